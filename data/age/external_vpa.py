"""The results of a VPA run elsewhere: frasyr's result CSV, or a table each of numbers and F at age."""

import numpy as np
import xarray as xr

from yearclass.data.age.dataset import AgeDataset
from yearclass.data.errors import InputError
from yearclass.data.notes import NoteCode
from yearclass.data.readers.entries import LabelledValues
from yearclass.data.readers.frasyr import FrasyrBlock, frasyr_block
from yearclass.data.readers.labels import spans
from yearclass.data.readers.tables import read_table
from yearclass.data.scale_checks import check_scale
from yearclass.data.source import Source, table_name
from yearclass.data.spec.age import AgeSpec
from yearclass.data.spec.base import Table

_LABELS = ("year", "age")
_FRASYR_HEADINGS = ("numbers at age", "fishing mortality at age")
_HIGHEST_F = 100
# Unknown recruits are given the geometric mean of this many years.
_RECRUITMENT_YEARS = 10
_SAME_AGES = "The VPA must have the ages and the plus group of the catch at age."


def read_external_vpa(spec: AgeSpec, source: Source, stock: AgeDataset) -> xr.Dataset:
    """Read `external_numbers` and `external_f`, if the specification names a VPA's results."""
    files = spec.vpa.external
    if files is None or spec.vpa.method == "none":
        return xr.Dataset()
    if files.frasyr:
        numbers_table, f_table = (_required_table(source, files.frasyr, name) for name in _FRASYR_HEADINGS)
    else:
        assert files.numbers and files.f
        numbers_table, f_table = (source.entries(table, _LABELS) for table in (files.numbers, files.f))
        check_scale(source, files.numbers, numbers_table.array(), "numbers", spec.units)
    numbers, f = _fill_last_year(source, _aligned(numbers_table, stock), _aligned(f_table, stock), stock)
    # A VPA's numbers often run a year beyond its F, and may stop short of the newest data.
    years = stock.years[numbers.notnull().any("age") & f.notnull().any("age")]
    if not len(years):
        cause = f"numbers and F share no year with the data ({spans(stock.years)})"
        raise InputError(f_table.grid.file, "", cause, "Give the results of a VPA of this stock.")
    is_covered = (stock.year >= years[0]) & (stock.year <= years[-1])
    is_needed = is_covered & (stock.age <= stock.oldest_age)
    for entries, values in ((numbers_table, numbers), (f_table, f)):
        remedy = "Give every age in each of the VPA's years."
        _refuse(entries, is_needed & values.isnull(), "has no value", remedy)
        _refuse(entries, is_needed & (values < 0), "is negative", "Correct it.")
        source.usage.mark(entries, is_needed)
    is_empty = is_needed & (numbers == 0) & (stock.catch_at_age > 0)
    _refuse(
        numbers_table, is_empty, "is zero, though fish of that age were caught", "Give the VPA's estimate."
    )
    _refuse(
        f_table, is_needed & (f > _HIGHEST_F), "is too large for an F", "Check that this is the table of F."
    )
    _refuse(
        numbers_table, is_covered & ~is_needed & (numbers > 0), "is above that year's oldest age", _SAME_AGES
    )
    return xr.Dataset(
        {"external_numbers": numbers.where(is_needed) * spec.units.fish, "external_f": f.where(is_needed)}
    )


def _fill_last_year(
    source: Source, numbers: xr.DataArray, f: xr.DataArray, stock: AgeDataset
) -> tuple[xr.DataArray, xr.DataArray]:
    """Fill the 0 or NA that a VPA may have for recruits and F in the year after its last catch.

    As in our own VPA, recruits take the recent mean, and F that of the year before.
    """
    fished_years = np.flatnonzero((f > 0).any("age").values & stock.has_catch_at_age)
    if not len(fished_years):
        return numbers, f
    numbers, f, last, catch = numbers.copy(), f.copy(), fished_years[-1], stock.catch_at_age
    for t in range(last, len(stock.years)):
        lacks_recruits = not numbers[t, 0] > 0 and not catch[t, 0] > 0
        if not (numbers[t] > 0).any() or (f[t].isnull().all() and not lacks_recruits):
            break
        if t > last + 1 and not (numbers[t, :2] > 0).all():
            numbers[t:] = np.nan
            break
        recent, year = numbers.values[:t, 0][-_RECRUITMENT_YEARS:], int(stock.years[t])
        if lacks_recruits and (recent > 0).any():
            numbers[t, 0] = np.exp(np.log(recent[recent > 0]).mean())
            source.note(NoteCode.EXTERNAL_RECRUITS_UNKNOWN, {"year": year, "count": len(recent)})
        if t > last and not (f[t] > 0).any() and not (catch[t] >= 0).any():
            f[t] = f.values[t - 1]
            source.note(NoteCode.EXTERNAL_F_UNKNOWN, {"year": year, "year_before": year - 1})
    return numbers, f


def _aligned(entries: LabelledValues, stock: AgeDataset) -> xr.DataArray:
    values = entries.array().transpose(*_LABELS).reindex(year=stock.years)
    _refuse(entries, (values > 0) & ~values["age"].isin(stock.ages), "is not an age of the data", _SAME_AGES)
    return values.reindex(age=stock.ages)


def _refuse(entries: LabelledValues, bad: xr.DataArray, cause: str, remedy: str) -> None:
    if bad.any():
        year, age = np.argwhere(bad.transpose(*_LABELS).values)[0]
        raise entries.error({"year": int(bad["year"][year]), "age": int(bad["age"][age])}, cause, remedy)


def _required_table(source: Source, table: Table, heading: str) -> LabelledValues:
    grid = source.grid(table)
    if (block := frasyr_block(grid, heading)) is None:
        remedy = "Give the CSV that frasyr's out.vpa wrote for one VPA, or the tables `numbers` and `f`."
        raise grid.error(None, f"the heading '# {heading}' is missing", remedy)
    return frasyr_table(source, table, block)


def frasyr_table(source: Source, table: Table, block: FrasyrBlock) -> LabelledValues:
    """Read one block of frasyr's file, by year and age."""
    entries = read_table(block.grid, table, [_LABELS])
    source.usage.add(f"{table_name(table)}, {block.heading}", entries)
    return entries
