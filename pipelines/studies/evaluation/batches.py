"""Everything that the workers need, and one batch of replicates put through one procedure."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import xarray as xr

from yearclass.data.spec.evaluation import Evaluation, World
from yearclass.models.management.age.projection import AgeProjectionSetup
from yearclass.models.management.closed_loop import true_stock_of
from yearclass.models.management.loop import Procedure, manage
from yearclass.models.management.procedures import managers
from yearclass.models.management.procedures.age import AgeTrueStock
from yearclass.models.management.procedures.age_monitoring import AgeMonitoring
from yearclass.models.management.procedures.cycle import ManagementCycle, perfect
from yearclass.models.management.procedures.monitoring import Monitoring
from yearclass.models.management.procedures.pooled import PooledTrueStock
from yearclass.models.management.procedures.pooled_monitoring import PooledMonitoring
from yearclass.models.management.procedures.refit import RefitProcedure
from yearclass.models.management.procedures.shortcut import ShortcutProcedure, escapement
from yearclass.models.management.procedures.stress import stressed
from yearclass.models.management.procedures.true_stock import TrueStock
from yearclass.models.management.projection import ProjectionSetup, Replicates
from yearclass.models.management.rules import japanese_rule
from yearclass.pipelines.studies.evaluation.assessments import Assessor

# The lag with a fleet that takes its quota exactly: a step in the split of the risk. No user's name is empty.
OBEYED = ""
# The stream of the one future from which the templates of the refits are made.
_PILOT = 90
# ICES's precautionary SSB lies this many SDs of the assessment's error above the limit.
_PRECAUTION = 1.645


@dataclass(frozen=True)
class OperatingModelSource:
    """One estimate that serves as a truth, or as a share of one."""

    setup: ProjectionSetup
    cycle: ManagementCycle
    stream: int
    # The replicates of its projection, of which an evaluation takes the first.
    pool: int
    # Without ages, the real index and the name of its likelihood. With them, the errors that a VPA borrows.
    index: tuple[xr.DataArray, str] | None
    catch_errors: Mapping[str, np.ndarray]
    # Changes with anything in its run that could change an outcome.
    key: str

    @cached_property
    def replicates(self) -> Replicates:
        return self.setup.replicates(self.pool, self.stream)


@dataclass(frozen=True)
class Batch:
    truth: str
    # The position of its basis among the bench's, and its replicates among that one's.
    basis: int
    first: int
    count: int
    procedure: str
    beta: float | None


@dataclass(frozen=True)
class EvaluationSetup:
    settings: Evaluation
    sources: list[OperatingModelSource]
    worlds: Mapping[str, World]
    # The run's own estimates by method, with which its managers start.
    projection_setups: Mapping[str, ProjectionSetup]
    functions: Mapping[str, managers.Function]
    # The position of the series that the index rules follow.
    series: int
    _assessors: dict[tuple[int, str], Assessor] = field(default_factory=dict)

    def truth(self, name: str, basis: int, rows: np.ndarray) -> TrueStock:
        own = self.sources[basis]
        return stressed(true_stock_of(own.replicates, rows, own.stream), self.worlds[name], name)

    def monitoring(self, truth: TrueStock, basis: int) -> Monitoring:
        own = self.sources[basis]
        if isinstance(truth, AgeTrueStock):
            return AgeMonitoring(truth, own.cycle, self.settings, own.catch_errors)
        assert isinstance(truth, PooledTrueStock)
        assert own.index is not None
        return PooledMonitoring(truth, own.cycle, self.settings, *own.index)

    def paths(self, batch: Batch, truth: TrueStock | None = None) -> xr.Dataset:
        truth = truth or self.truth(batch.truth, batch.basis, batch.first + np.arange(batch.count))
        cycle, name, beta = self.sources[batch.basis].cycle, batch.procedure, batch.beta or 0.0
        if name == "perfect":
            return truth.simulate(perfect(truth, beta))
        if name in (OBEYED, "lag", "shortcut", "escapement"):
            shortcut = ShortcutProcedure(truth, cycle, with_error=name in ("shortcut", "escapement"))
            procedure = (
                self._escapement(truth, cycle, shortcut) if name == "escapement" else shortcut.procedure
            )
            return truth.simulate(cycle.scenario(truth, beta, procedure, obeyed=name == OBEYED))
        monitoring, manager = self.monitoring(truth, batch.basis), self._manager(batch, truth)
        procedure = Procedure(monitoring.observe, advise=manager.advise)
        return _with_fits(truth.simulate(cycle.scenario(truth, beta, procedure)), manager, monitoring)

    def _escapement(self, truth: TrueStock, cycle: ManagementCycle, shortcut: ShortcutProcedure) -> Procedure:
        points, given = truth.replicates.plan.rule_points, self.settings.escapement
        usual = points.ssb_limit * np.exp(_PRECAUTION * cycle.error_sd)
        ssb = usual if given.ssb is None else np.array([given.ssb * truth.replicates.setup.unit])
        return escapement(shortcut, points, ssb, given.f_ratio)

    def _manager(self, batch: Batch, truth: TrueStock) -> managers.Manager:
        name, settings = batch.procedure, self.settings
        usual = self.sources[batch.basis].cycle, settings.fallback
        if name in self.functions:
            return managers.Custom(*usual, name, self.functions[name])
        if name == "one_over_two":
            return managers.Empirical(*usual, managers.by_one_over_two(self.series))
        if name == "type2":
            rule = managers.by_type2(self.series, settings.type2.model_copy(update={"beta": batch.beta}))
            return managers.Empirical(*usual, rule)
        assessor = self._assessor(batch.basis, name)
        by_bayes = assessor.by_nuts if settings.sampler == "nuts" else assessor.by_approximation
        assess = assessor.by_vpa() if name == "vpa" else by_bayes(truth.generators("fit"))
        return RefitProcedure(*usual, assessor.setup, assess, japanese_rule(batch.beta or 0.0))

    def _assessor(self, basis: int, method: str) -> Assessor:
        if (basis, method) not in self._assessors:
            own, setup = self.sources[basis], self.projection_setups[method]
            assert isinstance(setup, AgeProjectionSetup)
            # The seed stays the run's, so that the fits start alike under every seed of the futures.
            replicates = replace(own.setup, seed=setup.seed).replicates(1, _PILOT)
            pilot = true_stock_of(replicates, np.arange(1), _PILOT)
            scenario = own.cycle.scenario(pilot, setup.settings.advice_beta, Procedure(), obeyed=True)
            years, monitoring = (
                list(manage(pilot.replicates.stock, pilot.replicates.plan, scenario)),
                self.monitoring(pilot, basis),
            )

            def template(year: int) -> xr.Dataset:
                now = year - years[0].stock.year
                return monitoring.observe(years[now].stock, years[:now]).of(0, usual_weights=True)

            self._assessors[basis, method] = Assessor(setup, template)
        return self._assessors[basis, method]


def _with_fits(paths: xr.Dataset, manager: managers.Manager, monitoring: Monitoring) -> xr.Dataset:
    years, dims = paths["year"].values.tolist(), paths["size"].dims
    paths["failed"] = dims, np.array([manager.failed[year] for year in years], dtype=float)
    if manager.estimated:
        errors = np.full(paths["size"].shape, np.nan)
        for year, (last, size) in manager.estimated.items():
            errors[years.index(year)] = np.log(size / monitoring.true_size.get(last, np.nan))
        paths["log_error"] = dims, errors
    return paths.assign_attrs(cause=manager.cause)
