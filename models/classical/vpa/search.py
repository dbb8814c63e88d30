"""The search for every distinct optimum of a tuned VPA, and for every solution of an untuned one."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import brentq, minimize

from yearclass.data.notes import Note, NoteCode
from yearclass.data.spec.vpa import HIGHEST_F
from yearclass.models.classical.vpa.bfgs import batch_bfgs, inverse_hessian, shifted_objective
from yearclass.models.classical.vpa.catches import CannotRun
from yearclass.models.classical.vpa.problem import VpaProblem

DEFAULT_START = 0.5
# Further starts are log-uniform over this range of F.
_START_RANGE = (0.01, 2.0)
_STEP = 1e-5
# Optima are the same if every log F agrees this closely.
_SAME_LOG_F = 0.02
# An F is not determined if multiplying or dividing it by e changes the objective by less than this.
_FLAT_OBJECTIVE = 1e-4
# This replaces the objective where the stock cannot be calculated, so that the search steps back.
_FAILED_OBJECTIVE = 1e6
# If recent F is below this at every age, the catches do not affect the stock and so cannot determine its
# size.
_MIN_INFORMATIVE_F = 1e-3
_ROOT_GRID = np.linspace(np.log(_MIN_INFORMATIVE_F), np.log(HIGHEST_F), 100)


@dataclass(frozen=True, eq=False)
class Optimum:
    """The parameters and objective at which a search ended."""

    x: np.ndarray
    objective: float
    # False if an F tends to zero or infinity, the data do not inform it, or the search was cut short.
    determined: bool = True
    # How many starts ended here.
    starts: int = 1


def solve(problem: VpaProblem, known: Sequence[np.ndarray] = ()) -> list[Optimum]:
    """Return the distinct optima from `vpa.starts` starts, including `known`, with the best first."""
    if problem.tuning is None:
        return _roots(problem)
    return _with_further_starts(
        problem, [local_optimum(problem, x) for x in list(known) or [default_start(problem)]]
    )


def best_of_all_starts(problem: VpaProblem, first: Optimum) -> Optimum:
    """Return the optimum that `solve` would put first, given the optimum of its `first` start."""
    return (_roots(problem) if problem.tuning is None else _with_further_starts(problem, [first]))[0]


def _with_further_starts(problem: VpaProblem, optima: list[Optimum]) -> list[Optimum]:
    extra = problem.spec.vpa.starts - len(optima)
    return distinct(
        optima + (_optima_from(problem, _latin_hypercube(problem, extra), optima) if extra > 0 else [])
    )


def refit(problem: VpaProblem, start: np.ndarray) -> Optimum:
    """Return the solution nearest to `start`, which is the estimate of a similar problem."""
    if problem.tuning is None:
        return min(_roots(problem), key=lambda root: abs(root.x[0] - start[0]))
    return local_optimum(problem, start)


def local_optimum(problem: VpaProblem, start: np.ndarray) -> Optimum:
    """Find the local optimum from `start` by L-BFGS-B."""
    lower, upper = problem.bounds.T
    n, n_f = len(start), problem.rule.size
    shifts = _STEP * np.vstack([np.zeros(n), np.eye(n), -np.eye(n)])

    def value_and_gradient(x: np.ndarray) -> tuple[float, np.ndarray]:
        values = problem.objective(np.maximum(x, lower) + shifts)
        if not np.isfinite(values).all():
            return _FAILED_OBJECTIVE, np.zeros(n)
        return values[0], (values[1 : n + 1] - values[n + 1 :]) / (2 * _STEP) * (x >= lower)

    # Bounded on both sides, L-BFGS-B would open with a step as long as the gradient, which can land
    # where the objective is flat. So F's lower bound is applied by clipping.
    bounds = [(None if i < n_f else lower[i], upper[i]) for i in range(n)]
    options = {"ftol": 1e-11, "gtol": 1e-8, "maxiter": 500, "maxcor": 20}
    with np.errstate(all="ignore"):
        result = minimize(
            value_and_gradient, start, jac=True, method="L-BFGS-B", bounds=bounds, options=options
        )
        x = np.maximum(result.x, lower)
        if result.fun == _FAILED_OBJECTIVE:
            return Optimum(x, np.inf, False)
        return Optimum(x, float(result.fun), result.status != 1 and bool(determined(problem, x[None])[0]))


def distinct(optima: Iterable[Optimum]) -> list[Optimum]:
    """Merge equal optima, adding up their starts. Determined ones come first, in order of objective."""
    kept: list[Optimum] = []
    for new in sorted(optima, key=lambda o: (not o.determined, np.nan_to_num(o.objective, nan=np.inf))):
        duplicate = next((i for i, old in enumerate(kept) if same(old, new)), None)
        if duplicate is None:
            kept.append(new)
        else:
            kept[duplicate] = replace(kept[duplicate], starts=kept[duplicate].starts + new.starts)
    return kept


def same(one: Optimum, other: Optimum) -> bool:
    """Return whether two searches ended at the same optimum."""
    if one.determined or other.determined:
        return bool(np.abs(one.x - other.x).max() < _SAME_LOG_F)
    # Searches along a flat valley stop at different places.
    return one.objective == other.objective or abs(one.objective - other.objective) < 10 * _FLAT_OBJECTIVE


def default_start(problem: VpaProblem) -> np.ndarray:
    """Return `vpa.start` as parameters, with an oldest-age F ratio of 1 and a modest share per predator."""
    f = np.log(problem.spec.vpa.start or [DEFAULT_START])
    return resized_parameters(
        problem, np.concatenate([f, np.zeros(int(problem.estimates_ratio)), [0.2] * problem.n_predators])
    )


def resized_parameters(problem: VpaProblem, x: np.ndarray) -> np.ndarray:
    """Fit `x` to a problem with more or fewer ages, as when the plus group has changed."""
    n_f = len(x) - problem.estimates_ratio - problem.n_predators
    return np.concatenate([x[np.minimum(np.arange(problem.rule.size), n_f - 1)], x[n_f:]])


def _latin_hypercube(problem: VpaProblem, count: int) -> np.ndarray:
    """Return starts from a fixed seed, so that the estimate does not change with the sampler's seed."""
    lower, upper = problem.bounds.T / 2
    lower[: problem.rule.size], upper[: problem.rule.size] = np.log(_START_RANGE)
    strata = np.tile((np.arange(count) + 0.5) / count, (len(lower), 1))
    return lower + np.random.default_rng(0).permuted(strata, axis=1).T * (upper - lower)


def _optima_from(problem: VpaProblem, starts: np.ndarray, known: list[Optimum]) -> list[Optimum]:
    """Return an optimum for each start. All are searched together, and only new optima are refined."""
    ends, _ = batch_bfgs(problem, starts, inverse_hessian(problem, known[0].x))
    optima: list[Optimum] = []
    for x, value, settled in zip(ends, problem.objective(ends), determined(problem, ends), strict=True):
        end = Optimum(x, float(value), bool(settled))
        duplicate = next((old for old in known + optima if same(old, end)), None)
        optima.append(duplicate or local_optimum(problem, x))
    return optima


def determined(problem: VpaProblem, x: np.ndarray, observed: np.ndarray | None = None) -> np.ndarray:
    """For each row, return whether it is inside the bounds and the objective is sensitive to every F."""
    n, n_logs = x.shape[1], x.shape[1] - problem.n_predators
    lower, upper = problem.bounds.T
    # Zero predation is a valid estimate, so a predator's share may be at its lower bound.
    inside = (x < upper - _STEP).all(axis=1) & (x > lower + _STEP)[:, :n_logs].all(axis=1)
    recent = problem.back_calculate(x, problem.last - problem.rule.recent_years).f
    inside &= recent.max(axis=2).mean(axis=1) > _MIN_INFORMATIVE_F
    moves = np.vstack([np.eye(n)[:n_logs], np.arange(n) < problem.rule.size])
    values = shifted_objective(problem, x, np.vstack([np.zeros(n), moves, -moves]), observed)
    return (
        inside
        & np.isfinite(values[:, 0])
        & ~(np.abs(values[:, 1:] - values[:, :1]) < _FLAT_OBJECTIVE).any(axis=1)
    )


def _roots(problem: VpaProblem) -> list[Optimum]:
    """Return every stable fixed point at which F at the next-oldest age equals its recent mean."""
    if problem.spec.vpa.terminal_f:
        return [Optimum(np.log([problem.spec.vpa.terminal_f]), 0.0)]
    recent, age = problem.rule.recent_years, problem.rule.free[0]

    def gap(log_f: np.ndarray) -> np.ndarray:
        f = problem.back_calculate(log_f[:, None], problem.last - recent).f
        return np.log(f[:, :recent, age].mean(axis=1)) - log_f

    gaps = gap(_ROOT_GRID)
    crossings = np.flatnonzero((gaps[:-1] > 0) & (gaps[1:] <= 0))
    if not len(crossings):
        raise CannotRun(Note(NoteCode.NO_VPA, {"reason": "no_untuned_solution"}))
    roots = [brentq(lambda v: gap(np.array([v]))[0], *_ROOT_GRID[i : i + 2], xtol=1e-13) for i in crossings]
    # The highest F gives the smallest stock, the cautious choice where the catches allow several.
    return [Optimum(np.array([root]), 0.0) for root in reversed(roots)]
