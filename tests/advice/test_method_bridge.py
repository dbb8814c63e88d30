"""The bridge from the VPA's advice to the posterior's, where the two differ in one planted respect."""

import numpy as np
import pytest
from advice.stocks import CURVES, KG, SELECTIVITY, M, caught, simulated, with_anomaly, with_posterior

from yearclass.pipelines import project

STEPS = ["vpa", "numbers_at_age", "weights", "survival", "recruitment", "target_f"]
TARGET_F = 0.3 * SELECTIVITY


def bridge(size=1.0, a=1.0, anomaly=None, vpa=None, bayes=None):
    """The advice after each step, for a stock with constant recruitment and a rule that never reduces F."""
    result = simulated("mean")
    truth = result.estimates["vpa"]
    with_posterior(result, np.full(10, size), a=a, sd=0.0).estimates["vpa"] = truth
    if anomaly:
        with_anomaly(result, anomaly, last=-0.2, rho=0.8, sd=0.0)
    settings = {
        "advice_year": 2021,
        "years": 3,
        "closed_loop": {"replicates": 0},
        "f_target": list(TARGET_F),
        "ssb_limit": 0,
        "ssb_ban": 0,
        "vpa": {"recruitment": {"curve": "mean", "a": CURVES["mean"][0], "sd": 0}, **(vpa or {})},
        "bayes": bayes or {},
    }
    result = project(result, settings)
    catches = result.tables["method_bridge"].set_index("step")["advised_catch"]
    assert list(catches.index) == STEPS
    assert catches.iloc[[0, -1]].tolist() == [result.advice[method].mean for method in ("vpa", "bayes")]
    return catches


@pytest.mark.parametrize(
    ("planted", "steps"),
    [
        ({}, []),
        ({"size": 1.5}, ["numbers_at_age"]),
        ({"vpa": {"stock_weight": list(1.25 * KG)}}, ["weights"]),
        ({"vpa": {"natural_mortality": [0.5] * 5}}, ["survival"]),
        ({"anomaly": "survival_anomaly"}, ["survival"]),
        ({"a": 2.0}, ["recruitment"]),
        ({"anomaly": "recruitment_anomaly"}, ["recruitment"]),
        ({"bayes": {"f_target": [0.1] * 5}}, ["target_f"]),
    ],
)
def test_a_planted_difference_moves_its_own_step_alone(planted, steps):
    ratios = bridge(**planted).pct_change().dropna()
    assert list(ratios.index[ratios.abs() > 1e-6]) == steps


def test_the_steps_have_their_known_sizes():
    catches = bridge(a=2.0, vpa={"stock_weight": list(1.25 * KG)})
    assert catches["weights"] == pytest.approx(catches["vpa"] / 1.25)
    of_added_recruits = CURVES["mean"][0] * caught(0.8 * TARGET_F[0], "baranov", M) * KG[0] / 1000
    assert catches["recruitment"] - catches["survival"] == pytest.approx(of_added_recruits)
