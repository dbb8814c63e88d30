"""The `Check` type of `diagnose`, and the helpers that its checks share."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass

import pandas as pd
import xarray as xr

from yearclass.data.results import DRAWS, Findings, Result
from yearclass.data.statuses import SOUND
from yearclass.pipelines.studies import refits
from yearclass.pipelines.studies.jobs import Job, Outcome

Outcomes = Mapping[str, Outcome]
# Dimensions whose labels are the user's own names for the indices.
_INDEX_DIMS = ("series", "index")


@dataclass(frozen=True)
class Options:
    """The user's choices for the checks: the number of peels, and the multiples of M to try."""

    peels: int
    m_factors: tuple[float, ...]


@dataclass(frozen=True)
class Check:
    """One diagnostic: the refits that it needs, and the function that evaluates them.

    `judge` receives the outcomes of `jobs`, and returns empty findings if the check does not apply.
    """

    judge: Callable[[Result, Options, Outcomes], Findings]
    jobs: Callable[[Result, Options], list[Job]] = lambda result, options: []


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


def each_series(name: str, values: xr.DataArray) -> dict[str, dict[str, int]]:
    """Map the label of each time series in an array of observations to its position."""
    dim = next((str(dim) for dim in values.dims if dim not in ("year", *DRAWS)), None)
    if dim is None:
        return {name: {}}
    labels = [str(label) if dim in _INDEX_DIMS else f"{name}[{dim} {label}]" for label in values[dim].values]
    return {label: {dim: i} for i, label in enumerate(labels)}


def index_names(name: str, index: xr.DataArray) -> list[str]:
    """Return the name of the index to which each series of `each_series` belongs."""
    if "index_name" in index.coords:
        return [str(label) for label in index["index_name"].values]
    labels = list(each_series(name, index))
    return labels if set(_INDEX_DIMS) & set(index.dims) else [name] * len(labels)
