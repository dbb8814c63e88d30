"""Small invented stocks whose right advice is known."""

from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from advice.stocks import codes, estimate, path, points, simulated, with_posterior

from yearclass.data.results import Result
from yearclass.pipelines import assess, project, read

CASES = Path(__file__).parent / "cases"
SMALL = {"runs": 200, "betas": [1.0], "closed_loop": {"replicates": 0}}


def by_vpa(case, **management):
    return assess(CASES / case, changes={"management": SMALL | management}, bayes=False)


def test_fleet_shares_lead_to_the_target():
    # With 10 million recruits and 5.032 kg of unfished SSB for each, 40% SPR is 20,128 t.
    result = by_vpa("fleet-shares-miss-target")
    reference = points(result)
    assert reference["f_target"] == pytest.approx(0.0703, rel=2e-3)
    assert reference["ssb_target"] == pytest.approx(20_128, rel=1e-3)
    assert path(result, "beta_1.0", "ssb").iloc[-1] == pytest.approx(20_128, rel=2e-3)
    yields = reference[["yield_target[seine]", "yield_target[trawl]"]]
    assert yields.iloc[0] / yields.sum() == pytest.approx(0.3)


def test_a_closed_fleet_takes_no_catch():
    result = by_vpa("closed-fleet-still-fishes")
    catch, seine, trawl = (
        path(result, "beta_1.0", name).loc[2023:] for name in ("catch", "catch[seine]", "catch[trawl]")
    )
    assert (seine == 0).all()
    assert (catch > 0).all()
    np.testing.assert_allclose(trawl, catch)


def test_an_old_regime_can_return():
    assert path(by_vpa("old-regime"), "beta_1.0", "p_other_regime").iloc[-1] > 0


def test_an_old_regime_has_reference_points_without_switching():
    reference = points(by_vpa("old-regime", regime_switching=None))
    assert reference["ssb_target[low]"] > 0


def test_an_old_regime_is_not_represented_by_its_last_year_alone():
    # The regimes' mean recruitments differ by a factor of about 1.4, and 2010 alone would give 4.
    # Targets from past recruitment are proportional to it, which those from projected recruitment are not.
    reference = points(by_vpa("old-regime/one-year", proxy_recruitment="past"))
    assert reference["ssb_target[early]"] / reference["ssb_target"] == pytest.approx(1.4, rel=0.15)


def test_fleet_shares_hold_while_catch_weights_vary():
    inputs = read(CASES / "fleet-shares-crash", changes={"management": {"closed_loop": {"replicates": 20}}})
    vpa = assess(inputs, bayes=False).estimates["vpa"]
    # Three draws of other sizes stand in for a posterior. Their F differs, and so do the fleets' efforts.
    scale = xr.DataArray([0.9, 1.0, 1.1], {"draw": range(3)})
    draws = vpa.isel(draw=[0, 0, 0]).assign_coords(draw=scale["draw"])
    draws = draws.assign(numbers=draws["numbers"] * scale, f=draws["f"] ** scale)
    ones = xr.ones_like(draws["ssb"].isel(year=0, drop=True))
    draws = draws.assign(
        recruitment_a=(draws["recruitment"] / draws["ssb"]).mean("year").expand_dims(regime=["base"]) * 2,
        recruitment_b=1 / draws["ssb"].mean("year").expand_dims(regime=["base"]),
        recruitment_sd=0.3 * ones,
        recruitment_residual=0 * draws["ssb"],
    )
    result = project(Result(spec=inputs.spec, data=inputs.data, priors={}, estimates={"bayes": draws}))
    catch = path(result, "beta_0.8", "catch", "bayes").loc[2025:]
    for fleet, share in inputs.spec.management.fleet_shares.items():
        fleet_catch = path(result, "beta_0.8", f"catch[{fleet}]", "bayes").loc[2025:]
        np.testing.assert_allclose(fleet_catch / catch, share, rtol=1e-3)


@pytest.mark.parametrize("changes", [{}, {"format": 1}, {"recruitment": {"curve": "random_walk"}}])
def test_a_collapsed_stock_keeps_its_target_and_is_below_its_limit(changes):
    # The simulated SSB fell from about 7,000 t to 3 t.
    result = assess(CASES / "collapsed-stock", changes=changes | {"management": SMALL}, bayes=False)
    summary = result.tables["summary"].set_index("quantity")["median"]
    assert 2_000 < summary["ssb_target"] < 7_000
    assert summary["ssb_over_limit"] < 0.01
    assert "stock_collapsed" in codes(result)


def test_no_draw_of_a_collapsed_stock_is_above_its_limit_or_target():
    # The weakest of these curves cannot sustain the proxy F, so their own equilibria are 0.
    truth = simulated(format=2)
    decline = np.minimum(1, 0.4 ** (truth.estimates["vpa"]["year"] - 2012))
    numbers = (truth.estimates["vpa"]["numbers"] * decline).values[0]
    truth.estimates["vpa"] = estimate(truth, numbers, truth.estimates["vpa"]["f"].values[0])
    result = with_posterior(truth, np.ones(20), a=np.geomspace(0.05, 1, 20))
    summary = project(result, SMALL).tables["summary"].set_index("quantity")["mean"]
    assert summary["p_below_target"] == summary["p_below_limit"] == 1
