"""The larval-supply family: which spawning grounds feed a fishery for larvae."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

import pandas as pd
import xarray as xr

from yearclass.data.larval_supply import describe, read
from yearclass.data.notes import Note, NoteCode
from yearclass.data.results import Result, StepResults
from yearclass.data.source import reading_notes
from yearclass.data.spec.larval_supply import LarvalSpec
from yearclass.data.spec.priors import Prior, split_key
from yearclass.models.larval_supply import forecast
from yearclass.models.larval_supply.comparison import egg_signal, loo_notes, loo_table, signal_notes
from yearclass.models.larval_supply.curves import candidates, response_curves
from yearclass.models.larval_supply.posterior import derive, supply_table
from yearclass.models.larval_supply.priors import default_priors
from yearclass.models.larval_supply.simulation import predict, simulate
from yearclass.pipelines.family import Family, Refit

if TYPE_CHECKING:
    import pymc as pm

    from yearclass.reports.blocks import Section


class LarvalSupply(Family[LarvalSpec]):
    """A regression of larval catches on egg production by area. It has no stock to project."""

    SPEC = LarvalSpec
    MONITORED = ("expected_supply", "monthly_supply", "mean_supply", "slope", "bend", "constant", "error_sd")
    INDEX = "supply"

    read = staticmethod(read)
    describe = staticmethod(describe)
    default_priors = staticmethod(default_priors)
    derive = staticmethod(derive)
    predict = staticmethod(predict)
    simulate = staticmethod(simulate)

    def build(self, spec: LarvalSpec, data: xr.Dataset, priors: Mapping[str, Prior]) -> pm.Model:
        from yearclass.models.larval_supply.model import build

        return build(spec, data, priors)

    def classical(self, spec: LarvalSpec, data: xr.Dataset) -> StepResults:
        from yearclass.models.classical.larval_supply import maximum_likelihood

        return maximum_likelihood(spec, data)

    def extend(self, result: Result[LarvalSpec], refit: Refit[LarvalSpec]) -> StepResults:
        spec, data = result.spec, result.data
        findings = StepResults(tables={"supply": supply_table(spec, data, result.estimates)})
        for method, estimate in result.estimates.items():
            findings.arrays[f"curves_{method}"] = response_curves(spec, data, estimate)
        if result.fit is not None:
            findings.tables["loo"] = _cross_validate(result, refit)
            findings.add(_forecasts(result, refit))
        signal = egg_signal(spec, result.tables["aic"], findings.tables.get("loo"))
        findings.arrays |= signal.to_arrays()
        findings.notes["egg_signal"] = signal_notes(spec, signal)
        if "loo" in findings.tables:
            findings.notes["loo"] = loo_notes(spec, findings.tables["loo"])
        findings.notes["reading"] = reading_notes(data)
        if dropped := int(data["catches_without_eggs"].sum()):
            findings.notes["eggs"] = [Note(NoteCode.CATCHES_WITHOUT_EGGS, {"count": dropped})]
        return findings

    def sections(self, result: Result[LarvalSpec]) -> list[Section]:
        from yearclass.reports.larval_supply import fits, models, sources, supply_forecast

        return [
            section for part in (sources, supply_forecast, models, fits) for section in part.sections(result)
        ]


def _forecasts(result: Result[LarvalSpec], refit: Refit[LarvalSpec]) -> StepResults:
    """Forecast the coming months, and score forecasts of the last years from a fit without those years."""
    spec, data, findings = result.spec, result.data, StepResults()
    if not spec.supply.forecast:
        return findings
    findings.tables["supply_forecast"] = forecast.coming_months(spec, data, result.posterior)
    if (earlier := forecast.training_years(data)) is not None:
        fitted = refit(spec, earlier)
        scores = forecast.scores(spec, data, fitted.posterior)
        assert fitted.fit is not None
        findings.tables["supply_forecast_skill"] = scores.assign(converged=fitted.fit.convergence.trusted)
    return findings


def _cross_validate(result: Result[LarvalSpec], refit: Refit[LarvalSpec]) -> pd.DataFrame:
    from yearclass.models.sampling.loo import pointwise_loo

    spec, pointwise, converged = result.spec, {}, {}
    chosen = (spec.supply.curve, spec.supply.error)
    for model in candidates(result.data):
        if spec.supply.compare == "all" or model in (chosen, ("constant", spec.supply.error)):
            fit = (
                result.fit
                if model == chosen
                else refit(_alternative_spec(spec, result.data, *model), result.data).fit
            )
            assert fit
            pointwise[model] = pointwise_loo(fit.groups["log_likelihood"]["supply"])
            converged[model] = fit.convergence.converged
    return loo_table(pointwise, converged)


def _alternative_spec(spec: LarvalSpec, data: xr.Dataset, curve: str, error: str) -> LarvalSpec:
    """Specify another model, keeping those of the user's priors that apply to its parameters."""
    alternative = spec.with_model(curve, error)
    names = {split_key(key)[0] for key in default_priors(alternative, data)}
    priors = {key: prior for key, prior in spec.priors.items() if split_key(key)[0] in names}
    return alternative.model_copy(update={"priors": priors})
