"""Pointwise log likelihood and replicates of everyday observations, against SciPy."""

import numpy as np
import pymc as pm
import pytest
from scipy import stats

from yearclass.data.spec.base import Sampler
from yearclass.models.sampling.engines import TapeEngine, engine_for

SEEN, COUNTS = np.array([0.3, 1.1, 2.4]), np.array([3, 5, 9])
SHARES = np.array([0.2, 0.3, 0.5])
# Given the parameter s: the observation, its log likelihood and the mean of its replicates.
CASES = {
    "t": (
        lambda s: pm.StudentT("t", nu=5, mu=s * SEEN, sigma=0.5, observed=SEEN),
        lambda s: (stats.t.logpdf(SEEN, 5, s * SEEN, 0.5), s * SEEN),
    ),
    "negative_binomial": (
        lambda s: pm.NegativeBinomial("negative_binomial", mu=5.0, alpha=s, observed=COUNTS),
        lambda s: (stats.nbinom.logpmf(COUNTS, s, s / (s + 5)), 5.0),
    ),
    "gamma": (
        lambda s: pm.Gamma("gamma", 2 * s, 2.0, observed=pm.Data("weights", SEEN)),
        lambda s: (stats.gamma.logpdf(SEEN, 2 * s, scale=0.5), s),
    ),
    "multinomial": (
        lambda s: pm.Multinomial("multinomial", 17, pm.math.softmax(s * np.log(SHARES)), observed=COUNTS),
        lambda s: (stats.multinomial.logpmf(COUNTS, 17, p := SHARES**s / (SHARES**s).sum()), 17 * p),
    ),
    "dirichlet": (
        lambda s: pm.Dirichlet("dirichlet", s * COUNTS, observed=np.tile(SHARES, (2, 1))),
        lambda s: (stats.dirichlet.logpdf(SHARES, s * COUNTS), COUNTS / 17),
    ),
    "censored": (
        lambda s: pm.Censored("censored", pm.Normal.dist(s), lower=0.3, upper=None, observed=SEEN),
        lambda s: (
            [stats.norm.logcdf(0.3, s), *stats.norm.logpdf(SEEN[1:], s)],
            0.3 + (s - 0.3) * stats.norm.cdf(s - 0.3) + stats.norm.pdf(s - 0.3),
        ),
    ),
}


@pytest.fixture(scope="module")
def groups():
    with pm.Model() as model:
        s = pm.LogNormal("s", 0.0, 0.5)
        for add, _ in CASES.values():
            add(s)
    engine = engine_for(model)
    assert isinstance(engine, TapeEngine)
    posterior, _ = engine.draw(Sampler(chains=2, draws=300), lambda done: None)
    return {"posterior": posterior, **engine.groups(1)}


@pytest.mark.parametrize("name", CASES)
def test_log_likelihood_and_replicates_follow_the_distribution(groups, name):
    s, shape = groups["posterior"]["s"].values.ravel(), groups["observed_data"][name].shape
    likelihood = groups["log_likelihood"][name].values
    errors = groups["posterior_predictive"][name].values.reshape(len(s), *shape).astype(float)
    for k, value in enumerate(s):
        expected, mean = CASES[name][1](value)
        np.testing.assert_allclose(likelihood[divmod(k, 300)], expected, rtol=1e-5)
        errors[k] -= mean
    assert (abs(errors.mean(axis=0)) < 4 * errors.std(axis=0) / np.sqrt(len(s))).all()
