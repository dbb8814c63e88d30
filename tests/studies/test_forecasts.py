"""The scores of forecasts, and the check that makes them from peels."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, stats
from vpa.stocks import inputs, simulate, survey_index

from yearclass.data.results import Result
from yearclass.models.diagnostics.forecast import (
    LEVELS,
    crps,
    interval_scores,
    no_change,
    normal_crps,
    quantile_crps,
    skill,
)
from yearclass.pipelines import assess, diagnose, load
from yearclass.pipelines.studies import forecasts, projections, truncation
from yearclass.pipelines.vpa import point_estimate
from yearclass.reports import diagnostics
from yearclass.reports.page import composing
from yearclass.reports.run import caveats

CASES = Path(__file__).parent / "cases"
FORECASTS = ("forecasts", "unconditional_forecasts")
STORED = Path(__file__).parents[1] / "runs"


def test_the_interval_score_prices_width_and_misses():
    bounds = np.exp([[-1, 0, 1], [0.5, 1, 2], [-9, -8, -1]])
    rows = pd.DataFrame(7 * bounds, columns=["lower", "median", "upper"]).assign(later_estimate=7.0)
    assert interval_scores(rows).tolist() == pytest.approx([2, 1.5 + 10, np.log(100) - 1 + 20])
    assert skill(rows)["coverage"] == pytest.approx(1 / 3) and skill(rows)["bias"] == pytest.approx(0)


def test_a_forecast_without_an_interval_is_no_miss():
    bounds = np.exp([[-1, 0, 1], [np.nan, 0.5, np.nan]])
    scores = skill(pd.DataFrame(bounds, columns=["lower", "median", "upper"]).assign(later_estimate=1.0))
    assert [scores[name] for name in ("coverage", "interval_score", "log_error")] == pytest.approx(
        [1, 2, 0.25]
    )


def test_crps_is_the_integral_that_defines_it():
    cdf = stats.norm(1, 2).cdf
    exact = integrate.quad(lambda x: cdf(x) ** 2, -30, 2.5)[0]
    exact += integrate.quad(lambda x: (1 - cdf(x)) ** 2, 2.5, 30)[0]
    draws = stats.norm(1, 2).ppf(np.linspace(0, 1, 20_001)[1::2])[::-1, None]
    assert [normal_crps(1, 2, 2.5), crps(draws, np.array([2.5]))[0]] == pytest.approx([exact] * 2, rel=1e-3)


def test_the_crps_of_quantiles_has_its_closed_forms():
    # A point forecast scores its absolute log error, and a ratio counts as at least 0.01.
    points = np.outer([2.0, 0.5, 0.0], np.ones(19))
    assert quantile_crps(7 * points, np.full(3, 7.0)) == pytest.approx(np.log([2, 2, 100]))
    # The log of this forecast is uniform on (0, 1) and the truth is at 0, so each loss is p (1 - p).
    assert quantile_crps(np.exp(LEVELS), 1.0) == pytest.approx(0.35)
    # The levels are 0.05 apart, so the mean over the 19 of them is 20 / 19 times the integral.
    normal = np.exp(stats.norm(0.3, 0.5).ppf(LEVELS))
    assert quantile_crps(normal, 1.0) * 19 / 20 == pytest.approx(normal_crps(0.3, 0.5, 0.0), rel=0.01)


def test_no_change_has_the_interval_of_a_random_walk():
    walk = np.exp(np.random.default_rng(1).normal(0, 0.01, 50_000).cumsum())
    assert np.log(no_change(walk, 4)[[0, 9, 18]] / walk[-1]) == pytest.approx([-0.0329, 0, 0.0329], rel=0.03)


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


def test_only_the_coverage_is_judged_under_the_catches_taken():
    # F triples in the last three years. A forecast that is not told so is too high, but its intervals are not
    # judged; the forecast under the catches taken is right.
    truth = simulate(np.r_[np.full(17, 0.2), np.full(3, 0.6)])
    spec, data = inputs(truth, survey=survey_index(truth), vpa={"starts": 1})
    run = Result(spec=spec, data=data, priors={}, estimates={"vpa": point_estimate(spec, data)})
    tables = diagnose(run, only="forecast", peels=3, workers=1).tables
    rows = [
        tables[name].query("forecast == 'projection' and peel == 3 and years_ahead == 2")
        for name in FORECASTS
    ]
    conditional, unconditional = ((row["median"] / row["later_estimate"]).item() for row in rows)
    assert unconditional / conditional > 1.15
    assert "coverage" not in tables["verdicts"]["subjects"].item()


@pytest.mark.parametrize(("unconditional", "verdict"), [(0.1, "passed"), (0.3, "failed")])
def test_no_change_is_compared_with_the_unconditional_forecast_alone(unconditional, verdict):
    def scores(crps, coverage):
        columns = {"forecast": ["projection", "no_change"], "crps": [crps, 0.2], "coverage": coverage}
        return pd.DataFrame(columns).assign(method="vpa", years_ahead="all", forecasts=6)

    tables = {
        "forecasts": pd.DataFrame({"method": ["vpa"], "peel": 1, "status": "done"}),
        "forecast_skill": scores(0.4 - unconditional, 0.9),
        "unconditional_forecast_skill": scores(unconditional, 0.1),
    }
    assert forecasts._verdict(vpa_run(0.4)[1], "vpa", tables)["verdict"].item() == verdict


def test_a_peel_is_projected_under_the_unreported_catches_too():
    # Simulated data. From 2015 half of the catch is reported, and the true SSB of 2022 is 7,449 t.
    changes = {"management": {"runs": 100, "draws": 50}}
    run = assess(CASES / "forecast-check-ignores-catch-scaling", changes=changes, quick=True, draws=200)
    table = diagnose(run, only="forecast", peels=2, quick=True, workers=1).tables["forecasts"]
    row = table.query("forecast == 'projection' and peel == 2 and year == 2022").iloc[0]
    assert row["lower"] < 7449 < row["upper"]
    assert row["median"] == pytest.approx(7449, rel=0.1)


def test_a_model_without_ages_is_projected_under_the_catches_taken():
    run = load(STORED / "format_1_surplus_production" / "run")
    estimate = run.estimates["classical"]
    then, catches = truncation.truncated(run.spec, run.data, 4), projections.catches_taken(run, "classical")
    sizes = projections.size_forecast(run.spec, then, estimate.sel(year=then["year"]), "classical", catches)
    # That method has no process error, so its own later years are the right forecast.
    np.testing.assert_allclose(sizes["size"].sel(level=0.5)[:5], estimate["biomass"][0, 0, -5:], rtol=1e-6)


def test_quick_peels_are_marked_wherever_they_show(tuna_folder):
    run = load(tuna_folder)
    result = diagnose(run, only="forecast", peels=2, quick=True, draws=500, workers=1)
    assert set(result.tables["forecasts"].query("method == 'bayes'")["status"]) <= {
        "approximate",
        "not trusted",
    }
    assert "APPROXIMATE: 2 refits" in caveats(result)[-1]
    assert ["by approximation" in line for line in diagnostics.summary(result)] == [True, False]
