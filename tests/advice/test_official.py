"""The anchovy example against the official assessment's tables, and against frasyr."""

import pandas as pd
import pytest
from advice.stocks import path, point_estimates, points

from yearclass.pipelines import project


@pytest.fixture(scope="module")
def vpa():
    return point_estimates("anchovy")


@pytest.fixture(scope="module")
def official(vpa):
    return project(vpa)


@pytest.fixture(scope="module")
def tables(published):
    return published / "anchovy_2022_advice"


def largest_miss(result, file, quantity, factor):
    printed = pd.read_csv(file).replace("f_2019_2021", "f_current").set_index(["scenario", "year"]).iloc[:, 0]
    ours = result.tables["projection"].query("quantity == @quantity").set_index(["scenario", "year"])["mean"]
    assert len(printed) >= 12 * 13
    return (ours.loc[printed.index] * factor - printed).abs().max(skipna=False)


def check_tables_4(result, tables):
    assert largest_miss(result, tables / "supp_4_2a_mean_ssb.csv", "ssb", 1e-3) < 3.5
    assert largest_miss(result, tables / "supp_4_2b_mean_catch.csv", "catch", 1e-3) < 1.5
    assert largest_miss(result, tables / "supp_4_1a_prob_above_target.csv", "p_above_target", 100) < 4
    assert largest_miss(result, tables / "supp_4_1b_prob_above_limit.csv", "p_above_limit", 100) < 4


def test_tables_4_1_and_4_2(official, tables):
    check_tables_4(official, tables)
    assert list(path(official, "beta_0.8", "ssb").index) == list(range(2021, 2054))


@pytest.mark.validate
@pytest.mark.parametrize("seed", range(2, 7))
def test_the_match_does_not_hang_on_the_seed(vpa, tables, seed):
    check_tables_4(project(vpa, {"seed": seed}), tables)


def test_table_10_3_with_current_f_in_the_interim_year(vpa, tables):
    result = project(vpa, {"interim_catch": None})
    assert largest_miss(result, tables / "supp_10_3a_mean_ssb.csv", "ssb", 1e-3) < 3.5
    assert largest_miss(result, tables / "supp_10_3b_mean_catch.csv", "catch", 1e-3) < 1.5


def test_the_spread_of_table_6_5(official, tables):
    printed = pd.read_csv(tables / "supp_6_5_ssb_2033.csv").replace("f_2019_2021", "f_current")
    for row in printed.itertuples():
        bounds = [path(official, row.scenario, "ssb", column=c)[2033] / 1e3 for c in ("lower", "upper")]
        assert bounds == pytest.approx([row.ssb_p05_kt, row.ssb_p95_kt], rel=0.03)


def test_reference_points_are_estimated_beside_the_official_ones(official):
    reference = points(official)
    assert reference["msy"] == pytest.approx(81_000, abs=1000)
    assert reference["ssb_msy"] == pytest.approx(112_000, abs=2500)
    assert reference["ssb_limit_estimated"] == pytest.approx(28_000, abs=1000)
    assert reference["ssb_ban_estimated"] == pytest.approx(3000, abs=500)
    assert reference["f_current_over_target"] == pytest.approx(1.16, abs=0.005)
    assert list(reference[["ssb_target", "ssb_limit", "ssb_ban"]]) == [112_000, 28_000, 3000]


def test_yearly_spr_and_f_over_fmsy(official, tables):
    printed = pd.read_csv(tables / "table_4_1_summary.csv", index_col="year")
    ours = official.tables["status"].pivot(index="year", columns="quantity", values="mean")
    assert (ours["spr"] - printed["spr_pct"]).abs().max(skipna=False) < 0.15
    # The printed ratios of 2000 and 2001 do not follow from the printed F.
    assert (ours["f_over_target"] - printed["f_over_fmsy_ratio"]).drop([2000, 2001]).abs().max() < 0.02


def test_beta_0_9_is_the_largest_that_meets_the_target(official):
    """Table 4-1 gives 45% for 2033 at 1.0, and over 50% at 0.9."""
    row = official.tables["advice"].iloc[0]
    assert (row["year"], row["risk_year"], row["largest_beta"]) == (2023, 2033, 0.9)
    assert row["mean"] == pytest.approx(101_000, abs=1500)


def test_frasyr_agrees(official, peers):
    theirs = pd.read_csv(peers / "frasyr" / "anchovy_projection_beta08.csv", index_col="year")
    for column, ours in (("mean", "mean"), ("q05", "lower"), ("q95", "upper")):
        projected = path(official, "beta_0.8", "ssb", column=ours).loc[2023:]
        assert projected.values == pytest.approx(theirs[f"ssb_{column}_t"].loc[2023:].values, rel=0.03)
    msy = pd.read_csv(peers / "frasyr" / "anchovy_msy.csv").iloc[0]
    projected = points(official)
    ours = [projected["msy"], projected["ssb_msy"], projected["f_msy"] / projected["f_target"]]
    assert ours == pytest.approx(list(msy[["MSY_t", "SBmsy_t", "F_multiplier"]]), rel=0.01)
