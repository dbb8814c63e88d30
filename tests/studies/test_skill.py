"""The scoring of `make skill`, and its blind tests on one real stock with approximate fits."""

import subprocess
import sys
from importlib import import_module
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

from yearclass.models.diagnostics.forecast import skill

BENCHMARK = Path(__file__).parents[2] / "benchmarks" / "skill"


@pytest.fixture
def benchmark(monkeypatch):
    monkeypatch.syspath_prepend(BENCHMARK)
    return SimpleNamespace(**{name: import_module(name) for name in ("cases", "peers", "scores")})


def test_sams_forecasts_get_their_published_scores(benchmark, peers):
    forecasts = pd.concat(
        benchmark.peers.sam_forecasts(peers, stock) for stock in benchmark.peers.stock_sets(peers)
    )
    table = benchmark.scores.by_horizon(benchmark.scores.scored(forecasts))
    assert table.loc[0, ["stocks", "cases"]].tolist() == [30, 82]
    # These are the figures that come with the stocks, to the digits given there.
    expected = [[0.21, 0.73, 1.05, 2.0], [0.33, 0.72, 1.11, 2.8], [0.46, 0.70, 1.06, 4.1]]
    assert (
        table[["crps", "coverage", "ratio", "width"]].round(2).round({"width": 1}).values.tolist() == expected
    )


def test_a_third_of_the_stocks_is_left_out_and_components_stay_together(benchmark, tmp_path):
    for stock in ("A", "black-sea-bass-north", "black-sea-bass-south", "ab", "c", "D", "e"):
        (tmp_path / "stocks" / stock).mkdir(parents=True)
        (tmp_path / "stocks" / stock / "assessment.toml").touch()
    left_out = [stock for stock, name in benchmark.peers.stock_sets(tmp_path).items() if name == "left-out"]
    assert left_out == ["black-sea-bass-north", "black-sea-bass-south", "e"]


def test_methods_are_compared_on_shared_cases_with_errors_by_stock(benchmark):
    stocks = ["a", "a", "b", "b", "black-sea-bass-north", "black-sea-bass-south", "unpaired"]
    index = pd.MultiIndex.from_arrays([stocks, range(7)], names=["stock", "case"])
    other = pd.Series([2.0] * 6 + [np.nan], index)
    result = benchmark.scores.compare(pd.Series([1, 3, 3, 3, 3, 5, 99.0], index), other)
    # The three stocks' mean differences are 0, 1 and 2, whose standard error is 1 / sqrt(3).
    assert list(result.values()) == pytest.approx([3, 6, 3, 2, 1, 3**-0.5, 1.5, 3**-0.5 / 2])


def test_the_common_truth_takes_its_scale_from_the_cut_fits_settled_years(benchmark):
    years = pd.RangeIndex(1980, 2016)
    later, sam = pd.Series(4.0, years), pd.Series(np.where(years > 2010, 36.0, 9.0), years)
    # The geometric mean is 6 and then 12. In 1992-2002 the cut fit's median is 3, and elsewhere it is not.
    cut_fit = pd.Series(100.0, years[:31])
    cut_fit.loc[1992:2002] = [3, 1, 1, 1, 1, 1, 5, 5, 5, 5, 5]
    assert benchmark.cases.common_truth(later, sam, cut_fit, 2010)[[2010, 2013]].tolist() == [3, 6]


@pytest.mark.validate
def test_gulf_of_maine_cod_is_forecast_better_than_by_format_1_and_by_sam(peers, tmp_path):
    options = ["--stocks", "GOMcod", "--formats", "1", "2", "--cuts", "7", "12", "--quick", "--workers", "1"]
    subprocess.run([sys.executable, BENCHMARK, "--peers", peers, "--out", tmp_path, *options], check=True)
    forecasts = pd.read_csv(tmp_path / "forecasts.csv").query("years_ahead >= 3")
    by_method = forecasts.rename(columns={"q05": "lower", "q50": "median", "q95": "upper"}).groupby("method")
    scores = {method: skill(rows)["interval_score"] for method, rows in by_method}
    assert scores["format-2, catches taken"] <= 0.4 * scores["format-1, catches taken"]
    assert scores["format-2"] < scores["format-1"]
    surveys = pd.read_csv(tmp_path / "surveys.csv").groupby("method")["crps"]
    assert surveys.size()["format-2"] == surveys.size()["SAM"]
    assert surveys.mean()["format-2"] <= surveys.mean()["SAM"]
