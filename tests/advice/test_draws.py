"""The draws of projections and reference points agree with the tables and align with the posterior."""

import re
from pathlib import Path

import numpy as np
import pytest

from yearclass.pipelines import assess, load, project, run_folder

ROOT = Path(__file__).parents[2]
RUNS = ROOT / "tests" / "runs"
SMALL = {"runs": 120, "draws": 20, "betas": [0.5], "closed_loop": {"replicates": 0}}
pytestmark = pytest.mark.filterwarnings("error:.*draws")


def _saved(result, folder):
    """The result as it is after saving and loading, without the cost of a report."""
    folder.mkdir()
    run_folder.write(result, folder, [])
    return load(folder)


@pytest.fixture(scope="module")
def projected():
    rng = np.random.default_rng(1)
    rules = {"erratic": lambda now: rng.uniform(0.2, 1.0)}
    return project(RUNS / "format_2" / "run", SMALL, rules=rules)


@pytest.fixture(scope="module")
def folder(projected, tmp_path_factory):
    folder = tmp_path_factory.mktemp("draws") / "anchovy-run"
    _saved(projected, folder)
    return folder


@pytest.fixture(scope="module")
def loaded(folder):
    return load(folder)


def _assert_agrees(result, method, quantities, rtol):
    draws, table = result.projections[method], result.tables["projection"].query("method == @method")
    assert list(draws) == quantities
    assert draws["scenario"].values.tolist() == table["scenario"].unique().tolist()
    for name, values in draws.items():
        assert values.dims == ("scenario", "replicate", "year")
        rows = table[table["quantity"] == name]
        assert values.attrs["units"] == rows["unit"].iloc[0]
        np.testing.assert_allclose(values.mean("replicate").values.ravel(), rows["mean"], rtol=rtol)
        np.testing.assert_allclose(
            values.quantile(0.05, "replicate").values.ravel(), rows["lower"], rtol=rtol
        )


@pytest.mark.parametrize("method", ["bayes", "vpa"])
@pytest.mark.parametrize(("which", "rtol"), [("projected", 1e-9), ("loaded", 1e-4)])
def test_the_draws_give_the_tables(which, rtol, method, request):
    result = request.getfixturevalue(which)
    _assert_agrees(result, method, ["ssb", "biomass", "recruitment", "catch", "fbar"], rtol)
    table = result.tables["reference_points"].set_index(["method", "quantity"])["median"]
    for name in ("ssb_target", "ssb_limit", "ssb_ban", "f_target", "msy"):
        median = result.reference_points[method][name].median()
        np.testing.assert_allclose(median, table.get((method, name), np.nan), rtol=rtol)


@pytest.mark.parametrize("draws", [10, 13])
def test_the_labels_lead_to_each_replicates_posterior_draw(projected, draws):
    result = project(projected, {"draws": draws})
    future, points = result.projections["bayes"], result.reference_points["bayes"]
    year = int(future["year"][0])
    ssb = result.posterior["ssb"].sel(year=year)
    drawn = ssb.sel(chain=future["chain"], draw=future["draw"])
    np.testing.assert_allclose(future["ssb"].isel(scenario=0).sel(year=year), drawn, rtol=1e-6)
    assert points["ssb_target"].notnull().all() and points["ssb_target"].size < ssb.size
    np.testing.assert_allclose(ssb / points["ssb_target"], points["ssb_over_target"], rtol=1e-6)
    assert not any(name.startswith("rule_draws") for name in result.arrays)


def test_the_manuals_script_agrees_with_the_tables(folder, loaded, monkeypatch):
    blocks = re.findall(r"```python\n(.*?)```", (ROOT / "docs/python.md").read_text("utf-8"), re.S)
    (script,) = [block for block in blocks if "kobe = " in block and "projections" in block]
    assert len(script.splitlines()) < 15
    monkeypatch.chdir(folder.parent)
    exec(script, answers := {})
    np.testing.assert_allclose(answers["kobe"], loaded.arrays["status_bayes"]["quadrant"])
    advice = loaded.advice["bayes"]
    assert float(answers["fell"].mean()) == pytest.approx(advice.p_ever_below_limit)
    assert float(answers["rebuilt"].mean()) == pytest.approx(advice.p_above_target)
    lowest = max(0, advice.p_above_target - advice.p_ever_below_limit)
    assert (
        lowest - 1e-9 <= answers["joint"] <= min(advice.p_above_target, 1 - advice.p_ever_below_limit) + 1e-9
    )


def test_a_stock_without_ages_has_its_own_quantities():
    result = project(
        RUNS / "format_1_surplus_production" / "run", {"runs": 60, "closed_loop": {"replicates": 0}}
    )
    _assert_agrees(result, "bayes", ["biomass", "exploitation_rate", "catch"], 1e-9)
    np.testing.assert_allclose(result.reference_points["bayes"]["msy"], result.posterior["msy"], rtol=1e-3)


def test_tables_that_are_out_of_date_are_pointed_out(folder):
    result = load(folder)
    result.tables["projection"]["mean"] *= 1.02
    with pytest.warns(UserWarning, match="disagree with the run's projection.csv"):
        result.projections["vpa"]


def test_a_method_without_advice_is_refused_by_name():
    result = assess("anchovy-production", changes={"management": {"runs": 10}}, bayes=False)
    assert list(result.projections) == ["classical"]
    with pytest.raises(KeyError, match=r"no advice by 'bayes'.*classical"):
        result.reference_points["bayes"]
