"""Where sampling begins: a point that the model allows, and from there the nearest mode."""

from collections.abc import Callable
from functools import partial

import numpy as np
from scipy import optimize

from yearclass.data.errors import StartError
from yearclass.models.sampling.geometry import Coordinates, Geometry

_MAX_ROUNDS = 12
# The furthest that a hyperparameter may move in one round, and the move at which the search ends. The first
# pair is on the unconstrained scale, and the second in posterior SDs, where those are known.
_TRUST, _SETTLED = 0.7, 0.1
_TRUST_SDS, _SETTLED_SDS = 8.0, 1.0
# How far each chain's own search starts from the model's starting values, on the unconstrained scale.
_SCATTER = 1.0
# Searches that end more than this many posterior SDs apart have found different modes.
_APART = 3.0
# A mode whose log density is this far below the best one's holds no mass to speak of.
_NEGLIGIBLE = 12.0


def allowed(coordinates: Coordinates, u: np.ndarray) -> bool:
    """Tell whether the log density and its gradient are finite at `u`."""
    logp, gradient, _ = coordinates.evaluate(u)
    return bool(np.isfinite(logp) and np.isfinite(gradient).all())


def first_point(geometry: Geometry) -> np.ndarray:
    """Return the model's starting values or, if the density is not finite there, a point near them."""
    start, rng = geometry.flat.start, np.random.default_rng(0)
    for spread in (0.0, *[0.1] * 5, *[1.0] * 25):
        point = start + rng.uniform(-spread, spread, len(start))
        if np.isfinite(geometry.log_density(point[None])[0]):
            point = _optimise_states(geometry, point)
            if allowed(geometry.fixed_linearisation(point), np.zeros(len(point))):
                return point
    raise _start_error(geometry)


def _start_error(geometry: Geometry) -> StartError:
    flat = geometry.flat
    terms = dict(zip(flat.terms, flat.recorded(list(flat.terms.values()))(flat.start), strict=True))
    if names := [name for name, values in terms.items() if not np.isfinite(values).all()]:
        return StartError.naming("log density", names)
    names = [name for name in flat.terms if not np.isfinite(flat.gradient(name, flat.start)).all()]
    return StartError.naming("gradient of the log density", names)


def find_centre(
    geometry: Geometry,
    point: np.ndarray,
    covariance: np.ndarray | None = None,
    arrived: Callable[[np.ndarray], bool] = lambda point: False,
) -> np.ndarray:
    """Return a point near the mode of the hyperparameters' marginal posterior, with the states' mode there.

    Each round linearises the model at the states' mode, and then optimises the hyperparameters. Their
    `covariance` in a neighbouring fit shortens the search, and `arrived` can end it early.
    """
    trust, settled = (_TRUST, _SETTLED) if covariance is None else (_TRUST_SDS, _SETTLED_SDS)
    last_move, damping = np.zeros(1), 1.0
    for _ in range(_MAX_ROUNDS):
        point = _optimise_states(geometry, point)
        coordinates = geometry.bent(point, covariance)
        move = _optimise_hyperparameters(coordinates, trust, settled / 10)
        # Each linearisation has its own optimum, and undamped rounds often alternate between two of them.
        if np.sum(move * last_move) < 0:
            damping /= 2
        move *= damping
        if not allowed(coordinates, move):
            break
        point, last_move = coordinates.points(move), move
        if np.abs(move).max() < settled or arrived(point):
            break
    return point


def is_near(mode: Coordinates, point: np.ndarray) -> bool:
    """Tell whether a point's hyperparameters belong to the mode on which these coordinates are centred."""
    return bool(np.abs(mode.hyper_position(point)).max(initial=0) <= _APART)


def origins(
    geometry: Geometry, mode: Coordinates, count: int, seed: int
) -> tuple[Coordinates, list[np.ndarray]]:
    """Return coordinates at the best mode, and for each chain the end of a search of its own.

    These searches let chains find other modes than the given one. They start in pairs, on opposite sides of
    the model's starting values.
    """
    rng, hyper = np.random.default_rng([seed, 3]), mode.hyper
    jitters = rng.uniform(-_SCATTER, _SCATTER, (count, len(hyper)))
    jitters[1::2] = -jitters[: count - 1 : 2]
    starts = np.tile(mode.centre, (count, 1))
    starts[:, hyper] = geometry.flat.start[hyper] + jitters
    ends = [find_centre(geometry, start, mode.covariance, partial(is_near, mode)) for start in starts]
    ends = [mode.centre, *(mode.centre if is_near(mode, end) else end for end in ends)]
    log_densities = np.array([_marginal_log_density(geometry, point) for point in ends])
    best, has_mass = ends[log_densities.argmax()], log_densities > log_densities.max() - _NEGLIGIBLE
    chains_ends = [end if kept else best for end, kept in zip(ends[1:], has_mass[1:], strict=True)]
    return mode if best is mode.centre else geometry.curved(best), chains_ends


def chain_start(coordinates: Coordinates, origin: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Return a position that the model allows, scattered about the origin's hyperparameters."""
    n, base = coordinates.n_hyper, np.zeros(coordinates.size)
    base[:n] = coordinates.hyper_position(origin)
    for share in 0.7 ** np.arange(30):
        offset = coordinates.start(int(rng.integers(2**31)))
        if allowed(coordinates, start := base + share * offset):
            return start
    if allowed(coordinates, start := np.zeros(coordinates.size)):
        return start
    raise StartError.naming("log density", [])


def _marginal_log_density(geometry: Geometry, point: np.ndarray) -> float:
    """Return Laplace's approximation to the marginal log density of the point's hyperparameters."""
    logp = geometry.fixed_linearisation(point).log_density_at_centre()
    return logp if np.isfinite(logp) else -np.inf


def _optimise_states(geometry: Geometry, point: np.ndarray) -> np.ndarray:
    """Move the states to their mode by Gauss-Newton steps, each halved until the density rises."""
    for _ in range(30 if geometry.has_states else 0):
        step = geometry.fixed_linearisation(point).points(np.zeros(len(point))) - point
        step /= max(1.0, np.abs(step).max() / 2)
        for lengths in ([0, 1, 0.5], [0, *0.5 ** np.arange(2, 12)]):
            trials = point + np.outer(lengths, step)
            logp = geometry.log_density(trials)
            with np.errstate(invalid="ignore"):
                gains = np.nan_to_num(logp - logp[0], nan=-np.inf)
            if gains.max() > 0:
                break
        if gains.max() < 0.5:
            break
        point = trials[gains.argmax()]
    return point


def _optimise_hyperparameters(coordinates: Coordinates, trust: float, tolerance: float) -> np.ndarray:
    """Maximise the density at z = 0, which is Laplace's approximation to the marginal posterior."""
    n, best = coordinates.n_hyper, np.zeros(coordinates.size)

    def cost(hyper: np.ndarray) -> tuple[float, np.ndarray]:
        logp, gradient, _ = coordinates.evaluate(np.concatenate([hyper, best[n:]]))
        return (-logp, -gradient[:n]) if np.isfinite(logp + gradient.sum()) else (1e12, np.zeros(n))

    if n:
        bounds, options = optimize.Bounds(-trust, trust), {"maxiter": 50, "gtol": tolerance}
        best[:n] = optimize.minimize(
            cost, best[:n], method="L-BFGS-B", jac=True, bounds=bounds, options=options
        ).x
    return best
