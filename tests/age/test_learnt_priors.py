"""Priors that are learnt from many stocks: their use in a model, and the fit that makes them."""

from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from scipy import special, stats
from stocks import simulated_stock

from yearclass.models.age.learnt_priors import LearntPrior, learnt_table
from yearclass.pipelines import read


def priors_of(m=0.2, **changes):
    spec, frames, _ = simulated_stock(1, 12, 4)
    spec["data"] |= {"natural_mortality": m, "maturity": [0, 1, 1, 1], "stock_weight": 2.0}
    spec |= {"units": {"weight": "kg"}, "stock": {"plus_group": True}, "recruitment": {}}
    return read(spec, frames=frames, changes={"learnt_priors": True, **changes}).priors


def test_the_slope_of_the_curve_is_the_learnt_rate_over_unfished_ssb_per_recruit():
    # Fish of 2 kg spawn at the start of every year but their first.
    ssb_per_recruit = 0.002 * np.exp(-0.2) / (1 - np.exp(-0.2))
    prior, learnt = priors_of()["recruitment_a[base]"], learnt_table()["recruitment_a"]
    assert prior.median * ssb_per_recruit == pytest.approx(np.exp(learnt.mean), rel=0.005)
    assert prior.log_sd == learnt.sd


def test_another_curve_keeps_its_weak_prior_and_a_given_prior_wins():
    given = {"distribution": "lognormal", "median": 0.01, "log_sd": 0.1}
    changes = {"recruitment": {"curve": "mean"}, "priors": {"survival_sd": given}}
    learnt, weak = priors_of(**changes), priors_of(**changes, learnt_priors=False)
    assert learnt["recruitment_a[base]"] == weak["recruitment_a[base]"]
    assert learnt["survival_sd"].model_dump(exclude_none=True) == given
    assert learnt["f_level_sd"] != weak["f_level_sd"]


@pytest.mark.parametrize(("mean", "sd"), [(0.0, 0.8), (1.8, 0.4), (-1.0, 0.6)])
def test_a_correlation_gets_the_beta_distribution_whose_logit_has_the_learnt_moments(mean, sd):
    a, b = LearntPrior("logit", mean - 0.5, 0.25, sd).for_stock(2.0).arguments
    assert special.digamma(a) - special.digamma(b) == pytest.approx(mean, abs=0.02)
    assert np.sqrt(special.polygamma(1, a) + special.polygamma(1, b)) == pytest.approx(sd, rel=0.02)


@pytest.mark.parametrize("slope", [0.0, 0.8])
def test_the_hierarchical_fit_recovers_a_simulated_population_of_stocks(slope, monkeypatch):
    monkeypatch.syspath_prepend(Path(__file__).parents[2] / "benchmarks" / "skill")
    from priors import learn

    rng, stocks, error_sd = np.random.default_rng(0), {}, 0.4
    for number, trait in enumerate(np.linspace(-1, 1, 100)):
        # Each stock measures its own value with normal error, under a standard normal prior.
        measured = rng.normal(-1.0 + slope * trait, np.hypot(0.5, error_sd))
        draws = rng.normal(measured / (1 + error_sd**2), error_sd / np.hypot(1, error_sd), (1, 100))
        values = {"value": draws, "log_prior": stats.norm.logpdf(draws)}
        stocks[str(number)] = xr.Dataset(
            {name: (("element", "sample"), array) for name, array in values.items()},
            attrs={"life_history": trait},
        )
    learnt, scores = learn("log", stocks)
    # These are three standard errors.
    assert learnt.mean == pytest.approx(-1.0, abs=0.2)
    assert learnt.slope == pytest.approx(slope, abs=0.33)
    assert learnt.sd == pytest.approx(0.5, abs=0.18)
    assert scores["pooled"] > 0
