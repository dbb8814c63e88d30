"""The surplus production family: a state-space model beside the observation-error fit."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

import xarray as xr

from yearclass.data.results import Result, StepResults
from yearclass.data.source import reading_notes
from yearclass.data.spec.priors import Prior, resolve
from yearclass.data.spec.surplus_production import SurplusSpec
from yearclass.data.surplus_production import describe, last_catch, read
from yearclass.models.management.pooled.projection import projection_setups
from yearclass.models.surplus_production.dynamics import DYNAMICS
from yearclass.models.surplus_production.notes import cautions
from yearclass.models.surplus_production.posterior import derive, predict, production_curve, simulate
from yearclass.models.surplus_production.priors import default_priors
from yearclass.pipelines.families.pooled import PooledFamily
from yearclass.pipelines.family import Refit

if TYPE_CHECKING:
    import pymc as pm

    from yearclass.models.management.projection import ProjectionSetup
    from yearclass.reports.blocks import Section


class SurplusProduction(PooledFamily[SurplusSpec]):
    """A state-space surplus production model, compared with the observation-error fit."""

    SPEC = SurplusSpec
    MONITORED = ("biomass", "exploitation_rate", "b_bmsy", "f_fmsy", "msy")
    INDEX = "index"

    read = staticmethod(read)
    describe = staticmethod(describe)
    default_priors = staticmethod(default_priors)
    derive = staticmethod(derive)
    predict = staticmethod(predict)
    simulate = staticmethod(simulate)

    def build(self, spec: SurplusSpec, data: xr.Dataset, priors: Mapping[str, Prior]) -> pm.Model:
        from yearclass.models.surplus_production.model import build

        return build(spec, data, priors)

    def classical(self, spec: SurplusSpec, data: xr.Dataset) -> StepResults:
        from yearclass.models.classical.surplus_production import maximum_likelihood

        return maximum_likelihood(spec, data, resolve(default_priors(spec, data), spec.priors))

    def extend(self, result: Result[SurplusSpec], refit: Refit[SurplusSpec]) -> StepResults:
        arrays = {
            f"curve_{method}": production_curve(estimate) for method, estimate in result.estimates.items()
        }
        return StepResults(
            arrays=arrays, notes={"reading": reading_notes(result.data), "fit": cautions(result)}
        )

    def projection_setups(self, result: Result[SurplusSpec]) -> dict[str, ProjectionSetup | None]:
        return projection_setups(result, DYNAMICS, last_catch(result.data))

    def sections(self, result: Result[SurplusSpec]) -> list[Section]:
        from yearclass.reports.surplus_production import sections

        return sections(result)
