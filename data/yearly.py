"""Series by year, as the models without ages read them."""

import numpy as np
import xarray as xr

from yearclass.data.errors import SPECIFICATION, InputError
from yearclass.data.source import Source
from yearclass.data.spec.base import Span, Table
from yearclass.data.spec.priors import Prior, split_key
from yearclass.data.values import SpecValue

_MOST_NAMED = 5


def amounts(source: Source, table: Table, what: str, years: Span | None = None) -> xr.DataArray:
    """Read the years within `years` that have a value, in order, and refuse a negative value.

    The caller marks those that it uses.
    """
    source.entries(table, ["year"]).refuse_merged()
    values = source.by_year(table).sortby("year").sel(year=slice(*years or (None,))).dropna("year")
    if not values.size:
        within = f" for {years[0]}-{years[1]}" if years else ""
        raise InputError(source.path(table), "", f"there is no {what}{within}", "Check the column and years.")
    SpecValue(source, what, table).check_range(values)
    return values.drop_attrs()


def every_year(values: xr.DataArray, file: object, what: str, most: int) -> xr.DataArray:
    """Refuse a series that skips a year, or is longer than `most` years."""
    first, last = int(values["year"][0]), int(values["year"][-1])
    if last - first >= most:
        cause = f"the {what} runs from {first} to {last}, and this model takes at most {most} years"
        raise InputError(file, "", cause, "Check the years, or choose some with data.years.")
    if gaps := sorted(set(range(first, last + 1)) - set(values["year"].values.tolist())):
        remedy = "Give every year: 0 if there was no fishing, or else your best estimate."
        raise InputError(file, f"year {listed(gaps)}", f"the {what} is missing", remedy)
    return values


def listed(years: list[int] | np.ndarray) -> str:
    """Write the first few years, and count the rest."""
    more = f" and {len(years) - _MOST_NAMED} more" if len(years) > _MOST_NAMED else ""
    return ", ".join(map(str, years[:_MOST_NAMED])) + more


def span_of(values: xr.DataArray) -> str:
    """Write the first and last year that have a value."""
    years = values.dropna("year")["year"].values
    return f"{years[0]}-{years[-1]}"


def refuse_zero(priors: dict[str, Prior]) -> None:
    """Refuse a parameter fixed at 0. All but the SDs must be positive, which a prior's own check misses."""
    for key, prior in priors.items():
        if prior.value == 0 and not split_key(key)[0].endswith("_sd"):
            raise InputError(SPECIFICATION, f"priors.{key}", "it cannot be 0", "Fix it above 0.")
