"""Tables of samples and landings, which may be by any of year, month, area, sample, length and age."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import xarray as xr

from yearclass.data import limits
from yearclass.data.errors import ErrorCode, InputError
from yearclass.data.readers.entries import LabelledValues
from yearclass.data.readers.grid import Grid, Row
from yearclass.data.readers.header import cell_at, is_comment, labels_across
from yearclass.data.readers.labels import Label, half_width, names_label
from yearclass.data.readers.tables import read_table, value_columns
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
    source: Source,
    table: Table,
    labels: Sequence[str],
    optional: Sequence[str],
    of_fish: bool = False,
    areas_across: bool = False,
) -> SampleTable:
    """Read a table over `labels`, and those of `optional` that it has. Years stay as they are written.

    With `of_fish`, the values count fish, and a table without values has a row for each fish. With
    `areas_across`, several columns of values are taken for areas.
    """
    grid = source.grid(table)
    top = [row for row in grid.rows[:_TOP_ROWS] if not is_comment(row)]
    named = [name for name in optional if any(_names(row, [name]) for row in top)]
    all_labels = [*named, *labels]
    header = next((row for row in top if _names(row, all_labels)), None)
    if header and of_fish and (numbered := _with_a_row_for_each_fish(grid, header, all_labels)):
        grid, all_labels = numbered, [*all_labels, _FISH]
    elif header:
        # Where all else has a name, numbers across the page can only be years or months.
        unnamed = [name for name in ("year", "month") if name in optional and name not in named]
        all_labels = [*[name for name in unnamed if labels_across(header, name)][:1], *all_labels]
    may_have_areas = header and areas_across and "area" not in all_labels and table.column is None
    if may_have_areas and len(value_columns(grid, table, all_labels)) > 1:
        all_labels.append("area")
    try:
        entries = read_table(grid, table, [all_labels], calendar_years=False).scaled(table.scale or 1)
    except InputError as error:
        if not (of_fish and error.code == ErrorCode.REPEATED_LABEL):
            raise
        remedy = f"{error.remedy} A table with a row for each fish must have no numbers but its labels."
        raise InputError(error.file, error.place, error.cause, remedy, error.code) from None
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
        samples.rows["area"] = [half_width(str(area)).casefold() for area in rows["area"]]
    return _with_numeric_lengths(samples) if samples.has("length") else samples


def _names(row: Row, labels: Sequence[str]) -> bool:
    """Tell whether a row has a heading for each of these labels."""
    return all(any(names_label(cell.text, label) for cell in row) for label in labels)


def _with_a_row_for_each_fish(grid: Grid, header: Row, labels: Sequence[str]) -> Grid | None:
    """Number and count the rows of a table whose only numbers are its labels. Any other table gives None."""
    body = grid.rows[grid.rows.index(header) + 1 :]
    fish = [row for row in body if any(cell.is_value for cell in row) and not is_comment(row)]
    positions = [i for i, name in enumerate(header) if any(_names([name], [label]) for label in labels)]
    others = [i for i, name in enumerate(header) if name.text and i not in positions]
    if any(cell.is_value for row in fish for i, cell in enumerate(row) if i not in positions):
        return None
    # Without two fish that are alike, another column is more likely one of counts that cannot be read.
    if others and len({tuple(cell_at(row, i).text for i in positions) for row in fish}) == len(fish):
        return None
    # A blank length or age would otherwise repeat the one above it, as a blank year or area may.
    for i in (i for i in positions if _names([header[i]], ["length"]) or _names([header[i]], ["age"])):
        if blank := next((cell for row in fish if not (cell := cell_at(row, i)).text), None):
            raise grid.error(blank, f"this fish has no {header[i].text}", "Give it, or remove the row.")
    width = max(map(len, [header, *fish]))

    def extended(row: Row, *texts: str) -> Row:
        added = (cell_at(row, width + i)._replace(text=text) for i, text in enumerate(texts))
        return [*(cell_at(row, i) for i in range(width)), *added]

    rows = [extended(row, str(row[0].row), "1") for row in fish]
    return replace(grid, rows=[extended(header, _FISH, "fish counted"), *rows])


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
