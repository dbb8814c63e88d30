"""Approximate fits of one model to many data sets of one shape, for which it is traced only once.

Each fit is a few short NUTS chains. A normal approximation at the mode would be cheaper, but the posterior of
a state-space model lies well away from its mode: on real stocks the last SSB came out a fifth to a third low.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pymc as pm
import pytensor

from yearclass.data.errors import StartError
from yearclass.data.limits import MAX_SEED
from yearclass.data.spec.base import Sampler
from yearclass.models.sampling import search
from yearclass.models.sampling.chains import Chains
from yearclass.models.sampling.flat_model import FlatModel
from yearclass.models.sampling.geometry import Geometry
from yearclass.models.sampling.uncompiled import without_compiler

_CHAINS, _WARM_UP, _MIN_DRAWS, _TARGET_ACCEPT = 2, 15, 10, 0.7
# A chain with a lower mean acceptance than this is stuck.
_LEAST_ACCEPTANCE = 0.2


@dataclass(frozen=True)
class Refit:
    """The draws of one approximate fit, by name. Each array is led by the draws."""

    draws: dict[str, np.ndarray]
    # Whether every chain moved without a divergence, and every draw is finite. The chains are too short for
    # their convergence to be judged.
    usable: bool


class Refitter:
    """Fits one model to many data sets.

    `data` names the observed variables and `pm.Data` that change, and `wanted` the variables to draw. All
    else stays as the model was built, including priors that were scaled to its own data.
    """

    def __init__(self, model: pm.Model, data: Sequence[str], wanted: Sequence[str]) -> None:
        with without_compiler():
            model = model.copy()
            self._shared = {name: _shared_variable(model, name) for name in data}
            self._original = {name: variable.get_value() for name, variable in self._shared.items()}
            self._flat = FlatModel(model, list(self._shared.values()))
            self._wanted, self._function = list(wanted), self._flat.function([model[name] for name in wanted])
            self._geometry = geometry = Geometry(self._flat)
        self._mode = geometry.curved(search.find_centre(geometry, search.first_point(geometry)))

    def fit(
        self,
        data: Mapping[str, np.ndarray],
        rng: np.random.Generator,
        draws: int = 200,
        max_gradients: float = math.inf,
    ) -> Refit:
        """Fit the model to these data. Any that are left out are those that it was built with.

        The fit is given up if the chains need more than `max_gradients` after their warm-up.
        """
        self._set_data(data)
        geometry, length = self._geometry, max(math.ceil(draws / _CHAINS), _MIN_DRAWS)
        seed = int(rng.integers(MAX_SEED))
        settings = Sampler(
            seed=seed, chains=_CHAINS, draws=length, tune=_WARM_UP, target_accept=_TARGET_ACCEPT
        )
        try:
            with np.errstate(all="ignore"):
                mode = geometry.curved(search.find_centre(geometry, self._mode.centre, self._mode.covariance))
                starts = np.array([search.chain_start(mode, mode.centre, rng) for _ in range(_CHAINS)])
                chains = Chains.warmed_up(mode, [], starts, settings, lambda done: None)
                while chains.length < length:
                    chains = chains.advanced()
                    if chains.length < length and chains.statistics()["n_steps"].sum() > max_gradients:
                        return Refit({}, usable=False)
        except StartError, np.linalg.LinAlgError:
            return Refit({}, usable=False)
        values = self._function(mode.points(chains.draws().reshape(-1, mode.size)[:draws]))
        moved = (chains.statistics()["mean_tree_accept"].mean("draw") > _LEAST_ACCEPTANCE).all()
        usable = moved and not chains.diverged and all(np.isfinite(each).all() for each in values)
        return Refit(dict(zip(self._wanted, values, strict=True)), bool(usable))

    def _set_data(self, data: Mapping[str, np.ndarray]) -> None:
        for name, values in (self._original | dict(data)).items():
            if name not in self._original:
                raise ValueError(f"{name} is not among the data that may change: {', '.join(self._original)}")
            original = self._original[name]
            if np.shape(values) != original.shape:
                raise ValueError(f"{name} must have the shape {original.shape}, not {np.shape(values)}")
            self._shared[name].set_value(np.asarray(values, dtype=original.dtype))
        self._flat.refresh()
        self._geometry.refresh()
        self._function.fill(self._flat.data)


def _shared_variable(model: pm.Model, name: str) -> Any:
    """Return the shared variable that holds these data. Observed values are given one."""
    variable = model[name]
    if variable in model.observed_RVs:
        values = np.asarray(pm.pytensorf.extract_obs_data(model.rvs_to_values[variable]))
        shared = model.rvs_to_values[variable] = pytensor.shared(values, name, shape=values.shape)
        model.values_to_rvs[shared] = variable
        return shared
    if not isinstance(variable, pytensor.compile.SharedVariable):
        raise ValueError(f"{name} is neither an observed variable nor a pm.Data")
    return variable
