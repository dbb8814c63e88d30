"""Tables as CSV files and as one workbook, which a spreadsheet opens without running anything."""

import io
import math
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

if TYPE_CHECKING:
    from xlsxwriter.worksheet import Worksheet

WORKBOOK = "tables.xlsx"
_MOST_ROWS, _LONGEST_NAME = 1_048_575, 31
_FORMULA_STARTS = ("=", "+", "-", "@", "＝", "＋", "－", "＠")


def as_text(cell: object) -> object:
    """A leading apostrophe keeps a spreadsheet from taking a user's name for a formula."""
    formula = isinstance(cell, str) and cell.lstrip().startswith(_FORMULA_STARTS)
    return f"'{cell}" if formula else cell


def write_tables(tables: Mapping[str, pd.DataFrame], folder: Path, caveats: Sequence[str] = ()) -> None:
    """Write tables/<name>.csv and the workbook.

    The tables' columns are fixed, so any caveats go in a file beside them.
    """
    (folder / "tables").mkdir(exist_ok=True)
    for name, frame in tables.items():
        safe = frame.rename(columns=as_text)
        for column in safe.select_dtypes(exclude=["number", "bool"]):
            if any(as_text(cell) != cell for cell in safe[column].dropna().unique()):
                safe[column] = safe[column].map(as_text)
        text = safe.to_csv(index=False, float_format="%.10g", lineterminator="\n")
        # Excel reads UTF-8 only after a byte-order mark; plain ASCII needs none.
        encoding = "ascii" if text.isascii() else "utf-8-sig"
        (folder / "tables" / f"{Path(name).name}.csv").write_bytes(text.encode(encoding))
    _write_workbook(tables, folder / WORKBOOK, caveats)
    if caveats:
        (folder / "tables" / "WARNING.txt").write_text("\n".join(caveats) + "\n", encoding="utf-8")


def _write_workbook(tables: Mapping[str, pd.DataFrame], path: Path, caveats: Sequence[str]) -> None:
    """Write a sheet for each table, after a first sheet with the caveats and the list of tables."""
    from xlsxwriter import Workbook

    content = io.BytesIO()
    with Workbook(content, {"in_memory": True}) as book:
        contents, bold = book.add_worksheet("contents"), book.add_format({"bold": True})
        for row, line in enumerate([*caveats, *tables]):
            contents.write_string(row, 0, line, bold if row < len(caveats) else None)
        for name, frame in tables.items():
            sheet = book.add_worksheet(name[:_LONGEST_NAME])
            sheet.freeze_panes(1, 0)
            sheet.set_column(0, frame.shape[1], 14)
            for column, (heading, values) in enumerate(frame.head(_MOST_ROWS).items()):
                sheet.write_string(0, column, str(heading), bold)
                _write_column(sheet, column, values)
    path.write_bytes(content.getbuffer())


def _write_column(sheet: Worksheet, column: int, values: pd.Series) -> None:
    """Write a column's values. A string is written as text, so that none is taken for a formula or a link."""
    rows = np.flatnonzero(values.notna()) + 1
    for row, value in zip(rows.tolist(), values.dropna().to_numpy(object).tolist(), strict=True):
        if isinstance(value, bool):
            sheet.write_boolean(row, column, value)
        elif isinstance(value, int | float) and math.isfinite(value):
            sheet.write_number(row, column, value)
        else:
            sheet.write_string(row, column, str(value))
