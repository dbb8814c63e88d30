"""An evaluation doubts a verdict that lies within two binomial errors of its goal."""

from types import SimpleNamespace

import pandas as pd
import pytest

from yearclass.reports.evaluation.verdict import _close_call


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
    settings = SimpleNamespace(replicates=100, tune=None)
    found = SimpleNamespace(settings=settings, goals={"p_above_target": 0.5, "risk3": 0.05})
    row = pd.Series({"procedure": "mine", "beta": None, "p_above_target": above_target, "risk3": risk})
    said = [text.split(" the goal")[0] for text in _close_call(found, row)]
    assert said == ([f"“mine” {verb}"] if verb else [])
