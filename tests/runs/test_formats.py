"""Specifications and run folders of every released format go on opening."""

import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from yearclass.pipelines import diagnose, load, project, read, report

FORMATS = sorted(Path(__file__).parent.glob("format_*"))
pytestmark = pytest.mark.parametrize("stored", FORMATS, ids=lambda folder: folder.name)


def test_specification_gives_the_data_of_its_run(stored):
    inputs, run = read(stored / "stock"), load(stored / "run")
    assert inputs.spec == run.spec
    xr.testing.assert_allclose(inputs.data[list(run.data)], run.data)


def test_run_opens_whole(stored):
    run, folder = load(stored / "run"), stored / "run"
    written = {file.stem: pd.read_csv(file) for file in (folder / "tables").glob("*.csv")}
    assert set(written) == {*run.tables, "convergence"}
    for name, table in run.tables.items():
        assert list(table) == list(written[name]) and len(table) == len(written[name])
    with xr.open_datatree(folder / "posterior.nc", engine="h5netcdf") as tree:
        assert {name: set(group.data_vars) for name, group in tree.children.items()} == {
            name: set(group) for name, group in run.fit.groups.items()
        }
    for quantity, rows in written["timeseries"].query("method == 'bayes'").groupby("quantity"):
        name, _, fleet = quantity.rstrip("]").partition("[")
        draws = run.posterior[f"fleet_{name}"].sel(fleet=fleet) if fleet else run.posterior[name]
        means = draws.mean(("chain", "draw")).sel(year=rows["year"].values)
        np.testing.assert_allclose(means, rows["mean"])


def test_run_serves_later_commands(stored, tmp_path):
    folder = shutil.copytree(stored / "run", tmp_path / "run")
    before = load(folder)
    if "projection" in before.tables:
        assert "beta_0.5" in set(project(folder, {"betas": [0.5]}).tables["projection"]["scenario"])
    after = diagnose(folder, only=["retrospective", "residuals"], peels=1, workers=1)
    assert after.tables["refits"].set_index("fit")["status"]["peel 1"] == "not converged"
    pd.testing.assert_frame_equal(load(folder).tables["timeseries"], before.tables["timeseries"])
    assert "NOT CONVERGED" in report(folder).read_text(encoding="utf-8")
