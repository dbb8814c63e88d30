"""frasyr's stock-recruit fit, reference points and projections, read and set beside ours."""

from pathlib import Path

import numpy as np
import pytest
from advice.stocks import point_estimates, simulated, with_posterior

from yearclass.data.age import describe
from yearclass.data.age.dataset import AgeDataset
from yearclass.data.age.frasyr_results import frasyr_values, read_frasyr_results
from yearclass.data.errors import InputError
from yearclass.data.source import Source
from yearclass.pipelines import peel, project, read
from yearclass.pipelines.starter.start import from_files
from yearclass.pipelines.steps import revised
from yearclass.reports.age import frasyr

CASE = Path(__file__).parent / "cases" / "vpa.csv"
SMALL = {"closed_loop": {"replicates": 0}}
# Invented results, in blocks. SSB and catch are in kg.
BLOCKS = """
# SR fit data
year,SSB,R,weight
2019,5e6,3e6,1

# SR fit results
a,b,sd,rho,AICc,method,type
4,1e-6,0.2,-0.1,12.5,L2,BH

# MSY Reference points
RP_name,SSB,Catch,Fref2Fcurrent,F0,F1,F2,F3,F4,RP.definition
MSY,4e6,1e6,0.9,0.1,0.2,0.3,0.4,0.5,Btarget0
B0,1e7,0,0,0,0,0,0,0,NA
PGY_0.6_lower,1e6,6e5,2,1,1,1,1,1,NA
PGY_0.1_lower,1e5,1e5,3,2,2,2,2,2,Bban0
Ben-19431,2e6,9e5,1.5,1,1,1,1,1,Blimit0

# catch.mean
HCR_name,beta,2024,2025,2026
a,1,1.1e6,1.2e6,1.3e6
b,0.45,7e5,8e5,9e5

# prob.over.ssbtarget
HCR_name,beta,2024,2025,2026
a,1,0,48,52
"""


def with_results(result, folder, **settings):
    """Return the result as if its specification had named these files."""
    result.spec = revised(result.spec, {"frasyr": settings})
    attributes = read_frasyr_results(result.spec, Source(folder), AgeDataset(result.data))
    result.data = result.data.assign_attrs(attributes)
    return result


def from_text(folder, text, result=None, **settings):
    (folder / "frasyr.csv").write_text(text)
    return with_results(result or simulated(), folder, results="frasyr.csv", **settings)


def test_blocks_are_read_in_fish_and_tonnes_and_the_rest_is_listed(tmp_path):
    result = from_text(tmp_path, BLOCKS)
    values = {(each.quantity, each.case, each.year): each.value for each in frasyr_values(result.data)}
    curve = {"a": 4000, "b": 1e-3, "sd": 0.2, "rho": -0.1}
    points = {"ssb_msy": 4000, "ssb_target": 4000, "msy": 1000, "f_msy": 0.3, "ssb_unfished": 1e4}
    points |= {"ssb_limit": 2000, "ssb_ban": 100}
    assert {name: values[name, "beverton_holt", None] for name in curve} == pytest.approx(curve)
    assert {name: values[name, "", None] for name in points} == pytest.approx(points)
    assert values["catch", "beta_0.45", 2025] == pytest.approx(800)
    assert values["p_above_target", "beta_1.0", 2026] == pytest.approx(0.52)
    unused = " ".join(line for line in describe(result.spec, result.data) if line.startswith("Not used"))
    assert all(name in unused for name in ("sr fit data", "AICc", "Fref2Fcurrent", "PGY_0.6_lower"))


def test_each_method_is_compared_and_a_missing_scenario_is_compared_once_it_is_added(tmp_path):
    result = project(from_text(tmp_path, BLOCKS, with_posterior(simulated(), np.ones(10), a=1.5)), SMALL)
    table = result.tables["frasyr_comparison"].set_index("quantity")
    assert list(table.loc[["a", "b"], "ratio"]) == pytest.approx([1.5, 1.0])
    assert [note.code for note in result.notes["frasyr"]] == ["frasyr_scenarios_missing"]
    added = project(result, {"betas": [1.0, 0.0, 0.45]})
    assert added.tables["frasyr_comparison"].query("part == 'projection'")["yearclass"].notna().all()
    assert not added.notes["frasyr"]
    (section,) = frasyr.sections(added)
    assert len([block.figure() for block in section.blocks if hasattr(block, "figure")]) == 2


def test_a_wrong_unit_is_pointed_out(tmp_path):
    result = project(from_text(tmp_path, "MSY,SBmsy\n1000,4000\n"), SMALL)
    assert [note.code for note in result.notes["frasyr"]] == ["frasyr_units"]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("year,index\n2020,5\n", "no new stock-recruit fit"),
        ("a,b,sd\n1,2,0.3\n", "row 2.*curve is not named"),
        ("SR,a,b,sd\nHS,1,2,0.3\nHS,3,2,0.3\n", "row 3, column 2.*second value"),
        ("SR,a,b,sd\nHS,1,two,0.3\n", "row 2, column 3.*not a number"),
        ("point,ssb\nMSY,-5\n", "negative"),
        ("year,p_above_target\n2030,55\n", "too large for a probability"),
    ],
)
def test_bad_results_are_refused(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        from_text(tmp_path, text)


def test_init_finds_the_results_and_a_peel_drops_them(tmp_path):
    (tmp_path / "vpa.csv").write_text(CASE.read_text() + BLOCKS)
    outcome = from_files(tmp_path / "new", tmp_path / "vpa.csv")
    inputs = read(tmp_path / "new")
    assert {each.part for each in frasyr_values(inputs.data)} == {
        "stock_recruit",
        "reference_points",
        "projection",
    }
    assert not any("catch.mean" in line for line in outcome.unused)
    assert peel(inputs, 2).spec.frasyr is None


def test_the_anchovy_agrees_with_frasyr(peers):
    """Both have Monte Carlo error: frasyr's points come from 1,000 runs."""
    files = ["anchovy_reference_points_1000.csv", "anchovy_projection_beta08.csv"]
    result = project(with_results(point_estimates("anchovy"), peers / "frasyr", results=files), SMALL)
    ratios = result.tables["frasyr_comparison"].query("yearclass > 1").groupby("quantity")["ratio"]
    assert set(ratios.groups) == {"msy", "ssb_msy", "ssb_unfished", "ssb_limit", "ssb_ban", "ssb", "catch"}
    np.testing.assert_allclose(ratios.median().drop("ssb_ban"), 1, atol=0.03)
