"""The No-U-Turn Sampler (Hoffman and Gelman 2014), for posteriors that are close to a standard normal.

It differs from the usual NUTS in four ways, none of which changes the distribution that is sampled.

- The standard normal part of the Hamiltonian is integrated exactly, as a rotation, and only the rest acts by
  kicks (split Hamiltonian Monte Carlo; Shahbaba and others 2014).
- A step whose energy error is large is taken again in 2, 4, 8, ... parts, and is used only if the step back
  would be divided alike (within-orbit adaptive NUTS; Bou-Rabee and others 2025).
- Where the rest of the force is strong, a trajectory is likely to divide all its steps from the start. Each
  of its points is then weighted by the probability of that choice there (Gibbs self-tuning; Bou-Rabee and
  others 2024).
- The next draw lies half of the trajectory's total weight away from the last. Under a standard normal that is
  a quarter turn, which leaves both a value and its square nearly uncorrelated with the last draw's.

The `Flow` is applied in this file too, because numba's cache notices changes only to a function's own file.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numba
import numpy as np

Array = np.ndarray
# A C function with the signature of `kernels.density_callback`.
Density = Callable[..., int]
kernel = numba.njit(cache=True, nogil=True, error_model="numpy", fastmath={"contract", "reassoc"})

# A trajectory doubles at most this many times. One that gets there is saturated: it was cut before it turned.
MAX_DEPTH = 10
# A step is halved at most this many times.
MAX_HALVINGS = 8
# A step is halved while its energy error is over the first figure. An error over the second is a divergence.
_STEP_ERROR, _DIVERGENT_ERROR = 4.0, 1000.0
# A trajectory is seldom made finer until its squared force has doubled this many times from the typical one.
_CALM_DOUBLINGS, _FINENESS_SD, _MAX_FINENESS = 1.5, 0.8, 4
_TINY = 1e-6
# The columns of the statistics, named as in nutpie. `n_steps` counts every gradient.
STATISTICS = ("diverging", "depth", "n_steps", "step_size", "energy", "logp", "mean_tree_accept", "halvings")
# Within this many SDs of the centre `_skewed` is nearly quadratic, and beyond them nearly linear.
SKEW_RANGE = 2.0
# A funnel follows the logarithm of a prior SD only within this distance of its mean.
MAX_LOG_SD = 3.0

# The rows of a point in phase space. The force is the gradient of the log density, less the normal's own.
_POSITION, _MOMENTUM, _FORCE = range(3)


class Flow(NamedTuple):
    """A small normalising flow, from the position that NUTS moves to the coordinates of the density.

    The hyperparameters come first. Each is skewed, and then they are multiplied by `mixing`. Every coordinate
    is then scaled and shifted. Lastly each funnel in turn stretches the hyperparameters along one direction.
    """

    # For each hyperparameter, between -1 and 1.
    skew: Array
    mixing: Array
    scale: Array
    mean: Array
    # Over (funnel, row, hyperparameter) and (funnel, constant). See `_stretched`.
    funnel_vectors: Array
    funnel_constants: Array


@kernel
def _dot(short: Array, long: Array) -> float:
    total = 0.0
    for i in range(len(short)):
        total += short[i] * long[i]
    return total


@kernel
def _skewed(x: float, skew: float) -> tuple[float, float, float]:
    """Return an increasing function of x with slopes from 1 - skew to 1 + skew, and two derivatives."""
    root = math.sqrt(x * x + SKEW_RANGE**2)
    return x + skew * (root - SKEW_RANGE), 1 + skew * x / root, skew * SKEW_RANGE**2 / root**3


@kernel
def _stretched(vectors: Array, constants: Array, coordinates: Array) -> tuple[float, float, float, float]:
    """Move the coordinates through one funnel.

    A standardised level and the logarithm of its prior SD are linear in the coordinates. The level becomes
    stretch * (skewed level + drift) - drift, where stretch² = 1 - share + share * prior SD².

    Return the derivatives of the level's change by the level and by the log SD, and then those of the log
    Jacobian by the two. `funnels.py` fits the vectors and constants.
    """
    direction, to_level, to_log_sd = vectors[0], vectors[1], vectors[2]
    share, drift, skew = constants[2], constants[3], constants[4]
    level = _dot(to_level, coordinates) + constants[0]
    saturation = math.tanh((_dot(to_log_sd, coordinates) + constants[1]) / MAX_LOG_SD)
    variance = share * math.exp(2 * MAX_LOG_SD * saturation)
    stretch = math.sqrt(1 - share + variance)
    skewed, slope, curvature = _skewed(level, skew)
    change = stretch * (skewed + drift) - drift - level
    for i in range(len(direction)):
        coordinates[i] += change * direction[i]
    growth = variance / stretch**2 * (1 - saturation**2)
    return stretch * slope - 1, stretch * growth * (skewed + drift), curvature / slope, growth


@kernel
def _push_forward(flow: Flow, position: Array, coordinates: Array, derivatives: Array) -> float:
    """Fill in the coordinates of a position, and return the log Jacobian but for a constant.

    Each row of `derivatives` is filled with what `_stretched` returned for that funnel.
    """
    n = len(flow.skew)
    log_jacobian, skewed = 0.0, np.empty(n)
    for i in range(n):
        skewed[i], slope, _ = _skewed(position[i], flow.skew[i])
        log_jacobian += math.log(slope)
    for i in range(len(position)):
        mixed = _dot(flow.mixing[i], skewed) if i < n else position[i]
        coordinates[i] = flow.mean[i] + flow.scale[i] * mixed
    for k in range(len(derivatives)):
        row = derivatives[k]
        row[0], row[1], row[2], row[3] = _stretched(
            flow.funnel_vectors[k], flow.funnel_constants[k], coordinates
        )
        log_jacobian += math.log1p(row[0])
    return log_jacobian


@kernel
def _pull_back(flow: Flow, position: Array, derivatives: Array, gradient: Array, by_position: Array) -> None:
    """Turn a gradient by the coordinates into one by the position, adding that of the log Jacobian."""
    n = len(flow.skew)
    by_hyper = gradient[:n].copy()
    for k in range(len(derivatives) - 1, -1, -1):
        vectors, row = flow.funnel_vectors[k], derivatives[k]
        by_change = _dot(vectors[0], by_hyper)
        by_level, by_log_sd = by_change * row[0] + row[2], by_change * row[1] + row[3]
        for i in range(n):
            by_hyper[i] += by_level * vectors[1, i] + by_log_sd * vectors[2, i]
    for i in range(len(position)):
        by_position[i] = 0.0 if i < n else flow.scale[i] * gradient[i]
    for i in range(n):
        by_mixed = flow.scale[i] * by_hyper[i]
        for j in range(n):
            by_position[j] += by_mixed * flow.mixing[i, j]
    for i in range(n):
        _, slope, curvature = _skewed(position[i], flow.skew[i])
        by_position[i] = by_position[i] * slope + curvature / slope


@kernel
def pull_back(flow: Flow, positions: Array, gradients: Array) -> Array:
    """Return the gradient by each row of `positions`, given that by its coordinates."""
    pulled, derivatives = np.empty_like(gradients), np.empty((len(flow.funnel_vectors), 4))
    for row in range(len(positions)):
        _push_forward(flow, positions[row], pulled[row], derivatives)
        _pull_back(flow, positions[row], derivatives, gradients[row], pulled[row])
    return pulled


class _Target(NamedTuple):
    """What a trajectory needs besides the density's function, which numba cannot hold in a tuple."""

    program: Array
    flow: Flow
    # Room for the coordinates, the gradient by them and the log density, and a count of the gradients.
    coordinates: Array
    gradient: Array
    logp: Array
    evaluations: Array
    # Room for `_push_forward`'s derivatives.
    derivatives: Array


@kernel
def _evaluate(density: Density, target: _Target, point: Array) -> float:
    """Fill in the force at a point's position, and return the log density there, or -inf."""
    position, force = point[_POSITION], point[_FORCE]
    log_jacobian = _push_forward(target.flow, position, target.coordinates, target.derivatives)
    target.evaluations[0] += 1
    if density(
        len(position),
        target.coordinates.ctypes,
        target.gradient.ctypes,
        target.logp.ctypes,
        target.program.ctypes,
    ):
        return -np.inf
    _pull_back(target.flow, position, target.derivatives, target.gradient, force)
    for i in range(len(position)):
        force[i] += position[i]
    return float(target.logp[0] + log_jacobian)


@kernel
def _kinetic_energy(point: Array) -> float:
    return _dot(point[_MOMENTUM], point[_MOMENTUM]) / 2


@kernel
def _copy(source: Array, destination: Array) -> None:
    for i in range(len(source)):
        destination[i] = source[i]


@kernel
def _integrate(density: Density, target: _Target, start: Array, end: Array, time: float, parts: int) -> float:
    """Move from `start` to `end` in equal parts: a kick, a rotation and a kick. Return the energy there."""
    angle, logp = time / parts, 0.0
    cos, sin = math.cos(angle), math.sin(angle)
    position, momentum, force = end[_POSITION], end[_MOMENTUM], end[_FORCE]
    _copy(start.ravel(), end.ravel())
    for _ in range(parts):
        for i in range(len(position)):
            x, p = position[i], momentum[i] + angle / 2 * force[i]
            position[i], momentum[i] = cos * x + sin * p, cos * p - sin * x
        logp = _evaluate(density, target, end)
        if logp == -np.inf:
            return np.inf
        for i in range(len(position)):
            momentum[i] += angle / 2 * force[i]
    return _kinetic_energy(end) - logp


@kernel
def _fineness_probabilities(point: Array, typical_force: float) -> Array:
    """Return the probabilities that a trajectory from this point halves all its steps 0, 1, 2, ... times.

    The likeliest number grows by one with each doubling of the squared force.
    """
    force = _dot(point[_FORCE], point[_FORCE]) / typical_force
    likeliest = min(math.log2(force + _TINY) - _CALM_DOUBLINGS, _MAX_FINENESS)
    weights = np.empty(_MAX_FINENESS + 1)
    for fineness in range(len(weights)):
        weights[fineness] = math.exp(-fineness * (fineness - 2 * likeliest) / (2 * _FINENESS_SD**2))
    return weights / weights.sum()


@kernel
def _turned(earlier: Array, later: Array) -> bool:
    """Tell whether the two points have begun to approach each other."""
    by_earlier = by_later = 0.0
    for i in range(earlier.shape[1]):
        distance = later[_POSITION, i] - earlier[_POSITION, i]
        by_earlier += distance * earlier[_MOMENTUM, i]
        by_later += distance * later[_MOMENTUM, i]
    return by_earlier < 0 or by_later < 0


@kernel
def _has_u_turn(trajectory: Array, first: int, length: int) -> bool:
    """Check a stretch of points, and as Stan does, each half together with the nearest point of the other.

    Points are numbered from the last draw, so those before it are at the end of the array.
    """
    middle, last = first + length // 2, first + length - 1
    return (
        _turned(trajectory[first], trajectory[last])
        or _turned(trajectory[first], trajectory[middle])
        or _turned(trajectory[middle - 1], trajectory[last])
    )


@kernel
def _opposite_point(cost: Array, first: int, length: int, uniform: float) -> int:
    """Lay the points' weights around a circle, and return the point opposite a random place in point 0.

    A point's weight is exp(-cost). Turning the circle leaves the weights' distribution as it is, as drawing a
    point by its weight would.
    """
    least, total, place = np.inf, 0.0, 0.0
    for point in range(first, first + length):
        least = min(least, cost[point])
    for point in range(first, first + length):
        weight = math.exp(least - cost[point])
        if point == 0:
            place = total + uniform * weight
        total += weight
    place = (place + total / 2) % total
    for point in range(first, first + length):
        place -= math.exp(least - cost[point])
        if place < 0:
            return point
    return 0


@kernel
def sample_chain(
    density: Density,
    program: Array,
    flow: Flow,
    start: Array,
    draws: int,
    step_size: float,
    typical_force: float,
    limits: tuple[int, int],
    tuning: tuple[float, float],
    rng: np.random.Generator,
) -> tuple[Array, Array, Array]:
    """Return the coordinates of a chain's next draws, the gradients there, and their `STATISTICS`.

    `start` is a position. `typical_force` is the usual squared force, or infinite for trajectories that never
    begin with divided steps. `limits` are the greatest depth and the most halvings of a step. `tuning` is the
    acceptance to aim at, and how fast the step size follows it, which must be 0 after the warm-up.
    """
    (max_depth, max_halvings), (target_accept, learning_rate), n = limits, tuning, len(start)
    coordinates, gradients = np.empty((draws, n)), np.empty((draws, n))
    statistics = np.empty((draws, len(STATISTICS)))
    derivatives = np.empty((len(flow.funnel_vectors), 4))
    target = _Target(program, flow, np.empty(n), np.empty(n), np.empty(1), np.zeros(1), derivatives)
    trajectory, spare = np.empty((2**max_depth, 3, n)), np.empty((3, n))
    # For each point: its energy, and the log density and gradient in the coordinates.
    energy, logp, gradient = np.empty(2**max_depth), np.empty(2**max_depth), np.empty((2**max_depth, n))
    # The energy, less the log probability of the trajectory's fineness there. It gives each point its weight.
    cost = np.empty(2**max_depth)
    _copy(start, trajectory[0, _POSITION])
    potential = -_evaluate(density, target, trajectory[0])
    logp[0] = target.logp[0]
    _copy(target.gradient, gradient[0])

    for draw in range(draws):
        for i in range(n):
            trajectory[0, _MOMENTUM, i] = rng.standard_normal()
        energy[0] = _kinetic_energy(trajectory[0]) + potential
        probabilities = _fineness_probabilities(trajectory[0], typical_force)
        fineness, uniform = 0, rng.random()
        while fineness < _MAX_FINENESS and (uniform := uniform - probabilities[fineness]) > 0:
            fineness += 1
        cost[0] = energy[0] - math.log(probabilities[fineness])
        first, length, depth, steps, acceptance, most_halvings = 0, 1, 0, 0, 0.0, fineness
        diverging, growing = False, True
        while growing and depth < max_depth:
            direction = 1 if rng.random() < 0.5 else -1
            new, time = first + length - 1 if direction > 0 else first, direction * step_size
            for added in range(1, length + 1):
                old, new, halvings = new, new + direction, fineness
                energy[new] = _integrate(
                    density, target, trajectory[old], trajectory[new], time, 1 << halvings
                )
                steps, acceptance = steps + 1, acceptance + math.exp(min(0.0, energy[0] - energy[new]))
                while halvings < max_halvings and not abs(energy[new] - energy[old]) <= _STEP_ERROR:
                    halvings += 1
                    energy[new] = _integrate(
                        density, target, trajectory[old], trajectory[new], time, 1 << halvings
                    )
                logp[new], most_halvings = target.logp[0], max(most_halvings, halvings)
                _copy(target.gradient, gradient[new])
                diverging = not energy[new] - energy[0] < _DIVERGENT_ERROR
                growing = not diverging
                if growing:
                    probabilities = _fineness_probabilities(trajectory[new], typical_force)
                    cost[new] = energy[new] - math.log(probabilities[fineness])
                # The step is reversible only if no coarser step back would have been accurate enough.
                for fewer in range(fineness, halvings):
                    if growing:
                        back = _integrate(density, target, trajectory[new], spare, -time, 1 << fewer)
                        growing = not abs(back - energy[new]) <= _STEP_ERROR
                # Every subtree that this point completes must be free of a U-turn.
                subtree = 2
                while growing and added % subtree == 0:
                    growing = not _has_u_turn(
                        trajectory, new - subtree + 1 if direction > 0 else new, subtree
                    )
                    subtree *= 2
                if not growing:
                    break
            if growing:
                first, length, depth = min(first, new), 2 * length, depth + 1
                growing = not _has_u_turn(trajectory, first, length)

        chosen = _opposite_point(cost, first, length, rng.random())
        _copy(trajectory[chosen].ravel(), trajectory[0].ravel())
        _copy(gradient[chosen], gradient[0])
        _copy(gradient[0], gradients[draw])
        logp[0] = logp[chosen]
        potential = -logp[0] - _push_forward(flow, trajectory[0, _POSITION], coordinates[draw], derivatives)
        row = statistics[draw]
        row[0], row[1], row[2], row[3] = diverging, depth, target.evaluations[0], step_size
        row[4], row[5], row[6], row[7] = energy[chosen], logp[0], acceptance / steps, most_halvings
        target.evaluations[0] = 0
        step_size *= math.exp(learning_rate * (acceptance / steps - target_accept))
    return coordinates, gradients, statistics
