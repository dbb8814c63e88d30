"""Leave-one-out cross-validation of runs that share their observations, and weighted ensembles of runs."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
import xarray as xr

from yearclass.data.errors import InputError
from yearclass.data.results import DRAWS, Result, StepResults
from yearclass.data.summaries import timeseries_table
from yearclass.models.catch_effort.quantities import RECRUITMENT_CONSTRAINT
from yearclass.models.diagnostics.stacking import pooled, stacking_weights
from yearclass.pipelines.family import family_of
from yearclass.pipelines.studies import refits

NAME = "ensemble"
# Observed variables of a PyMC model that state a constraint and hold no data.
_CONSTRAINTS = (RECRUITMENT_CONSTRAINT,)
# For each set of runs with the same observations: each run's elpd, pareto_k and p_loo by observation.
Scores = list[dict[str, xr.Dataset]]
# Keys of a specification that leave the dynamics, and so the projection of a draw, as they are.
_NOT_DYNAMICS = {"name", "description", "sources", "questions", "simulated", "priors", "sampler"}


def cross_validation(results: Mapping[str, Result]) -> Scores:
    """Return the pointwise LOO of every set of two or more runs that have the same observations."""
    fits = {name: _without_constraints(result.fit.groups) for name, result in results.items() if result.fit}
    sets: list[list[str]] = []
    for name, groups in fits.items():
        matches = (
            names
            for names in sets
            if _same_observations(groups["observed_data"], fits[names[0]]["observed_data"])
        )
        if (matching_set := next(matches, None)) is None:
            sets.append([name])
        else:
            matching_set.append(name)
    return [
        {name: _pointwise_loo(fits[name]["log_likelihood"]) for name in names}
        for names in sets
        if len(names) > 1
    ]


def _without_constraints(groups: Mapping[str, xr.Dataset]) -> dict[str, xr.Dataset]:
    """Return the observations and their log likelihood, without constraints or unused coordinates.

    A constraint is not data. It cannot be left out and predicted, and releases state it differently.
    """
    return {
        group: xr.Dataset(
            {name: values for name, values in groups[group].items() if name not in _CONSTRAINTS}
        )
        for group in ("observed_data", "log_likelihood")
    }


def _same_observations(one: xr.Dataset, other: xr.Dataset) -> bool:
    """Compare values and labels, allowing for rounding from a conversion of units."""
    if set(one) != set(other) or not one.coords.equals(other.coords):
        return False
    return all(one[k].shape == other[k].shape and np.allclose(one[k], other[k], 1e-9, 1e-12) for k in one)


def _pointwise_loo(log_likelihood: xr.Dataset) -> xr.Dataset:
    from yearclass.models.sampling.loo import pointwise_loo

    arrays = [log_likelihood[name].transpose(*DRAWS, ...) for name in sorted(map(str, log_likelihood))]
    values = np.concatenate([array.values.reshape(*array.shape[:2], -1) for array in arrays], axis=-1)
    return pointwise_loo(xr.DataArray(values, dims=(*DRAWS, "observation")))


def loo_table(scores: Scores) -> pd.DataFrame:
    """Tabulate each run's elpd, and its difference from the best run with the same observations."""
    from yearclass.models.sampling.loo import PARETO_K_LIMIT, total

    rows = []
    for number, by_run in enumerate(scores, 1):
        best = max(by_run.values(), key=lambda loo: float(loo["elpd"].sum()))["elpd"]
        for run, loo in by_run.items():
            k, sums = loo["pareto_k"].values, (*total(loo["elpd"]), *total(loo["elpd"] - best))
            rows.append((run, number, k.size, *sums, float(loo["p_loo"].sum()), (k > PARETO_K_LIMIT).sum()))
    sums_named = ["elpd", "elpd_se", "difference", "difference_se"]
    return pd.DataFrame(
        rows, columns=["run", "data_set", "observations", *sums_named, "p_loo", "high_pareto_k"]
    )


def given_weights(weights: Sequence[float] | str, results: Mapping[str, Result]) -> list[float] | None:
    """Validate the weights and scale them to sum to 1. None means that stacking is to find them."""
    for name, result in results.items():
        refits.require_posterior(result, name)
    if len({result.spec.model for result in results.values()}) > 1:
        cause = "runs of different model families measure different things, and cannot be pooled"
        raise InputError("the options", "weights", cause, "Leave the option out to compare them.")
    if isinstance(weights, str) and weights in ("equal", "stacking"):
        return [1 / len(results)] * len(results) if weights == "equal" else None
    try:
        values = [float(weight) for weight in (weights.split(",") if isinstance(weights, str) else weights)]
    except TypeError, ValueError:
        values = []
    if len(values) != len(results) or min(values) < 0 or not 0 < sum(values) < math.inf:
        remedy = f"Give {len(results)} numbers, none negative and not all zero, or 'equal' or 'stacking'."
        raise InputError("the options", "weights", f"{weights!r} does not fit the runs", remedy)
    return [value / sum(values) for value in values]


def stacked(results: Mapping[str, Result], scores: Scores) -> list[float]:
    """Return the stacking weights of the runs, which must all have the same observations."""
    if not scores or len(scores[0]) < len(results):
        cause = "stacking needs runs that were fitted to the same observations, and these were not"
        raise InputError("the options", "weights", cause, "Give a weight for each run, or 'equal'.")
    return list(stacking_weights(np.array([loo["elpd"].values for loo in scores[0].values()])))


def pool(results: Mapping[str, Result], weights: list[float]) -> StepResults:
    """Return the ensemble's draws and time series, and its projection if the family can make one."""
    members = list(results.values())
    first, rng = members[0], np.random.default_rng(members[0].spec.sampler.seed)
    by_year = [name for name, values in first.posterior.items() if set(values.dims) == {*DRAWS, "year"}]
    # The same name may stand for another thing: Fbar over other ages, or an index in another unit.
    names = [
        name
        for name in by_year
        if all(
            name in m.posterior and m.posterior[name].attrs == first.posterior[name].attrs for m in members
        )
    ]
    draws = pooled([member.posterior[names] for member in members], weights, rng) if names else xr.Dataset()
    if not draws.sizes.get("year"):
        cause = "the runs have no year and quantity in common"
        raise InputError("the options", "weights", cause, "Leave the option out to compare them.")
    draws["member"] = ("draw", np.array(list(results))[draws["member"].values])
    findings = StepResults(estimates={NAME: draws}, tables={"timeseries": timeseries_table({NAME: draws})})
    if (advice := family_of(first.spec.model).advise_ensemble(members, weights)) is not None:
        findings.add(advice)
    elif all(_same_dynamics(first, member) for member in members):
        posterior = pooled([member.posterior for member in members], weights, rng).drop_vars("member")
        advice = family_of(first.spec.model).advise(replace(first, estimates={"bayes": posterior}))
        findings.tables |= {name: table.assign(method=NAME) for name, table in advice.tables.items()}
    return findings


def _same_dynamics(one: Result, other: Result) -> bool:
    specs = [result.spec.model_dump(exclude=_NOT_DYNAMICS | {"data"}) for result in (one, other)]
    return specs[0] == specs[1] and one.data.equals(other.data) and set(one.posterior) == set(other.posterior)
