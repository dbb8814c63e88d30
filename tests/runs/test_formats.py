"""Specifications and run folders of every released format go on opening."""

import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from yearclass.pipelines import load, project, read, report

FORMATS = sorted(Path(__file__).parent.glob("format_*"))
pytestmark = pytest.mark.parametrize("stored", FORMATS, ids=lambda folder: folder.name)


def test_specification_gives_the_data_of_its_run(stored):
    inputs, run = read(stored / "stock"), load(stored / "run")
    assert inputs.spec == run.spec
    xr.testing.assert_allclose(inputs.data[list(run.data)], run.data)


def test_run_opens_with_its_numbers_and_serves_later_commands(stored, tmp_path):
    folder = shutil.copytree(stored / "run", tmp_path / "run")
    table = pd.read_csv(folder / "tables" / "timeseries.csv").query("method == 'bayes' and quantity == 'ssb'")
    np.testing.assert_allclose(load(folder).posterior["ssb"].mean(("chain", "draw")), table["mean"])
    assert "beta_0.5" in set(project(folder, {"betas": [0.5]}).tables["projection"]["scenario"])
    assert "NOT CONVERGED" in report(folder).read_text(encoding="utf-8")
