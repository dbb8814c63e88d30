"""Scenarios for future predator biomass, on the predation VPA."""

import numpy as np
import pytest
from advice.stocks import codes, path, point_estimates, points

from yearclass.pipelines import project
from yearclass.pipelines.advice import ensemble


@pytest.fixture(scope="module")
def recent():
    return project(
        point_estimates("anchovy-predation"), {"advice": True, "runs": 50, "years": 12, "betas": [0.0]}
    )


def test_withheld_advice_leaves_no_figures_behind(recent):
    assert not point_estimates("anchovy-predation").spec.management.advice
    withheld = project(recent, {"advice": False})
    assert recent.advice and not withheld.advice
    assert all(table.empty for table in withheld.tables.values())
    assert codes(withheld) == ["advice_withheld"]
    assert not ensemble([recent, withheld], [1, 1]).tables


def test_more_predators_add_alpha_times_their_biomass_to_m(recent):
    """With no fishing and one M at all ages, 2024's SSB falls by exp(-alpha x the added predators)."""
    mean = float(recent.data["predator_biomass"].sel(year=slice(2019, 2021)).mean())
    more = project(recent, {"predator_biomass": {"mackerel": {"2023": mean + 1e6}}})
    ratio = path(more, "beta_0.0", "ssb") / path(recent, "beta_0.0", "ssb")
    assert ratio.loc[:2023].values == pytest.approx(1)
    assert ratio[2024] == pytest.approx(np.exp(-recent.estimates["vpa"]["predation_alpha"].item()))
    assert ratio[2030] < ratio[2024]
    assert points(more)["ssb_target"] == points(recent)["ssb_target"]


def test_a_ratio_is_the_advised_rule_with_that_many_predators(recent):
    mean = float(recent.data["predator_biomass"].sel(year=slice(2019, 2021)).mean())
    halved = project(recent, {"predator_biomass": {"mackerel": {"2023": mean / 2}}})
    assert path(recent, "predators_0.5", "ssb").values == pytest.approx(
        path(halved, "beta_0.8", "ssb").values
    )
    assert path(recent, "predators_0.5", "ssb")[2030] > path(recent, "predators_1.5", "ssb")[2030]


def test_targets_follow_the_predators_when_asked(recent):
    moved = project(recent, {"predator_biomass": {"mackerel": 0}, "predators_move_targets": True})
    m1 = float(recent.estimates["vpa"]["m1"].mean())
    same = project(recent, {"natural_mortality": [m1] * 4})
    assert points(moved)["ssb_unfished"] == pytest.approx(points(same)["ssb_unfished"])
    assert points(moved)["ssb_unfished"] > 1.5 * points(recent)["ssb_unfished"]
