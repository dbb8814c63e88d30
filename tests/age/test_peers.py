"""Other people's stocks, by `init` and `run` with nothing edited, against SAM's and frasyr's fits."""

import pandas as pd
import pytest

from yearclass.pipelines import load

pytestmark = pytest.mark.validate


def _median_ssb(cli, source, folder):
    assert cli("init", folder, "--from", source).returncode == 0
    done = cli("run", folder, "--out", folder / "run")
    assert done.returncode == 0, done.stdout + done.stderr
    table = pd.read_csv(folder / "run" / "tables" / "timeseries.csv")
    return table.query("method == 'bayes' and quantity == 'ssb'").set_index("year")["median"]


def test_north_sea_cod(cli, peers, tmp_path):
    ssb = _median_ssb(cli, peers / "sam_nscod" / "inputs", tmp_path / "cod")
    sam = pd.read_csv(peers / "sam_nscod" / "summary.csv", index_col="year").query("quantity == 'SSB'")
    # SAM's fit rescales the catches of these years, and ours takes them as reported.
    sam = sam.drop(range(1993, 2006))
    assert ssb.reindex(sam.index).between(sam["low95"], sam["high95"]).mean() >= 0.9


@pytest.mark.parametrize("stock", ["CCGOMyt", "GBhaddock"])
def test_new_england_stocks(cli, peers, tmp_path, stock):
    ssb = _median_ssb(cli, peers / "mgwg" / stock / "inputs", tmp_path / stock)
    sam = pd.read_csv(peers / "mgwg" / stock / "sam_summary.csv", index_col=0)
    assert ssb.reindex(sam.index).between(sam.iloc[:, 4], sam.iloc[:, 5]).mean() >= 0.9


def test_frasyr_example(cli, peers, tmp_path):
    source = peers / "frasyr" / "inputs" / "ex1_caa.csv"
    _median_ssb(cli, source, tmp_path / "ex1")
    run = load(tmp_path / "ex1" / "run")
    frasyr = pd.read_csv(peers / "frasyr" / "examples_n_f_at_age.csv").query("case == 'ex1_tuned_fixed_sel'")
    expected = frasyr.set_index(["year", "age"])["N"]
    # The files state no unit, so the numbers are compared in that of the catches.
    fish_per_unit = float(run.data["catch_at_age"].sum()) / pd.read_csv(source, index_col=0).sum().sum()
    bounds = run.posterior["numbers"].quantile([0.05, 0.95], ("chain", "draw")) / fish_per_unit
    lower, upper = (bound.to_series().reindex(expected.index) for bound in bounds)
    assert expected.between(lower, upper).mean() >= 0.9
