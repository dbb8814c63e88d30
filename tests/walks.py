"""A simulated random walk of unknown step, seen with noise: given the step's SD, all is normal."""

import numpy as np
import pymc as pm
from scipy import stats

from yearclass.models.parameters import process_error, states

YEARS, NOISE = 12, 0.5
SEEN = np.random.default_rng(4).normal(0, 0.6, YEARS).cumsum()


def walk_model(seen=SEEN, offset=0.0):
    with pm.Model(coords={"year": range(YEARS)}) as model:
        level, sd = states("level", np.zeros(YEARS), ("year",)), pm.LogNormal("sd", np.log(0.5), 0.7)
        process_error("first", level[0], 0.0, 2.0)
        process_error("steps", level[1:], level[:-1], sd)
        pm.Normal("seen", level + pm.Data("offset", offset), NOISE, observed=seen, dims="year")
    return model


def two_modes(shape=()):
    """Only the square of `effect` is seen, so each of its elements has two modes of equal mass."""
    with walk_model() as model:
        pm.Normal("square", pm.Normal("effect", 0, 3, shape=shape) ** 2, 0.3, observed=np.full(shape, 4.0))
    return model


def exact_moments(seen=SEEN):
    """Each variable's posterior mean and SD, by quadrature over the step's SD."""
    sds, weights, means, variances = np.exp(np.linspace(-4, 2, 300)), [], [], []
    for sd in sds:
        prior = 4 + sd**2 * np.minimum.outer(np.arange(YEARS), np.arange(YEARS))
        marginal = prior + NOISE**2 * np.eye(YEARS)
        likelihood = stats.multivariate_normal(cov=marginal).pdf(seen)
        weights.append(likelihood * stats.norm(np.log(0.5), 0.7).pdf(np.log(sd)))
        means.append(prior @ np.linalg.solve(marginal, seen))
        variances.append(np.diag(prior - prior @ np.linalg.solve(marginal, prior)))

    def moments(mean, variance):
        centre = np.average(mean, axis=0, weights=weights)
        return centre, np.sqrt(np.average((mean - centre) ** 2 + variance, axis=0, weights=weights))

    return {"sd": moments(sds, 0.0), "level": moments(np.array(means), np.array(variances))}
