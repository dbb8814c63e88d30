"""The yearly update, on a simulated stock whose revisions and changes of settings are planted."""

import copy
import re
import shlex
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from stocks import simulated_stock
from typer.testing import CliRunner

from yearclass.data.results import Convergence
from yearclass.pipelines import InputError, assess, load, peel, project, read, steps, update
from yearclass.pipelines.cli import app
from yearclass.reports.blocks import Alert
from yearclass.reports.run import caveats
from yearclass.reports.update import sections

ROOT = Path(__file__).parents[2]
STEPS = ["previous", "revised_data", "new_data", "settings"]
LAST = 2005


def stock(last=LAST, seed=1):
    """The specification and the tables of the simulated stock, with its data up to `last`."""
    spec, frames, _ = simulated_stock(seed, years=17, ages=4)
    spec["indices"]["eggs"]["years"] = [1995, "last"]
    spec["vpa"] = {"bootstrap": 0, "peels": 0, "m_factors": [], "jackknife": False, "starts": 2}
    spec["management"] = {
        "runs": 200,
        "years": 5,
        "betas": [],
        "biology_years": "last 2",
        "closed_loop": {"replicates": 0},
    }
    return spec, {name: frame[frame["year"] <= last].copy() for name, frame in frames.items()}


def changes_by_step(result, method="vpa"):
    """Each step's change in the catch, once it is checked that the bridge ends at the run's advice."""
    table = result.tables["advice_bridge"]
    assert list(table.columns) == ["method", "step", "ssb", "ssb_target", "advised_catch"]
    catches = table[table["method"] == method].set_index("step")["advised_catch"]
    assert list(catches.index) == STEPS
    assert catches["settings"] == result.advice[method].mean
    return catches.diff().iloc[1:].to_dict()


def bridged(result, step):
    return result.tables["advice_bridge"].set_index("step").loc[step, ["ssb", "ssb_target", "advised_catch"]]


def projected(result, year):
    """The median SSB, the target and the mean catch that a run's own tables give for a year."""
    rows = result.tables["projection"].set_index(["scenario", "year", "quantity"]).sort_index()
    target = result.tables["reference_points"].set_index("quantity")["median"]["ssb_target"]
    return [rows["median"]["beta_0.8", year, "ssb"], target, rows["mean"]["beta_0.8", year, "catch"]]


@pytest.fixture(scope="module")
def previous():
    spec, frames = stock(LAST - 1)
    return assess(spec, frames=frames, bayes=False)


@pytest.fixture
def fits(monkeypatch):
    """The inputs of every fit that is made."""
    made, estimate = [], steps.estimate
    monkeypatch.setattr(steps, "estimate", lambda x, **options: made.append(x) or estimate(x, **options))
    return made


def test_an_unchanged_stock_shows_no_step(previous, fits):
    spec, frames = stock(LAST - 1)
    result = update(previous, spec | {"name": "Renamed"}, frames=frames, bayes=False)
    assert changes_by_step(result) == {"revised_data": 0, "new_data": 0, "settings": 0}
    assert result.tables["revised_values"].empty and result.tables["changed_settings"].empty
    assert len(fits) == 1


def test_a_planted_revision_is_attributed_to_revised_data(previous):
    spec, frames = stock(LAST - 1)
    frames["catch.csv"]["value"] *= 1.5
    result = update(previous, spec, frames=frames, bayes=False)
    # A VPA's numbers are proportional to its catches, and so is its advice.
    expected = {"revised_data": 0.5 * previous.advice["vpa"].mean, "new_data": 0, "settings": 0}
    assert changes_by_step(result) == pytest.approx(expected, rel=1e-4)
    revised = result.tables["revised_values"]
    assert len(revised) == len(frames["catch.csv"]) and np.allclose(revised["change"], 0.5)


def test_a_new_year_alone_is_new_data(previous, fits):
    spec, frames = stock()
    spec["management"]["interim_catch"] = {LAST + 1: 1500}
    result = update(previous, spec, frames=frames, bayes=False)
    changes = changes_by_step(result)
    assert changes["revised_data"] == changes["settings"] == 0 != changes["new_data"]
    assert bridged(result, "previous").tolist() == projected(previous, LAST + 2)
    assert set(result.tables["changed_settings"]["step"]) == {"new_data"}
    assert result.tables["revised_values"].empty and len(fits) == 1


def revised_stock(last):
    spec, frames = stock(last)
    frames["eggs.csv"].loc[frames["eggs.csv"]["year"] == LAST - 1, "value"] *= 2
    return spec, frames


def test_each_step_is_the_run_that_a_user_would_make(previous, fits):
    spec, frames = revised_stock(LAST)
    changes = {"data": {"natural_mortality": 0.4}, "indices": {"eggs": {"years": [1998, "last"]}}}
    result = update(previous, spec, frames=frames, changes=changes, bayes=False)
    assert len(fits) == 3
    for step, last in (("revised_data", LAST - 1), ("new_data", LAST)):
        spec, frames = revised_stock(last)
        run = assess(spec, frames=frames, bayes=False)
        assert bridged(result, step).tolist() == pytest.approx(projected(run, LAST + 2), rel=1e-6)
    assert all(changes_by_step(result).values())
    revised = result.tables["revised_values"][["data", "series", "year", "change"]]
    assert revised.to_numpy().tolist() == [["index", "eggs", LAST - 1, pytest.approx(1)]]
    settings = result.tables["changed_settings"].query("step == 'settings'")
    assert set(settings["key"]) == {"data.natural_mortality", "indices.eggs.years"}


def test_a_change_of_management_needs_no_refit(previous, fits):
    spec, frames = stock()
    result = update(previous, spec, frames=frames, changes={"management": {"advice_beta": 0.5}}, bayes=False)
    assert len(fits) == 1 and changes_by_step(result)["settings"] < 0
    as_before = project(result, {"advice_beta": 0.8}).advice["vpa"].mean
    assert bridged(result, "new_data")["advised_catch"] == pytest.approx(as_before)


def test_the_report_says_when_project_has_outdated_the_bridge(previous):
    spec, frames = stock()
    result = update(previous, spec, frames=frames, bayes=False)
    for run, alerts in ((result, 0), (project(result, {"advice_beta": 0.5}), 1)):
        assert sum(isinstance(block, Alert) for block in sections(run)[0].blocks) == alerts


def test_other_units_and_file_names_change_nothing(previous):
    spec, frames = stock(LAST - 1)
    frames["thousands.csv"] = frames.pop("catch.csv").assign(value=lambda table: table["value"] / 1000)
    changes = {"units": {"numbers": "thousand"}, "data": {"catch_at_age": "thousands.csv"}}
    result = update(previous, spec, frames=frames, changes=changes, bayes=False)
    assert result.tables["revised_values"].empty
    assert np.allclose(list(changes_by_step(result).values()), 0, atol=1e-6 * result.advice["vpa"].mean)


def test_a_late_value_is_new_but_a_withdrawn_one_is_revised():
    spec, frames = stock(LAST - 1)
    spec["covariates"] = {"warmth": {"data": "predator.csv", "affects": "recruitment"}}
    late = assess(spec, frames=frames | {"eggs.csv": frames["eggs.csv"].iloc[:-1]}, bayes=False)
    _, frames = stock()
    frames["eggs.csv"] = frames["eggs.csv"].query("year != 2000")
    frames["predator.csv"].loc[0, "value"] = 1.1e6
    table = update(late, spec, frames=frames, bayes=False).tables["revised_values"].set_index("series")
    assert table["year"].to_dict() == {"eggs": 2000, "warmth": 1990}
    assert np.isnan(table["revised"]["eggs"])
    assert table.loc["warmth", ["previous", "revised"]].tolist() == pytest.approx([1e6, 1.1e6])


def test_a_step_that_cannot_be_read_says_so(previous):
    spec, frames = stock()
    del spec["indices"]["eggs"], frames["eggs.csv"]
    result = update(previous, spec, frames=frames, bayes=False)
    assert result.tables["advice_bridge_fits"]["status"].tolist() == ["done", "done", "failed", "done"]
    assert bridged(result, "new_data").isna().all() and changes_by_step(result)["revised_data"] == 0
    assert any("eggs.csv" in text for text in caveats(result))


def test_the_history_carries_on(previous):
    result = previous
    for last in (LAST, LAST + 1):
        spec, frames = revised_stock(last)
        before, result = result, update(result, spec, frames=frames, bayes=False)
    history = result.tables["assessment_history"]
    assert set(history["step"]) == {"final"}
    advice = history[history["quantity"] == "advised_catch"]
    assert advice[["assessment", "terminal_year", "year", "mean"]].to_numpy().tolist() == [
        [i + 1, LAST - 1 + i, LAST + 1 + i, run.advice["vpa"].mean]
        for i, run in enumerate((previous, before, result))
    ]
    first = history.query("assessment == 1 and quantity == 'ssb'")["median"]
    assert np.allclose(first, previous.estimates["vpa"]["ssb"].squeeze())
    assert "revised_data" in set(before.tables["assessment_history"]["step"])


def test_another_stock_is_refused_before_any_fit(previous, fits):
    spec, frames = stock()
    older, older_frames, _ = simulated_stock(1, years=17, ages=5)
    larger = frames | {"catch.csv": frames["catch.csv"].assign(value=lambda table: 3 * table["value"])}
    for place, other, other_frames in (
        ("catch_at_age", spec, stock(seed=2)[1]),
        ("catch_at_age", spec | {"name": "Another"}, larger),
        ("ages", older, older_frames),
        ("years", *stock(LAST - 2)),
        ("model", "bigeye", None),
    ):
        with pytest.raises(InputError) as refusal:
            update(previous, other, frames=other_frames, bayes=False)
        assert refusal.value.place == place
    assert not fits


def test_a_posterior_step_that_has_not_converged_says_so(monkeypatch):
    small = {"sampler": {"quick": True}, "management": {"runs": 200, "closed_loop": {"replicates": 0}}}
    inputs = read("anchovy-production", changes=small)
    last_year = assess(peel(inputs, 1))
    revised = copy.deepcopy(inputs)
    revised.data["index"][-3] *= 1.5
    estimate = steps.estimate

    def unconverged_refit(given, **options):
        result = estimate(given, **options)
        if given.data.sizes["year"] < inputs.data.sizes["year"]:
            result.fit = replace(result.fit, convergence=Convergence(1.3, 12, 20, 0, "biomass"))
        return result

    monkeypatch.setattr(steps, "estimate", unconverged_refit)
    result = update(last_year, revised)
    changes = changes_by_step(result, "bayes")
    assert changes["revised_data"] != 0 == changes["settings"]
    statuses = result.tables["advice_bridge_fits"].query("method == 'bayes'").set_index("step")["status"]
    assert list(statuses.index[statuses == "not converged"]) == ["revised_data"]
    assert any("Revised data" in text and "NOT CONVERGED" in text for text in caveats(result))


def test_the_manual_page(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    page = (ROOT / "docs" / "yearly-update.md").read_text(encoding="utf-8")
    for kind, block in re.findall(r"^```(\w+)\n(.*?)^```", page, re.M | re.S):
        if kind == "csv":
            for name, rows in re.findall(r"^# (\S+)\n([^#]+)", block, re.M):
                with Path("mystock", name).open("a", encoding="utf-8") as file:
                    file.write(rows.strip() + "\n")
        for line in block.splitlines() if kind == "sh" else ():
            _, command, *rest = shlex.split(line)
            done = CliRunner().invoke(app, [command, *rest, *["--no-bayes"] * (command in ("run", "update"))])
            assert done.exit_code == 0, done.exception
            if command == "init":
                spec = Path("mystock", "assessment.toml")
                few = "[vpa]\nbootstrap = 0\npeels = 0\nm_factors = []\njackknife = false\n"
                text = spec.read_text(encoding="utf-8").replace("[vpa]\n", few)
                spec.write_text(
                    text.replace("[management]\n", "[management]\nruns = 100\n"), encoding="utf-8"
                )
    folder = tmp_path / "mystock" / "run-2022"
    result = load(folder)
    assert result.advice["vpa"].year == 2024 and result.data["index"].sel(year=2022).notnull().all()
    assert load("mystock/run").advice["vpa"].year == 2023
    changes = changes_by_step(result)
    assert changes["revised_data"] == changes["settings"] == 0
    assert pd.read_csv(folder / "tables" / "advice_bridge.csv")["step"].tolist() == STEPS
    assert (folder / "figures" / "advice_bridge.svg").is_file()
    assert "過去の資源評価" in (folder / "report.html").read_text(encoding="utf-8")
    with pytest.raises(InputError, match="would replace"):
        update(folder, "mystock", out=folder)
