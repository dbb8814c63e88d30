"""Tables cut into parts that each fit the page, on the screen and in print."""

import re
from collections.abc import Callable
from unicodedata import east_asian_width

import pandas as pd

# In widths of a digit: the page, and the space between two columns.
_PAGE, _GAP = 106.0, 2.1
# A longer text is wrapped, and then needs about this much.
LONGEST_CELL, _WRAPPED = 34, 22


def width(text: str) -> float:
    return sum(1.8 if east_asian_width(c) in "WF" else 0.6 if c in " .,()" else 1.0 for c in text)


def parts(frame: pd.DataFrame, written: Callable[[object], str]) -> list[pd.DataFrame]:
    """The cells as text. Each part repeats the first column."""
    text = frame.astype(object).map(written)
    widths = [_column(text.columns[i], text.iloc[:, i]) for i in range(text.shape[1])]
    found, used = [[0]], widths[0] if widths else 0.0
    for i, own in enumerate(widths[1:], 1):
        if used + own > _PAGE and len(found[-1]) > 1:
            found, used = [*found, [0]], widths[0]
        found[-1].append(i)
        used += own
    return [text.iloc[:, columns] for columns in found] if widths else []


def _column(heading: object, cells: pd.Series) -> float:
    """A heading may break between words, and anywhere in Japanese."""
    words = re.findall(r"[!-~]+", str(heading[-1] if isinstance(heading, tuple) else heading))
    sizes = [own if own <= LONGEST_CELL else _WRAPPED for own in map(width, set(cells))]
    return _GAP + max([4.0, *sizes, *(min(1.1 * width(word), _WRAPPED) for word in words)])
