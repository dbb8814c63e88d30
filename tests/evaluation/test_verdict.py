"""An evaluation doubts a verdict that a procedure exactly at its goal could have had by chance."""

from types import SimpleNamespace

import pandas as pd
import pytest

from yearclass.data.spec.advice import PerformanceGoal
from yearclass.reports.evaluation.verdict import _close_call


def doubts(replicates, above_target, risk):
    settings = SimpleNamespace(replicates=replicates, tune=None)
    evaluation = SimpleNamespace(
        settings=settings, goals=[PerformanceGoal("p_above_target", 0.5), PerformanceGoal("risk3", 0.05)]
    )
    row = pd.Series({"procedure": "mine", "beta": None, "p_above_target": above_target, "risk3": risk})
    return [text.split(" the goal")[0] for text in _close_call(evaluation, row)]


# With 100 replicates, two errors are 0.1 at a goal of 0.5, and 0.044 at one of 0.05.
@pytest.mark.parametrize(
    ("above_target", "risk", "verb"),
    [
        (0.65, 0.0, None),
        (0.55, 0.0, "meets"),
        (0.65, 0.02, "meets"),
        (0.45, 0.0, "misses"),
        (0.65, 0.08, "misses"),
        (0.35, 0.0, None),
        (0.45, 0.2, None),
    ],
)
def test_a_narrow_pass_or_miss_asks_for_more_replicates(above_target, risk, verb):
    assert doubts(100, above_target, risk) == ([f"“mine” {verb}"] if verb else [])


# At a risk of 5%, 3 or more in 20 has a chance of 0.075, and 4 or more of 0.016.
# None in 73 has one of 0.95 ** 73 = 0.0236, and none in 74 of 0.0225; two normal errors leave 0.0228.
@pytest.mark.parametrize(
    ("replicates", "risk", "said"),
    [(20, 3 / 20, ["“mine” misses"]), (20, 4 / 20, []), (73, 0.0, ["“mine” meets"]), (74, 0.0, [])],
)
def test_a_small_risk_in_few_replicates_is_judged_by_the_binomial_tail(replicates, risk, said):
    assert doubts(replicates, 1.0, risk) == said
