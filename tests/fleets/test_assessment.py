"""Fleets, exploitable biomass and scaled catches, from the fit to the advice. The data are simulated."""

import numpy as np
import pandas as pd
import pytest
from fleets.fisheries import INSHORE, by_year, divided, long, wide
from stocks import simulated_stock

from yearclass.data.age.dataset import AgeDataset
from yearclass.data.age.indexed_abundance import indexed_abundance
from yearclass.models.age.observations.base import StockHistory
from yearclass.models.age.observations.indices import Indices
from yearclass.pipelines import assess, evaluate, load, project, read, steps
from yearclass.pipelines.vpa import point_estimate

DRAWS = ("chain", "draw")
FEW = {"runs": 200, "years": 12, "draws": 100, "betas": [], "closed_loop": {"replicates": 20}}
VPA = {"bootstrap": 0, "peels": 0, "jackknife": False}


def fitted(spec, frames, **changes):
    inputs = read(spec, frames=frames, changes={"sampler": {"quick": True}, **changes})
    return steps.fit(inputs.spec, inputs.data).posterior


@pytest.fixture(scope="module")
def result(tmp_path_factory):
    spec, frames, catch, weight = divided()
    rng, folder = np.random.default_rng(1), tmp_path_factory.mktemp("fleets") / "run"
    frames["inshore.csv"]["value"] *= rng.lognormal(0, 0.1, catch.size)
    frames["thrown.csv"] = long(catch * [0.01, 0, 0, 0])
    spec["fleets"]["inshore"] |= {"catch_weight": (0.8 * weight).tolist(), "discards_at_age": "thrown.csv"}
    assess(spec, frames=frames, changes={"management": FEW, "vpa": VPA}, quick=True, out=folder)
    return load(folder)


def test_each_fleets_share_of_f_is_recovered_and_the_fleets_add_up(result):
    for found in (result.posterior, result.estimates["vpa"]):
        share = (found["fleet_f"].sel(fleet="inshore") / found["f"]).median((*DRAWS, "year"))
        np.testing.assert_allclose(share, INSHORE, atol=0.03)
        for name in ("f", "fbar", "catch"):
            np.testing.assert_allclose(found[f"fleet_{name}"].sum("fleet"), found[name], rtol=1e-5)
    listed = set(result.tables["timeseries"].query("method == 'bayes'")["quantity"])
    assert {"fbar[inshore]", "catch[offshore]", "discards[inshore]"} <= listed


def means(result, year):
    rows = result.tables["projection"].query("scenario == 'beta_0.8' and year == @year")
    return rows.pivot(index="method", columns="quantity", values="mean")


def test_the_advice_gives_the_catch_by_fleet(result):
    own = means(result, 2007)
    np.testing.assert_allclose(own["catch[inshore]"] + own["catch[offshore]"], own["catch"])
    loop = result.tables["closed_loop"].query("procedure == 'shortcut'").set_index("measure")["value"]
    assert (loop["mean_catch[inshore]"].values + loop["mean_catch[offshore]"].values) == pytest.approx(
        loop["mean_catch"].values
    )
    points = result.tables["reference_points"].pivot(index="method", columns="quantity", values="mean")
    np.testing.assert_allclose(points["f_target[inshore]"] + points["f_target[offshore]"], points["f_target"])


@pytest.mark.parametrize("share", [0.0, 0.7])
def test_given_shares_are_held_in_every_year_and_move_the_target(result, share):
    shared = project(result, {"fleet_shares": {"inshore": share, "offshore": 1 - share}})
    for year in (2007, 2015):
        own = means(shared, year)
        np.testing.assert_allclose(own["catch[inshore]"] / own["catch"], share, atol=1e-3)
    before, after = (
        r.tables["reference_points"].query("quantity == 'yield_proxy'")["median"].values
        for r in (result, shared)
    )
    # The inshore fleet takes young, light fish, and about a third of the catch.
    assert ((after > before) == (share == 0)).all()


def test_refitted_procedures_give_the_catch_by_fleet(result):
    settings = {"procedures": ["vpa", "bayes"], "risk_year": 2008}
    table = evaluate(result, settings=settings, replicates=2, workers=1).tables["performance"]
    own = table.pivot(index="procedure", columns="measure", values="value")
    np.testing.assert_allclose(own["mean_catch[inshore]"] + own["mean_catch[offshore]"], own["mean_catch"])
    assert not own["failed_fits"].any()


def test_splitting_the_catch_between_like_fleets_leaves_ssb_as_it_was():
    spec, frames, *_ = divided(share=0.5)
    two = fitted(spec, frames)
    one = fitted(spec, frames, fleets=None, data={"catch_at_age": "catch.csv"})
    gap = (two["ssb"].median(DRAWS) - one["ssb"].median(DRAWS)) / one["ssb"].std(DRAWS)
    assert abs(gap).max() < 0.25
    assert "fleet" not in one.dims


def test_exploitable_biomass_is_the_fleets_catch_over_its_effort():
    """With an exact CPUE the VPA has no residuals, and the posterior's observer gives the same biomass."""
    spec, frames, catch, weight = divided()
    spec["vpa"] = {"min_sd": 1e-6}
    inputs = read(spec, frames=frames)
    vpa = point_estimate(inputs.spec, inputs.data)
    numbers, f, m = (vpa[name].values[0, 0] for name in ("numbers", "f", "m"))
    tonnes = (catch * INSHORE * weight).sum().to_numpy()
    selected = INSHORE * f / (INSHORE * f @ (tonnes / tonnes.sum()))[:, None]
    biomass = (selected * numbers * np.exp(-0.5 * (f + m))) @ weight / 1000
    frames["cpue.csv"] = by_year(pd.Series(biomass / 50, catch.index))
    spec["indices"] = {
        "cpue": {"data": "cpue.csv", "follows": "exploitable_biomass", "fleet": "inshore", "timing": 0.5}
    }
    inputs = read(spec, frames=frames)
    np.testing.assert_allclose(indexed_abundance(inputs.data, vpa).values.ravel(), biomass)
    unit = dict.fromkeys(("catchability", "index_power", "index_sd"), np.ones(1))
    expected = Indices(inputs.spec, AgeDataset(inputs.data)).expected(
        StockHistory(np.log(numbers), f, m), unit
    )
    np.testing.assert_allclose(np.exp(expected.mean).ravel(), biomass)
    tuned = point_estimate(inputs.spec, inputs.data)
    residuals = np.log(inputs.data["index"] / tuned["index_fit"]).values.ravel()
    assert residuals.std() == pytest.approx(tuned["index_sigma"].item(), rel=1e-6)
    np.testing.assert_allclose(fitted(spec, frames)["catchability"].median(), 1 / 50, rtol=0.3)


def test_an_unreported_half_of_the_catch_is_recovered():
    spec, frames, _ = simulated_stock(3)
    catch = wide(frames["catch.csv"])
    catch.loc[2003:2010] /= 2
    errors = {"catch_scaling": [[2003, 2010]], "catch_scaling_by": "span"}
    multiplier = fitted(spec, frames | {"catch.csv": long(catch)}, errors=errors)["catch_multiplier"]
    lower, upper = multiplier.sel(year=2005).quantile([0.025, 0.975])
    assert 1.2 < lower < 2 < upper
    assert (multiplier.sel(year=[2002, 2011]) == 1).all()
