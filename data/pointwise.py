"""Log-likelihoods and residuals of single observations, arranged by year, age and series."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
import xarray as xr

_YEAR = r"(?P<year>-?\d+)"
# The models list their observed cells along one dimension. For each such dimension, the form of its labels.
_CELL_LABELS = {
    "catch_cell": rf"{_YEAR} age (?P<age>\d+)",
    "index_cell": rf"{_YEAR} (?P<series>.*)",
    "fleet_cell": rf"{_YEAR} (?P<fleet>.*) age (?P<age>\d+)",
    "covariate_cell": rf"{_YEAR} (?P<covariate>.*)",
    "supply_cell": rf"{_YEAR} (?P<month>.*)",
    "observation": rf"(?P<series>.*) {_YEAR}",
}


def by_year_and_column(cells: xr.Dataset, data: xr.Dataset) -> xr.Dataset:
    """Spread variables that list their observed cells over the dimensions of `data`, with NaN in the gaps.

    A variable that a user has added to the model keeps its own dimensions.
    """
    arrays = xr.merge([_unstacked(values, data) for values in cells.values()], join="outer").drop_attrs()
    # The data say which index and ages each series has.
    return arrays.assign_coords(data["series"].coords) if "series" in arrays.dims else arrays


def _unstacked(values: xr.DataArray, data: xr.Dataset) -> xr.DataArray:
    dim = str(values.dims[-1])
    if dim.endswith("_year"):
        return values.rename({dim: "year"})
    if dim not in _CELL_LABELS:
        return values
    parts = values[dim].to_series().astype(str).str.extract(f"(?s)^{_CELL_LABELS[dim]}$")
    if parts.isna().any(axis=None):
        return values
    labels = {"year": np.union1d(data["year"], parts["year"].astype(int))}
    labels |= {name: data[name].values for name in parts.columns if name != "year"}
    positions = [pd.Index(axis.astype(str)).get_indexer(parts[name]) for name, axis in labels.items()]
    table = np.full((*values.shape[:-1], *map(len, labels.values())), np.nan)
    table[..., *positions] = values.values
    coords = {str(name): values[name].values for name in values.dims[:-1]} | labels
    return xr.DataArray(table, coords, list(coords), values.name)


def median_residuals(posterior: xr.Dataset, data: xr.Dataset) -> xr.Dataset:
    """The median of log(observed / fitted) in SDs, for each variable of `data` whose fit and SD are drawn."""
    residuals = {}
    for name, observed in data.items():
        if f"{name}_fit" in posterior and f"{name}_fit_sd" in posterior:
            fitted = posterior[f"{name}_fit"]
            ratio = observed.where(observed > 0) / fitted.where(fitted > 0)
            z = ratio.copy(data=np.log(ratio.values)) / posterior[f"{name}_fit_sd"]
            residuals[name] = z.median(["chain", "draw"], skipna=False)
    return xr.Dataset(residuals).drop_attrs()


def residuals_by_kind(ordinary: xr.Dataset, tables: Mapping[str, pd.DataFrame]) -> xr.Dataset:
    """Join ordinary residuals and any in the table `one_step_residuals` along the dimension `kind`."""
    if (table := tables.get("one_step_residuals")) is None:
        return ordinary.expand_dims(kind=["ordinary"])
    one_step = {}
    for name, template in ordinary.items():
        rows = table[table["observation"] == name].set_index(["year", "series"])["residual"].unstack()
        # A variable by year alone is its own only series.
        columns = next((template[dim] for dim in template.dims if dim != "year"), xr.DataArray([name]))
        labels = [f"age {label}" if columns.name == "age" else str(label) for label in columns.values]
        values = rows.reindex(template["year"].values, columns=labels).to_numpy(float)
        by_year = template.transpose("year", ...)
        one_step[name] = by_year.copy(data=values.reshape(by_year.shape))
    kinds = pd.Index(["ordinary", "one_step"], name="kind")
    return xr.concat(
        [ordinary, xr.Dataset(one_step)], kinds, data_vars="all", coords="minimal", compat="override"
    )
