"""Coordinates in which a state-space posterior is nearly a standard normal.

The hyperparameters are all that is not a state, and the few states marked as anchors. Given them, the other
states are close to normal, with a sparse precision J'J that follows from the model's normal terms. NUTS moves
in the hyperparameters and in z, where states = conditional mean + L'^-1 z and LL' = J'J. That removes both
the funnels between SDs and states and the correlations among the states. J is taken afresh at every step,
at reference states that follow the hyperparameters, so the coordinates bend with a curved posterior.

The Jacobian of the change is exact, so the posterior is the model's own however rough the approximation is.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from yearclass.models.sampling.elimination import EliminationOrder
from yearclass.models.sampling.flat_model import FlatModel, TapeFunction
from yearclass.models.sampling.funnels import AnomalyLevel
from yearclass.models.sampling.normal_equations import NormalEquations
from yearclass.models.sampling.tape import kernels
from yearclass.models.sampling.tape.algebra import SparseJacobian
from yearclass.models.sampling.tape.lanes import LANES

# The step of finite differences.
_STEP = 1e-4
# The widest SD that the curvature may imply, where the posterior is flat or saddle-shaped at the centre.
_WIDEST = 1.0
# A hyperparameter's effect on the reference states is cut off where it is below this share of its greatest.
_FADED = 0.01
# An anomaly's level is followed if it makes up this share of the anomaly's response to the hyperparameters,
# and the prior has few parameters. Only the levels with the greatest shares are kept.
_LEVEL_SHARE, _MAX_LEVEL_PARAMETERS, _MAX_LEVELS = 0.05, 3, 12


@dataclass(frozen=True)
class Coordinates:
    """One choice of coordinates u, in which 0 is the centre. The hyperparameters come first, then z."""

    program: np.ndarray
    centre: np.ndarray
    # The hyperparameters' positions in a point of the model, and a root of their covariance.
    hyper: np.ndarray
    mixing: np.ndarray

    @property
    def size(self) -> int:
        """The number of coordinates."""
        return len(self.centre)

    @property
    def n_hyper(self) -> int:
        """The number of hyperparameters."""
        return len(self.hyper)

    @property
    def covariance(self) -> np.ndarray:
        """The hyperparameters' covariance if u is standard normal."""
        return np.asarray(self.mixing @ self.mixing.T)

    def evaluate(self, u: np.ndarray) -> tuple[float, np.ndarray, np.ndarray]:
        """Return the log density at `u`, its gradient, and the model's point there."""
        gradient, point = np.empty(self.size), np.empty(self.size)
        return kernels.density(self.program, np.ascontiguousarray(u), gradient, point), gradient, point

    def log_density_at_centre(self) -> float:
        """Return the log density at u = 0."""
        return self.evaluate(np.zeros(self.size))[0]

    def points(self, draws: np.ndarray) -> np.ndarray:
        """Return the model's point at each draw of u."""
        rows = np.ascontiguousarray(draws).reshape(-1, self.size)
        points = np.empty_like(rows)
        kernels.locate(self.program, rows, points)
        return points.reshape(draws.shape)

    def hyper_position(self, point: np.ndarray) -> np.ndarray:
        """Return the coordinates of a point's hyperparameters."""
        return np.linalg.solve(self.mixing, (point - self.centre)[self.hyper])

    def start(self, seed: int) -> np.ndarray:
        """Return a chain's first position, scattered so that R-hat can tell whether the chains meet."""
        rng = np.random.default_rng(seed)
        # With states the unit is a posterior SD; without, it is that of the unconstrained scale.
        spread = 2.0 if self.n_hyper < self.size else 0.5
        hyper = rng.uniform(-spread, spread, self.n_hyper)
        return np.concatenate([hyper, rng.normal(size=self.size - self.n_hyper)])

    def gradients(self, positions: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the log density and its gradient at each row."""
        positions, point = np.ascontiguousarray(positions), np.empty(self.size)
        gradients = np.empty_like(positions)
        logp = [
            kernels.density(self.program, u, row, point) for u, row in zip(positions, gradients, strict=True)
        ]
        return np.array(logp), gradients

    def slopes(self, function: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
        """Return a function's derivatives at the centre, with a row for each hyperparameter's coordinate."""
        values = function(_STEP * np.eye(self.n_hyper + 1, self.size, -1))
        return np.nan_to_num((values[1:] - values[0]) / _STEP, posinf=0, neginf=0)


class Geometry:
    """A model's sparse structure, from which `Coordinates` can be made about any centre."""

    def __init__(self, flat: FlatModel) -> None:
        self.flat, years = flat, flat.states_by_year()
        residuals = flat.residuals() if years else []
        slopes = SparseJacobian(flat.recorder, residuals, [state for year in years for state in year])
        front = EliminationOrder.of(years, [row for row, _ in slopes.rows])
        self._latent = np.array(front.order, dtype=int)
        self._hyper = np.setdiff1d(np.arange(len(flat.start)), self._latent)
        equations = NormalEquations.of(front, list(map(flat.recorder.factored, residuals)), slopes.rows)
        # Many values are the constant 1. Each lane has its own, so that their derivatives need not queue.
        ones = [flat.recorder.placeholder() for _ in range(LANES)]
        read = np.vstack([equations.factors, equations.values])
        read = np.where(read == flat.recorder.one, ones, read)
        self._terms = flat.recorder.tape([*read.ravel().tolist(), *slopes.held.values()])
        self._terms.fill(dict.fromkeys(ones, 1.0))
        factors, values, held = np.split(self._terms.outputs, [equations.factors.size, read.size])
        self._held = held - len(flat.start)
        self._conditions = flat.recorded([np.array(list(slopes.held), dtype=int)])
        slots, reach = (
            np.array([front.slot[state] for state in front.order], dtype=int),
            np.array(front.reach, dtype=int),
        )
        self._layout = [self._hyper, self._latent, slots, reach, np.array([float(front.width)])]
        self._layout += [
            equations.lengths,
            factors,
            values,
            equations.weights.ravel(),
            equations.cells.ravel(),
        ]
        self.refresh()

    @property
    def has_states(self) -> bool:
        """Whether the model has any states besides anchors."""
        return bool(len(self._latent))

    def refresh(self) -> None:
        """Take the flat model's current values of the changeable data."""
        for tape in (self.flat.density, self._terms):
            tape.fill(self.flat.data)
        self._conditions.fill(self.flat.data)
        self._logp = TapeFunction(kernels.pack(self.flat.density.arrays()), [()])

    def log_density(self, points: np.ndarray) -> np.ndarray:
        """Return the model's log density at each row of `points`."""
        return self._logp.flat(points)[:, 0]

    def levels(self, coordinates: Coordinates) -> list[AnomalyLevel]:
        """Return the mean levels of the anomalies that trade off against the hyperparameters."""
        if not self.has_states:
            return []
        response, levels = coordinates.slopes(coordinates.points), []
        for series, residuals in self.flat.anomalies():
            mean = response[:, series].mean(axis=1)
            mean_square = max((response[:, series] ** 2).sum(axis=0).mean(), _STEP**2)
            if mean @ mean < _LEVEL_SHARE * mean_square:
                continue
            operands = {node for _, _, *pair in self.flat.recorder.operations(residuals) for node in pair}
            parameters = response[:, sorted(operands.intersection(self._hyper.tolist()))]
            if 0 < parameters.shape[1] <= _MAX_LEVEL_PARAMETERS:
                # What the level shares with its own parameters is no trade-off.
                mean -= parameters @ np.linalg.lstsq(parameters, mean)[0]
                if (share := mean @ mean / mean_square) >= _LEVEL_SHARE:
                    levels.append((share, AnomalyLevel(mean, parameters.T)))
        return [level for _, level in sorted(levels, key=lambda pair: -pair[0])[:_MAX_LEVELS]]

    def structure(self) -> list[np.ndarray]:
        """Return the arrays that fix the density and the coordinates' meaning, whatever their centre."""
        return [*self.flat.density.arrays(), self._hyper, self._latent]

    def rebuilt(self, centre: np.ndarray, mixing: np.ndarray) -> Coordinates:
        """Return exactly the coordinates that had this centre and mixing."""
        if not self.has_states:
            return self.fixed_linearisation(centre)
        return self._coordinates(centre, self._bend(centre), mixing)

    def curved(self, centre: np.ndarray) -> Coordinates:
        """Return coordinates in which the hyperparameters are scaled by the curvature at the centre."""
        bend = self._bend(centre)
        plain = self._coordinates(centre, bend)
        curvature = -plain.slopes(lambda u: plain.gradients(u)[1])[:, : plain.n_hyper]
        return self._coordinates(centre, bend, _root(_covariance(curvature)))

    def bent(self, centre: np.ndarray, covariance: np.ndarray | None = None) -> Coordinates:
        """Return coordinates whose reference follows the hyperparameters, scaled by any covariance given."""
        return self._coordinates(
            centre, self._bend(centre), None if covariance is None else _root(covariance)
        )

    def fixed_linearisation(self, centre: np.ndarray) -> Coordinates:
        """Return unscaled coordinates whose reference states stay at the centre."""
        return self._coordinates(centre, np.zeros((len(self._hyper), 0)))

    def _coordinates(
        self, centre: np.ndarray, bend: np.ndarray, mixing: np.ndarray | None = None
    ) -> Coordinates:
        """Pack the program. `bend` has the reference's slopes, and `mixing` a root of the covariance."""
        mixing = np.eye(len(self._hyper)) if mixing is None else mixing
        self._terms.constants[self._held] = self._conditions.flat(centre[None])[0]
        # The tape of terms is read through the normal equations' layout, and needs no outputs.
        tapes = [*self.flat.density.arrays(), *self._terms.arrays()[:-1], np.zeros(0)]
        program = kernels.pack([*tapes, *self._layout, centre, mixing.ravel(), *_banded(bend)])
        return Coordinates(program, centre, self._hyper, mixing)

    def _bend(self, centre: np.ndarray) -> np.ndarray:
        plain = self.fixed_linearisation(centre)
        return plain.slopes(plain.points)[:, self._latent]


def _covariance(curvature: np.ndarray) -> np.ndarray:
    values, vectors = np.linalg.eigh((curvature + curvature.T) / 2)
    return np.asarray(vectors / np.maximum(np.abs(values), _WIDEST**-2) @ vectors.T)


def _root(covariance: np.ndarray) -> np.ndarray:
    """Return the root under which each coordinate stays as near as it can to one hyperparameter."""
    sd = np.sqrt(np.diag(covariance))
    values, vectors = np.linalg.eigh(covariance / np.outer(sd, sd))
    return np.asarray(sd[:, None] * (vectors * np.sqrt(np.abs(values)) @ vectors.T))


def _banded(bend: np.ndarray) -> list[np.ndarray]:
    """Return the rows' bands end to end, where each starts, and its first state.

    The bands are short for anchors, which move only the years near them.
    """
    if not bend.size:
        return [np.zeros(0), np.zeros(len(bend) + 1, dtype=int), np.zeros(len(bend), dtype=int)]
    moved = np.abs(bend) > _FADED * np.abs(bend).max(axis=1, keepdims=True)
    kept = np.logical_or.accumulate(moved, axis=1) & np.logical_or.accumulate(moved[:, ::-1], axis=1)[:, ::-1]
    return [bend[kept], np.cumsum([0, *kept.sum(axis=1)]), moved.argmax(axis=1)]
