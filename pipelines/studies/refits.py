"""Refitting a run with other data or settings, and the summary that is saved of each refit."""

import math
from collections.abc import Callable, Mapping
from dataclasses import asdict
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
import xarray as xr

from yearclass.data.errors import InputError
from yearclass.data.fit_results import is_determined, is_reliable
from yearclass.data.results import DRAWS, ESS_FLOOR, Convergence, Result
from yearclass.data.spec.base import Spec
from yearclass.data.spec.priors import Prior, split_key
from yearclass.data.summaries import n_draws
from yearclass.models.observation import Likelihood, likelihood
from yearclass.pipelines import steps
from yearclass.pipelines.family import Estimates, family_of
from yearclass.pipelines.studies.jobs import Groups, Job, JobOutcome

if TYPE_CHECKING:
    import pymc as pm

LEVELS = {"lower": 0.05, "q25": 0.25, "median": 0.5, "q75": 0.75, "upper": 0.95}
# With a lower effective sample size, some of a hundred R-hats would often exceed their limit by chance.
_TARGET_ESS = 2 * ESS_FLOOR
_MIN_DRAWS, _SHORT_TUNE = 400, 100
FIT_COLUMNS = ["fit", "status", "rhat_max", "ess_min", "divergences", "error"]


def with_sampler[SpecT: Spec](spec: SpecT, **settings: int | None) -> SpecT:
    """Return the specification with those sampler settings that are not None."""
    given = {key: value for key, value in settings.items() if value is not None}
    return steps.revised(spec, {"sampler": given}, "the options")


def refit_spec(result: Result, *, quick: bool, **given: int | None) -> Spec:
    """Return the run's specification for refits, with no more draws than the run shows to be needed.

    A fit that has not converged is extended, so starting with short chains risks little.
    """
    spec, fit = result.spec, result.fit
    if fit is not None and result.converged and not quick and given["draws"] is None:
        ess = min(fit.convergence.ess_bulk_min, fit.convergence.ess_tail_min)
        draws_per_chain = n_draws(fit.posterior) / (given["chains"] or spec.sampler.chains)
        needed = max(math.ceil(draws_per_chain * _TARGET_ESS / ess), _MIN_DRAWS)
        if needed < spec.sampler.draws and (
            spec.sampler.retries if given["retries"] is None else given["retries"]
        ):
            spec = with_sampler(spec, draws=needed, tune=min(spec.sampler.tune, _SHORT_TUNE))
    return with_sampler(spec, quick=quick or None, **given)


def annual_quantities(spec: Spec, estimate: xr.Dataset) -> list[str]:
    """List the monitored quantities that have one value a year. The first is stock size."""
    names = [name for name in family_of(spec.model).MONITORED if name in estimate]
    return [name for name in names if set(estimate[name].dims) - set(DRAWS) == {"year"}]


def quantiles(draws: xr.Dataset) -> xr.Dataset:
    """Replace the dimensions chain and draw by `statistic`, which holds the quantiles in `LEVELS`."""
    summary = draws.quantile(list(LEVELS.values()), DRAWS, skipna=False, keep_attrs=True)
    return summary.rename(quantile="statistic").assign_coords(statistic=list(LEVELS)).drop_attrs(deep=False)


def trajectories(spec: Spec, estimate: xr.Dataset) -> xr.Dataset:
    """Return the quantiles by year of stock size and the other annual quantities."""
    return quantiles(estimate[annual_quantities(spec, estimate)])


def last_year(spec: Spec, data: xr.Dataset) -> int:
    """Return the terminal year: the last with a catch if catches are observations, or else the last."""
    for name in family_of(spec.model).OBSERVED[:1]:
        if (years := data[name].dropna("year", how="all")["year"]).size:
            return int(years[-1])
    return int(data["year"][-1])


def terminal_size(spec: Spec, data: xr.Dataset, estimate: xr.Dataset) -> xr.Dataset:
    """Return the stock's `size` in the terminal year, and that size `relative` to its mean over time."""
    series = estimate[annual_quantities(spec, estimate)[0]].sel(year=slice(None, last_year(spec, data)))
    last = series.isel(year=-1, drop=True)
    return xr.Dataset({"size": last, "relative": last / series.mean("year")})


def fitted_likelihood(result: Result, name: str, trailing: int) -> Likelihood:
    """Return the fitted likelihood of a data variable, for arrays with `trailing` axes after the draws."""
    kind = "index" if name == family_of(result.spec.model).INDEX else "catch"
    chosen = getattr(getattr(result.spec, "errors", None), kind, "normal")
    return likelihood(chosen).fitted(kind, result.posterior, trailing)


def priors_for(spec: Spec, data: xr.Dataset) -> dict[str, Prior]:
    """Return the user's priors that apply to these data. A peel may lose a regime and its parameters."""
    defaults = family_of(spec.model).default_priors(spec, data)
    known = {*defaults, *(split_key(key)[0] for key in defaults)}
    return {key: prior for key, prior in spec.priors.items() if key in known}


def with_priors[SpecT: Spec](spec: SpecT, priors: Mapping[str, Prior]) -> SpecT:
    """Return the specification with exactly these priors."""
    return spec.model_copy(update={"priors": dict(priors)})


def sample(
    job: Job, data: xr.Dataset, change: Callable[[pm.Model], None] | None = None, *, all_data: bool = False
) -> Result:
    """Fit `data` with the job's seed, after applying any `change` to the model.

    Default priors, and everything else that depends on the data, are calculated anew. `all_data` keeps the
    data that have no bearing on the stock, such as the fleets' shares, which a projection needs.
    """
    sampler = job.spec.sampler.model_copy(update={"seed": job.seed})
    data = data if all_data else family_of(job.spec.model).data_for_refit(data)
    spec = job.spec.model_copy(update={"priors": priors_for(job.spec, data), "sampler": sampler})
    if change is None:
        return steps.fit(spec, data)
    model = steps.build_model(steps.Inputs(spec, data))
    change(model)
    return steps.fit(spec, data, model=model)


def convergence_group(result: Result) -> Groups:
    """Return a fit's convergence diagnostics as a group of a job's outcome."""
    assert result.fit is not None
    return {"convergence": xr.Dataset(attrs=asdict(result.fit.convergence))}


def divergence_group(estimates: Estimates) -> Groups:
    """Return a marker group if a point estimate's search diverged or its method calls it unreliable."""
    diverged = not all(is_reliable(estimate) and is_determined(estimate) for estimate in estimates.values())
    return {"ran_away": xr.Dataset()} if diverged else {}


def fit_summary(result: Result) -> Groups:
    """Return what is saved of a sampled fit: its trajectories, terminal size and convergence."""
    return {
        "bayes": trajectories(result.spec, result.posterior),
        "last": quantiles(terminal_size(result.spec, result.data, result.posterior)),
        **convergence_group(result),
    }


def vpa_summary(spec: Spec, data: xr.Dataset, estimate: xr.Dataset) -> Groups:
    """Return what is saved of a VPA, in the form of `fit_summary`."""
    last = quantiles(terminal_size(spec, data, estimate))
    last = last.where(last["statistic"] == "median")
    return {"vpa": trajectories(spec, estimate), "last": last, **divergence_group({"vpa": estimate})}


def refit(job: Job) -> Groups:
    """Sample the job's posterior and summarise it."""
    return fit_summary(sample(job, job.data))


def refit_classical(job: Job) -> Groups:
    """Make the job's classical point estimates and summarise them."""
    estimates = family_of(job.spec.model).point_estimates(job.spec, job.data)
    groups = {
        method: trajectories(job.spec, estimate)
        for method, estimate in estimates.items()
        if annual_quantities(job.spec, estimate)
    }
    return groups | divergence_group(estimates)


def status(outcome: JobOutcome) -> str:
    """Return the status of a job's fit, which is one of those in data/statuses.py."""
    if outcome.error:
        return "failed"
    if "convergence" not in outcome.groups:
        return "not converged" if "ran_away" in outcome.groups else "done"
    return _status(_convergence(outcome))


def run_status(result: Result, method: str = "bayes") -> str:
    """Return the status of the run's own estimate by one method."""
    if method == "bayes":
        assert result.fit is not None
        return _status(result.fit.convergence)
    return status(JobOutcome(divergence_group({method: result.estimates[method]})))


def _status(fit: Convergence) -> str:
    if fit.approximate:
        return "approximate" if fit.trusted else "not trusted"
    return "converged" if fit.converged else "not converged"


def _convergence(outcome: JobOutcome) -> Convergence:
    return Convergence(**outcome.groups["convergence"].attrs)


def fit_table(outcomes: Mapping[str, JobOutcome]) -> pd.DataFrame:
    """Tabulate the status and convergence of every job, including those that failed."""
    rows = []
    for name, outcome in outcomes.items():
        figures: tuple[float, ...] = (np.nan,) * 3
        if "convergence" in outcome.groups:
            convergence = _convergence(outcome)
            figures = (
                convergence.rhat_max,
                min(convergence.ess_bulk_min, convergence.ess_tail_min),
                convergence.divergences,
            )
        rows.append((name, status(outcome), *figures, outcome.error))
    return pd.DataFrame(rows, columns=FIT_COLUMNS)


def long_rows(summary: xr.Dataset) -> pd.DataFrame:
    """Return `trajectories` as rows of quantity, year, the quantiles and unit."""
    frames = [
        values.transpose("year", "statistic")
        .to_pandas()
        .rename_axis(columns=None)
        .reset_index()
        .assign(quantity=name, unit=values.attrs.get("units", ""))
        for name, values in summary.items()
    ]
    return pd.concat(frames, ignore_index=True)[["quantity", "year", *LEVELS, "unit"]].dropna(subset="median")


def require_posterior(result: Result, file: object) -> None:
    """Refuse a run that was made without sampling."""
    if result.fit is None:
        raise InputError(file, "", "this run has no posterior", "Run it again without --no-bayes.")


def require_unchanged_model(result: Result, file: object, remedy: str) -> None:
    """Refuse a run whose model was changed in Python, since a refit is built from the specification."""
    if result.notes.get("model"):
        raise InputError(file, "", "this run's model was changed by hand, and cannot be refitted", remedy)


def random_draws(posterior: xr.Dataset, count: int, rng: np.random.Generator) -> xr.Dataset:
    """Return `count` draws, taken at random with replacement, along the dimension `sample`."""
    chain, draw = (xr.DataArray(rng.integers(posterior.sizes[d], size=count), dims="sample") for d in DRAWS)
    return posterior.isel(chain=chain, draw=draw).drop_vars(DRAWS)
