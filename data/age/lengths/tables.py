"""Tables of samples and landings, which may be by any of year, month, area, sample, length and age."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import xarray as xr

from yearclass.data import limits
from yearclass.data.errors import InputError
from yearclass.data.readers.entries import LabelledValues
from yearclass.data.readers.grid import Grid
from yearclass.data.readers.header import cell_at, is_comment
from yearclass.data.readers.labels import Label, half_width, names_label
from yearclass.data.readers.tables import read_table
from yearclass.data.source import Source
from yearclass.data.spec.base import Table

_NUMBER = r"(\d+(?:[.,]\d+)?(?:e[+-]?\d+)?)"
_UNIT = r"(?:[cm]m|㎝|㎜)?"
_LENGTH = re.compile(
    rf"(?:x|l|len|length)?_?(?:>=|≥|≧)?{_NUMBER}{_UNIT}(?:[-~〜]{_NUMBER}?{_UNIT}|\+|以上)?(?:\(.*\))?"
)
# The header of a table is looked for among this many rows.
_TOP_ROWS = 30
# The label that tells apart the rows of a table that has one for each fish.
_FISH = "fish number"


@dataclass(frozen=True)
class SampleTable:
    """A table in long form. `rows` has a column for each label that the table has, and `value`."""

    entries: LabelledValues
    rows: pd.DataFrame

    def has(self, label: str) -> bool:
        """Tell whether the table is by this label."""
        return label in self.entries.labels

    def refuse(self, is_bad: pd.Series, cause: str, remedy: str) -> None:
        """Raise an error at the cell of the first row that is marked, if any is."""
        if is_bad.any():
            key = list(self.entries.values)[is_bad.idxmax()]
            raise self.entries.error(dict(zip(self.entries.labels, key, strict=True)), cause, remedy)

    def error(self, place: str, cause: str, remedy: str) -> InputError:
        """Make an error about the table that belongs to no one cell."""
        grid = self.entries.grid
        return InputError(grid.file, ", ".join(filter(None, [grid.place(), place])), cause, remedy)

    def refuse_fractions(self, remedy: str) -> None:
        """Refuse values that are not whole numbers of fish."""
        fish = self.rows["value"]
        self.refuse((fish - fish.round()).abs() > 1e-6, "not a whole number of fish", remedy)

    def mark_used(self, source: Source, years: Sequence[int] | np.ndarray) -> None:
        """Record that the values of these years reach the data set."""
        source.usage.mark(self.entries, xr.DataArray(np.ones(len(years), bool), {"year": years}))


def read_sample_table(
    source: Source, table: Table, labels: Sequence[str], optional: Sequence[str], of_fish: bool = False
) -> SampleTable:
    """Read a table over `labels`, and those of `optional` that it has. Years stay as they are written.

    With `of_fish`, the values count fish, and a table that has nothing but labels has a row for each fish.
    """
    grid = source.grid(table)
    top = [row for row in grid.rows[:_TOP_ROWS] if not is_comment(row)]
    named = [name for name in optional if any(names_label(cell.text, name) for row in top for cell in row)]
    all_labels = [*named, *labels]
    if of_fish and (numbered := _with_a_row_for_each_fish(grid, table, all_labels)):
        grid, all_labels = numbered, [*all_labels, _FISH]
    elif all(any(names_label(cell.text, name) for row in top for cell in row) for name in labels):
        # Where all else has a name, numbers across the page can only be years or months.
        across = [name for name in source.columns(table) if name in optional and name not in named]
        all_labels = [*across[:1], *all_labels]
    entries = read_table(grid, table, [all_labels], calendar_years=False).scaled(table.scale or 1)
    if of_fish:
        entries.refuse_merged()
    source.register(table, entries)
    rows = pd.DataFrame(list(entries.values), columns=list(entries.labels))
    samples = SampleTable(entries, rows.assign(value=list(entries.values.values())))
    remedy = "Correct it. Where there is no value, leave the cell blank or write NA, not -1 or -999."
    samples.refuse(samples.rows["value"] < 0, "a value is negative", remedy)
    samples.refuse(samples.rows["value"] > limits.MAX_VALUE, "a value is absurdly large", remedy)
    if samples.has("year"):
        years = rows["year"]
        is_far = (years - years.median()).abs() > limits.MAX_YEARS / 5
        samples.refuse(is_far, "this year is centuries from the others", "Correct it.")
    if samples.has("area"):
        samples.rows["area"] = [half_width(str(area)) for area in rows["area"]]
    return _with_numeric_lengths(samples) if samples.has("length") else samples


def _with_a_row_for_each_fish(grid: Grid, table: Table, labels: Sequence[str]) -> Grid | None:
    """Number and count the rows of a table that has only labels, or give None for any other table."""
    for top, header in enumerate(grid.rows[:_TOP_ROWS]):
        names = [cell.text for cell in header if cell.text and cell.text not in (table.where or {})]
        if len(names) == len(labels) and all(any(names_label(n, label) for n in names) for label in labels):
            width = max(map(len, grid.rows[top:]))
            rows = []
            for i, row in enumerate(grid.rows[top:]):
                cells = [cell_at(row, position) for position in range(width + 2)]
                number, count = (str(row[0].row), "1") if i else (_FISH, "count")
                is_fish = not i or any(cell.is_value for cell in row)
                # A blank label would otherwise repeat the one above it, as a blank year or area may.
                for name, cell in zip(header, cells, strict=False):
                    is_measurement = names_label(name.text, "length") or names_label(name.text, "age")
                    if is_fish and is_measurement and not cell.text:
                        raise grid.error(cell, f"this fish has no {name.text}", "Give it, or remove the row.")
                added = [cells[-2]._replace(text=number), cells[-1]._replace(text=count)]
                rows.append([*cells[:-2], *added] if is_fish else row)
            return replace(grid, rows=rows)
    return None


def _with_numeric_lengths(samples: SampleTable) -> SampleTable:
    """Parse lengths such as 12, 12.5 cm, 65+ or 10-12. A range stands for its lower bound."""
    written = samples.rows["length"]
    bounds = {label: _bounds(label) for label in written.unique()}
    lower, upper = (written.map({label: pair[i] for label, pair in bounds.items()}) for i in (0, 1))
    remedy = "Write a number, such as 12 or 12.5, in the same unit in all tables."
    samples.refuse(lower.isna(), "this is not a length", remedy)
    widths = (upper - lower).round(6)
    if widths.nunique() > 1:
        remedy = "Group the fish into classes of one width."
        samples.refuse(widths.notna() & (widths != widths.mode()[0]), "this class has another width", remedy)
    return replace(samples, rows=samples.rows.assign(length=lower))


def _bounds(label: Label) -> tuple[float, float]:
    match = _LENGTH.fullmatch(re.sub(r"\s", "", half_width(str(label)).casefold()).lstrip("'"))
    if match is None:
        return np.nan, np.nan
    lower, upper = (float(text.replace(",", ".")) for text in match.groups("nan"))
    return lower, upper
