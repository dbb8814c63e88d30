"""The complete, positive table of catches that a VPA needs, and what was done to get it."""

import numpy as np
import xarray as xr

from yearclass.data.age.vpa_settings import catch_years
from yearclass.data.notes import Note, NoteCode
from yearclass.data.spec.age import AgeSpec
from yearclass.models.classical.vpa.cohorts import Cohorts

MOST_MISSING = 0.25
# Stands for a zero catch, as a share of the age's smallest: F is then zero to any printed digit.
_NEGLIGIBLE = 1e-12
_SHRINKAGE = 0.1


class CannotRun(Exception):
    """These data, valid as they are, allow no VPA."""

    def __init__(self, note: Note) -> None:
        super().__init__(note)
        self.note = note

    def __str__(self) -> str:
        return self.note.en


def prepare(spec: AgeSpec, data: xr.Dataset) -> tuple[Cohorts, list[Note]]:
    """The cohorts of the catch years, and a note for each kind of cell that had to be supplied."""
    years, ages = catch_years(data), data["age"].values
    needed = max(spec.vpa.recent_years + 1, spec.vpa.penalty_years)
    if len(years) < needed:
        raise CannotRun(
            Note(NoteCode.NO_VPA, {"reason": "too_few_years", "count": len(years), "needed": needed})
        )
    catch = data["catch_at_age"].sel(year=years).values
    oldest = data["oldest_age"].sel(year=years).values.astype(int) - int(ages[0])
    if oldest.min() < 1:
        raise CannotRun(Note(NoteCode.NO_VPA, {"reason": "one_age"}))
    return completed(spec, catch, oldest, years, ages)


def completed(
    spec: AgeSpec, catch: np.ndarray, oldest: np.ndarray, years: np.ndarray, ages: np.ndarray
) -> tuple[Cohorts, list[Note]]:
    """`prepare` for catches over (year, age), with the position of each year's oldest age."""
    exists = np.arange(len(ages)) <= oldest[:, None]
    missing = np.isnan(catch) & exists
    if (empty := (missing == exists).all(axis=1)).any():
        raise CannotRun(Note(NoteCode.NO_VPA, {"reason": "years_without_catch", "years": years[empty]}))
    if missing.sum() > MOST_MISSING * exists.sum():
        raise CannotRun(
            Note(
                NoteCode.NO_VPA,
                {"reason": "too_many_gaps", "missing": int(missing.sum()), "cells": int(exists.sum())},
            )
        )
    anchors = (catch == 0) & exists & _anchors(catch, oldest, spec.vpa.recent_years)
    smallest = np.where(catch > 0, catch, np.inf).min(axis=0)
    smallest[np.isinf(smallest)] = smallest.min()
    filled = np.where(catch > 0, catch, smallest * np.where(anchors, 0.5, _NEGLIGIBLE))
    found = (
        [Note(NoteCode.VPA_ZEROS_RAISED, {"cells": _cells(anchors, years, ages)})] if anchors.any() else []
    )
    if missing.any():
        filled[missing] = _expected(catch, smallest)[missing]
        found.append(Note(NoteCode.VPA_GAPS_FILLED, {"cells": _cells(missing, years, ages)}))
    return Cohorts.of(filled * exists, oldest, spec.stock.plus_group, spec.stock.catch_equation), found


def _anchors(catch: np.ndarray, oldest: np.ndarray, recent_years: int) -> np.ndarray:
    """Where numbers come from catch / F, or lend their F to such a cell, so that a zero would give 0 / 0."""
    anchors = np.arange(catch.shape[1]) >= oldest[:, None] - 1
    anchors[-1] = True
    recent = slice(-1 - recent_years, -1)
    anchors[recent] |= (catch[recent] == 0).all(axis=0)
    # A year with no catch at all is a closure: its zeros are in proportion, and can stay.
    return anchors & (catch > 0).any(axis=1, keepdims=True)


def _expected(catch: np.ndarray, smallest: np.ndarray) -> np.ndarray:
    """Every cell from the known ones: log catch is the age's mean plus a year and a cohort effect."""
    seen = catch > 0
    logs = np.log(np.where(seen, catch, 1.0))
    level = np.where(seen.any(axis=0), logs.sum(axis=0) / np.maximum(seen.sum(axis=0), 1), np.log(smallest))
    year, age = np.indices(catch.shape)
    cohort = year - age + catch.shape[1] - 1
    effects = np.stack([age, catch.shape[1] + year, sum(catch.shape) + cohort], axis=-1)
    known = effects[seen]
    # Shrinkage leaves an effect of which nothing is known at zero.
    normal, total = _SHRINKAGE * np.eye(effects.max() + 1), np.zeros(effects.max() + 1)
    np.add.at(normal, (known[:, :, None], known[:, None, :]), 1)
    np.add.at(total, known, (logs - level)[seen][:, None])
    return np.exp(level + np.linalg.solve(normal, total)[effects].sum(axis=-1))


def _cells(mask: np.ndarray, years: np.ndarray, ages: np.ndarray) -> list[tuple[int, int]]:
    return [(int(years[t]), int(ages[a])) for t, a in np.argwhere(mask)]
