"""Read a table that has a row for each record, such as a haul, by the names of its columns."""

import unicodedata
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from yearclass.data import limits
from yearclass.data.errors import InputError, suggest
from yearclass.data.readers import labels, numbers
from yearclass.data.readers.entries import read_numbers
from yearclass.data.readers.grid import Cell, Grid, Row
from yearclass.data.readers.header import cell_at, is_comment
from yearclass.data.spec.base import Table

# The header is looked for in this many rows, and the decimal mark in this many records.
_TITLE_ROWS, _SAMPLE_ROWS = 50, 500


def _standard_name(name: str) -> str:
    known = (label for label in ("year", "month", "area") if labels.names_label(name, label))
    return next(known, labels.without_brackets(name))


def _positions(header: Row, name: str) -> list[int]:
    """Find the columns that have this name. An exact spelling goes before a looser one."""
    forms: list[Callable[[str], str]] = [str, labels.normalised]
    # A name that states its unit must not match a heading with another.
    if labels.without_brackets(name) == labels.normalised(name):
        forms += [labels.without_brackets, _standard_name]
    for form in forms:
        if matches := [i for i, cell in enumerate(header) if cell.text and form(cell.text) == form(name)]:
            return matches
    return []


@dataclass(frozen=True)
class Columns:
    """The header of a table of records, and the rows below it that are records."""

    grid: Grid
    header: Row
    rows: list[Row]
    decimal: str | None = None
    # The rows that were passed over although they have values: totals, means and comments.
    passed_over: Sequence[Row] = ()

    @classmethod
    def find(cls, grid: Grid, table: Table, names: Sequence[str]) -> Self:
        """Take for the header the row that has the most of these names, and keep the records below it."""
        if len(grid.rows) < 2:
            raise grid.error(None, "the table has no values", "Fill it in, or name another file or sheet.")
        top = grid.rows[:_TITLE_ROWS]
        scores = [(sum(bool(_positions(row, name)) for name in names), len(row) > 1) for row in top]
        start = scores.index(max(scores))
        header = top[start]
        # R leaves out the heading above its row names.
        if grid.delimiter and all(len(row) == len(header) + 1 and row[-1].text for row in top[start + 1 :]):
            first_cells = [row[0].text for row in grid.rows[start + 1 :]]
            if all(text.isdigit() for text in first_cells) and len(set(first_cells)) == len(first_cells):
                header = [header[0]._replace(text=""), *header]
        used = [i for name in names for i in _positions(header, name)]
        body, rows, passed_over = grid.rows[start + 1 :], list[Row](), list[Row]()
        # Where most rows begin with #, it belongs to a code such as a vessel's number.
        has_comments = 2 * sum(is_comment(row) and len(row) > 1 for row in body) <= len(body)
        for row in body:
            first = next(cell for cell in row if cell.text)
            if not first.is_number and _is_aside(row, header, used):
                continue
            texts = (cell.text for cell in (first, *(row[i] for i in used if i < len(row))))
            is_total = any(not text[:1].isdigit() and labels.is_total(text) for text in texts)
            (passed_over if is_total or (has_comments and is_comment(row)) else rows).append(row)
        columns = cls(grid, header, rows, table.decimal, passed_over)
        for name, wanted in (table.where or {}).items():
            cells = columns.cells(name)
            chosen = [labels.normalised(cell.text) == labels.normalised(str(wanted)) for cell in cells]
            if not any(chosen):
                present = list(dict.fromkeys(cell.text for cell in cells))[:30]
                raise grid.error(None, f"no row has {name} '{wanted}'", suggest(str(wanted), present))
            columns = columns.keeping(np.array(chosen))
        if not columns.rows:
            raise grid.error(header[0], "the table has a header but no values", "Fill it in.")
        if used:
            columns._check_widths()
        return columns

    def _check_widths(self) -> None:
        width = max(i for i, cell in enumerate(self.header) if cell.text) + 1
        for row in self.rows:
            if cell := next((cell for cell in row[width:] if cell.is_value), None):
                remedy = "Look for a stray separator, as in 1,234 without quotes, or head the column."
                raise self.grid.error(cell, f"the value {cell.text} has no header above it", remedy)
            if self.grid.delimiter and len(row) < width and (self.grid.delimiter == " " or len(row) == 1):
                cause = f"the row has {len(row)} cells where the header has {width}"
                raise self.grid.error(row[-1], cause, "Give every cell, with NA where there is no value.")

    def __contains__(self, name: str) -> bool:
        return bool(_positions(self.header, name))

    def keeping(self, chosen: np.ndarray) -> Self:
        """Return the table with only the records for which `chosen` is true."""
        rows = [row for row, is_chosen in zip(self.rows, chosen, strict=True) if is_chosen]
        return type(self)(self.grid, self.header, rows, self.decimal, self.passed_over)

    def position(self, name: str) -> int:
        """Find the one column that has this name."""
        matches = _positions(self.header, name)
        if len(matches) > 1:
            raise self.grid.error(self.header[matches[1]], f"two columns are named '{name}'", "Rename one.")
        if not matches:
            known = [cell.text for cell in self.header if cell.text]
            raise self.grid.error(self.header[0], f"no column '{name}'", suggest(name, known[:50]))
        return matches[0]

    def cells(self, name: str) -> list[Cell]:
        """Return a column's cells."""
        position = self.position(name)
        return [cell_at(row, position) for row in self.rows]

    def error(self, record: int, name: str, cause: str, remedy: str) -> InputError:
        """Make an error about a record's cell in a column."""
        return self.grid.error(cell_at(self.rows[record], self.position(name)), cause, remedy)

    def is_numeric(self, name: str) -> bool:
        """Tell whether most of a column's values are numbers."""
        cells = [cell for cell in self.cells(name) if not numbers.is_missing(cell.text)]
        return 2 * sum(cell.is_value for cell in cells) >= len(cells)

    def numbers(self, name: str) -> np.ndarray:
        """Read a column of numbers, with NaN where a value is missing."""
        cells = self.cells(name)
        context = [cell for row in self.rows[:_SAMPLE_ROWS] for cell in row]
        context += cells[_SAMPLE_ROWS :: 1 + len(cells) // _SAMPLE_ROWS]
        values = np.array(read_numbers(self.grid, cells, self.decimal, context))
        if (extreme := np.abs(values) > limits.MAX_VALUE).any():
            raise self.error(int(extreme.argmax()), name, "the number is too large", "Correct it.")
        return values

    def years(self, name: str) -> np.ndarray:
        """Read a column of years, in any of their spellings. None may be missing."""
        cells = self.cells(name)
        years = labels.parse_run("year", (cell.text for cell in cells))
        for cell, year in zip(cells, years, strict=True):
            if year is None:
                cause = f"'{cell.text:.40}' is not a year" if cell.text else "the row has values but no year"
                raise self.grid.error(cell, cause, "Write the year in every row, as 1990 or 平成2年.")
        values = np.array(years, int)
        if np.ptp(values) >= limits.MAX_YEARS:
            odd = int(np.abs(values - np.median(values)).argmax())
            raise self.error(odd, name, f"the year {values[odd]} is far from the others", "Correct it.")
        return values

    def levels(self, name: str) -> np.ndarray:
        """Read a factor as text, with None where a value is missing. 4, 04 and 4.0 are one level."""
        cells, is_month = self.cells(name), labels.names_label(name, "month")
        spellings: dict[str, str | None] = {}
        for cell in cells:
            if cell.text not in spellings:
                if cell.is_error:
                    raise self.grid.error(
                        cell, f"the cell holds {cell.text}", "Correct it, or leave it blank."
                    )
                spellings[cell.text] = _level(cell.text, is_month)
        return np.array([spellings[cell.text] for cell in cells], object)


def _level(text: str, is_month: bool) -> str | None:
    if numbers.is_missing(text):
        return None
    if is_month and (month := labels.month(text)):
        return str(month)
    text = unicodedata.normalize("NFKC", labels.half_width(text))
    number = numbers.parse(text, ".") if len(text) < 15 and "," not in text else None
    # A code such as 1E2 or 1.10 is not a number written another way.
    is_whole = number is not None and number.is_integer() and not any(map(str.isalpha, text))
    return f"{number:.0f}" if is_whole else text


def _is_aside(row: Row, header: Row, used: Sequence[int]) -> bool:
    """Tell whether a row is a repeated header, a row of units or a footnote."""
    texts = [cell.text for cell in row if cell.text]
    if texts == [cell.text for cell in header if cell.text]:
        return True
    if is_comment(row) or labels.is_footnote(texts[0]):
        return sum(cell.is_value for cell in row) < min(2, len(header) - 1)
    if any(cell.is_value for cell in row) or any(labels.calendar_year(text) for text in texts):
        return False
    return len(texts) == 1 < len(used) or all(text[0] in "([（" for text in texts) or not row[0].text
