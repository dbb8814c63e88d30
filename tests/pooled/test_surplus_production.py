"""The production model against closed forms and stocks whose truth is known."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats

from yearclass.data.errors import InputError
from yearclass.models.sampling.uncompiled import without_compiler
from yearclass.models.surplus_production import dynamics
from yearclass.models.surplus_production.posterior import simulate
from yearclass.pipelines import assess, build_model, read

CATCH = np.r_[np.linspace(20, 150, 12), np.linspace(120, 30, 13)]
UNFISHED = {"initial_depletion": {"distribution": "fixed", "value": 1}}
PRODUCTION = {
    "schaefer": lambda b: 0.4 * b * (1 - b / 1000),
    "fox": lambda b: 0.4 * b * np.log(1000 / b),
    "pella_tomlinson": lambda b: 0.4 / 0.5 * b * (1 - (b / 1000) ** 0.5),
}


def exact_stock(curve="schaefer"):
    biomass = [800.0]
    for catch in CATCH:
        biomass.append(biomass[-1] + PRODUCTION[curve](biomass[-1]) - catch)
    start, end = np.array(biomass[:-1]), np.array(biomass[1:])
    columns = {"catch": CATCH, "survey": 0.002 * start, "cpue": 3 * np.sqrt(start * end), "cv": 0.3}
    return pd.DataFrame({"year": 1990 + np.arange(len(CATCH)), **columns, "biomass": start})


def column(name):
    return {"file": "own", "column": name}


def inputs_of(frame, **changes):
    indices = {"survey": {"data": column("survey")}, "cpue": {"data": column("cpue"), "timing": 0.5}}
    spec = {"format": 1, "model": "surplus-production", "name": "x", "indices": indices}
    return read(spec | {"data": {"catch": column("catch")}}, frames={"own": frame}, changes=changes)


@pytest.mark.parametrize(
    ("curve", "msy", "biomass_msy"),
    [("schaefer", 100, 500), ("fox", 400 / np.e, 1000 / np.e), ("pella_tomlinson", 3200 / 27, 4000 / 9)],
)
def test_classical_fit_finds_an_exact_stock(curve, msy, biomass_msy):
    frame = exact_stock(curve)
    frame.loc[[0, 7], "survey"] = np.nan
    result = assess(inputs_of(frame, production={"curve": curve}), bayes=False)
    estimate = result.estimates["classical"].isel(chain=0, draw=0)
    np.testing.assert_allclose(estimate["biomass"], frame["biomass"], rtol=1e-3)
    np.testing.assert_allclose(estimate["catchability"], [0.002, 3], rtol=1e-3)
    points = result.tables["reference_points"].set_index("quantity")["median"]
    np.testing.assert_allclose([estimate["msy"], points["msy"]], msy, rtol=1e-3)
    np.testing.assert_allclose([estimate["biomass_msy"], points["biomass_msy"]], biomass_msy, rtol=1e-3)
    for name, share in (("biomass_limit", 0.6), ("biomass_ban", 0.1)):
        assert points[name] < biomass_msy
        assert PRODUCTION[curve](points[name]) == pytest.approx(share * msy, rel=1e-3)


def test_data_that_do_not_determine_the_curve_give_no_classical_advice(tmp_path):
    result = assess(
        inputs_of(exact_stock().assign(survey=1.0, cpue=2.0), priors=UNFISHED), bayes=False, out=tmp_path
    )
    assert "edge of its search" in result.notes["classical"][0].en
    assert result.tables["projection"].empty


def test_a_stock_far_above_capacity_or_overfished_stays_positive():
    assert dynamics.next_depletion(4.0, 0.0, 0.5, 2.0) == pytest.approx(4 / 2.5)
    assert dynamics.next_depletion(0.1, 5.0, 0.5, 2.0) == pytest.approx(dynamics.FLOOR, rel=1e-3)


def test_density_with_catch_error_timing_known_errors_and_a_last_index_without_catch():
    frame = exact_stock().iloc[:6].copy()
    frame.loc[5, "catch"] = frame.loc[2, "survey"] = np.nan
    inputs = inputs_of(frame, data={"catch_log_sd": 0.1}, indices={"cpue": {"cv": column("cv")}})
    given = {"K": 900.0, "r": 0.3, "initial_depletion": 0.9, "process_sd": 0.08}
    q, sd = np.array([0.0021, 3.2]), np.array([0.2, 0.1])
    depletion, error = np.array([0.85, 0.8, 0.82, 0.75, 0.7, 0.72]), np.linspace(-0.1, 0.1, 6)
    point = {f"{name}_log__": np.log(x) for name, x in (given | {"catchability": q, "index_sd": sd}).items()}
    with without_compiler():
        logp = build_model(inputs).compile_logp(mode="FAST_COMPILE")
        log_density = logp(point | {"log_depletion": np.log(depletion), "catch_error": error})

    for i, name in enumerate(("survey", "cpue")):
        given |= {f"catchability[{name}]": q[i], f"index_sd[{name}]": sd[i]}
    expected = sum(inputs.priors[name].frozen().logpdf(x) + np.log(x) for name, x in given.items())
    biomass, catch = 900 * depletion, frame["catch"].to_numpy() * np.exp(error)
    catch[5] = catch[4] / biomass[4] * biomass[5]
    ahead = biomass + 0.3 * biomass * (1 - depletion) - catch
    expected += stats.norm(np.log([810, *ahead[:-1]]), 0.08).logpdf(np.log(biomass)).sum()
    expected += stats.norm(0, 0.1).logpdf(error).sum()
    expected += np.nansum(stats.lognorm(0.2, scale=q[0] * biomass).logpdf(frame["survey"]))
    middle = np.sqrt(biomass * [*biomass[1:], ahead[-1]])
    expected += stats.lognorm(np.sqrt(0.01 + np.log(1.09)), scale=q[1] * middle).logpdf(frame["cpue"]).sum()
    assert log_density == pytest.approx(expected, abs=1e-3)


def test_projection_starts_from_a_last_index_without_catch():
    frame = exact_stock()
    frame.loc[24, ["catch", "cpue"]] = np.nan
    result = assess(inputs_of(frame, management={"interim_catch": 50}), bayes=False)
    rows = result.tables["projection"].query("scenario == 'beta_0.8'").set_index(["quantity", "year"])["mean"]
    start = frame["biomass"].iloc[-1]
    assert rows["biomass", 2014] == pytest.approx(start, rel=1e-3)
    assert rows["biomass", 2015] == pytest.approx(start + PRODUCTION["schaefer"](start) - 50, rel=1e-3)


def test_units_apply_to_catches_and_absolute_indices_alone():
    changes = {"units": {"biomass": "kt"}, "indices": {"survey": {"absolute": True}}}
    inputs, frame = inputs_of(exact_stock(), **changes), exact_stock()
    np.testing.assert_allclose(inputs.data["catch"], 1000 * CATCH)
    np.testing.assert_allclose(inputs.data["index"], frame[["survey", "cpue"]] * [1000, 1])
    assert inputs.priors["catchability[survey]"].value == 1


def test_simulation_without_noise_gives_the_exact_stock():
    frame = exact_stock()
    inputs = inputs_of(frame.assign(survey=1.0, cpue=1.0))
    draw = xr.Dataset({"K": 1000.0, "r": 0.4, "initial_depletion": 0.8, "process_sd": 0.0})
    by_series = {"catchability": ("series", [0.002, 3]), "index_sd": ("series", [0.0, 0.0])}
    draw = draw.assign(by_series).assign_coords(series=["survey", "cpue"])
    data, truth = simulate(inputs.spec, inputs.data, draw, np.random.default_rng(1))
    np.testing.assert_allclose(truth["biomass"], frame["biomass"], rtol=1e-4)
    np.testing.assert_allclose(data["index"], frame[["survey", "cpue"]], rtol=1e-4)


@pytest.mark.parametrize(
    ("rows", "name", "value", "cause"),
    [
        ([3], "catch", np.nan, "year 1993: the catch is missing"),
        ([3], "catch", -1, "negative"),
        ([3], "survey", 0, "an index of 0"),
        ([0], "catch", np.nan, "within the years of the catches"),
        ([23, 24], "catch", np.nan, "within the years of the catches"),
        ([3], "cv", np.nan, "no error"),
        ([3], "cv", 20, "0.2"),
        (range(25), "catch", 0, "every catch is 0"),
        (range(24), "survey", np.nan, "needs 2"),
    ],
)
def test_bad_series_are_refused(rows, name, value, cause):
    frame = exact_stock()
    frame.loc[rows, name] = value
    with pytest.raises(InputError, match=cause):
        inputs_of(frame, indices={"cpue": {"cv": column("cv")}})


@pytest.mark.parametrize(
    ("index", "cause"),
    [
        ({"estimate_sd": False}, "give log_sd or cv"),
        ({"cv": 0.2, "log_sd": 0.2}, "not both"),
        ({"data": column("catch")}, "these numbers are the catches"),
    ],
)
def test_bad_indices_are_refused(index, cause):
    with pytest.raises(InputError, match=cause):
        inputs_of(exact_stock(), indices={"cpue": index})
