"""The age-structured family: a state-space model beside a VPA."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import xarray as xr

from yearclass.data.age import describe, notes, read
from yearclass.data.age.dataset import AgeDataset
from yearclass.data.age.fleet_shares import without_fleets
from yearclass.data.results import Result, StepResults
from yearclass.data.spec.age import AgeSpec
from yearclass.data.spec.priors import Prior, resolve
from yearclass.models.age.components.larvae import LarvalFishery
from yearclass.models.age.components.releases import Releases
from yearclass.models.age.fleets import by_observed_shares
from yearclass.models.age.posterior import catch_error_sd, derive, predict
from yearclass.models.age.simulation import simulate
from yearclass.models.age.structure import default_priors
from yearclass.pipelines.family import Estimates, Family, Refit

if TYPE_CHECKING:
    import pymc as pm

    from yearclass.models.management.projection import ProjectionSetup
    from yearclass.models.management.rules import Rule
    from yearclass.pipelines.studies.jobs import Job, JobOutcome
    from yearclass.reports.blocks import Section


class AgeStructured(Family[AgeSpec]):
    """A state-space model of catch at age and abundance indices, compared with a tuned VPA."""

    SPEC = AgeSpec
    MONITORED = ("ssb", "recruitment", "fbar")
    INDEX = "index"
    OBSERVED = ("catch_at_age", "landings")
    HAS_ADVICE = True
    HAS_CLASSICAL_RETROSPECTIVE = True
    ASSUMES_M = True

    read = staticmethod(read)
    describe = staticmethod(describe)
    default_priors = staticmethod(default_priors)
    derive = staticmethod(derive)
    predict = staticmethod(predict)
    simulate = staticmethod(simulate)

    def classical(self, spec: AgeSpec, data: xr.Dataset) -> StepResults:
        from yearclass.pipelines.vpa import run_vpa

        findings = StepResults(notes={"data": notes(spec, data)})
        findings.add(run_vpa(spec, data))
        if "vpa" in findings.estimates and "fleet" in data.dims:
            findings.estimates["vpa"] = by_observed_shares(spec, data, findings.estimates["vpa"])
        if "vpa" in findings.estimates and spec.larval_fishery:
            priors = resolve(default_priors(spec, data), spec.priors)
            larvae = LarvalFishery(spec, AgeDataset(data))
            findings.estimates["vpa"] = larvae.at_prior_medians(priors, findings.estimates["vpa"])
        if "vpa" in findings.estimates and spec.hatchery:
            findings.estimates["vpa"] = Releases(spec, AgeDataset(data)).derive(findings.estimates["vpa"])
        return findings

    def build(self, spec: AgeSpec, data: xr.Dataset, priors: Mapping[str, Prior]) -> pm.Model:
        from yearclass.models.age.model import build

        return build(spec, data, priors)

    def extend(self, result: Result[AgeSpec], refit: Refit[AgeSpec]) -> StepResults:
        from yearclass.models.age.comparison import compare_with_vpa
        from yearclass.models.diagnostics.cautions import cautions
        from yearclass.models.diagnostics.covariates import covariate_skill
        from yearclass.models.management.age.influence import FREE_PARAMETERS
        from yearclass.pipelines.studies.residuals import linearised, one_step
        from yearclass.pipelines.studies.screening import state_changes

        findings = StepResults(notes={"fit": cautions(result.spec, result.data, result.estimates)})
        findings.add(compare_with_vpa(result))
        if linear := linearised(result, FREE_PARAMETERS):
            findings.add(one_step(result, linear))
            findings.add(state_changes(result, linear))
        findings.add(covariate_skill(result))
        return findings

    def projection_setups(self, result: Result[AgeSpec]) -> dict[str, ProjectionSetup | None]:
        from yearclass.models.management.age.projection import projection_setups

        return projection_setups(result)

    def advise(self, result: Result[AgeSpec], rules: Mapping[str, Rule] | None = None) -> StepResults:
        from yearclass.models.management.age.frasyr_comparison import compare_with_frasyr
        from yearclass.models.management.age.summary import summary_tables
        from yearclass.pipelines.advice import advise
        from yearclass.pipelines.studies.screening import screen

        advice = advise(result, rules)
        advised = replace(result, tables=result.tables | advice.tables, arrays=result.arrays | advice.arrays)
        advice.tables |= summary_tables(advised)
        advice.add(compare_with_frasyr(advised))
        advice.add(screen(advised))
        return advice

    def sections(self, result: Result[AgeSpec]) -> list[Section]:
        from yearclass.reports.age.order import sections

        return sections(result)

    def expected_observations(self, result: Result[AgeSpec]) -> dict[str, tuple[xr.DataArray, xr.DataArray]]:
        sd = catch_error_sd(result.spec, result.data, result.posterior)
        return {"catch_at_age": (result.posterior["catch_fit"], sd)}

    def data_for_refit(self, data: xr.Dataset) -> xr.Dataset:
        """Sum the fleets, since their shares of the catch say nothing about the stock."""
        return without_fleets(data)

    def data_for_forecast(self, spec: AgeSpec, data: xr.Dataset) -> xr.Dataset:
        """Under predation the mean M over the years is fixed, so the added year must not change that mean."""
        if not spec.predators:
            return data
        earlier = data["year"] < data["year"][-1]
        names = ("predator_biomass", "natural_mortality")
        return data.assign({n: data[n].where(earlier, data[n].where(earlier).mean("year")) for n in names})

    def point_estimates(self, spec: AgeSpec, data: xr.Dataset) -> Estimates:
        from yearclass.pipelines import vpa

        return {} if spec.vpa.external else {"vpa": vpa.point_estimate(spec, data)}

    def bootstrap(self, spec: AgeSpec, data: xr.Dataset, replicates: int, seed: int) -> Estimates:
        from yearclass.pipelines import vpa

        try:
            return {"vpa_bootstrap": vpa.bootstrap(spec, data, replicates, seed)}
        except vpa.CannotRun:
            return {}

    def classical_retrospective(
        self, result: Result[AgeSpec], peels: int
    ) -> tuple[StepResults, dict[int, JobOutcome]]:
        from yearclass.pipelines.studies.age_structured import vpa_retrospective

        return vpa_retrospective(result, peels)

    def with_assumed_m(self, data: xr.Dataset, factor: float) -> xr.Dataset:
        m = data["natural_mortality"]
        return data.assign(natural_mortality=m.copy(data=m.values * factor))

    def with_true_m(self, draw: xr.Dataset, factors: xr.DataArray) -> xr.Dataset:
        return draw.assign(m=draw["m"] * factors)

    def bridge(self, result: Result[AgeSpec]) -> dict[str, Job | None]:
        from yearclass.pipelines.studies.age_structured import vpa_bridge

        return vpa_bridge(result)

    def annual_catches(self, data: xr.Dataset) -> xr.DataArray:
        """Sum the catch at age in weight, and use the landings for a year that has no catch at age."""
        return (data["catch_at_age"] * data["catch_weight"]).sum("age", min_count=1).fillna(data["landings"])

    def advise_ensemble(self, results: Sequence[Result[AgeSpec]], weights: Sequence[float]) -> StepResults:
        from yearclass.pipelines.advice import ensemble

        return ensemble(results, weights)
