"""The sheets of an .xlsx or .xls workbook. Formulas are never evaluated: their saved results are read."""

import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import repeat
from pathlib import Path
from typing import TYPE_CHECKING

from yearclass.data import limits
from yearclass.data.errors import ErrorCode, InputError, suggest
from yearclass.data.readers.grid import (
    UNCALCULATED,
    CellRange,
    Grid,
    area,
    from_values,
    too_many_cells,
    with_merged,
)
from yearclass.data.readers.labels import normalised

if TYPE_CHECKING:
    import xlrd
    from openpyxl.cell.read_only import ReadOnlyCell

_SAVE_AGAIN = "Open it in a spreadsheet and save it as .xlsx, without a password, or as CSV."
_XLS, _XLSX = b"\xd0\xcf\x11\xe0", b"PK\x03\x04"
# A program that writes formulas without calculating them asks the spreadsheet to do so on opening.
_AWAITS_CALCULATION = re.compile(rb"""fullCalcOnLoad=["'](1|true)|calc(OnSave|Completed)=["'](0|false)""")
# The record that names a workbook's last author, as the library xlwt writes it.
_XLWT_SIGNATURE = b"\x5c\x00\x70\x00None    "
# Excel's "Strict Open XML" differs from an ordinary workbook in these namespaces.
_STRICT_NAMESPACE = re.compile(rb"http://purl\.oclc\.org/ooxml/(\w+)/(main|relationships)")
# Empty cells that have a border or a colour are in the file too, and take time to pass over.
_MAX_FORMATTED_CELLS = 40 * limits.MAX_CELLS

Rows = Iterator[tuple[int, list[object]]]


def is_workbook(content: bytes) -> bool:
    """Tell by a file's first bytes whether it is a workbook."""
    return content.startswith((_XLS, _XLSX))


class Workbook:
    """A workbook, whose sheets are read when they are first asked for."""

    def __init__(self, file: Path, content: bytes, max_cells: int = limits.MAX_CELLS) -> None:
        self.file, self._max_cells = file, max_cells
        self._grids: dict[str, Grid] = {}
        self._is_xls = content.startswith(_XLS)
        with self._reading():
            self._book = _Xls(content) if self._is_xls else _Xlsx(file, content)
            if not self._book.sheets:
                raise ValueError("it has no worksheet")

    @property
    def visible(self) -> list[str]:
        """The names of the visible sheets."""
        return [title for title, shown in self._book.sheets.items() if shown]

    @property
    def hidden(self) -> list[str]:
        """The names of the hidden sheets."""
        return [title for title, shown in self._book.sheets.items() if not shown]

    def grid(self, name: str | None) -> Grid:
        """Read the named sheet, or the only one with a table."""
        if name is None:
            tables = [title for title in self.visible if _has_table(self.grid(title))] or self.visible
            if len(tables) != 1:
                remedy = f'Add `sheet = "..."` beside the file\'s name. {suggest("", tables)}'
                raise InputError(self.file, "", "the workbook has several sheets", remedy)
            return self.grid(tables[0])
        titles = list(self._book.sheets)
        title = (
            name if name in titles else next((t for t in titles if normalised(t) == normalised(name)), None)
        )
        if title is None:
            raise InputError(self.file, "", f"no sheet '{name}'", suggest(name, titles))
        if title not in self._grids:
            with self._reading():
                shortened: set[tuple[int, int]] = set()
                rows = from_values(self.file, self._book.rows(title, shortened), self._max_cells)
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
            kind = "old .xls workbook, or one with a password" if self._is_xls else ".xlsx workbook"
            cause = f"not a readable {kind}: {error}"
            raise InputError(self.file, "", cause, _SAVE_AGAIN, ErrorCode.UNREADABLE_WORKBOOK) from None


class _Xlsx:
    """An .xlsx workbook, read with openpyxl."""

    def __init__(self, file: Path, content: bytes) -> None:
        from openpyxl import load_workbook

        self._file, self._archive = file, zipfile.ZipFile(io.BytesIO(content))
        if sum(entry.file_size for entry in self._archive.infolist()) > limits.MAX_UNPACKED_BYTES:
            cause = f"unpacks to more than the limit of {limits.MAX_UNPACKED_BYTES // 1_000_000} MB"
            remedy = "Copy the assessment's sheets to a new workbook."
            raise InputError(file, "", cause, remedy, ErrorCode.UNREADABLE_WORKBOOK)
        parts = [name for name in self._archive.namelist() if name.endswith("workbook.xml")]
        if any(b"purl.oclc.org" in self._archive.read(name) for name in parts):
            content = _as_transitional(self._archive)
            self._archive = zipfile.ZipFile(io.BytesIO(content))
        self._awaits_calculation = any(_AWAITS_CALCULATION.search(self._archive.read(name)) for name in parts)
        self._values, self._formulas = (
            load_workbook(io.BytesIO(content), read_only=True, data_only=saved, keep_links=False)
            for saved in (True, False)
        )
        self.sheets = {sheet.title: sheet.sheet_state == "visible" for sheet in self._values.worksheets}

    def rows(self, title: str, shortened: set[tuple[int, int]]) -> Rows:
        """Give the rows that have values, and add the cells that are shown in thousands to `shortened`."""
        sheets, seen = (self._values[title], self._formulas[title]), 0
        for sheet in sheets:
            # Some programs write a wrong size, which would cut the table short.
            sheet.reset_dimensions()
        has_formulas = re.search(rb"<(\w+:)?f[\s>/]", self._xml(title))
        written = sheets[1].iter_rows(values_only=True) if has_formulas else repeat(repeat(None))
        for number, (cells, formulas) in enumerate(zip(sheets[0].iter_rows(), written, strict=False), 1):
            if (seen := seen + len(cells)) > _MAX_FORMATTED_CELLS:
                raise too_many_cells(self._file)
            values = [self._value(cell, formula) for cell, formula in zip(cells, formulas, strict=False)]
            figures = (cell for cell in cells if isinstance(cell.value, int | float))
            shortened |= {(number, cell.column) for cell in figures if _shows_thousands(cell.number_format)}
            if any(value is not None for value in values):
                yield number, values

    def merged(self, title: str) -> list[CellRange]:
        # openpyxl gives these only when it holds every cell of the workbook in memory.
        ranges = re.findall(rb"""<(?:\w+:)?mergeCell\s+ref=["']([A-Z]+\d+:[A-Z]+\d+)""", self._xml(title))
        return [area(cells.decode()) for cells in ranges]

    def _xml(self, title: str) -> bytes:
        return self._archive.read(self._values[title]._worksheet_path)

    def _value(self, cell: ReadOnlyCell, written: object) -> object:
        """Give a cell's saved value. `written` is its formula, or else the same value."""
        # A formula whose result is "" is saved with the type of text, and so is told from one with no result.
        if cell.data_type != "n" or written is None or written == cell.value:
            return cell.value
        # XlsxWriter saves 0 as the result of every formula.
        is_placeholder = cell.value is None or (cell.value == 0 and self._awaits_calculation)
        return UNCALCULATED if is_placeholder else cell.value


class _Xls:
    """An old .xls workbook, read with xlrd."""

    def __init__(self, content: bytes) -> None:
        import xlrd

        self._book = xlrd.open_workbook(
            file_contents=content, formatting_info=True, ragged_rows=True, logfile=io.StringIO()
        )
        self._is_from_xlwt = _XLWT_SIGNATURE in content
        self.sheets = {sheet.name: not sheet.visibility for sheet in self._book.sheets()}

    def rows(self, title: str, shortened: set[tuple[int, int]]) -> Rows:
        for number, cells in enumerate(self._book.sheet_by_name(title).get_rows(), 1):
            for column, cell in enumerate(cells, 1):
                shown = self._book.format_map.get(self._book.xf_list[cell.xf_index].format_key)
                if isinstance(cell.value, float) and shown and _shows_thousands(shown.format_str):
                    shortened.add((number, column))
            values = [self._value(cell) for cell in cells]
            if any(value != "" for value in values):
                yield number, values

    def merged(self, title: str) -> list[CellRange]:
        ranges = self._book.sheet_by_name(title).merged_cells
        return [CellRange(top + 1, bottom, left + 1, right) for top, bottom, left, right in ranges]

    def _value(self, cell: xlrd.sheet.Cell) -> object:
        """Convert dates, errors and truth values, which are all stored as numbers."""
        import xlrd

        if cell.ctype == xlrd.XL_CELL_DATE:
            return xlrd.xldate_as_datetime(cell.value, self._book.datemode)
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return xlrd.error_text_from_code[cell.value]
        # xlwt saves empty text as the result of every formula.
        if cell.ctype == xlrd.XL_CELL_TEXT and not cell.value and self._is_from_xlwt:
            return UNCALCULATED
        return bool(cell.value) if cell.ctype == xlrd.XL_CELL_BOOLEAN else cell.value


def _as_transitional(archive: zipfile.ZipFile) -> bytes:
    """Rewrite a Strict workbook with the ordinary namespaces, which are the ones that openpyxl knows."""
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w") as rewritten:
        for name in archive.namelist():
            part = _STRICT_NAMESPACE.sub(rb"http://schemas.openxmlformats.org/\1/2006/\2", archive.read(name))
            rewritten.writestr(name, part)
    return content.getvalue()


def _shows_thousands(number_format: str | None) -> bool:
    """Tell whether a number format shows thousands or millions, as `#,##0,` does."""
    return bool(number_format and re.search(r"[0#],+(?![,0#?])", number_format))


def _has_table(grid: Grid) -> bool:
    return sum(any(cell.is_number for cell in row) and len(row) > 1 for row in grid.rows) > 1
