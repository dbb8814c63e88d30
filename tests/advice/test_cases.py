"""Small invented stocks whose right advice is known."""

from pathlib import Path

import numpy as np
import pytest
from advice.stocks import path, points

from yearclass.pipelines import assess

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
    # `extrapolate_curve` keeps recruitment constant below the lowest SSB, where the later target lies.
    constant = {"extrapolate_curve": True, "vpa": {"recruitment": {"curve": "random_walk"}}}
    reference = points(by_vpa("old-regime/one-year", **constant))
    assert reference["ssb_target[early]"] / reference["ssb_target"] == pytest.approx(1.4, rel=0.15)
