"""What each step of an advice bridge gives: the stock, its target and the catch in one year."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from yearclass.models.management.projection import Replicates


class StepAdvice(NamedTuple):
    """The median SSB, the median target and the mean catch under the advised rule.

    A model without ages has its biomass or abundance in place of SSB. What is not known is NaN.
    """

    ssb: float = np.nan
    ssb_target: float = np.nan
    advised_catch: float = np.nan

    @classmethod
    def projected(cls, replicates: Replicates, year: int) -> StepAdvice:
        """Project the advised scenario up to `year`."""
        setup = replicates.setup
        to_year = replace(replicates, plan=replace(replicates.plan, last_year=year))
        paths = to_year.project(setup.advised_scenario)
        _, one_for_each_draw = np.unique(replicates.draws, return_index=True)
        targets = np.broadcast_to(replicates.points.ssb_target, len(replicates.draws))[one_for_each_draw]
        ssb, catch = paths[setup.size_name][-1], paths["catch"][-1]
        return cls(float(np.median(ssb)), float(np.median(targets)), float(catch.mean()))

    @classmethod
    def tabulated(
        cls, tables: dict[str, pd.DataFrame], method: str, scenario: str, year: int
    ) -> StepAdvice | None:
        """Read a run's projection.csv and reference_points.csv. None means that they end before `year`."""
        table = tables["projection"]
        rows = table[(table["method"] == method) & (table["scenario"] == scenario) & (table["year"] == year)]
        if rows.empty:
            return None
        # The quantity to which the reference points refer comes first.
        size, rows = rows["quantity"].iloc[0], rows.set_index("quantity")
        points = tables["reference_points"]
        is_target = (points["method"] == method) & points["quantity"].isin([f"{size}_target"])
        if not is_target.any():
            is_target = (points["method"] == method) & (points["quantity"] == f"{size}_msy")
        target = next(iter(points.loc[is_target, "median"]), np.nan)
        return cls(float(rows["median"][size]), float(target), float(rows["mean"]["catch"]))


BRIDGE_COLUMNS = ["method", "step", *StepAdvice._fields]
