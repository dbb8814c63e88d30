"""Schedules by year and fleet, and the risks of every scenario in closed loop. The stocks are simulated."""

import numpy as np
import pytest
from advice.stocks import path, points, simulated, with_posterior
from advice.test_new_scenarios import assert_as_if_whole
from fleets.fisheries import divided
from pooled import test_pooled_projection as pooled

from yearclass.data.errors import InputError
from yearclass.data.results import Result
from yearclass.data.spec.changes import SpecChanges
from yearclass.models.age.fleets import by_observed_shares
from yearclass.models.management.rules import Catch, japanese_rule
from yearclass.pipelines import peel, project, read
from yearclass.pipelines.steps import revised
from yearclass.pipelines.vpa import point_estimate

# The simulated stock's advice year is 2022, its risk year 2032, and its last year 2035.
SMALL = {"runs": 40, "betas": [], "closed_loop": {"replicates": 0}}
NO_LAG_OR_ERROR = {"replicates": 40, "lag": 0, "error_sd": 0, "max_f": 10}
MEASURES = ["p_ever_below_limit", "p_above_target", "mean_catch", "p_capped"]


def scheduled(result=None, rules=None, settings=(), **schedules):
    return project(result or simulated(), SMALL | dict(settings) | {"schedules": schedules}, rules=rules)


def risks(result, scenario, procedure, period="standard"):
    rows = result.tables["scenario_risks"].query(
        "scenario == @scenario and procedure == @procedure and period == @period"
    )
    return rows.iloc[0]


def test_each_year_has_its_control_and_then_the_rule_applies():
    plan = {
        "catch": {2022: 900, 2023: 0},
        "f": {2024: 0.3},
        "f_ratio": {2025: 0.5},
        "current_ratio": {2026: 2},
    }
    result = scheduled(settings={"ssb_limit": 1, "ssb_ban": 0}, plan=plan | {"beta": 0.6, "until": "last+8"})
    np.testing.assert_allclose(path(result, "plan", "catch")[[2022, 2023]], [900, 0], atol=1e-6)
    np.testing.assert_allclose(
        path(result, "plan", "fbar")[[2024, 2026]], [0.3, 2 * points(result)["f_current"]]
    )
    np.testing.assert_allclose(
        path(result, "plan", "f_over_target")[[2025, 2027, 2028, 2029, 2035]], [0.5, 0.6, 0.6, 0.8, 0.8]
    )


def test_bounds_on_the_catch_apply_to_the_rule_and_not_to_a_stated_catch():
    result = scheduled(
        settings={"max_catch_ratio": 1.1}, plan={"catch": {2022: 10, 2023: 100}, "beta": {2024: 1}}
    )
    np.testing.assert_allclose(path(result, "plan", "catch").loc[2022:2025], [10, 100, 110, 121])


def test_a_stock_without_ages_follows_schaefers_equation_under_a_schedule():
    stock = pooled.schaefer()
    year = int(stock.data["year"][-1]) + 2
    plan = {"catch": {year: 0.2}, "f": {year + 1: 0.1}}
    findings = pooled.advise(stock, units={"biomass": "kt"}, schedules={"plan": plan})
    after = 400 + 0.4 * 400 * 0.6 - 40
    np.testing.assert_allclose(
        pooled.path(findings, "plan", "biomass").loc[year : year + 2], [500, 400, after], rtol=1e-4
    )
    assert pooled.path(findings, "plan", "exploitation_rate")[year + 2] == pytest.approx(0.16, rel=1e-4)


def test_a_schedule_is_judged_over_its_own_years_too():
    result = scheduled(
        settings={"closed_loop": NO_LAG_OR_ERROR},
        short={"catch": {2022: 0, 2023: 1e5}},
        long={"catch": 1300, "until": 2034},
    )
    for name, last in (("short", 2023), ("long", 2034)):
        for procedure in ("perfect", "shortcut"):
            row = risks(result, name, procedure, "schedule")
            assert (row.first_year, row.last_year, row.risk_year) == (2022, last, last + 1)
            assert row.p_ever_below_limit == path(result, name, "p_ever_below_limit")[last + 1]
            assert row.p_above_target == path(result, name, "p_above_target")[last + 1]
            assert row.mean_catch == pytest.approx(path(result, name, "catch").loc[2022:last].mean())
    # The last catch of a schedule shows only in the next year's stock.
    assert (
        path(result, "short", "p_ever_below_limit")[2023] < path(result, "short", "p_ever_below_limit")[2024]
    )


def test_one_policy_has_one_closed_loop_risk_however_it_is_written():
    stock = with_posterior(simulated(), np.linspace(0.5, 1.5, 10), sd=0.6)
    settings = {"catches": [900], "closed_loop": {"replicates": 30, "implementation_sd": 0.2}}
    rules = {
        "rule": japanese_rule(0.8),
        "by_replicate": japanese_rule(np.full(40, 0.8)),
        "quota": lambda now: Catch(900),
    }
    result = scheduled(
        stock, rules, settings, beta={"beta": 0.8}, catch={"catch": 900}, current={"current_ratio": 1}
    )
    for name, same in (
        ("beta_0.8", ["rule", "by_replicate", "beta"]),
        ("catch_900", ["quota", "catch"]),
        ("f_current", ["current"]),
    ):
        expected = risks(result, name, "shortcut")[MEASURES].astype(float)
        assert expected["mean_catch"] != pytest.approx(risks(result, name, "perfect").mean_catch, rel=1e-4)
        for other in same:
            np.testing.assert_allclose(
                risks(result, other, "shortcut")[MEASURES].astype(float), expected, rtol=1e-6
            )
    headline = result.tables["closed_loop"].query("procedure == 'shortcut'").set_index("measure")["value"]
    np.testing.assert_allclose(
        risks(result, "beta_0.8", "shortcut")[MEASURES].astype(float), headline[MEASURES]
    )


@pytest.mark.parametrize("second", [{"b": {"beta": {2023: 0.2}}}, {"a": {"catch": 500}}, {"a": None}])
def test_schedules_can_be_added_changed_and_removed(second):
    first = scheduled(settings={"closed_loop": {"replicates": 10}}, a={"catch": 900, "until": 2024})
    assert_as_if_whole(project(first, {"schedules": second}))


@pytest.fixture(scope="module")
def two_fleets():
    spec, frames, _, weight = divided()
    spec["fleets"]["inshore"]["catch_weight"] = (0.8 * weight).tolist()
    inputs = read(spec, frames=frames)
    vpa = by_observed_shares(inputs.spec, inputs.data, point_estimate(inputs.spec, inputs.data))
    return Result(
        spec=inputs.spec,
        data=inputs.data,
        priors={},
        estimates={"vpa": vpa},
    )


@pytest.mark.parametrize("shares", [{}, {"inshore": 0.5, "offshore": 0.5}])
def test_each_fleet_takes_its_own_catch_or_f(two_fleets, shares):
    year, usual = 2007, float(two_fleets.estimates["vpa"]["catch"][0, 0, -1])
    tonnes = two_fleets.spec.units.tonnes
    catches = {
        "inshore": {"catch": 0.05 * usual / tonnes},
        "offshore": {"catch": {year: 0.3 * usual / tonnes}},
    }
    result = scheduled(
        two_fleets,
        settings={"years": 6, "f_ratios": [0.5], "fleet_shares": shares, "closed_loop": NO_LAG_OR_ERROR},
        catches={"fleets": catches, "until": year + 1},
        f={"fleets": {"inshore": {"f": 0.05}, "offshore": {"f": 0.2}}},
        closed={"fleets": {"inshore": {"catch": 0}}, "f_ratio": 0.5},
        alike={"fleets": {"inshore": {"f_ratio": 0.5}}, "f_ratio": 0.5},
        impossible={"fleets": {"inshore": {"catch": 1e3 * usual / tonnes}}, "until": year},
    )
    for column in ("lower", "upper"):
        np.testing.assert_allclose(
            path(result, "catches", "catch[inshore]", column=column)[[year, year + 1]],
            0.05 * usual,
            rtol=1e-5,
        )
        assert path(result, "catches", "catch[offshore]", column=column)[year] == pytest.approx(
            0.3 * usual, rel=1e-5
        )
        np.testing.assert_allclose(path(result, "f", "fbar", column=column).loc[year:], 0.25, rtol=1e-5)
    assert path(result, "closed", "catch[inshore]").loc[year:].max() < 1e-6 * usual
    assert path(result, "impossible", "p_capped")[year] == 1
    if not shares:
        np.testing.assert_allclose(
            path(result, "closed", "fbar").loc[year:], 0.5 * points(result)["f_target[offshore]"], rtol=1e-5
        )
        np.testing.assert_allclose(path(result, "alike", "ssb"), path(result, "f_0.5", "ssb"), rtol=1e-5)
    for name in ("catches", "f", "closed"):
        assert risks(result, name, "shortcut").mean_catch == pytest.approx(
            risks(result, name, "perfect").mean_catch
        )


def test_a_fleets_quota_is_taken_despite_lag_and_error(two_fleets):
    quota = 0.01 * float(two_fleets.estimates["vpa"]["catch"][0, 0, -1])
    fleets = {"inshore": {"catch": quota / two_fleets.spec.units.tonnes}, "offshore": {"f": 0}}
    result = scheduled(
        two_fleets, settings={"years": 6, "closed_loop": {"replicates": 20}}, plan={"fleets": fleets}
    )
    assert risks(result, "plan", "shortcut").mean_catch == pytest.approx(quota)


@pytest.mark.parametrize(
    ("schedule", "place", "cause"),
    [
        ({}, "plan", "no fishing"),
        ({"catch": {}, "until": 2025}, "plan", "no fishing"),
        ({"catch": {2021: 1}}, "plan.catch", "before the advice year 2022"),
        ({"catch": 1, "until": 2036}, "plan.until", "projection ends in 2035"),
        ({"beta": {2026: 1}, "until": 2025}, "plan.beta", "schedule ends in 2025"),
        ({"catch": 1, "beta": 1}, "plan", "catch and beta"),
        ({"catch": {2023: 1}, "f": {2023: 1}}, "plan", "2023 has both catch and f"),
        ({"catch": {2023: -1}}, "plan.catch", "greater than or equal to 0"),
        ({"catch": {"soon": 1}}, "plan.catch", "number|integer"),
        ({"cach": 1}, "plan.cach", "Did you mean 'catch'"),
        ({"fleets": {"trawl": {"catch": 1}}}, "plan.fleets.trawl", "no fleet has this name"),
    ],
)
def test_a_bad_schedule_is_refused_with_its_place(schedule, place, cause):
    with pytest.raises(InputError, match=f"(?s)management.schedules.{place}.*({cause})"):
        scheduled(plan=schedule)


def test_bad_schedules_for_fleets_and_bad_names_are_refused(two_fleets):
    with pytest.raises(InputError, match="2007 has both a catch for all fleets"):
        scheduled(two_fleets, plan={"catch": 10, "fleets": {"inshore": {"catch": 1}}})
    with pytest.raises(InputError, match=r"plan\.fleets\.inshore.*no share"):
        scheduled(
            two_fleets, settings={"fleet_shares": {"offshore": 1}}, plan={"fleets": {"inshore": {"catch": 1}}}
        )
    with pytest.raises(InputError, match="another kind of scenario"):
        scheduled(**{"beta_0.75": {"catch": 1}})
    with pytest.raises(InputError, match="already has this name"):
        scheduled(rules={"plan": lambda now: 1}, plan={"catch": 1})


@pytest.mark.parametrize("example", ["anchovy", "anchovy-production", "bigeye"])
def test_a_stale_schedule_is_refused_before_any_fit(example):
    with pytest.raises(InputError, match=r"schedules\.plan\.until.*before the advice year"):
        read(example, changes={"management": {"schedules": {"plan": {"catch": 1, "until": "last"}}}})


def test_schedules_do_not_follow_the_specification_into_other_years():
    inputs = read("anchovy", changes={"management": {"schedules": {"plan": {"catch": 1, "until": 2023}}}})
    earlier = peel(inputs, 1)
    assert not earlier.spec.management.schedules
    previous = revised(earlier.spec, {"management": {"schedules": {"old": {"catch": 1, "until": 2022}}}})
    years = (each.spec.data_years(each.data) for each in (earlier, inputs))
    assert list(SpecChanges(previous, inputs.spec, *years).carried_forward.management.schedules) == ["plan"]
