"""Tables cut into parts that each fit the page, on the screen and in print."""

import re
from collections.abc import Callable
from unicodedata import east_asian_width

import pandas as pd

# In widths of a digit: the page, and the space between two columns.
_PAGE, _GAP = 102.0, 1.6
# A longer text is wrapped, and then needs about this much.
LONGEST_CELL, _WRAPPED = 34, 22
# In the widest of the usual fonts, DejaVu Sans.
_LETTERS = dict.fromkeys(" .,()", 0.6) | dict.fromkeys("<>=+−", 1.35) | dict.fromkeys("%mMW", 1.55)


def width(text: str) -> float:
    return sum(1.8 if east_asian_width(c) in "WF" else _LETTERS.get(c, 1.0) for c in text)


def parts(frame: pd.DataFrame, written: Callable[[object], str]) -> list[pd.DataFrame]:
    """The cells as text. Each part repeats the first column."""
    text = frame.astype(object).map(written)
    widths = [_column(text.columns[i], text.iloc[:, i]) for i in range(text.shape[1])]
    if not widths:
        return []
    count = len(_filled(widths, _PAGE))
    # The narrowest page that needs no more parts, so that none is left with a column or two.
    even = (_filled(widths, page) for page in range(int(_PAGE) // 2, int(_PAGE) + 1))
    return [text.iloc[:, columns] for columns in next(own for own in even if len(own) == count)]


def _filled(widths: list[float], page: float) -> list[list[int]]:
    found, used = [[0]], widths[0]
    for i, own in enumerate(widths[1:], 1):
        if used + own > page and len(found[-1]) > 1:
            found, used = [*found, [0]], widths[0]
        found[-1].append(i)
        used += own
    return found


def _column(heading: object, cells: pd.Series) -> float:
    """A heading may break between words, and anywhere in Japanese."""
    words = re.findall(r"[!-~]+", str(heading[-1] if isinstance(heading, tuple) else heading))
    sizes = [own if own <= LONGEST_CELL else _WRAPPED for own in map(width, set(cells))]
    return _GAP + max([4.0, *sizes, *(min(1.1 * width(word), _WRAPPED) for word in words)])
