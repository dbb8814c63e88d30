"""NUTS for a regression, in coordinates in which its Laplace approximation is a standard normal."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import nutpie
from nutpie.compiled_pyfunc import from_pyfunc
from scipy import linalg
from scipy.linalg.blas import dtrmv

from yearclass.data.spec.base import Sampler
from yearclass.models.sampling.waiting import wait_for_trace
from yearclass.models.standardisation.effects import RandomEffects
from yearclass.models.standardisation.laplace import Laplace
from yearclass.models.standardisation.regression import Regression


class Whitened:
    """An exact change of variables, so a poor approximation slows the chains but does not bias them.

    As the hyperparameters move, each random weight is shrunk and narrowed as a lone normal effect would be.
    That is the non-centred form where the data say little, and the centred form where they say much. The
    fixed effects follow the random ones by their regression on them.
    """

    def __init__(self, regression: Regression, mode: Laplace) -> None:
        # Exchangeable weights may be rotated freely, and are rotated to be independent in the posterior.
        effects, weights = list(regression.effects), mode.weights.copy()
        for i, (each, at) in enumerate(zip(regression.effects, regression.columns, strict=True)):
            if isinstance(each, RandomEffects):
                rotation = linalg.eigh(mode.covariance[at, at])[1]
                effects[i], weights[at] = replace(each, basis=rotation), weights[at] @ rotation
        self.original = regression
        self.regression = Regression(regression.likelihood, regression.design, regression.offset, effects)
        self.size = regression.size + len(mode.hyperparameters)
        self._weights, self._hyperparameters = weights, mode.hyperparameters
        self._hyper_root = np.linalg.cholesky(np.linalg.inv(mode.hyper_precision))
        precision, fixed = self.regression.precision(weights, mode.hyperparameters), regression.fixed_size
        self._root = np.asfortranarray(linalg.lapack.dtrtri(linalg.cholesky(precision))[0])
        self._following = -linalg.solve(precision[:fixed, :fixed], precision[:fixed, fixed:], assume_a="pos")
        self._log_sd = regression.prior_log_sd(mode.hyperparameters)[0][fixed:]
        # The share of each random weight's posterior precision that comes from its prior.
        self._prior_share = ((self._root[fixed:] ** 2).sum(axis=1) * np.exp(-2 * self._log_sd)).clip(0, 1)

    def _forward(self, point: np.ndarray) -> tuple[np.ndarray, ...]:
        size, fixed = self.regression.size, self.regression.fixed_size
        hyperparameters = self._hyperparameters + self._hyper_root @ point[size:]
        log_sd, jacobian = self.regression.prior_log_sd(hyperparameters)
        deviation = dtrmv(self._root, point[:size])
        weights = self._weights + deviation
        prior = self._prior_share * np.exp(2 * (self._log_sd - log_sd[fixed:]))
        variance = 1 / (1 - self._prior_share + prior)
        width = np.sqrt(variance)
        centre, spread = self._weights[fixed:] * variance, deviation[fixed:] * width
        weights[:fixed] += self._following @ (centre + spread - weights[fixed:])
        weights[fixed:] = centre + spread
        # The last is the derivative of the log width by the prior's log SD.
        return weights, hyperparameters, log_sd, jacobian, centre, spread, width, prior * variance

    def log_density(self, point: np.ndarray) -> tuple[float, np.ndarray]:
        """Return the log density at a point of the new coordinates, and its gradient."""
        fixed = self.regression.fixed_size
        with np.errstate(all="ignore"):
            weights, hyperparameters, log_sd, jacobian, centre, spread, width, widening = self._forward(point)
            value, by_weights, by_hyper, by_log_sd = self.regression.log_density(
                weights, hyperparameters, log_sd
            )
            followed = by_weights[:fixed] @ self._following
            by_random = by_weights[fixed:] + followed
            by_log_sd[fixed:] += widening * (1 + by_random * (2 * centre + spread))
            by_weights[fixed:] = by_random * width - followed
            by_hyper += by_log_sd @ jacobian
            gradient = np.concatenate([dtrmv(self._root, by_weights, trans=1), by_hyper @ self._hyper_root])
            return value + np.log(width).sum(), gradient

    def parameters(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the original regression's weights and hyperparameters at points over (draw, coordinate)."""
        weights, hyperparameters = map(np.array, zip(*(self._forward(x)[:2] for x in points), strict=True))
        for each, at in zip(self.regression.effects, self.regression.columns, strict=True):
            if isinstance(each, RandomEffects):
                weights[:, at] = each.coefficients(weights[:, at])
        return weights, hyperparameters


def nuts(
    posterior: Whitened, settings: Sampler, rng: np.random.Generator, report: Callable[[float], None]
) -> tuple[np.ndarray, int]:
    """Return draws over (chain, draw, coordinate), and the number of divergences."""
    target = from_pyfunc(
        posterior.size,
        lambda: posterior.log_density,
        lambda *seeds: lambda point: {"point": np.array(point)},
        [np.dtype(float)],
        [(posterior.size,)],
        ["point"],
        make_initial_point_fn=lambda seed: np.random.default_rng(seed).uniform(-2, 2, posterior.size),
    )
    done = [0.0]

    def note_progress(chains: list[nutpie.ChainProgress]) -> None:
        done[0] = float(np.mean([chain.finished_draws / chain.total_draws for chain in chains]))

    # The density holds Python's lock, so chains in parallel would only wait for each other.
    running = nutpie.sample(
        target,
        draws=settings.draws,
        tune=settings.tune,
        chains=settings.chains,
        cores=1,
        seed=int(rng.integers(2**31)),
        target_accept=settings.target_accept,
        save_warmup=False,
        progress_bar=False,
        progress_callback=note_progress,
        blocking=False,
    )
    trace = wait_for_trace(running, lambda: report(done[0]))
    return trace["posterior"]["point"].values, int(trace["sample_stats"]["diverging"].sum())
