"""The simulated example raw-data, by the commands of docs/raw-data.md, and what can be done with its run."""

import json
import runpy
from contextlib import chdir

import numpy as np
import pandas as pd
import pytest
from project.manual import commands
from typer.testing import CliRunner

from yearclass.data.notes import NoteCode
from yearclass.data.spec.loading import EXAMPLES
from yearclass.data.summaries import summarise
from yearclass.pipelines import diagnose, evaluate, load, read, simulate
from yearclass.pipelines.cli import app

FOLDER = EXAMPLES / "raw-data"
TRUTH = pd.read_csv(FOLDER / "simulated_truth.csv", index_col="year")
# These settings shorten the projections and the VPA's diagnostics.
BRIEF = """
[vpa]
bootstrap = 0
peels = 0
starts = 1
jackknife = false
m_factors = []

[management]
runs = 40
draws = 20
years = 4
betas = []
closed_loop = { replicates = 4 }
"""


def follow_the_page(folder, quick):
    with chdir(folder), pytest.MonkeyPatch.context() as patch:
        if quick:
            patch.setattr("yearclass.reports.page.to_svg", lambda *_: b"<svg/>")
        for _, command, *arguments in commands("docs/raw-data.md"):
            options = ["--quick"] * (quick and command in ("standardise", "run"))
            done = CliRunner().invoke(app, [command, *arguments, *options])
            assert done.exit_code == 0, f"{command}: {done.output} {done.exception!r}"
            if quick and command == "init":
                with open("trawl/assessment.toml", "a", encoding="utf-8") as file:
                    file.write(BRIEF)
    # A saved run must not need the files that it was made from.
    (folder / "trawl").rename(folder / "moved")
    return load(folder / "trawl-run")


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("raw-data")


@pytest.fixture(scope="module")
def run(folder):
    return follow_the_page(folder, quick=True)


def coverage(run):
    ssb = summarise(run.posterior["ssb"])
    return TRUTH["ssb"].between(ssb["lower"].values, ssb["upper"].values).mean()


def test_the_files_are_those_that_the_script_writes():
    for name, table in runpy.run_path(str(FOLDER / "simulate.py"))["tables"]().items():
        shipped = pd.read_csv(FOLDER / name)
        pd.testing.assert_frame_equal(table.set_axis(shipped.columns, axis=1), shipped, check_dtype=False)


def test_the_commands_lead_to_advice_that_is_labelled_simulated(run, folder):
    assert list(run.advice) == ["bayes", "vpa"]
    assert all(0 < advice.mean < np.inf for advice in run.advice.values())
    assert coverage(run) >= 0.75
    for report in ("trawl-run", "moved/simulated_cpue"):
        assert "SIMULATED DATA" in (folder / report / "report.html").read_text(encoding="utf-8")
    assert "From lengths to ages" in (folder / "trawl-run/report.html").read_text(encoding="utf-8")
    assert NoteCode.STANDARDISATION_APPROXIMATE in [
        note.code for notes in run.notes.values() for note in notes
    ]


def test_the_shipped_index_is_what_the_command_gives(run):
    np.testing.assert_allclose(np.log(run.data["index"] / read("raw-data").data["index"]).std(), 0, atol=0.02)
    assert json.loads((FOLDER / "simulated_cpue/run.json").read_text(encoding="utf-8"))["simulated"]


def test_the_linearised_model_integrates_the_correlated_errors_out(run):
    residuals = run.tables["one_step_residuals"].query("observation == 'index'")["residual"]
    assert len(residuals) == len(TRUTH) - 1 and 0.4 < residuals.std() < 1.6


def test_a_simulated_stock_keeps_the_known_errors(run):
    data = simulate(run)[0].data
    assert not np.allclose(data["index"], run.data["index"]) and data["index"].notnull().all()
    for name in ("index_correlation_root", "index_log_sd", "catch_log_sd"):
        assert data[name].equals(run.data[name])


@pytest.fixture(scope="module")
def full_run(tmp_path_factory):
    return follow_the_page(tmp_path_factory.mktemp("as-written"), quick=False)


@pytest.mark.validate
def test_the_commands_as_written_converge_and_hold_the_truth(full_run):
    assert full_run.converged and coverage(full_run) >= 0.75


@pytest.mark.validate
def test_a_stored_run_is_peeled_and_its_screening_agrees_with_refits(full_run):
    checks = {"only": ["retrospective", "influence"], "peels": 1, "chains": 2, "draws": 500, "retries": 0}
    tables = diagnose(full_run, **checks, workers=1).tables
    influence = tables["influence"].dropna(subset="year")
    print(influence.to_string())
    assert len(influence) and np.isfinite(tables["retrospective"]["mohn_rho"]).all()
    np.testing.assert_allclose(influence["screened_ratio"], influence["catch_ratio"], rtol=0.15)


@pytest.mark.validate
def test_refitted_managers_take_catches_in_a_closed_loop(run):
    study = evaluate(run, settings={"procedures": ["vpa", "bayes"]}, replicates=2, workers=1)
    assert (study.tables["choice"]["mean_catch"] > 0).tolist() == [True, True]
