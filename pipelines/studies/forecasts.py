"""Retrospective forecasts: each peel's projection against the same method's estimate from all the data.

The forecast that is conditional on the catches really taken tests the coverage of the intervals. It cannot
fairly be compared with "no change": catches are high when the stock turns out high, so holding them fixed
amplifies every error. That comparison uses the unconditional forecast, which knows nothing of later years.
"""

from collections.abc import Iterator

import numpy as np
import pandas as pd
import xarray as xr

from yearclass.data.results import Result, StepResults
from yearclass.data.spec.age import AgeSpec
from yearclass.models.diagnostics.forecast import BOUNDS, LEVELS, no_change, quantile_crps, skill
from yearclass.pipelines import advice
from yearclass.pipelines.family import family_of
from yearclass.pipelines.studies import peels, projections, refits
from yearclass.pipelines.studies.checks import Check, CheckOptions, Outcomes, verdict
from yearclass.pipelines.studies.jobs import Groups, Job, JobOutcome

# A run's forecasts overlap, so even correct 90% intervals often miss several at once.
MIN_COVERAGE = 2 / 3
# The prefix of the tables of each kind of forecast.
_TABLE_PREFIXES = {"conditional": "", "unconditional": "unconditional_"}
_LABELS = ["method", "forecast", "peel", "year", "years_ahead", "status"]


def project_classical(job: Job) -> Groups:
    """Apply a classical method to a peel, and project its estimate."""
    method, earlier = job.options["method"], peels.peeled_inputs(job)
    estimates = family_of(job.spec.model).point_estimates(earlier.spec, earlier.data)
    catches = dict(job.options["catches"])
    return {
        method: refits.trajectories(job.spec, estimates[method]),
        **projections.both_forecasts(earlier.spec, earlier.data, estimates[method], method, catches),
        **refits.divergence_group(estimates),
    }


def _jobs_by_method(result: Result, options: CheckOptions) -> dict[str, list[Job]]:
    jobs, spec = {}, result.spec
    for method in advice.projection_setups(result):
        if method == "bayes":
            jobs[method] = peels.sampled_jobs(result, options)
        elif not (isinstance(spec, AgeSpec) and spec.vpa.external):
            given = {"method": method, "catches": list(projections.catches_taken(result, method).items())}
            jobs[method] = [
                Job(f"peel {p}, {method} forecast", project_classical, spec, result.data, given | {"peel": p})
                for p in range(1, options.peels + 1)
            ]
    return jobs


def _jobs(result: Result, options: CheckOptions) -> list[Job]:
    return [job for jobs in _jobs_by_method(result, options).values() for job in jobs]


def _rows(
    result: Result, method: str, kind: str, peel: int, outcome: JobOutcome
) -> Iterator[tuple[object, ...]]:
    """Yield a peel's projection of each later year, each followed by the forecast of no change."""
    name = refits.annual_quantities(result.spec, result.estimates[method])[0]
    later = refits.trajectories(result.spec, result.estimates[method])[name].sel(statistic="median")
    terminal = refits.last_year(result.spec, result.data) - peel
    sizes = outcome.groups.get(kind, xr.Dataset()).get("size")
    for ahead in range(1, min(peel, projections.YEARS_AHEAD) + 1):
        year, status = terminal + ahead, "failed"
        projected = unchanged = np.full(len(LEVELS), np.nan)
        if sizes is not None:
            history = outcome.groups[method][name].sel(statistic="median", year=slice(None, terminal))
            projected, status = sizes.sel(year=year).values, refits.status(outcome)
            unchanged = no_change(history.dropna("year").values, ahead)
        if projected[0] == projected[-1]:
            # If the projection has no spread, as in a VPA's first year, the no-change forecast is scored as a
            # point too.
            unchanged = np.full(len(LEVELS), unchanged[BOUNDS["median"]])
        truth = float(later.sel(year=year))
        for forecast, quantiles in (("projection", projected), ("no_change", unchanged)):
            lower, median, upper = quantiles[list(BOUNDS.values())]
            bounds = (lower, median, upper) if lower < upper else (np.nan, median, np.nan)
            score = float(quantile_crps(quantiles, truth))
            yield method, forecast, peel, year, ahead, status, *bounds, truth, score


def _judge(result: Result, options: CheckOptions, outcomes: Outcomes) -> StepResults:
    if not (jobs := _jobs_by_method(result, options)):
        return StepResults()
    estimate, tables = result.estimates[next(iter(jobs))], {}
    name = refits.annual_quantities(result.spec, estimate)[0]
    for kind, prefix in _TABLE_PREFIXES.items():
        rows = [
            row
            for method in jobs
            for job in jobs[method]
            for row in _rows(result, method, kind, job.options["peel"], outcomes[job.name])
        ]
        forecasts = pd.DataFrame(rows, columns=[*_LABELS, *BOUNDS, "later_estimate", "crps"])
        unit, scores = estimate[name].attrs.get("units", ""), forecasts.pop("crps")
        tables[f"{prefix}forecasts"] = forecasts.assign(quantity=name, unit=unit, crps=scores)
        tables[f"{prefix}forecast_skill"] = skill_table(tables[f"{prefix}forecasts"])
    return StepResults(
        tables=tables | {"verdicts": pd.concat(_verdict(result, method, tables) for method in jobs)}
    )


def skill_table(forecasts: pd.DataFrame) -> pd.DataFrame:
    """Tabulate the scores by method and forecast, for all horizons together and for each."""
    made = forecasts.dropna(subset=["median", "later_estimate"])
    labels = ["method", "forecast", "years_ahead"]
    rows = [
        (*key, str(ahead), *skill(part).values(), part["crps"].mean())
        for key, all_horizons in made.groupby(labels[:2], sort=False)
        for ahead, part in [("all", all_horizons), *all_horizons.groupby("years_ahead")]
    ]
    scores = ["forecasts", "coverage", "bias", "log_error", "interval_score", "crps"]
    return pd.DataFrame(rows, columns=[*labels, *scores])


def _verdict(result: Result, method: str, tables: dict[str, pd.DataFrame]) -> pd.DataFrame:
    peel_statuses = tables["forecasts"].query("method == @method").drop_duplicates("peel")["status"]
    statuses = [refits.run_status(result, method), *peel_statuses]
    conditional, unconditional = (
        table[(table["method"] == method) & (table["years_ahead"] == "all")].set_index("forecast")
        for table in (tables["forecast_skill"], tables["unconditional_forecast_skill"])
    )
    if unconditional.empty or unconditional["forecasts"].min() < peels.MIN_FORECASTS:
        return verdict(method, [], statuses, known=False)
    faults = {
        "coverage": conditional["coverage"]["projection"] < MIN_COVERAGE,
        "no_change": unconditional["crps"]["projection"] > unconditional["crps"]["no_change"],
    }
    return verdict(method, [fault for fault, applies in faults.items() if applies], statuses)


FORECAST = Check(_judge, _jobs)
