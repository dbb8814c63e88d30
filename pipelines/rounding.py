"""Choose how many digits of each array of draws are stored, and how it is compressed."""

import math
import zlib
from collections.abc import Mapping
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

# Draws are rounded only in files and arrays of more bytes than these, where that saves something.
_LARGE_FILE, _LARGE_ARRAY = 16_000_000, 100_000
# Dropping 24 of a double's 52 bits leaves 8 significant digits.
_DROPPED_BITS = 24
# Replicates are random numbers, so 5 of a single's 7 digits lose nothing.
_REPLICATES, _DROPPED_REPLICATE_BITS = ("posterior_predictive", "predictions"), 8
_HEADLINE_VALUES = 120


class StoredArray(NamedTuple):
    """An array's values as they are stored, with the options for h5py's `create_dataset`."""

    values: np.ndarray
    options: dict[str, Any]


def is_worth_rounding(groups: Mapping[str, xr.Dataset]) -> bool:
    """Tell whether a file of these groups is large enough to be rounded."""
    return sum(group.nbytes for group in groups.values()) > _LARGE_FILE


def rounded_for_storage(variable: xr.Variable, group: str) -> StoredArray:
    """Round a variable of one of ArviZ's groups to the digits that its uses need."""
    if variable.dtype != np.float64 or variable.nbytes < _LARGE_ARRAY:
        return StoredArray(variable.values, {})
    values = np.ascontiguousarray(variable.values)
    is_state = group == "posterior" and variable.attrs.get("units", "1") == "1"
    chunks = (1, min(values.shape[1], 250), *values.shape[2:]) if values.ndim > 1 else True
    compressed = {"compression": "gzip", "compression_opts": 1, "chunks": chunks}
    shuffled = compressed | {"shuffle": True}
    if _is_repetitive(values):
        return StoredArray(values, compressed)
    if group == "posterior" and not is_state and _is_headline(variable):
        return StoredArray(values, {})
    # PyMC computes from the states and needs them as doubles. They are logs, which need the extra digit too.
    if not is_state:
        with suppress(FloatingPointError), np.errstate(over="raise", under="raise"):
            single = values.astype(np.float32)
            if group in _REPLICATES:
                return StoredArray(_drop_bits(single, _DROPPED_REPLICATE_BITS), shuffled)
            return StoredArray(single, {})
    return StoredArray(_drop_bits(values, _DROPPED_BITS), shuffled)


def _is_headline(variable: xr.Variable) -> bool:
    """Tell whether this is a quantity such as SSB by year, which users compare with the tables."""
    return "series" not in variable.dims and math.prod(variable.shape[2:]) <= _HEADLINE_VALUES


def _drop_bits(values: np.ndarray, bits: int) -> np.ndarray:
    """Round to the nearest number whose last `bits` binary digits are zero, which compresses well."""
    integers = values.view(f"i{values.itemsize}")
    rounded = ((integers + (1 << bits - 1)) >> bits << bits).view(values.dtype)
    return np.where(np.isfinite(values), rounded, values)


def _is_repetitive(values: np.ndarray) -> bool:
    """Tell whether the values repeat so much, as a fixed M does, that they compress without rounding."""
    sample = values.ravel()[: _LARGE_ARRAY // 8].tobytes()
    return len(zlib.compress(sample, 1)) < len(sample) / 5
