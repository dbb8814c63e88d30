"""Compare the data of two assessments of one stock: which values were revised, and which are new."""

from collections.abc import Collection
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
import xarray as xr

COLUMNS = ["data", "series", "year", "age", "previous", "revised", "change", "unit"]
# A smaller relative difference is rounding error, such as a change of unit leaves.
_ROUNDING = 1e-9
# These are results or summaries of other values, so a change in them is not a revision of the data.
_DERIVED = (
    "external_numbers",
    "external_f",
    "catch_key_loading",
    "index_correlation_root",
    "length_key",
    "length_correlation",
    "effective_fish_measured",
    "covariate_mean",
    "covariate_scale",
    "later_recruits_lost",
)
# The known errors and weights of observations, each with the variable that holds those observations.
_DESCRIBES = {
    "index_log_sd": "index",
    "index_likelihood_weight": "index",
    "covariate_error": "covariate_values",
}


@dataclass(frozen=True, eq=False)
class Revisions:
    """The changes that the current data make to the previous ones, in the years that both have.

    A value that is corrected, withdrawn or put into a gap is a revision. One that comes after the end of its
    series in the previous data is new, and so is the biology of a year that had no catch yet.

    Attributes
    ----------
    previous, current
        The two data sets.
    terminal_year
        The last year with a catch in the previous data.
    observed
        The variables whose series may run past that year, such as the indices.
    """

    previous: xr.Dataset
    current: xr.Dataset
    terminal_year: int
    observed: Collection[str]

    @cached_property
    def _before(self) -> xr.Dataset:
        return _unstandardised(self.previous)

    @cached_property
    def _changed(self) -> dict[str, xr.DataArray]:
        """The variables that have a revision, in the shape of the previous data."""
        current, changed = _unstandardised(self.current), {}
        for name, before in self._before.items():
            if name in _DERIVED or name not in current or before.dtype.kind != "f":
                continue
            if set(before.dims) != set(current[name].dims):
                continue
            is_comparable = self._was_reported(str(name))
            for dim in before.dims:
                is_comparable = is_comparable & before[dim].isin(current[dim].values)
            after = current[name].reindex_like(before).transpose(*before.dims)
            if (is_revised := _differs(before, after) & is_comparable).any():
                changed[str(name)] = before.copy(data=np.where(is_revised, after, before))
        return changed

    def _was_reported(self, name: str) -> xr.DataArray:
        """Whether the previous data already covered each year of each of a variable's series."""
        name = _DESCRIBES.get(name, name)
        values = self._before[name]
        if (dim := _year_dim(values)) is None:
            return xr.DataArray(True)
        years = values[dim]
        is_covered = years <= years.where(values.notnull(), -1).max(dim)
        if name in self.observed or dim != "year":
            return is_covered
        return is_covered & (years <= self.terminal_year)

    def applied(self) -> xr.Dataset:
        """Return the previous data with the revised values, and with nothing that is new."""
        if {"covariate_values", "covariate_error"} & set(self._changed):
            return _standardised(self._before.assign(self._changed))
        return self.previous.assign(self._changed)

    def table(self) -> pd.DataFrame:
        """List every revised value. `change` is the revised value over the previous one, minus 1."""
        changed = dict(self._changed)
        # Where the catch has no weights of its own, they repeat those of the stock.
        if {"catch_weight", "stock_weight"} <= set(changed) and all(
            data["catch_weight"].equals(data["stock_weight"]) for data in (self.previous, changed)
        ):
            del changed["catch_weight"]
        rows = [row for name, after in changed.items() for row in _rows(name, self._before[name], after)]
        return pd.DataFrame(rows, columns=COLUMNS)


def same_values(first: xr.Dataset, second: xr.Dataset) -> bool:
    """Tell whether two data sets have the same labels and, but for rounding error, the same values."""
    if set(first.variables) != set(second.variables):
        return False
    for name, variable in first.variables.items():
        other = second.variables[name]
        if variable.sizes != other.sizes:
            return False
        values, others = variable.values, other.transpose(*variable.dims).values
        if np.any(_differs(values, others) if variable.dtype.kind == "f" else values != others):
            return False
    return True


def _differs[Values: (np.ndarray, xr.DataArray)](before: Values, after: Values) -> Values:
    is_close = abs(after - before) <= _ROUNDING * abs(before)
    return ~(is_close | (before == after) | (np.isnan(before) & np.isnan(after)))


def _year_dim(values: xr.DataArray) -> str | None:
    return next((str(dim) for dim in values.dims if str(dim).endswith("year")), None)


def _rows(name: str, before: xr.DataArray, after: xr.DataArray) -> list[tuple[object, ...]]:
    rows: list[tuple[object, ...]] = []
    # Covariates are listed in their own units, which the data set does not name.
    unit = "" if "covariate" in before.dims else before.attrs.get("units", "")
    labels = {dim: before[dim].values.tolist() for dim in before.dims}
    for position in map(tuple, np.argwhere(_differs(before.values, after.values))):
        place = {dim: labels[dim][i] for dim, i in zip(before.dims, position, strict=True)}
        year, age = place.pop(_year_dim(before), np.nan), place.pop("age", np.nan)
        old, new = float(before.values[position]), float(after.values[position])
        series = ", ".join(map(str, place.values()))
        rows.append((name, series, year, age, old, new, new / old - 1 if old else np.nan, unit))
    return rows


def _unstandardised(data: xr.Dataset) -> xr.Dataset:
    """Put the covariates in their own units, since every new year changes their standardised values."""
    if "covariate_values" not in data:
        return data
    scale = data["covariate_scale"]
    values = data["covariate_values"] * scale + data["covariate_mean"]
    # Standardising leaves rounding error in a value of zero, which no relative tolerance would cover.
    values = values.where(~(abs(values) < _ROUNDING * scale), 0.0)
    return _with_values(data, covariate_values=values, covariate_error=data["covariate_error"] * scale)


def _standardised(data: xr.Dataset) -> xr.Dataset:
    acting = data["covariate_values"].sel(covariate_year=slice(None, int(data["year"][-1])))
    mean, scale = acting.mean("covariate_year"), acting.std("covariate_year")
    return _with_values(
        data,
        covariate_values=(data["covariate_values"] - mean) / scale,
        covariate_error=data["covariate_error"] / scale,
        covariate_mean=mean,
        covariate_scale=scale,
    )


def _with_values(data: xr.Dataset, **values: xr.DataArray) -> xr.Dataset:
    return data.assign({name: array.assign_attrs(data[name].attrs) for name, array in values.items()})
