"""The standardisation against R's GLMs, sdmTMB and simulated fisheries, by the cases of its benchmark."""

import runpy
from pathlib import Path

import pytest


@pytest.fixture(scope="module")
def cases():
    return runpy.run_path(str(Path(__file__).parents[2] / "benchmarks" / "standardisation.py"))


@pytest.mark.validate
@pytest.mark.parametrize("case", ["cod", "spatial", "logbooks"])
def test_the_index_agrees_with_its_reference(cases, case, peers, tmp_path):
    assert all(cases[case](False, tmp_path))


@pytest.mark.validate
def test_the_approximate_intervals_hold_the_true_trend_where_the_nominal_ones_do_not(cases, tmp_path):
    assert all(cases["coverage"](True, tmp_path))
