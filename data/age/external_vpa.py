"""The results of a VPA run elsewhere: frasyr's result CSV, or a table each of numbers and F at age."""

from dataclasses import replace

import numpy as np
import xarray as xr

from yearclass.data.errors import InputError
from yearclass.data.notes import NoteCode
from yearclass.data.readers.entries import Entries
from yearclass.data.readers.grid import Grid, Row
from yearclass.data.readers.labels import spans
from yearclass.data.readers.tables import read_table
from yearclass.data.scales import check_scale
from yearclass.data.source import Source
from yearclass.data.spec.age import AgeSpec
from yearclass.data.spec.base import Table

_LABELS = ("year", "age")
_HEADINGS = {"numbers": "numbers at age", "f": "fishing mortality at age"}
_ABSURD_F = 100
_RECENT_YEARS = 10
_SAME_AGES = "The VPA must have the ages and the plus group of the catch at age."


def read_external_vpa(spec: AgeSpec, source: Source, data: xr.Dataset) -> xr.Dataset:
    """`external_numbers` (fish) and `external_f` over the data's years and ages, NaN where there are none."""
    given = spec.vpa.external
    if given is None or spec.vpa.method == "none":
        return xr.Dataset()
    if given.frasyr:
        numbers, f = (_block(source.grid(given.frasyr), given.frasyr, _HEADINGS[k]) for k in ("numbers", "f"))
    else:
        assert given.numbers and given.f
        numbers, f = (source.entries(table, _LABELS) for table in (given.numbers, given.f))
        check_scale(source, given.numbers, numbers.array(), "numbers", spec.units)
    n_at_age, f_at_age = _without_placeholders(source, _aligned(numbers, data), _aligned(f, data), data)
    # A VPA's numbers often run a year beyond its F, and may stop short of the newest data.
    years = data["year"].values[n_at_age.notnull().any("age") & f_at_age.notnull().any("age")]
    if not len(years):
        cause = f"numbers and F share no year with the data ({spans(data['year'].values)})"
        raise InputError(f.grid.file, "", cause, "Give the results of a VPA of this stock.")
    covered = (data["year"] >= years[0]) & (data["year"] <= years[-1])
    needed = covered & (data["age"] <= data["oldest_age"])
    for entries, values in ((numbers, n_at_age), (f, f_at_age)):
        _refuse(
            entries, needed & values.isnull(), "has no value", "Give every age in each of the VPA's years."
        )
        _refuse(entries, needed & (values < 0), "is negative", "Correct it.")
    empty = needed & (n_at_age == 0) & (data["catch_at_age"] > 0)
    _refuse(numbers, empty, "is zero, though fish of that age were caught", "Give the VPA's estimate.")
    _refuse(f, needed & (f_at_age > _ABSURD_F), "is too large for an F", "Check that this is the table of F.")
    _refuse(numbers, covered & ~needed & (n_at_age > 0), "is above that year's oldest age", _SAME_AGES)
    return xr.Dataset(
        {
            "external_numbers": (n_at_age.where(needed) * spec.units.fish).assign_attrs(units="fish"),
            "external_f": f_at_age.where(needed).assign_attrs(units="per year"),
        }
    )


def _without_placeholders(
    source: Source, numbers: xr.DataArray, f: xr.DataArray, data: xr.Dataset
) -> tuple[xr.DataArray, xr.DataArray]:
    """In the year after its last catch a VPA has survivors, but may have 0 or NA for recruits and F.

    They are filled as in our own VPA: with the recent mean, and with the F of the year before.
    """
    fished = np.flatnonzero((f > 0).any("age").values & (data["catch_at_age"] > 0).any("age").values)
    if not len(fished):
        return numbers, f
    numbers, f, last = numbers.copy(), f.copy(), fished[-1]
    for t in range(last, data.sizes["year"]):
        no_recruits = not numbers[t, 0] > 0 and not data["catch_at_age"][t, 0] > 0
        if not (numbers[t] > 0).any() or (f[t].isnull().all() and not no_recruits):
            break
        if t > last + 1 and not (numbers[t, :2] > 0).all():
            numbers[t:] = np.nan
            break
        recent, year = numbers.values[:t, 0][-_RECENT_YEARS:], int(data["year"][t])
        if no_recruits and (recent > 0).any():
            numbers[t, 0] = np.exp(np.log(recent[recent > 0]).mean())
            source.note(NoteCode.EXTERNAL_RECRUITS_UNKNOWN, {"year": year, "count": len(recent)})
        if t > last and not (f[t] > 0).any() and not (data["catch_at_age"][t] >= 0).any():
            f[t] = f.values[t - 1]
            source.note(NoteCode.EXTERNAL_F_UNKNOWN, {"year": year, "year_before": year - 1})
    return numbers, f


def _aligned(entries: Entries, data: xr.Dataset) -> xr.DataArray:
    values = entries.array().transpose(*_LABELS).reindex(year=data["year"].values)
    _refuse(
        entries,
        (values > 0) & ~values["age"].isin(data["age"].values),
        "is not an age of the data",
        _SAME_AGES,
    )
    return values.reindex(age=data["age"].values)


def _refuse(entries: Entries, bad: xr.DataArray, cause: str, remedy: str) -> None:
    if bad.any():
        year, age = np.argwhere(bad.transpose(*_LABELS).values)[0]
        raise entries.error({"year": int(bad["year"][year]), "age": int(bad["age"][age])}, cause, remedy)


def _block(grid: Grid, table: Table, name: str) -> Entries:
    """The table under one heading of frasyr's file, up to the next heading."""
    headings = {i: _heading(row) for i, row in enumerate(grid.rows) if row[0].text.startswith("#")}
    found = [i for i, heading in headings.items() if heading == name]
    if len(found) != 1:
        cause = f"the heading '# {name}' " + ("stands twice" if found else "is missing")
        remedy = "Give the CSV that frasyr's out.vpa wrote for one VPA, or the tables `numbers` and `f`."
        raise grid.error(grid.rows[found[1]][0] if found else None, cause, remedy)
    end = min((i for i in headings if i > found[0]), default=None)
    if not (rows := grid.rows[found[0] + 1 : end]):
        raise grid.error(grid.rows[found[0]][0], "no table follows this heading", "Write the file again.")
    return read_table(replace(grid, rows=rows), table, [_LABELS])


def _heading(row: Row) -> str:
    return " ".join(" ".join(cell.text for cell in row).lstrip("#").lower().split())
