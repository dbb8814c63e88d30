"""The Ise-Mikawa Bay pufferfish, against the curve, projection and MSY that frasyr gives for it."""

import numpy as np
import pandas as pd
import pytest
from advice.stocks import path, points

from yearclass.pipelines import assess, project, read

RECENT_F = [0.2725303, 0.9781492, 0.5722349, 0.5722349]
RECENT_SURVIVORS = 29756.48


def assessed(folder, with_releases=True, **tables):
    def column(name, file="vpa.csv"):
        return {"file": str(folder / file), "column": name}

    spec = {
        "format": 2,
        "name": "Pufferfish",
        "data": {
            "catch_at_age": column("catch"),
            "stock_weight": column("weight_kg"),
            "maturity": column("maturity"),
            "natural_mortality": 0.25,
        },
        "vpa": {"external": {"numbers": column("numbers"), "f": column("fishing_mortality")}},
        "management": {
            "noise": "none",
            "runs": 10,
            "years": 10,
            "betas": [],
            "target": "msy",
            "extrapolate_curve": True,
            "closed_loop": {"replicates": 0},
            "vpa": {"recruitment": {"curve": "hockey_stick"}},
        },
    }
    if with_releases:
        spec["hatchery"] = {"survivors": column("hatchery_april", "releases.csv")}
    return assess(read(spec | tables), bayes=False)


@pytest.fixture(scope="module")
def folder(peers):
    return peers / "pufferfish-releases"


@pytest.fixture(scope="module")
def result(folder):
    return assessed(folder)


def test_the_curves_are_fitted_to_the_wild_recruits(folder, result):
    expected = pd.read_csv(folder / "reference_stock_recruit_data.csv")
    np.testing.assert_allclose(
        result.estimates["vpa"]["wild_recruits"][0, 0], expected["wild_recruits"], 1e-6
    )
    fitted = result.tables["recruitment_curves"].query("role == 'fitted'").set_index("curve")
    for row in pd.read_csv(folder / "reference_stock_recruit_fit.csv").itertuples():
        # frasyr's SSB is in kg.
        b = row.b / 1000 if row.curve == "hockey_stick" else row.b * 1000
        assert list(fitted.loc[row.curve, ["a", "b", "sd"]]) == pytest.approx(
            [1000 * row.a, b, row.sd], rel=1e-3
        )


def test_without_the_table_the_curve_is_fitted_to_all_recruits(folder):
    used = assessed(folder, with_releases=False).tables["recruitment_curves"].iloc[0]
    assert [used["a"], used["sd"]] == pytest.approx([6240.782, 0.803840], rel=1e-3)


@pytest.mark.parametrize("with_releases", [False, True])
def test_msy(folder, result, with_releases):
    expected = pd.read_csv(folder / "reference_msy.csv").iloc[int(with_releases)]
    changed = project(result, {"releases": RECENT_SURVIVORS, "releases_in_targets": with_releases})
    estimated = points(changed)
    for quantity in ("msy", "ssb_msy", "ssb_unfished"):
        assert estimated[quantity] == pytest.approx(expected[f"{quantity}_kg"] / 1000, rel=1e-3)
    assert estimated["f_msy"] == pytest.approx(expected["f_multiplier"] * np.mean(RECENT_F), rel=1e-3)
    assert estimated["hatchery_recruits"] == pytest.approx(expected["hatchery_recruits"], rel=1e-3)
    both = changed.tables["release_reference_points"].query("quantity == 'msy'")
    assert list(both["median"]) == pytest.approx([98.7511, 118.667], rel=1e-3)
    assert list(both["in_use"]) == [not with_releases, with_releases]


def test_frasyrs_files_are_set_beside_our_results(folder):
    case = {"curve": "hockey_stick", "hatchery_recruits": 0}
    files = [{"file": str(folder / f"reference_{name}.csv"), "where": case} for name in ("msy", "projection")]
    files.append(str(folder / "reference_stock_recruit_fit.csv"))
    result = project(assessed(folder, frasyr={"results": files, "scenario": "f_current"}), {"releases": 0})
    table = result.tables["frasyr_comparison"]
    assert table["part"].value_counts().to_dict() == {
        "projection": 30,
        "stock_recruit": 6,
        "reference_points": 3,
    }
    np.testing.assert_allclose(table["ratio"], 1, rtol=1e-3)


@pytest.mark.parametrize("curve", ["hockey_stick", "ricker"])
@pytest.mark.parametrize("releases", [0.0, RECENT_SURVIVORS])
def test_projection(folder, result, curve, releases):
    expected = pd.read_csv(folder / "reference_projection.csv", index_col="year")
    expected = expected.query("curve == @curve and hatchery_recruits == @releases")
    changed = project(result, {"releases": releases, "vpa": {"recruitment": {"curve": curve}}})
    for quantity, column, unit in (
        ("recruitment", "total_recruits", 1),
        ("ssb", "ssb_kg", 1e3),
        ("catch", "catch_kg", 1e3),
    ):
        projected = path(changed, "f_current", quantity).loc[2021:2030]
        np.testing.assert_allclose(projected * unit, expected[column], rtol=1e-3)
