"""Turns the named quantities of a model without ages into the data sets that users see.

Each such family has one function that adds every derived quantity to a dictionary of parameters and states.
With NumPy values it serves the classical method and the simulator, and with `parameters.ModelVariables` it
makes the PyMC model's variables.
"""

from collections.abc import Callable, Collection, Mapping
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from yearclass.data.results import DRAWS
from yearclass.data.summaries import one_draw
from yearclass.models.equations import Array
from yearclass.models.observation import Likelihood, likelihood

Values = dict[str, Array]
# Gives a quantity's dimensions from its name and its number of axes.
Dims = Callable[[str, int], tuple[str, ...]]


def by_year(name: str, ndim: int) -> tuple[str, ...]:
    """Give the dimensions of a quantity that is either a number or a series by year."""
    return ("year",)[:ndim]


def errors_of(spec: Any, errors: str = "index") -> type[Likelihood]:
    """Look up the likelihood that the specification gives to the "index" or to the "catch"."""
    return likelihood(getattr(spec.errors, errors), f"errors.{errors}")


def as_draw(values: Values, dims: Dims, coords: Mapping[str, ArrayLike] | xr.Coordinates) -> xr.Dataset:
    """Give point estimates the shape of a posterior with one draw."""
    quantities = xr.Dataset({name: (dims(name, np.ndim(value)), value) for name, value in values.items()})
    return one_draw(quantities.assign_coords({dim: np.asarray(coords[str(dim)]) for dim in quantities.dims}))


def labelled(draws: xr.Dataset, units: Mapping[str, str], states: Collection[str] = ()) -> xr.Dataset:
    """Attach units and order the variables as `units` does. Drop `states` and added terms that are zero."""
    unused = [name for name in draws if str(name).endswith("_effect") and not draws[name].values.any()]
    names = [name for name in dict.fromkeys([*units, *draws]) if name in draws]
    quantities = draws[[name for name in names if name not in (*states, *unused)]].copy()
    for name, variable in quantities.items():
        variable.attrs = {"units": units.get(str(name), "1")}
    return quantities.drop_attrs(deep=False)


def replicated(
    spec: Any, name: str, estimate: xr.Dataset, rng: np.random.Generator, errors: str = "index"
) -> xr.DataArray:
    """Draw new values of every cell, about `NAME_fit` with the log scale `NAME_fit_sd`."""
    median, scale = estimate[f"{name}_fit"], estimate[f"{name}_fit_sd"]
    fitted = errors_of(spec, errors).fitted(errors, estimate, len(set(median.dims) - set(DRAWS)))
    return median.copy(data=median.values * np.exp(fitted.replicate(rng, 0.0, scale.values)))


def as_predictions(index: xr.DataArray, series: str) -> xr.Dataset:
    """Make the group `predictions` for a family that has one series."""
    return xr.Dataset({"index": index.expand_dims(series=[series], axis=-1)})


def where_observed(observed: xr.DataArray, new: Array) -> xr.DataArray:
    """Return the new values, with gaps where the observed ones have gaps."""
    return observed.copy(data=np.where(observed.isnull(), np.nan, new))
