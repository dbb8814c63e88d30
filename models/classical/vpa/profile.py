"""One point of a likelihood profile of a tuned VPA."""

import numpy as np
from scipy.optimize import minimize

from yearclass.models.classical.vpa.estimates import totals
from yearclass.models.classical.vpa.problem import VpaProblem
from yearclass.models.classical.vpa.search import Optimum


def optimum_at_ssb(problem: VpaProblem, start: np.ndarray, ssb: float) -> Optimum:
    """Find the best fit near `start` among those that have this SSB in the last year with a catch."""

    def gap(x: np.ndarray) -> float:
        return float(np.log(totals(problem, x[None])["ssb"].values[0, -1] / ssb))

    result = minimize(
        lambda x: problem.objective(x[None])[0],
        start,
        method="SLSQP",
        bounds=problem.bounds,
        constraints={"type": "eq", "fun": gap},
    )
    return Optimum(result.x, float(result.fun), bool(result.success and np.isfinite(result.fun)))


def log_likelihoods(problem: VpaProblem, x: np.ndarray) -> tuple[dict[str, float], dict[str, float]]:
    """Return the log-likelihood of each index, and then that of any ridge penalty with the `total`.

    A fit by least squares is read as one with normal errors, whose SDs are at their best values.
    """
    assert problem.tuning is not None
    tuning = problem.tuning
    fit = tuning.fit(problem.project_forward(x[None], problem.back_calculate(x[None])))
    residuals, variance = fit.residuals[0], fit.sd[0, tuning.series] ** 2
    # A sum of squares is twice its variance times the negative log-likelihood.
    units = 2 * variance.mean() if tuning.loss in ("least_squares", "linear") else 1.0
    if tuning.loss == "linear":
        variance = (residuals**2 @ tuning.member)[tuning.series] / tuning.counts[tuning.series]
    by_value = -(np.log(2 * np.pi * variance) + residuals**2 / variance) / 2
    names = problem.data["index_name"].values[tuning.series]
    by_index = {name: float(by_value[names == name].sum()) for name in dict.fromkeys(names.tolist())}
    others = {}
    if problem.ridge_lambda:
        penalty = problem.objective(x[None])[0] / (1 - problem.ridge_lambda) - fit.misfit[0]
        others["ridge_penalty"] = float(-penalty / units)
    return by_index, others | {"total": float(by_value.sum()) + sum(others.values())}
