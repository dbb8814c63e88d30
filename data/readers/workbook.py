"""The sheets of an .xlsx workbook. Formulas are never evaluated: their saved results are read."""

import io
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from yearclass.data import limits
from yearclass.data.errors import InputError, suggest
from yearclass.data.readers.grid import Grid, from_values
from yearclass.data.readers.labels import key

_SAVE_AGAIN = "Open it in a spreadsheet and save it as .xlsx, without a password, or as CSV."
# Stands for a formula that no spreadsheet has calculated, which would otherwise pass for a blank.
UNCALCULATED = "a formula without a saved result"


def is_workbook(file: Path, content: bytes) -> bool:
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(file, "", "an old .xls workbook, or one with a password", _SAVE_AGAIN)
    return content.startswith(b"PK\x03\x04")


class Workbook:
    def __init__(self, file: Path, content: bytes) -> None:
        from openpyxl import load_workbook

        self.file = file
        self._grids: dict[str, Grid] = {}
        with self._reading():
            with zipfile.ZipFile(io.BytesIO(content)) as archive:
                if sum(entry.file_size for entry in archive.infolist()) > limits.MAX_UNPACKED_BYTES:
                    cause = f"unpacks to more than the limit of {limits.MAX_UNPACKED_BYTES // 1_000_000} MB"
                    raise InputError(file, "", cause, "Copy the assessment's sheets to a new workbook.")
            self._values, self._formulas = (
                load_workbook(io.BytesIO(content), read_only=True, data_only=saved, keep_links=False)
                for saved in (True, False)
            )

    @property
    def visible(self) -> list[str]:
        return [sheet.title for sheet in self._values.worksheets if sheet.sheet_state == "visible"]

    def grid(self, name: str | None) -> Grid:
        """The named sheet, or the only one with a table."""
        if name is None:
            tables = [title for title in self.visible if _has_table(self.grid(title))] or self.visible
            if len(tables) != 1:
                remedy = f'Add `sheet = "..."` beside the file\'s name. {suggest("", tables)}'
                raise InputError(self.file, "", "the workbook has several sheets", remedy)
            return self.grid(tables[0])
        titles = [sheet.title for sheet in self._values.worksheets]
        title = name if name in titles else next((t for t in titles if key(t) == key(name)), None)
        if title is None:
            raise InputError(self.file, "", f"no sheet '{name}'", suggest(name, titles))
        if title not in self._grids:
            with self._reading():
                self._grids[title] = Grid(self.file, from_values(self.file, self._rows(title)), sheet=title)
        return self._grids[title]

    def _rows(self, title: str) -> Iterator[tuple[int, list[Any]]]:
        sheets = self._values[title], self._formulas[title]
        for sheet in sheets:
            # Some programs write a wrong size, which would cut the table short.
            sheet.reset_dimensions()
        rows = zip(sheets[0].iter_rows(), sheets[1].iter_rows(values_only=True), strict=True)
        for number, (cells, formulas) in enumerate(rows, 1):
            if cells:
                yield number, [_value(cell, formula) for cell, formula in zip(cells, formulas, strict=True)]

    @contextmanager
    def _reading(self) -> Iterator[None]:
        try:
            with warnings.catch_warnings(action="ignore"):
                yield
        except InputError:
            raise
        except Exception as error:  # A damaged archive fails in zipfile, zlib, XML or openpyxl itself.
            raise InputError(self.file, "", f"not a readable .xlsx workbook: {error}", _SAVE_AGAIN) from None


def _value(cell: Any, formula: Any) -> Any:
    # A formula whose result is "" is saved with the type of text.
    uncalculated = cell.value is None and formula is not None and cell.data_type == "n"
    return UNCALCULATED if uncalculated else cell.value


def _has_table(grid: Grid) -> bool:
    return sum(any(cell.is_number for cell in row) and len(row) > 1 for row in grid.rows) > 1
