"""Warnings about an age-structured data set, for `check` and the report."""

from collections.abc import Iterator

import numpy as np
import xarray as xr

from yearclass.data.age.dataset import AgeDataset
from yearclass.data.age.landings import LANDINGS_TOLERANCE, catch_in_tonnes, landings_ratio
from yearclass.data.notes import Note, NoteCode
from yearclass.data.readers.labels import spans
from yearclass.data.source import reading_notes
from yearclass.data.spec.age import AgeSpec
from yearclass.data.values import years_of

# Beyond these limits, in tonnes, a unit is surely wrong.
_HEAVIEST_FISH, _LIGHTEST_ADULT, _LARGEST_CATCH = 0.7, 2e-7, 2e7
# Two measures of one quantity that differ by this factor are most likely in different units.
_UNIT_MISMATCH = 5
# The last years are poorly known if the indices end this many years before the data do.
_YEARS_WITHOUT_INDEX = 3


def notes(spec: AgeSpec, data: xr.Dataset) -> list[Note]:
    """List the warnings about a data set, with those that were raised while it was read.

    Parameters
    ----------
    spec : AgeSpec
        The specification.
    data : xarray.Dataset
        The data that `read` gave for it.

    Returns
    -------
    list of Note
    """
    stock = AgeDataset(data)
    return [
        *_guessed_biology(spec, stock),
        *_doubtful_units(stock),
        *_landings_mismatch(spec, stock),
        *_lack_of_indices(stock),
        *_gaps_in_catches(spec, stock),
        *_changes_in_oldest_age(stock),
        *reading_notes(data),
    ]


def _guessed_biology(spec: AgeSpec, stock: AgeDataset) -> Iterator[Note]:
    if spec.data.natural_mortality == "guess":
        m = float(stock.natural_mortality[0, 0])
        yield Note(NoteCode.GUESSED_BIOLOGY, {"quantity": "natural_mortality", "value": m})
    if spec.data.maturity == "guess":
        age = int(stock.ages[stock.maturity.values[0] > 0][0])
        yield Note(NoteCode.GUESSED_BIOLOGY, {"quantity": "maturity", "value": age})


def _doubtful_units(stock: AgeDataset) -> Iterator[Note]:
    heaviest, largest = float(stock.stock_weight.max()), float(catch_in_tonnes(stock.dataset).fillna(0).max())
    if not _LIGHTEST_ADULT < heaviest < _HEAVIEST_FISH or largest > _LARGEST_CATCH:
        yield Note(
            NoteCode.UNIT_DOUBTFUL,
            {"evidence": "magnitude", "heaviest_kg": heaviest * 1e3, "largest_catch": largest},
        )
    if (stock.stock_weight == stock.stock_weight.isel(age=0)).all():
        yield Note(NoteCode.CONSTANT_STOCK_WEIGHT)
    ratio = float(stock.catch_weight.mean() / stock.stock_weight.mean())
    if not 1 / _UNIT_MISMATCH < ratio < _UNIT_MISMATCH:
        yield Note(NoteCode.UNIT_DOUBTFUL, {"evidence": "weights", "ratio": ratio})


def _landings_mismatch(spec: AgeSpec, stock: AgeDataset) -> Iterator[Note]:
    ratio = landings_ratio(stock.dataset)
    differs = (ratio > LANDINGS_TOLERANCE) | (ratio < 1 / LANDINGS_TOLERANCE)
    if not differs.any():
        return
    median = float(ratio.median())
    if not 1 / _UNIT_MISMATCH < median < _UNIT_MISMATCH:
        yield Note(NoteCode.UNIT_DOUBTFUL, {"evidence": "landings", "ratio": median})
    else:
        yield Note(
            NoteCode.LANDINGS_DIFFER,
            {
                "years": years_of(differs),
                "lowest": float(ratio[differs].min()),
                "highest": float(ratio[differs].max()),
                "landings_fitted": bool(spec.errors.total_catch),
            },
        )


def _lack_of_indices(stock: AgeDataset) -> Iterator[Note]:
    if not stock.series:
        yield Note(NoteCode.NO_INDEX)
        return
    last = int(stock.years[stock.index.notnull().any("series").values][-1])
    if stock.years[-1] - last >= _YEARS_WITHOUT_INDEX:
        yield Note(NoteCode.NO_INDEX, {"last_year": last})


def _gaps_in_catches(spec: AgeSpec, stock: AgeDataset) -> Iterator[Note]:
    catch = stock.catch_at_age
    is_total_only = stock.has_total_only
    is_known = catch.notnull().any("age").values | is_total_only
    if (is_gap := ~is_known & (stock.years <= stock.years[is_known][-1])).any():
        yield Note(NoteCode.CATCH_AT_AGE_MISSING, {"years": spans(stock.years[is_gap])})
    if is_total_only.any():
        yield Note(NoteCode.TOTAL_CATCH_ONLY, {"years": spans(stock.years[is_total_only])})
    if spec.data.catch_zeros == "missing" and (is_zero := catch == 0).any():
        count, ages = int(is_zero.sum()), spans(stock.ages[is_zero.any("year").values])
        yield Note(NoteCode.ZERO_CATCHES_MISSING, {"count": count, "ages": ages})
    if (is_weightless := (catch > 0) & (stock.catch_weight == 0)).any():
        yield Note(NoteCode.CATCH_WITHOUT_WEIGHT, {"years": years_of(is_weightless)})


def _changes_in_oldest_age(stock: AgeDataset) -> Iterator[Note]:
    years_by_age = {int(age): years_of(stock.oldest_age == age) for age in np.unique(stock.oldest_age)}
    if len(years_by_age) > 1:
        yield Note(NoteCode.OLDEST_AGE_CHANGES, {"years_by_age": years_by_age})
