"""What the families without ages share: from a model's named quantities to the data sets that users see.

Each has one function that adds every quantity to a dictionary of parameters and states. With NumPy values it
serves the classical method and the simulator; with `parameters.Named` it makes the PyMC model's variables.
"""

from collections.abc import Callable, Collection, Mapping
from typing import Any

import numpy as np
import xarray as xr

from yearclass.data.results import DRAWS
from yearclass.data.summaries import one_draw
from yearclass.models.equations import Array
from yearclass.models.observation import Likelihood, likelihood

Values = dict[str, Array]
# A quantity's dimensions, from its name and how many it has.
Dims = Callable[[str, int], tuple[str, ...]]


def by_year(name: str, ndim: int) -> tuple[str, ...]:
    return ("year",)[:ndim]


def errors_of(spec: Any, errors: str = "index") -> type[Likelihood]:
    """The likelihood that the specification gives to the "index" or to the "catch"."""
    return likelihood(getattr(spec.errors, errors), f"errors.{errors}")


def as_draw(values: Values, dims: Dims, coords: Mapping[Any, Any]) -> xr.Dataset:
    """In the shape of a posterior with one draw."""
    found = xr.Dataset({name: (dims(name, np.ndim(value)), value) for name, value in values.items()})
    return one_draw(found.assign_coords({dim: np.asarray(coords[dim]) for dim in found.dims}))


def labelled(draws: xr.Dataset, units: Mapping[str, str], states: Collection[str] = ()) -> xr.Dataset:
    """With units, and in their order. The sampled `states` and any effect that is still 0 are left out."""
    unused = [name for name in draws if str(name).endswith("_effect") and not draws[name].values.any()]
    names = [name for name in dict.fromkeys([*units, *draws]) if name in draws]
    found = draws[[name for name in names if name not in (*states, *unused)]].copy()
    for name, variable in found.items():
        variable.attrs = {"units": units.get(str(name), "1")}
    return found.drop_attrs(deep=False)


def replicated(
    spec: Any, name: str, estimate: xr.Dataset, rng: np.random.Generator, errors: str = "index"
) -> xr.DataArray:
    """New values of every cell, about `NAME_fit` with the log scale `NAME_fit_sd`."""
    median, scale = estimate[f"{name}_fit"], estimate[f"{name}_fit_sd"]
    fitted = errors_of(spec, errors).fitted(errors, estimate, len(set(median.dims) - set(DRAWS)))
    return median.copy(data=median.values * np.exp(fitted.replicate(rng, 0.0, scale.values)))


def as_predictions(index: xr.DataArray, series: str) -> xr.Dataset:
    """The group `predictions` of a family that has one series."""
    return xr.Dataset({"index": index.expand_dims(series=[series], axis=-1)})


def where_observed(observed: xr.DataArray, new: Array) -> xr.DataArray:
    """New values, with the gaps of the old."""
    return observed.copy(data=np.where(observed.isnull(), np.nan, new))
