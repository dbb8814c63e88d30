"""Find a VPA's parameters: every distinct optimum of a tuned one, every solution of an untuned one."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import brentq, minimize

from yearclass.data.notes import Note, NoteCode
from yearclass.data.spec.vpa import HIGHEST_F
from yearclass.models.classical.vpa.catches import CannotRun
from yearclass.models.classical.vpa.descent import around, descend_together, inverse_curvature
from yearclass.models.classical.vpa.problem import Problem

DEFAULT_START = 0.5
# Further starts are log-uniform over this range of F.
_START_RANGE = (0.01, 2.0)
_STEP = 1e-5
# Optima are the same if every log F agrees this closely.
_SAME = 0.02
# An F is not determined if multiplying or dividing it by e changes the objective by less than this.
_FLAT = 1e-4
# Stands for the objective where the stock cannot be calculated, so that the search steps back.
_BROKEN = 1e6
# Below this F at every recent age, catches leave no mark on the stock and so cannot tell its size.
_LEAST_FISHING = 1e-3
_ROOT_GRID = np.linspace(np.log(_LEAST_FISHING), np.log(HIGHEST_F), 100)


@dataclass(frozen=True, eq=False)
class Optimum:
    x: np.ndarray
    objective: float
    # False where an F runs to zero or infinity, the data say nothing of it, or the search broke off.
    determined: bool = True
    # How many starts ended here.
    starts: int = 1


def solve(problem: Problem, known: Sequence[np.ndarray] = ()) -> list[Optimum]:
    """The distinct optima from `vpa.starts` starts, `known` among them. The best determined one is first."""
    if problem.tuning is None:
        return _roots(problem)
    return _with_scattered(problem, [descend(problem, x) for x in list(known) or [first_start(problem)]])


def best_beside(problem: Problem, found: Optimum) -> Optimum:
    """What `solve` would put first, given the optimum to which its first start leads."""
    return (_roots(problem) if problem.tuning is None else _with_scattered(problem, [found]))[0]


def _with_scattered(problem: Problem, found: list[Optimum]) -> list[Optimum]:
    extra = problem.spec.vpa.starts - len(found)
    return distinct(found + (_explore(problem, _scattered(problem, extra), found) if extra > 0 else []))


def refit(problem: Problem, start: np.ndarray) -> Optimum:
    """The solution that belongs with `start`, which is the estimate of a similar problem."""
    if problem.tuning is None:
        return min(_roots(problem), key=lambda root: abs(root.x[0] - start[0]))
    return descend(problem, start)


def descend(problem: Problem, start: np.ndarray) -> Optimum:
    """A quasi-Newton search for the optimum downhill from `start`."""
    lower, upper = problem.bounds.T
    n, n_f = len(start), problem.rule.size
    shifts = _STEP * np.vstack([np.zeros(n), np.eye(n), -np.eye(n)])

    def value_and_gradient(x: np.ndarray) -> tuple[float, np.ndarray]:
        values = problem.objective(np.maximum(x, lower) + shifts)
        if not np.isfinite(values).all():
            return _BROKEN, np.zeros(n)
        return values[0], (values[1 : n + 1] - values[n + 1 :]) / (2 * _STEP) * (x >= lower)

    # Bounded on both sides, L-BFGS-B would open with a step as long as the gradient, which can land
    # where the objective is flat. So F's lower bound is applied by clipping.
    bounds = [(None if i < n_f else lower[i], upper[i]) for i in range(n)]
    options = {"ftol": 1e-11, "gtol": 1e-8, "maxiter": 500, "maxcor": 20}
    with np.errstate(all="ignore"):
        found = minimize(
            value_and_gradient, start, jac=True, method="L-BFGS-B", bounds=bounds, options=options
        )
        x = np.maximum(found.x, lower)
        if found.fun == _BROKEN:
            return Optimum(x, np.inf, False)
        return Optimum(x, float(found.fun), found.status != 1 and bool(determined(problem, x[None])[0]))


def distinct(optima: Iterable[Optimum]) -> list[Optimum]:
    kept: list[Optimum] = []
    for new in sorted(optima, key=lambda o: (not o.determined, np.nan_to_num(o.objective, nan=np.inf))):
        twin = next((i for i, old in enumerate(kept) if same(old, new)), None)
        if twin is None:
            kept.append(new)
        else:
            kept[twin] = replace(kept[twin], starts=kept[twin].starts + new.starts)
    return kept


def same(one: Optimum, other: Optimum) -> bool:
    if one.determined or other.determined:
        return bool(np.abs(one.x - other.x).max() < _SAME)
    # Searches along a flat valley stop at different places.
    return one.objective == other.objective or abs(one.objective - other.objective) < 10 * _FLAT


def first_start(problem: Problem) -> np.ndarray:
    """`vpa.start`, with an oldest-age ratio of 1 and a modest share for each predator."""
    f = np.log(problem.spec.vpa.start or [DEFAULT_START])
    return adapted(
        problem, np.concatenate([f, np.zeros(int(problem.estimates_ratio)), [0.2] * problem.n_predators])
    )


def adapted(problem: Problem, x: np.ndarray) -> np.ndarray:
    """Parameters for a problem that may have more or fewer ages, as when the plus group has changed."""
    n_f = len(x) - problem.estimates_ratio - problem.n_predators
    return np.concatenate([x[np.minimum(np.arange(problem.rule.size), n_f - 1)], x[n_f:]])


def _scattered(problem: Problem, count: int) -> np.ndarray:
    """A Latin hypercube with a seed of its own: the estimate must not change with the sampler's seed."""
    lower, upper = problem.bounds.T / 2
    lower[: problem.rule.size], upper[: problem.rule.size] = np.log(_START_RANGE)
    strata = np.tile((np.arange(count) + 0.5) / count, (len(lower), 1))
    return lower + np.random.default_rng(0).permuted(strata, axis=1).T * (upper - lower)


def _explore(problem: Problem, starts: np.ndarray, known: list[Optimum]) -> list[Optimum]:
    """An optimum for each start. All descend together, and only those that end somewhere new are refined."""
    ends, _ = descend_together(problem, starts, inverse_curvature(problem, known[0].x))
    found: list[Optimum] = []
    for x, value, settled in zip(ends, problem.objective(ends), determined(problem, ends), strict=True):
        end = Optimum(x, float(value), bool(settled))
        twin = next((old for old in known + found if same(old, end)), None)
        found.append(twin or descend(problem, x))
    return found


def determined(problem: Problem, x: np.ndarray, observed: np.ndarray | None = None) -> np.ndarray:
    """For each row, whether it lies inside the bounds, and the objective feels each F and their level."""
    n, n_logs = x.shape[1], x.shape[1] - problem.n_predators
    lower, upper = problem.bounds.T
    # No predation is an answer like any other, so a share may rest on its lower bound.
    inside = (x < upper - _STEP).all(axis=1) & (x > lower + _STEP)[:, :n_logs].all(axis=1)
    recent = problem.fished(x, problem.last - problem.rule.recent_years).f
    inside &= recent.max(axis=2).mean(axis=1) > _LEAST_FISHING
    moves = np.vstack([np.eye(n)[:n_logs], np.arange(n) < problem.rule.size])
    values = around(problem, x, np.vstack([np.zeros(n), moves, -moves]), observed)
    return inside & np.isfinite(values[:, 0]) & ~(np.abs(values[:, 1:] - values[:, :1]) < _FLAT).any(axis=1)


def _roots(problem: Problem) -> list[Optimum]:
    """Each F at the next-oldest age that equals its own recent mean, and to which iteration would lead."""
    if problem.spec.vpa.terminal_f:
        return [Optimum(np.log([problem.spec.vpa.terminal_f]), 0.0)]
    recent, age = problem.rule.recent_years, problem.rule.free[0]

    def gap(log_f: np.ndarray) -> np.ndarray:
        f = problem.fished(log_f[:, None], problem.last - recent).f
        return np.log(f[:, :recent, age].mean(axis=1)) - log_f

    gaps = gap(_ROOT_GRID)
    crossings = np.flatnonzero((gaps[:-1] > 0) & (gaps[1:] <= 0))
    if not len(crossings):
        raise CannotRun(Note(NoteCode.NO_VPA, {"reason": "no_untuned_solution"}))
    roots = [brentq(lambda v: gap(np.array([v]))[0], *_ROOT_GRID[i : i + 2], xtol=1e-13) for i in crossings]
    # The highest F gives the smallest stock, the cautious choice where the catches allow several.
    return [Optimum(np.array([root]), 0.0) for root in reversed(roots)]
