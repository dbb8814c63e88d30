"""The Laplace approximation to a regression's posterior."""

from dataclasses import dataclass

import numpy as np
from scipy import linalg

from yearclass.models.standardisation.regression import Regression

_MAX_ITERATIONS, _MAX_HYPER_STEP = 100, 0.7
# The search ends when the squared length of a step, in posterior SDs, is below this.
_TOLERANCE = 1e-3
# The step of a finite difference on the log scale.
_CHANGE = 1e-3


@dataclass(frozen=True)
class Laplace:
    """The mode of the hyperparameters' marginal posterior, and that of the weights given them."""

    weights: np.ndarray
    covariance: np.ndarray
    hyperparameters: np.ndarray
    hyper_precision: np.ndarray
    # The effective number of parameters among the weights.
    degrees_of_freedom: float
    found_mode: bool


def laplace(regression: Regression) -> Laplace:
    """Alternate Newton steps for the weights with Fisher scoring for the hyperparameters."""
    weights, hyperparameters = np.zeros(regression.size), regression.hyper_mean
    damping, last_step = 1.0, np.zeros(len(hyperparameters))
    for _ in range(_MAX_ITERATIONS):
        log_sd, jacobian = regression.prior_log_sd(hyperparameters)
        covariance = linalg.inv(regression.precision(weights, hyperparameters), assume_a="pos")
        weights, decrement = _newton_step(regression, weights, hyperparameters, covariance)
        # In units of the prior, the posterior covariance is I less what the data have told.
        scale = np.exp(-log_sd)
        informed = np.eye(regression.size) - covariance * scale * scale[:, None]
        freedom = float(np.trace(informed))
        gradient = jacobian.T @ ((weights * scale) ** 2 - np.diag(informed))
        gradient -= regression.hyper_precision * (hyperparameters - regression.hyper_mean)
        information = 2 * jacobian.T @ informed**2 @ jacobian + np.diag(regression.hyper_precision)
        if regression.likelihood.DISPERSION:
            slope, curvature = _dispersion_derivatives(regression, weights, hyperparameters[0], freedom)
            gradient[0] += slope
            information[0, 0] += curvature
        step = np.linalg.solve(information, gradient)
        if found_mode := decrement + step @ gradient < _TOLERANCE:
            break
        # Scoring can overshoot, and shows it by turning back.
        damping = damping / 2 if last_step @ gradient < 0 else min(1.0, 1.5 * damping)
        last_step = damping * step / max(1.0, np.abs(step).max(initial=0) / _MAX_HYPER_STEP)
        hyperparameters = hyperparameters + last_step
    return Laplace(weights, covariance, hyperparameters, information, freedom, bool(found_mode))


def mean_less_mode(regression: Regression, mode: Laplace) -> np.ndarray:
    """Return how far the weights' mean lies from their mode, to first order in the likelihood's skewness."""
    covariance = regression.coefficients(regression.coefficients(mode.covariance).T)
    batches = (regression.design[start : start + 1000] for start in range(0, len(regression.offset), 1000))
    variance = np.concatenate([rows.multiply(rows @ covariance).sum(axis=1) for rows in batches])
    predictor, dispersion = regression.predictor(mode.weights), regression.dispersion(mode.hyperparameters)
    below, above = (regression.likelihood.curvature(predictor + x, dispersion) for x in (-_CHANGE, _CHANGE))
    third_derivative = (below - above) / (2 * _CHANGE)
    return mode.covariance @ regression.transposed((third_derivative * variance / 2) @ regression.design)


def _newton_step(
    regression: Regression, weights: np.ndarray, hyperparameters: np.ndarray, covariance: np.ndarray
) -> tuple[np.ndarray, float]:
    """Return the weights after a step that is halved until it gains, and the squared Newton decrement."""
    log_sd = regression.prior_log_sd(hyperparameters)[0]
    value, gradient, *_ = regression.log_density(weights, hyperparameters, log_sd)
    step = covariance @ gradient
    for length in 0.5 ** np.arange(40):
        with np.errstate(all="ignore"):
            if regression.log_density(weights + length * step, hyperparameters, log_sd)[0] >= value:
                return weights + length * step, float(step @ gradient)
    return weights, float(step @ gradient)


def _dispersion_derivatives(
    regression: Regression, weights: np.ndarray, log_dispersion: float, freedom: float
) -> tuple[float, float]:
    """Return the slope and the curvature of the marginal likelihood by the log dispersion."""
    likelihood, predictor = regression.likelihood, regression.predictor(weights)
    below, above = np.exp(log_dispersion + np.array([-_CHANGE, _CHANGE]))
    slopes = [likelihood.score(predictor, dispersion)[2] for dispersion in (below, above)]
    # The weights' uncertainty costs half their degrees of freedom times the log of the data's precision.
    precisions = [likelihood.curvature(predictor, dispersion).sum() for dispersion in (below, above)]
    penalty = freedom / 2 * np.log(precisions[1] / precisions[0]) / (2 * _CHANGE)
    return np.mean(slopes) - penalty, max((slopes[0] - slopes[1]) / (2 * _CHANGE), 0.0)
