"""The egg-biomass family: a forecast of biomass and landings from egg production."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import pandas as pd
import xarray as xr

from yearclass.data.egg_biomass import describe_series, last_landings, read, scored_years
from yearclass.data.errors import InputError
from yearclass.data.results import Findings, Result
from yearclass.data.source import reading_notes
from yearclass.data.spec.egg_biomass import EggBiomassSpec
from yearclass.data.spec.priors import Prior
from yearclass.models.classical import wada
from yearclass.models.egg_biomass import forecast, notes, scores
from yearclass.models.egg_biomass.posterior import derive, predict, simulate
from yearclass.models.egg_biomass.priors import default_priors
from yearclass.pipelines.family import Refit

if TYPE_CHECKING:
    from yearclass.models.management.outlook import ProjectionSetup
    from yearclass.models.management.rules import Rule
    from yearclass.pipelines.studies.hooks import Hooks
    from yearclass.reports.blocks import Section

__all__ = ["default_priors", "derive", "predict", "read", "simulate"]

SPEC = EggBiomassSpec
MONITORED = ("biomass", "production", "exploitation_rate")
INDEX = "eggs"


def describe(spec: EggBiomassSpec, data: xr.Dataset) -> list[str]:
    given, scored = wada.constants(spec, data), scored_years(spec, data)
    return [
        *describe_series(data),
        f"Biomass for each unit of eggs: {given.egg_conversion:,.6g} t",
        f"Survival in weight: {given.survival:.3g} at a mean exploitation rate of "
        f"{given.mean_exploitation:.3g}, so {given.unfished_survival:.3g} without fishing",
        f"Forecasts to score: {scored[0]}-{scored[-1]}, with a fit each"
        if scored
        else "No forecasts to score",
    ]


def build(spec: EggBiomassSpec, data: xr.Dataset, priors: Mapping[str, Prior]) -> Any:
    from yearclass.models.egg_biomass.model import build

    return build(spec, data, priors)


def classical(spec: EggBiomassSpec, data: xr.Dataset) -> Findings:
    table = wada.history(spec, data)
    found = Findings(
        estimates={"classical": wada.estimate(spec, data)},
        tables={"classical_errors": wada.errors(table).reset_index()},
        notes={"reading": reading_notes(data), "classical": notes.classical_notes(table)},
    )
    if spec.growth:
        found.tables["relative_biomass"] = wada.biomass_table(spec.growth)
    return found


def extend(result: Result, refit: Refit) -> Findings:
    found = Findings()
    years = scored_years(result.spec, result.data)
    rolling = pd.DataFrame([row for year in years for row in _scored(result, refit, year)])
    if len(rolling):
        found.tables |= {"rolling_forecasts": rolling, "forecast_scores": scores.mean_scores(rolling)}
    found.notes["scores"] = notes.score_notes(years, rolling)
    return found


def _scored(result: Result, refit: Refit, year: int) -> list[dict[str, Any]]:
    """Every method's forecast of `year`, made again from the years before it."""
    spec, data = scores.known_before(result.spec, result.data, year)
    outcome = scores.outcomes(result.spec, result.data).loc[year]
    try:
        others = scores.classical_forecasts(spec, data)
    except InputError:  # The constants can fit the whole series and not its first few years.
        return []
    if not scores.scorable(others, outcome):
        return []
    if result.fit is None:
        return scores.year_scores(others, outcome, True)
    earlier = refit(spec, data)
    forecasts = scores.bayesian_forecasts(spec, earlier.posterior) | others
    return scores.year_scores(forecasts, outcome, bool(earlier.converged))


def outlooks(result: Result) -> dict[str, ProjectionSetup | None]:
    from yearclass.models.egg_biomass.management import DYNAMICS
    from yearclass.models.management.pooled.outlook import outlooks

    return outlooks(result, DYNAMICS, last_landings(result.data))


def advise(result: Result, rules: Mapping[str, Rule] | None = None) -> Findings:
    from yearclass.pipelines import advice

    found = advice.advise(result, rules)
    found.add(_forecasts(result))
    rows = found.tables["forecast"].query("quantity == 'status_quo_yield'").assign(scenario="status_quo")
    projection = found.tables["projection"]
    parts = [part for part in (projection, rows[projection.columns]) if len(part)]
    found.tables["projection"] = pd.concat(parts, ignore_index=True) if parts else projection
    return found


def _forecasts(result: Result) -> Findings:
    """The next two years. They belong to the advice, since one of the catches follows the target rate."""
    spec, found = result.spec, Findings()
    forecasts = {"classical": forecast.classical_forecast(spec, result.data)}
    if result.fit:
        forecasts = {"bayes": forecast.bayesian_forecast(spec, result.posterior), **forecasts}
        found.tables["catch_limits"] = forecast.catch_limits(forecasts["bayes"])
        found.notes["target"] = notes.target_notes(spec.management.target_rate, result.posterior)
    found.arrays = {f"forecast_{method}": draws for method, draws in forecasts.items()}
    found.tables["forecast"] = forecast.forecast_table(forecasts)
    return found


def studies() -> Hooks:
    from yearclass.pipelines.studies.hooks import Hooks

    return Hooks(observed=("landings", "recruitment_index"), point_estimates=_point_estimates)


def _point_estimates(spec: EggBiomassSpec, data: xr.Dataset) -> dict[str, xr.Dataset]:
    return {"classical": wada.estimate(spec, data).sel(year=data["year"])}


def sections(result: Result) -> list[Section]:
    from yearclass.reports.egg_biomass import outlook, skill, stock

    return [section for part in (outlook, skill, stock) for section in part.sections(result)]
