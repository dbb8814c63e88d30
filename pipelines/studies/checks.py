"""What the checks of `diagnose` share."""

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
_NAMED = ("series", "index")


@dataclass(frozen=True)
class Options:
    peels: int
    m_factors: tuple[float, ...]


@dataclass(frozen=True)
class Check:
    """`judge` is given the outcomes of `jobs`. It finds nothing where the check does not apply."""

    judge: Callable[[Result, Options, Outcomes], Findings]
    jobs: Callable[[Result, Options], list[Job]] = lambda result, options: []


def verdict(
    method: str,
    failing: Iterable[str],
    statuses: Iterable[str],
    known: bool = True,
    otherwise: str = "passed",
) -> pd.DataFrame:
    """A row of the table `verdicts`. `statuses` are those of every fit on which it rests."""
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
    """Rows of the table `refit_series`."""
    rows = refits.long_rows(summary).drop(columns=["q25", "q75"])
    if method != "bayes":
        rows[["lower", "upper"]] = float("nan")
    return rows.assign(method=method, case=str(case), status=status)[["method", "case", "status", *rows]]


def each_series(name: str, values: xr.DataArray) -> dict[str, dict[str, int]]:
    """The label and the position of each series by year in an array of observations."""
    dim = next((str(dim) for dim in values.dims if dim not in ("year", *DRAWS)), None)
    if dim is None:
        return {name: {}}
    labels = [str(label) if dim in _NAMED else f"{name}[{dim} {label}]" for label in values[dim].values]
    return {label: {dim: i} for i, label in enumerate(labels)}


def index_names(name: str, index: xr.DataArray) -> list[str]:
    """For each of `each_series`, the index to which it belongs."""
    if "index_name" in index.coords:
        return [str(label) for label in index["index_name"].values]
    labels = list(each_series(name, index))
    return labels if set(_NAMED) & set(index.dims) else [name] * len(labels)
