"""Environmental covariates, standardised and under the year in which they act on the stock."""

import numpy as np
import xarray as xr

from yearclass.data.age.dataset import AgeDataset
from yearclass.data.errors import SPECIFICATION, InputError, suggest
from yearclass.data.source import Source
from yearclass.data.spec.age import AgeSpec
from yearclass.data.spec.environment import Covariate
from yearclass.data.values import SpecValue, is_missing_value_code

_FEWEST_VALUES = 5
# A value this many times the usual distance from the median is most likely a missing-value code.
_OUTLIER_DISTANCE = 20


def read_covariates(spec: AgeSpec, source: Source, stock: AgeDataset) -> xr.Dataset:
    """Read the covariates' values, errors, means and scales, if there are any covariates.

    Values after the stock's last year are kept, since they act in the first years of a projection.
    """
    if not spec.covariates:
        return xr.Dataset()
    each = [_read_covariate(spec, name, source, stock) for name in spec.covariates]
    covariates = xr.concat(each, "covariate", join="outer").transpose("covariate_year", ...)
    return covariates.assign_coords(covariate=np.array(list(spec.covariates), dtype=str))


def _read_covariate(spec: AgeSpec, name: str, source: Source, stock: AgeDataset) -> xr.Dataset:
    covariate = spec.covariates[name]
    _check_effect(spec, name, stock)
    first, last = stock.years[0] - covariate.lag, stock.years[-1]
    values = _read_yearly_values(covariate, source, first)
    values = values.reindex(year=np.arange(first, values.dropna("year")["year"].values.max(initial=last) + 1))
    acting = values.values[: len(stock.years)]
    if np.isfinite(acting).sum() < _FEWEST_VALUES or not np.nanmax(acting) > np.nanmin(acting):
        span = f"{first}-{last - covariate.lag}"
        cause = f"'{name}' needs at least {_FEWEST_VALUES} values in {span}, and they must vary"
        raise source.error(covariate.data, "", cause, f"Check its years, and covariates.{name}.lag.")
    given = SpecValue(source, f"covariates.{name}.standard_error", covariate.standard_error)
    error = given.over(values).where(values.notnull(), 0.0)
    # A projection takes the later values as they stand, so they need no error.
    error = error.where(error.notnull() | (error["year"] <= last), 0.0)
    given.refuse(error.isnull(), "a value has no error here", "Give one, or 0 if none is known.")
    mean, scale = np.nanmean(acting), np.nanstd(acting)
    series = xr.Dataset({"covariate_values": (values - mean) / scale, "covariate_error": error / scale})
    series = series.assign_coords(year=values["year"] + covariate.lag).rename(year="covariate_year")
    return series.assign(covariate_mean=mean, covariate_scale=scale)


def _read_yearly_values(covariate: Covariate, source: Source, first_year: int) -> xr.DataArray:
    """Read one value a year, which is the mean over `months` if the table is by month."""
    table, scale = covariate.data, covariate.data.scale or 1
    values = source.array(table, ["year", "month"] if covariate.months else ["year"])
    if covariate.missing is not None:
        is_code = values.copy(data=np.isclose(values, covariate.missing * scale))
        source.mark_used(table, is_code)
        values = values.where(~is_code)
    remedy = "Correct it. If it stands for no value, name it in the covariate's key `missing`."
    is_suspect = values.copy(data=_is_suspect(values.values / scale))
    source.refuse(table, is_suspect, "a value lies far from all the others", remedy)
    if not covariate.months:
        source.mark_used(table, values["year"] >= first_year)
        return values
    first, last = covariate.months
    years = range(int(values["year"][0]), int(values["year"][-1]) + 2)
    values = values.reindex(year=years, month=range(1, 13))
    # In a season that spans the new year, the months before it count towards the next year.
    counts_next_year = (values["month"] >= first) & (first > last)
    months = (np.arange(first, last + 1 + 12 * (first > last)) - 1) % 12 + 1
    means = (
        values.where(~counts_next_year, values.shift(year=1)).sel(month=months).mean("month", skipna=False)
    )
    is_kept = means.notnull() & (means["year"] >= first_year)
    is_used = xr.where(counts_next_year, is_kept.shift(year=-1, fill_value=False), is_kept)
    source.mark_used(table, is_used.sel(month=months))
    return means


def _is_suspect(values: np.ndarray) -> np.ndarray:
    """Mark the values that are most likely codes for no value, however often they occur."""
    known, is_suspect = values[~np.isnan(values)], np.zeros(values.shape, bool)
    if len(distinct := np.unique(known)) < _FEWEST_VALUES:
        distinct = known
    # Among the distinct values a code counts once, so that it cannot hide itself by being frequent.
    for sample in (known, distinct) if known.size else ():
        centre = np.median(sample)
        if usual_distance := np.quantile(abs(sample - centre), 0.75):
            is_suspect |= abs(values - centre) > _OUTLIER_DISTANCE * usual_distance
    # A customary code such as -99.9 needs only to stand clear of the other values.
    codes = [value for value in np.unique(known) if abs(value) >= 9 and is_missing_value_code(value)]
    others = known[~np.isin(known, codes)]
    for code in codes if others.size and np.ptp(others) else ():
        gap = max(others.min() - code, code - others.max()) / np.ptp(others)
        is_likely = code < 0 or (known == code).sum() > 1
        if gap > (0.5 if is_likely else 2) or code < 0 <= others.min():
            is_suspect |= values == code
    return is_suspect


def _check_effect(spec: AgeSpec, name: str, stock: AgeDataset) -> None:
    """Refuse a covariate that acts on ages, indices or a recruitment level that the stock lacks."""
    covariate, place, ages = spec.covariates[name], f"covariates.{name}", stock.ages
    if any(age not in ages for age in covariate.ages or ()):
        cause = "names an age that the stock does not have"
        raise InputError(SPECIFICATION, f"{place}.ages", cause, f"Give ages from {ages[0]} to {ages[-1]}.")
    for index in covariate.indices:
        if index not in spec.indices:
            cause = f"no index is named '{index}'"
            raise InputError(SPECIFICATION, f"{place}.indices", cause, suggest(index, spec.indices))
    if covariate.affects == "recruitment" and spec.recruitment.curve == "random_walk":
        cause = "recruitment that is a random walk has no level for a covariate to act on"
        raise InputError(SPECIFICATION, place, cause, 'Set recruitment.curve = "mean", with anomaly = true.')
