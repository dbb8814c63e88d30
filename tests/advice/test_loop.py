"""The steps of the management loop, and forecasts under known catches."""

from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest
from advice import stocks
from advice.stocks import setup_of, simulated, with_posterior

from yearclass.models.management.loop import Procedure, Scenario, manage
from yearclass.models.management.rules import constant_catch, constant_f, japanese_rule
from yearclass.pipelines.forecast import forecast, forecast_setup
from yearclass.pipelines.steps import revised


@pytest.fixture(scope="module")
def replicates():
    result = with_posterior(simulated(f_before=0.3), np.linspace(0.5, 1.5, 10), survival_sd=0.1)
    return setup_of(result, "bayes").replicates(20)


def test_a_quota_from_a_true_copy_of_the_stock_is_the_projection(replicates):
    copy = Procedure(lambda stock, past: replace(stock), lambda seen: (seen, replicates.points))
    plain, looped = (replicates.paths(Scenario(japanese_rule(0.8), procedure=p)) for p in (Procedure(), copy))
    for name in ("ssb", "catch", "fbar"):
        assert looped[name] == pytest.approx(plain[name], rel=1e-8)


def test_the_rule_sees_only_what_is_observed_and_the_fleet_may_overshoot(replicates):
    shortcut = Procedure(
        observe=lambda stock, past: past[-1].stock, implement=lambda year, quota, past: 1.2 * quota
    )
    years = list(manage(replicates.stock, replicates.plan, Scenario(constant_f(0.3), procedure=shortcut)))
    for before, year in pairwise(years):
        assert year.quota == pytest.approx(before.stock.catch(0.3 * replicates.points.rate))
        assert year.outcome["catch"] == pytest.approx(1.2 * year.quota)


def test_what_was_carried_over_is_not_carried_again(replicates):
    # By frasyr's formula, for a base quota of 100, of which 10% may be carried, when 90% of each is taken.
    fleet = Procedure(implement=lambda year, quota, past: 0.9 * quota)
    scenario = Scenario(constant_catch(100.0), procedure=fleet, carry_over=0.1)
    quotas = [year.quota for year in manage(replicates.stock, replicates.plan, scenario)][1:6]
    assert np.array(quotas)[:, 0] == pytest.approx([100, 110, 101, 109.1, 101.81])


def test_a_forecast_under_the_true_catches_follows_a_stock_without_noise():
    whole = simulated(sd=0.0)
    truth = whole.estimates["vpa"].squeeze(drop=True).sel(year=slice(2014, None))
    # Later knowledge in the settings must not reach the forecast.
    later = {"stock_weight": list(2 * stocks.KG), "biology_years": [2018, 2020], "interim_catch": {"2021": 5}}
    spec, cut = revised(whole.spec, {"management": later}), {"year": slice(None, 2013)}
    catches = truth["catch"].to_series().to_dict()
    peeled = replace(
        whole, spec=spec, data=whole.data.sel(cut), estimates={"vpa": whole.estimates["vpa"].sel(cut)}
    )
    paths = forecast(peeled, "vpa", 2020, catches, 10)
    for name in ("ssb", "biomass", "recruitment", "catch"):
        assert paths[name].median("replicate").values == pytest.approx(truth[name].values, rel=0.01)
    replicates = forecast_setup(peeled, "vpa", 2020, 10).forecast_replicates(10, 2020)
    years = manage(replicates.stock, replace(replicates.plan, interim_catch=catches), Scenario(None))
    numbers = [np.median(year.stock.population.numbers, axis=1) for year in years]
    assert np.array(numbers) == pytest.approx(truth["numbers"].values, rel=0.01)
