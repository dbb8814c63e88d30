"""The anchovy run: its folder as the interface promises it, and its posterior beside the VPA."""

import json

import arviz as az
import numpy as np
import pandas as pd
import pytest
import xarray as xr

from yearclass.pipelines import assess

STATISTICS = ["mean", "median", "lower", "upper", "unit"]


@pytest.mark.parametrize(
    ("table", "columns"),
    [
        ("timeseries", ["method", "quantity", "year", *STATISTICS]),
        ("parameters", ["method", "quantity", *STATISTICS]),
        ("reference_points", ["method", "quantity", *STATISTICS]),
        ("projection", ["method", "scenario", "quantity", "year", *STATISTICS]),
        ("retrospective", ["method", "quantity", "mohn_rho"]),
    ],
)
def test_tables_have_their_columns(anchovy_folder, table, columns):
    assert list(pd.read_csv(anchovy_folder / "tables" / f"{table}.csv")) == columns


def test_arviz_confirms_the_convergence_in_the_record(anchovy_folder):
    record = json.loads((anchovy_folder / "run.json").read_text(encoding="utf-8"))
    trace = az.from_netcdf(anchovy_folder / "posterior.nc", engine="h5netcdf")
    names = ["ssb", "recruitment", "fbar", "survival_sd", "catch_sd", "index_sd", "index_power"]
    rhat, ess = az.rhat(trace, var_names=names), az.ess(trace, var_names=names)
    assert record["converged"] is True
    assert max(float(rhat[name].max()) for name in names) <= record["rhat_max"] + 1e-9 <= 1.01
    assert min(float(ess[name].min()) for name in names) >= record["ess_bulk_min"] - 1e-6 >= 400
    assert record["divergences"] == int(trace["sample_stats"]["diverging"].sum()) == 0
    assert set(record["cpu_seconds"]) == {"compile", "sample", "total"}


def test_posterior_file_has_every_group_and_units(anchovy_folder):
    with xr.open_datatree(anchovy_folder / "posterior.nc") as tree:
        groups = {"posterior", "sample_stats", "observed_data", "log_likelihood", "posterior_predictive"}
        assert set(tree.children) == groups | {"log_prior", "predictions", "prior"}
        assert all("units" in variable.attrs for variable in tree["posterior"].data_vars.values())


def test_table_holds_the_posteriors_quantiles(anchovy, anchovy_folder):
    table = pd.read_csv(anchovy_folder / "tables" / "timeseries.csv")
    rows = table.query("method == 'bayes' and quantity == 'ssb'")
    expected = anchovy.posterior["ssb"].quantile([0.05, 0.5, 0.95], ("chain", "draw")).values.T
    np.testing.assert_allclose(rows[["lower", "median", "upper"]], expected, rtol=1e-8)
    assert set(rows["unit"]) == {"t"}


def test_posterior_is_near_the_vpa_where_the_vpa_has_converged(anchovy):
    ratio = anchovy.posterior["ssb"].median(("chain", "draw")) / anchovy.estimates["vpa"]["ssb"]
    assert abs(ratio.sel(year=slice(1978, 2018)) - 1).median() < 0.15


@pytest.mark.validate
def test_the_same_seed_gives_the_same_tables(cli, anchovy_folder, tmp_path):
    assert cli("run", "anchovy", "--out", tmp_path).returncode == 0
    for table in (anchovy_folder / "tables").iterdir():
        assert (tmp_path / "tables" / table.name).read_bytes() == table.read_bytes(), table.name


@pytest.mark.validate
@pytest.mark.parametrize("profile", ["flat", "rising", "falling"])
def test_predation_scenarios_converge(profile):
    result = assess("anchovy-predation", changes={"predators": {"mackerel": {"profile": profile}}})
    assert result.converged, result.fit.convergence
