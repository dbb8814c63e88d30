"""What the larval fishery costs, over a wide range of the two things that must be assumed."""

from dataclasses import replace
from itertools import product

import numpy as np
import pandas as pd

from yearclass.models.management.age.environment import Larvae
from yearclass.models.management.age.projection import AgeProjectionSetup
from yearclass.models.management.rules import japanese_rule

# Multiples of the medians.
_WEIGHTS, _SURVIVALS = (1 / 3, 1, 3), (0.1, 1 / 3, 1, 3, 10)
_REPLICATES = 1000


def tradeoff_table(setup: AgeProjectionSetup) -> pd.DataFrame:
    """Recent losses, as medians; and the means in the risk year that closing the fishery would change."""
    estimate, calendar = setup.estimate, setup.calendar
    weight, survival, recent = (
        estimate.values("larval_weight"),
        estimate.values("larval_survival"),
        estimate.within(estimate.current_years),
    )
    forgone = {
        name: estimate.values(name)[recent].mean(axis=0)
        for name in ("recruits_forgone", "ssb_forgone", "catch_forgone")
    }
    advised, rows = setup.scenario_for(japanese_rule(setup.settings.advice_beta)), []
    survivals = sorted({min(float(np.median(survival)) * ratio, 1.0) for ratio in _SURVIVALS})
    for one, chance in product(float(np.median(weight)) * np.array(_WEIGHTS), survivals):
        larvae = Larvae.of(estimate, one, chance)
        assert larvae is not None
        stock = replace(setup.stock, larvae=larvae)
        replicates = setup.replicates_of(stock, setup.reference.points, _REPLICATES, calendar.risk)
        usual, closed = (replicates.paths(setup.with_larval_ratio(advised, ratio)) for ratio in (1.0, 0.0))
        row = {"method": setup.method, "larval_weight": one, "larval_survival": chance}
        row["larval_exploitation"] = np.median(-np.expm1(-larvae.f))
        row |= {name: np.median(own * (chance / one) / (survival / weight)) for name, own in forgone.items()}
        row |= {f"{name}_gained": (closed[name] - usual[name])[-1].mean() for name in ("ssb", "catch")}
        rows.append(row | {"larval_catch_lost": usual["larval_catch"][-1].mean()})
    return pd.DataFrame(rows)
