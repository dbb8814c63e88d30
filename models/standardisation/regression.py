"""The posterior density of one regression and its gradient, by sparse matrix products.

It is the density of the PyMC model in `model.py`, and a test holds the two equal.
"""

from collections.abc import Sequence
from itertools import accumulate, pairwise

import numpy as np
from scipy import sparse

from yearclass.models.standardisation.effects import Effects
from yearclass.models.standardisation.likelihoods import Likelihood, LogNormalCatch, Score


def _slices(sizes: Sequence[int], start: int = 0) -> list[slice]:
    return [slice(*ends) for ends in pairwise(accumulate(sizes, initial=start))]


class Regression:
    """A likelihood whose linear predictor is `offset + design @ coefficients(weights)`.

    The effects with known prior SDs come first. The hyperparameters are logarithms, and begin with the
    likelihood's dispersion if it has one.
    """

    def __init__(
        self, likelihood: Likelihood, design: sparse.csr_array, offset: np.ndarray, effects: Sequence[Effects]
    ) -> None:
        self.likelihood, self.design, self.offset, self.effects = likelihood, design, offset, effects
        self._design_transposed = design.T.tocsr()
        self.size = design.shape[1]
        self.fixed_size = sum(len(each.labels) for each in effects if not each.hyperpriors)
        self.columns = _slices([len(each.labels) for each in effects])
        self.hyper_columns = _slices([len(each.hyperpriors) for each in effects], len(likelihood.DISPERSION))
        self.hyperpriors = likelihood.DISPERSION | {k: v for e in effects for k, v in e.hyperpriors.items()}
        self.hyper_mean = np.log([prior.median for prior in self.hyperpriors.values()])
        self.hyper_precision = np.array([prior.log_sd**-2 for prior in self.hyperpriors.values()])
        # With normal errors, sums of squares and products replace the hauls where that is less work.
        self._sums: tuple[np.ndarray, np.ndarray, float] | None = None
        if isinstance(likelihood, LogNormalCatch) and self.size**2 < 4 * design.nnz:
            response = likelihood.log_observed - offset
            self._sums = ((design.T @ design).toarray(), design.T @ response, response @ response)

    def dispersion(self, hyperparameters: np.ndarray) -> float:
        """Return the likelihood's dispersion parameter, or 1 if it has none."""
        return np.exp(hyperparameters[0]) if self.likelihood.DISPERSION else 1.0

    def coefficients(self, weights: np.ndarray) -> np.ndarray:
        """Map weights to coefficients, along the last axis."""
        pairs = zip(self.effects, self.columns, strict=True)
        return np.concatenate([each.coefficients(weights[..., at]) for each, at in pairs], axis=-1)

    def transposed(self, gradient: np.ndarray) -> np.ndarray:
        """Map derivatives by the coefficients to derivatives by the weights, along the last axis."""
        pairs = zip(self.effects, self.columns, strict=True)
        return np.concatenate([each.transposed(gradient[..., at]) for each, at in pairs], axis=-1)

    def predictor(self, weights: np.ndarray) -> np.ndarray:
        """Return each observation's linear predictor."""
        return self.offset + self.design @ self.coefficients(weights)

    def prior_log_sd(self, hyperparameters: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return each weight's prior log SD, and its derivatives over (weight, hyperparameter)."""
        log_sd, jacobian = np.empty(self.size), np.zeros((self.size, len(hyperparameters)))
        for each, at, hyper_at in zip(self.effects, self.columns, self.hyper_columns, strict=True):
            log_sd[at], jacobian[at, hyper_at] = each.log_sd(hyperparameters[hyper_at])
        return log_sd, jacobian

    def _score(self, coefficients: np.ndarray, dispersion: float) -> Score:
        """Return the log likelihood, and its derivatives by the coefficients and by the log dispersion."""
        if self._sums is None:
            predictor = self.offset + self.design @ coefficients
            value, slopes, by_dispersion = self.likelihood.score(predictor, dispersion)
            return value, self._design_transposed @ slopes, by_dispersion
        (gram, products, total), count = self._sums, len(self.offset)
        slopes = products - gram @ coefficients
        squares = (total - coefficients @ (products + slopes)) / dispersion**2
        return -count * np.log(dispersion) - squares / 2, slopes / dispersion**2, squares - count

    def log_density(
        self, weights: np.ndarray, hyperparameters: np.ndarray, log_sd: np.ndarray
    ) -> tuple[float, np.ndarray, np.ndarray, np.ndarray]:
        """Return the log density up to a constant, and its partial derivatives by the three arguments."""
        value, slopes, by_dispersion = self._score(
            self.coefficients(weights), self.dispersion(hyperparameters)
        )
        pull, deviation = weights * np.exp(-2 * log_sd), hyperparameters - self.hyper_mean
        by_hyperparameters = -self.hyper_precision * deviation
        value += (by_hyperparameters @ deviation - pull @ weights) / 2 - log_sd.sum()
        if self.likelihood.DISPERSION:
            by_hyperparameters[0] += by_dispersion
        by_weights = self.transposed(slopes) - pull
        return value, by_weights, by_hyperparameters, pull * weights - 1

    def precision(self, weights: np.ndarray, hyperparameters: np.ndarray) -> np.ndarray:
        """Return minus the Hessian of the log density by the weights."""
        curvature = self.likelihood.curvature(self.predictor(weights), self.dispersion(hyperparameters))
        information = (self._design_transposed @ (sparse.diags_array(curvature) @ self.design)).toarray()
        precision = self.transposed(self.transposed(information).T)
        precision[np.diag_indices(self.size)] += np.exp(-2 * self.prior_log_sd(hyperparameters)[0])
        return precision
