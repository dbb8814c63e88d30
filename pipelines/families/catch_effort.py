"""The catch-effort family: a state-space model beside Suda's iteration."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

import xarray as xr

from yearclass.data.catch_effort import describe, read
from yearclass.data.results import Result, StepResults
from yearclass.data.source import reading_notes
from yearclass.data.spec.catch_effort import CatchEffortSpec
from yearclass.data.spec.priors import Prior
from yearclass.models.catch_effort.dynamics import dynamics
from yearclass.models.catch_effort.posterior import derive, predict, simulate
from yearclass.models.catch_effort.priors import default_priors
from yearclass.models.catch_effort.yields import sustainable_catches
from yearclass.models.classical.suda import suda
from yearclass.models.management.pooled.projection import projection_setups
from yearclass.models.prior_weight import left_to_priors
from yearclass.pipelines.families.pooled import PooledFamily
from yearclass.pipelines.family import Refit

if TYPE_CHECKING:
    import pymc as pm

    from yearclass.models.management.projection import ProjectionSetup
    from yearclass.reports.blocks import Section


class CatchEffort(PooledFamily[CatchEffortSpec]):
    """A state-space model of catch and effort, compared with Suda's iteration."""

    SPEC = CatchEffortSpec
    MONITORED = ("abundance", "recruitment", "f")
    INDEX = "cpue"

    read = staticmethod(read)
    describe = staticmethod(describe)
    default_priors = staticmethod(default_priors)
    derive = staticmethod(derive)
    predict = staticmethod(predict)
    simulate = staticmethod(simulate)

    def build(self, spec: CatchEffortSpec, data: xr.Dataset, priors: Mapping[str, Prior]) -> pm.Model:
        from yearclass.models.catch_effort.model import build

        return build(spec, data, priors)

    def extend(self, result: Result[CatchEffortSpec], refit: Refit[CatchEffortSpec]) -> StepResults:
        table = sustainable_catches(result.spec, result.data, result.estimates)
        notes = {"reading": reading_notes(result.data), "fit": left_to_priors(result, ["mean_recruitment"])}
        return StepResults(tables={"sustainable_catch": table}, notes=notes)

    def projection_setups(self, result: Result[CatchEffortSpec]) -> dict[str, ProjectionSetup | None]:
        return projection_setups(result, dynamics(result.spec, result.data))

    def sections(self, result: Result[CatchEffortSpec]) -> list[Section]:
        from yearclass.reports.catch_effort import sections

        return sections(result)

    def classical(self, spec: CatchEffortSpec, data: xr.Dataset) -> StepResults:
        return suda(spec, data)
