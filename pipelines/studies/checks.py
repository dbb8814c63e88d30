"""The `Check` type of `diagnose`, and the helpers that its checks share."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field

import pandas as pd
import xarray as xr

from yearclass.data.results import Result, StepResults
from yearclass.data.statuses import SOUND
from yearclass.pipelines.studies import refits
from yearclass.pipelines.studies.jobs import Job, JobOutcome
from yearclass.pipelines.studies.variant import Variant

Outcomes = Mapping[str, JobOutcome]


@dataclass(frozen=True)
class CheckOptions:
    """The user's choices for the checks: the number of peels, the multiples of M to try, and any cases."""

    peels: int
    m_factors: tuple[float, ...]
    cases: Mapping[str, Variant] = field(default_factory=dict)


@dataclass(frozen=True)
class Check:
    """One diagnostic: the refits that it needs, and the function that evaluates them.

    `judge` receives the outcomes of `jobs`, and returns empty findings if the check does not apply.
    """

    judge: Callable[[Result, CheckOptions, Outcomes], StepResults]
    jobs: Callable[[Result, CheckOptions], list[Job]] = lambda result, options: []


def verdict(
    method: str,
    failing: Iterable[str],
    statuses: Iterable[str],
    known: bool = True,
    otherwise: str = "passed",
) -> pd.DataFrame:
    """Return a row of the table `verdicts`.

    The check fails if `failing` names anything. It is unknown if a fit failed or `known` is False, and is
    `otherwise` in all other cases. `statuses` are those of every fit on which it rests.
    """
    subjects, fits = list(dict.fromkeys(failing)), list(statuses)
    row = {
        "method": method,
        "verdict": "failed" if subjects else otherwise if known and "failed" not in fits else "unknown",
        "subjects": ", ".join(subjects),
        "fits": len(fits),
        "unsound_fits": sum(status not in SOUND for status in fits),
    }
    return pd.DataFrame([row])


def series_rows(summary: xr.Dataset, method: str, case: object, status: str) -> pd.DataFrame:
    """Return one fit's trajectories as rows of the table `refit_series`."""
    rows = refits.long_rows(summary).drop(columns=["q25", "q75"])
    if method != "bayes":
        rows[["lower", "upper"]] = float("nan")
    return rows.assign(method=method, case=str(case), status=status)[["method", "case", "status", *rows]]
