"""Groups of arrays in one netCDF-4 file.

They are written with h5py, because h5netcdf spends 10 ms on each variable and a run has hundreds.
"""

import io
import math
import zlib
from collections.abc import Hashable, Mapping
from contextlib import suppress
from itertools import count
from pathlib import Path
from typing import Any

import h5py
import numpy as np
import xarray as xr

_ENGINE: Any = "h5netcdf"


# Draws are rounded only where that saves something worth having.
_LARGE_FILE, _LARGE_ARRAY = 16_000_000, 100_000
# Of a double's 52, which leaves 8 significant digits.
_DROPPED_BITS = 24
# Replicates are random numbers, so 5 digits of a single's 7 lose nothing.
_RANDOM, _DROPPED_RANDOM_BITS = ("/posterior_predictive", "/predictions"), 8
_HEADLINE_VALUES = 120
_NO_VARIABLE = "This is a netCDF dimension but not a netCDF variable.{:10}"


def write_groups(groups: Mapping[str, xr.Dataset], path: Path, *, rounded: bool = False) -> None:
    """The group "/" is the file's root. A full disk raises OSError.

    With `rounded`, the large arrays of a large file keep 7 or 8 significant digits, and replicates 5.
    """
    rounded = rounded and sum(group.nbytes for group in groups.values()) > _LARGE_FILE
    # HDF5 crashes the process when a write fails, so it writes to memory and Python to the disk.
    content, numbers = io.BytesIO(), count()
    with h5py.File(content, "w", track_order=True) as file:
        for name, data in groups.items():
            group = file
            for part in filter(None, name.split("/")):
                group = group[part] if part in group else group.create_group(part, track_order=True)
            _write(group, data, {dim: next(numbers) for dim in data.sizes}, rounded)
    path.write_bytes(content.getbuffer())


def read_groups(path: Path) -> dict[str, xr.Dataset]:
    """The groups that hold no others, and the root as "/". Every real number is a double again."""
    with xr.open_datatree(path, engine=_ENGINE, decode_timedelta=False) as tree:
        groups = {node.path[1:] or "/": node.to_dataset().load() for node in (tree, *tree.leaves)}
    return {
        name: group.assign({k: own.astype(float) for k, own in group.items() if own.dtype == np.float32})
        for name, group in groups.items()
    }


def _write(group: h5py.Group, data: xr.Dataset, numbers: Mapping[Hashable, int], rounded: bool) -> None:
    """`numbers` tell each dimension from every other in the file."""
    labels = [name for name in data.coords if name not in data.sizes]
    stored = {}
    for name, variable in data.variables.items():
        values, options = _compact(variable, group.name) if rounded else (variable.values, {})
        attrs = dict(variable.attrs)
        if values.dtype.kind in "OUT":
            values, options = values.astype(object), {"dtype": h5py.string_dtype()}
        elif values.dtype == bool:
            values, attrs["dtype"] = values.astype(np.int8), "bool"
        if name in data.data_vars and (
            own := [c for c in labels if set(data.variables[c].dims) <= set(variable.dims)]
        ):
            attrs["coordinates"] = " ".join(map(str, own))
        stored[name] = group.create_dataset(name, data=values, track_order=True, **options)
        _describe(stored[name], attrs)
    for dim, size in data.sizes.items():
        if dim not in stored:
            stored[dim] = group.create_dataset(dim, (size,), ">f4", track_order=True)
        stored[dim].make_scale(dim if dim in data.variables else _NO_VARIABLE.format(size))
        stored[dim].attrs["_Netcdf4Dimid"] = np.int32(numbers[dim])
    for name, variable in data.variables.items():
        for axis, dim in enumerate(variable.dims if name not in data.sizes else ()):
            stored[name].dims[axis].attach_scale(stored[dim])
    _describe(group, {**data.attrs, **({"coordinates": " ".join(map(str, labels))} if labels else {})})


def _describe(node: h5py.HLObject, attrs: Mapping[Any, Any]) -> None:
    for key, value in attrs.items():
        array = np.asarray(value)
        if array.dtype.kind == "U":
            node.attrs.create(key, array.astype(object), dtype=h5py.string_dtype())
        else:
            node.attrs[key] = array.astype(np.int8) if array.dtype == bool else array


def _compact(variable: xr.Variable, group: str) -> tuple[np.ndarray, dict[str, Any]]:
    """The values to store, and how."""
    if variable.dtype != np.float64 or variable.nbytes < _LARGE_ARRAY:
        return variable.values, {}
    values, is_state = np.ascontiguousarray(variable.values), variable.attrs.get("units", "1") == "1"
    chunks = (1, min(values.shape[1], 250), *values.shape[2:]) if values.ndim > 1 else True
    compressed = {"compression": "gzip", "compression_opts": 1, "chunks": chunks}
    if _repeats(values):
        return values, compressed
    if group == "/posterior" and not is_state and _is_headline(variable):
        return values, {}
    # PyMC computes from the states, which have no unit, and needs doubles. Their logs need the digit too.
    if not (group == "/posterior" and is_state):
        with suppress(FloatingPointError), np.errstate(over="raise", under="raise"):
            single = values.astype(np.float32)
            if group not in _RANDOM:
                return single, {}
            return _without_bits(single, _DROPPED_RANDOM_BITS), compressed | {"shuffle": True}
    return _without_bits(values, _DROPPED_BITS), compressed | {"shuffle": True}


def _is_headline(variable: xr.Variable) -> bool:
    """Such as SSB by year, which users set against the tables and add up."""
    return "series" not in variable.dims and math.prod(variable.shape[2:]) <= _HEADLINE_VALUES


def _without_bits(values: np.ndarray, bits: int) -> np.ndarray:
    whole = values.view(f"i{values.itemsize}")
    return np.where(
        np.isfinite(values), ((whole + (1 << bits - 1)) >> bits << bits).view(values.dtype), values
    )


def _repeats(values: np.ndarray) -> bool:
    """Whether this is, like a fixed M, so alike from draw to draw that it shrinks without any loss."""
    sample = values.ravel()[: _LARGE_ARRAY // 8].tobytes()
    return len(zlib.compress(sample, 1)) < len(sample) / 5
