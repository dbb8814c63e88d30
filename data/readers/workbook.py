"""The sheets of an .xlsx or .xls workbook. Formulas are never evaluated: their saved results are read."""

import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import repeat
from pathlib import Path
from typing import Any

from yearclass.data import limits
from yearclass.data.errors import ErrorCode, InputError, suggest
from yearclass.data.readers.grid import Area, Grid, area, from_values, too_many_cells, with_merged
from yearclass.data.readers.labels import key

_SAVE_AGAIN = "Open it in a spreadsheet and save it as .xlsx, without a password, or as CSV."
_XLS, _XLSX = b"\xd0\xcf\x11\xe0", b"PK\x03\x04"
# Stands for a formula that no spreadsheet has calculated, which would otherwise pass for a blank.
UNCALCULATED = "a formula without a saved result"
RECALCULATE = "Open the workbook in a spreadsheet and save it again."
# Empty cells that have a border or a colour are in the file too, and take time to pass over.
_MOST_FORMATTED = 40 * limits.MAX_CELLS

Rows = Iterator[tuple[int, list[Any]]]


def is_workbook(content: bytes) -> bool:
    return content.startswith((_XLS, _XLSX))


class Workbook:
    def __init__(self, file: Path, content: bytes) -> None:
        self.file = file
        self._grids: dict[str, Grid] = {}
        self._old = content.startswith(_XLS)
        with self._reading():
            self._book = _Xls(content) if self._old else _Xlsx(file, content)

    @property
    def visible(self) -> list[str]:
        return [title for title, shown in self._book.sheets.items() if shown]

    @property
    def hidden(self) -> list[str]:
        return [title for title, shown in self._book.sheets.items() if not shown]

    def grid(self, name: str | None) -> Grid:
        """The named sheet, or the only one with a table."""
        if name is None:
            tables = [title for title in self.visible if _has_table(self.grid(title))] or self.visible
            if len(tables) != 1:
                remedy = f'Add `sheet = "..."` beside the file\'s name. {suggest("", tables)}'
                raise InputError(self.file, "", "the workbook has several sheets", remedy)
            return self.grid(tables[0])
        titles = list(self._book.sheets)
        title = name if name in titles else next((t for t in titles if key(t) == key(name)), None)
        if title is None:
            raise InputError(self.file, "", f"no sheet '{name}'", suggest(name, titles))
        if title not in self._grids:
            with self._reading():
                shortened: set[tuple[int, int]] = set()
                rows = from_values(self.file, self._book.rows(title, shortened))
                rows = with_merged(self.file, rows, self._book.merged(title))
                self._grids[title] = Grid(self.file, rows, sheet=title, shortened=frozenset(shortened))
        return self._grids[title]

    @contextmanager
    def _reading(self) -> Iterator[None]:
        try:
            with warnings.catch_warnings(action="ignore"):
                yield
        except InputError, MemoryError:
            raise
        except Exception as error:  # A damaged file fails in zipfile, zlib, XML or the libraries themselves.
            kind = "old .xls workbook, or one with a password" if self._old else ".xlsx workbook"
            cause = f"not a readable {kind}: {error}"
            raise InputError(self.file, "", cause, _SAVE_AGAIN, ErrorCode.UNREADABLE_WORKBOOK) from None


class _Xlsx:
    def __init__(self, file: Path, content: bytes) -> None:
        from openpyxl import load_workbook

        self._file, self._archive = file, zipfile.ZipFile(io.BytesIO(content))
        if sum(entry.file_size for entry in self._archive.infolist()) > limits.MAX_UNPACKED_BYTES:
            cause = f"unpacks to more than the limit of {limits.MAX_UNPACKED_BYTES // 1_000_000} MB"
            remedy = "Copy the assessment's sheets to a new workbook."
            raise InputError(file, "", cause, remedy, ErrorCode.UNREADABLE_WORKBOOK)
        self._values, self._formulas = (
            load_workbook(io.BytesIO(content), read_only=True, data_only=saved, keep_links=False)
            for saved in (True, False)
        )
        self.sheets = {sheet.title: sheet.sheet_state == "visible" for sheet in self._values.worksheets}

    def rows(self, title: str, shortened: set[tuple[int, int]]) -> Rows:
        sheets, seen = (self._values[title], self._formulas[title]), 0
        for sheet in sheets:
            # Some programs write a wrong size, which would cut the table short.
            sheet.reset_dimensions()
        has_formulas = re.search(rb"<(\w+:)?f[\s>/]", self._xml(title))
        written = sheets[1].iter_rows(values_only=True) if has_formulas else repeat(repeat(None))
        for number, (cells, formulas) in enumerate(zip(sheets[0].iter_rows(), written, strict=False), 1):
            if (seen := seen + len(cells)) > _MOST_FORMATTED:
                raise too_many_cells(self._file)
            values = [self._value(cell, formula) for cell, formula in zip(cells, formulas, strict=False)]
            figures = (cell for cell in cells if isinstance(cell.value, int | float))
            shortened |= {(number, cell.column) for cell in figures if _shortens(cell.number_format)}
            if any(value is not None for value in values):
                yield number, values

    def merged(self, title: str) -> list[Area]:
        # openpyxl gives these only when it holds every cell of the workbook in memory.
        found = re.findall(rb"""<(?:\w+:)?mergeCell\s+ref=["']([A-Z]+\d+:[A-Z]+\d+)""", self._xml(title))
        return [area(cells.decode()) for cells in found]

    def _xml(self, title: str) -> bytes:
        return self._archive.read(self._values[title]._worksheet_path)

    @staticmethod
    def _value(cell: Any, formula: Any) -> Any:
        # A formula whose result is "" is saved with the type of text.
        uncalculated = cell.value is None and formula is not None and cell.data_type == "n"
        return UNCALCULATED if uncalculated else cell.value


class _Xls:
    def __init__(self, content: bytes) -> None:
        import xlrd

        self._book = xlrd.open_workbook(
            file_contents=content, formatting_info=True, ragged_rows=True, logfile=io.StringIO()
        )
        self.sheets = {sheet.name: not sheet.visibility for sheet in self._book.sheets()}

    def rows(self, title: str, shortened: set[tuple[int, int]]) -> Rows:
        for number, cells in enumerate(self._book.sheet_by_name(title).get_rows(), 1):
            for column, cell in enumerate(cells, 1):
                shown = self._book.format_map.get(self._book.xf_list[cell.xf_index].format_key)
                if isinstance(cell.value, float) and shown and _shortens(shown.format_str):
                    shortened.add((number, column))
            if any(cell.value != "" for cell in cells):
                yield number, [self._value(cell) for cell in cells]

    def merged(self, title: str) -> list[Area]:
        ranges = self._book.sheet_by_name(title).merged_cells
        return [Area(top + 1, bottom, left + 1, right) for top, bottom, left, right in ranges]

    def _value(self, cell: Any) -> Any:
        """Dates, errors and truth values are all stored as numbers."""
        import xlrd

        if cell.ctype == xlrd.XL_CELL_DATE:
            return xlrd.xldate_as_datetime(cell.value, self._book.datemode)
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return xlrd.error_text_from_code[cell.value]
        return bool(cell.value) if cell.ctype == xlrd.XL_CELL_BOOLEAN else cell.value


def _shortens(number_format: str | None) -> bool:
    """A format such as `#,##0,` shows thousands."""
    return bool(number_format and re.search(r"[0#],+(?![,0#?])", number_format))


def _has_table(grid: Grid) -> bool:
    return sum(any(cell.is_number for cell in row) and len(row) > 1 for row in grid.rows) > 1
