"""Tables as CSV files that a spreadsheet opens without running anything."""

from collections.abc import Mapping, Sequence
from pathlib import Path

import pandas as pd

_FORMULA_STARTS = ("=", "+", "-", "@", "＝", "＋", "－", "＠")


def as_text(cell: object) -> object:
    """A leading apostrophe keeps a spreadsheet from taking a user's name for a formula."""
    formula = isinstance(cell, str) and cell.lstrip().startswith(_FORMULA_STARTS)
    return f"'{cell}" if formula else cell


def write_tables(tables: Mapping[str, pd.DataFrame], folder: Path, caveats: Sequence[str] = ()) -> None:
    """Write tables/<name>.csv. Their columns are fixed, so caveats stand in a file beside them."""
    (folder / "tables").mkdir(exist_ok=True)
    for name, frame in tables.items():
        safe = frame.rename(columns=as_text)
        for column in safe.select_dtypes(exclude=["number", "bool"]):
            safe[column] = safe[column].map(as_text)
        text = safe.to_csv(index=False, float_format="%.10g", lineterminator="\n")
        # Excel reads UTF-8 only after a byte-order mark; plain ASCII needs none.
        encoding = "ascii" if text.isascii() else "utf-8-sig"
        (folder / "tables" / f"{Path(name).name}.csv").write_bytes(text.encode(encoding))
    if caveats:
        (folder / "tables" / "WARNING.txt").write_text("\n".join(caveats) + "\n", encoding="utf-8")
