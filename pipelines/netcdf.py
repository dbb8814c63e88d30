"""Groups of arrays in one netCDF file."""

import io
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import xarray as xr

_ENGINE: Any = "h5netcdf"


def write_groups(groups: Mapping[str, xr.Dataset], path: Path) -> None:
    """The group "/" is the file's root. A full disk raises OSError."""
    # HDF5 crashes the process when a write fails, so it writes to memory and Python to the disk.
    content = io.BytesIO()
    tree = xr.DataTree.from_dict({name: group.drop_encoding() for name, group in groups.items()})
    tree.to_netcdf(content, engine=_ENGINE)
    path.write_bytes(content.getbuffer())


def read_groups(path: Path) -> dict[str, xr.Dataset]:
    """The groups that hold no others, and the root as "/"."""
    with xr.open_datatree(path, engine=_ENGINE, decode_timedelta=False) as tree:
        return {node.path[1:] or "/": node.to_dataset().load() for node in (tree, *tree.leaves)}
