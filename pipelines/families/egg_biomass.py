"""The egg-biomass family: a forecast of biomass and landings from egg production."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

import pandas as pd
import xarray as xr

from yearclass.data.egg_biomass import describe_series, last_landings, read, scored_years
from yearclass.data.errors import InputError
from yearclass.data.results import Result, StepResults
from yearclass.data.source import reading_notes
from yearclass.data.spec.egg_biomass import EggBiomassSpec
from yearclass.data.spec.priors import Prior
from yearclass.models.classical import wada
from yearclass.models.egg_biomass import forecast, notes, scores
from yearclass.models.egg_biomass.posterior import derive, predict, simulate
from yearclass.models.egg_biomass.priors import default_priors
from yearclass.pipelines.families.pooled import PooledFamily
from yearclass.pipelines.family import Estimates, Refit

if TYPE_CHECKING:
    import pymc as pm

    from yearclass.models.management.projection import ProjectionSetup
    from yearclass.models.management.rules import Rule
    from yearclass.reports.blocks import Section


class EggBiomass(PooledFamily[EggBiomassSpec]):
    """A state-space model of egg production and landings, compared with Wada's forecast."""

    SPEC = EggBiomassSpec
    MONITORED = ("biomass", "production", "exploitation_rate")
    INDEX = "eggs"
    OBSERVED = ("landings", "recruitment_index")

    read = staticmethod(read)
    default_priors = staticmethod(default_priors)
    derive = staticmethod(derive)
    predict = staticmethod(predict)
    simulate = staticmethod(simulate)

    def describe(self, spec: EggBiomassSpec, data: xr.Dataset) -> list[str]:
        constants, scored = wada.constants(spec, data), scored_years(spec, data)
        return [
            *describe_series(data),
            f"Biomass for each unit of eggs: {constants.egg_conversion:,.6g} t",
            f"Survival in weight: {constants.survival:.3g} at a mean exploitation rate of "
            f"{constants.mean_exploitation:.3g}, so {constants.unfished_survival:.3g} without fishing",
            f"Forecasts to score: {scored[0]}-{scored[-1]}, with a fit each"
            if scored
            else "No forecasts to score",
        ]

    def build(self, spec: EggBiomassSpec, data: xr.Dataset, priors: Mapping[str, Prior]) -> pm.Model:
        from yearclass.models.egg_biomass.model import build

        return build(spec, data, priors)

    def classical(self, spec: EggBiomassSpec, data: xr.Dataset) -> StepResults:
        table = wada.history(spec, data)
        findings = StepResults(
            estimates={"classical": wada.estimate(spec, data)},
            tables={"classical_errors": wada.errors(table).reset_index()},
            notes={"reading": reading_notes(data), "classical": notes.classical_notes(table)},
        )
        if spec.growth:
            findings.tables["relative_biomass"] = wada.biomass_table(spec.growth)
        return findings

    def extend(self, result: Result[EggBiomassSpec], refit: Refit[EggBiomassSpec]) -> StepResults:
        findings = StepResults()
        years = scored_years(result.spec, result.data)
        rolling = pd.DataFrame([row for year in years for row in _forecast_scores(result, refit, year)])
        if len(rolling):
            findings.tables |= {"rolling_forecasts": rolling, "forecast_scores": scores.mean_scores(rolling)}
        findings.notes["scores"] = notes.score_notes(years, rolling)
        return findings

    def projection_setups(self, result: Result[EggBiomassSpec]) -> dict[str, ProjectionSetup | None]:
        from yearclass.models.egg_biomass.management import DYNAMICS
        from yearclass.models.management.pooled.projection import projection_setups

        return projection_setups(result, DYNAMICS, last_landings(result.data))

    def advise(self, result: Result[EggBiomassSpec], rules: Mapping[str, Rule] | None = None) -> StepResults:
        findings = super().advise(result, rules)
        findings.add(_forecasts(result))
        rows = (
            findings.tables["forecast"].query("quantity == 'status_quo_yield'").assign(scenario="status_quo")
        )
        projection = findings.tables["projection"]
        parts = [part for part in (projection, rows[projection.columns]) if len(part)]
        findings.tables["projection"] = pd.concat(parts, ignore_index=True) if parts else projection
        return findings

    def sections(self, result: Result[EggBiomassSpec]) -> list[Section]:
        from yearclass.reports.egg_biomass import skill, stock, two_year_forecast

        return [section for part in (two_year_forecast, skill, stock) for section in part.sections(result)]

    def point_estimates(self, spec: EggBiomassSpec, data: xr.Dataset) -> Estimates:
        return {"classical": wada.estimate(spec, data).sel(year=data["year"])}


def _forecast_scores(
    result: Result[EggBiomassSpec], refit: Refit[EggBiomassSpec], year: int
) -> list[dict[str, object]]:
    """Score every method's forecast of `year`, made from the data of the years before it."""
    spec, data = scores.known_before(result.spec, result.data, year)
    outcome = scores.outcomes(result.spec, result.data).loc[year]
    try:
        classical = scores.classical_forecasts(spec, data)
    except InputError:  # Constants that suit the whole series may be impossible for its first few years.
        return []
    if not scores.scorable(classical, outcome):
        return []
    if result.fit is None:
        return scores.year_scores(classical, outcome, True)
    earlier = refit(spec, data)
    forecasts = scores.bayesian_forecasts(spec, earlier.posterior) | classical
    return scores.year_scores(forecasts, outcome, bool(earlier.converged))


def _forecasts(result: Result[EggBiomassSpec]) -> StepResults:
    """Forecast the next two years. This is part of the advice, since one catch follows the target rate."""
    spec, findings = result.spec, StepResults()
    forecasts = {"classical": forecast.classical_forecast(spec, result.data)}
    if result.fit:
        forecasts = {"bayes": forecast.bayesian_forecast(spec, result.posterior), **forecasts}
        findings.tables["catch_limits"] = forecast.catch_limits(forecasts["bayes"])
        findings.notes["target"] = notes.target_notes(spec.management.target_rate, result.posterior)
    findings.arrays = {f"forecast_{method}": draws for method, draws in forecasts.items()}
    findings.tables["forecast"] = forecast.forecast_table(forecasts)
    return findings
