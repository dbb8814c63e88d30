"""Regimes that switch in the future, on anchovy's VPA, against the closed forms of a Markov chain."""

import numpy as np
import pytest
from advice.stocks import point_estimates

from yearclass.pipelines import InputError, project

FEW = {"runs": 4000, "years": 12, "betas": [], "closed_loop": {"replicates": 1000}}


@pytest.fixture(scope="module")
def vpa():
    return point_estimates("anchovy")


def advised(result, quantity):
    rows = result.tables["projection"].query("scenario == 'beta_0.8' and quantity == @quantity")
    return rows.set_index("year")["mean"]


def test_given_chances_give_the_chains_own_course(vpa):
    chance = advised(project(vpa, FEW | {"regime_switching": {"normal": 0.2, "high": 0.1}}), "p_other_regime")
    np.testing.assert_allclose(chance, 2 / 3 * (1 - 0.7 ** np.arange(13)), atol=0.025)


def test_estimated_chances_follow_from_the_regimes_lengths(vpa):
    """The normal regime ended once and went on 9 + 11 times; the high one ended once and went on 21 times."""
    result = project(vpa, FEW | {"regime_switching": "estimated"})
    assert result.arrays["status_vpa"].attrs["regime_chances"] == pytest.approx([1.5 / 22, 1.5 / 23])
    assert advised(result, "p_other_regime")[2022] == pytest.approx(1.5 / 22, abs=0.015)


def test_no_chance_of_a_switch_changes_nothing(vpa):
    never, usual = project(vpa, FEW | {"regime_switching": 0.0}), project(vpa, FEW)
    np.testing.assert_allclose(advised(never, "ssb"), advised(usual, "ssb"))
    np.testing.assert_allclose(never.tables["closed_loop"]["value"], usual.tables["closed_loop"]["value"])


def test_each_future_is_judged_by_its_own_regime(vpa):
    result = project(vpa, FEW | {"regime_switching": {"normal": 1.0, "high": 0.0}})
    points = result.tables["reference_points"].set_index("quantity")["median"]
    assert points["ssb_target"] < advised(result, "ssb")[2022] < points["ssb_target[high]"]
    assert advised(result, "p_above_target")[2022] == 0
    loop = result.tables["closed_loop"].query("procedure == 'perfect' and measure == 'p_above_target'")
    assert loop["value"].item() == pytest.approx(advised(result, "p_above_target")[2033])


def test_a_past_year_is_set_against_its_own_regimes_target(vpa):
    result = project(vpa, FEW)
    target = result.tables["reference_points"].set_index("quantity")["median"]
    status = result.tables["status"].query("quantity == 'ssb_over_regime_target'").set_index("year")["median"]
    ssb = vpa.estimates["vpa"]["ssb"].squeeze().to_series()
    assert [status[2000], status[2021]] == pytest.approx(
        [ssb[2000] / target["ssb_target[high]"], ssb[2021] / 112_000]
    )


def test_an_unknown_regime_is_refused(vpa):
    with pytest.raises(InputError, match="no regime has this name"):
        project(vpa, {"regime_switching": {"low": 0.1}})
