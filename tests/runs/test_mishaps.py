"""Commands that meet, and computers that run short: a result, or a short message with a remedy."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

from yearclass.data.errors import StartError
from yearclass.data.spec.base import Sampler
from yearclass.models.diagnostics.stacking import pooled
from yearclass.pipelines import InputError, assess, cli, load, machine, project, read, save
from yearclass.reports.page import Page

SAVED = Path(__file__).parent / "format_1"
FEW = {"runs": 20}
posix_only = pytest.mark.skipif(sys.platform == "win32", reason="needs the limits of a POSIX system")


@pytest.fixture
def run(tmp_path, monkeypatch):
    """A saved run, whose later reports have no figures to draw."""
    monkeypatch.setattr("yearclass.pipelines.api.run_page", lambda *_: Page("", "", []))
    monkeypatch.setattr("yearclass.pipelines.api.sections", lambda result: [])
    return Path(shutil.copytree(SAVED / "run", tmp_path / "run"))


def test_an_old_run_is_not_saved_over_a_newer_one(run):
    old = load(run)
    assess(SAVED / "stock", changes={"name": "Corrected", "management": FEW}, bayes=False, out=run)
    with pytest.raises(InputError, match="the run was replaced"):
        project(old, FEW, out=run)
    assert load(run).spec.name == "Corrected"


def test_a_loaded_run_and_its_copies_may_be_saved_to_it_again_and_again(run):
    opened = load(run)
    project(opened, FEW, out=run)
    save(opened, run)
    assert load(run).spec.management.runs == opened.spec.management.runs != FEW["runs"]


def test_a_run_copied_without_its_manifest_is_set_aside_whole(run, caplog):
    (run / ".manifest.json").unlink()
    (run / "tables" / "mine.csv").write_text("mine")
    assess(SAVED / "stock", changes={"management": FEW}, bayes=False, out=run)
    assert not (run / "posterior.nc").exists()
    assert not (run / "tables" / "convergence.csv").exists()
    assert (run / "tables" / "mine.csv").read_text() == "mine"
    assert load(run / "earlier-run.kept-1").fit is not None
    assert "earlier-run.kept-1" in caplog.text


@posix_only
def test_a_disk_that_fills_during_the_posterior(run):
    script = f"""
import resource, sys
from yearclass.pipelines import api, cli
from yearclass.reports.page import Page
api.sections, api.run_page = lambda result: [], lambda *_: Page("", "", [])
resource.setrlimit(resource.RLIMIT_FSIZE, (60_000, 60_000))
sys.argv[1:] = ["report", {str(run)!r}]
cli.main()"""
    before = (run / "posterior.nc").read_bytes()
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert done.returncode == 2
    assert "cannot be written" in done.stderr
    assert [path.name for path in run.parent.iterdir()] == ["run"]
    assert len(done.stderr.splitlines()) == 2
    assert (run / "posterior.nc").read_bytes() == before


@posix_only
def test_a_home_that_cannot_be_written_to(tmp_path):
    # Permissions do not stop the superuser, but nobody can write below a file.
    (tmp_path / "home").touch()
    environment = {k: v for k, v in os.environ.items() if not k.startswith(("XDG_", "MPL", "PYTENSOR"))}
    script = "from yearclass.pipelines import InputError; import arviz, pytensor"
    home = {**environment, "HOME": str(tmp_path / "home")}
    done = subprocess.run([sys.executable, "-c", script], env=home, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert "XDG_CACHE_HOME" in done.stderr


@pytest.mark.skipif(sys.platform != "linux", reason="needs a limit on the address space")
def test_a_projection_that_runs_out_of_memory(run):
    command = 'ulimit -v 900000; exec "$0" project "$1" --runs 400000'
    program = Path(sys.executable).with_name("yearclass")
    done = subprocess.run(["sh", "-c", command, program, run], capture_output=True, text=True, timeout=120)
    assert done.returncode == 2
    assert done.stderr.startswith("Error: out of memory")


def test_draws_beyond_the_memory_are_refused_at_once(monkeypatch):
    monkeypatch.setattr("yearclass.pipelines.machine.memory", lambda: 16e9)
    with pytest.raises(InputError, match="GB of memory"):
        assess("anchovy", draws=100_000, chains=64)


def test_the_memory_check_allows_for_extended_chains(monkeypatch):
    """With 1 MB of data, 4 chains of 500 draws need 4.5 GB, and 12 GB at 16 times the length."""
    monkeypatch.setattr(machine, "memory", lambda: 8e9)
    machine.check_draws(Sampler(draws=500, retries=0), 10**6, "stock.toml")
    machine.check_draws(Sampler(draws=500, quick=True), 10**6, "stock.toml")
    with pytest.raises(InputError, match=r"extended to 8,000, need about 12\.0 GB"):
        machine.check_draws(Sampler(draws=500), 10**6, "stock.toml")


def test_a_model_that_cannot_start_is_explained_without_a_traceback():
    changes = {"priors": {"cpue_sd": {"distribution": "fixed", "value": 1e-200}}}
    inputs = read("bigeye", changes=changes)
    with pytest.raises(StartError) as caught:
        assess(inputs)
    assert "Remedy: Check its data and priors" in cli._explained(caught.value)


def test_running_out_of_memory_is_explained_and_our_own_faults_are_not():
    with pytest.raises(MemoryError) as caught:
        np.empty(2**58)
    assert "Remedy: Ask for fewer" in cli._explained(caught.value)
    assert not cli._explained(ValueError("a fault"))


def test_an_ensemble_takes_from_all_the_draws_of_runs_of_unequal_length():
    def draws(chains, length):
        coords = {"chain": range(chains), "draw": range(length)}
        return xr.DataArray(np.arange(chains * length).reshape(chains, length), coords).to_dataset(name="x")

    ensemble = pooled([draws(2, 40), draws(4, 20)], [1, 0], np.random.default_rng(1))
    assert sorted(ensemble["x"].values.ravel()) == list(range(80))
