"""The statistics of the checks, against closed forms and known truths."""

from itertools import permutations

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import optimize, stats

from yearclass.data.spec.priors import Prior, beta, fixed, lognormal, normal
from yearclass.models.classical.vpa.smooth import roughness
from yearclass.models.diagnostics.calibration import rank_histogram, score
from yearclass.models.diagnostics.hindcast import skill
from yearclass.models.diagnostics.priors import shifted_median, widened, with_prior_values
from yearclass.models.diagnostics.residuals import autocorrelation_test, predictive_checks, runs_test
from yearclass.models.diagnostics.stacking import pooled, stacking_weights


@pytest.fixture
def rng():
    return np.random.default_rng(1)


def test_the_runs_test_counts_every_order():
    orders = np.array(list(set(permutations([1, 1, 1, -1, -1, -1, -1]))))
    counts = 1 + (np.diff(orders) != 0).sum(axis=1)
    for order, count in zip(orders, counts, strict=True):
        assert runs_test(order) == (count, pytest.approx(np.mean(counts <= count)))
    assert runs_test(np.ones(8)) == (1, 1.0)


def test_autocorrelation_is_found_where_it_is_and_seldom_elsewhere(rng):
    series = [0.0]
    for shock in rng.normal(size=3000):
        series.append(0.6 * series[-1] + shock)
    correlation, p = autocorrelation_test(np.array(series))
    assert correlation == pytest.approx(0.6, abs=0.1) and p < 0.001
    alarms = np.mean([autocorrelation_test(z)[1] < 0.1 for z in rng.normal(size=(300, 12))])
    assert 0.05 < alarms < 0.15


def test_predictive_chances_match_simulated_replicates(rng):
    z, replicates = rng.normal(0.2, 1.1, (1, 15)), rng.normal(size=(100_000, 15))
    checks = predictive_checks(z)
    for name, statistic in {
        "p_level": lambda v: v.mean(axis=1),
        "p_spread": lambda v: (v**2).sum(axis=1),
        "p_outlier": lambda v: abs(v).max(axis=1),
    }.items():
        assert checks[name] == pytest.approx(np.mean(statistic(replicates) > statistic(z)), abs=0.005)
    assert checks["covered"] == (abs(z) < 1.645).sum()


def test_mase_by_hand():
    rows = {"observed": [4.0, 8], "naive": [1.0, 32], "median": [2.0, 8], "lower": [1, 7], "upper": [3, 9]}
    scores = skill(pd.DataFrame(rows))
    assert scores == {
        "forecasts": 2,
        "mase": pytest.approx(0.25),
        "covered": 1,
        "p_coverage": pytest.approx(0.19),
    }


def test_reweighting_gives_the_conjugate_posterior(rng):
    # Prior N(0, 2²) and one observation 3 with SD 1: moving the prior by 2 moves the mean by 2 x 1/5.
    draws = rng.normal(2.4, np.sqrt(0.8), 200_000)
    assert shifted_median(draws, draws, normal(0, 2), 1)[0] == pytest.approx(2.8, abs=0.01)
    assert shifted_median(draws, np.exp(draws), lognormal(1, 2), -1)[0] == pytest.approx(2.0, abs=0.01)


@pytest.mark.parametrize(
    "prior", [normal(-1, 2), beta(40, 60), Prior(distribution="gamma", shape=20, rate=4)]
)
def test_a_widened_prior_keeps_its_mean_and_doubles_its_sd(prior):
    before, after = prior.frozen(), widened(prior, 2).frozen()
    assert after.mean() == pytest.approx(before.mean())
    assert after.std() == pytest.approx(2 * before.std(), rel=0.02)


def test_priors_that_cannot_be_wider_stay():
    for prior in (fixed(0), beta(1, 3), Prior(distribution="uniform", lower=-1, upper=2)):
        assert widened(prior, 2) == prior


def test_prior_values_replace_only_their_own_element(rng):
    draw = xr.Dataset({"sd": ("group", [1.0, 2.0]), "q": 3.0, "state": 4.0}, {"group": ["a", "b"]})
    priors = {"sd[a]": fixed(1), "sd[b]": normal(50, 1e-6), "q": normal(70, 1e-6)}
    redrawn = with_prior_values(draw, priors, rng)
    assert [*redrawn["sd"].values, redrawn["q"], redrawn["state"]] == pytest.approx([1, 50, 70, 4])
    assert draw["sd"].values.tolist() == [1, 2]


def test_roughness_is_the_random_walks_best_log_likelihood(rng):
    steps = rng.normal(0, 0.3, (2, 30, 1)) + rng.normal(0, [[[0.1]], [[0.4]]], (2, 30, 3))

    def best(steps_of_age):
        def cost(log_sds):
            level, age = np.exp(2 * log_sds)
            return -stats.multivariate_normal(cov=level + age * np.eye(3)).logpdf(steps_of_age).sum()

        return optimize.minimize(cost, [-1, -1]).fun

    penalty = roughness(np.exp(np.pad(steps, ((0, 0), (1, 0), (0, 0))).cumsum(axis=1)))
    assert penalty[1] - penalty[0] == pytest.approx(best(steps[1]) - best(steps[0]), rel=0.01)


def test_stacking_recovers_a_mixture(rng):
    observed = rng.normal(np.where(rng.random(20_000) < 0.3, -2, 2))
    weights = stacking_weights(stats.norm.logpdf(observed, np.array([[-2], [2], [9]])))
    assert weights == pytest.approx([0.3, 0.7, 0], abs=0.015)


def test_pooling_keeps_draws_whole_and_in_proportion(rng):
    def member(offset, years):
        values = offset + rng.random((2, 50, 1)) + np.zeros(len(years))
        return xr.Dataset(
            {"a": (("chain", "draw", "year"), values)}, {"chain": [0, 1], "draw": range(50), "year": years}
        )

    ensemble = pooled([member(0, [1, 2, 3]), member(10, [2, 3, 4]), member(20, [2, 3])], [1, 3, 0], rng)
    assert ensemble["year"].values.tolist() == [2, 3]
    assert np.bincount(ensemble["member"]).tolist() == [25, 75]
    assert (ensemble["a"] // 10 == ensemble["member"]).all() and (ensemble["a"].diff("year") == 0).all()
    assert len(np.unique(ensemble["a"])) == 100


def test_scores_tell_right_intervals_from_narrow_ones(rng):
    truth = np.exp(rng.normal(0, 0.2, 4000))

    def rows(sd):
        levels = {"lower": 0.05, "q25": 0.25, "median": 0.5, "q75": 0.75, "upper": 0.95}
        cases = pd.DataFrame({"truth": truth, "rank": stats.lognorm.cdf(truth, sd)})
        return cases.assign(**{name: stats.lognorm.ppf(level, sd) for name, level in levels.items()})

    right, narrow = score(rows(0.2)), score(rows(0.1))
    assert [right["coverage_50"], right["coverage_90"], right["bias"]] == pytest.approx(
        [0.5, 0.9, 0], abs=0.02
    )
    assert narrow["coverage_90"] == pytest.approx(2 * stats.norm.cdf(1.645 / 2) - 1, abs=0.02)
    bins = rank_histogram(rows(0.1)["rank"])
    assert (bins["stocks"] > bins["expected_upper"]).tolist() == [True, *[False] * 8, True]
