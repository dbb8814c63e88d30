"""The simulated stocks of a calibration study, and the jobs that assess them."""

from dataclasses import replace

import numpy as np
import xarray as xr

from yearclass.data.results import Result
from yearclass.data.spec.base import Spec
from yearclass.data.summaries import n_draws
from yearclass.models.diagnostics.calibration import rank
from yearclass.pipelines.family import Estimates, family_of
from yearclass.pipelines.studies import refits, residuals
from yearclass.pipelines.studies.jobs import Groups, Job

STATISTICS = [*refits.LEVELS, "truth", "rank"]


def stock(template: Result, seed: int, number: int, m_change: float) -> tuple[xr.Dataset, xr.Dataset]:
    """Return simulated data and the truth, from one of the template's posterior draws."""
    spec, data = template.spec, template.data
    draw = refits.random_draws(template.posterior, 1, np.random.default_rng([seed, number])).isel(sample=0)
    if m_change != 1:
        years = data["year"]
        share = (1 - (years[-1].item() - years) / max(years.size // 3, 1)).clip(min=0)
        draw = family_of(spec.model).with_true_m(draw, 1 + (m_change - 1) * share)
    return family_of(spec.model).simulate(spec, data, draw, np.random.default_rng([seed, number, 1]))


def observed(spec: Spec) -> list[str]:
    """List the variables of the data set that a simulation replaces."""
    return [family_of(spec.model).INDEX, *family_of(spec.model).OBSERVED]


def posterior_job(spec: Spec, data: xr.Dataset, truth: xr.Dataset, number: int) -> Job:
    """Return the job that samples the posterior of one simulated stock."""
    judged = truth[[name for name in family_of(spec.model).MONITORED if name in truth]]
    return Job(f"stock {number}", assess_by_posterior, spec, data, draws=judged)


def classical_job(job: Job, replicates: int) -> Job:
    """Return a separate job for the classical method, so that each method can fail on its own."""
    options = {"replicates": replicates}
    return replace(job, name=f"{job.name}, classical", work=assess_classically, options=options)


def assess_by_posterior(job: Job) -> Groups:
    """Fit a simulated stock, compare it with the truth, and summarise its one-step-ahead residuals."""
    fitted = refits.sample(job, job.data)
    groups = _scored(job.spec, {"bayes": fitted.posterior}, job.draws) | refits.convergence_group(fitted)
    if (ahead := residuals.one_step(fitted).tables.get("one_step_residuals")) is not None:
        z = ahead["residual"]
        figures = {
            "residuals": len(z),
            "mean": z.mean(),
            "sd": z.std(),
            "beyond_two_sd": (z.abs() > 2).mean(),
        }
        groups["one_step"] = xr.Dataset(attrs=figures)
    return groups


def assess_classically(job: Job) -> Groups:
    """Apply the classical method to a simulated stock, and compare it with the truth."""
    family = family_of(job.spec.model)
    estimates = family.point_estimates(job.spec, job.data)
    if estimates and job.options["replicates"]:
        estimates |= family.bootstrap(job.spec, job.data, job.options["replicates"], job.seed)
    return _scored(job.spec, estimates, job.draws) | refits.divergence_group(estimates)


def _scored(spec: Spec, estimates: Estimates, truth: xr.Dataset) -> Groups:
    groups = {method: _compare_with_truth(truth, estimate, spec) for method, estimate in estimates.items()}
    return {method: group for method, group in groups.items() if len(group)}


def _compare_with_truth(truth: xr.Dataset, estimate: xr.Dataset, spec: Spec) -> xr.Dataset:
    """Return quantiles, truth and rank of each monitored quantity, in the last year that it has."""
    statistics = {}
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
        statistics[name] = ("statistic", values, {"units": estimate[name].attrs.get("units", "")})
    return xr.Dataset(statistics, {"statistic": STATISTICS})
