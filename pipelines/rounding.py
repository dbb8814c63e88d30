"""Choose how many digits of each array of draws are stored.

The last digits of a draw are far below its Monte Carlo error, and they do not compress. They are set to zero,
so that every variable stays in the file for ArviZ and yet takes about a third of the room.
"""

import math
from collections.abc import Mapping
from contextlib import suppress
from typing import NamedTuple

import numpy as np
import xarray as xr

from yearclass.data.results import DRAWS

# Draws are rounded only in files and arrays of more bytes than these, where that saves something.
_LARGE_FILE, _LARGE_ARRAY = 16_000_000, 100_000
# A quantity with no more values than this in each draw, such as SSB by year, is stored exactly.
_HEADLINE_VALUES = 120
# This many draws are enough to tell the order of magnitude of an SD.
_DRAWS_FOR_SD = 50


class StoredPrecision(NamedTuple):
    """The binary digits that are kept of each value, counted from its own size and from its SD over draws.

    The rounding error is at most half of `value / 2**value_bits`, and at most about `sd / 2**sd_bits`.
    """

    value_bits: int
    sd_bits: int
    dtype: type[np.floating] = np.float32


# PyMC computes densities from small differences between states, and needs them as doubles.
_STATES = StoredPrecision(20, 18, np.float64)
_PRECISIONS = {
    "posterior": StoredPrecision(20, 6),
    "log_likelihood": StoredPrecision(15, 6),
    "log_prior": StoredPrecision(15, 6),
    # Replicates are random numbers with observation error.
    "posterior_predictive": StoredPrecision(8, 6),
    "predictions": StoredPrecision(8, 6),
}


def is_worth_compressing(groups: Mapping[str, xr.Dataset]) -> bool:
    """Tell whether a file of these groups is large enough to be rounded and compressed."""
    return sum(group.nbytes for group in groups.values()) > _LARGE_FILE


def is_large_array_of_draws(variable: xr.Variable) -> bool:
    """Tell whether an array is one of those that are rounded and compressed in such a file."""
    return variable.dims[:2] == DRAWS and variable.dtype == np.float64 and variable.nbytes >= _LARGE_ARRAY


def rounded_draws(variable: xr.Variable, group: str) -> np.ndarray:
    """Round the draws of a variable in one of ArviZ's groups to the digits that their uses need."""
    values, precision = np.ascontiguousarray(variable.values), _precision(variable, group)
    if precision is None:
        return values
    # Draws that were read from a rounded file, perhaps an earlier version's, lose no further digit.
    was_rounded = not (values.view(np.int64)[np.isfinite(values)] & (2**24 - 1)).any()
    if not was_rounded:
        values = _round_to_bits(values, _bits_needed(values, precision))
    with suppress(FloatingPointError), np.errstate(over="raise", under="raise"):
        narrowed = values.astype(precision.dtype, copy=False)
        if not was_rounded or np.array_equal(narrowed, values, equal_nan=True):
            return narrowed
    return values


def _precision(variable: xr.Variable, group: str) -> StoredPrecision | None:
    """Give None for what is stored exactly, because users compare it with the tables."""
    if group == "posterior":
        if variable.attrs.get("parameter"):
            return None
        if variable.attrs.get("units", "1") == "1":
            return _STATES
        if "series" not in variable.dims and math.prod(variable.shape[2:]) <= _HEADLINE_VALUES:
            return None
    return _PRECISIONS.get(group)


def _bits_needed(values: np.ndarray, precision: StoredPrecision) -> np.ndarray:
    """Give the number of binary digits to keep in each cell. A cell that does not vary keeps them all."""
    sample = values[0, :_DRAWS_FOR_SD]
    with np.errstate(all="ignore"):
        for_sd = precision.sd_bits + np.ceil(np.log2(np.abs(sample.mean(axis=0)) / sample.std(axis=0)))
    return np.clip(np.nan_to_num(for_sd, nan=52), precision.value_bits, 52).astype(np.int64)


def _round_to_bits(values: np.ndarray, bits: np.ndarray) -> np.ndarray:
    """Round doubles to the nearest numbers that use only the first `bits` of their 52 binary digits."""
    step = 1 << (52 - bits)
    rounded = values.view(np.int64) + step // 2
    rounded &= -step
    np.copyto(rounded.view(np.float64), values, where=~np.isfinite(values))
    return rounded.view(np.float64)
