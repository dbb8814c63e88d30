"""Write and read groups of arrays in one netCDF-4 file.

This uses h5py directly, because xarray's h5netcdf engine spends several milliseconds on each variable and a
run has hundreds, and because HDF5's own compression is slow. The files are ordinary netCDF-4, which
xarray and ArviZ open.
"""

import io
import re
import zlib
from collections.abc import Callable, Hashable, Mapping
from itertools import count
from pathlib import Path

import h5py
import numpy as np
import xarray as xr

from yearclass.pipelines.rounding import is_large_array_of_draws, is_worth_compressing, rounded_draws

_ZLIB_HEADER, _EMPTY_LAST_BLOCK = b"\x78\x01", b"\x03\x00"
_SAMPLE_BYTES = 2048
_BARE_DIMENSION = "This is a netCDF dimension but not a netCDF variable."
# The attributes with which netCDF-4 keeps track of dimensions in an HDF5 file.
_BOOKKEEPING = {
    "CLASS",
    "DIMENSION_LIST",
    "NAME",
    "REFERENCE_LIST",
    "_NCProperties",
    "_Netcdf4Coordinates",
    "_Netcdf4Dimid",
}


def write_groups(groups: Mapping[str, xr.Dataset], path: Path, *, rounded: bool = False) -> None:
    """Write each data set as the group with that path, where "/" is the root. A full disk raises OSError.

    With `rounded`, a large file's draws are rounded as the module `rounding` describes, and compressed.
    """
    rounded = rounded and is_worth_compressing(groups)
    # HDF5 crashes the process when a write fails, so it writes to memory and Python writes to the disk.
    content, dimension_ids = io.BytesIO(), count()
    with h5py.File(content, "w", track_order=True) as file:
        for name, data in groups.items():
            group = file
            for part in filter(None, name.split("/")):
                group = group[part] if part in group else group.create_group(part, track_order=True)
            escaped = _renamed(data, escape)
            _write_group(group, escaped, {dim: next(dimension_ids) for dim in escaped.sizes}, rounded)
    path.write_bytes(content.getbuffer())


def read_groups(path: Path) -> dict[str, xr.Dataset]:
    """Read the root, as "/", and every group that holds no other. Real numbers come back as doubles."""
    # Given a path, HDF5 would lock the file, and fail on a drive that has no locks.
    with path.open("rb") as stream, h5py.File(stream, "r") as file:
        return {"/": _read_group(file)} | {g.name[1:]: _read_group(g) for g in _innermost_groups(file)}


def escape(name: str) -> str:
    """Percent-encode the slashes in a name, such as a fleet's, since HDF5 would take them for a path."""
    return re.sub("%(?=25|2F)", "%25", name).replace("/", "%2F")


def unescape(name: str) -> str:
    """Restore a name that `escape` has encoded."""
    return re.sub("%(25|2F)", lambda match: chr(int(match[1], 16)), name)


def _renamed(data: xr.Dataset, rename: Callable[[str], str]) -> xr.Dataset:
    names = {name: new for name in map(str, (*data.variables, *data.sizes)) if (new := rename(name)) != name}
    return data.rename(names) if names else data


def _write_group(
    group: h5py.Group, data: xr.Dataset, dimension_ids: Mapping[Hashable, int], rounded: bool
) -> None:
    """Write one data set. `dimension_ids` tell its dimensions from all the others in the file."""
    auxiliary = [name for name in data.coords if name not in data.sizes]
    stored = {}
    for name, variable in data.variables.items():
        values, attrs = variable.values, dict(variable.attrs)
        if values.dtype.kind in "OUT":
            values = values.astype(h5py.string_dtype())
        elif values.dtype == bool:
            values, attrs["dtype"] = values.astype(np.int8), "bool"
        coordinates = [str(c) for c in auxiliary if set(data.variables[c].dims) <= set(variable.dims)]
        if coordinates and name in data.data_vars:
            attrs["coordinates"] = " ".join(coordinates)
        if rounded and is_large_array_of_draws(variable):
            stored[name] = _write_compressed(group, name, rounded_draws(variable, group.name[1:]))
        else:
            stored[name] = group.create_dataset(name, data=values, track_order=True)
        _write_attributes(stored[name], attrs)
    for dim, size in data.sizes.items():
        if dim not in stored:
            stored[dim] = group.create_dataset(dim, (size,), ">f4", track_order=True)
        stored[dim].make_scale(dim if dim in data.variables else f"{_BARE_DIMENSION}{size:10}")
        stored[dim].attrs["_Netcdf4Dimid"] = np.int32(dimension_ids[dim])
    for name, variable in data.variables.items():
        for axis, dim in enumerate(variable.dims if name not in data.sizes else ()):
            stored[name].dims[axis].attach_scale(stored[dim])
    listed = {"coordinates": " ".join(map(str, auxiliary))} if auxiliary else {}
    _write_attributes(group, data.attrs | listed)


def _write_compressed(group: h5py.Group, name: Hashable, draws: np.ndarray) -> h5py.Dataset:
    """Write each chain as one chunk, which HDF5's standard shuffle and gzip filters can read."""
    options = {"chunks": (1, *draws.shape[1:]), "compression": "gzip", "shuffle": True, "track_order": True}
    stored = group.create_dataset(name, draws.shape, draws.dtype, **options)
    for chain, values in enumerate(draws):
        stored.id.write_direct_chunk((chain, *[0] * values.ndim), _shuffle_and_deflate(values))
    return stored


def _shuffle_and_deflate(values: np.ndarray) -> bytes:
    """Give a zlib stream (RFC 1950) of the first byte of every number, then the second byte, and so on.

    Each of those planes of bytes is compressed in the quickest way that suits it. Random digits are stored as
    they are. Rounded digits and exponents need only a search for runs. Values that recur, as a fixed M does
    in every draw, need the search for repeated strings.
    """
    planes = np.ascontiguousarray(values.reshape(-1, 1).view(np.uint8).T)
    parts = [_ZLIB_HEADER]
    for plane in planes:
        sample = plane[:_SAMPLE_BYTES]
        by_runs, by_strings = (len(_deflate(sample, 1, s)) for s in (zlib.Z_RLE, zlib.Z_DEFAULT_STRATEGY))
        level = 1 if min(by_runs, by_strings) < 0.9 * len(sample) else 0
        parts.append(
            _deflate(plane, level, zlib.Z_DEFAULT_STRATEGY if by_strings < by_runs / 2 else zlib.Z_RLE)
        )
    return b"".join([*parts, _EMPTY_LAST_BLOCK, zlib.adler32(planes.data).to_bytes(4)])


def _deflate(content: np.ndarray, level: int, strategy: int) -> bytes:
    """Give deflate blocks that end on a whole byte, so that others may follow them."""
    compressor = zlib.compressobj(level, wbits=-zlib.MAX_WBITS, strategy=strategy)
    return compressor.compress(content.data) + compressor.flush(zlib.Z_SYNC_FLUSH)


def _write_attributes(node: h5py.HLObject, attrs: Mapping[Hashable, object]) -> None:
    for key, value in attrs.items():
        array = np.asarray(value)
        if array.dtype.kind == "U":
            node.attrs.create(key, array.astype(object), dtype=h5py.string_dtype())
        else:
            node.attrs[key] = array.astype(np.int8) if array.dtype == bool else array


def _innermost_groups(parent: h5py.Group) -> list[h5py.Group]:
    children = [parent[name] for name in parent if parent.get(name, getclass=True) is h5py.Group]
    return [group for child in children for group in _innermost_groups(child) or [child]]


def _read_group(group: h5py.Group) -> xr.Dataset:
    arrays = {name: node for name, node in group.items() if isinstance(node, h5py.Dataset)}
    names = {node.id: name for name, node in arrays.items()}
    variables = {}
    for name, node in arrays.items():
        if "DIMENSION_LIST" in node.attrs:
            scales = (h5py.h5r.dereference(scale[0], group.id) for scale in node.attrs["DIMENSION_LIST"])
            dims = [names[scale] for scale in scales]
        elif _BARE_DIMENSION in str(node.attrs.get("NAME", "")):
            continue
        else:
            dims = [name][: node.ndim]
        if h5py.check_string_dtype(node.dtype):
            values = np.asarray(node.asstr("utf-8")[()], dtype=str)
        else:
            values = np.asarray(node[()], dtype=float if node.dtype.kind == "f" else None)
        variables[name] = xr.Variable(dims, values, _read_attributes(node))
    encoded = xr.Dataset(variables, attrs=_read_attributes(group))
    decoded = xr.decode_cf(encoded, decode_times=False, decode_timedelta=False, concat_characters=False)
    return _renamed(decoded.load().drop_encoding(), unescape)


def _read_attributes(node: h5py.HLObject) -> dict[str, object]:
    attrs = {}
    for key in (key for key in node.attrs if key not in _BOOKKEEPING):
        value = node.attrs[key]
        if isinstance(value, np.ndarray) and value.size == 1:
            value = value.flat[0]
        if isinstance(value, h5py.Empty):
            value = ""
        elif isinstance(value, np.ndarray) and value.dtype == object:
            value = value.tolist()
        attrs[key] = value.decode() if isinstance(value, bytes) else value
    return attrs
