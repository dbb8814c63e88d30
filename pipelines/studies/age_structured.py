"""What the age-structured family adds to the studies."""

from contextlib import suppress
from dataclasses import replace
from functools import partial, reduce

import xarray as xr

from yearclass.data.age.fleets import summed
from yearclass.data.results import Findings, Result
from yearclass.data.spec.age import AgeSpec
from yearclass.data.spec.priors import fixed, split_key
from yearclass.data.summaries import one_draw
from yearclass.models.age.posterior import catch_error_sd
from yearclass.models.classical.vpa.smooth import smooth_vpa
from yearclass.models.management.age.forecast import project_catches
from yearclass.pipelines import advice, steps, vpa
from yearclass.pipelines.studies import futures, refits
from yearclass.pipelines.studies.hooks import Estimates, Hooks
from yearclass.pipelines.studies.jobs import Groups, Job, Outcome

# What a VPA assumes, as nearly as a sampler can bear it, by the step of the bridge that gives it up.
_AS_A_VPA: dict[str, dict[str, float]] = {
    "ridge": {},
    "catch_error": {"catch_sd": 0.05},
    "survival_error": {"survival_sd": 0.05},
    "recruitment": {"recruitment_sd": 2.0},
}
# The parts of the model that a VPA lacks, by the step that brings them in.
_SWITCHED_OFF = {
    "catch_error": {"errors": {"catch_correlation": False, "total_catch": False}},
    "survival_error": {"stock": {"survival_anomaly": False}},
    "recruitment": {"recruitment": {"anomaly": False}},
}


def _bridge(result: Result) -> dict[str, Job | None]:
    """F is made smooth in the VPA itself: a posterior with exact catches and a free F will not mix."""
    if "vpa" not in result.estimates:
        return {}
    ridge_lambda = float(result.estimates["vpa"].attrs.get("ridge_lambda", 0.0))
    held = [step for step in _AS_A_VPA if step != "ridge" or ridge_lambda]
    found: dict[str, Job | None] = {}
    if "index_fit" in result.estimates["vpa"]:
        found["smooth_f"] = Job("bridge: smooth_f", refit_smooth_vpa, result.spec, result.data)
    for i, step in enumerate(["sampling", *held[:-1]]):
        values = {name: fixed(value) for later in held[i:] for name, value in _AS_A_VPA[later].items()}
        own = {key: prior for key, prior in result.spec.priors.items() if split_key(key)[0] not in values}
        spec = reduce(steps.revised, (_SWITCHED_OFF.get(later, {}) for later in held[i:]), result.spec)
        job = Job(f"bridge: {step}", refits.refit, refits.with_priors(spec, own | values), result.data)
        if "ridge" in held[i:]:
            job = replace(job, work=refit_with_ridge, options={"ridge_lambda": ridge_lambda})
        found[step] = job
    return found | {held[-1]: None}


def refit_smooth_vpa(job: Job) -> Groups:
    return refits.kept_of_vpa(job.spec, job.data, smooth_vpa(job.spec, job.data))


def refit_with_ridge(job: Job) -> Groups:
    from yearclass.models.diagnostics.ridge import add_ridge

    penalise = partial(add_ridge, spec=job.spec, data=job.data, ridge_lambda=job.options["ridge_lambda"])
    return refits.kept(refits.sample(job, job.data, penalise))


def _expected(result: Result) -> dict[str, tuple[xr.DataArray, xr.DataArray]]:
    sd = catch_error_sd(result.spec, result.data, result.posterior)
    return {"catch_at_age": (result.posterior["catch_fit"], sd)}


def _looking_ahead(spec: AgeSpec, data: xr.Dataset) -> xr.Dataset:
    """Under predation M is held to its mean over the years, which the added year must not move."""
    if not spec.predators:
        return data
    earlier = data["year"] < data["year"][-1]
    names = ("predator_biomass", "natural_mortality")
    return data.assign({n: data[n].where(earlier, data[n].where(earlier).mean("year")) for n in names})


def _point_estimates(spec: AgeSpec, data: xr.Dataset) -> Estimates:
    return {} if spec.vpa.external else {"vpa": vpa.point_estimate(spec, data)}


def _bootstrap(spec: AgeSpec, data: xr.Dataset, replicates: int, seed: int) -> Estimates:
    with suppress(vpa.CannotRun):
        return {"vpa_bootstrap": vpa.bootstrap(spec, data, replicates, seed)}
    return {}


def _classical_peels(result: Result, peels: int) -> tuple[Findings, dict[int, Outcome]]:
    try:
        found = vpa.retrospective(result.spec, result.data, peels)
    except vpa.CannotRun:
        return Findings(), {}
    outcomes = dict.fromkeys(range(1, peels + 1), Outcome(error="too few data are left for this VPA"))
    fits = found.arrays.get("vpa_retrospective")
    for peel in [] if fits is None else fits["peel"].values[1:]:
        assert fits is not None
        fit = one_draw(fits.sel(peel=peel, optimum="start")).reset_coords(drop=True)
        fit.attrs["converged"] = int(fit["converged"].item())
        groups = {"vpa": refits.trajectories(result.spec, fit), **refits.search_of({"vpa": fit})}
        outcomes[int(peel)] = Outcome(groups)
    return found, outcomes


def _assuming_m(data: xr.Dataset, factor: float) -> xr.Dataset:
    m = data["natural_mortality"]
    return data.assign(natural_mortality=m.copy(data=m.values * factor))


def _with_true_m(draw: xr.Dataset, factors: xr.DataArray) -> xr.Dataset:
    return draw.assign(m=draw["m"] * factors)


def _catches(data: xr.Dataset) -> xr.DataArray:
    """The landings stand in for a year that has no catch at age."""
    return (data["catch_at_age"] * data["catch_weight"]).sum("age", min_count=1).fillna(data["landings"])


def _project(then: Result, estimate: xr.Dataset, method: str, catches: dict[int, float]) -> xr.DataArray:
    return project_catches(then.spec, then.data, estimate, catches, method, futures.REPLICATES)["ssb"]


HOOKS = Hooks(
    observed=("catch_at_age", "landings"),
    expected=_expected,
    essential=summed,
    looking_ahead=_looking_ahead,
    point_estimates=_point_estimates,
    bootstrap=_bootstrap,
    classical_peels=_classical_peels,
    assuming_m=_assuming_m,
    with_true_m=_with_true_m,
    bridge=_bridge,
    catches=_catches,
    project=_project,
    advise_ensemble=advice.ensemble,
)
