"""Catches by market grade converted to catch at age, with the error that sampling the ages leaves in it."""

import numpy as np
import xarray as xr

from yearclass.data.age import age_key
from yearclass.data.errors import SPECIFICATION, InputError, suggest
from yearclass.data.notes import NoteCode
from yearclass.data.readers.entries import LabelledValues
from yearclass.data.readers.labels import spans
from yearclass.data.source import Source
from yearclass.data.spec.age import AgeSpec
from yearclass.data.spec.base import Table
from yearclass.data.spec.grades import Grades
from yearclass.data.values import SpecValue


def read_grades(spec: AgeSpec, source: Source) -> xr.Dataset:
    """Calculate `catch_at_age`, its error, and the variables of grades that `AgeDataset` lists."""
    grades = spec.data.grades
    assert grades
    catch = _read_catch(spec, grades, source)
    samples = _read_samples(spec, grades, source, catch)
    if grades.key == "yearly" and "year" not in samples.dims:
        remedy = 'Add a column `year`, or set data.grades.key to "one".'
        raise InputError(source.path(grades.samples), "header", "yearly keys need samples by year", remedy)
    is_yearly = "year" in samples.dims and grades.key != "one"
    pooled = samples.sum("year") if "year" in samples.dims else samples
    is_unsampled = (catch > 0).any("year") & (pooled.sum("age") == 0)
    remedy = "Add its sample, or merge the grade with its neighbour in both tables."
    source.refuse(grades.samples, is_unsampled, "a landed grade has no aged fish", remedy)
    used = samples.reindex(year=catch["year"], fill_value=0.0) if is_yearly else pooled
    source.mark_used(grades.samples, catch.notnull() if is_yearly else xr.DataArray(True))
    key, aged = age_key.shares(used), used.sum("age")
    size = (aged if grades.sample_size is None else (aged > 0) * grades.sample_size) * grades.effective_share
    if is_yearly:
        key, size = _fill_gaps(grades, source, catch, key, size, pooled)
    data = age_key.convert(catch, key, key * size + grades.prior_fish * age_key.prior_shares(samples))
    data["grade_catch"], data["grade_key"] = catch, key
    data["grade_fish_aged"] = aged if grades.sample_size is None else (aged > 0) * grades.sample_size
    if "year" in samples.dims and not is_yearly and grades.sample_size is None:
        data["grade_key_dispersion"] = age_key.dispersion(samples) * grades.effective_share
    mean_age = (age_key.shares(pooled) * pooled["age"]).sum("age")
    return data.sortby(mean_age).transpose("year", "grade", "age", ...)


def _read_by_grade(source: Source, table: Table, labels: list[str]) -> xr.DataArray:
    values = source.array(table, labels)
    SpecValue(source, "data.grades", table).check_range(values)
    return values.assign_coords(grade=values["grade"].values.astype(str))


def _read_with_any_years(source: Source, table: Table, labels: list[str]) -> xr.DataArray:
    """Read a table that may or may not be by year."""
    return _read_by_grade(source, table, ["year", *labels] if "year" in source.columns(table) else labels)


def _read_catch(spec: AgeSpec, grades: Grades, source: Source) -> xr.DataArray:
    """Read the fish caught by year and grade. A year with no figure at all is not observed."""
    table = grades.catch or grades.landings
    assert table
    written = _read_by_grade(source, table, ["year", "grade"])
    if spec.data.years:
        written = written.sel(year=slice(*spec.data.years))
    if not (written > 0).any():
        raise InputError(source.path(table), "", "no catch in the years assessed", "Check data.years.")
    remedy = "Write 0 where the grade was not landed. Leave a year blank in all grades or in none."
    source.refuse(table, written.isnull() & written.notnull().any("grade"), "no value", remedy)
    source.mark_used(table, written.notnull())
    if grades.mean_weight is None:
        return written * spec.units.fish
    weight = _read_with_any_years(source, grades.mean_weight, ["grade"]).reindex_like(written)
    source.mark_used(grades.mean_weight, written.notnull())
    cause, remedy = "a landed grade has no mean weight", "Give one above zero, under the grade's own name."
    source.refuse(grades.mean_weight, (written > 0) & ~(weight > 0), cause, remedy)
    return written * spec.units.tonnes / (weight.where(weight > 0, 1.0) * spec.units.tonnes_per_fish)


def _read_samples(spec: AgeSpec, grades: Grades, source: Source, catch: xr.DataArray) -> xr.DataArray:
    """Read the numbers of fish aged, over the catch's grades and an unbroken run of ages."""
    path, samples = (
        source.path(grades.samples),
        _read_with_any_years(source, grades.samples, ["grade", "age"]),
    )
    landed = catch["grade"].values.tolist()
    for grade in samples["grade"].values.tolist():
        if grade not in landed:
            raise InputError(path, f"grade {grade}", "the catches have no such grade", suggest(grade, landed))
    samples = samples.fillna(0.0)
    if grades.sample_size is None:
        remedy = (
            "Give numbers of fish. For shares, say how many fish each is from in data.grades.sample_size."
        )
        source.refuse(
            grades.samples, abs(samples - samples.round()) > 1e-6, "not a whole number of fish", remedy
        )
        _warn_of_percentages(source, samples.sum("age").values)
    first, last = int(samples["age"][0]), int(samples["age"][-1])
    if absent := sorted(set(range(first, last)) - set(samples["age"].values.tolist())):
        remedy = "Add it, with 0 if no fish of that age was found."
        raise InputError(path, "", f"age {spans(absent)} is not in the table", remedy)
    _check_plus_group(spec, source.entries(grades.samples, list(map(str, samples.dims))), last)
    if catch.size * (last - first + 1) ** 2 > age_key.MAX_KEY_CELLS:
        cause = f"years x grades x ages x ages is above {age_key.MAX_KEY_CELLS:,}"
        raise InputError(SPECIFICATION, "data.grades", cause, "Merge grades, or the oldest ages.")
    return samples.reindex(grade=landed, fill_value=0.0)


def _warn_of_percentages(source: Source, totals: np.ndarray) -> None:
    if (abs(totals[totals > 0] - 100) <= 2).all():
        source.note(NoteCode.AGE_SAMPLES_LIKE_PERCENTAGES)


def _check_plus_group(spec: AgeSpec, entries: LabelledValues, oldest: int) -> None:
    for key in sorted(entries.plus):
        at = dict(zip(entries.labels, key, strict=True))
        if at["age"] != oldest:
            remedy = f"Pool the fish of age {at['age']:d} and older in every grade and year."
            raise entries.error(at, f"a plus group below the oldest age, {oldest}", remedy)
        if not spec.stock.plus_group:
            remedy = "Set stock.plus_group to true, or remove the plus sign."
            raise entries.error(at, "the oldest age is written as a plus group", remedy)


def _fill_gaps(
    grades: Grades,
    source: Source,
    catch: xr.DataArray,
    key: xr.DataArray,
    size: xr.DataArray,
    pooled: xr.DataArray,
) -> tuple[xr.DataArray, xr.DataArray]:
    """Use the age key pooled over all years for a grade that was not sampled in a year."""
    gap = (catch > 0) & (size == 0)
    if grades.gaps is None:
        remedy = 'Add the sample, or set data.grades.gaps to "pooled" to use the key of all years there.'
        source.refuse(grades.samples, gap, "a landed grade has no aged fish that year", remedy)
    return age_key.with_pooled_key(key, size, gap, pooled)
