"""The check `cases`: the status, advised catch and risk under named variants of the assessment."""

from dataclasses import replace
from typing import NamedTuple

import pandas as pd

from yearclass.data.results import Result, StepResults
from yearclass.data.spec.age import AgeSpec
from yearclass.pipelines.studies import advice_refits, refits, variants
from yearclass.pipelines.studies.advice_refits import FIGURES, YEARS
from yearclass.pipelines.studies.case_file import BASE
from yearclass.pipelines.studies.checks import Check, CheckOptions, Outcomes, verdict
from yearclass.pipelines.studies.jobs import Job, JobOutcome
from yearclass.pipelines.studies.variant import Variant


class Case(NamedTuple):
    """A variant, with what the report needs to label it."""

    variant: Variant
    # "base", "without", "m_factor", "curve", or "named" for a case that the user has given.
    kind: str
    # The index, the multiple of M, the curve or the user's name.
    value: str


def _cases(result: Result, options: CheckOptions) -> dict[str, Case]:
    cases = {BASE: Case(Variant(result.spec, result.data), "base", "")}
    if options.cases:
        return cases | {name: Case(variant, "named", name) for name, variant in options.cases.items()}
    defaults = {
        "m_factor": variants.with_other_m(result, options),
        "without": variants.without_each_index(result, options),
        "curve": variants.with_other_curves(result),
    }
    for kind, by_value in defaults.items():
        cases |= {variant.name: Case(variant, kind, value) for value, variant in by_value.items()}
    return cases


def _job(result: Result, name: str, case: Case, method: str) -> Job | None:
    """Return the refit that a case needs, or None if the run's own estimates hold for it."""
    unrelated = {"management", "vpa"} if method == "bayes" else {"management"}
    before, after = (spec.model_dump(exclude=unrelated) for spec in (result.spec, case.variant.spec))
    if before == after and case.variant.data is result.data:
        return None
    return advice_refits.advice_job(f"case: {name}" if case.kind == "named" else name, case.variant, method)


def _jobs(result: Result, options: CheckOptions) -> list[Job]:
    methods = advice_refits.refittable_methods(result)
    cases = _cases(result, options) if methods else {}
    return [job for name in cases for method in methods if (job := _job(result, name, cases[name], method))]


def _judge(result: Result, options: CheckOptions, outcomes: Outcomes) -> StepResults:
    methods = advice_refits.refittable_methods(result)
    if not methods or len(cases := _cases(result, options)) < 2:
        return StepResults()
    rows, curves = [], []
    for name, case in cases.items():
        for method in methods:
            if job := _job(result, name, case, method):
                outcome = outcomes[job.name]
            else:
                outcome = JobOutcome(
                    advice_refits.advice_summary(replace(result, spec=case.variant.spec), method)
                )
            row = {"case": name, "method": method, "status": refits.status(outcome)}
            rows.append(row | {"kind": case.kind, "value": case.value} | advice_refits.figures_of(outcome))
            if "curve" in outcome.groups and (name == BASE or _changes_curve(result.spec, case.variant.spec)):
                curve = outcome.groups["curve"]
                curves.append(curve.to_dataframe().reset_index().assign(**row, curve=curve.attrs["curve"]))
    table, curve_columns = pd.DataFrame(rows), ["case", "method", "curve", "ssb", "recruitment", "status"]
    verdicts = [
        verdict(method, [], method_rows["status"], otherwise="described")
        for method, method_rows in table.groupby("method", sort=False)
    ]
    return StepResults(
        tables={
            "cases": table[["case", "method", *FIGURES, "status"]],
            "case_details": table[["case", "method", "kind", "value", *YEARS]],
            "case_curves": pd.concat(curves)[curve_columns]
            if curves
            else pd.DataFrame(columns=curve_columns),
            "verdicts": pd.concat(verdicts),
        }
    )


def _changes_curve(base: AgeSpec, case: AgeSpec) -> bool:
    return (base.recruitment, base.management.vpa.recruitment) != (
        case.recruitment,
        case.management.vpa.recruitment,
    )


CASES = Check(_judge, _jobs)
