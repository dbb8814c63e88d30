"""Approximate fits of one model to many data sets of one shape, for which it is traced only once."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pymc as pm
import pytensor

from yearclass.models.sampling import search
from yearclass.models.sampling.approximation import balanced
from yearclass.models.sampling.geometry import Coordinates, Geometry
from yearclass.models.sampling.graph import FlatModel
from yearclass.models.sampling.uncompiled import without_compiler

# Where the search ends, the log density may still rise by this much for each posterior SD.
_LEVEL = 1.0


@dataclass(frozen=True)
class Refit:
    # By name, each led by the draws.
    draws: dict[str, np.ndarray]
    # Whether the search found a mode and every draw is finite. The approximation itself is not tested.
    found: bool
    # The hyperparameters' covariance, and the point at the mode: a start for a neighbouring fit.
    covariance: np.ndarray
    centre: np.ndarray


class Refitter:
    """`data` names the observed variables and `pm.Data` that change, and `wanted` the variables to draw.

    All else stays as the model was built, including priors that were scaled to its own data.
    """

    def __init__(self, model: pm.Model, data: Sequence[str], wanted: Sequence[str]) -> None:
        with without_compiler():
            model = model.copy()
            self._data = {name: _changeable(model, name) for name in data}
            self._own = {name: variable.get_value() for name, variable in self._data.items()}
            self._flat = FlatModel(model, list(self._data.values()))
            self._wanted, self._function = list(wanted), self._flat.function([model[name] for name in wanted])
            self._geometry = geometry = Geometry(self._flat)
        centre = search.find_centre(geometry, search.first_point(geometry))
        self._first = Refit({}, True, geometry.curved(centre).covariance, centre)

    def fit(
        self,
        data: Mapping[str, np.ndarray],
        rng: np.random.Generator,
        draws: int = 200,
        start: Refit | None = None,
    ) -> Refit:
        """Data left out are the model's own. The search begins at `start`, or at the fit to those."""
        self._take(data)
        start, geometry = start if start and start.found else self._first, self._geometry
        with np.errstate(all="ignore"):
            coordinates = geometry.curved(search.find_centre(geometry, start.centre, start.covariance))
            if not _is_mode(coordinates):
                coordinates = geometry.curved(search.find_centre(geometry, start.centre))
            values = self._function(balanced(coordinates, rng, hyper=True).draw(rng, draws))
        found = _is_mode(coordinates) and all(np.isfinite(each).all() for each in values)
        return Refit(
            dict(zip(self._wanted, values, strict=True)), found, coordinates.covariance, coordinates.centre
        )

    def _take(self, data: Mapping[str, np.ndarray]) -> None:
        for name, values in (self._own | dict(data)).items():
            if name not in self._own:
                raise ValueError(f"{name} is not among the data that may change: {', '.join(self._own)}")
            if np.shape(values) != self._own[name].shape:
                raise ValueError(
                    f"{name} must have the shape {self._own[name].shape}, not {np.shape(values)}"
                )
            self._data[name].set_value(np.asarray(values, dtype=self._own[name].dtype))
        self._flat.refresh()
        self._geometry.refresh()
        self._function.fill(self._flat.data)


def _is_mode(coordinates: Coordinates) -> bool:
    logp, gradient, _ = coordinates.evaluate(np.zeros(coordinates.size))
    return bool(np.isfinite(logp) and (np.abs(gradient) < _LEVEL).all())


def _changeable(model: pm.Model, name: str) -> Any:
    """The shared variable that holds these data. Observed values get one if they have none."""
    variable = model[name]
    if variable in model.observed_RVs:
        old = model.rvs_to_values[variable]
        values = np.asarray(pm.pytensorf.extract_obs_data(old))
        shared = model.rvs_to_values[variable] = pytensor.shared(values, name, shape=values.shape)
        model.values_to_rvs[shared] = variable
        return shared
    if not isinstance(variable, pytensor.compile.SharedVariable):
        raise ValueError(f"{name} is neither an observed variable nor a pm.Data")
    return variable
