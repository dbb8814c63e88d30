"""Coordinates in which a state-space posterior is nearly a standard normal.

The hyperparameters are all that is not a state, and the few states marked as anchors. Given them, the other
states are close to normal, with a sparse precision J'J that follows from the model's normal terms. NUTS moves
in the hyperparameters and in z, where states = conditional mean + L'^-1 z and LL' = J'J. That removes both
the funnels between SDs and states and the correlations among the states. J is taken afresh at every step,
at reference states that follow the hyperparameters, so the coordinates bend with a curved posterior.

The Jacobian of the change is exact, so the posterior is the model's own however rough the approximation is.
"""

from dataclasses import dataclass

import numpy as np
from scipy import optimize

from yearclass.models.sampling import kernels
from yearclass.models.sampling.algebra import Slopes
from yearclass.models.sampling.front import Front
from yearclass.models.sampling.graph import FlatModel, Function

_STEP = 1e-4
_ROUNDS = 12
# How far a hyperparameter may move, on its unconstrained scale, before the states are settled afresh.
_TRUST = 0.7
# The widest SD that the curvature may imply, where the posterior is flat or saddle-shaped at the centre.
_WIDEST = 1.0
# For each hyperparameter, the number of draws that count as much as the curvature does.
_CURVATURE_DRAWS = 3
# A hyperparameter's pull on the reference is cut off where it has faded to this share of its greatest.
_FADED = 0.01


@dataclass(frozen=True)
class Coordinates:
    """The position 0 is the centre. The hyperparameters come first, then z."""

    program: np.ndarray
    size: int
    n_hyper: int

    def evaluate(self, u: np.ndarray) -> tuple[float, np.ndarray, np.ndarray]:
        """The log density at `u`, its gradient, and the model's own point."""
        gradient, point = np.empty(self.size), np.empty(self.size)
        return kernels.density(self.program, np.ascontiguousarray(u), gradient, point), gradient, point

    def points(self, draws: np.ndarray) -> np.ndarray:
        rows = np.ascontiguousarray(draws).reshape(-1, self.size)
        found = np.empty_like(rows)
        kernels.locate(self.program, rows, found)
        return found.reshape(draws.shape)

    def start(self, seed: int) -> np.ndarray:
        """A chain's first position: scattered, so that R-hat can tell whether the chains meet."""
        rng = np.random.default_rng(seed)
        # With states the unit is a posterior SD; without, it is that of the unconstrained scale.
        spread = 2.0 if self.n_hyper < self.size else 0.5
        hyper = rng.uniform(-spread, spread, self.n_hyper)
        return np.concatenate([hyper, rng.normal(size=self.size - self.n_hyper)])

    def differences(self) -> tuple[np.ndarray, np.ndarray]:
        """How the gradient and the model's point change with each hyperparameter, at the centre."""
        _, gradient, point = self.evaluate(np.zeros(self.size))
        moved = [self.evaluate(step) for step in _STEP * np.eye(self.n_hyper, self.size)]
        gradients, points = (np.reshape([each[k] for each in moved], (-1, self.size)) for k in (1, 2))
        return (gradients - gradient) / _STEP, (points - point) / _STEP


class Geometry:
    def __init__(self, flat: FlatModel) -> None:
        self._flat, years = flat, flat.states_by_year()
        residuals = flat.residuals() if years else []
        slopes = Slopes(flat.recorder, residuals, [state for year in years for state in year])
        self._front = Front.of(years, slopes.rows)
        self._latent = np.array(self._front.order, dtype=int)
        self._hyper = np.setdiff1d(np.arange(len(flat.start)), self._latent)
        self._cells, first, second = _products(self._front, residuals, slopes.rows)
        self._terms = flat.recorder.tape([*first, *second, *slopes.held.values()])
        self._first, self._second, self._held = np.split(self._terms.outputs, [len(first), 2 * len(first)])
        self._conditions = Function(kernels.pack(flat.recorder.tape(list(slopes.held)).arrays()), [])
        self._logp = Function(kernels.pack(flat.density.arrays()), [()])

    def about(self, points: np.ndarray) -> Coordinates:
        """Coordinates centred on some draws, or on one point, and scaled by them and by the curvature."""
        centre, n = points.mean(axis=0), len(self._hyper)
        if not len(self._latent):
            return self._coordinates(centre)
        bend = self._bend(centre)
        curvature = -self._coordinates(centre, bend).differences()[0][:, :n]
        departures, weight = (points - centre)[:, self._hyper], _CURVATURE_DRAWS * n
        covariance = (weight * _covariance(curvature) + departures.T @ departures) / (
            weight + len(points) - 1
        )
        return self._coordinates(centre, bend, _root(covariance))

    def find_centre(self) -> np.ndarray:
        """Near the mode of the hyperparameters' marginal posterior, with the states at their mode there."""
        point = self._flat.start.copy()
        if not np.isfinite(self._log_density(point)):
            raise FloatingPointError("the model's density is not finite at its starting values")
        for _ in range(_ROUNDS if len(self._latent) else 0):
            point = self._settle_states(point)
            coordinates = self._coordinates(point, self._bend(point))
            improved = _improve_hyper(coordinates)
            if np.abs(improved).max() < 0.1:
                break
            point = coordinates.evaluate(improved)[2]
        return point

    def _coordinates(
        self, centre: np.ndarray, bend: np.ndarray | None = None, mixing: np.ndarray | None = None
    ) -> Coordinates:
        """`bend` is how the reference follows the hyperparameters, `mixing` their covariance's root."""
        n, front = len(self._hyper), self._front
        self._terms.constants[self._held - len(centre)] = self._conditions.flat(centre[None])[0]
        program = kernels.pack(
            [
                *self._flat.density.arrays(),
                *self._terms.arrays(),
                *(
                    self._hyper,
                    self._latent,
                    np.array([front.slot[state] for state in front.order], dtype=int),
                ),
                *(np.array(front.reach, dtype=int), np.array([float(front.width)])),
                *(self._cells, self._first, self._second, centre),
                (np.eye(n) if mixing is None else mixing).ravel(),
                *_banded(np.zeros((n, len(self._latent))) if bend is None else bend),
            ]
        )
        return Coordinates(program, len(centre), n)

    def _bend(self, centre: np.ndarray) -> np.ndarray:
        return np.nan_to_num(self._coordinates(centre).differences()[1][:, self._latent])

    def _settle_states(self, point: np.ndarray) -> np.ndarray:
        """Gauss-Newton steps, each halved until it gains."""
        for _ in range(30):
            step = self._coordinates(point).evaluate(np.zeros(len(point)))[2] - point
            step /= max(1.0, np.abs(step).max() / 2)
            trials = point + 0.5 ** np.arange(12)[:, None] * step
            gains = np.nan_to_num(self._logp.flat(trials)[:, 0] - self._log_density(point), nan=-np.inf)
            if gains.max() < 0.5:
                break
            point = trials[gains.argmax()]
        return point

    def _log_density(self, point: np.ndarray) -> float:
        return float(self._logp.flat(point[None])[0, 0])


def _improve_hyper(coordinates: Coordinates) -> np.ndarray:
    """At z = 0 the density is Laplace's approximation to the hyperparameters' marginal posterior."""
    n, best = coordinates.n_hyper, np.zeros(coordinates.size)

    def cost(hyper: np.ndarray) -> tuple[float, np.ndarray]:
        logp, gradient, _ = coordinates.evaluate(np.concatenate([hyper, best[n:]]))
        return (-logp, -gradient[:n]) if np.isfinite(logp + gradient.sum()) else (1e12, np.zeros(n))

    if n:
        bounds = [(-_TRUST, _TRUST)] * n
        best[:n] = optimize.minimize(cost, best[:n], jac=True, bounds=bounds, options={"maxiter": 50}).x
    return best


def _covariance(curvature: np.ndarray) -> np.ndarray:
    values, vectors = np.linalg.eigh(np.nan_to_num(curvature + curvature.T, posinf=0, neginf=0) / 2)
    return np.asarray(vectors / np.maximum(np.abs(values), _WIDEST**-2) @ vectors.T)


def _root(covariance: np.ndarray) -> np.ndarray:
    """The root under which each coordinate stays as near as it can to one hyperparameter."""
    sd = np.sqrt(np.diag(covariance))
    values, vectors = np.linalg.eigh(covariance / np.outer(sd, sd))
    return np.asarray(sd[:, None] * (vectors * np.sqrt(np.abs(values)) @ vectors.T))


def _banded(bend: np.ndarray) -> list[np.ndarray]:
    """The rows end to end, where each starts, and its first state. An anchor moves only the years near it."""
    rows, first = [np.array([])], []
    for row in bend:
        moved = np.flatnonzero(np.abs(row) > _FADED * np.abs(row).max(initial=0))
        first.append(moved[0] if len(moved) else 0)
        rows.append(row[moved[0] : moved[-1] + 1] if len(moved) else row[:0])
    return [np.concatenate(rows), np.cumsum([len(row) for row in rows]), np.array(first, dtype=int)]


def _products(
    front: Front, residuals: list[int], rows: list[dict[int, int]]
) -> tuple[np.ndarray, list[int], list[int]]:
    """The cell and the two factors of each product that goes into the lower half of J'J, or into J'r."""
    step, width = {state: j for j, state in enumerate(front.order)}, front.width
    products = []
    for residual, row in zip(residuals, rows, strict=True):
        entries = sorted((step[state], front.slot[state], slope) for state, slope in row.items())
        for k, (j, _, slope) in enumerate(entries):
            products.append((len(step) * width + j, slope, residual))
            products += [(j * width + slot, slope, other) for _, slot, other in entries[k:]]
    cells, first, second = np.array(products, dtype=int).reshape(-1, 3).T
    return cells, first.tolist(), second.tolist()
