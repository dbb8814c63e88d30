"""A normal distribution in the sampler's coordinates, as a stand-in for the posterior.

It begins at the mode, with the curvature there. To correct it and to test it, some of its draws are moved by
Hamiltonian Monte Carlo, which carries them towards the exact posterior. Each has a twin that is moved with
the same momenta as if the approximation were exact, so their difference has little Monte Carlo error.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from yearclass.data.errors import SPECIFICATION, InputError
from yearclass.models.sampling.geometry import Coordinates, Geometry

_BALANCING_DRAWS = 32
# Each trial moves a draw this many times. A move's steps double while too few moves are accepted.
_MOVES = 2
_STEPS, _MAX_STEPS = 5, 20
# The number of draws in a trial that centres the coordinates, and in one that tests the approximation.
_ROUGH_DRAWS, _TEST_DRAWS = 64, 128
# The spread is corrected along so many of the posterior's widest directions.
_DIRECTIONS = 12
# An approximation cannot be tested if more than this share of its draws will not move.
_MAX_STUCK = 0.1
# Centring ends at this misfit, or after this many trials.
_CENTRED, _MAX_TRIALS = 0.6, 4
# A change in a covariance is kept only if it is this many standard errors.
_SIGNIFICANT = 2.5
# A draw at which the model cannot be evaluated is drawn again, at most this many times.
_MAX_REDRAWS = 20


@dataclass(frozen=True)
class Approximation:
    """A normal distribution in the sampler's coordinates, with this mean and unit variances."""

    coordinates: Coordinates
    mean: np.ndarray

    def points(self, departures: np.ndarray) -> np.ndarray:
        """Return the model's points at these departures from the mean."""
        return self.coordinates.points(self.mean + departures)

    def draw(self, rng: np.random.Generator, *shape: int) -> np.ndarray:
        """Return independent draws, as points of the model."""
        return self.points(rng.standard_normal((*shape, self.coordinates.size)))

    def excess(self, departures: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the log ratio of the posterior's density to the approximation's, and its gradient."""
        logp, gradients = self.coordinates.gradients(self.mean + departures)
        return logp + (departures**2).sum(axis=1) / 2, gradients + departures


@dataclass(frozen=True)
class HamiltonianTrial:
    """Draws that were moved towards the posterior, and their twins, as departures from the mean."""

    moved: np.ndarray
    twins: np.ndarray
    # The shares of the moves that were accepted, and of the draws that never moved.
    accepted: float
    stuck: float
    steps: int

    @property
    def accurate(self) -> bool:
        """Whether the steps were short enough."""
        return self.accepted >= 0.7

    @property
    def next_steps(self) -> int:
        """The number of steps for the next trial's moves."""
        return self.steps if self.accurate else min(2 * self.steps, _MAX_STEPS)

    def misfit(self, n_hyper: int) -> float:
        """Return the largest change in a hyperparameter's mean, in SDs, or in the logarithm of its SD."""
        moved, twins = self.moved[:, :n_hyper], self.twins[:, :n_hyper]
        changes = [(moved - twins).mean(axis=0), np.log(moved.std(axis=0) / twins.std(axis=0))]
        return float(np.abs(changes).max(initial=0))


def _antithetic_normals(rng: np.random.Generator, count: int, size: int) -> np.ndarray:
    half = rng.standard_normal((count // 2, size))
    return np.concatenate([half, -half])


def balanced(coordinates: Coordinates, rng: np.random.Generator) -> Approximation:
    """Return the approximation whose states' mean is moved by a Newton step to a mean gradient of 0."""
    gradients = coordinates.gradients(_antithetic_normals(rng, _BALANCING_DRAWS, coordinates.size))[1]
    # The gradients are clipped, since one draw on a steep wall would otherwise decide the mean.
    with np.errstate(invalid="ignore"):
        pairs = np.nan_to_num(gradients.reshape(2, -1, coordinates.size).mean(axis=0)).clip(-2, 2)
    mean = pairs.mean(axis=0)
    mean[: coordinates.n_hyper] = 0
    return Approximation(coordinates, mean)


def centred(
    geometry: Geometry, coordinates: Coordinates, rng: np.random.Generator
) -> tuple[Coordinates, HamiltonianTrial]:
    """Return coordinates that are moved from the mode to the posterior's bulk, and the last trial."""
    steps = _STEPS
    for _ in range(_MAX_TRIALS):
        approximation, draws = (
            balanced(coordinates, rng),
            _antithetic_normals(rng, _ROUGH_DRAWS, coordinates.size),
        )
        trial = _run_trial(approximation, draws, draws, steps, rng)
        recentred, steps = _recentred(geometry, approximation, trial), trial.next_steps
        # Far from normal, the draws can mislead. A typical draw lies only size / 2 below the mode in log
        # density, so a centre that lies twice as far below is no part of the bulk.
        if not recentred.log_density_at_centre() > coordinates.log_density_at_centre() - coordinates.size:
            break
        coordinates = recentred
        if trial.accurate and trial.misfit(coordinates.n_hyper) < _CENTRED:
            break
    return coordinates, trial


@dataclass(frozen=True)
class MomentCorrection:
    """A linear map of the model's points: to another mean, and another covariance in a few directions."""

    before: np.ndarray
    after: np.ndarray
    # These map a point to its scores along the directions, and the scores to the change in the point.
    into: np.ndarray
    back: np.ndarray

    def __call__(self, points: np.ndarray) -> np.ndarray:
        departures = points - self.before
        return np.asarray(self.after + departures + departures @ self.into @ self.back)

    @classmethod
    def of(cls, twins: np.ndarray, moved: np.ndarray, others: np.ndarray) -> MomentCorrection:
        """Return the map that takes the twins' mean and covariance to those of the moved draws.

        The directions are the principal components of `others`. Those of the same draws would seem too wide.
        """
        sd = others.std(axis=0)
        directions = np.linalg.svd((others - others.mean(axis=0)) / sd, full_matrices=False)[2][:_DIRECTIONS]
        into = (directions / sd).T
        approximate, exact = (
            np.linalg.cholesky(np.atleast_2d(np.cov((x @ into).T))).T for x in (twins, moved)
        )
        stretch = np.linalg.solve(approximate, exact) - np.eye(len(directions))
        return cls(twins.mean(axis=0), moved.mean(axis=0), into, stretch @ directions * sd)


def tested(
    approximation: Approximation, rng: np.random.Generator, steps: int
) -> tuple[MomentCorrection | None, np.ndarray]:
    """Return a correction that is fitted to moved draws, and two sets of points with which to test it.

    These are the corrected twins and the draws after further moves. There is no correction where too many
    draws will not move, or some are not finite.
    """
    moved = twins = _antithetic_normals(rng, _TEST_DRAWS, approximation.coordinates.size)
    pairs = []
    for _ in range(4):
        trial = _run_trial(approximation, moved, twins, steps, rng)
        moved, twins, steps = trial.moved, trial.twins, trial.next_steps
        pairs.append(approximation.points(np.stack([twins, moved])))
    early, late = np.concatenate(pairs[:2], axis=1), np.concatenate(pairs[2:], axis=1)
    others = approximation.draw(rng, 2 * _TEST_DRAWS)
    if trial.stuck > _MAX_STUCK or not all(np.isfinite(points).all() for points in (early, late, others)):
        return None, late
    correction = MomentCorrection.of(early[0], early[1], others)
    return correction, np.stack([correction(late[0]), late[1]])


def finite_draws(
    draw: Callable[..., np.ndarray], evaluate: Callable[[np.ndarray], list[np.ndarray]], *shape: int
) -> tuple[np.ndarray, list[np.ndarray], bool]:
    """Draw points until the model is finite at all. Give them, their values, and whether any was redrawn.

    A normal distribution's tails can reach where the model overflows or has no density, and one such draw
    would make every mean and quantile NaN. `evaluate` gives the variables and, last, the log density.
    """
    points = draw(*shape)
    values = [np.array(each) for each in evaluate(points)]
    for attempt in range(_MAX_REDRAWS + 1):
        overflows = [np.isinf(each).reshape(*shape, -1).any(axis=-1) for each in values if each.size]
        unusable = np.any([np.isnan(values[-1]), *overflows], axis=0)
        if not unusable.any():
            return points, values, attempt > 0
        points[unusable] = redrawn = draw(int(unusable.sum()))
        for each, new in zip(values, evaluate(redrawn), strict=True):
            each[unusable] = new
    cause = "the posterior cannot be approximated, because the model is not finite at most of the draws"
    raise InputError(SPECIFICATION, "sampler.quick", cause, "Run again without --quick.")


def _run_trial(
    approximation: Approximation, moved: np.ndarray, twins: np.ndarray, steps: int, rng: np.random.Generator
) -> HamiltonianTrial:
    moved, twins, moves = moved.copy(), twins.copy(), np.zeros(len(moved))
    with np.errstate(all="ignore"):
        excess, force = approximation.excess(moved)
        for _ in range(_MOVES):
            momenta = _antithetic_normals(rng, *moved.shape)
            end, end_excess, end_force, gain = _quarter_turn(approximation, moved, momenta, force, steps)
            accepted = np.log(rng.random(len(moved))) < gain + end_excess - excess
            moved[accepted], excess[accepted], force[accepted] = (
                end[accepted],
                end_excess[accepted],
                end_force[accepted],
            )
            twins[accepted] = momenta[accepted]
            moves += accepted
    return HamiltonianTrial(moved, twins, float(moves.mean() / _MOVES), float((moves == 0).mean()), steps)


def _quarter_turn(
    approximation: Approximation, x: np.ndarray, p: np.ndarray, force: np.ndarray, steps: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """Integrate for a quarter turn, which under a standard normal takes x to its momentum p.

    The rotation is exact, and the excess acts by kicks. Return the end, the excess and its gradient there,
    and the fall in the standard normal's energy.
    """
    angle, before = np.pi / 2 / steps, (x**2 + p**2).sum(axis=1) / 2
    for _ in range(steps):
        p = p + angle / 2 * force
        x, p = x * np.cos(angle) + p * np.sin(angle), p * np.cos(angle) - x * np.sin(angle)
        excess, force = approximation.excess(x)
        p = p + angle / 2 * force
    return x, excess, force, before - (x**2 + p**2).sum(axis=1) / 2


def _recentred(geometry: Geometry, approximation: Approximation, trial: HamiltonianTrial) -> Coordinates:
    """Return coordinates that are centred and scaled as the moved draws are."""
    coordinates, n = approximation.coordinates, approximation.coordinates.n_hyper
    centre = approximation.points((trial.moved - trial.twins).mean(axis=0))
    moved, twins = (draws[:, :n] - draws[:, :n].mean(axis=0) for draws in (trial.moved, trial.twins))
    change = (moved.T @ moved - twins.T @ twins) / len(moved)
    square = (moved**2).T @ moved**2 - 2 * (moved * twins).T @ (moved * twins) + (twins**2).T @ twins**2
    error = np.sqrt(np.abs(square / len(moved) - change**2) / len(moved))
    significant = (np.abs(change) > _SIGNIFICANT * error) | np.eye(n, dtype=bool)
    values, vectors = np.linalg.eigh(np.eye(n) + change * significant)
    root = coordinates.mixing @ vectors * np.sqrt(values.clip(0.2, 10))
    return geometry.bent(centre, root @ root.T)
