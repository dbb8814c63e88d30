"""The check `profile`: likelihood profiles over M and over the stock's scale, by data set."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd
import xarray as xr

from yearclass.data.age.dataset import AgeDataset
from yearclass.data.fit_results import is_determined
from yearclass.data.results import Result, StepResults
from yearclass.data.spec.age import AgeSpec
from yearclass.models.classical.vpa import profile as vpa_profile
from yearclass.models.classical.vpa.deletion import recovered
from yearclass.models.classical.vpa.methods import build_problem
from yearclass.models.classical.vpa.search import refit
from yearclass.pipelines import steps
from yearclass.pipelines.family import family_of
from yearclass.pipelines.studies import refits
from yearclass.pipelines.studies.checks import Check, CheckOptions, Outcomes, verdict
from yearclass.pipelines.studies.jobs import Groups, Job

# The multiples of M, and of the run's last SSB, at which the profiles are calculated.
FACTORS = (0.5, 0.7, 0.85, 1.0, 1.2, 1.5, 2.0)
# A search for a mode takes about this share of a sampled fit's time.
_RELATIVE_COST = 0.1
_COLUMNS = ["parameter", "value", "data_set", "log_likelihood", "method", "status"]


def _methods(result: Result) -> list[str]:
    """The methods that have a likelihood: the posterior, and a VPA that was tuned here."""
    if not isinstance(result.spec, AgeSpec):
        return []
    vpa = result.estimates.get("vpa", xr.Dataset())
    is_tuned = "index_q" in vpa and is_determined(vpa) and not result.spec.vpa.external
    return ["bayes"] * (result.fit is not None) + ["vpa"] * is_tuned


def _method_jobs(result: Result, method: str) -> list[Job]:
    estimate, family = result.estimates[method], family_of(result.spec.model)
    ssb = float(refits.terminal_size(result.spec, result.data, estimate)["size"].median())
    if method == "bayes":
        work, spec, start = fit_state_space, result.spec, []
    else:
        problem, x = recovered(result.spec, result.data, estimate)
        work, spec, start = fit_vpa, problem.spec, x.tolist()
    # An estimated multiplier of M would undo the change.
    held_m = spec.model_copy(update={"mortality": spec.mortality.model_copy(update={"mean": "held"})})
    jobs = []
    for factor in FACTORS:
        options = {"parameter": "natural_mortality", "value": factor, "start": start}
        data = family.with_assumed_m(result.data, factor)
        jobs.append(Job(f"profile: M x {factor:g} ({method})", work, held_m, data, options))
    for factor in FACTORS:
        options = {"parameter": "scale", "value": factor * ssb, "start": start}
        jobs.append(Job(f"profile: SSB x {factor:g} ({method})", work, spec, result.data, options))
    return [replace(job, relative_cost=_RELATIVE_COST) for job in jobs]


def fit_state_space(job: Job) -> Groups:
    """Find the state-space model's mode at one point of a profile."""
    from yearclass.models.diagnostics.profile import hold_ssb, log_likelihoods

    data = family_of(job.spec.model).data_for_refit(job.data)
    spec = refits.with_priors(job.spec, refits.priors_for(job.spec, data))
    model = steps.build_model(steps.Inputs(spec, data))
    if job.options["parameter"] == "scale":
        hold_ssb(model, refits.last_year(spec, data), job.options["value"])
    return _as_groups(*log_likelihoods(model, spec, AgeDataset(data)))


@np.errstate(all="ignore")
def fit_vpa(job: Job) -> Groups:
    """Find the VPA's optimum at one point of a profile, searching from the run's."""
    problem, start = build_problem(job.spec, job.data), np.array(job.options["start"])
    if job.options["parameter"] == "scale":
        optimum = vpa_profile.optimum_at_ssb(problem, start, job.options["value"])
    else:
        optimum = refit(problem, start)
    return _as_groups(*vpa_profile.log_likelihoods(problem, optimum.x), optimum.determined)


def _as_groups(by_index: Mapping[str, float], others: Mapping[str, float], converged: bool) -> Groups:
    names = [*(f"index {name}" if name in others else name for name in by_index), *others]
    values = xr.Dataset({"log_likelihood": ("data_set", [*by_index.values(), *others.values()])})
    return {"profile": values.assign_coords(data_set=names)} | (
        {} if converged else {"ran_away": xr.Dataset()}
    )


def _jobs(result: Result, options: CheckOptions) -> list[Job]:
    return [job for method in _methods(result) for job in _method_jobs(result, method)]


def _judge(result: Result, options: CheckOptions, outcomes: Outcomes) -> StepResults:
    findings, verdicts = StepResults(), []
    for method in _methods(result):
        points, statuses = [], []
        for job in _method_jobs(result, method):
            outcome = outcomes[job.name]
            statuses.append(refits.status(outcome))
            rows = pd.DataFrame({"data_set": ["total"], "log_likelihood": np.nan})
            if not outcome.error:
                rows = outcome.groups["profile"].to_dataframe().reset_index()
            point = {name: job.options[name] for name in ("parameter", "value")}
            points.append(rows.assign(**point, method=method, status=statuses[-1]))
        is_main = method == "bayes" or result.fit is None
        findings.tables["profile" if is_main else "vpa_profile"] = pd.concat(points)[_COLUMNS]
        verdicts.append(verdict(method, [], statuses, otherwise="described"))
    if verdicts:
        findings.tables["verdicts"] = pd.concat(verdicts)
    return findings


PROFILE = Check(_judge, _jobs)
