"""Age-length keys: from aged fish, as given proportions, or from cut points."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import xarray as xr

from yearclass.data.age import age_key
from yearclass.data.age.lengths.classes import LengthClasses
from yearclass.data.age.lengths.tables import SampleTable, read_sample_table
from yearclass.data.errors import SPECIFICATION, InputError
from yearclass.data.source import Source
from yearclass.data.spec.base import Table
from yearclass.data.spec.lengths import Lengths

# A key without sampling error is treated as coming from this many fish in each class.
_EXACT = 1e20
# Rounded proportions may add up to this much more or less than 1.
_ROUNDING = 0.05


@dataclass(frozen=True)
class LengthKey:
    """A key over (year, season, length, age). One that serves all years has no dimension `year`.

    A season is labelled by its first month.
    """

    # The proportions at age, which are all 0 in a length class without aged fish.
    shares: xr.DataArray
    # The effective number of fish behind each class's proportions.
    size: xr.DataArray
    # The proportions about which the sampling error is calculated.
    smoothed: xr.DataArray

    @property
    def concentration(self) -> xr.DataArray:
        """The parameters of the Dirichlet distribution whose variance is q (1 - q) / size."""
        return self.smoothed * (self.size - 1).clip(min=1e-3)


def read_key_table(settings: Lengths, source: Source) -> SampleTable | None:
    """Read `aged`, `key` or a table of `cut_points`. Cut points in the specification itself give None."""
    by_time = ["year", "month"]
    if settings.aged:
        aged = read_sample_table(source, settings.aged, ["length", "age"], [*by_time, "area", "sample"], True)
        aged.refuse_fractions("Give numbers of fish, or name a table of proportions as data.lengths.key.")
        return aged
    if settings.key:
        return read_sample_table(source, settings.key, ["length", "age"], by_time)
    if isinstance(settings.cut_points, Table):
        return read_sample_table(source, settings.cut_points, ["age"], by_time)
    return None


def make_key(
    settings: Lengths, table: SampleTable | None, classes: LengthClasses, oldest_age: int | None
) -> LengthKey:
    """Make the key of every year and season that the table has. Ages above `oldest_age` are pooled."""
    if settings.cut_points is not None:
        shares = _pooled(_from_cut_points(settings, table, classes), oldest_age)
        return LengthKey(shares, _EXACT * shares.sum("age"), shares)
    assert table is not None
    if settings.key:
        shares = _pooled(_from_proportions(table, classes), oldest_age)
        return LengthKey(shares, (settings.key_sample_size or _EXACT) * shares.sum("age").round(), shares)
    if settings.seasons and not table.has("month"):
        raise table.error("header", "keys by season need the month of each fish", "Add a column `month`.")
    counts = _pooled(tabulated(table, classes, settings.seasons or (1,)), oldest_age)
    return key_of_aged_fish(counts, settings.aged_effective_share)


def key_of_aged_fish(counts: xr.DataArray, effective_share: float = 1.0) -> LengthKey:
    """Make a key from the numbers of fish aged.

    A few fish that are all of one age would seem to leave no error. The error is therefore calculated as if
    each class had one more fish, spread over the ages as in that class and its two neighbours in all years.
    """
    pooled = counts.sum("year") if "year" in counts.dims else counts
    nearby = pooled + pooled.shift(length=1, fill_value=0.0) + pooled.shift(length=-1, fill_value=0.0)
    smoothed = age_key.shares(counts + age_key.shares(nearby))
    return LengthKey(age_key.shares(counts), counts.sum("age") * effective_share, smoothed)


def tabulated(table: SampleTable, classes: LengthClasses, seasons: tuple[int, ...] = (1,)) -> xr.DataArray:
    """Add up a table's values over (year, season, length, age), with ages that run without a break."""
    rows = table.rows.dropna()
    if not (rows["value"] > 0).any():
        raise table.error("", "no value is above zero", "Fill in the table.")
    ages, first_months = rows["age"][rows["value"] > 0], np.unique(seasons)
    rows = rows[rows["age"].between(ages.min(), ages.max())]
    years, year = np.unique(rows.get("year", 0), return_inverse=True)
    coords = {"year": years, "season": first_months, "length": classes.lower}
    coords["age"] = np.arange(ages.min(), ages.max() + 1)
    if np.prod([len(labels) for labels in coords.values()]) > age_key.MAX_KEY_CELLS:
        cause = f"years x seasons x length classes x ages is above {age_key.MAX_KEY_CELLS:,}"
        raise table.error("", cause, "Set a wider data.lengths.class_width.")
    values = np.zeros([len(labels) for labels in coords.values()])
    season = season_of(np.asarray(rows.get("month", 1)), first_months)
    np.add.at(
        values, (year, season, classes.position(rows["length"]), rows["age"] - ages.min()), rows["value"]
    )
    counts = xr.DataArray(values, coords, list(coords))
    return counts if table.has("year") else counts.isel(year=0, drop=True)


def season_of(months: np.ndarray, first_months: np.ndarray) -> np.ndarray:
    """Give the position of each month's season. The last season runs on into January if need be."""
    return (np.searchsorted(first_months, months, "right") - 1) % len(first_months)


def nearest_aged_classes(has_ages: np.ndarray) -> np.ndarray:
    """Give the weight that each length class (row) puts on the key of each class (column).

    A class with aged fish uses its own. Any other uses the nearest, or the mean of two that are equally near.
    """
    positions = np.arange(len(has_ages))
    distance = np.where(has_ages, np.abs(positions[:, None] - positions), np.inf)
    is_nearest = distance == distance.min(axis=1, keepdims=True)
    return np.asarray(is_nearest / is_nearest.sum(axis=1, keepdims=True))


def with_pooled_gaps(key: LengthKey, is_gap: xr.DataArray) -> LengthKey:
    """Give the years and seasons that have no key that of all years."""
    pooled = (key.shares * key.size).sum("year")
    yearly = (
        part.reindex(year=is_gap["year"], fill_value=0.0) for part in (key.shares, key.size, key.smoothed)
    )
    shares, size, smoothed = yearly
    shares, size = age_key.with_pooled_key(shares, size, is_gap & (pooled.sum("age") > 0), pooled)
    return replace(key, shares=shares, size=size, smoothed=smoothed.where(~is_gap, shares))


def _pooled(values: xr.DataArray, oldest_age: int | None) -> xr.DataArray:
    """Add the older ages to the plus group."""
    if oldest_age is None:
        return values
    ages = values["age"].values
    if not ages[0] < oldest_age <= ages[-1]:
        remedy = f"Give an age from {ages[0] + 1} to {ages[-1]}."
        raise InputError(SPECIFICATION, "data.oldest_age", "does not fit the ages of the key", remedy)
    plus_group = values.sel(age=slice(oldest_age, None)).sum("age")
    return values.where(values["age"] < oldest_age, plus_group).sel(age=slice(None, oldest_age))


def _seasons_in(rows: pd.DataFrame) -> tuple[int, ...]:
    """Each month of a given key begins a season, which lasts until the next."""
    return tuple(rows.dropna()["month"].unique()) if "month" in rows else (1,)


def _from_proportions(table: SampleTable, classes: LengthClasses) -> xr.DataArray:
    labels = [name for name in table.entries.labels if name != "age"]
    totals = table.rows.groupby(labels)["value"].transform("sum")
    whole = 100 if totals.max() > 2 else 1
    remedy = (
        "Give the proportions at age within each length class. For numbers of fish, use data.lengths.aged."
    )
    is_wrong = (totals > 0) & ((totals / whole - 1).abs() > _ROUNDING)
    table.refuse(is_wrong, f"the ages of this length class do not add up to {whole}", remedy)
    return age_key.shares(tabulated(table, classes, _seasons_in(table.rows)))


def _from_cut_points(settings: Lengths, table: SampleTable | None, classes: LengthClasses) -> xr.DataArray:
    """Divide each class among the ages by the share of its width that lies between their cut points."""
    if table is None:
        assert isinstance(settings.cut_points, dict)
        rows = pd.DataFrame(settings.cut_points.items(), columns=["age", "value"])
    elif (rows := table.rows.dropna()).empty:
        raise table.error("", "the table has no values", "Give the length at which each age begins.")
    times = ["year", "season"] if "year" in rows else ["season"]
    rows = rows.assign(season=rows.get("month", 1)).sort_values("age")
    if table is not None:
        is_falling = rows.groupby(times)["value"].diff() <= 0
        table.refuse(is_falling, "this age begins at no greater length than the one before", "Correct it.")
    begins = rows.set_index([*times, "age"])["value"].to_xarray().sortby([*times, "age"])
    begins = begins.reindex(age=range(rows["age"].min(), rows["age"].max() + 1))
    lower = xr.DataArray(classes.lower, {"length": classes.lower})
    # An age without a cut point has no fish: it begins where the next one does.
    filled = begins.copy(data=np.fmin.accumulate(begins.values[..., ::-1], axis=-1)[..., ::-1]).fillna(np.inf)
    above = ((lower + classes.width - filled) / classes.width).clip(0, 1)
    shares = (above - above.shift(age=-1, fill_value=0.0)).transpose(*times, "length", "age")
    # A class that is partly below the first cut point has no key.
    return shares.where(shares.sum("age") > 1 - 1e-9, 0.0)
