"""The covariance of an index between years, from a table or from the result folder of a standardisation."""

import json
from collections.abc import Mapping

import numpy as np
import xarray as xr

from yearclass.data.decoding import read_bytes
from yearclass.data.errors import InputError
from yearclass.data.notes import NoteCode
from yearclass.data.readers import labels
from yearclass.data.source import Source
from yearclass.data.spec.base import Spec, Table
from yearclass.data.spec.index_source import IndexSource
from yearclass.data.values import WIDEST_ERROR

# Rounding may make a matrix asymmetric, or an eigenvalue negative, by this share of the largest variance.
_ROUNDING = 0.02
# No eigenvalue of a correlation matrix is left below this, so that no year is determined by the others.
_LEAST_EIGENVALUE = 1e-4


def check_result_folder(source: Source, name: str, index: IndexSource) -> None:
    """Refuse a folder that is no result of a standardisation, and warn of a doubtful standardisation."""
    if index.standardised is None:
        return
    path = source.path(Table(file=f"{index.standardised}/run.json"))
    remedy = f"Run `yearclass standardise` with --out {path.parent}, or correct indices.{name}.standardised."
    try:
        record = json.loads(read_bytes(path)) if path.is_file() else None
    except ValueError:
        raise InputError(path, "", "the file is damaged", remedy) from None
    has_index = source.path(index.data).is_file()
    if not (has_index and isinstance(record, dict) and {"converged", "approximate"} <= set(record)):
        cause = "this is not the result of a standardisation" if path.parent.exists() else "no such folder"
        raise InputError(path.parent, "", cause, remedy)
    if record["approximate"]:
        source.note(NoteCode.STANDARDISATION_APPROXIMATE, {"index": name})
    elif not record["converged"]:
        source.note(NoteCode.STANDARDISATION_NOT_CONVERGED, {"index": name})


def with_covariances(
    spec: Spec, source: Source, indices: Mapping[str, IndexSource], data: xr.Dataset
) -> xr.Dataset:
    """Set `index_log_sd` and add `index_correlation_root`, for the indices that have a covariance.

    The root has a row for each year and series, which is 0 for a value whose error is independent. The
    product of two rows is the correlation of their years, whichever years or series are later selected.
    """
    tables = {name: table for name, index in indices.items() if (table := index.covariance_table)}
    if not tables:
        return data
    years, series = data["year"].values, data["series"].values.tolist()
    log_sd = data["index_log_sd"].copy()
    root = np.zeros((len(years), len(series), len(years)))
    for name, table in tables.items():
        s = series.index(name)
        observed = np.flatnonzero(data["index"].values[:, s] > 0)
        covariance = _read_covariance(source, table, years[observed])
        has_known_level = {"catchability", f"catchability[{name}]"} & set(spec.priors)
        if not (has_known_level or getattr(indices[name], "absolute", False)):
            covariance = without_common_level(covariance)
        log_sd.values[observed, s] = sd = np.sqrt(np.diag(covariance).clip(0))
        root[observed, s, : len(observed)] = _correlation_root(covariance, sd)
    return data.assign(index_log_sd=log_sd, index_correlation_root=(("year", "series", "index_factor"), root))


def without_common_level(covariance: np.ndarray) -> np.ndarray:
    """Remove an error that all years share, which a free catchability absorbs.

    The covariance of every difference between years is unchanged. The mean over years is left with the
    variance that independent errors would give it, so the result does not depend on how the index was scaled.
    """
    if (n := len(covariance)) < 2:
        return covariance
    centring = np.eye(n) - 1 / n
    centred = centring @ covariance @ centring
    return np.asarray(centred + np.trace(centred) / (n * (n - 1)))


def _correlation_root(covariance: np.ndarray, sd: np.ndarray) -> np.ndarray:
    """Give the Cholesky factor of the correlations, with a row of zeros for a year without error."""
    has_error = sd > 0
    scale = np.where(has_error, sd, np.inf)
    values, vectors = np.linalg.eigh(covariance / np.outer(scale, scale))
    root = np.linalg.cholesky(vectors * np.maximum(values, _LEAST_EIGENVALUE) @ vectors.T)
    return np.asarray(has_error[:, None] * root / np.linalg.norm(root, axis=1, keepdims=True))


def _read_covariance(source: Source, table: Table, years: np.ndarray) -> np.ndarray:
    """Read the covariances among these years. One triangle of the matrix is enough."""
    entries = source.entries(table, ["year", "other_year"])
    written = entries.array()
    others = labels.parse_run("year", map(str, written["other_year"].values))
    for label, year in zip(written["other_year"].values.tolist(), others, strict=True):
        if year is None or others.count(year) > 1:
            cause = "this is not a year" if year is None else f"the year {year} stands twice"
            raise entries.error({"other_year": label}, cause, "Give one row and one column for each year.")
    written = written.assign_coords(other_year=others)
    if absent := [year for year in years if year not in written["year"] or year not in others]:
        remedy = "Give a row and a column for every year of the index, or limit its `years`."
        raise source.error(
            table, "", f"the index has values in {labels.spans(absent)}, but this table has not", remedy
        )
    matrix = written.sel(year=years, other_year=years)
    source.mark_used(table, matrix.notnull())
    values = np.where(np.isnan(matrix), matrix.values.T, matrix)
    source.refuse(table, matrix.copy(data=np.isnan(values)), "no value", "Write 0 for uncorrelated years.")

    variance, tolerance = np.diag(values), _ROUNDING * np.abs(values).max(initial=0)
    on_log_scale = (
        "Give the covariance of the natural logarithm of the index: an SD of 0.2 is a variance of 0.04."
    )
    for is_wrong, cause, remedy in (
        (np.diag(variance < 0), "a variance is negative", "Correct it."),
        (np.diag(variance > WIDEST_ERROR**2), "a variance is too large for a log index", on_log_scale),
        (np.abs(values - values.T) > tolerance, "the matrix is not symmetric", "Correct this value."),
    ):
        source.refuse(table, matrix.copy(data=is_wrong), cause, remedy)
    if len(years) > 1 and (variance == 1).all():
        raise source.error(table, "", "every variance is 1, so these are correlations", on_log_scale)
    eigenvalues, vectors = np.linalg.eigh((values + values.T) / 2)
    if eigenvalues.min(initial=0) < -tolerance:
        cause = "this is no covariance matrix: some weighted sum of the years would have a negative variance"
        raise source.error(table, "", cause, "Look for a mistyped value, or give more decimal places.")
    return np.asarray(
        vectors * eigenvalues.clip(0) @ vectors.T
        if eigenvalues.min(initial=0) < 0
        else (values + values.T) / 2
    )
