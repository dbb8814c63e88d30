"""The work of a refit, and the little that is kept of it."""

import math
from collections.abc import Callable, Mapping
from dataclasses import asdict
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from yearclass.data.errors import InputError
from yearclass.data.results import DRAWS, ESS_FLOOR, Convergence, Result
from yearclass.data.spec.priors import Prior, split_key
from yearclass.data.summaries import n_draws
from yearclass.models.observation import Likelihood, likelihood
from yearclass.pipelines import steps
from yearclass.pipelines.family import Estimates, family_of
from yearclass.pipelines.studies.jobs import Groups, Job, Outcome

LEVELS = {"lower": 0.05, "q25": 0.25, "median": 0.5, "q75": 0.75, "upper": 0.95}
# With fewer effective draws than this, some of a hundred R-hats would often pass their limit by chance.
_ESS_AIMED_AT = 2 * ESS_FLOOR
_LEAST_DRAWS, _SHORT_TUNE = 400, 100
FIT_COLUMNS = ["fit", "status", "rhat_max", "ess_min", "divergences", "error"]


def with_sampler(spec: Any, **settings: int | None) -> Any:
    given = {key: value for key, value in settings.items() if value is not None}
    return steps.revised(spec, {"sampler": given}, "the options")


def for_refits(result: Result, *, quick: bool, **given: int | None) -> Any:
    """The specification of a study's fits: as the run's, but no longer than the run shows that they need be.

    A fit that falls short is extended, so a short start risks little.
    """
    spec, fit = result.spec, result.fit
    if fit is not None and result.converged and not quick and given["draws"] is None:
        ess = min(fit.convergence.ess_bulk_min, fit.convergence.ess_tail_min)
        draws_per_chain = n_draws(fit.posterior) / (given["chains"] or spec.sampler.chains)
        needed = max(math.ceil(draws_per_chain * _ESS_AIMED_AT / ess), _LEAST_DRAWS)
        if needed < spec.sampler.draws and (
            spec.sampler.retries if given["retries"] is None else given["retries"]
        ):
            spec = with_sampler(spec, draws=needed, tune=min(spec.sampler.tune, _SHORT_TUNE))
    return with_sampler(spec, quick=quick or None, **given)


def tracked(spec: Any, estimate: xr.Dataset) -> list[str]:
    """The monitored quantities that have one value a year. The first is the stock's size."""
    names = [name for name in family_of(spec.model).MONITORED if name in estimate]
    return [name for name in names if set(estimate[name].dims) - set(DRAWS) == {"year"}]


def quantiles(draws: xr.Dataset) -> xr.Dataset:
    """Each variable over `statistic`, the keys of LEVELS, in place of chain and draw."""
    found = draws.quantile(list(LEVELS.values()), DRAWS, skipna=False, keep_attrs=True)
    return found.rename(quantile="statistic").assign_coords(statistic=list(LEVELS)).drop_attrs(deep=False)


def trajectories(spec: Any, estimate: xr.Dataset) -> xr.Dataset:
    return quantiles(estimate[tracked(spec, estimate)])


def last_year(spec: Any, data: xr.Dataset) -> int:
    """The year on which an assessment is judged: the last with a catch, where catches are observations."""
    for name in family_of(spec.model).OBSERVED[:1]:
        if (years := data[name].dropna("year", how="all")["year"]).size:
            return int(years[-1])
    return int(data["year"][-1])


def last_size(spec: Any, data: xr.Dataset, estimate: xr.Dataset) -> xr.Dataset:
    """The stock's `size` in the last year, and that `relative` to its mean over the years."""
    series = estimate[tracked(spec, estimate)[0]].sel(year=slice(None, last_year(spec, data)))
    last = series.isel(year=-1, drop=True)
    return xr.Dataset({"size": last, "relative": last / series.mean("year")})


def errors_of(result: Result, name: str, trailing: int) -> Likelihood:
    """The fitted likelihood of a variable of the data, for arrays with `trailing` axes after the draws."""
    kind = "index" if name == family_of(result.spec.model).INDEX else "catch"
    chosen = getattr(getattr(result.spec, "errors", None), kind, "normal")
    return likelihood(chosen).fitted(kind, result.posterior, trailing)


def priors_for(spec: Any, data: xr.Dataset) -> dict[str, Prior]:
    """The user's priors that apply. A peel may lose a whole regime, and with it that regime's parameters."""
    defaults = family_of(spec.model).default_priors(spec, data)
    known = {*defaults, *(split_key(key)[0] for key in defaults)}
    return {key: prior for key, prior in spec.priors.items() if key in known}


def with_priors(spec: Any, priors: Mapping[str, Prior]) -> Any:
    return spec.model_copy(update={"priors": dict(priors)})


def sample(job: Job, data: xr.Dataset, change: Callable[[Any], None] | None = None) -> Result:
    """A fit with the job's own seed. Default priors, and all else that follows from data, are made anew."""
    sampler = job.spec.sampler.model_copy(update={"seed": job.seed})
    data = family_of(job.spec.model).data_for_refit(data)
    spec = job.spec.model_copy(update={"priors": priors_for(job.spec, data), "sampler": sampler})
    if change is None:
        return steps.fit(spec, data)
    model = steps.build_model(steps.Inputs(spec, data))
    change(model)
    return steps.fit(spec, data, model=model)


def convergence_of(result: Result) -> Groups:
    assert result.fit is not None
    return {"convergence": xr.Dataset(attrs=asdict(result.fit.convergence))}


def search_of(estimates: Estimates) -> Groups:
    """Marks point estimates whose search ran away, or that their method calls unreliable."""
    lost = any(e.attrs.get("unreliable") or not e.attrs.get("converged", 1) for e in estimates.values())
    return {"ran_away": xr.Dataset()} if lost else {}


def kept(result: Result) -> Groups:
    """What is saved of a sampled fit."""
    return {
        "bayes": trajectories(result.spec, result.posterior),
        "last": quantiles(last_size(result.spec, result.data, result.posterior)),
        **convergence_of(result),
    }


def kept_of_vpa(spec: Any, data: xr.Dataset, estimate: xr.Dataset) -> Groups:
    last = quantiles(last_size(spec, data, estimate))
    last = last.where(last["statistic"] == "median")
    return {"vpa": trajectories(spec, estimate), "last": last, **search_of({"vpa": estimate})}


def refit(job: Job) -> Groups:
    return kept(sample(job, job.data))


def refit_classical(job: Job) -> Groups:
    estimates = family_of(job.spec.model).point_estimates(job.spec, job.data)
    found = {method: trajectories(job.spec, e) for method, e in estimates.items() if tracked(job.spec, e)}
    return found | search_of(estimates)


def status(outcome: Outcome) -> str:
    """One of those of data/statuses.py."""
    if outcome.error:
        return "failed"
    if "convergence" not in outcome.groups:
        return "not converged" if "ran_away" in outcome.groups else "done"
    return _status(_convergence(outcome))


def own_status(result: Result, method: str = "bayes") -> str:
    if method == "bayes":
        assert result.fit is not None
        return _status(result.fit.convergence)
    return status(Outcome(search_of({method: result.estimates[method]})))


def _status(fit: Convergence) -> str:
    if fit.approximate:
        return "approximate" if fit.trusted else "not trusted"
    return "converged" if fit.converged else "not converged"


def _convergence(outcome: Outcome) -> Convergence:
    return Convergence(**outcome.groups["convergence"].attrs)


def fit_table(outcomes: Mapping[str, Outcome]) -> pd.DataFrame:
    """A row for every job, whatever became of it."""
    rows = []
    for name, outcome in outcomes.items():
        figures: tuple[float, ...] = (np.nan,) * 3
        if "convergence" in outcome.groups:
            c = _convergence(outcome)
            figures = (c.rhat_max, min(c.ess_bulk_min, c.ess_tail_min), c.divergences)
        rows.append((name, status(outcome), *figures, outcome.error))
    return pd.DataFrame(rows, columns=FIT_COLUMNS)


def long_rows(summary: xr.Dataset) -> pd.DataFrame:
    """`trajectories` as rows of quantity, year, the keys of LEVELS and unit."""
    frames = [
        values.transpose("year", "statistic")
        .to_pandas()
        .rename_axis(columns=None)
        .reset_index()
        .assign(quantity=name, unit=values.attrs.get("units", ""))
        for name, values in summary.items()
    ]
    return pd.concat(frames, ignore_index=True)[["quantity", "year", *LEVELS, "unit"]].dropna(subset="median")


def need_posterior(result: Result, file: object) -> None:
    if result.fit is None:
        raise InputError(file, "", "this run has no posterior", "Run it again without --no-bayes.")


def need_stock_model(result: Result, file: object, remedy: str) -> None:
    """A refit is built from the specification, so it would be of another model than the run's."""
    if result.notes.get("model"):
        raise InputError(file, "", "this run's model was changed by hand, and cannot be refitted", remedy)


def some_draws(posterior: xr.Dataset, count: int, rng: np.random.Generator) -> xr.Dataset:
    """`count` draws, taken at random, along the dimension `sample`."""
    chain, draw = (xr.DataArray(rng.integers(posterior.sizes[d], size=count), dims="sample") for d in DRAWS)
    return posterior.isel(chain=chain, draw=draw).drop_vars(DRAWS)
