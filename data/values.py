"""What the parts of an age-structured data set share: values by year and age, and their checks."""

from dataclasses import dataclass

import numpy as np
import xarray as xr

from yearclass.data import limits
from yearclass.data.errors import SPECIFICATION, InputError
from yearclass.data.readers.labels import spans
from yearclass.data.source import Source
from yearclass.data.spec.age_inputs import AtAge
from yearclass.data.spec.base import Table

# A CV or log-scale SD above this says nothing at all, and is most likely a percentage.
WIDEST_ERROR = 5.0


@dataclass(frozen=True)
class Given:
    """A key of the specification with its value, so that a refusal names the file's cell or the key."""

    source: Source
    key: str
    value: AtAge

    def refuse(self, bad: xr.DataArray, cause: str, remedy: str) -> None:
        if isinstance(self.value, Table):
            self.source.refuse(self.value, bad, cause, remedy)
        elif bad.any():
            raise self.error("", cause, remedy)

    def error(self, place: str, cause: str, remedy: str) -> InputError:
        if isinstance(self.value, Table):
            return self.source.error(self.value, place, cause, remedy)
        return InputError(SPECIFICATION, self.key, cause, remedy)

    def check_range(self, values: xr.DataArray) -> None:
        size = np.nan_to_num(values.values[values.values != 0], nan=1.0)
        if ((size >= 1 / limits.MAX_VALUE) & (size <= limits.MAX_VALUE)).all():
            return
        remedy = "Correct it. Where there is no value, leave the cell blank or write NA, not -1 or -999."
        self.refuse(values < 0, "a value is negative", remedy)
        cause = f"a value is outside the limits of {1 / limits.MAX_VALUE:g} to {limits.MAX_VALUE:g}"
        extreme = (values > limits.MAX_VALUE) | ((values > 0) & (values < 1 / limits.MAX_VALUE))
        self.refuse(extreme, cause, "Correct it, or declare another unit.")

    def over(self, like: xr.DataArray) -> xr.DataArray:
        """The values over the years and ages of `like`, joined on their labels. Gaps are NaN."""
        if isinstance(self.value, Table):
            values = self._from_table(self.value, like)
        elif isinstance(self.value, tuple):
            values = self._from_list(self.value, like)
        else:
            values = xr.DataArray(self.value)
        self.check_range(values)
        return values.broadcast_like(like).transpose(*like.dims).copy()

    def _from_list(self, values: tuple[float, ...], like: xr.DataArray) -> xr.DataArray:
        if "age" not in like.dims:
            raise self.error("", "a list is by age, but there are no ages here", "Give a number or a table.")
        if len(values) != like.sizes["age"]:
            cause = f"has {len(values)} values for the {like.sizes['age']} ages {spans(like['age'].values)}"
            raise self.error("", cause, "Give one for each age, or a single number for all.")
        return xr.DataArray(list(values), {"age": like["age"].values}, "age")

    def _from_table(self, table: Table, like: xr.DataArray) -> xr.DataArray:
        if "age" in like.dims and (number := self.source.number(table)) is not None:
            return xr.DataArray(number)
        entries = self.source.entries(table, [], [str(dim) for dim in like.dims])
        values = entries.array()
        for dim in values.dims:
            if not np.isin(like[dim], values[dim]).any():
                cause = (
                    f"the {dim}s are {spans(values[dim].values)}, but {spans(like[dim].values)} are needed"
                )
                raise self.error("", cause, f"Correct the {dim}s, or name another table.")
        values = values.reindex({dim: like[dim].values for dim in values.dims})
        if entries.plus:
            # What is written for 3+ holds for every age from 3 on.
            plus = entries.plus_cells().reindex_like(values, fill_value=False)
            values = values.fillna(values.where(plus).max("age").where(plus.cumsum("age") > 0))
        return values


def known_log_sd(given: Given, observed: xr.DataArray) -> xr.DataArray:
    """The log-scale SD of each positive observation from a `cv`, `log_sd` or `standard_error`; else 0."""
    error = given.over(observed).where(observed > 0, 0.0)
    given.refuse(error.isnull(), "an observation has no error here", "Give one, or 0 if none is known.")
    if given.key.endswith("standard_error"):
        error = error / observed.where(observed > 0, 1.0)
    remedy = "Write a CV of 20% as 0.2, and a standard error in the unit of the observations."
    given.refuse(error > WIDEST_ERROR, f"the relative error is above {WIDEST_ERROR:g}", remedy)
    return error if given.key.endswith("log_sd") else error.copy(data=np.sqrt(np.log1p(error.values**2)))


def with_zeros_raised(values: xr.DataArray) -> xr.DataArray:
    """Each zero as half the smallest positive value of its age."""
    return values.where(values != 0, values.where(values > 0).min("year").fillna(0.0) / 2)


def interpolated(values: xr.DataArray) -> xr.DataArray:
    """With each gap filled from the years around it, or at either end from the nearest."""
    led = values.transpose("year", ...)
    filled, rows = led.values.reshape(len(led), -1).copy(), np.arange(len(led))
    for column in filled.T:
        if (known := ~np.isnan(column)).any():
            column[:] = np.interp(rows, rows[known], column[known])
    return led.copy(data=filled.reshape(led.shape)).transpose(*values.dims)


def years_of(mask: xr.DataArray) -> str:
    """The years in which anything is true, in short."""
    others = [dim for dim in mask.dims if dim != "year"]
    return spans(mask["year"].values[mask.any(others).values])
