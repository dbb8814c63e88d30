"""Sensitivity analyses: without each index, with other priors or M, and the bridge from the VPA."""

from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd

from yearclass.data.results import Result, StepResults
from yearclass.data.spec.age import AgeSpec
from yearclass.data.spec.priors import split_key
from yearclass.data.summaries import elements
from yearclass.models.diagnostics.priors import shifted_median, widened
from yearclass.pipelines.family import family_of
from yearclass.pipelines.studies import refits
from yearclass.pipelines.studies.checks import Check, CheckOptions, Outcomes, series_rows, verdict
from yearclass.pipelines.studies.jobs import Job, JobOutcome
from yearclass.pipelines.studies.variant import Variant

WIDENING = 2.0
# Importance sampling with a smaller effective sample size is too noisy to judge a prior by.
MIN_REWEIGHTED_ESS = 100
_CURVES = ("beverton_holt", "ricker", "hockey_stick")
# The variants of one analysis, by the index, multiple of M or curve that sets each apart.
type Variants = dict[str, Variant]


def without_each_index(result: Result, options: CheckOptions) -> Variants:
    """Leave out each index in turn, if there are two or more."""
    base = Variant(result.spec, result.data)
    return {name: base.without_index(name) for name in base.index_names if len(base.index_names) > 1}


def _with_wider_priors(result: Result, options: CheckOptions) -> Variants:
    spec = refits.with_priors(result.spec, {key: widened(p, WIDENING) for key, p in result.priors.items()})
    return {"wider": Variant(spec, result.data, "wider priors")}


def with_other_m(result: Result, options: CheckOptions) -> Variants:
    """Multiply M by each of the options' factors, if M is an input of the model."""
    factors = options.m_factors if family_of(result.spec.model).ASSUMES_M else ()
    return {f"{factor:g}": Variant(result.spec, result.data).with_m(factor) for factor in factors}


def with_other_curves(result: Result) -> Variants:
    """Replace the stock-recruit curve of an age-structured stock by each of the other usual ones."""
    if not isinstance(result.spec, AgeSpec):
        return {}
    base = Variant(result.spec, result.data)
    return {curve: base.with_curve(curve) for curve in _CURVES if curve != result.spec.recruitment.curve}


def _sensitivity(
    cases_of: Callable[[Result, CheckOptions], Variants], measure: str, bounds: tuple[str, str]
) -> Check:
    """Make a check that fails if a case's median `measure` is outside these quantiles of the base run."""

    def jobs(result: Result, options: CheckOptions) -> list[Job]:
        variants = cases_of(result, options).values() if result.fit else ()
        return [Job(variant.name, refits.refit, variant.spec, variant.data) for variant in variants]

    def judge(result: Result, options: CheckOptions, outcomes: Outcomes) -> StepResults:
        if not outcomes:
            return StepResults()
        base = JobOutcome(refits.fit_summary(result))
        fits = {"": base} | {case: outcomes[each.name] for case, each in cases_of(result, options).items()}
        table = _terminal_year_table(result, fits)
        limits = base.groups["last"][measure].sel(statistic=list(bounds))
        for name, column in (("size", "median"), ("relative", "relative")):
            table[f"change_in_{name}"] = table[column] / table[column].iloc[0] - 1
        values = table["median" if measure == "size" else measure]
        failing = table.loc[values.notna() & ~values.between(*limits.values), "case"]
        verdicts = verdict("bayes", failing, table["status"])
        return StepResults(tables={"sensitivity": table, "refit_series": _series(fits), "verdicts": verdicts})

    return Check(judge, jobs)


def _terminal_year_table(result: Result, fits: dict[str, JobOutcome]) -> pd.DataFrame:
    quantity, rows = refits.annual_quantities(result.spec, result.posterior)[0], []
    for case, outcome in fits.items():
        year = refits.last_year(result.spec, result.data)
        row = {"case": case, "status": refits.status(outcome), "quantity": quantity, "year": year}
        if "last" in outcome.groups:
            last = outcome.groups["last"].to_dataframe()
            row |= dict(last["size"][["lower", "median", "upper"]], relative=last["relative"]["median"])
        rows.append(row)
    columns = ["case", "status", "quantity", "year", "median", "lower", "upper", "relative"]
    return pd.DataFrame(rows, columns=columns).assign(unit=result.posterior[quantity].attrs.get("units", ""))


def _series(fits: dict[str, JobOutcome]) -> pd.DataFrame:
    return pd.concat(
        series_rows(outcome.groups[method], method, case, refits.status(outcome))
        for case, outcome in fits.items()
        for method in ("bayes", "vpa")
        if method in outcome.groups
    )


def _judge_priors(refitted: Check, result: Result, options: CheckOptions, outcomes: Outcomes) -> StepResults:
    """Judge the refit with wider priors, and then shift each prior in turn by importance sampling."""
    findings = refitted.judge(result, options, outcomes)
    if not outcomes:
        return findings
    size = refits.terminal_size(result.spec, result.data, result.posterior)["size"].values.ravel()
    q25, median, q75 = np.quantile(size, [0.25, 0.5, 0.75])
    names = {split_key(key)[0] for key in result.priors} & set(map(str, result.posterior))
    draws = {key: d for name in names for key, d in elements(name, result.posterior[name]).items()}
    rows = []
    for key, prior in result.priors.items():
        if prior.distribution != "fixed" and key in draws:
            (down, a), (up, b) = (shifted_median(size, draws[key].values.ravel(), prior, s) for s in (-1, 1))
            matters = any(n >= MIN_REWEIGHTED_ESS and not q25 <= x <= q75 for x, n in ((down, a), (up, b)))
            rows.append((key, down / median - 1, up / median - 1, min(a, b), matters))
    table = pd.DataFrame(
        rows, columns=["parameter", "change_if_lower", "change_if_higher", "draws", "matters"]
    )
    failing = [
        *filter(None, findings.tables["verdicts"]["subjects"]),
        *table.loc[table["matters"], "parameter"],
    ]
    findings.tables["verdicts"] = verdict("bayes", failing, findings.tables["sensitivity"]["status"])
    findings.tables["prior_influence"] = table
    return findings


def _bridge_steps(result: Result) -> dict[str, Job | None]:
    return family_of(result.spec.model).bridge(result) if result.fit else {}


def _judge_bridge(result: Result, options: CheckOptions, outcomes: Outcomes) -> StepResults:
    if not (steps := _bridge_steps(result)):
        return StepResults()
    fits = {"vpa": JobOutcome(refits.vpa_summary(result.spec, result.data, result.estimates["vpa"]))}
    fits |= {
        step: outcomes[job.name] if job else JobOutcome(refits.fit_summary(result))
        for step, job in steps.items()
    }
    table = _terminal_year_table(result, fits).drop(columns="relative").rename(columns={"case": "step"})
    table.insert(7, "change", table["median"].diff())
    verdicts = verdict("bayes", [], table["status"], otherwise="described")
    return StepResults(tables={"bridge": table, "refit_series": _series(fits), "verdicts": verdicts})


INDICES = _sensitivity(without_each_index, "size", ("lower", "upper"))
# The stock's scale always changes with M, so this check judges the trend.
MORTALITY = _sensitivity(with_other_m, "relative", ("lower", "upper"))
_WIDER = _sensitivity(_with_wider_priors, "size", ("q25", "q75"))
PRIORS = Check(partial(_judge_priors, _WIDER), _WIDER.jobs)
BRIDGE = Check(_judge_bridge, lambda result, options: [job for job in _bridge_steps(result).values() if job])
