"""The lag and the shortcut, against the projection, frasyr and closed forms."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from advice.stocks import setup_of, simulated, with_anomaly, with_posterior

from yearclass.data.spec.advice import ClosedLoop
from yearclass.models.age.population import Population
from yearclass.models.management import measures
from yearclass.models.management.age.operating import AgeOperatingModel, YearDeviates
from yearclass.models.management.closed_loop import true_stock_of
from yearclass.models.management.loop import Scenario
from yearclass.models.management.procedures.cycle import ManagementCycle
from yearclass.models.management.procedures.shortcut import ShortcutProcedure
from yearclass.models.management.rules import japanese_rule
from yearclass.pipelines import project
from yearclass.reports.advice import closed_loop as closed_loop_report
from yearclass.reports.age import summary
from yearclass.reports.numbers import percent
from yearclass.reports.page import composing


def shortcut(result, replicates, beta=0.8, with_error=False, **settings):
    truth = true_stock_of(replicates, np.arange(len(replicates.draws)))
    cycle = ManagementCycle.of(ClosedLoop(**settings), truth, result)
    return truth.simulate(cycle.scenario(truth, beta, ShortcutProcedure(truth, cycle, with_error).procedure))


def posterior(**stock):
    return with_posterior(simulated(**stock), np.linspace(0.5, 1.5, 10), survival_sd=0.1)


@pytest.mark.parametrize(
    "stock", [{}, {"first_age": 0, "f_before": 0.3}, {"format": 2, "years_without_catch": 1}]
)
def test_no_lag_and_no_error_is_the_projection_in_every_replicate(stock):
    result = posterior(**stock)
    replicates = setup_of(result, "bayes").replicates(30)
    paths = shortcut(result, replicates, with_error=True, lag=0, error_sd=0, max_f=10)
    plain = replicates.paths(Scenario(japanese_rule(0.8)))
    rows = paths["year"].values - replicates.plan.last_year - 1
    assert paths["size"].values == pytest.approx(plain["ssb"][rows], rel=1e-8)
    assert paths["catch"].values == pytest.approx(plain["catch"][rows], rel=1e-8)


@pytest.mark.parametrize("settings", [{}, {"lag": 4}, {"interval": 3}, {"between": "true_f"}])
@pytest.mark.parametrize("stock", [{"first_age": 0}, {"first_age": 2, "years_without_catch": 1}])
def test_a_lag_costs_nothing_where_the_future_is_foreseen(stock, settings):
    result = with_posterior(simulated(**stock), np.linspace(0.5, 1.5, 10), sd=0.0)
    with_anomaly(
        with_anomaly(result, "survival_anomaly", -0.2, 0.8, 0.0), "recruitment_anomaly", 0.5, 0.7, 0.0
    )
    replicates = setup_of(result, "bayes").replicates(10)
    lagged, plain = (shortcut(result, replicates, max_f=10, **changes) for changes in (settings, {"lag": 0}))
    assert lagged["size"].values == pytest.approx(plain["size"].values, rel=1e-8)


def frasyr_replicates(official, runs, at_age, **management):
    """The official stock, started from frasyr's own VPA and given its recruits."""
    factors = runs.pivot(index="year", columns="run", values="recruit_factor")
    replicates = setup_of(official, **management).replicates(factors.shape[1])
    numbers = np.tile(at_age[["n_2021_millions"]].to_numpy() * 1e6, factors.shape[1])
    annual_rates = replace(replicates.stock.stock.last_rates, f=at_age[["f_2021"]].to_numpy())
    stock = replace(replicates.stock.stock, last_population=Population(numbers, ()), last_rates=annual_rates)
    noise = {year: YearDeviates(row.to_numpy()) for year, row in factors.iterrows()}
    return replace(replicates, stock=AgeOperatingModel.start(replicates.setup.estimate, stock, noise))


@pytest.mark.parametrize(
    ("case", "between", "beta", "management"),
    [
        ("lag", "true_f", 0.8, {}),
        ("lag_quota", "quota", 0.8, {}),
        ("lag_hard", "true_f", 1.0, {}),
        ("lag_bounded", "true_f", 0.8, {"min_catch_ratio": 0.8, "max_catch_ratio": 1.2}),
    ],
)
def test_frasyrs_runs_wherever_f_stays_under_5(official, peers, case, between, beta, management):
    folder = peers / "frasyr_mse" / "frasyr_anchovy"
    runs = pd.read_csv(folder / f"{case}.csv")
    replicates = frasyr_replicates(official, runs, pd.read_csv(folder / "at_age.csv"), **management)
    paths = shortcut(official, replicates, beta, between=between, max_f=10)
    theirs = runs.query("year > 2022").pivot(index="year", columns="run")
    mild = theirs["f_age2"].cummax().to_numpy() < 5
    assert mild.mean() > 0.3
    for ours, name in (("size", "ssb_t"), ("quota", "quota_t")):
        assert paths[ours].values[mild] == pytest.approx(theirs[name].to_numpy()[mild], rel=1e-3)
    if case in ("lag", "lag_quota"):
        assert paths["quota"].values[0] == pytest.approx(100_704, abs=1)


def test_the_official_stock_has_the_prototypes_first_quota_and_risks(official):
    replicates = setup_of(official).replicates(10_000)
    measured = {
        name: x.mean() for name, x in measures.scores(shortcut(official, replicates, max_f=10)).items()
    }
    assert measured["p_ever_below_limit"] == pytest.approx(0.13, abs=0.02)
    assert measured["p_above_target"] == pytest.approx(0.56, abs=0.02)
    # Our VPA is not frasyr's to the last digit.
    assert measured["first_quota"] == pytest.approx(100_704, rel=0.005)


def test_the_shortcuts_error_has_the_stated_size_and_persistence():
    result = simulated(sd=0.0)
    replicates = setup_of(result, noise="none").replicates(4000)
    # With no lag and almost no fishing, the quota is in proportion to the stock that is seen.
    with_error, exact = (
        shortcut(result, replicates, 1e-6, error, lag=0, error_sd=0.3, error_rho=0.6) for error in (1, 0)
    )
    errors = np.log(with_error["quota"] / exact["quota"]).values
    assert errors.std(axis=1) == pytest.approx(0.3, rel=0.05)
    assert np.corrcoef(errors[:-1].ravel(), errors[1:].ravel())[0, 1] == pytest.approx(0.6, abs=0.02)


def test_the_error_and_the_cap_come_from_the_run():
    size = np.exp(np.random.default_rng(1).normal(0, 0.25, 1000))
    result = with_posterior(simulated(), size)
    cycle = ManagementCycle.of(
        ClosedLoop(), true_stock_of(setup_of(result, "bayes").replicates(10), np.arange(10)), result
    )
    assert (cycle.error_sd, cycle.error_sd_from) == (pytest.approx(0.25, rel=0.05), "posterior")
    # The simulated stock was fished at F = 1.3 at most, and its draws err alike in all years.
    assert (cycle.max_f, cycle.lag, cycle.error_rho) == (pytest.approx(1.3), 2, 0.95)


def test_the_fleet_errs_carries_over_and_stops_at_the_cap():
    result = posterior()
    replicates = setup_of(result, "bayes").replicates(2000)
    paths = shortcut(result, replicates, 0.3, implementation_mean=0.9, implementation_sd=0.1, max_f=10)
    ratio = paths["catch"] / paths["quota"]
    assert (float(ratio.mean()), float(np.log(ratio).std())) == pytest.approx((0.9, 0.1), abs=0.003)
    # Until the second quota, both managers have the same data.
    left, kept = (
        shortcut(result, replicates, implementation_mean=0.5, carry_over=x)["quota"].values for x in (0, 0.15)
    )
    assert kept[1] == pytest.approx(left[1] + 0.15 * left[0])
    capped = shortcut(result, replicates, 1.0, max_f=0.2)
    assert capped["rate"].max() == 0.2
    assert ((capped["catch"] < capped["quota"] * (1 - 1e-6)) <= capped["capped"]).all()
    assert capped["capped"].any()


def test_a_runs_advice_has_the_table_and_leads_with_it(official):
    result = project(official, {"runs": 300, "years": 12, "betas": [1.0, 0.5]})
    table = result.tables["closed_loop"]
    assert list(table) == ["truth", "procedure", "beta", "measure", "value", "standard_error"]
    values = table.query("beta == 0.8").set_index(["procedure", "measure"])["value"]
    assert values["perfect", "p_above_target"] == pytest.approx(result.advice["vpa"].p_above_target)
    assert values["perfect", "p_ever_below_limit"] < values["lag", "p_ever_below_limit"]
    below_limit = percent(values["shortcut", "p_ever_below_limit"])
    for language, words in (("en", "management lag and assessment error"), ("ja", "時間遅れと評価誤差")):
        with composing(language):
            opening = summary.sections(result)[0].blocks[1]
            details = closed_loop_report.sections(result)[0].blocks[0]
        assert words in opening and below_limit in opening
        assert {"en": "2 years earlier", "ja": "2年前"}[language] in details


def test_the_measures_of_paths_worked_by_hand():
    yearly = {
        "size": [[5, 1], [1, 1], [9, 3]],
        "catch": [[8, 2], [0, 4], [0, 2]],
        "quota": [[8, 2], [0, 9], [0, 2]],
        "rate": [[2, 1], [0, 3], [0, 1]],
        "capped": [[0, 0], [0, 1], [0, 0]],
    }
    levels = {"limit": [2, 1], "target": [8, 8], "target_rate": [1, 1]}
    paths = xr.Dataset(
        {name: (("year", "replicate"), x) for name, x in yearly.items()}
        | {name: ("replicate", x) for name, x in levels.items()}
    )
    table = measures.performance_table({("bayes", "lag", 0.8): paths}).set_index("measure")
    expected = {"p_ever_below_limit": 1 / 2, "risk1": 1 / 6, "risk3": 1 / 2, "p_above_target": 1 / 2}
    expected |= {"mean_catch": 8 / 3, "catch_variability": (2 + 4 / 6) / 2, "p_capped": 1 / 6}
    expected |= {
        "p_overfishing": 1 / 3,
        "p_closed": 1 / 3,
        "first_quota": 5,
        "final_size": 6,
        "failed_fits": 0,
    }
    assert table["value"].to_dict() == pytest.approx(expected)
    assert table.loc["first_quota", "standard_error"] == pytest.approx(3)
