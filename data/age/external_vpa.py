"""The results of a VPA run elsewhere: frasyr's result CSV, or a table each of numbers and F at age."""

from dataclasses import replace

import numpy as np
import xarray as xr

from yearclass.data.errors import InputError
from yearclass.data.readers.entries import Entries
from yearclass.data.readers.grid import Grid, Row
from yearclass.data.readers.labels import spans
from yearclass.data.readers.tables import read_table
from yearclass.data.source import Source
from yearclass.data.spec.age import AgeSpec
from yearclass.data.spec.base import Table

_LABELS = ("year", "age")
_HEADINGS = {"numbers": "numbers at age", "f": "fishing mortality at age"}
_ABSURD_F = 100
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
    n_at_age, f_at_age = _aligned(numbers, data), _aligned(f, data)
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
    _refuse(f, needed & (f_at_age > _ABSURD_F), "is too large for an F", "Check that this is the table of F.")
    _refuse(numbers, covered & ~needed & (n_at_age > 0), "is above that year's oldest age", _SAME_AGES)
    return xr.Dataset(
        {
            "external_numbers": (n_at_age.where(needed) * spec.units.fish).assign_attrs(units="fish"),
            "external_f": f_at_age.where(needed).assign_attrs(units="per year"),
        }
    )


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
