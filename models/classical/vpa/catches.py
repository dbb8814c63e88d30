"""The complete, positive catch-at-age matrix that a VPA needs, with gaps and zeros filled in."""

import numpy as np
import xarray as xr

from yearclass.data.age.landings import raising_factor, reported_catch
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
    years = catch_years(data)
    needed = max(spec.vpa.recent_years + 1, spec.vpa.penalty_years)
    if len(years) < needed:
        raise CannotRun(
            Note(NoteCode.NO_VPA, {"reason": "too_few_years", "count": len(years), "needed": needed})
        )
    later_totals = data["year"].values[(data["landings"].values > 0) & (data["year"].values > years[-1])]
    if len(later_totals) > MAX_YEARS_AFTER_CATCH:
        raise CannotRun(Note(NoteCode.NO_VPA, {"reason": "ages_end_early", "years": later_totals}))
    fished = data.sel(year=years)
    oldest = fished["oldest_age"].values.astype(int) - int(data["age"].values[0])
    if oldest.min() < 1:
        raise CannotRun(Note(NoteCode.NO_VPA, {"reason": "one_age"}))
    return completed(spec, fished["catch_at_age"].values, oldest, fished)


def completed(
    spec: AgeSpec, catch: np.ndarray, oldest: np.ndarray, data: xr.Dataset
) -> tuple[Cohorts, list[Note]]:
    """Do what `prepare` does for catches over (year, age), given the position of each oldest age.

    `data` begin in the same year as `catch`, and give the weights and any totals of years without ages.
    """
    years, ages = data["year"].values[: len(catch)], data["age"].values
    exists = np.arange(len(ages)) <= oldest[:, None]
    missing = np.isnan(catch) & exists
    if (empty := (missing == exists).all(axis=1)).any() and not spec.vpa.fill_years:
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
        filled[missing] = _imputed_catch(catch, smallest, empty)[missing]
    if (gaps := missing & ~empty[:, None]).any():
        fill_notes.append(Note(NoteCode.VPA_GAPS_FILLED, {"cells": _cells(gaps, years, ages)}))
    if empty.any():
        totals, weight = (x.values[: len(catch)][empty] for x in (reported_catch(data), data["catch_weight"]))
        filled[empty] *= raising_factor((filled * exists)[empty], weight, totals)
        values = {"years": years[empty], "without_total": years[empty][~(totals > 0)]}
        fill_notes.append(Note(NoteCode.VPA_YEARS_FILLED, values))
    return Cohorts.of(filled * exists, oldest, spec.stock.plus_group, spec.stock.catch_equation), fill_notes


def _needs_positive_catch(catch: np.ndarray, oldest: np.ndarray, recent_years: int) -> np.ndarray:
    """Mark the cells where a zero would give 0 / 0: numbers come from catch / F, or F is borrowed."""
    must_be_positive = np.arange(catch.shape[1]) >= oldest[:, None] - 1
    must_be_positive[-1] = True
    recent = slice(-1 - recent_years, -1)
    must_be_positive[recent] |= (catch[recent] == 0).all(axis=0)
    # A year with no catch at all is a closure. Its zeros are consistent with each other, so they stay.
    return must_be_positive & (catch > 0).any(axis=1, keepdims=True)


def _imputed_catch(catch: np.ndarray, smallest: np.ndarray, is_empty: np.ndarray) -> np.ndarray:
    """Predict every cell from the known ones, as the age's mean log catch plus year and cohort effects.

    The effect of a year without any known cell is interpolated between the nearest years with a catch.
    """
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
    estimates = np.linalg.solve(normal, total)
    year_effects, is_fished = estimates[catch.shape[1] : sum(catch.shape)], seen.any(axis=1)
    year_effects[is_empty] = np.interp(
        np.flatnonzero(is_empty), np.flatnonzero(is_fished), year_effects[is_fished]
    )
    return np.exp(level + estimates[effects].sum(axis=-1))


def _cells(mask: np.ndarray, years: np.ndarray, ages: np.ndarray) -> list[tuple[int, int]]:
    return [(int(years[t]), int(ages[a])) for t, a in np.argwhere(mask)]
