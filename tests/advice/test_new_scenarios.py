"""`project` calculates only the scenarios that are new, and gives what a whole projection would."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from advice.stocks import simulated, with_posterior

from yearclass.models.management.age import projection
from yearclass.pipelines import project


@pytest.fixture
def advised():
    result = with_posterior(simulated(), np.linspace(0.5, 1.5, 10), survival_sd=0.1)
    return project(result, {"runs": 50, "years": 6, "closed_loop": {"replicates": 20}})


def assert_as_if_whole(result, rules=None):
    whole = project(replace(result, tables={}, arrays={}, notes={}), rules=rules)
    assert list(result.tables) == list(whole.tables)
    for name, table in whole.tables.items():
        pd.testing.assert_frame_equal(result.tables[name], table, obj=name)
    for name, arrays in whole.arrays.items():
        xr.testing.assert_identical(result.arrays[name], arrays)
    assert set(result.notes["advice"]) == set(whole.notes["advice"])


@pytest.mark.parametrize(
    ("changes", "rules"),
    [
        ({"catches": [1e7]}, None),
        ({"betas": [1.0, 0.9, 0.0], "f_ratios": [0.5]}, None),
        ({}, {"half": lambda now: 0.5}),
    ],
)
def test_added_scenarios_need_no_new_reference_points(advised, changes, rules, monkeypatch):
    with monkeypatch.context() as patch:
        patch.delattr(projection, "reference_points")
        result = project(advised, changes, rules=rules)
    assert_as_if_whole(result, rules)


@pytest.mark.parametrize("changes", [{"betas": [0.5]}, {"catches": [100], "proxy_spr": 30}])
def test_other_changes_are_calculated_anew(advised, changes):
    assert_as_if_whole(project(advised, changes))


def test_changed_draws_are_noticed(advised):
    advised.estimates["bayes"]["recruitment_sd"] *= 2
    assert_as_if_whole(project(advised, {"catches": [100]}))


def test_a_users_rule_is_not_taken_for_a_scenario_of_the_same_name(advised):
    assert_as_if_whole(project(project(advised, rules={"f_0.5": lambda now: 0.1}), {"f_ratios": [0.5]}))


def test_a_saved_run_gets_a_scenario_without_rewriting_its_draws(tmp_path, monkeypatch):
    first, second = tmp_path / "first", tmp_path / "second"
    small = {"runs": 50, "betas": [], "closed_loop": {"replicates": 10}}
    project(Path(__file__).parents[1] / "runs" / "format_2" / "run", small, out=first)
    with monkeypatch.context() as patch:
        patch.delattr(projection, "reference_points")
        result = project(first, {"betas": [0.5]}, out=second)
    assert (second / "posterior.nc").read_bytes() == (first / "posterior.nc").read_bytes()
    whole = project(result)
    for name in ("projection", "closed_loop", "advice"):
        pd.testing.assert_frame_equal(result.tables[name], whole.tables[name], obj=name)
