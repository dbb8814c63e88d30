"""The scores of forecasts, and the check that makes them from peels."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, stats
from vpa.stocks import inputs, simulate, survey_index

from yearclass.data.results import Result
from yearclass.models.diagnostics.forecast import crps, interval_scores, no_change, normal_crps, skill
from yearclass.pipelines import diagnose, load
from yearclass.pipelines.studies import futures, peels
from yearclass.pipelines.vpa import point_estimate
from yearclass.reports import diagnostics
from yearclass.reports.page import composing
from yearclass.reports.run import caveats

STORED = Path(__file__).parents[1] / "runs"


def test_the_interval_score_prices_width_and_misses():
    bounds = np.exp([[-1, 0, 1], [0.5, 1, 2], [-9, -8, -1]])
    rows = pd.DataFrame(7 * bounds, columns=["lower", "median", "upper"]).assign(later_estimate=7.0)
    assert interval_scores(rows).tolist() == pytest.approx([2, 1.5 + 10, np.log(100) - 1 + 20])
    assert skill(rows)["coverage"] == pytest.approx(1 / 3) and skill(rows)["bias"] == pytest.approx(0)


def test_a_forecast_without_an_interval_is_no_miss():
    bounds = np.exp([[-1, 0, 1], [np.nan, 0.5, np.nan]])
    found = skill(pd.DataFrame(bounds, columns=["lower", "median", "upper"]).assign(later_estimate=1.0))
    assert [found[name] for name in ("coverage", "interval_score", "log_error")] == pytest.approx(
        [1, 2, 0.25]
    )


def test_crps_is_the_integral_that_defines_it():
    cdf = stats.norm(1, 2).cdf
    exact = integrate.quad(lambda x: cdf(x) ** 2, -30, 2.5)[0]
    exact += integrate.quad(lambda x: (1 - cdf(x)) ** 2, 2.5, 30)[0]
    draws = stats.norm(1, 2).ppf(np.linspace(0, 1, 20_001)[1::2])[::-1, None]
    assert [normal_crps(1, 2, 2.5), crps(draws, np.array([2.5]))[0]] == pytest.approx([exact] * 2, rel=1e-3)


def test_no_change_has_the_interval_of_a_random_walk():
    walk = np.exp(np.random.default_rng(1).normal(0, 0.01, 50_000).cumsum())
    assert np.log(np.array(no_change(walk, 4)) / walk[-1]) == pytest.approx([-0.0329, 0, 0.0329], rel=0.03)


def vpa_run(later_m):
    """A simulated stock that spawns from age 4, so that a short forecast owes nothing to unseen recruits."""
    m = np.where(np.arange(20) < 16, 0.4, later_m)[:, None]
    truth = simulate(np.full(20, 0.3), m=m)
    given = {"natural_mortality": 0.4, "maturity": [0, 0, 0, 0, 1, 1, 1]}
    spec, data = inputs(truth, survey=survey_index(truth), data=given, vpa={"starts": 1})
    data["natural_mortality"].values[:] = m
    return truth, Result(spec=spec, data=data, priors={}, estimates={"vpa": point_estimate(spec, data)})


def test_a_forecast_under_the_catches_taken_gives_the_true_ssb():
    truth, run = vpa_run(0.4)
    result = diagnose(run, only="forecast", peels=3, workers=1)
    rows = result.tables["forecasts"].query("forecast == 'projection' and peel == 3")
    assert rows["year"].tolist() == [2018, 2019, 2020]
    np.testing.assert_allclose(rows["median"], truth.numbers[-3:, 4:] @ truth.weights[4:] / 1e3, rtol=0.03)
    errors = result.tables["forecast_skill"].query("years_ahead == 'all'").set_index("forecast")["log_error"]
    assert errors["projection"] < 0.03 < errors["no_change"]


def test_deaths_that_a_peel_could_not_know_of_fail_the_check():
    result = diagnose(vpa_run(1.0)[1], only="forecast", peels=5, workers=1)
    assert result.tables["verdicts"][["verdict", "method"]].values.tolist() == [["failed", "vpa"]]
    assert result.tables["forecast_skill"]["bias"].iloc[0] > 0.3
    for language, expected in (("en", "missed the later estimate"), ("ja", "後の推定値")):
        with composing(language):
            assert expected in diagnostics.sections(result)[1].blocks[0].text


def test_a_model_without_ages_is_projected_under_the_catches_taken():
    run = load(STORED / "format_1_surplus_production" / "run")
    estimate = run.estimates["classical"]
    then = peels.truncated(run.spec, run.data, 4)
    found = futures.projected(run.spec, then, estimate.sel(year=then["year"]), "classical", run.data)["size"]
    # That method has no process error, so its own later years are the right forecast.
    np.testing.assert_allclose(found.sel(statistic="median"), estimate["biomass"][0, 0, -4:], rtol=1e-6)


def test_quick_peels_are_marked_wherever_they_show(tuna_folder):
    run = load(tuna_folder)
    result = diagnose(run, only="forecast", peels=2, quick=True, draws=500, workers=1)
    assert set(result.tables["forecasts"].query("method == 'bayes'")["status"]) <= {
        "approximate",
        "not trusted",
    }
    assert "APPROXIMATE: 2 refits" in caveats(result)[-1]
    assert ["by approximation" in line for line in diagnostics.summary(result)] == [True, False]
