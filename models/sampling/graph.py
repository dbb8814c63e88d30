"""A PyMC model as tapes over one flat vector of its unconstrained variables."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.distributions.distribution import support_point

from yearclass.models.sampling import kernels
from yearclass.models.sampling.compat import ancestors
from yearclass.models.sampling.tape import Recorder, Tape
from yearclass.models.sampling.tracing import Traced, Tracer, UnsupportedGraphError


@dataclass(frozen=True)
class Function:
    """Several arrays as a function of the flat vector."""

    program: np.ndarray
    shapes: list[tuple[int, ...]]

    def flat(self, points: np.ndarray) -> np.ndarray:
        return kernels.replay(self.program, np.ascontiguousarray(points))

    def __call__(self, points: np.ndarray) -> list[np.ndarray]:
        """Each array, led by the leading dimensions of `points`."""
        results = self.flat(points.reshape(-1, points.shape[-1]))
        parts = np.split(
            results, np.cumsum([np.prod(shape, dtype=int) for shape in self.shapes])[:-1], axis=1
        )
        return [
            part.reshape(points.shape[:-1] + shape) for part, shape in zip(parts, self.shapes, strict=True)
        ]


class FlatModel:
    def __init__(self, model: pm.Model) -> None:
        if model.discrete_value_vars:
            raise UnsupportedGraphError("discrete variables")
        self.model = model
        starts = _starting_values(model)
        self.start = np.concatenate([start.ravel() for start in starts])
        ends = np.cumsum([start.size for start in starts])
        self.positions = {
            rv: np.arange(end - start.size, end).reshape(start.shape)
            for rv, start, end in zip(model.free_RVs, starts, ends, strict=True)
        }
        self._tracer = self._tracer_of(Recorder(len(self.start)), np.arange(len(self.start)))
        (logp,) = self._tracer.trace([model.logp()])
        self.density = self._tracer.recorder.tape([int(logp)])
        self._residuals, self._sds = _normal_terms(model)

    def function(self, variables: Sequence[Any]) -> Function:
        """Variables of the model, written in its random variables or in their values."""
        nodes = self._tracer.trace(self.model.replace_rvs_by_values(variables))
        tape = self._tracer.recorder.tape(np.concatenate([part.ravel() for part in nodes]).tolist())
        return Function(kernels.pack(tape.arrays()), [part.shape for part in nodes])

    def residuals(self) -> Function:
        return self.function(self._residuals)

    def terms(self, hyper: np.ndarray, centre: np.ndarray) -> Tape:
        """The normal terms' residuals, then their weights, by the hyperparameters; states are at `centre`."""
        recorder = Recorder(len(hyper))
        if len(hyper) == len(centre):
            return recorder.tape([])
        nodes = np.array([recorder.constant(value) for value in centre])
        nodes[hyper] = np.arange(len(hyper))
        traced = self._tracer_of(recorder, nodes).trace([*self._residuals, *(sd**-2 for sd in self._sds)])
        residuals, weights = traced[: len(self._sds)], traced[len(self._sds) :]
        weights = [np.broadcast_to(w, r.shape) for r, w in zip(residuals, weights, strict=True)]
        return recorder.tape(np.concatenate([part.ravel() for part in (*residuals, *weights)]).tolist())

    def latent(self) -> np.ndarray:
        """Where the states stand, year by year, and then the normal parameters that set no SD.

        A model without states has none: its own coordinates serve.
        """
        if not any(hasattr(rv.tag, "start") for rv in self.positions):
            return np.array([], dtype=int)
        scales, ranked = ancestors(self._sds), []
        for rv, positions in self.positions.items():
            free = _normal_on_sampling_scale(self.model, rv) and self.model.rvs_to_values[rv] not in scales
            if free or hasattr(rv.tag, "start"):
                years = self._years(rv, positions)
                ranked += list(zip(years.ravel(), positions.ravel(), strict=True))
        return np.array([position for _, position in sorted(ranked)])

    def _years(self, rv: Any, positions: np.ndarray) -> np.ndarray:
        dims = self.model.named_vars_to_dims.get(rv.name, ())
        if not dims or not dims[0].endswith("year"):
            return np.full(positions.shape, np.inf)
        return np.broadcast_to(np.array(self.model.coords[dims[0]]), positions.shape[::-1]).T

    def _tracer_of(self, recorder: Recorder, nodes: np.ndarray) -> Tracer:
        values = self.model.rvs_to_values
        return Tracer(
            recorder, {values[rv]: Traced(np.asarray(nodes[p])) for rv, p in self.positions.items()}
        )


def distribution_of(rv: Any) -> str:
    return str(getattr(rv.owner.op, "name", ""))


def _normal_on_sampling_scale(model: pm.Model, rv: Any) -> bool:
    transform = getattr(model.rvs_to_transforms.get(rv), "name", None)
    return (distribution_of(rv), transform) in (("normal", None), ("lognormal", "log"))


def _normal_terms(model: pm.Model) -> tuple[list[Any], list[Any]]:
    """The residual and SD of every normal or log-normal prior, observation and process error."""
    terms = [potential.tag.normal for potential in model.potentials if hasattr(potential.tag, "normal")]
    for rv in model.basic_RVs:
        if distribution_of(rv) in ("normal", "lognormal"):
            mean, sd = rv.owner.op.dist_params(rv.owner)
            value = model.rvs_to_values[rv] if rv in model.observed_RVs else rv
            terms.append(((pt.log(value) if distribution_of(rv) == "lognormal" else value) - mean, sd))
    flat = model.replace_rvs_by_values([part.astype("float64") for term in terms for part in term])
    return flat[::2], flat[1::2]


def _starting_values(model: pm.Model) -> list[np.ndarray]:
    """Each variable on the sampling scale: where it was told to start, or in the middle of its prior."""
    known: dict[Any, np.ndarray] = {}
    starts = []
    for rv in model.free_RVs:
        given = getattr(rv.tag, "start", model.rvs_to_initial_values.get(rv))
        middle = support_point(rv)
        if distribution_of(rv) == "lognormal":  # PyMC's choice, the mean, lies far out in a wide one.
            middle = pt.full_like(middle, pt.exp(rv.owner.op.dist_params(rv.owner)[0]))
        if given is not None and not isinstance(given, str):
            middle = pt.full_like(middle, given)
        transform = model.rvs_to_transforms.get(rv)
        unconstrained = transform.forward(middle, *rv.owner.inputs) if transform else middle
        known[rv], start = _constant([middle, unconstrained], known)
        starts.append(np.asarray(start, dtype=float))
    return starts


def _constant(outputs: Sequence[Any], known: Mapping[Any, np.ndarray]) -> list[Any]:
    return Tracer(Recorder(0), known).evaluate(outputs)
