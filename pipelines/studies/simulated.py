"""The stocks of a calibration study, and the jobs that assess them."""

from typing import Any

import numpy as np
import xarray as xr

from yearclass.data.summaries import n_draws
from yearclass.models.diagnostics.calibration import rank
from yearclass.pipelines.family import family_of
from yearclass.pipelines.studies import refits
from yearclass.pipelines.studies.hooks import Estimates, hooks_of, point_estimates
from yearclass.pipelines.studies.jobs import Groups, Job

STATISTICS = [*refits.LEVELS, "truth", "rank"]


def posterior_job(spec: Any, data: xr.Dataset, posterior: xr.Dataset, number: int, m_change: float) -> Job:
    rng = np.random.default_rng([spec.sampler.seed, number])
    draw = refits.some_draws(posterior, 1, rng).isel(sample=0)
    options = {"stock": number, "m_change": float(m_change)}
    return Job(f"stock {number}", assess_by_posterior, spec, data, options, draw)


def classical_job(job: Job, replicates: int) -> Job:
    """The same stock as `job`. It is a job of its own, so that one method's failure leaves the other."""
    options = {**job.options, "replicates": replicates}
    return Job(f"{job.name}, classical", assess_classically, job.spec, job.data, options, job.draws)


def stock_of(job: Job) -> tuple[xr.Dataset, xr.Dataset]:
    """The simulated data, and the truth."""
    draw, change, with_true_m = job.draws, job.options["m_change"], hooks_of(job.spec).with_true_m
    if with_true_m and change != 1:
        years = job.data["year"]
        share = (1 - (years[-1].item() - years) / max(years.size // 3, 1)).clip(min=0)
        draw = with_true_m(draw, 1 + (change - 1) * share)
    rng = np.random.default_rng([job.spec.sampler.seed, job.options["stock"], 1])
    return family_of(job.spec.model).simulate(job.spec, job.data, draw, rng)


def assess_by_posterior(job: Job) -> Groups:
    data, truth = stock_of(job)
    fitted = refits.sample(job, data)
    return _scored(job.spec, {"bayes": fitted.posterior}, truth) | refits.convergence_of(fitted)


def assess_classically(job: Job) -> Groups:
    data, truth = stock_of(job)
    estimates, bootstrap = point_estimates(job.spec, data), hooks_of(job.spec).bootstrap
    if estimates and bootstrap and job.options["replicates"]:
        estimates |= bootstrap(job.spec, data, job.options["replicates"], job.seed)
    return _scored(job.spec, estimates, truth) | refits.search_of(estimates)


def _scored(spec: Any, estimates: Estimates, truth: xr.Dataset) -> Groups:
    groups = {method: _against(truth, found, spec) for method, found in estimates.items()}
    return {method: group for method, group in groups.items() if len(group)}


def _against(truth: xr.Dataset, estimate: xr.Dataset, spec: Any) -> xr.Dataset:
    """Quantiles, truth and rank of the monitored quantities, each in the last year that it is estimated."""
    found = {}
    for name in family_of(spec.model).MONITORED:
        if name not in estimate or name not in truth:
            continue
        draws, true = xr.align(estimate[[name]], truth[[name]])
        if "year" in draws.dims:
            draws = draws.dropna("year", how="all")
            draws, true = draws.isel(year=-1), true.sel(year=draws["year"].values[-1])
        # A quantity by month or area is judged by its mean, so that each stock counts once.
        draws, true = draws.mean(list(true.dims)), true.mean()
        ranked = float(rank(draws, true)[name]) if n_draws(draws) > 1 else np.nan
        values = [*refits.quantiles(draws)[name].values, float(true[name]), ranked]
        found[name] = ("statistic", values, {"units": estimate[name].attrs.get("units", "")})
    return xr.Dataset(found, {"statistic": STATISTICS})
