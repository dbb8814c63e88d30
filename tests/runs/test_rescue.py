"""No command loses finished results, whatever happens to its folder or to the steps after the fit."""

import errno
import shutil
import sys
from pathlib import Path

import pandas as pd
import pytest

from yearclass import pipelines
from yearclass.pipelines import InputError, api, assess, filesystem, load, project, run_folder, steps
from yearclass.pipelines.checkpoint import FILE as CHECKPOINT_FILE
from yearclass.pipelines.families.age_structured import AgeStructured

SAVED = Path(__file__).parent / "format_1"
FEW = {"runs": 20}


@pytest.fixture
def run(tmp_path, monkeypatch):
    """A saved run. Later fits give its posterior without sampling, and later reports draw no figures."""
    monkeypatch.setattr("yearclass.reports.page.to_svg", lambda *_: b"<svg/>")
    monkeypatch.setattr(filesystem, "RETRY_SECONDS", ())

    def stored_fit(spec, data, **_):
        stored = load(SAVED / "run")
        parts = {"fit": stored.fit, "estimates": {"bayes": stored.posterior}, "priors": stored.priors}
        return pipelines.Result(spec=spec, data=data, **parts)

    monkeypatch.setattr(steps, "sample_posterior", stored_fit)
    return Path(shutil.copytree(SAVED / "run", tmp_path / "run"))


def run_again(out):
    assess(SAVED / "stock", changes={"name": "Again", "management": FEW, "vpa": {"peels": 0}}, out=out)


# For each command: its call, a table that it writes, and whether it writes to the run's own folder.
COMMANDS = {
    "run": (lambda run, out: run_again(out), "timeseries", True),
    "project": (lambda run, out: project(run, FEW, out=out), "projection", True),
    "diagnose": (lambda run, out: pipelines.diagnose(out, only=["residuals"], workers=1), "verdicts", True),
    "compare": (lambda run, out: pipelines.compare([run, SAVED / "run"], out), "advice", False),
    "calibrate": (
        lambda run, out: pipelines.calibrate(run, out, stocks=1, bootstrap=0, workers=1),
        "coverage",
        False,
    ),
    "evaluate": (
        lambda run, out: pipelines.evaluate(
            run, out, settings={"procedures": ["perfect"]}, replicates=4, workers=1
        ),
        "performance",
        False,
    ),
}


@pytest.mark.parametrize("command", COMMANDS)
def test_every_command_keeps_its_results_when_the_workbook_is_open_in_excel(run, monkeypatch, command):
    (call, table, in_place), replace = COMMANDS[command], Path.replace
    out = run if in_place else run.with_name("study")

    def windows_replace(origin, target):
        if out / "tables.xlsx" in (origin, target):
            raise PermissionError(errno.EACCES, "used by another process", str(out / "tables.xlsx"))
        return replace(origin, target)

    monkeypatch.setattr(Path, "replace", windows_replace)
    with pytest.raises(InputError, match=r"tables\.xlsx: cannot be written") as caught:
        call(run, out)
    (rescued,) = out.parent.glob("*.rescued-*")
    assert str(rescued) in str(caught.value)
    assert len(pd.read_csv(rescued / "tables" / f"{table}.csv")) and (rescued / "report.html").exists()
    assert (run / "run.json").read_bytes() == (SAVED / "run" / "run.json").read_bytes()
    assert not in_place or load(rescued).posterior.equals(load(run).posterior)


@pytest.mark.parametrize(
    ("owner", "step", "error"),
    [
        (AgeStructured, "predict", MemoryError),
        (AgeStructured, "extend", KeyboardInterrupt),
        (AgeStructured, "advise", SystemExit),
        (api, "write_tables", ZeroDivisionError),
    ],
)
def test_a_fit_outlives_a_failure_of_any_later_step(run, monkeypatch, caplog, owner, step, error):
    def fail(*_):
        raise error

    with monkeypatch.context() as patch, pytest.raises(error):
        patch.setattr(owner, step, fail)
        run_again(run)
    rescued = run.with_name("run.rescued-1")
    assert str(rescued) in caplog.text
    pipelines.report(rescued)
    finished = load(rescued)
    assert finished.spec.name == "Again" and finished.posterior.equals(load(run).posterior)
    assert {"predictions", "prior"} <= set(finished.fit.groups)
    assert finished.advice["bayes"].mean > 0 and (rescued / "report.html").exists()


def test_the_chains_stay_until_the_run_is_written_in_case_the_process_is_killed(run, monkeypatch):
    stored_fit, write, present_while_writing = steps.sample_posterior, run_folder.write, []

    def checkpointed_fit(spec, data, checkpoint, **_):
        checkpoint.load()
        checkpoint.save({})
        return stored_fit(spec, data)

    def watched_write(*arguments):
        present_while_writing.append((run / CHECKPOINT_FILE).exists())
        write(*arguments)

    monkeypatch.setattr(steps, "sample_posterior", checkpointed_fit)
    monkeypatch.setattr(run_folder, "write", watched_write)
    run_again(run)
    assert present_while_writing == [True] and not (run / CHECKPOINT_FILE).exists()


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX locks")
def test_a_run_opens_while_hdf5_cannot_lock_its_files(run):
    import fcntl

    with (run / "posterior.nc").open("rb") as held:
        fcntl.flock(held, fcntl.LOCK_EX)
        assert load(run).posterior.equals(load(SAVED / "run").posterior)


def test_a_resumed_evaluation_keeps_a_fleet_whose_name_has_a_slash(run, tmp_path):
    stock = Path(__file__).parent / "fleet_name_with_slash"
    result = assess(stock, bayes=False, changes={"management": FEW, "vpa": {"peels": 0}})
    options = {"settings": stock / "settings.toml", "replicates": 4, "workers": 1}
    first, resumed = (pipelines.evaluate(result, tmp_path / "study", **options).tables for _ in range(2))
    assert "mean_catch[Trawl/seine]" in set(resumed["performance"]["measure"])
    pd.testing.assert_frame_equal(resumed["performance"], first["performance"])


def test_a_run_with_an_empty_journal_opens(run):
    (run / ".yearclass-writing-abc").mkdir()
    (run / ".yearclass-writing-abc" / "journal.json").touch()
    assert load(run).spec == load(SAVED / "run").spec
    assert not list(run.glob(".yearclass*"))
