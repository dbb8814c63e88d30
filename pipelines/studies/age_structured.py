"""The studies that involve the VPA: its retrospective analysis, and the bridge from it to the posterior."""

from dataclasses import replace
from functools import partial, reduce

from yearclass.data.fit_results import VpaTuning
from yearclass.data.results import Result, StepResults
from yearclass.data.spec.priors import fixed, split_key
from yearclass.data.summaries import one_draw
from yearclass.models.classical.vpa.smooth import smooth_vpa
from yearclass.pipelines import steps, vpa
from yearclass.pipelines.studies import refits
from yearclass.pipelines.studies.jobs import Groups, Job, JobOutcome

# Fixed values that imitate a VPA's assumptions as closely as NUTS allows, by the step that relaxes them.
_VPA_ASSUMPTIONS: dict[str, dict[str, float]] = {
    "ridge": {},
    "catch_error": {"catch_sd": 0.05},
    "survival_error": {"survival_sd": 0.05},
    "recruitment": {"recruitment_sd": 2.0},
}
# Settings that switch off the parts of the model that a VPA lacks, by the step that switches them on.
_SWITCHED_OFF = {
    "catch_error": {"errors": {"catch_correlation": False, "total_catch": False}},
    "survival_error": {"stock": {"survival_anomaly": False}},
    "recruitment": {"recruitment": {"anomaly": False}},
}


def vpa_bridge(result: Result) -> dict[str, Job | None]:
    """List the fits that lead from the VPA to the posterior, relaxing one assumption at a time.

    The first step smooths F in the VPA itself, since a posterior with exact catches and a free F does
    not mix. The last step has no job, because it is the run's own fit.
    """
    if "vpa" not in result.estimates:
        return {}
    ridge_lambda = VpaTuning.of(result.estimates["vpa"]).ridge_lambda
    assumptions = [name for name in _VPA_ASSUMPTIONS if name != "ridge" or ridge_lambda]
    jobs: dict[str, Job | None] = {}
    if "index_fit" in result.estimates["vpa"]:
        jobs["smooth_f"] = Job("bridge: smooth_f", refit_smooth_vpa, result.spec, result.data)
    for i, step in enumerate(["sampling", *assumptions[:-1]]):
        remaining = assumptions[i:]
        held = {name: fixed(value) for later in remaining for name, value in _VPA_ASSUMPTIONS[later].items()}
        priors = {key: prior for key, prior in result.spec.priors.items() if split_key(key)[0] not in held}
        spec = reduce(steps.revised, (_SWITCHED_OFF.get(later, {}) for later in remaining), result.spec)
        job = Job(f"bridge: {step}", refits.refit, refits.with_priors(spec, priors | held), result.data)
        if "ridge" in remaining:
            job = replace(job, work=refit_with_ridge, options={"ridge_lambda": ridge_lambda})
        jobs[step] = job
    return jobs | {assumptions[-1]: None}


def refit_smooth_vpa(job: Job) -> Groups:
    """Fit the VPA with F constrained to be smooth."""
    return refits.vpa_summary(job.spec, job.data, smooth_vpa(job.spec, job.data))


def refit_with_ridge(job: Job) -> Groups:
    """Sample the posterior with the VPA's ridge penalty added."""
    from yearclass.models.diagnostics.ridge import add_ridge

    penalise = partial(add_ridge, spec=job.spec, data=job.data, ridge_lambda=job.options["ridge_lambda"])
    return refits.fit_summary(refits.sample(job, job.data, penalise))


def vpa_retrospective(result: Result, peels: int) -> tuple[StepResults, dict[int, JobOutcome]]:
    """Run the VPA's retrospective analysis, and give its tables with the outcome of each peel."""
    try:
        findings = vpa.retrospective(result.spec, result.data, peels)
    except vpa.CannotRun:
        return StepResults(), {}
    outcomes = dict.fromkeys(range(1, peels + 1), JobOutcome(error="too few data are left for this VPA"))
    if (fits := findings.arrays.get("vpa_retrospective")) is None:
        return findings, outcomes
    for peel in fits["peel"].values[1:]:
        fit = one_draw(fits.sel(peel=peel, optimum="start")).reset_coords(drop=True)
        fit.attrs["converged"] = int(fit["converged"].item())
        groups = {"vpa": refits.trajectories(result.spec, fit), **refits.divergence_group({"vpa": fit})}
        outcomes[int(peel)] = JobOutcome(groups)
    return findings, outcomes
