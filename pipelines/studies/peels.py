"""Fits without the last years: the retrospective pattern, and forecasts of the indices.

A sampled peel keeps one more year with no observations in it. That leaves the posterior of the earlier
years as it is, and gives the forecast without a second fit.
"""

from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from yearclass.data.errors import InputError
from yearclass.data.results import Findings, Result
from yearclass.data.spec.vpa import rho_limit
from yearclass.data.summaries import n_draws
from yearclass.models.diagnostics import retrospective
from yearclass.models.diagnostics.hindcast import skill
from yearclass.pipelines import steps
from yearclass.pipelines.family import family_of
from yearclass.pipelines.studies import futures, refits
from yearclass.pipelines.studies.checks import (
    Check,
    Options,
    Outcomes,
    each_series,
    index_names,
    series_rows,
    verdict,
)
from yearclass.pipelines.studies.jobs import Groups, Job, Outcome

LEAST_FORECASTS = 3


def truncated(spec: Any, data: xr.Dataset, peel: int, ahead: int = 0) -> xr.Dataset:
    """The data as they stood `peel` years earlier, with `ahead` more years in which nothing is observed."""
    last, index = refits.last_year(spec, data), family_of(spec.model).INDEX
    return retrospective.peeled(data, last, peel, index, family_of(spec.model).OBSERVED, ahead)


def masked_fit(job: Job) -> Result:
    spec, peel = job.spec, job.options["peel"]
    then, masked = truncated(spec, job.data, peel), truncated(spec, job.data, peel, ahead=1)
    # Priors that are scaled to the data must know nothing of the added year.
    priors = steps.Inputs(refits.with_priors(spec, refits.priors_for(spec, then)), then).priors
    job = replace(job, spec=refits.with_priors(spec, priors))
    return refits.sample(job, family_of(spec.model).data_for_forecast(spec, masked))


def sample_peel(job: Job) -> Groups:
    fitted, index = masked_fit(job), family_of(job.spec.model).INDEX
    posterior, found = fitted.posterior, refits.convergence_group(fitted)
    known, then = posterior.isel(year=slice(None, -1)), truncated(job.spec, job.data, job.options["peel"])
    found["bayes"] = refits.trajectories(job.spec, known)
    # A peel that cannot be projected still serves the other checks; the forecast check lists it as failed.
    with suppress(InputError):
        found["projection"] = futures.projected(job.spec, then, known, "bayes", job.data)
    if f"{index}_fit" in posterior:
        median, sd = xr.broadcast(posterior[f"{index}_fit"], posterior[f"{index}_fit_sd"])
        errors = refits.fitted_likelihood(fitted, index, median.ndim - 2)
        rng = np.random.default_rng([job.seed, 2])
        values = np.exp(errors.replicate(rng, 0.0, sd.transpose(*median.dims).values))
        found["forecast"] = refits.quantiles(xr.Dataset({"observation": median * values}))
    return found


def sampled_jobs(result: Result, options: Options) -> list[Job]:
    peels = range(1, options.peels + 1) if result.fit else []
    return [Job(f"peel {p}", sample_peel, result.spec, result.data, {"peel": p}) for p in peels]


def _jobs(result: Result, options: Options) -> list[Job]:
    spec, jobs = result.spec, sampled_jobs(result, options)
    points = [e for e in result.estimates.values() if n_draws(e) == 1 and refits.annual_quantities(spec, e)]
    if points and not family_of(spec.model).HAS_CLASSICAL_RETROSPECTIVE:
        for p in range(1, options.peels + 1):
            then = truncated(spec, result.data, p)
            jobs.append(Job(f"peel {p}, classical", refits.refit_classical, spec, then))
    return jobs


def _retrospective(result: Result, options: Options, outcomes: Outcomes) -> Findings:
    peels = range(1, options.peels + 1)
    found, classical = family_of(result.spec.model).classical_retrospective(result, options.peels)
    classical |= {p: outcomes[name] for p in peels if (name := f"peel {p}, classical") in outcomes}
    methods = {"bayes": {p: outcomes[f"peel {p}"] for p in peels}} if result.fit else {}
    for method in ("vpa", "classical") if classical else ():
        if method in result.estimates:
            methods[method] = classical
    if not methods:
        return found
    each = {method: _errors(result, method, fits) for method, fits in methods.items()}
    errors = pd.concat(_error_rows(method, each[method], fits) for method, fits in methods.items())
    rho = _rho(each, found.tables.get("retrospective"))
    found.tables |= {
        "retrospective": rho,
        "peels": errors,
        "refits": refits.fit_table({**outcomes, **{f"peel {p}, classical": o for p, o in classical.items()}}),
        "refit_series": pd.concat(_series(result, method, fits) for method, fits in methods.items()),
        "verdicts": pd.concat(_verdict(result, own, rho) for _, own in errors.groupby("method", sort=False)),
    }
    return found


def _series(result: Result, method: str, fits: dict[int, Outcome]) -> pd.DataFrame:
    whole = refits.trajectories(result.spec, result.estimates[method])
    peeled = [
        series_rows(outcome.groups[method], method, peel, refits.status(outcome))
        for peel, outcome in fits.items()
        if method in outcome.groups
    ]
    return pd.concat([series_rows(whole, method, 0, refits.run_status(result, method)), *peeled])


def _errors(result: Result, method: str, fits: dict[int, Outcome]) -> list[xr.Dataset]:
    """For each quantity, its relative error by peel, with the `last_year` in which it is taken."""
    whole = refits.trajectories(result.spec, result.estimates[method]).sel(statistic="median", drop=True)
    medians = [
        outcome.groups[method].sel(statistic="median", drop=True).reindex_like(whole)
        if method in outcome.groups
        else whole * np.nan
        for outcome in fits.values()
    ]
    peels, found = xr.concat(medians, "peel").assign_coords(peel=list(fits)), []
    for name in whole:
        last = min(refits.last_year(result.spec, result.data), int(whole[name].dropna("year")["year"][-1]))
        years = last - peels["peel"]
        found.append(
            retrospective.relative_errors(peels[[name]], whole, years).assign_coords(last_year=years)
        )
    return found


def _error_rows(method: str, errors: list[xr.Dataset], fits: dict[int, Outcome]) -> pd.DataFrame:
    rows = [
        (method, name, peel, year, refits.status(fits[peel]), error)
        for one in errors
        for name in one
        for peel, year, error in zip(fits, one["last_year"].values, one[name].values, strict=True)
    ]
    return pd.DataFrame(rows, columns=["method", "quantity", "peel", "year", "status", "relative_error"])


def _rho(errors: dict[str, list[xr.Dataset]], given: pd.DataFrame | None) -> pd.DataFrame:
    """`given` has the classical method's own figures, which cover more quantities."""
    rows = [
        (method, name, float(rho))
        for method, own in errors.items()
        for one in own
        for name, rho in retrospective.mohn_rho(one).items()
    ]
    table = pd.DataFrame(rows, columns=["method", "quantity", "mohn_rho"])
    return table if given is None else pd.concat([table[~table["method"].isin(given["method"])], given])


def _verdict(result: Result, errors: pd.DataFrame, rho: pd.DataFrame) -> pd.DataFrame:
    method = errors["method"].iloc[0]
    own = rho[(rho["method"] == method) & rho["quantity"].isin(errors["quantity"])]
    failing = own.loc[own["mohn_rho"].abs() >= rho_limit(result.spec), "quantity"]
    statuses = [refits.run_status(result, method), *errors.drop_duplicates("peel")["status"]]
    # A method that takes each year by itself has a rho of zero whatever the data, which proves nothing.
    otherwise = "not applicable" if (errors["relative_error"].abs() < 1e-9).all() else "passed"
    return verdict(method, failing, statuses, bool(own["mohn_rho"].notna().all()), otherwise)


def _hindcast(result: Result, options: Options, outcomes: Outcomes) -> Findings:
    name = family_of(result.spec.model).INDEX
    if result.fit is None or f"{name}_fit" not in result.posterior:
        return Findings()
    rows = [row for p in range(options.peels, 0, -1) for row in _forecasts(result, p, outcomes[f"peel {p}"])]
    if not rows:
        return Findings()
    labels = ["index", "series", "peel", "year", "status"]
    forecasts = pd.DataFrame(rows, columns=[*labels, "observed", "naive", "lower", "median", "upper"])
    made = forecasts.dropna(subset="median").groupby("index", sort=False)
    columns = ["index", "forecasts", "mase", "covered", "p_coverage"]
    table = pd.DataFrame([{"index": index, **skill(own)} for index, own in made], columns=columns)
    judged = table[table["forecasts"] >= LEAST_FORECASTS]
    failing = judged.loc[(judged["mase"] >= 1) | (judged["p_coverage"] < 0.05), "index"]
    verdicts = verdict("bayes", failing, map(refits.status, outcomes.values()), known=len(judged) > 0)
    return Findings(tables={"hindcast": forecasts, "hindcast_skill": table, "verdicts": verdicts})


def _forecasts(result: Result, peel: int, outcome: Outcome) -> list[tuple[Any, ...]]:
    """Each series' first year beyond the peel, where it has an observation then and one before."""
    name = family_of(result.spec.model).INDEX
    index, rows = result.data[name], []
    end = retrospective.series_end(index, refits.last_year(result.spec, result.data), peel)
    for (label, at), owner in zip(each_series(name, index).items(), index_names(name, index), strict=True):
        seen, year = index.isel(at).to_series().loc[lambda values: values > 0], int(end.isel(at)) + 1
        if year not in seen.index[1:]:
            continue
        bounds = [np.nan] * 3
        if not outcome.error:
            forecast = outcome.groups["forecast"]["observation"].isel(at)
            bounds = forecast.sel(year=year, statistic=["lower", "median", "upper"]).values.tolist()
        naive = seen[seen.index < year].iloc[-1]
        rows.append((owner, label, peel, year, refits.status(outcome), seen[year], naive, *bounds))
    return rows


RETROSPECTIVE = Check(_retrospective, _jobs)
HINDCAST = Check(_hindcast, sampled_jobs)
