"""Covariates and the larval catch, each under the year in which it acts on the stock.

Over (covariate_year, covariate): covariate_values and covariate_error, in SDs from the mean of the stock's
years; NaN in gaps. With a lag they reach past the stock's last year. Over covariate: that covariate_mean,
and the SD as covariate_scale. Over year: larval_catch, of the year class that recruits then.
"""

import numpy as np
import xarray as xr

from yearclass.data.errors import SPECIFICATION, InputError, suggest
from yearclass.data.notes import NoteCode
from yearclass.data.readers.labels import spans
from yearclass.data.scales import check_scale
from yearclass.data.source import Source
from yearclass.data.spec.age import AgeSpec
from yearclass.data.spec.base import Table
from yearclass.data.spec.environment import Covariate
from yearclass.data.values import Given, interpolated, years_of

_FEWEST_VALUES = 5
# So many times the usual spread from the median, a value is most likely a code for "none".
_OUTLYING = 20


def read_environment(spec: AgeSpec, source: Source, stock: xr.Dataset) -> xr.Dataset:
    found = xr.Dataset()
    if spec.covariates:
        each = [_covariate(spec, name, source, stock) for name in spec.covariates]
        found = xr.concat(each, "covariate", join="outer").transpose("covariate_year", ...)
        found = found.assign_coords(covariate=np.array(list(spec.covariates), dtype=str))
    return found.assign(larval_catch=_larval_catch(spec, source, stock)) if spec.larval_fishery else found


def _covariate(spec: AgeSpec, name: str, source: Source, stock: xr.Dataset) -> xr.Dataset:
    covariate, years = spec.covariates[name], stock["year"].values
    _check_target(spec, name, stock)
    values = _yearly(covariate, source).reindex(year=np.arange(years[0] - covariate.lag, years[-1] + 1))
    acting = values.values[: len(years)]
    if np.isfinite(acting).sum() < _FEWEST_VALUES or not np.nanmax(acting) > np.nanmin(acting):
        span = f"{years[0] - covariate.lag}-{years[-1] - covariate.lag}"
        cause = f"'{name}' needs at least {_FEWEST_VALUES} values in {span}, and they must vary"
        raise source.error(covariate.data, "", cause, f"Check its years, and covariates.{name}.lag.")
    given = Given(source, f"covariates.{name}.standard_error", covariate.standard_error)
    error = given.over(values).where(values.notnull(), 0.0)
    given.refuse(error.isnull(), "a value has no error here", "Give one, or 0 if none is known.")
    mean, scale = np.nanmean(acting), np.nanstd(acting)
    found = xr.Dataset({"covariate_values": (values - mean) / scale, "covariate_error": error / scale})
    found = found.assign_coords(year=values["year"] + covariate.lag).rename(year="covariate_year")
    return found.assign(covariate_mean=mean, covariate_scale=scale)


def _yearly(covariate: Covariate, source: Source) -> xr.DataArray:
    table = covariate.data
    values = source.long(table, ["year", "month"] if covariate.months else ["year"])
    if covariate.missing is not None:
        values = values.where(~np.isclose(values, covariate.missing * (table.scale or 1)))
    distance = abs(values - values.median())
    if spread := float(distance.quantile(0.75)):
        remedy = "Correct it. If it stands for no value, name it in the covariate's key `missing`."
        source.refuse(table, distance > _OUTLYING * spread, "a value lies far from all the others", remedy)
    if not covariate.months:
        return values
    first, last = covariate.months
    values = values.reindex(
        year=range(int(values["year"][0]), int(values["year"][-1]) + 1), month=range(1, 13)
    )
    if first > last:
        values = values.where(values["month"] < first, values.shift(year=1))
    months = (np.arange(first, last + 1 + 12 * (first > last)) - 1) % 12 + 1
    return values.sel(month=months).mean("month", skipna=False)


def _check_target(spec: AgeSpec, name: str, stock: xr.Dataset) -> None:
    covariate, place, ages = spec.covariates[name], f"covariates.{name}", stock["age"].values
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


def _larval_catch(spec: AgeSpec, source: Source, stock: xr.Dataset) -> xr.DataArray:
    assert spec.larval_fishery
    table: Table = spec.larval_fishery.catch
    lag = int(stock["age"][0]) if spec.larval_fishery.lag is None else spec.larval_fishery.lag
    given, years = Given(source, "larval_fishery.catch", table), stock["year"].values
    source.entries(table, ["year"]).refuse_merged()
    catch = given.over(xr.DataArray(np.zeros(len(years)), {"year": years - lag}))
    check_scale(source, table, catch, "biomass", spec.units)
    if not (catch > 0).any():
        raise given.error("", f"there is no catch in {spans(years - lag)}", "Check the years and the column.")
    if catch.isnull().any():
        gaps = years_of(catch.isnull())
        source.note(NoteCode.LARVAL_CATCH_FILLED, {"years": gaps})
    return interpolated(catch).assign_coords(year=years) * spec.units.tonnes
