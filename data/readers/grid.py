"""A text file, a sheet or a DataFrame as rows of cells that know their place."""

import csv
import io
import re
from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from numbers import Real
from pathlib import Path
from typing import NamedTuple, cast

import pandas as pd

from yearclass.data import limits
from yearclass.data.errors import ErrorCode, InputError
from yearclass.data.readers import labels, numbers

_DELIMITERS = ("\t", ";", "|", ",", "，", "、")

# This text stands for a formula that no spreadsheet has calculated, which would otherwise pass for a blank.
UNCALCULATED = "a formula without a saved result"
# #N/A is not among these, since it is how a spreadsheet marks a missing value.
_ERROR = re.compile(r"#[¡¿]?[A-Z][A-Z/0_]*[!?]|#GETTING_DATA|#{4,}|Err:\d{3}")


class Cell(NamedTuple):
    """One cell, with its row and column counted from 1."""

    text: str
    row: int
    column: int
    # The value that a workbook or DataFrame stores, for which there is no decimal mark to guess.
    number: float | None = None
    # The top left cell of the merged range to which this cell belongs, unless this is that cell.
    anchor: Cell | None = None

    @property
    def is_number(self) -> bool:
        """Whether the cell holds a number."""
        return self.number is not None or numbers.is_number(self.text)

    @property
    def is_error(self) -> bool:
        """Whether the cell holds a spreadsheet's error, such as #REF!, or a formula without a result."""
        return self.text == UNCALCULATED or bool(_ERROR.fullmatch(self.text))

    @property
    def is_value(self) -> bool:
        """Whether the cell holds a number, or an error where one should be. Such a cell is never a title."""
        return self.is_number or self.is_error


Row = list[Cell]


class CellRange(NamedTuple):
    """A rectangle of cells, with all four edges included."""

    top: int
    bottom: int
    left: int
    right: int

    def __str__(self) -> str:
        return f"{_column_letters(self.left)}{self.top}:{_column_letters(self.right)}{self.bottom}"


def area(cells: str) -> CellRange:
    """Parse a range such as A3:K20."""
    corners = re.findall(r"([A-Z]+)(\d+)", cells.upper())
    return CellRange(
        *sorted(int(row) for _, row in corners), *sorted(_column_number(name) for name, _ in corners)
    )


@dataclass(frozen=True)
class Grid:
    """The rows of a table that are not empty. Rows and columns count from 1, as in a spreadsheet."""

    file: Path
    rows: list[Row]
    # This is " " for any run of spaces, and "" where the cells did not come from a text file.
    delimiter: str = ""
    sheet: str | None = None
    # The row and column of each number that the workbook shows in thousands or millions.
    shortened: frozenset[tuple[int, int]] = frozenset()

    def place(self, cell: Cell | None = None) -> str:
        """Name the sheet, row and column for a message."""
        parts = [f"sheet '{self.sheet}'"] if self.sheet else []
        if cell is not None:
            column = _column_letters(cell.column) if self.sheet else cell.column
            parts += [f"row {cell.row}", f"column {column}"]
        return ", ".join(parts)

    def error(
        self, cell: Cell | None, cause: str, remedy: str, code: str = ErrorCode.INVALID_INPUT
    ) -> InputError:
        """Make an error about a cell, or about the whole table."""
        return InputError(self.file, self.place(cell), cause, remedy, code)

    def uncalculated(self, cell: Cell) -> InputError:
        """Make the error about a formula that has no saved result."""
        remedy = "Open the workbook in a spreadsheet and save it again."
        return self.error(cell, UNCALCULATED, remedy, ErrorCode.UNCALCULATED_FORMULA)

    def within(self, cells: str) -> Grid:
        """Keep the part that a range such as A3:K20 covers."""
        top, bottom, left, right = area(cells)
        rows = [row[left - 1 : right] for row in self.rows if top <= row[0].row <= bottom]
        return replace(self, rows=[row for row in rows if any(cell.text for cell in row)])


def _column_letters(column: int) -> str:
    return _column_letters((column - 1) // 26) + chr(ord("A") + (column - 1) % 26) if column else ""


def _column_number(letters: str) -> int:
    return sum(26**i * (ord(letter) - ord("A") + 1) for i, letter in enumerate(reversed(letters)))


def too_many_cells(file: Path, max_cells: int = limits.MAX_CELLS) -> InputError:
    """Make the error about a table that is too large."""
    cause = f"the table has more than the limit of {max_cells:,} cells"
    return InputError(file, "", cause, "Keep only what the assessment needs in it.")


def from_values(
    file: Path, rows: Iterable[tuple[int, Sequence[object]]], max_cells: int = limits.MAX_CELLS
) -> list[Row]:
    """Make rows of cells from numbered rows of values, leaving out the empty ones."""
    kept, count = [], 0
    for number, values in rows:
        # A workbook stores empty cells at the end of a row for their borders and colours.
        values = values[: next((i for i in range(len(values), 0, -1) if values[i - 1] is not None), 0)]
        count += max(len(values), 1)
        if count > max_cells:
            raise too_many_cells(file, max_cells)
        row = [_cell(value, number, column) for column, value in enumerate(values, 1)]
        if any(cell.text for cell in row):
            kept.append(row)
    return kept


def with_merged(file: Path, rows: list[Row], merged: Iterable[CellRange]) -> list[Row]:
    """Repeat a merged cell's text in each of its rows. Its other columns only refer to it by `anchor`."""
    row_numbers, count = [row[0].row for row in rows], 0
    for top, bottom, left, right in merged:
        covered = rows[bisect_left(row_numbers, top) : bisect_right(row_numbers, bottom)]
        if not covered or covered[0][0].row != top or len(covered[0]) < left or not covered[0][left - 1].text:
            continue
        anchor = covered[0][left - 1]
        if (count := count + len(covered) * right) > 10 * limits.MAX_CELLS:
            raise too_many_cells(file)
        for row in covered:
            row += [Cell("", row[0].row, column) for column in range(len(row) + 1, right + 1)]
            row[left:right] = [Cell("", cell.row, cell.column, None, anchor) for cell in row[left:right]]
            if row[0].row > top:
                row[left - 1] = anchor._replace(row=row[0].row, anchor=anchor)
    return rows


def _cell(value: object, row: int, column: int) -> Cell:
    if isinstance(value, str):
        return Cell(value.strip().strip("\u200b"), row, column)
    if value is None or pd.isna(value) is True:
        return Cell("", row, column)
    if isinstance(value, Real) and not isinstance(value, bool) and -1e308 < cast(float, value) < 1e308:
        number = float(value)
        return Cell(str(int(number)) if number.is_integer() else repr(number), row, column, number)
    return Cell(str(value).removesuffix(" 00:00:00"), row, column)


def from_frame(file: Path, frame: pd.DataFrame, max_cells: int = limits.MAX_CELLS) -> Grid:
    """Convert a DataFrame as `to_csv` would, but without pandas' own row numbers. The header is row 1."""
    if not isinstance(frame, pd.DataFrame | pd.Series):
        cause = f"`frames` holds a {type(frame).__name__} under this name"
        raise InputError(file, "", cause, "Give a pandas DataFrame.")
    if frame.size > max_cells:
        raise too_many_cells(file, max_cells)
    if isinstance(frame, pd.Series):
        frame = frame.to_frame(frame.name or "value")
    header = list(frame.columns.get_level_values(-1))
    if any(frame.index.names) or not frame.index.equals(pd.RangeIndex(len(frame))):
        header = [*frame.index.names, *header]
        frame = frame.set_axis(range(frame.shape[1]), axis=1).reset_index(allow_duplicates=True)
    rows = enumerate([header, *frame.itertuples(index=False, name=None)], 1)
    return Grid(file, from_values(file, rows, max_cells))


def from_text(file: Path, text: str, max_cells: int = limits.MAX_CELLS) -> Grid:
    """Split delimited text into cells."""
    if max(text.count(mark) for mark in ("\n", *_DELIMITERS)) > max_cells:
        raise too_many_cells(file, max_cells)
    if declared := re.match(r'"?sep=(.)"?[^\S\n]*(?=\n)', text):
        delimiter, text = declared[1], text[declared.end() :]
    else:
        delimiter = _guess_delimiter(text)
    return Grid(file, from_values(file, _split(file, text, delimiter), max_cells), delimiter)


def _split(file: Path, text: str, delimiter: str) -> Iterable[tuple[int, list[str]]]:
    if delimiter == " ":
        text = re.sub(r"(?m)^ | $", "", re.sub(r"[^\S\n\xa0\u202f]+", " ", text))
    # Spaces after a closing quote are harmless, but a quote that never closes would swallow rows.
    text = re.sub(rf'" +(?={re.escape(delimiter)}|\n|$)', '"', text) if delimiter != " " else text
    text = re.sub(r'(?m)^#.*".*$', lambda comment: comment[0].replace('"', ""), text)
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True, strict=True)
    line = 1
    try:
        for values in reader:
            yield line, values
            line = reader.line_num + 1
    except csv.Error as error:
        remedy = "Close or remove the quotation mark, or save the table again from a spreadsheet."
        raise InputError(file, f"row {line}", f"cannot be split into cells: {error}", remedy) from None


def _guess_delimiter(text: str) -> str:
    """Choose the first delimiter that splits many lines into cells with a number or a year among them."""
    lines = [line[:5000] for line in text.split("\n", 300)[:300]]
    counts = {mark: sum(_splits_into_data(line, mark) for line in lines) for mark in (*_DELIMITERS, " ")}
    best = max(counts.values())
    return next(mark for mark, count in counts.items() if 2 * count > best) if best else ","


def _splits_into_data(line: str, mark: str) -> bool:
    cells = line.split() if mark == " " else next(csv.reader([line], delimiter=mark), [])
    texts = [cell.strip() for cell in cells]
    if len(texts) < 2 or (mark == "\t" and not any(texts[1:]) and "," in line):
        return False
    # The wrong delimiter may also split a number off "1990 1,5", but not as the first cell.
    candidates = [text for text in texts if text][:1] if re.match(r"\s*\d", line) else texts
    return any(
        numbers.is_number(t) or labels.age(t) is not None or labels.year(t) is not None for t in candidates
    )
