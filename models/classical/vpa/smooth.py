"""A tuned VPA with a random walk penalty on F, like the state-space model's."""

from dataclasses import fields

import numpy as np
import xarray as xr

from yearclass.data.spec.age import AgeSpec
from yearclass.models.classical.vpa.estimates import full_estimate
from yearclass.models.classical.vpa.problem import VpaProblem
from yearclass.models.classical.vpa.search import solve
from yearclass.models.classical.vpa.solution import solution

# This keeps the likelihood finite if F, or the selectivity, never changes.
_LEAST_VARIANCE = 1e-4


def roughness(f: np.ndarray) -> np.ndarray:
    """Return the negative log likelihood, up to a constant, of a random walk in log F.

    `f` is over (batch, year, age). Each year has a step that all ages share and an independent step for each
    age, with both SDs profiled out. Steps into and out of a year in which some age was not caught are left
    out.
    """
    fished = np.asarray((f > 0).all(axis=(0, 2)))
    steps = np.diff(np.log(np.where(f > 0, f, 1.0)), axis=1)[:, fished[1:] & fished[:-1]]
    shared, (_, years, ages) = steps.mean(axis=2, keepdims=True), steps.shape
    level, by_age = (
        np.log((part**2).mean(axis=(1, 2)) + _LEAST_VARIANCE) for part in (shared, steps - shared)
    )
    return np.asarray(years / 2 * (level + (ages - 1) * by_age))


class _SmoothProblem(VpaProblem):
    def objective(self, x: np.ndarray, observed: np.ndarray | None = None) -> np.ndarray:
        # Row by row, so that a trial in which an F vanishes does not change the years of the others.
        f = self.back_calculate(x).f[..., : self.cohorts.n_younger]
        penalty = np.concatenate([roughness(one[None]) for one in f])
        return np.asarray(super().objective(x, observed) + (1 - self.ridge_lambda) * penalty)


def smooth_vpa(spec: AgeSpec, data: xr.Dataset) -> xr.Dataset:
    """Return the tuned VPA with the random walk penalty added to its objective."""
    solved = solution(spec, data)
    problem = _SmoothProblem(
        **{field.name: getattr(solved.problem, field.name) for field in fields(VpaProblem)}
    )
    with np.errstate(all="ignore"):
        best = solve(problem, [solved.best.x])[0]
        return full_estimate(problem, best.x[None]).assign_attrs(converged=int(best.determined))
