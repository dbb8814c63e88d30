"""Known truths recovered from simulated data. With `-s` these print the figures of the validation page."""

import runpy

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from yearclass.data.spec.loading import EXAMPLES
from yearclass.data.spec.priors import split_key
from yearclass.data.summaries import summarise
from yearclass.models.larval_supply.posterior import point_estimate
from yearclass.pipelines import read, steps

pytestmark = pytest.mark.validate
SETS = 16


def table_4(inputs):
    truth = pd.read_csv(EXAMPLES / "shirasu" / "truth.csv")
    areas = inputs.data["area"].values
    curves = {
        "slope": (("month", "area"), truth[[f"a_{area}" for area in areas]]),
        "bend": (("month", "area"), 1 / truth[[f"inverse_b_{area}" for area in areas]]),
        "constant": ("month", truth["c"]),
        "error_sd": ("month", truth["sd_log10"] * np.log(10)),
    }
    curves = xr.Dataset(curves, {"month": truth["month"], "area": areas})
    return point_estimate(inputs.spec, inputs.data, curves).squeeze(drop=True)


def covered(draws, truth):
    summary = summarise(draws)
    return ((summary["lower"] <= truth) & (truth <= summary["upper"])).values


def score(estimate, truth):
    # December's slope for the western Enshu-Nada is 0, and has no ratio.
    positive = truth["slope"].values > 0
    ratio = summarise(estimate["slope"])["median"].values[positive] / truth["slope"].values[positive]
    missed = summarise(estimate["monthly_supply"])["median"] - truth["monthly_supply"]
    return {
        "slopes_within_2": np.mean((ratio > 0.5) & (ratio < 2)),
        "median_factor": np.median(np.maximum(ratio, 1 / np.maximum(ratio, 1e-9))),
        "share_error": float(abs(missed / truth["monthly_supply"].sum("source")).mean()),
        "slope_coverage": covered(estimate["slope"], truth["slope"])[positive].mean(),
        **{
            f"{name}_coverage": covered(estimate[name], truth[name]).mean()
            for name in ("constant", "error_sd", "monthly_supply", "supply_share")
        },
    }


@pytest.fixture(scope="module")
def scores(tmp_path_factory):
    folder, rows = tmp_path_factory.mktemp("sets"), {}
    (folder / "assessment.toml").write_bytes((EXAMPLES / "shirasu" / "assessment.toml").read_bytes())
    for seed in range(1, SETS + 1):
        runpy.run_path(str(EXAMPLES / "shirasu" / "simulate.py"))["main"](folder, seed)
        inputs = read(folder)
        truth, classical = table_4(inputs), inputs.family.classical(inputs.spec, inputs.data)
        point = score(classical.estimates["classical"], truth)
        rows["likelihood", seed] = {name: value for name, value in point.items() if "coverage" not in name}
        for pooling in ("none", "partial"):
            result = steps.fit(steps.revised(inputs.spec, {"supply": {"pooling": pooling}}), inputs.data)
            rows[pooling, seed] = score(result.posterior, truth) | {"converged": float(result.converged)}
    table = pd.DataFrame(rows).T
    gain = table.loc["partial"] - table.loc["none"]
    print(table.groupby(level=0).mean().T.round(3), gain.agg(["mean", "sem"]).T.round(3), sep="\n")
    return table.groupby(level=0).mean()


@pytest.mark.parametrize("pooling", ["partial", "none"])
def test_the_posterior_recovers_the_papers_curves_better_than_maximum_likelihood(scores, pooling):
    assert scores.loc[pooling, "converged"] == 1
    assert scores.loc[pooling, "slopes_within_2"] > scores.loc["likelihood", "slopes_within_2"]
    assert scores.loc[pooling, "share_error"] < scores.loc["likelihood", "share_error"]


def test_pooled_intervals_cover_the_papers_curves(scores):
    assert (scores.loc["partial"].filter(like="coverage") >= 0.8).all()


def prior_draw(inputs, rng):
    values = {}
    for key, prior in inputs.priors.items():
        values.setdefault(split_key(key)[0], []).append(prior.frozen().rvs(random_state=rng))
    dims = {"supply_level": "month", "relative_slope": "area", "relative_bend": "area"}
    return xr.Dataset({name: (dims[name], v) if name in dims else v[0] for name, v in values.items()})


@pytest.mark.parametrize("error", ["normal", "lognormal"])
@pytest.mark.parametrize("curve", ["linear", "ricker", "beverton_holt"])
def test_each_model_covers_truths_drawn_from_its_priors(given, curve, error):
    level = {"supply_level": {"distribution": "lognormal", "median": 150, "log_sd": 0.5}}
    sampler = {"chains": 2, "draws": 500, "retries": 0}
    inputs = given(supply={"curve": curve, "error": error}, priors=level, sampler=sampler)
    rng, hits = np.random.default_rng([len(curve), len(error)]), []
    for _ in range(8):
        data, truth = inputs.family.simulate(inputs.spec, inputs.data, prior_draw(inputs, rng), rng)
        posterior = steps.fit(inputs.spec, data).posterior
        for name in ("slope", "constant", "error_sd", "monthly_supply"):
            hits += covered(posterior[name], truth[name]).ravel().tolist()
    print(curve, error, len(hits), round(np.mean(hits), 3))
    assert np.mean(hits) >= 0.75
