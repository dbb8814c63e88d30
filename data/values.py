"""Values by year and age that a specification gives as a number, a list or a table, and their checks."""

import re
from dataclasses import dataclass

import numpy as np
import xarray as xr

from yearclass.data import limits
from yearclass.data.errors import SPECIFICATION, InputError
from yearclass.data.notes import NoteCode
from yearclass.data.readers.labels import spans
from yearclass.data.source import Source, table_name
from yearclass.data.spec.age_inputs import AtAge
from yearclass.data.spec.base import Table

# A CV or log-scale SD above this carries no information, and is most likely a percentage.
WIDEST_ERROR = 5.0
# A number such as 9999 is taken for a missing-value code if it is this many times any other value.
_CODE_RATIO = 2.0


@dataclass(frozen=True)
class SpecValue:
    """A key of the specification with its value, so that an error can name the file's cell or the key."""

    source: Source
    key: str
    value: AtAge

    def refuse(self, bad: xr.DataArray, cause: str, remedy: str) -> None:
        """Raise an error if `bad` is true anywhere."""
        if isinstance(self.value, Table):
            self.source.refuse(self.value, bad, cause, remedy)
        elif bad.any():
            raise self.error("", cause, remedy)

    def error(self, place: str, cause: str, remedy: str) -> InputError:
        """Make an error about the table, or about the key if the values stand in the specification."""
        if isinstance(self.value, Table):
            return self.source.error(self.value, place, cause, remedy)
        return InputError(SPECIFICATION, self.key, cause, remedy)

    def check_range(self, values: xr.DataArray) -> None:
        """Refuse negative and absurd values, and warn of one that looks like a missing-value code."""
        nonzero = values.values[(values.values != 0) & ~np.isnan(values.values)]
        if ((nonzero >= 1 / limits.MAX_VALUE) & (nonzero <= limits.MAX_VALUE)).all():
            self._warn_of_code(nonzero)
            return
        remedy = "Correct it. Where there is no value, leave the cell blank or write NA, not -1 or -999."
        self.refuse(values < 0, "a value is negative", remedy)
        cause = f"a value is outside the limits of {1 / limits.MAX_VALUE:g} to {limits.MAX_VALUE:g}"
        extreme = (values > limits.MAX_VALUE) | ((values > 0) & (values < 1 / limits.MAX_VALUE))
        self.refuse(extreme, cause, "Correct it, or declare another unit.")

    def over(self, like: xr.DataArray, is_used: xr.DataArray | bool = True) -> xr.DataArray:
        """Give the values over the years and ages of `like`, joined on their labels. Gaps are NaN.

        A table's values are marked as used where `is_used` is true.
        """
        if isinstance(self.value, Table):
            values = self._from_table(self.value, like, is_used)
        elif isinstance(self.value, tuple):
            values = self._from_list(self.value, like)
        else:
            values = xr.DataArray(self.value)
        self.check_range(values)
        return values.broadcast_like(like).transpose(*like.dims).copy()

    def _warn_of_code(self, positive: np.ndarray) -> None:
        if not isinstance(self.value, Table) or not positive.size:
            return
        largest = positive.max()
        written, others = largest / (self.value.scale or 1), positive[positive < largest]
        if written > 99 and is_missing_value_code(written) and others.size:
            is_repeated = len(positive) - len(others) > 1
            if is_repeated or largest > _CODE_RATIO * others.max():
                self.source.note(
                    NoteCode.MISSING_VALUE_CODE, {"table": table_name(self.value), "value": written}
                )

    def _from_list(self, values: tuple[float, ...], like: xr.DataArray) -> xr.DataArray:
        if "age" not in like.dims:
            raise self.error("", "a list is by age, but there are no ages here", "Give a number or a table.")
        if len(values) != like.sizes["age"]:
            cause = f"has {len(values)} values for the {like.sizes['age']} ages {spans(like['age'].values)}"
            raise self.error("", cause, "Give one for each age, or a single number for all.")
        return xr.DataArray(list(values), {"age": like["age"].values}, "age")

    def _from_table(self, table: Table, like: xr.DataArray, is_used: xr.DataArray | bool) -> xr.DataArray:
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
        if isinstance(is_used, bool):
            is_used = values.copy(data=np.full(values.shape, is_used))
        self.source.usage.mark(entries, is_used)
        if entries.plus:
            # A value that is written for 3+ holds for every age from 3 on.
            is_plus = entries.plus_cells().reindex_like(values, fill_value=False)
            values = values.fillna(values.where(is_plus).max("age").where(is_plus.cumsum("age") > 0))
        return values


def is_missing_value_code(value: float) -> bool:
    """Tell whether a number is a common code for a missing value, such as -999 or 99.99."""
    return bool(re.fullmatch(r"-?(9+(\.9+)?|8888+|3276[78]|1e\+[23]\d)", f"{value:.10g}"))


def known_log_sd(given: SpecValue, observed: xr.DataArray) -> xr.DataArray:
    """Convert a `cv`, `log_sd` or `standard_error` to a log-scale SD, which is 0 without an observation."""
    is_observed = observed > 0
    error = given.over(observed, is_used=is_observed).where(is_observed, 0.0)
    given.refuse(error.isnull(), "an observation has no error here", "Give one, or 0 if none is known.")
    if given.key.endswith("standard_error"):
        error = error / observed.where(is_observed, 1.0)
    remedy = "Write a CV of 20% as 0.2, and a standard error in the unit of the observations."
    given.refuse(error > WIDEST_ERROR, f"the relative error is above {WIDEST_ERROR:g}", remedy)
    return error if given.key.endswith("log_sd") else error.copy(data=np.sqrt(np.log1p(error.values**2)))


def with_zeros_raised(values: xr.DataArray) -> xr.DataArray:
    """Replace each zero with half the smallest positive value of its age."""
    return values.where(values != 0, values.where(values > 0).min("year").fillna(0.0) / 2)


def interpolated(values: xr.DataArray) -> xr.DataArray:
    """Fill each gap from the years around it, or at either end from the nearest year."""
    years_first = values.transpose("year", ...)
    filled, rows = years_first.values.reshape(len(years_first), -1).copy(), np.arange(len(years_first))
    for column in filled.T:
        if (is_known := ~np.isnan(column)).any():
            column[:] = np.interp(rows, rows[is_known], column[is_known])
    return years_first.copy(data=filled.reshape(years_first.shape)).transpose(*values.dims)


def years_of(mask: xr.DataArray) -> str:
    """Write the years in which a mask is true anywhere, as in 1990-1993, 1997."""
    other_dims = [dim for dim in mask.dims if dim != "year"]
    return spans(mask["year"].values[mask.any(other_dims).values])
