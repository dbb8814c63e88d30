"""Length frequencies raised to the landings and converted to catch at age, with their sampling error."""

from dataclasses import replace

import numpy as np
import xarray as xr

from yearclass.data.age import age_key
from yearclass.data.age.lengths import keys
from yearclass.data.age.lengths.classes import LengthClasses
from yearclass.data.age.lengths.strata import SampledStrata, sampled_strata
from yearclass.data.age.lengths.tables import SampleTable, read_sample_table
from yearclass.data.errors import SPECIFICATION, InputError
from yearclass.data.notes import NoteCode
from yearclass.data.readers.labels import spans
from yearclass.data.scale_checks import check_scale
from yearclass.data.source import Source, table_name
from yearclass.data.spec.age import AgeSpec
from yearclass.data.spec.lengths import Lengths
from yearclass.data.values import SpecValue

# If more than this share of a year's fish are in length classes without aged fish, the key is not theirs.
MOST_UNAGED = 0.5


def read_lengths(spec: AgeSpec, source: Source) -> xr.Dataset:
    """Calculate `catch_at_age`, its error, `catch_weight`, `landings` and the variables of lengths.

    The years are those with landings. A year without length samples has NaN for all else.
    """
    settings = spec.data.lengths
    assert settings
    frequencies = read_sample_table(
        source, settings.frequencies, ["year", "length"], ["month", "area", "sample"], of_fish=True
    )
    if settings.sample_size is None:
        frequencies.refuse_fractions("Say how many fish each sample has in data.lengths.sample_size.")
    landings = _read_landings(spec, settings, source, frequencies.has("area"))
    key_table = keys.read_key_table(settings, source)
    aged = None if settings.cut_points is not None else key_table
    classes = LengthClasses.of(frequencies, aged, settings.class_width, settings.class_labels)
    strata = sampled_strata(settings, source, frequencies, landings, classes)
    years = np.unique(strata.year)
    oldest_age = spec.data.oldest_age if isinstance(spec.data.oldest_age, int) else None
    if oldest_age is not None and not spec.stock.plus_group:
        raise InputError(
            SPECIFICATION, "data.oldest_age", "with `lengths` it needs a plus group", "Remove it."
        )
    if key_table is not None:
        _check_plus_group(spec, key_table, oldest_age)
        key_table.mark_used(source, years)
    key = keys.make_key(settings, key_table, classes, oldest_age)

    tonnes = landings.rows.groupby("year")["value"].sum().to_xarray() * spec.units.tonnes
    tonnes = tonnes[tonnes > 0]
    total = _total_landings(spec, source, tonnes) if settings.raise_to_landings else tonnes
    raising = (total / tonnes).sel(year=strata.year).values * spec.units.tonnes
    strata = replace(strata, landings=strata.landings * raising)
    weight = settings.length_weight.a * classes.middle**settings.length_weight.b * spec.units.tonnes_per_fish
    data = _Conversion(settings, source, key_table, strata, weight).to_ages(key)
    if settings.aged and key_table is not None:
        data["fish_aged"] = _fish_aged(key_table, years)

    frequencies.mark_used(source, years)
    landings.mark_used(source, tonnes["year"].values)
    unused = source.usage.unused_years(frequencies.entries)
    first, last = spec.data.years or (-np.inf, np.inf)
    if unlanded := [year for year in unused if first <= year <= last]:
        values = {"table": table_name(settings.frequencies), "years": spans(unlanded)}
        source.note(NoteCode.LENGTH_YEARS_NOT_LANDED, values)
    data = data.reindex(year=total["year"]).assign(landings=total)
    if spec.errors.total_catch:
        return data
    # Unless landings are fitted, the assessment begins and ends with a year that has a catch at age.
    if outer := [year for year in total["year"].values if not years[0] <= year <= years[-1]]:
        table = table_name(settings.landings)
        source.note(
            NoteCode.CATCHES_NOT_USED, {"table": table, "years": spans(outer), "needs_total_catch": True}
        )
    return data.sel(year=slice(years[0], years[-1]))


def _read_landings(spec: AgeSpec, settings: Lengths, source: Source, by_area: bool) -> SampleTable:
    """Read the landings of the years that are assessed. A year with no figure at all is not observed."""
    table = read_sample_table(source, settings.landings, ["year"], ["month", "area"], areas_across=by_area)
    table.entries.refuse_merged()
    rows = table.rows[table.rows["year"].between(*spec.data.years)] if spec.data.years else table.rows
    if not (rows["value"] > 0).any():
        raise table.error("", "no landings in the years assessed", "Check the table, and data.years.")
    is_known = rows["value"].notna()
    remedy = "Write 0 where nothing was landed. Leave a year blank in all strata or in none."
    table.refuse(~is_known & is_known.groupby(rows["year"]).transform("any"), "no value", remedy)
    by_year = rows.groupby("year")["value"].sum().to_xarray()
    check_scale(source, settings.landings, by_year, "biomass", spec.units)
    return replace(table, rows=rows[rows["year"].isin(by_year["year"][by_year > 0].values)])


def _total_landings(spec: AgeSpec, source: Source, sampled_ports: xr.DataArray) -> xr.DataArray:
    assert spec.data.landings
    given = SpecValue(source, "data.landings", spec.data.landings)
    total = given.over(sampled_ports, is_used=False) * spec.units.tonnes
    given.refuse(~(total > 0), "no landings to raise this year's catch to", "Add them, or narrow data.years.")
    return total


def _check_plus_group(spec: AgeSpec, table: SampleTable, oldest_age: int | None) -> None:
    is_plus = table.rows.index.to_series().isin(
        [i for i, labels in enumerate(table.entries.values) if labels in table.entries.plus]
    )
    oldest = oldest_age or table.rows["age"][table.rows["value"] > 0].max()
    remedy = "Set data.oldest_age to this age, so that all older fish are pooled."
    table.refuse(
        is_plus & (table.rows["age"] < oldest), f"a plus group below the oldest age, {oldest}", remedy
    )
    if not spec.stock.plus_group:
        remedy = "Set stock.plus_group to true, or remove the plus sign."
        table.refuse(is_plus, "the oldest age is written as a plus group", remedy)


def _fish_aged(aged: SampleTable, years: np.ndarray) -> xr.DataArray:
    if not aged.has("year"):
        return xr.DataArray(aged.rows["value"].sum())
    return aged.rows.groupby("year")["value"].sum().to_xarray().reindex(year=years, fill_value=0.0)


class _Conversion:
    """The strata's catches at length, to which a key is applied. `weight` is by length class, in tonnes."""

    def __init__(
        self,
        settings: Lengths,
        source: Source,
        key_table: SampleTable | None,
        strata: SampledStrata,
        weight: np.ndarray,
    ) -> None:
        self.settings, self.source, self.key_table = settings, source, key_table
        self.strata, self.weight = strata, weight
        self.years, self.year = np.unique(strata.year, return_inverse=True)
        # The fish caught in each stratum and length class.
        self.caught = strata.measured * (strata.landings / (strata.measured @ weight))[:, None]

    def to_ages(self, key: keys.LengthKey) -> xr.Dataset:
        """Give the catch and weight at age, the catch's error, and the summaries that the report shows."""
        season = self._season(key)
        coords = {"year": self.years} | {dim: key.shares[dim].values for dim in ("season", "length")}
        at_length = xr.DataArray(np.zeros([len(labels) for labels in coords.values()]), coords, list(coords))
        np.add.at(at_length.values, (self.year, season), self.caught)
        key = self._with_every_year(key, at_length.sum("length") > 0)
        shares = key.shares.broadcast_like(at_length).transpose(*at_length.dims, "age")
        has_ages = shares.sum("age") > 0
        self._check_unaged_classes(at_length, has_ages)

        # The catch of a class without aged fish is moved to the classes whose key it borrows, and so shares
        # their error.
        by_key_class, full_key = xr.zeros_like(at_length), xr.zeros_like(shares)
        for t, s in np.argwhere(at_length.values.any(axis=-1)):
            lending = keys.nearest_aged_classes(has_ages.values[t, s])
            by_key_class.values[t, s] = at_length.values[t, s] @ lending
            full_key.values[t, s] = lending @ shares.values[t, s]
        variance = xr.zeros_like(shares.isel(season=0, length=0, drop=True))
        np.add.at(variance.values, self.year, self._length_variance(full_key.values[self.year, season]))
        if "year" not in key.shares.dims and shares.size * shares.sizes["age"] > age_key.MAX_KEY_CELLS:
            cause = f"years x seasons x length classes x ages x ages is above {age_key.MAX_KEY_CELLS:,}"
            remedy = "Set a wider class_width, or a younger data.oldest_age."
            raise InputError(SPECIFICATION, "data.lengths", cause, remedy)
        catch, proportions, concentration = map(_by_size_class, (by_key_class, key.shares, key.concentration))
        data = age_key.convert(catch, proportions, concentration, variance)

        at_length_and_age = (at_length * full_key).sum("season")
        tonnes = (at_length_and_age * xr.DataArray(self.weight, dims="length")).sum("length")
        return data.assign(
            catch_weight=tonnes / data["catch_at_age"].where(data["catch_at_age"] > 0),
            length_catch=at_length.sum("season"),
            length_key=age_key.shares(at_length_and_age.sum("year")),
            fish_measured=("year", np.bincount(self.year, self.strata.measured.sum(axis=1))),
            effective_fish_measured=("year", np.bincount(self.year, self.strata.effective_size)),
            length_correlation=self.strata.correlation,
        )

    def _error(self, place: str, cause: str, remedy: str) -> InputError:
        if self.key_table is None:
            return InputError(SPECIFICATION, "data.lengths.cut_points", cause, remedy)
        return self.key_table.error(place, cause, remedy)

    def _season(self, key: keys.LengthKey) -> np.ndarray:
        """Give the position of each stratum's season in the key."""
        if key.shares.sizes["season"] > 1 and not self.strata.month.all():
            cause = "the key changes within the year, but the lengths and landings are not both by month"
            raise self._error("", cause, "Give both by month, or one key for the whole year.")
        return keys.season_of(self.strata.month, key.shares["season"].values)

    def _with_every_year(self, key: keys.LengthKey, is_fished: xr.DataArray) -> keys.LengthKey:
        """Put the key on the years of the catches, and fill or refuse those in which it is missing."""
        is_yearly, has_key = "year" in key.shares.dims, key.size.sum("length") > 0
        is_gap = is_fished & ~(has_key.reindex(year=self.years, fill_value=False) if is_yearly else has_key)
        can_pool = has_key.any("year") if is_yearly else has_key
        if (is_refused := is_gap & ~can_pool if self.settings.gaps else is_gap).any():
            t, s = np.argwhere(is_refused.values)[0]
            season = f", season from month {int(is_gap['season'][s])}" * (is_gap.sizes["season"] > 1)
            remedy = "Add it, or narrow data.years."
            if can_pool[s] and self.settings.cut_points is None:
                remedy = 'Add it, or set data.lengths.gaps to "pooled" to use the key of all years there.'
            raise self._error(
                f"year {self.years[t]}{season}", "fish were landed, but there is no key", remedy
            )
        if is_gap.any():
            years = spans(self.years[is_gap.any("season").values])
            self.source.note(NoteCode.LENGTH_KEY_POOLED, {"years": years})
        if not is_yearly and self.settings.cut_points is None:
            self.source.note(NoteCode.LENGTH_KEY_CONSTANT)
        return keys.with_pooled_gaps(key, is_gap) if is_yearly else key

    def _check_unaged_classes(self, at_length: xr.DataArray, has_ages: xr.DataArray) -> None:
        """Warn of fish in length classes that the key lacks, or refuse them if borrowing is not sound."""
        unaged = at_length.where(~has_ages, 0.0).sum("season")
        share = unaged.sum("length") / at_length.sum(["season", "length"])
        if not share.any():
            return
        year = int(self.years[share.values.argmax()])
        lengths = unaged["length"].values[unaged.sel(year=year).values > 0]
        if self.settings.cut_points is not None:
            cause = f"fish of length {lengths[0]:g} are below the first cut point"
            raise self._error(f"year {year}", cause, "Begin the youngest age at length 0.")
        if share.max() > MOST_UNAGED:
            cause = (
                f"{float(share.max()):.0%} of the catch is in length classes without ages, between "
                f"{lengths[0]:g} and {lengths[-1]:g}"
            )
            remedy = (
                "Check that both tables have lengths in one unit, or set a wider data.lengths.class_width."
            )
            raise self._error(f"year {year}", cause, remedy)
        values = {"count": int((unaged > 0).sum()), "share": float(share.max()), "year": year}
        self.source.note(NoteCode.LENGTH_CLASSES_NOT_AGED, values)

    def _length_variance(self, key: np.ndarray) -> np.ndarray:
        """Give the variance that sampling the lengths leaves in each stratum's catch at age.

        It is the delta-method variance of a ratio estimator: the landings are known, so a sample with more
        heavy fish implies fewer fish in all. `key` is over (stratum, length, age).
        """
        at_age = np.einsum("sl,sla->sa", self.caught, key)
        influence = key - self.weight[:, None] * (at_age / self.strata.landings[:, None])[:, None, :]
        scale = self.caught.sum(axis=1) / np.maximum(self.strata.effective_size - 1, 1)
        return np.asarray(scale[:, None] * np.einsum("sl,sla->sa", self.caught, influence**2))


def _by_size_class(values: xr.DataArray) -> xr.DataArray:
    """Make one class of each season and length, since each has its own proportions at age."""
    return values.stack(size_class=["season", "length"], create_index=False).drop_vars(["season", "length"])
