"""Coordinates in which a state-space posterior is nearly a standard normal.

Given the SDs, the states are close to normal, with a sparse precision J'WJ that follows from the model's
normal terms. NUTS moves in the SDs and in z, where states = conditional mean + L'^-1 z and LL' = J'WJ.
That removes both the funnels between SDs and states and the correlations among the states. The Jacobian
of the change is exact, so the posterior is the model's own however rough the approximation is.
"""

import heapq
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy import optimize, sparse

from yearclass.models.sampling import kernels
from yearclass.models.sampling.graph import FlatModel, Function

_STEP = 1e-6
_ROUNDS = 12
# How far an SD's logarithm may move before the model is linearised afresh.
_TRUST = 0.7


@dataclass(frozen=True)
class Coordinates:
    program: np.ndarray
    # The hyperparameters' centre, then z = 0.
    origin: np.ndarray
    n_hyper: int

    def evaluate(self, u: np.ndarray) -> tuple[float, np.ndarray, np.ndarray]:
        """The log density at `u`, its gradient, and the model's own point."""
        gradient, point = np.empty_like(self.origin), np.empty_like(self.origin)
        return kernels.density(self.program, np.ascontiguousarray(u), gradient, point), gradient, point

    def points(self, draws: np.ndarray) -> np.ndarray:
        return np.apply_along_axis(lambda u: self.evaluate(u)[2], -1, draws)

    def start(self, seed: int) -> np.ndarray:
        """A chain's first position: scattered, so that R-hat can tell whether the chains meet."""
        rng = np.random.default_rng(seed)
        hyper = rng.uniform(-0.5, 0.5, self.n_hyper)
        return self.origin + np.concatenate([hyper, rng.normal(size=len(self.origin) - self.n_hyper)])


class Geometry:
    def __init__(self, flat: FlatModel) -> None:
        self._flat, self._latent = flat, flat.latent()
        self._hyper = np.setdiff1d(np.arange(len(flat.start)), self._latent)
        self._logp = Function(kernels.pack(flat.density.arrays()), [()])
        self._residuals = flat.residuals() if len(self._latent) else None
        self._pattern = self._sparsity()
        self._colour = _colours(self._pattern)
        self._slot, self._reach, self._width = _front(self._pattern)
        self._pair_start, self._first, self._second = _pairs(self._pattern)

    def about(self, centre: np.ndarray) -> Coordinates:
        """The coordinates from linearising the model at `centre`."""
        slopes, column = self._slopes(centre), self._pattern.indices
        program = kernels.pack(
            [
                *self._flat.density.arrays(),
                *self._flat.terms(self._hyper, centre).arrays(),
                *(self._hyper, self._latent, centre[self._latent], self._slot, self._reach),
                np.array([float(self._width)]),
                *(self._pattern.indptr, column, slopes, self._pair_start),
                column[self._first] * self._width + self._slot[column[self._second]],
                slopes[self._first] * slopes[self._second],
            ]
        )
        origin = np.concatenate([centre[self._hyper], np.zeros(len(self._latent))])
        return Coordinates(program, origin, len(self._hyper))

    def find_centre(self) -> np.ndarray:
        """Near the mode of the SDs' marginal posterior, with the states at their mode given those."""
        point = self._flat.start.copy()
        if not np.isfinite(self._log_density(point)):
            raise FloatingPointError("the model's density is not finite at its starting values")
        for _ in range(_ROUNDS if len(self._latent) else 0):
            point, coordinates = self._settle_states(point)
            improved = _improve_hyper(coordinates)
            if np.abs(improved - coordinates.origin).max() < 0.1:
                break
            point = coordinates.evaluate(improved)[2]
        return point

    def _settle_states(self, point: np.ndarray) -> tuple[np.ndarray, Coordinates]:
        """Gauss-Newton steps, each halved until it gains."""
        for _ in range(30):
            coordinates = self.about(point)
            step = coordinates.evaluate(coordinates.origin)[2] - point
            step /= max(1.0, np.abs(step).max() / 2)
            trials = point + 0.5 ** np.arange(12)[:, None] * step
            gains = np.nan_to_num(self._logp.flat(trials)[:, 0] - self._log_density(point), nan=-np.inf)
            if gains.max() < 0.5:
                break
            point = trials[gains.argmax()]
        return point, coordinates

    def _log_density(self, point: np.ndarray) -> float:
        return float(self._logp.flat(point[None])[0, 0])

    def _sparsity(self) -> sparse.csr_array:
        """Which residual depends on which state: those that a NaN in the state reaches or a nudge moves."""
        if self._residuals is None:
            return sparse.csr_array((0, 0))
        point = self._flat.start + np.random.default_rng(0).normal(0, 0.01, len(self._flat.start))
        base, columns = self._residuals.flat(point[None])[0], []
        for position in self._latent:
            probes = np.array([point, point])
            probes[:, position] += np.nan, 0.01
            columns.append(np.flatnonzero((self._residuals.flat(probes) != base).any(axis=0)))
        starts = np.cumsum([0, *map(len, columns)])
        shape = (len(base), len(columns))
        return sparse.csc_array((np.ones(starts[-1]), np.concatenate(columns), starts), shape).tocsr()

    def _slopes(self, centre: np.ndarray) -> np.ndarray:
        """The Jacobian's entries by central differences, moving all states of one colour at once."""
        if self._residuals is None:
            return np.array([])
        steps = np.zeros((self._colour.max() + 1, len(centre)))
        steps[self._colour, self._latent] = _STEP
        changes = self._residuals.flat(centre + steps) - self._residuals.flat(centre - steps)
        rows, columns = self._pattern.tocoo().coords
        return np.asarray(changes[self._colour[columns], rows] / (2 * _STEP))


def _improve_hyper(coordinates: Coordinates) -> np.ndarray:
    """At z = 0 the density is Laplace's approximation to the hyperparameters' marginal posterior."""
    n, origin = coordinates.n_hyper, coordinates.origin

    def cost(hyper: np.ndarray) -> tuple[float, np.ndarray]:
        logp, gradient, _ = coordinates.evaluate(np.concatenate([hyper, origin[n:]]))
        return (-logp, -gradient[:n]) if np.isfinite(logp + gradient.sum()) else (1e12, np.zeros(n))

    if n == 0:
        return origin
    bounds = [(value - _TRUST, value + _TRUST) for value in origin[:n]]
    best = optimize.minimize(cost, origin[:n], jac=True, bounds=bounds, options={"maxiter": 30})
    return np.concatenate([best.x, origin[n:]])


def _colours(pattern: sparse.csr_array) -> np.ndarray:
    """A colour for each state, such that no residual depends on two states of one colour."""
    linked = (pattern.T @ pattern).tocsr()
    colour = np.full(pattern.shape[1], -1)
    for j in range(len(colour)):
        taken = set(colour[linked.indices[linked.indptr[j] : linked.indptr[j + 1]]].tolist())
        colour[j] = next(c for c in range(len(taken) + 1) if c not in taken)
    return colour


def _front(pattern: sparse.csr_array) -> tuple[np.ndarray, np.ndarray, int]:
    """A slot for each state, held from its first link to an earlier state until it is eliminated.

    States go year by year, so about one year's are held at once, and cost grows linearly with the years.
    Also gives how far the held slots reach at each step, and the width that holds them all.
    """
    linked = (pattern.T @ pattern).tocsr()
    slot = np.full(pattern.shape[1], -1)
    free, held, reach = list(range(len(slot))), set(), np.empty_like(slot)
    for j in range(len(slot)):
        for i in (j, *linked.indices[linked.indptr[j] : linked.indptr[j + 1]]):
            if slot[i] < 0:
                slot[i] = heapq.heappop(free)
                held.add(slot[i])
        reach[j] = max(held) + 1
        held.remove(slot[j])
        heapq.heappush(free, int(slot[j]))
    return slot, reach, (int(slot.max(initial=0)) // kernels.LANES + 1) * kernels.LANES


def _pairs(pattern: sparse.csr_array) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Row by row, the pairs of Jacobian entries whose products make up the lower half of J'WJ."""
    bounds = pattern.indptr.tolist()
    pairs = [(a, b) for start, end in pairwise(bounds) for a in range(start, end) for b in range(a, end)]
    counts = np.diff(pattern.indptr)
    first, second = np.array(pairs, dtype=int).reshape(-1, 2).T
    return np.cumsum([0, *(counts * (counts + 1) // 2)]), first, second
