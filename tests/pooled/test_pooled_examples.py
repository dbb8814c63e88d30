"""Each example from its files to its report, with the default sampler."""

import pandas as pd
import pytest

from yearclass.pipelines import assess, load, report

PAPER = {
    "bigeye": {"mean_recruitment": 896_400, "natural_mortality": 0.7268, "catchability": 0.6773},
    "yellowfin": {"mean_recruitment": 1_701_900, "natural_mortality": 0.8, "catchability": 2.39},
}


@pytest.fixture(scope="module")
def runs(tmp_path_factory):
    folder = tmp_path_factory.mktemp("pooled")
    for example in (*PAPER, "anchovy-production"):
        assess(example, out=folder / example, changes={"management": {"runs": 500}})
    return folder


@pytest.mark.parametrize("example", [*PAPER, "anchovy-production"])
def test_example_converges_and_gives_advice(runs, example):
    assert load(runs / example).converged
    projection = pd.read_csv(runs / example / "tables" / "projection.csv")
    rows = projection.query("method == 'bayes' and quantity == 'p_above_target'")
    chance = rows.groupby("scenario")["mean"].last()
    assert chance["beta_0.0"] > chance["beta_0.6"] > chance["beta_1.0"]
    assert (runs / example / "figures" / "kobe.svg").is_file()


@pytest.mark.parametrize("example", PAPER)
def test_posterior_intervals_hold_the_papers_estimates(runs, example):
    table = pd.read_csv(runs / example / "tables" / "parameters.csv").set_index(["method", "quantity"])
    for name, printed in PAPER[example].items():
        assert table.loc[("bayes", name), "lower"] < printed < table.loc[("bayes", name), "upper"]


@pytest.mark.parametrize(
    ("example", "heading"), [("yellowfin", "先取り漁業の影響"), ("anchovy-production", "余剰生産")]
)
def test_report_is_rebuilt_in_japanese_from_the_folder(runs, example, heading):
    assert heading in report(runs / example, lang="ja").read_text(encoding="utf-8")
