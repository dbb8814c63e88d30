"""What the larval fishery costs the stock, over a wide range of assumed larval weight and survival."""

from dataclasses import replace
from itertools import product

import numpy as np
import pandas as pd

from yearclass.models.age.components.larvae import LarvalFishery
from yearclass.models.management.age.projection import AgeProjectionSetup

# The assumed values, as multiples of their posterior medians.
_WEIGHT_RATIOS, _SURVIVAL_RATIOS = (1 / 3, 1, 3), (0.1, 1 / 3, 1, 3, 10)
_REPLICATES = 1000


def tradeoff_table(setup: AgeProjectionSetup) -> pd.DataFrame:
    """Tabulate the median recent losses, and the mean change in the risk year if the fishery closed."""
    estimate, calendar, larvae = setup.estimate, setup.calendar, setup.stock.larvae
    assert larvae is not None
    assert isinstance(larvae.component, LarvalFishery)
    weight, survival, recent = (
        estimate.values("larval_weight"),
        estimate.values("larval_survival"),
        estimate.within(estimate.current_years),
    )
    forgone = {
        name: estimate.values(name)[recent].mean(axis=0)
        for name in ("recruits_forgone", "ssb_forgone", "catch_forgone")
    }
    advised, rows = setup.advised_scenario, []
    survivals = sorted({min(float(np.median(survival)) * ratio, 1.0) for ratio in _SURVIVAL_RATIOS})
    for assumed_weight, assumed_survival in product(
        float(np.median(weight)) * np.array(_WEIGHT_RATIOS), survivals
    ):
        parameters = larvae.component.future_parameters(estimate, assumed_weight, assumed_survival)
        stock = setup.stock.with_components(replace(larvae, parameters=parameters))
        replicates = setup.replicates_of(stock, setup.reference.points, _REPLICATES, calendar.risk)
        fished, closed = (replicates.paths(setup.with_larval_ratio(advised, ratio)) for ratio in (1.0, 0.0))
        row = {"method": setup.method, "larval_weight": assumed_weight, "larval_survival": assumed_survival}
        row["larval_exploitation"] = np.median(-np.expm1(-parameters["larval_f"]))
        # The losses are proportional to the recruits that a tonne of larvae would have given.
        scale = (assumed_survival / assumed_weight) / (survival / weight)
        row |= {name: np.median(loss * scale) for name, loss in forgone.items()}
        row |= {f"{name}_gained": (closed[name] - fished[name])[-1].mean() for name in ("ssb", "catch")}
        rows.append(row | {"larval_catch_lost": fished["larval_catch"][-1].mean()})
    return pd.DataFrame(rows)
