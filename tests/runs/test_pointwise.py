"""Log-likelihoods and residuals by year, age and series, on stored runs of every family."""

from pathlib import Path

import numpy as np
import pytest
from scipy import stats

from yearclass.pipelines import load

RUNS = Path(__file__).parent
FOLDERS = sorted(file.parent for file in RUNS.glob("**/posterior.nc"))


@pytest.mark.parametrize("folder", FOLDERS, ids=lambda folder: str(folder.relative_to(RUNS)))
def test_every_observation_is_kept_once(folder):
    result = load(folder)
    for name, cells in result.fit.groups["log_likelihood"].items():
        arranged = result.log_likelihood[name]
        # A stated value of a parameter is one observation, and has no year.
        assert arranged.dims[:3] == ("chain", "draw", "year")[: cells.ndim]
        assert arranged.count() == cells.size
        np.testing.assert_allclose(arranged.sum(), cells.sum())
    assert result.residuals and all("year" in values.dims for values in result.residuals.values())


def test_a_cell_holds_the_density_of_its_own_observation():
    result = load(RUNS / "format_1" / "run")
    posterior, observed = result.posterior, result.data["index"]
    z = (np.log(observed / posterior["index_fit"]) / posterior["index_fit_sd"]).transpose(
        *posterior["index_fit"].dims
    )
    assert result.spec.errors.index == "normal"
    expected = stats.norm.logpdf(z) - np.log(posterior["index_fit_sd"])
    np.testing.assert_allclose(result.log_likelihood["log_index"], expected, atol=2e-3)
    ordinary = result.residuals["index"].sel(kind="ordinary")
    np.testing.assert_allclose(ordinary, z.median(["chain", "draw"]), atol=2e-3)


def test_selection_finds_the_cell_of_that_label():
    result = load(RUNS / "format_2" / "run")
    year, age = int(result.data["year"][3]), int(result.data["age"][1])
    cell = result.fit.groups["log_likelihood"]["log_catch"].sel(catch_cell=f"{year} age {age}")
    np.testing.assert_array_equal(result.log_likelihood["log_catch"].sel(year=year, age=age), cell)
    rows = result.tables["one_step_residuals"].set_index(["observation", "series", "year"])["residual"]
    assert (
        result.residuals["catch"].sel(kind="one_step", year=year, age=age)
        == rows["catch", f"age {age}", year]
    )
