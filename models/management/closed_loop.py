"""The closed loop that every run makes: each scenario's risks with management lag and assessment error."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, replace
from itertools import batched

import numpy as np
import pandas as pd
import xarray as xr

from yearclass.data.advice_results import ClosedLoopSummary
from yearclass.data.errors import InputError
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
from yearclass.models.management.rules import Rule
from yearclass.models.management.schedules import constant_rate

# Several βs are simulated side by side, up to this many replicates in all, which saves Python's overhead.
_BATCH_REPLICATES = 4000


def true_stock_of(
    replicates: Replicates, rows: np.ndarray, stream: int = 0, risk_year: int | None = None
) -> TrueStock:
    """Take these rows of a projection's replicates as the true stock of a closed loop."""
    kind = AgeTrueStock if isinstance(replicates.setup, AgeProjectionSetup) else PooledTrueStock
    return kind.of(replicates, rows, stream, risk_year)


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
        return measures.performance_table(self.beta_paths(betas))

    def beta_paths(self, betas: Sequence[float]) -> dict[measures.Case, xr.Dataset]:
        """Simulate the Japanese rule with each β, under the procedures `lag` and `shortcut`."""
        paths: dict[measures.Case, xr.Dataset] = {}
        rows, truth = self._truth.rows, self._truth
        for batch in batched(betas, max(_BATCH_REPLICATES // len(rows), 1), strict=False):
            # Batches of one size share their true stock, and with it the manager's expected noise.
            if len(truth.rows) != len(batch) * len(rows):
                truth = true_stock_of(self._replicates, np.tile(rows, len(batch)))
            for name in ("lag", "shortcut"):
                procedure = ShortcutProcedure(truth, self._cycle, with_error=name == "shortcut").procedure
                together = truth.simulate(self._cycle.scenario(truth, np.repeat(batch, len(rows)), procedure))
                for i, beta in enumerate(batch):
                    of_beta = slice(i * len(rows), (i + 1) * len(rows))
                    paths[self._setup.method, name, beta] = together.isel(replicate=of_beta)
        return paths

    def scenario_paths(self, name: str, rules: Mapping[str, Rule] | None, risk_year: int) -> xr.Dataset:
        """Simulate any scenario of the settings or of `rules` under the procedure `shortcut`."""
        rows = self._truth.rows
        try:
            return self._simulate(name, rules, rows, risk_year)
        except InputError, ValueError, IndexError:
            if name not in (rules or {}) or len(rows) == len(self._replicates.draws):
                raise
        # A user's rule may hold a value for each replicate of the projection, and then needs them all.
        every_row = np.arange(len(self._replicates.draws))
        return self._simulate(name, rules, every_row, risk_year).isel(replicate=rows)

    def _simulate(
        self, name: str, rules: Mapping[str, Rule] | None, rows: np.ndarray, risk_year: int
    ) -> xr.Dataset:
        # The assessment errors depend on the years simulated, so shorter periods are cut from the usual one.
        truth = self._truth
        if len(rows) != len(truth.rows) or risk_year > self._setup.calendar.risk:
            truth = true_stock_of(self._replicates, rows, risk_year=max(risk_year, self._setup.calendar.risk))
        scenario = self._setup.scenarios(truth.replicates, rules)[name]
        if scenario.rule is None:
            # Like any other F, current fishing is turned into a quota by the manager's forecast.
            plan = truth.replicates.plan
            scenario = replace(scenario, rule=constant_rate(plan.current_rate, plan))
        procedure = ShortcutProcedure(truth, self._cycle, with_error=True).procedure
        return truth.simulate(self._cycle.managed(truth, scenario, procedure)).sel(year=slice(risk_year))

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
