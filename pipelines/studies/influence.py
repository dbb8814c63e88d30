"""The check `influence`: refits without each index, and without the values that the screening chooses."""

from dataclasses import replace

import numpy as np
import pandas as pd

from yearclass.data.results import Result, StepResults
from yearclass.data.spec.age import AgeSpec
from yearclass.data.statuses import SOUND
from yearclass.models.management.age.influence import FREE_PARAMETERS
from yearclass.pipelines.studies import advice_refits, refits, residuals, screening, variants
from yearclass.pipelines.studies.checks import Check, CheckOptions, Outcomes, verdict
from yearclass.pipelines.studies.jobs import Job
from yearclass.pipelines.studies.screening_refits import values_kept
from yearclass.pipelines.studies.variant import Variant

_REFITTED_VALUES = 5
_COLUMNS = [
    "source",
    "year",
    "ssb",
    "advised_catch",
    "catch_ratio",
    "screened_ratio",
    "method",
    "status",
    "z_score",
]


def _methods(result: Result) -> list[str]:
    """The methods whose advised catch an index could move."""
    methods = advice_refits.refittable_methods(result) if isinstance(result.spec, AgeSpec) else []
    return [
        method
        for method in methods
        if result.advice[method].mean > 0 and "index_fit" in result.estimates[method]
    ]


def _candidates(result: Result, options: CheckOptions, method: str) -> list[tuple[dict[str, object], Job]]:
    """The refits of one method, each with its `source`, `year`, `screened_ratio` and `z_score`."""
    if method == "bayes" and "state_changes" not in result.arrays:
        # The run was made before runs were screened.
        changes = screening.state_changes(result, residuals.linearised(result, FREE_PARAMETERS))
        result = replace(result, arrays=result.arrays | changes.arrays)
    table, data = screening.screened(result, method), result.data
    by_index, indices = (
        table[table["year"].isna()].set_index("source"),
        variants.without_each_index(result, options),
    )
    values = table.dropna(subset="year").head(_REFITTED_VALUES)
    rows = pd.concat([by_index.reindex(list(indices)).reset_index(), values])
    candidates = []
    for row in rows.itertuples():
        if np.isnan(row.year):
            variant = indices[row.source]
        else:
            is_kept, name = values_kept(data, row.source, row.year), f"without {row.source} in {row.year:.0f}"
            variant = Variant(result.spec, data).with_index_values(is_kept, name)
        screened = {
            "source": row.source,
            "year": row.year,
            "screened_ratio": row.catch_ratio,
            "z_score": row.z_score,
        }
        candidates.append((screened, advice_refits.advice_job(variant.name, variant, method)))
    return candidates


def _jobs(result: Result, options: CheckOptions) -> list[Job]:
    return [job for method in _methods(result) for _, job in _candidates(result, options, method)]


def _judge(result: Result, options: CheckOptions, outcomes: Outcomes) -> StepResults:
    findings, verdicts = StepResults(), []
    for method in _methods(result):
        rows = [
            advice_refits.figures_of(outcomes[job.name]) | row | {"status": refits.status(outcomes[job.name])}
            for row, job in _candidates(result, options, method)
        ]
        if not rows:
            continue
        table = pd.DataFrame(rows).assign(method=method)
        table["catch_ratio"] = table["advised_catch"] / result.advice[method].mean
        table = screening.by_size_of_change(table[_COLUMNS])
        is_main = method == "bayes" or result.fit is None
        findings.tables["influence" if is_main else "vpa_influence"] = table
        failing = [
            row.source if np.isnan(row.year) else f"{row.source} {row.year:.0f}"
            for row in screening.alarms(table, result.data).itertuples()
        ]
        statuses, known = (
            [refits.run_status(result, method), *table["status"]],
            table["catch_ratio"].notna().all(),
        )
        verdicts.append(verdict(method, failing, statuses, known))
        if is_main and known and table["status"].isin(SOUND).all():
            findings.notes["influence"] = screening.warning(table, result.data, method, refitted=True)
    if verdicts:
        findings.tables["verdicts"] = pd.concat(verdicts)
    return findings


INFLUENCE = Check(_judge, _jobs)
