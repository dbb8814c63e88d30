"""Refits that are carried through to the advice, by the posterior or by a classical method."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import xarray as xr

from yearclass.data.results import Result
from yearclass.data.spec.age import AgeSpec
from yearclass.models.classical.vpa.catches import CannotRun
from yearclass.models.classical.vpa.methods import with_settings
from yearclass.models.management import tables
from yearclass.models.management.age.projection import AgeProjectionSetup
from yearclass.models.management.pooled.projection import PooledProjectionSetup
from yearclass.models.management.projection import ProjectionSetup
from yearclass.pipelines.advice import projection_setups, withholds_advice
from yearclass.pipelines.earlier_advice import completed
from yearclass.pipelines.family import family_of
from yearclass.pipelines.studies import refits
from yearclass.pipelines.studies.jobs import Groups, Job, JobOutcome
from yearclass.pipelines.studies.variant import Variant

FIGURES = ["ssb", "ssb_over_target", "advised_catch", "p_ever_below_limit"]
YEARS = ["year", "advice_year", "risk_year"]
_CURVE_POINTS = 41
# A classical refit takes about this share of a sampled one's time.
_CLASSICAL_COST = 0.03


def refittable_methods(result: Result) -> list[str]:
    """List the run's methods that have advice, except a VPA that was run elsewhere."""
    is_external = isinstance(result.spec, AgeSpec) and result.spec.vpa.external is not None
    return [method for method in completed(result).advice if not (method == "vpa" and is_external)]


def advice_job(name: str, variant: Variant, method: str) -> Job:
    """Return the job that estimates a variant by one method and calculates its advice."""
    # A job's key leaves out the management settings, on which this outcome does depend.
    options = {"method": method, "management": variant.spec.management.model_dump(mode="json")}
    cost = 1.0 if method == "bayes" else _CLASSICAL_COST
    return Job(
        f"{name} ({method})", refit_with_advice, variant.spec, variant.data, options, relative_cost=cost
    )


def refit_with_advice(job: Job) -> Groups:
    """Estimate the stock by the job's method, and summarise its advice."""
    if (method := job.options["method"]) == "bayes":
        # The projection keeps the run's seed, so that all variants meet the same random numbers.
        result = replace(refits.sample(job, job.data, all_data=True), spec=job.spec)
    else:
        spec = _without_vpa_diagnostics(job.spec) if isinstance(job.spec, AgeSpec) else job.spec
        findings = family_of(spec.model).classical(spec, job.data)
        if method not in findings.estimates:
            if refusals := findings.notes.get(method):
                raise CannotRun(refusals[0])
            raise ValueError(f"this variant has no estimate by the method '{method}'")
        result = Result(spec=job.spec, data=job.data, priors={}, estimates=findings.estimates)
    return advice_summary(result, method)


def _without_vpa_diagnostics(spec: AgeSpec) -> AgeSpec:
    spec = with_settings(spec, bootstrap=0, jackknife=False, m_factors=())
    return spec if spec.vpa.ridge_lambda == "scan" else with_settings(spec, peels=0, scan=False)


def advice_summary(result: Result, method: str) -> Groups:
    """Summarise one method's status, advice and convergence. Advice that is withheld is left out."""
    estimate = result.estimates[method]
    groups = (
        refits.convergence_group(result) if method == "bayes" else refits.divergence_group({method: estimate})
    )
    size = refits.terminal_size(result.spec, result.data, estimate)["size"]
    figures = {"ssb": float(size.median()), "year": refits.last_year(result.spec, result.data)}
    alone = replace(result, estimates={method: estimate})
    setup = None if withholds_advice(result) else projection_setups(alone).get(method)
    if setup is not None:
        figures |= _status_and_advice(setup)
    if isinstance(setup, AgeProjectionSetup):
        groups["curve"] = _stock_recruit_curve(setup)
    return groups | {"advice": xr.Dataset(figures)}


def figures_of(outcome: JobOutcome) -> dict[str, float]:
    """Return the `FIGURES` and `YEARS` of an outcome, with NaN for those that it lacks."""
    saved: Mapping = outcome.groups.get("advice", {})
    return {name: float(saved.get(name, np.nan)) for name in (*FIGURES, *YEARS)}


def _status_and_advice(setup: ProjectionSetup) -> dict[str, float]:
    calendar, replicates = setup.calendar, setup.replicates(setup.settings.runs)
    projected = replicates.project(setup.advised_scenario)
    rows = tables.scenario_rows(setup.method, setup.advised, [replicates], [projected])
    means = rows.set_index(["quantity", "year"])["mean"]
    if isinstance(setup, AgeProjectionSetup):
        is_last = setup.estimate.years == calendar.last_catch
        over_target = setup.estimate.values("ssb")[is_last] / setup.points.ssb_target
    else:
        assert isinstance(setup, PooledProjectionSetup)
        over_target = setup.state(calendar.last_catch)[setup.size_name] / setup.points["target"]
    return {
        "ssb_over_target": float(np.median(over_target)),
        "advised_catch": means["catch", calendar.advice],
        "p_ever_below_limit": means.get(("p_ever_below_limit", calendar.risk), np.nan),
        "advice_year": calendar.advice,
        "risk_year": calendar.risk,
    }


def _stock_recruit_curve(setup: AgeProjectionSetup) -> xr.Dataset:
    """The median of the projected curve, from no SSB to a little above the largest that it was fitted to."""
    recruitment, pairs = setup.stock.recruitment, setup.recruitment_choice.pairs
    ssb = np.linspace(0, 1.15 * np.median(pairs.ssb[pairs.used], axis=1).max(), _CURVE_POINTS)
    recruits = np.median(recruitment.expected(ssb[:, None]), axis=1)
    return xr.Dataset({"recruitment": ("ssb", recruits)}, {"ssb": ssb}, {"curve": recruitment.curve})
