"""Anomalies, the biology and the recruitment curve in the future, and the table of sensitivities."""

import numpy as np
import pytest
from advice import stocks
from advice.stocks import (
    KG,
    MATURITY,
    YEARS,
    M,
    codes,
    path,
    points,
    setup_of,
    simulated,
    with_anomaly,
    with_posterior,
)

from yearclass.models.management.loop import Scenario, manage
from yearclass.models.management.rules import constant_f
from yearclass.pipelines import project
from yearclass.pipelines.steps import revised
from yearclass.reports.advice import age
from yearclass.reports.age import summary
from yearclass.reports.blocks import Grid
from yearclass.reports.page import composing

UNFISHED = Scenario(constant_f(0.0))


def posterior(curve="beverton_holt", draws=10, sd=0.0, survival_sd=0.0, **stock):
    return with_posterior(simulated(curve, format=2, **stock), np.ones(draws), sd=sd, survival_sd=survival_sd)


def future(result, count=10, **settings):
    """The stock in each year from 2021, unfished."""
    replicates = setup_of(result, "bayes", advice_year=2021, **settings).replicates(count)
    return [year.stock for year in manage(replicates.stock, replicates.plan, UNFISHED)]


def unexplained_survival(years):
    """From 2021 to 2022 first, by year, age and replicate; the plus group aside."""
    numbers = np.array([stock.population.numbers for stock in years])
    return np.log(numbers[1:, 1:4] / numbers[:-1, :3]) + M


def bounded(x):
    """The anomaly of docs/age-structured.md, from the AR(1) behind it."""
    return M + x - np.hypot(x, M)


# The AR(1) at which the anomaly is -0.4, and its next fourteen years.
FADING = bounded((M**2 - (M + 0.4) ** 2) / (2 * (M + 0.4)) * 0.7 ** np.arange(15))


@pytest.mark.parametrize(
    ("anomalies", "expected"),
    [("fade", FADING), ("end", np.zeros(15)), ("last", np.full(15, -0.4))],
)
def test_the_last_survival_anomaly_acts_on_the_first_step_and_then_as_asked(anomalies, expected):
    years = future(with_anomaly(posterior(), "survival_anomaly", -0.4, 0.7, 0.0), anomalies=anomalies)
    assert unexplained_survival(years)[:, 0, 0] == pytest.approx(expected[1:], abs=1e-12)
    if anomalies != "last":
        first = years[0].population.numbers[1:] / future(posterior())[0].population.numbers[1:]
        assert first == pytest.approx(np.exp(expected[0]))


def test_an_index_past_the_catches_does_not_apply_an_anomaly_twice():
    result = with_anomaly(posterior(years_without_catch=1), "survival_anomaly", -0.4, 0.7, 0.0)
    years = future(result, interim_catch=0)
    assert years[0].year == 2020
    assert unexplained_survival(years)[:2, 0, 0] == pytest.approx([-0.4, FADING[1]])


def test_new_survival_anomalies_are_shared_by_the_ages_and_never_outdo_m():
    result = with_anomaly(posterior(), "survival_anomaly", 0.0, 0.8, 0.12)
    log_survival = unexplained_survival(future(result, 4000))
    assert log_survival[:, 0] == pytest.approx(log_survival[:, 2])
    # The stationary SD is 0.12 / 0.6.
    assert np.quantile(log_survival[-1, 0], [0.159, 0.5, 0.841]) == pytest.approx(
        bounded(np.array([-0.2, 0, 0.2])), abs=0.015
    )
    assert log_survival.max() < M


def test_a_recruitment_anomaly_fades_beneath_the_yearly_noise():
    result = with_anomaly(posterior("mean", sd=0.3), "recruitment_anomaly", 0.5, 0.8, 0.24)
    logs = np.log(
        [stock.population.numbers[0] / 3e6 for stock in future(result, 5000, extrapolate_curve=True)]
    )
    assert logs.mean(axis=1) == pytest.approx(0.5 * 0.8 ** np.arange(1, 16), abs=0.02)
    assert logs[-1].std() == pytest.approx(np.hypot(0.3, 0.4), rel=0.04)


@pytest.mark.parametrize("anomalies", ["fade", "last"])
@pytest.mark.parametrize("target", ["msy", "spr"])
def test_the_projection_at_the_target_f_settles_on_the_target(target, anomalies):
    result = with_anomaly(posterior(), "survival_anomaly", -0.1, 0.7, 0.0)
    result = with_anomaly(result, "recruitment_anomaly", -0.3, 0.7, 0.0)
    settings = {"target": target, "anomalies": anomalies, "years": 150, "f_ratios": [1.0], "runs": 10}
    projected = project(result, settings)
    assert path(projected, "f_1.0", "ssb", "bayes").iloc[-1] == pytest.approx(
        points(projected, "bayes")["ssb_target"], rel=1e-3
    )
    assert points(projected, "bayes")["yield_proxy"] <= points(projected, "bayes")["msy"]


def test_survival_noise_raises_no_target_unannounced():
    plain, noisy = (project(posterior("mean", survival_sd=sd)) for sd in (0.0, 0.3))
    assert points(noisy, "bayes")["ssb_target"] == pytest.approx(points(plain, "bayes")["ssb_target"])
    raised = project(noisy, {"survival_noise_in_targets": True})
    assert points(raised, "bayes")["ssb_target"] > 1.1 * points(plain, "bayes")["ssb_target"]
    assert "survival_noise_in_target" in set(codes(raised)) - set(codes(noisy))


def test_a_curve_is_held_above_the_greatest_ssb_seen_and_the_limit_is_then_the_lowest():
    # The draws' curve is nearly straight, so it would carry the stock far beyond its history.
    result = with_posterior(simulated(format=2), np.ones(10), b=0.01, sd=0.0)
    ssb = result.estimates["bayes"]["ssb"].values[0, 0]
    projected = project(result, {"years": 60})
    most = stocks.recruits("beverton_holt", ssb[:-1].max(), 4000, 1e-5)
    assert path(projected, "beta_0.0", "recruitment", "bayes").iloc[-1] == pytest.approx(most)
    assert projected.arrays["status_bayes"].attrs["doubt"] == "beyond"
    assert points(projected, "bayes")[["ssb_limit", "ssb_ban"]].values == pytest.approx(
        [ssb.min(), ssb.min() / 10]
    )
    assert "beyond_history" in codes(projected)
    assert points(project(result, {"extrapolate_curve": True}), "bayes")["ssb_limit"] > ssb.max()


def test_an_undetermined_curve_promises_no_more_than_usual_recruitment():
    flat = simulated("mean", format=2)
    flat.spec = revised(flat.spec, {"recruitment": {"curve": "beverton_holt"}})
    recruits, ssb = (flat.estimates["vpa"][name].values.ravel() for name in ("recruitment", "ssb"))
    settings = {"noise": "none", "years": 100, "advice_year": 2021}
    recent = np.exp(np.log(recruits[-10:]).mean())
    assert path(project(flat, settings), "beta_1.0", "recruitment").iloc[-1] == pytest.approx(recent)
    projected = project(with_posterior(flat, np.ones(10), a=3), settings)
    usual = stocks.recruits("beverton_holt", np.median(ssb[:-1]), 3 * 4000, 1e-3)
    assert ssb[-1] > np.median(ssb[:-1])
    assert path(projected, "beta_1.0", "recruitment", "bayes")[2021] == pytest.approx(usual)
    # S = usual x (greatest / S) x SSB per recruit.
    alive = np.exp(-M * np.arange(5)) / [1, 1, 1, 1, 1 - np.exp(-M)]
    unfished = np.sqrt(usual * ssb.max() * alive @ (KG * MATURITY) / 1000)
    assert unfished > ssb.max()
    assert path(projected, "beta_0.0", "ssb", "bayes").iloc[-1] == pytest.approx(unfished, rel=1e-4)
    assert points(projected, "bayes")["ssb_unfished"] == pytest.approx(unfished)


@pytest.mark.parametrize("curve", ["mean", "random_walk"])
def test_without_a_curve_recruitment_falls_under_the_lowest_ssb(curve):
    result = posterior(curve)
    projected = project(result, {"noise": "none", "f_ratios": [20.0], "years": 40})
    lowest = float(result.estimates["bayes"]["ssb"].min())
    ssb, recruits = (path(projected, "f_20.0", name, "bayes") for name in ("ssb", "recruitment"))
    past = result.estimates["bayes"]["recruitment"].values[0, 0]
    level = 3e6 if curve == "mean" else np.exp(np.log(past[-10:]).mean())
    assert ssb.iloc[-2] < lowest
    assert recruits.iloc[-1] / ssb.iloc[-2] == pytest.approx(level / lowest)


def test_future_weights_stray_as_far_as_a_recent_mean_has_erred():
    # All ages share one yearly error, so a mean of three years misses a later one by sqrt(4 / 3) SDs.
    errors = np.random.default_rng(1).normal(size=(len(YEARS), 1))
    weights = KG * np.exp(0.1 * errors / errors.std())
    result = posterior(weights=weights)

    def fifth_year(**settings):
        return future(result, 4000, **settings)[4].annual_rates(np.ones(1)).biology.stock_weight * 1000

    varied = fifth_year()
    assert varied.mean(axis=1) == pytest.approx(weights[-3:].mean(axis=0), rel=0.01)
    assert np.log(varied).std(axis=1) == pytest.approx(0.1 * np.sqrt(4 / 3), rel=0.15)
    assert np.corrcoef(varied)[0, -1] == pytest.approx(1)
    assert fifth_year(stock_weight=list(KG))[:, 0] == pytest.approx(KG)
    assert fifth_year(biology_noise=False).shape == (5, 1)


def test_each_sensitivity_is_the_advice_under_that_setting():
    result = with_anomaly(posterior(), "survival_anomaly", -0.3, 0.7, 0.0)
    shared = {"noise": "none", "advice_year": 2021}
    projected = project(result, shared | {"stock_weight": list(1.5 * KG), "maturity": list(MATURITY)})
    table = projected.tables["advice_sensitivity"].set_index(["assumption", "case"])
    for case, settings in {
        ("weights", "recent"): {"stock_weight": None},
        ("natural_mortality", "times_1.2"): {"natural_mortality": [1.2 * M] * 5},
        ("anomalies", "end"): {"anomalies": "end"},
        ("anomalies", "last"): {"anomalies": "last"},
    }.items():
        other = project(projected, settings)
        ratios = points(other, "bayes") / points(projected, "bayes")
        expected = [other.advice["bayes"].mean, ratios["f_target"], ratios["ssb_target"]]
        assert list(table.loc[case, ["catch", "f_target_ratio", "ssb_target_ratio"]]) == pytest.approx(
            expected
        )


def test_a_run_of_losses_and_an_unheard_of_catch_are_pointed_out():
    assert "survival_run" in codes(project(with_anomaly(posterior(), "survival_anomaly", -0.3, 0.7, 0.1)))
    usual = project(with_anomaly(posterior(), "survival_anomaly", 0.0, 0.7, 0.1))
    assert not {"survival_run", "catch_outside_history"} & set(codes(usual))
    assert "catch_outside_history" in codes(project(usual, {"advice_beta": 8}))


def test_the_advice_is_set_against_the_catches_as_landed():
    """These draws put every past catch at ten times the landed one."""
    result = with_posterior(simulated(format=2), np.full(10, 10.0), a=10, b=0.1, sd=0.0)
    projected = project(result)
    landed = (result.data["catch_at_age"] * result.data["catch_weight"]).sum("age").max().item()
    said = next(note.en for note in projected.notes["advice"] if note.code == "catch_outside_history")
    assert f"{projected.advice['bayes'].mean / landed:.2f} times the largest catch" in said


def test_a_jump_in_the_catch_before_the_advice_is_pointed_out():
    """F was 1.3 in 2008, and 0.2 in the last year."""
    for settings, warned in (
        ({"current_years": [2020, 2020]}, False),
        ({"current_years": [2008, 2008]}, True),
        ({"current_years": [2008, 2008], "interim_catch": 500}, False),
    ):
        assert ("interim_catch_jumps" in codes(project(posterior(), settings))) is warned


@pytest.mark.parametrize(("limit", "can_fail"), [({"target": "spr"}, False), ({"ssb_limit": 500}, True)])
def test_no_chance_is_given_of_being_below_ones_own_lowest(limit, can_fail):
    with composing("en"):
        table, *rest = summary.section(project(posterior(), limit)).blocks
    assert ("Probability that SSB was below the limit" in set(table.frame[""])) is can_fail
    assert any("cannot be below" in block for block in rest if isinstance(block, str)) is not can_fail


@pytest.mark.parametrize(
    ("language", "words", "case"),
    [("en", "take them as zero", "Anomalies last"), ("ja", "管理基準値では0とする", "アノマリーが続く")],
)
def test_the_report_says_what_the_long_run_assumes(language, words, case):
    result = project(with_anomaly(posterior(sd=0.2), "survival_anomaly", -0.3, 0.7, 0.1))
    with composing(language):
        blocks = [block for section in age.sections(result) for block in section.blocks]
    assert any(words in block for block in blocks if isinstance(block, str))
    assert any(case in block.frame.to_string() for block in blocks if isinstance(block, Grid))


@pytest.mark.parametrize("target", ["msy", "spr"])
def test_with_process_errors_in_the_targets_the_target_f_leads_to_the_target(target):
    result = with_posterior(simulated(), np.ones(10), survival_sd=0.2)
    with_anomaly(result, "survival_anomaly", 0.0, 0.8, 0.08)
    with_anomaly(result, "recruitment_anomaly", 0.0, 0.9, 0.3)
    settings = {"target": target, "proxy_recruitment": "projected", "survival_noise_in_targets": False}

    def mean_ssb_over_target(**changes):
        setup = setup_of(result, "bayes", years=60, **settings, **changes)
        ssb = setup.replicates(2000).project(Scenario(constant_f(1.0)))["ssb"]
        return ssb[-20:].mean() / setup.points.ssb_target.mean()

    # The recruitment anomaly alone has a mean of exp(0.3² / (1 - 0.9²) / 2) = 1.27.
    assert mean_ssb_over_target() > 1.27
    assert mean_ssb_over_target(process_errors_in_targets=True) == pytest.approx(1, abs=0.05)
