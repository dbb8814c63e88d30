"""Retrospective forecasts: each peel's projection, and "no change", against the estimate from all data."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from yearclass.data.results import Findings, Result
from yearclass.models.diagnostics.forecast import no_change, skill
from yearclass.pipelines import advice
from yearclass.pipelines.family import family_of
from yearclass.pipelines.studies import futures, peels, refits
from yearclass.pipelines.studies.checks import Check, Options, Outcomes, verdict
from yearclass.pipelines.studies.jobs import Groups, Job, Outcome

# A run's forecasts overlap, so even true 90% intervals often miss several at once.
LEAST_COVERAGE = 2 / 3
BOUNDS = ["lower", "median", "upper"]
_COLUMNS = ["method", "forecast", "peel", "year", "years_ahead", "status", *BOUNDS, "later_estimate"]


def project_classical(job: Job) -> Groups:
    method, then = job.options["method"], peels.truncated(job.spec, job.data, job.options["peel"])
    estimates = family_of(job.spec.model).point_estimates(job.spec, then)
    return {
        method: refits.trajectories(job.spec, estimates[method]),
        "projection": futures.projected(job.spec, then, estimates[method], method, job.data),
        **refits.divergence_group(estimates),
    }


def _by_method(result: Result, options: Options) -> dict[str, list[Job]]:
    found = {}
    for method in advice.projection_setups(result):
        if method == "bayes":
            found[method] = peels.sampled_jobs(result, options)
        elif not getattr(getattr(result.spec, "vpa", None), "external", None):
            cases = ({"peel": p, "method": method} for p in range(1, options.peels + 1))
            name = "peel {peel}, {method} forecast".format
            found[method] = [Job(name(**c), project_classical, result.spec, result.data, c) for c in cases]
    return found


def _jobs(result: Result, options: Options) -> list[Job]:
    return [job for jobs in _by_method(result, options).values() for job in jobs]


def _rows(result: Result, method: str, peel: int, outcome: Outcome) -> Iterator[tuple[Any, ...]]:
    name = refits.annual_quantities(result.spec, result.estimates[method])[0]
    later = refits.trajectories(result.spec, result.estimates[method])[name].sel(statistic="median")
    last = refits.last_year(result.spec, result.data) - peel
    projection = outcome.groups.get("projection", xr.Dataset()).get("size")
    for ahead in range(1, min(peel, futures.YEARS_AHEAD) + 1):
        bounds: dict[str, Any] = dict.fromkeys(("projection", "no_change"), [np.nan] * 3)
        status = "failed"
        if projection is not None and last + ahead in projection["year"]:
            history = outcome.groups[method][name].sel(statistic="median", year=slice(None, last))
            bounds["projection"] = projection.sel(year=last + ahead, statistic=BOUNDS).values
            bounds["no_change"] = no_change(history.dropna("year").values, ahead)
            status = refits.status(outcome)
        if bounds["projection"][0] == bounds["projection"][2]:
            # No recruit to come has yet matured. Both forecasts then count as points, to be scored alike.
            bounds = {kind: [np.nan, values[1], np.nan] for kind, values in bounds.items()}
        for kind, values in bounds.items():
            yield (
                method,
                kind,
                peel,
                last + ahead,
                ahead,
                status,
                *values,
                float(later.sel(year=last + ahead)),
            )


def _judge(result: Result, options: Options, outcomes: Outcomes) -> Findings:
    rows = [
        row
        for method, jobs in _by_method(result, options).items()
        for job in jobs
        for row in _rows(result, method, job.options["peel"], outcomes[job.name])
    ]
    if not rows:
        return Findings()
    forecasts = pd.DataFrame(rows, columns=_COLUMNS)
    estimate = result.estimates[forecasts["method"].iloc[0]]
    name = refits.annual_quantities(result.spec, estimate)[0]
    forecasts = forecasts.assign(quantity=name, unit=estimate[name].attrs.get("units", ""))
    table = skill_table(forecasts)
    verdicts = pd.concat(_verdict(result, own, table) for _, own in forecasts.groupby("method", sort=False))
    return Findings(tables={"forecasts": forecasts, "forecast_skill": table, "verdicts": verdicts})


def skill_table(forecasts: pd.DataFrame) -> pd.DataFrame:
    """By method and kind of forecast, for all years ahead together and for each."""
    made = forecasts.dropna(subset=["median", "later_estimate"])
    labels = ["method", "forecast", "years_ahead"]
    rows = [
        (*key, str(ahead), *skill(part).values())
        for key, own in made.groupby(labels[:2], sort=False)
        for ahead, part in [("all", own), *own.groupby("years_ahead")]
    ]
    return pd.DataFrame(
        rows, columns=[*labels, "forecasts", "coverage", "bias", "log_error", "interval_score"]
    )


def _verdict(result: Result, forecasts: pd.DataFrame, table: pd.DataFrame) -> pd.DataFrame:
    method = forecasts["method"].iloc[0]
    statuses = [refits.run_status(result, method), *forecasts.drop_duplicates("peel")["status"]]
    scores = table[(table["method"] == method) & (table["years_ahead"] == "all")].set_index("forecast")
    if scores.empty or scores["forecasts"].min() < peels.LEAST_FORECASTS:
        return verdict(method, [], statuses, known=False)
    measure = scores["interval_score" if scores["interval_score"].notna().all() else "log_error"]
    faults = {
        "coverage": scores["coverage"]["projection"] < LEAST_COVERAGE,
        "no_change": measure["projection"] > measure["no_change"],
    }
    return verdict(method, [fault for fault, found in faults.items() if found], statuses)


FORECAST = Check(_judge, _jobs)
