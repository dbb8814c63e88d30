"""The closed loop that every run makes: the risks of each β with a management lag and assessment error."""

from collections.abc import Sequence
from dataclasses import asdict, replace
from itertools import batched

import numpy as np
import pandas as pd
import xarray as xr

from yearclass.data.advice_results import ClosedLoopSummary
from yearclass.data.results import Result
from yearclass.models.management import measures
from yearclass.models.management.age.projection import AgeProjectionSetup
from yearclass.models.management.beta_choice import closed_loop_measures
from yearclass.models.management.procedures.age import AgeTrueStock
from yearclass.models.management.procedures.cycle import ManagementCycle
from yearclass.models.management.procedures.pooled import PooledTrueStock
from yearclass.models.management.procedures.shortcut import ShortcutProcedure
from yearclass.models.management.procedures.true_stock import TrueStock
from yearclass.models.management.projection import Replicates

# Several βs are simulated side by side, up to this many replicates in all, which saves Python's overhead.
_BATCH_REPLICATES = 4000


def true_stock_of(replicates: Replicates, rows: np.ndarray, stream: int = 0) -> TrueStock:
    """Take these rows of a projection's replicates as the true stock of a closed loop."""
    kind = AgeTrueStock if isinstance(replicates.setup, AgeProjectionSetup) else PooledTrueStock
    return kind.of(replicates, rows, stream)


class ClosedLoopRisks:
    """The closed loop of one method, on the first replicates of its projection."""

    def __init__(self, result: Result, replicates: Replicates) -> None:
        self._setup, settings = replicates.setup, replicates.setup.settings.closed_loop
        self._replicates = replicates
        self._truth = true_stock_of(replicates, np.arange(min(len(replicates.draws), settings.replicates)))
        self._cycle = ManagementCycle.of(settings, self._truth, result)

    @staticmethod
    def applies(replicates: Replicates) -> bool:
        """Say whether there is more than one replicate, without which there are no risks."""
        return min(len(replicates.draws), replicates.setup.settings.closed_loop.replicates) > 1

    def performance(self, betas: Sequence[float]) -> pd.DataFrame:
        """Tabulate the procedures `lag` and `shortcut`. The procedure `perfect` is the projection itself."""
        paths: dict[measures.Case, xr.Dataset] = {}
        rows = self._truth.rows
        for batch in batched(betas, max(_BATCH_REPLICATES // len(rows), 1), strict=False):
            truth = true_stock_of(self._replicates, np.tile(rows, len(batch)))
            for name in ("lag", "shortcut"):
                procedure = ShortcutProcedure(truth, self._cycle, with_error=name == "shortcut").procedure
                together = truth.simulate(self._cycle.scenario(truth, np.repeat(batch, len(rows)), procedure))
                for i, beta in enumerate(batch):
                    of_beta = slice(i * len(rows), (i + 1) * len(rows))
                    paths[self._setup.method, name, beta] = together.isel(replicate=of_beta)
        return measures.performance_table(paths)

    def risk_without_cap(self) -> float:
        """Give the shortcut's risk at the advised β if F had no cap, since the cap can decide the risk."""
        cycle = replace(self._cycle, max_f=np.inf)
        procedure = ShortcutProcedure(self._truth, cycle, with_error=True).procedure
        scenario = cycle.scenario(self._truth, self._setup.settings.advice_beta, procedure)
        return measures.mean_scores(self._truth.simulate(scenario))["p_ever_below_limit"]

    def summary(self, performance: pd.DataFrame, risk_without_cap: float) -> ClosedLoopSummary:
        """Give what was assumed, and the largest βs that meet the goals."""
        settings, by_beta = self._setup.settings, closed_loop_measures(performance)
        return ClosedLoopSummary(
            **asdict(self._cycle.assumptions()),
            replicates=len(self._truth.rows),
            risk_without_cap=risk_without_cap,
            largest_beta=measures.largest_beta(by_beta, measures.stated_goals(settings)),
            cautious_beta=measures.largest_beta(by_beta, measures.cautious_goals(settings)),
            usual_risk3=measures.ICES_RISK3,
        )
