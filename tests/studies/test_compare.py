from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from typer.testing import CliRunner

from yearclass.pipelines import InputError, compare, load, steps
from yearclass.pipelines.cli import app


@pytest.fixture(scope="module")
def tuna(tuna_folder):
    return load(tuna_folder)


def with_group(run, name, change):
    groups = run.fit.groups | {name: change(run.fit.groups[name])}
    return replace(
        run, fit=replace(run.fit, groups=groups), estimates=run.estimates | {"bayes": groups["posterior"]}
    )


def test_the_command_writes_joint_tables_and_marks_unconverged_runs(tuna_folder, tuna_copy, tmp_path):
    other, out = tuna_copy.rename(tmp_path / "=<other>"), tmp_path / "out"
    done = CliRunner().invoke(
        app, ["compare", str(tuna_folder), str(other), "--out", str(out), "--weights", "3,1"]
    )
    assert done.exit_code == 3 and "NOT CONVERGED" in done.output
    assert pd.read_csv(out / "tables/runs.csv")[["run", "weight"]].values.tolist() == [
        ["tuna", 0.75],
        ["'=<other>", 0.25],
    ]
    for name in ("timeseries", "projection", "advice", "reference_points"):
        assert set(pd.read_csv(out / f"tables/{name}.csv")["run"]) == {"tuna", "'=<other>", "ensemble"}
    assert "<other>" not in (out / "report.html").read_text(encoding="utf-8")


def test_loo_is_given_only_for_runs_that_share_their_observations(tuna):
    worse = with_group(tuna, "log_likelihood", lambda values: values - 1)
    other = with_group(tuna, "observed_data", lambda values: values * 1.01)
    study = compare({"a": tuna, "b": worse, "c": other}, lang="ja")
    loo = study.tables["loo"].set_index("run")
    assert list(loo.index) == ["a", "b"]
    assert loo["difference"].tolist() == pytest.approx([0, -loo["observations"]["a"]])
    assert any(line.startswith("c のLOO") for line in study.summary)
    assert compare([tuna, worse], weights="stacking").tables["runs"]["weight"].tolist() == pytest.approx(
        [1, 0]
    )
    with pytest.raises(InputError, match="same observations"):
        compare([tuna, other], weights="stacking")


def test_a_constraint_is_no_observation_in_loo_or_stacking(tuna):
    """Release 0.1.0 stored no `enough_recruits`, and later releases store it among the observed variables."""
    years = {"loss_year": [1960, 1961, 1962]}
    met = xr.DataArray([1, 1, 1], years)
    log_probability = (tuna.fit.groups["log_likelihood"]["cpue"].mean("cpue_year") * 0 - 0.5) * met
    newer = with_group(tuna, "observed_data", lambda values: values.assign(enough_recruits=met))
    newer = with_group(newer, "log_likelihood", lambda values: values.assign(enough_recruits=log_probability))
    loo = compare([tuna, newer], weights="stacking").tables["loo"]
    # The CPUE of 1954-1967 and one total mortality.
    assert loo["observations"].tolist() == [15, 15]
    assert loo["difference"].tolist() == [0, 0]


def test_heavy_tailed_weights_are_warned_of(tuna):
    rng = np.random.default_rng(1)
    wild = with_group(
        tuna, "log_likelihood", lambda v: v.map(lambda x: x - 3 * rng.exponential(size=x.shape))
    )
    study = compare([tuna, wild], weights="stacking")
    assert any("Pareto k" in line and "stacking weights" in line for line in study.summary)


def test_an_age_structured_ensemble_feeds_the_projection(anchovy):
    small = {"runs": 400, "draws": 50, "years": 12, "betas": [0.8], "risk_year": None}
    one = replace(anchovy, spec=steps.revised(anchovy.spec, {"management": small}))
    # The same stock counted twice over: every catch and biomass doubles.
    factors = dict.fromkeys(("numbers", "ssb", "biomass", "recruitment", "catch"), 2) | {"recruitment_b": 0.5}
    double = with_group(
        one, "posterior", lambda p: p.assign({k: p[k].copy(data=p[k].values * f) for k, f in factors.items()})
    )
    alone, mixed = (compare([one, double], weights=weights) for weights in ([1, 0], [1, 3]))
    assert (mixed.ensemble["member"] == "run 2").mean() == 0.75

    def last_ssb(study):
        return (
            study.tables["projection"]
            .query("run == 'ensemble' and quantity == 'ssb' and scenario == 'beta_0.8'")["mean"]
            .iloc[-1]
        )

    assert last_ssb(mixed) / last_ssb(alone) == pytest.approx(0.25 + 0.75 * 2, rel=0.15)


def test_runs_of_different_families_are_compared_but_not_pooled(tuna, anchovy):
    assert set(compare([tuna, anchovy]).tables["advice"]["run"]) == {"run 1", "run 2"}
    with pytest.raises(InputError, match="different model families"):
        compare([tuna, anchovy], weights="equal")


@pytest.mark.parametrize("weights", ["1", "1,2,3", "1,-1", "0,0", "1,nan", "1,inf", "stack", "", []])
def test_bad_weights_are_refused(tuna, weights):
    with pytest.raises(InputError, match="does not fit the runs"):
        compare([tuna, tuna], weights=weights)


def test_bad_lists_of_runs_are_refused(tuna_folder, tuna_copy):
    with pytest.raises(InputError, match="nothing to compare"):
        compare([tuna_folder])
    with pytest.raises(InputError, match="given twice"):
        compare([tuna_folder, tuna_folder])
    with pytest.raises(InputError, match="holds a run"):
        compare([tuna_folder, tuna_copy], tuna_copy)
