"""The setup that an evaluation's workers share, and the simulation of one batch of replicates."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import xarray as xr

from yearclass.data.spec.evaluation import Evaluation, OperatingModelSettings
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
from yearclass.pipelines.studies.evaluation.assessments import AssessmentRefitter

# The procedure `lag` without implementation error, which is a step in risk_split.csv. The empty name cannot
# clash with a user's.
OBEYED = ""
# The random stream of the pilot replicate, whose data are the templates of the refits.
_PILOT_STREAM = 90
# ICES's precautionary SSB lies this many SDs of the assessment's error above the limit.
_PRECAUTIONARY_SDS = 1.645


@dataclass(frozen=True)
class OperatingModelSource:
    """One estimate from which a truth's operating models, or a share of them, are drawn."""

    setup: ProjectionSetup
    cycle: ManagementCycle
    stream: int
    # The number of replicates in its projection. An evaluation takes the first of them.
    pool: int
    # For a model without ages, the real index and the name of its likelihood.
    index: tuple[xr.DataArray, str] | None
    # The posterior's errors of the catches, which a VPA borrows.
    catch_errors: Mapping[str, np.ndarray]
    # A hash of everything in its run that could change an outcome.
    key: str

    @cached_property
    def replicates(self) -> Replicates:
        """The replicates of the projection."""
        return self.setup.replicates(self.pool, self.stream)


@dataclass(frozen=True)
class Batch:
    """Consecutive replicates of one truth, under one procedure."""

    truth: str
    # The position of its source in `EvaluationSetup.sources`, and the range of that source's replicates.
    source: int
    first: int
    count: int
    procedure: str
    beta: float | None


@dataclass(frozen=True)
class EvaluationSetup:
    """Everything that a worker needs to simulate any batch."""

    settings: Evaluation
    sources: list[OperatingModelSource]
    worlds: Mapping[str, OperatingModelSettings]
    # The run's own estimates by method, with which its managers start.
    projection_setups: Mapping[str, ProjectionSetup]
    functions: Mapping[str, managers.Function]
    # The position of the series that the index rules follow.
    series: int
    _assessors: dict[tuple[int, str], AssessmentRefitter] = field(default_factory=dict)

    def truth(self, name: str, position: int, rows: np.ndarray) -> TrueStock:
        """Give these replicates of a source, under the stress case of the truth `name`."""
        source = self.sources[position]
        return stressed(true_stock_of(source.replicates, rows, source.stream), self.worlds[name], name)

    def monitoring(self, truth: TrueStock, position: int) -> Monitoring:
        """Give a new simulator of this true stock's data."""
        source = self.sources[position]
        if isinstance(truth, AgeTrueStock):
            return AgeMonitoring(truth, source.cycle, self.settings, source.catch_errors)
        assert isinstance(truth, PooledTrueStock)
        assert source.index is not None
        return PooledMonitoring(truth, source.cycle, self.settings, *source.index)

    def paths(self, batch: Batch, truth: TrueStock | None = None) -> xr.Dataset:
        """Run a batch through the management loop, and give the paths on which it is scored."""
        truth = truth or self.truth(batch.truth, batch.source, batch.first + np.arange(batch.count))
        cycle, name, beta = self.sources[batch.source].cycle, batch.procedure, batch.beta or 0.0
        if name == "perfect":
            return truth.simulate(perfect(truth, beta))
        if name in (OBEYED, "lag", "shortcut", "escapement"):
            shortcut = ShortcutProcedure(truth, cycle, with_error=name in ("shortcut", "escapement"))
            procedure = (
                self._escapement(truth, cycle, shortcut) if name == "escapement" else shortcut.procedure
            )
            return truth.simulate(cycle.scenario(truth, beta, procedure, obeyed=name == OBEYED))
        monitoring, manager = self.monitoring(truth, batch.source), self._manager(batch, truth)
        procedure = Procedure(monitoring.observe, advise=manager.advise)
        return _with_fits(truth.simulate(cycle.scenario(truth, beta, procedure)), manager, monitoring)

    def _escapement(self, truth: TrueStock, cycle: ManagementCycle, shortcut: ShortcutProcedure) -> Procedure:
        points, given = truth.replicates.plan.rule_points, self.settings.escapement
        default = points.ssb_limit * np.exp(_PRECAUTIONARY_SDS * cycle.error_sd)
        ssb = default if given.ssb is None else np.array([given.ssb * truth.replicates.setup.unit])
        return escapement(shortcut, points, ssb, given.f_ratio)

    def _manager(self, batch: Batch, truth: TrueStock) -> managers.Manager:
        name, settings = batch.procedure, self.settings
        cycle, fallback = self.sources[batch.source].cycle, settings.fallback
        if name in self.functions:
            return managers.UserFunctionManager(cycle, fallback, name, self.functions[name])
        if name == "one_over_two":
            return managers.EmpiricalManager(cycle, fallback, managers.one_over_two_rule(self.series))
        if name == "type2":
            rule = managers.type2_rule(self.series, settings.type2.model_copy(update={"beta": batch.beta}))
            return managers.EmpiricalManager(cycle, fallback, rule)
        assessor = self._assessor(batch.source, name)
        by_bayes = assessor.by_nuts if settings.sampler == "nuts" else assessor.by_approximation
        assess = assessor.by_vpa() if name == "vpa" else by_bayes(truth.generators("fit"))
        return RefitProcedure(cycle, fallback, assessor.setup, assess, japanese_rule(batch.beta or 0.0))

    def _assessor(self, position: int, method: str) -> AssessmentRefitter:
        if (position, method) not in self._assessors:
            source, setup = self.sources[position], self.projection_setups[method]
            assert isinstance(setup, AgeProjectionSetup)
            # The refits keep the run's seed, so that their starts do not depend on the evaluation's seed.
            replicates = replace(source.setup, seed=setup.seed).replicates(1, _PILOT_STREAM)
            pilot = true_stock_of(replicates, np.arange(1), _PILOT_STREAM)
            scenario = source.cycle.scenario(pilot, setup.settings.advice_beta, Procedure(), obeyed=True)
            years, monitoring = (
                list(manage(pilot.replicates.stock, pilot.replicates.plan, scenario)),
                self.monitoring(pilot, position),
            )

            def template(year: int) -> xr.Dataset:
                now = year - years[0].stock.year
                return monitoring.observe(years[now].stock, years[:now]).of(0, usual_weights=True)

            self._assessors[position, method] = AssessmentRefitter(setup, template)
        return self._assessors[position, method]


def _with_fits(paths: xr.Dataset, manager: managers.Manager, monitoring: Monitoring) -> xr.Dataset:
    """Add the failures of the manager's fits, and the log errors of their last stock sizes."""
    years, dims = paths["year"].values.tolist(), paths["size"].dims
    paths["failed"] = dims, np.array([manager.failed[year] for year in years], dtype=float)
    if manager.estimated:
        errors = np.full(paths["size"].shape, np.nan)
        for year, (last, size) in manager.estimated.items():
            errors[years.index(year)] = np.log(size / monitoring.true_size.get(last, np.nan))
        paths["log_error"] = dims, errors
    return paths.assign_attrs(cause=manager.cause)
