"""Refuse a table for some of its cells, naming them by their labels."""

import numpy as np
import xarray as xr

from yearclass.data.errors import InputError

_MOST_NAMED = 3


def refuse_where(bad: xr.DataArray, file: object, cause: str, remedy: str) -> None:
    """Raise an `InputError` if `bad` is true anywhere."""
    found = np.argwhere(bad.values)
    if not len(found):
        return
    places = [
        ", ".join(f"{dim} {bad[dim].values[i]}" for dim, i in zip(bad.dims, position, strict=True))
        for position in found[:_MOST_NAMED]
    ]
    more = f" and {len(found) - _MOST_NAMED} more" if len(found) > _MOST_NAMED else ""
    raise InputError(file, "; ".join(places) + more, cause, remedy)
