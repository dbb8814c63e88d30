"""A PyMC model as tapes over one flat vector of its unconstrained variables."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.distributions.distribution import support_point

from yearclass.models.observation import StudentT
from yearclass.models.sampling.auxiliary import AuxiliaryStates, auxiliary_states
from yearclass.models.sampling.tape import kernels
from yearclass.models.sampling.tape.algebra import collected
from yearclass.models.sampling.tape.recording import Recorder
from yearclass.models.sampling.tape.tracing import Traced, Tracer, UnsupportedGraphError
from yearclass.models.variables import given_starts, is_state, own_coordinates, standardised_errors


@dataclass(frozen=True)
class TapeFunction:
    """A tape that calculates several arrays from a point of the model."""

    program: np.ndarray
    shapes: list[tuple[int, ...]]
    blanks: dict[int, int] = field(default_factory=dict)

    def flat(self, points: np.ndarray) -> np.ndarray:
        """Return a row of all the outputs for each row of `points`."""
        return kernels.replay(self.program, np.ascontiguousarray(points))

    def __call__(self, points: np.ndarray) -> list[np.ndarray]:
        """Return each array, led by the leading dimensions of `points`."""
        results = self.flat(points.reshape(-1, points.shape[-1]))
        ends = np.cumsum([np.prod(shape, dtype=int) for shape in self.shapes], dtype=int)
        return [
            np.ascontiguousarray(part).reshape(points.shape[:-1] + shape)
            for part, shape in zip(np.split(results, ends, axis=1), self.shapes, strict=False)
        ]

    def fill(self, values: Mapping[int, float]) -> None:
        """Write the placeholders' values into the tape."""
        kernels.constants(self.program)[list(self.blanks.values())] = [values[node] for node in self.blanks]


class FlatModel:
    """A model's log density and variables as functions of a point: one vector of its free variables.

    A point ends with any auxiliary states, which belong to no variable. See `auxiliary.py`.
    `changeable` are shared variables of the model whose values may change after tracing. See `refresh`.
    """

    def __init__(self, model: pm.Model, changeable: Sequence[Any] = ()) -> None:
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
        # Each series of auxiliary states, with the variable that calls for it and its positions in a point.
        self._auxiliary: list[tuple[Any, AuxiliaryStates, np.ndarray]] = []
        for rv in filter(is_state, model.free_RVs):
            for series in auxiliary_states(rv):
                (size,) = series.values.type.shape
                self._auxiliary.append((rv, series, len(self.start) + np.arange(size)))
                self.start = np.pad(self.start, (0, size))
        self.recorder = Recorder(len(self.start))
        self._data_nodes = {data: self._placeholders(data.get_value().shape) for data in changeable}
        self.refresh()
        jacobian = self._begin_tracing()
        parts = [*model.basic_RVs, *model.potentials]
        # Each variable's and each potential's terms of the log density, by name.
        self.terms = dict(
            zip([part.name for part in parts], self._tracer.trace(model.logp(parts, sum=False)), strict=True)
        )
        every = [node for nodes in self.terms.values() for node in nodes.ravel().tolist()]
        self.logp = collected(self.recorder, self.recorder.total(every))
        auxiliary = [int(node) for node in self._traced([each.log_density for _, each, _ in self._auxiliary])]
        self.density = self.recorder.tape(
            [
                self.recorder.total(
                    [self.logp, collected(self.recorder, jacobian), self.recorder.total(auxiliary)]
                )
            ]
        )
        self.start = self.with_expected_auxiliary(self.start[None])[0]

    def with_expected_auxiliary(self, points: np.ndarray) -> np.ndarray:
        """Return these rows of points with each auxiliary state at its mean, given the model's variables."""
        points = points.copy()
        for _, series, positions in self._auxiliary:
            points[:, positions] = self.function([series.expected]).flat(points)
        return points

    def _traced(self, expressions: Sequence[Any]) -> list[np.ndarray]:
        return self._tracer.trace(self.model.replace_rvs_by_values(expressions)) if expressions else []

    def _placeholders(self, shape: tuple[int, ...]) -> np.ndarray:
        return np.array([self.recorder.placeholder() for _ in np.ndindex(shape)], dtype=int).reshape(shape)

    def _begin_tracing(self) -> int:
        """Make the tracer, and return the log Jacobian of any coordinates that the model brings."""
        values = self.model.rvs_to_values
        inputs = {values[rv]: Traced(np.asarray(positions)) for rv, positions in self.positions.items()}
        inputs |= {data: Traced(nodes) for data, nodes in self._data_nodes.items()}
        inputs |= {series.values: Traced(positions) for _, series, positions in self._auxiliary}
        self._reparameterised, log_jacobian = own_coordinates(self.model)
        *reparameterised, jacobian = Tracer(self.recorder, inputs).trace(
            [*self._reparameterised.values(), log_jacobian]
        )
        for rv, nodes in zip(self._reparameterised, reparameterised, strict=True):
            inputs[values[rv]], self.start[self.positions[rv]] = Traced(nodes), 0.0
        self._tracer = Tracer(self.recorder, inputs)
        return int(jacobian)

    def refresh(self) -> None:
        """Read the changeable data again. Tapes that are already made must then be filled with `data`."""
        self.data: dict[int, float] = {}
        for variable, nodes in self._data_nodes.items():
            self.data.update(zip(nodes.ravel().tolist(), variable.get_value().ravel().tolist(), strict=True))

    def function(self, variables: Sequence[Any]) -> TapeFunction:
        """Return a tape of expressions in the model's random variables or in their values."""
        return self.recorded(self._traced(variables))

    def recorded(self, arrays: Sequence[Any]) -> TapeFunction:
        """Return a tape of values that are already recorded, given as arrays of their numbers."""
        tape = self.recorder.tape([node for part in arrays for node in np.ravel(part).tolist()])
        function = TapeFunction(kernels.pack(tape.arrays()), [np.shape(part) for part in arrays], tape.blanks)
        function.fill(self.data)
        return function

    def gradient(self, name: str, point: np.ndarray) -> np.ndarray:
        """Return the gradient of the sum of one variable's `terms`."""
        total = self.recorder.total(self.terms[name].ravel().tolist())
        return kernels.gradient(self.recorded([total]).program, point)

    def residuals(self) -> list[int]:
        """Return the recorded residuals in SDs of the normal terms, and the deviance residuals of others."""
        arrays = [
            *self._residuals.values(),
            *self._traced([each.residuals for _, each, _ in self._auxiliary]),
        ]
        return [node for nodes in arrays for node in nodes.ravel().tolist()]

    @cached_property
    def _residuals(self) -> dict[str, np.ndarray]:
        terms = standardised_errors(self.model) | _student_residuals(self.model)
        for _, series, _ in self._auxiliary:
            terms |= series.rewritten
        return dict(zip(terms, self._traced(list(terms.values())), strict=True))

    def anomalies(self) -> Iterator[tuple[np.ndarray, list[int]]]:
        """Yield the positions of each series of states that starts at 0, and the residuals of its prior."""
        for rv, positions in self.positions.items():
            if (
                is_state(rv)
                and rv not in self._reparameterised
                and positions.size
                and not rv.owner.op.start.any()
            ):
                residuals = self._residuals.get(rv.name)
                if residuals is not None and residuals.shape == positions.shape:
                    for column in np.ndindex(positions.shape[1:]):
                        yield positions[:, *column], residuals[:, *column].tolist()

    def states_by_year(self) -> list[list[int]]:
        """Return the positions of each year's states, without the anchors."""
        by_year: dict[int, list[int]] = defaultdict(list)
        for rv, positions in self.positions.items():
            if is_state(rv) and rv not in self._reparameterised:
                years = self.model.coords[self.model.named_vars_to_dims[rv.name][0]]
                for year, of_year, anchored in zip(years, positions, rv.owner.op.anchors, strict=True):
                    by_year[year] += np.extract(~anchored, of_year).tolist()
        for rv, _, positions in self._auxiliary:
            years = self.model.coords[self.model.named_vars_to_dims[rv.name][0]]
            for year, position in zip(years, positions.tolist(), strict=False):
                by_year[year].append(position)
        return [by_year[year] for year in sorted(by_year)]


def distribution_of(rv: Any) -> str:
    """Return the name of a random variable's distribution."""
    return str(getattr(rv.owner.op, "name", ""))


def _student_residuals(model: pm.Model) -> dict[str, Any]:
    """Return the deviance residuals of observations that a user has added with PyMC's own Student's t."""
    residuals = {}
    for rv in model.observed_RVs:
        if isinstance(rv.owner.op, pm.StudentT):
            nu, mean, scale = (part.astype("float64") for part in rv.owner.op.dist_params(rv.owner))
            residuals[rv.name] = StudentT(nu=nu).deviance_residual((model.rvs_to_values[rv] - mean) / scale)
    return residuals


def _starting_values(model: pm.Model) -> list[np.ndarray]:
    """Return each variable's given start, or else the middle of its prior, on the sampling scale."""
    known: dict[Any, np.ndarray] = {}
    starts, told = [], model.rvs_to_initial_values | given_starts(model)
    for rv in model.free_RVs:
        given, middle = told.get(rv), support_point(rv)
        if distribution_of(rv) == "lognormal":  # PyMC's choice, the mean, lies far out in a wide one.
            middle = pt.full_like(middle, pt.exp(rv.owner.op.dist_params(rv.owner)[0]))
        if given is not None and not isinstance(given, str):
            middle = pt.full_like(middle, given)
        transform = model.rvs_to_transforms.get(rv)
        unconstrained = transform.forward(middle, *rv.owner.inputs) if transform else middle
        known[rv], start = Tracer(Recorder(0), known).evaluate([middle, unconstrained])
        starts.append(np.asarray(start, dtype=float))
    return starts
