"""Fits without the last years: the retrospective analysis, and hindcasts of the indices.

A sampled peel keeps one more year with no observations in it. That leaves the posterior of the earlier
years as it is, and gives the hindcast without a second fit.
"""

from contextlib import suppress
from dataclasses import replace

import numpy as np
import pandas as pd
import xarray as xr

from yearclass.data.errors import InputError
from yearclass.data.results import Result, StepResults
from yearclass.data.spec.vpa import rho_limit
from yearclass.data.summaries import n_draws
from yearclass.models.diagnostics import retrospective
from yearclass.models.diagnostics.hindcast import skill
from yearclass.pipelines import steps
from yearclass.pipelines.family import family_of
from yearclass.pipelines.studies import projections, refits, truncation
from yearclass.pipelines.studies.checks import (
    Check,
    CheckOptions,
    Outcomes,
    series_rows,
    verdict,
)
from yearclass.pipelines.studies.jobs import Groups, Job, JobOutcome
from yearclass.pipelines.studies.series_names import each_series, index_names

# With fewer forecasts than this, a check gives no verdict.
MIN_FORECASTS = 3
# The outcome of each peel, by the number of years removed.
Peels = dict[int, JobOutcome]


def peeled_inputs(job: Job) -> steps.Inputs:
    """Return the job's specification and data without the last `options["peel"]` years."""
    return truncation.peel(steps.Inputs(job.spec, job.data), job.options["peel"])


def masked_fit(job: Job) -> Result:
    """Sample a peel that has one more year, in which nothing is observed."""
    earlier = peeled_inputs(job)
    masked = truncation.truncated(job.spec, job.data, job.options["peel"], ahead=1)
    # Priors that are scaled to the data must know nothing of the added year.
    job = replace(job, spec=refits.with_priors(earlier.spec, earlier.priors))
    return refits.sample(job, earlier.family.data_for_forecast(earlier.spec, masked))


def sample_peel(job: Job) -> Groups:
    """Sample a peel, and summarise its trajectories, its forecasts of the stock and its hindcast."""
    fitted, earlier = masked_fit(job), peeled_inputs(job)
    posterior, groups, index = fitted.posterior, refits.convergence_group(fitted), earlier.family.INDEX
    observed_years = posterior.isel(year=slice(None, -1))
    groups["bayes"] = refits.trajectories(job.spec, observed_years)
    # A peel that cannot be projected still serves the other checks. The forecast check lists it as failed.
    with suppress(InputError):
        catches = dict(job.options["catches"])
        groups |= projections.both_forecasts(earlier.spec, earlier.data, observed_years, "bayes", catches)
    if f"{index}_fit" in posterior:
        median, sd = xr.broadcast(posterior[f"{index}_fit"], posterior[f"{index}_fit_sd"])
        errors = refits.fitted_likelihood(fitted, index, median.ndim - 2)
        rng = np.random.default_rng([job.seed, 2])
        values = np.exp(errors.replicate(rng, 0.0, sd.transpose(*median.dims).values))
        groups["hindcast"] = refits.quantiles(xr.Dataset({"observation": median * values}))
    return groups


def sampled_jobs(result: Result, options: CheckOptions) -> list[Job]:
    """List the sampled peels, which the retrospective, hindcast and forecast checks share."""
    if result.fit is None:
        return []
    catches = projections.catches_taken(result, "bayes") if family_of(result.spec.model).HAS_ADVICE else {}
    return [
        Job(f"peel {p}", sample_peel, result.spec, result.data, {"peel": p, "catches": list(catches.items())})
        for p in range(1, options.peels + 1)
    ]


def _retrospective_jobs(result: Result, options: CheckOptions) -> list[Job]:
    spec, jobs = result.spec, sampled_jobs(result, options)
    points = [e for e in result.estimates.values() if n_draws(e) == 1 and refits.annual_quantities(spec, e)]
    if points and not family_of(spec.model).HAS_CLASSICAL_RETROSPECTIVE:
        for p in range(1, options.peels + 1):
            earlier = truncation.peel(steps.Inputs(spec, result.data), p)
            jobs.append(Job(f"peel {p}, classical", refits.refit_classical, earlier.spec, earlier.data))
    return jobs


def _judge_retrospective(result: Result, options: CheckOptions, outcomes: Outcomes) -> StepResults:
    peels = range(1, options.peels + 1)
    findings, classical = family_of(result.spec.model).classical_retrospective(result, options.peels)
    classical |= {p: outcomes[name] for p in peels if (name := f"peel {p}, classical") in outcomes}
    by_method = {"bayes": {p: outcomes[f"peel {p}"] for p in peels}} if result.fit else {}
    by_method |= {
        method: classical for method in ("vpa", "classical") if classical and method in result.estimates
    }
    if not by_method:
        return findings
    errors = {method: _relative_errors(result, method, fits) for method, fits in by_method.items()}
    rows = {method: _error_rows(method, errors[method], fits) for method, fits in by_method.items()}
    rho = _rho_table(errors, findings.tables.get("retrospective"))
    findings.tables |= {
        "retrospective": rho,
        "peels": pd.concat(rows.values()),
        "refits": refits.fit_table({**outcomes, **{f"peel {p}, classical": o for p, o in classical.items()}}),
        "refit_series": pd.concat(_series(result, method, fits) for method, fits in by_method.items()),
        "verdicts": pd.concat(_verdict(result, method, rows[method], rho) for method in by_method),
    }
    return findings


def _series(result: Result, method: str, fits: Peels) -> pd.DataFrame:
    full = refits.trajectories(result.spec, result.estimates[method])
    peeled = [
        series_rows(outcome.groups[method], method, peel, refits.status(outcome))
        for peel, outcome in fits.items()
        if method in outcome.groups
    ]
    return pd.concat([series_rows(full, method, 0, refits.run_status(result, method)), *peeled])


def _relative_errors(result: Result, method: str, fits: Peels) -> list[xr.Dataset]:
    """For each quantity, return its relative error by peel, with the `last_year` in which it is taken."""
    full = refits.trajectories(result.spec, result.estimates[method]).sel(statistic="median", drop=True)
    medians = [
        outcome.groups[method].sel(statistic="median", drop=True).reindex_like(full)
        if method in outcome.groups
        else full * np.nan
        for outcome in fits.values()
    ]
    peels, errors = xr.concat(medians, "peel").assign_coords(peel=list(fits)), []
    for name in full:
        last = min(refits.last_year(result.spec, result.data), int(full[name].dropna("year")["year"][-1]))
        years = last - peels["peel"]
        errors.append(
            retrospective.relative_errors(peels[[name]], full, years).assign_coords(last_year=years)
        )
    return errors


def _error_rows(method: str, errors: list[xr.Dataset], fits: Peels) -> pd.DataFrame:
    rows = [
        (method, name, peel, year, refits.status(fits[peel]), error)
        for quantity in errors
        for name in quantity
        for peel, year, error in zip(fits, quantity["last_year"].values, quantity[name].values, strict=True)
    ]
    return pd.DataFrame(rows, columns=["method", "quantity", "peel", "year", "status", "relative_error"])


def _rho_table(errors: dict[str, list[xr.Dataset]], classical: pd.DataFrame | None) -> pd.DataFrame:
    """Tabulate Mohn's rho. The `classical` method's table is preferred, since it has more quantities."""
    rows = [
        (method, name, float(rho))
        for method, quantities in errors.items()
        for quantity in quantities
        for name, rho in retrospective.mohn_rho(quantity).items()
    ]
    table = pd.DataFrame(rows, columns=["method", "quantity", "mohn_rho"])
    if classical is None:
        return table
    return pd.concat([table[~table["method"].isin(classical["method"])], classical])


def _verdict(result: Result, method: str, errors: pd.DataFrame, rho: pd.DataFrame) -> pd.DataFrame:
    judged = rho[(rho["method"] == method) & rho["quantity"].isin(errors["quantity"])]
    failing = judged.loc[judged["mohn_rho"].abs() >= rho_limit(result.spec), "quantity"]
    statuses = [refits.run_status(result, method), *errors.drop_duplicates("peel")["status"]]
    # A method that takes each year by itself has a rho of zero whatever the data, which proves nothing.
    otherwise = "not applicable" if (errors["relative_error"].abs() < 1e-9).all() else "passed"
    return verdict(method, failing, statuses, bool(judged["mohn_rho"].notna().all()), otherwise)


def _judge_hindcast(result: Result, options: CheckOptions, outcomes: Outcomes) -> StepResults:
    name = family_of(result.spec.model).INDEX
    if result.fit is None or f"{name}_fit" not in result.posterior:
        return StepResults()
    rows = [row for p in range(options.peels, 0, -1) for row in _hindcasts(result, p, outcomes[f"peel {p}"])]
    if not rows:
        return StepResults()
    labels = ["index", "series", "peel", "year", "status"]
    forecasts = pd.DataFrame(rows, columns=[*labels, "observed", "naive", "lower", "median", "upper"])
    by_index = forecasts.dropna(subset="median").groupby("index", sort=False)
    columns = ["index", "forecasts", "mase", "covered", "p_coverage"]
    table = pd.DataFrame([{"index": index, **skill(made)} for index, made in by_index], columns=columns)
    judged = table[table["forecasts"] >= MIN_FORECASTS]
    failing = judged.loc[(judged["mase"] >= 1) | (judged["p_coverage"] < 0.05), "index"]
    verdicts = verdict("bayes", failing, map(refits.status, outcomes.values()), known=len(judged) > 0)
    return StepResults(tables={"hindcast": forecasts, "hindcast_skill": table, "verdicts": verdicts})


def _hindcasts(result: Result, peel: int, outcome: JobOutcome) -> list[tuple[object, ...]]:
    """List each series' forecast of its first year beyond the peel, if it was observed then and before."""
    name = family_of(result.spec.model).INDEX
    index = result.data[name]
    end = retrospective.series_end(index, refits.last_year(result.spec, result.data), peel)
    rows: list[tuple[object, ...]] = []
    for (label, at), index_name in zip(
        each_series(name, index).items(), index_names(name, index), strict=True
    ):
        observed, year = index.isel(at).to_series().loc[lambda values: values > 0], int(end.isel(at)) + 1
        if year not in observed.index[1:]:
            continue
        bounds = [np.nan] * 3
        if not outcome.error:
            forecast = outcome.groups["hindcast"]["observation"].isel(at)
            bounds = forecast.sel(year=year, statistic=["lower", "median", "upper"]).values.tolist()
        naive = observed[observed.index < year].iloc[-1]
        rows.append((index_name, label, peel, year, refits.status(outcome), observed[year], naive, *bounds))
    return rows


RETROSPECTIVE = Check(_judge_retrospective, _retrospective_jobs)
HINDCAST = Check(_judge_hindcast, sampled_jobs)
