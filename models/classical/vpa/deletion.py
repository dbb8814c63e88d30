"""The tuned VPA without each index value and each index, by one Gauss-Newton step from its estimate."""

import numpy as np
import pandas as pd
import xarray as xr

from yearclass.data.fit_results import VpaTuning
from yearclass.data.spec.age import AgeSpec
from yearclass.models.classical.vpa.estimates import stock_estimate
from yearclass.models.classical.vpa.methods import build_problem, with_settings
from yearclass.models.classical.vpa.problem import VpaProblem
from yearclass.models.classical.vpa.search import default_start, refit
from yearclass.models.classical.vpa.tuning import IndexFit, TuningIndices
from yearclass.models.diagnostics.deletion import deletions, values_and_indices

_STEP = 1e-5
# The inverse of the SD of a vague prior on a log F.
_VAGUE = 0.1
# A linear step is not followed further than this in any log F.
_LONGEST_STEP = 1.5


def recovered(spec: AgeSpec, data: xr.Dataset, estimate: xr.Dataset) -> tuple[VpaProblem, np.ndarray]:
    """Return the problem of a tuned VPA and its optimum, searching from the terminal F of its estimate."""
    if spec.vpa.ridge_lambda == "scan":
        spec = with_settings(spec, ridge_lambda=VpaTuning.of(estimate).ridge_lambda)
    problem = build_problem(spec, data)
    f, start = estimate["f"].sel(year=problem.last_year).values.ravel(), default_start(problem)
    start[: problem.rule.size] = np.log(f[list(problem.rule.free)] if problem.rule.free else f.max())
    return problem, refit(problem, start).x


def without_each(problem: VpaProblem, x: np.ndarray) -> tuple[pd.DataFrame, xr.Dataset]:
    """Return what was left out, and the stock with a draw for `x` followed by one for each of those."""
    assert problem.tuning is not None
    data, tuning = problem.data, problem.tuning
    cells = pd.DataFrame(
        {
            "series": data["series"].values[tuning.series],
            "index": data["index_name"].values[tuning.series],
            "year": data["year"].values[tuning.year],
        }
    )
    labels, row_sets = values_and_indices(cells)
    errors = _errors(problem, x + _STEP * np.eye(len(x) + 1, len(x), -1))
    slopes, profiled = (errors[1:] - errors[0]).T / _STEP, _profiled_slopes(problem, x)
    slopes = np.hstack([slopes, np.pad(profiled, [(0, len(slopes) - len(profiled)), (0, 0)])])
    # A vague prior on each parameter keeps the step finite where no other observation informs it.
    inverse_sds = np.where(np.arange(slopes.shape[1]) < len(x), _VAGUE, _VAGUE / 100)
    jacobian = np.vstack([slopes, np.diag(inverse_sds)])
    changes = deletions(errors[0], jacobian, row_sets, np.arange(len(x)))
    shifts = np.array([np.zeros(len(x)), *(change.shift for change in changes)])
    shifts /= np.maximum(np.abs(shifts).max(axis=1, keepdims=True) / _LONGEST_STEP, 1)
    return labels, stock_estimate(problem, np.clip(x + shifts, *problem.bounds.T))


def _profiled_slopes(problem: VpaProblem, x: np.ndarray) -> np.ndarray:
    """The residuals' slopes, up to a factor each, by the catchabilities and the estimated powers.

    The objective takes their best values in closed form, but they too change when a value is left out.
    """
    assert problem.tuning is not None
    tuning = problem.tuning
    fit = tuning.fit(problem.project_forward(x[None], problem.back_calculate(x[None])))
    fitted = (tuning.observed - fit.residuals[0])[:, None]
    by_catchability = tuning.member[:, ~tuning.absolute] * (fitted if tuning.loss == "linear" else 1.0)
    shares_power = np.unique(tuning.same_power[:, np.isnan(tuning.given_power)], axis=1)
    slopes = np.hstack([by_catchability, fitted * shares_power[tuning.series]])
    return np.asarray(slopes / np.reshape(_residual_sd(tuning, fit), (-1, 1)))


def _residual_sd(tuning: TuningIndices, fit: IndexFit) -> np.ndarray | float:
    """The SD by which the objective divides each residual, in the first row of the fit."""
    if tuning.loss == "least_squares":
        return float(np.sqrt(0.5))
    if tuning.loss == "linear":
        mean_square = tuning.observed**2 @ tuning.member / np.maximum(tuning.counts, 1)
        return np.asarray(np.sqrt(mean_square / 2)[tuning.series])
    return np.asarray(fit.sd[0, tuning.series])


def _errors(problem: VpaProblem, x: np.ndarray) -> np.ndarray:
    """The terms whose half sum of squares is the objective, with the indices' SDs as in the first row."""
    assert problem.tuning is not None
    tuning, settings, stock = problem.tuning, problem.spec.vpa, problem.back_calculate(x)
    fit = tuning.fit(problem.project_forward(x, stock))
    sd = _residual_sd(tuning, fit)
    f = stock.f[..., : problem.cohorts.n_younger]
    target = f[:, -settings.penalty_years :].mean(axis=1) if settings.penalty == "recent_f" else 0.0
    ridge = np.sqrt(2 * problem.ridge_lambda) * (f[:, -1] - target)
    return np.hstack([np.sqrt(1 - problem.ridge_lambda) * fit.residuals / sd, ridge])
