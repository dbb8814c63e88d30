"""The complete, positive catch-at-age matrix that a VPA needs, with gaps and zeros filled in."""

import numpy as np
import xarray as xr

from yearclass.data.age.vpa_settings import catch_years
from yearclass.data.limits import MAX_YEARS_AFTER_CATCH
from yearclass.data.notes import Note, NoteCode
from yearclass.data.spec.age import AgeSpec
from yearclass.models.classical.vpa.cohorts import Cohorts

_MAX_MISSING = 0.25
# A zero catch becomes this fraction of the age's smallest catch, so that F is zero to any printed digit.
_NEGLIGIBLE = 1e-12
_SHRINKAGE = 0.1


class CannotRun(Exception):
    """Raised when valid data allow no VPA, for example because a year has no catch at age.

    Parameters
    ----------
    note : Note
        The reason. It is kept as the attribute `note`.

    Examples
    --------
    >>> from yearclass.pipelines import read, vpa
    >>> inputs = read("anchovy")
    >>> two_years = inputs.data.isel(year=slice(2))
    >>> try:
    ...     vpa.point_estimate(inputs.spec, two_years)
    ... except vpa.CannotRun:
    ...     print("no VPA")
    no VPA
    """

    def __init__(self, note: Note) -> None:
        super().__init__(note)
        self.note = note

    def __str__(self) -> str:
        return self.note.en


def prepare(spec: AgeSpec, data: xr.Dataset) -> tuple[Cohorts, list[Note]]:
    """Return the cohorts of the catch years, and a note for each kind of cell that had to be filled."""
    years, ages = catch_years(data), data["age"].values
    needed = max(spec.vpa.recent_years + 1, spec.vpa.penalty_years)
    if len(years) < needed:
        raise CannotRun(
            Note(NoteCode.NO_VPA, {"reason": "too_few_years", "count": len(years), "needed": needed})
        )
    later_totals = data["year"].values[(data["landings"].values > 0) & (data["year"].values > years[-1])]
    if len(later_totals) > MAX_YEARS_AFTER_CATCH:
        raise CannotRun(Note(NoteCode.NO_VPA, {"reason": "years_without_catch", "years": later_totals}))
    catch = data["catch_at_age"].sel(year=years).values
    oldest = data["oldest_age"].sel(year=years).values.astype(int) - int(ages[0])
    if oldest.min() < 1:
        raise CannotRun(Note(NoteCode.NO_VPA, {"reason": "one_age"}))
    return completed(spec, catch, oldest, years, ages)


def completed(
    spec: AgeSpec, catch: np.ndarray, oldest: np.ndarray, years: np.ndarray, ages: np.ndarray
) -> tuple[Cohorts, list[Note]]:
    """Do what `prepare` does for catches over (year, age), given the position of each oldest age."""
    exists = np.arange(len(ages)) <= oldest[:, None]
    missing = np.isnan(catch) & exists
    if (empty := (missing == exists).all(axis=1)).any():
        raise CannotRun(Note(NoteCode.NO_VPA, {"reason": "years_without_catch", "years": years[empty]}))
    if missing.sum() > _MAX_MISSING * exists.sum():
        raise CannotRun(
            Note(
                NoteCode.NO_VPA,
                {"reason": "too_many_gaps", "missing": int(missing.sum()), "cells": int(exists.sum())},
            )
        )
    must_be_positive = (catch == 0) & exists & _needs_positive_catch(catch, oldest, spec.vpa.recent_years)
    smallest = np.where(catch > 0, catch, np.inf).min(axis=0)
    smallest[np.isinf(smallest)] = smallest.min()
    filled = np.where(catch > 0, catch, smallest * np.where(must_be_positive, 0.5, _NEGLIGIBLE))
    fill_notes = (
        [Note(NoteCode.VPA_ZEROS_RAISED, {"cells": _cells(must_be_positive, years, ages)})]
        if must_be_positive.any()
        else []
    )
    if missing.any():
        filled[missing] = _imputed_catch(catch, smallest)[missing]
        fill_notes.append(Note(NoteCode.VPA_GAPS_FILLED, {"cells": _cells(missing, years, ages)}))
    return Cohorts.of(filled * exists, oldest, spec.stock.plus_group, spec.stock.catch_equation), fill_notes


def _needs_positive_catch(catch: np.ndarray, oldest: np.ndarray, recent_years: int) -> np.ndarray:
    """Mark the cells where a zero would give 0 / 0: numbers come from catch / F, or F is borrowed."""
    must_be_positive = np.arange(catch.shape[1]) >= oldest[:, None] - 1
    must_be_positive[-1] = True
    recent = slice(-1 - recent_years, -1)
    must_be_positive[recent] |= (catch[recent] == 0).all(axis=0)
    # A year with no catch at all is a closure. Its zeros are consistent with each other, so they stay.
    return must_be_positive & (catch > 0).any(axis=1, keepdims=True)


def _imputed_catch(catch: np.ndarray, smallest: np.ndarray) -> np.ndarray:
    """Predict every cell from the known ones, as the age's mean log catch plus year and cohort effects."""
    seen = catch > 0
    logs = np.log(np.where(seen, catch, 1.0))
    level = np.where(seen.any(axis=0), logs.sum(axis=0) / np.maximum(seen.sum(axis=0), 1), np.log(smallest))
    year, age = np.indices(catch.shape)
    cohort = year - age + catch.shape[1] - 1
    effects = np.stack([age, catch.shape[1] + year, sum(catch.shape) + cohort], axis=-1)
    known = effects[seen]
    # The ridge penalty keeps an effect at zero if no data inform it.
    normal, total = _SHRINKAGE * np.eye(effects.max() + 1), np.zeros(effects.max() + 1)
    np.add.at(normal, (known[:, :, None], known[:, None, :]), 1)
    np.add.at(total, known, (logs - level)[seen][:, None])
    return np.exp(level + np.linalg.solve(normal, total)[effects].sum(axis=-1))


def _cells(mask: np.ndarray, years: np.ndarray, ages: np.ndarray) -> list[tuple[int, int]]:
    return [(int(years[t]), int(ages[a])) for t, a in np.argwhere(mask)]
