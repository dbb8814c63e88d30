"""A PyMC model as tapes over one flat vector of its unconstrained variables."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.distributions.distribution import support_point

from yearclass.models.sampling import kernels
from yearclass.models.sampling.algebra import collected
from yearclass.models.sampling.tape import Recorder
from yearclass.models.sampling.tracing import Traced, Tracer, UnsupportedGraphError
from yearclass.models.variables import is_state, standardised_errors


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
        self.recorder = Recorder(len(self.start))
        inputs = {model.rvs_to_values[rv]: Traced(np.asarray(p)) for rv, p in self.positions.items()}
        self._tracer = Tracer(self.recorder, inputs)
        (logp,) = self._tracer.trace([model.logp()])
        self.density = self.recorder.tape([collected(self.recorder, int(logp))])

    def function(self, variables: Sequence[Any]) -> Function:
        """Variables of the model, written in its random variables or in their values."""
        nodes = self._tracer.trace(self.model.replace_rvs_by_values(variables))
        tape = self.recorder.tape(np.concatenate([part.ravel() for part in nodes]).tolist())
        return Function(kernels.pack(tape.arrays()), [part.shape for part in nodes])

    def residuals(self) -> list[int]:
        """Where the recorder holds each normal term's residual, in units of its SD."""
        terms = self.model.replace_rvs_by_values(list(standardised_errors(self.model).values()))
        return [node for part in self._tracer.trace(terms) for node in part.ravel().tolist()]

    def states_by_year(self) -> list[list[int]]:
        """Where the states stand, but for the anchors among them."""
        by_year: dict[int, list[int]] = defaultdict(list)
        for rv, positions in self.positions.items():
            if is_state(rv):
                years = self.model.coords[self.model.named_vars_to_dims[rv.name][0]]
                for year, own, anchored in zip(years, positions, rv.owner.op.anchors, strict=True):
                    by_year[year] += np.extract(~anchored, own).tolist()
        return [by_year[year] for year in sorted(by_year)]


def distribution_of(rv: Any) -> str:
    return str(getattr(rv.owner.op, "name", ""))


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
