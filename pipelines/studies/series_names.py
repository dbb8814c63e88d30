"""The labels of the time series in an array of observations, and the indices to which they belong."""

import xarray as xr

from yearclass.data.results import DRAWS

# Dimensions whose labels are the user's own names for the indices.
_INDEX_DIMS = ("series", "index")


def each_series(name: str, values: xr.DataArray) -> dict[str, dict[str, int]]:
    """Map the label of each time series in an array of observations to its position."""
    dim = next((str(dim) for dim in values.dims if dim not in ("year", *DRAWS)), None)
    if dim is None:
        return {name: {}}
    labels = [str(label) if dim in _INDEX_DIMS else f"{name}[{dim} {label}]" for label in values[dim].values]
    return {label: {dim: i} for i, label in enumerate(labels)}


def index_names(name: str, index: xr.DataArray) -> list[str]:
    """Return the name of the index to which each series of `each_series` belongs."""
    if "index_name" in index.coords:
        return [str(label) for label in index["index_name"].values]
    labels = list(each_series(name, index))
    return labels if set(_INDEX_DIMS) & set(index.dims) else [name] * len(labels)
