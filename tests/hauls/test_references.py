"""The standardisation against R's GLMs, sdmTMB and simulated fisheries, by the cases of its benchmark."""

import runpy
from pathlib import Path

import pytest

BENCHMARK = runpy.run_path(str(Path(__file__).parents[2] / "benchmarks" / "standardisation.py"))


@pytest.mark.validate
@pytest.mark.parametrize("case", ["cod", "spatial", "logbooks"])
def test_the_index_agrees_with_its_reference(case, peers, tmp_path):
    assert all(BENCHMARK[case](False, tmp_path))


@pytest.mark.validate
def test_the_intervals_hold_the_true_trend_where_the_nominal_ones_do_not(tmp_path):
    assert all(BENCHMARK["coverage"](False, tmp_path))
