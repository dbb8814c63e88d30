"""The data as they stood some years earlier, and Mohn's rho: one of each, for every method."""

from collections.abc import Sequence

import xarray as xr

# A series that ends longer before the last year than this was discontinued, and is not merely late.
_LONGEST_LAG = 1


def series_end(values: xr.DataArray, last_year: int, peel: int) -> xr.DataArray:
    """The last year that a peel keeps of each series, which keeps its lead or lag on `last_year`."""
    end = values["year"].where(values.notnull(), -1).max("year")
    return end.where(end >= last_year - _LONGEST_LAG, last_year) - peel


def peeled(
    data: xr.Dataset, last_year: int, peel: int, index: str, observed: Sequence[str], ahead: int = 0
) -> xr.Dataset:
    """The data `peel` years earlier, with `ahead` more years in which nothing is observed.

    Each series of `index` has an end of its own, and each variable of `observed` one for all its ages.
    """
    ends = {index: series_end(data[index], last_year, peel)}
    for name in (name for name in observed if name in data):
        seen = data[name].notnull().any([dim for dim in data[name].dims if dim != "year"])
        ends[name] = series_end(seen.where(seen), last_year, peel)
    cut = data.sel(year=slice(None, int(data["year"][-1]) - peel + ahead))
    return cut.assign({name: cut[name].where(cut["year"] <= end) for name, end in ends.items()})


def relative_errors(peels: xr.Dataset, whole: xr.Dataset, last_years: xr.DataArray) -> xr.Dataset:
    """Each peel's estimate for its last year over the whole fit's for that year, less 1."""
    return (peels.sel(year=last_years) / whole.sel(year=last_years) - 1).drop_vars("year").drop_attrs()


def mohn_rho(errors: xr.Dataset, *, partial: bool = False) -> xr.Dataset:
    """The mean over `peel`. Unless `partial`, a missing peel leaves none: the rest would flatter the fit."""
    return errors.mean("peel", skipna=partial)
