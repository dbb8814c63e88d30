"""The distributions of a haul's catch, given its linear predictor and a dispersion parameter."""

from abc import ABC, abstractmethod
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
from scipy import special, stats

from yearclass.models.standardisation.effects import LogNormal

# The log likelihood up to a constant, and its derivatives by each linear predictor and by the log dispersion.
type Score = tuple[float, np.ndarray, float]


class Likelihood(ABC):
    """The likelihood of some observations. Its link is the logarithm, except for presence."""

    # The name and the prior of the dispersion parameter, if there is one.
    DISPERSION: ClassVar[dict[str, LogNormal]] = {}

    def __init__(self, observed: np.ndarray) -> None:
        self.observed = observed

    @cached_property
    def log_observed(self) -> np.ndarray:
        """The logarithms of the observations."""
        return np.log(self.observed)

    def typical_predictor(self, offset: np.ndarray) -> float:
        """Return the intercept of a model without terms, on which the intercept's prior is centred."""
        return float(np.log(self.observed.sum()) - special.logsumexp(offset))

    def log_mean(self, predictor: np.ndarray, dispersion: np.ndarray | float) -> np.ndarray:
        """Return the logarithm of the expected value."""
        return predictor

    @abstractmethod
    def distribution(self, predictor: np.ndarray, dispersion: np.ndarray | float) -> Any:
        """Return SciPy's distribution of the observations."""

    @abstractmethod
    def score(self, predictor: np.ndarray, dispersion: float) -> Score:
        """Return the log likelihood and its derivatives."""

    @abstractmethod
    def curvature(self, predictor: np.ndarray, dispersion: float) -> np.ndarray:
        """Return minus the second derivative of the log likelihood by each linear predictor."""


class Presence(Likelihood):
    """Whether a haul caught anything, with a logit link."""

    def typical_predictor(self, offset: np.ndarray) -> float:
        """Return the logit of the share of positive hauls."""
        return float(special.logit(self.observed.mean()))

    def log_mean(self, predictor: np.ndarray, dispersion: np.ndarray | float) -> np.ndarray:
        """Return the log probability of a catch."""
        return np.minimum(predictor, 0) - np.log(1 + np.exp(-np.abs(predictor)))

    def distribution(self, predictor: np.ndarray, dispersion: np.ndarray | float) -> Any:
        """Return the Bernoulli distribution."""
        return stats.bernoulli(special.expit(predictor))

    def score(self, predictor: np.ndarray, dispersion: float) -> Score:
        """Return the log likelihood and its derivatives."""
        odds = np.exp(predictor)
        total = 1 + odds
        return self.observed @ predictor - np.log(total).sum(), self.observed - odds / total, 0.0

    def curvature(self, predictor: np.ndarray, dispersion: float) -> np.ndarray:
        """Return p (1 - p)."""
        return special.expit(predictor) * special.expit(-predictor)


class LogNormalCatch(Likelihood):
    """A positive catch whose logarithm is normal around the linear predictor."""

    DISPERSION: ClassVar = {"residual sd": LogNormal(1.0, 1.5)}

    def typical_predictor(self, offset: np.ndarray) -> float:
        """Return the mean log catch rate."""
        return float((self.log_observed - offset).mean())

    def log_mean(self, predictor: np.ndarray, dispersion: np.ndarray | float) -> np.ndarray:
        """Return the log of the mean, which is above the median by half the variance."""
        return predictor + dispersion**2 / 2

    def distribution(self, predictor: np.ndarray, dispersion: np.ndarray | float) -> Any:
        """Return the lognormal distribution."""
        return stats.lognorm(dispersion, scale=np.exp(predictor))

    def score(self, predictor: np.ndarray, dispersion: float) -> Score:
        """Return the log likelihood and its derivatives."""
        residuals = self.log_observed - predictor
        slopes = residuals / dispersion**2
        squares, count = residuals @ slopes, len(residuals)
        return -count * np.log(dispersion) - squares / 2, slopes, squares - count

    def curvature(self, predictor: np.ndarray, dispersion: float) -> np.ndarray:
        """Return the residual precision."""
        return np.full(len(predictor), dispersion**-2)


class GammaCatch(Likelihood):
    """A positive catch with a constant coefficient of variation, 1 / sqrt(shape)."""

    DISPERSION: ClassVar = {"shape": LogNormal(1.0, 2.0)}

    def distribution(self, predictor: np.ndarray, dispersion: np.ndarray | float) -> Any:
        """Return the gamma distribution."""
        return stats.gamma(dispersion, scale=np.exp(predictor) / dispersion)

    def score(self, predictor: np.ndarray, dispersion: float) -> Score:
        """Return the log likelihood and its derivatives."""
        shape, count, log_ratios = dispersion, len(predictor), self.log_observed - predictor
        ratios = np.exp(log_ratios)
        kernel = count * np.log(shape) + log_ratios.sum() - ratios.sum()
        by_shape = kernel + count * (1 - special.digamma(shape))
        return shape * kernel - count * special.gammaln(shape), shape * (ratios - 1), shape * by_shape

    def curvature(self, predictor: np.ndarray, dispersion: float) -> np.ndarray:
        """Return the shape times the ratio of the catch to its mean."""
        return dispersion * np.exp(self.log_observed - predictor)


class NegativeBinomialCatch(Likelihood):
    """A count whose variance is mean + mean² / size."""

    DISPERSION: ClassVar = {"size": LogNormal(1.0, 2.0)}

    @cached_property
    def _tally(self) -> tuple[np.ndarray, np.ndarray]:
        return np.unique(self.observed, return_counts=True)

    def distribution(self, predictor: np.ndarray, dispersion: np.ndarray | float) -> Any:
        """Return the negative binomial distribution."""
        return stats.nbinom(dispersion, special.expit(np.log(dispersion) - predictor))

    def score(self, predictor: np.ndarray, dispersion: float) -> Score:
        """Return the log likelihood and its derivatives."""
        size, (counts, frequencies) = dispersion, self._tally
        log_odds = predictor - np.log(size)
        odds, trials = np.exp(log_odds), self.observed + size
        log_totals, slopes = np.log1p(odds), self.observed - trials * odds / (1 + odds)
        value = frequencies @ (special.gammaln(counts + size) - special.gammaln(size))
        by_size = frequencies @ (special.digamma(counts + size) - special.digamma(size)) - log_totals.sum()
        return value + self.observed @ log_odds - trials @ log_totals, slopes, size * by_size - slopes.sum()

    def curvature(self, predictor: np.ndarray, dispersion: float) -> np.ndarray:
        """Return (count + size) p (1 - p), where p = mean / (mean + size)."""
        share = special.expit(predictor - np.log(dispersion))
        return (self.observed + dispersion) * share * (1 - share)


# The likelihood of each family's catches. A delta family applies it to the positive ones.
CATCH_LIKELIHOODS: dict[str, type[Likelihood]] = {
    "delta_lognormal": LogNormalCatch,
    "delta_gamma": GammaCatch,
    "lognormal": LogNormalCatch,
    "gamma": GammaCatch,
    "negative_binomial": NegativeBinomialCatch,
}
