"""The peeling of data and Mohn's rho, which every method shares."""

from collections.abc import Sequence

import xarray as xr

# A series that ends more than this many years before the terminal year counts as discontinued, not late.
_LONGEST_LAG = 1
# A series is taken to be annual unless it has missed this many of its last `_RECENT_YEARS`.
_SKIPPED_YEARS, _RECENT_YEARS = 2, 10


def series_end(values: xr.DataArray, last_year: int | xr.DataArray, peel: int) -> xr.DataArray:
    """Return the last year that a peel keeps of each series, so that it keeps its lead or lag on `last_year`.

    Only an annual series can be late. One that skips years, such as a biennial survey, has a gap.
    """
    years, observed = values["year"], values.notnull()
    start, end = years.where(observed).min("year"), years.where(observed, -1).max("year")
    recent = (years >= start) & (years <= end) & (years > end - _RECENT_YEARS)
    skipped = (recent & ~observed).sum("year")
    # A short series may have had no time to skip two years, so missing one in three counts too.
    is_annual = (skipped < _SKIPPED_YEARS) & (3 * skipped < recent.sum("year"))
    return end.where(end >= last_year - _LONGEST_LAG * is_annual, last_year) - peel


def peeled(
    data: xr.Dataset, last_year: int, peel: int, index: str, observed: Sequence[str], ahead: int = 0
) -> xr.Dataset:
    """Return the data as they stood `peel` years earlier, with `ahead` more years without observations.

    Each series of `index` is cut separately. Each variable of `observed` is cut in one year for all its ages.
    """
    ends = {index: series_end(data[index], last_year, peel)}
    for name in (name for name in observed if name in data):
        seen = data[name].notnull().any([dim for dim in data[name].dims if dim != "year"])
        ends[name] = series_end(seen.where(seen), last_year, peel)
    cut = data.sel(year=slice(None, int(data["year"][-1]) - peel + ahead))
    return cut.assign({name: cut[name].where(cut["year"] <= end) for name, end in ends.items()})


def relative_errors(peels: xr.Dataset, whole: xr.Dataset, last_years: xr.DataArray) -> xr.Dataset:
    """Return each peel's terminal estimate over the full fit's estimate for that year, minus 1."""
    return (peels.sel(year=last_years) / whole.sel(year=last_years) - 1).drop_vars("year").drop_attrs()


def mohn_rho(errors: xr.Dataset, *, partial: bool = False) -> xr.Dataset:
    """Return the mean relative error over the peels.

    Unless `partial`, it is NaN if a peel is missing, because the remaining peels would flatter the fit.
    """
    return errors.mean("peel", skipna=partial)
