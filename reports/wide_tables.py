"""Tables cut into parts that each fit the page, on the screen and in print."""

import re
from collections.abc import Callable
from functools import lru_cache
from unicodedata import east_asian_width

import numpy as np
import pandas as pd

# The width of the page and the gap between two columns, measured in widths of a digit.
_PAGE_WIDTH, _GAP = 102.0, 1.6
# A cell longer than the first width is wrapped, and then takes about the second.
LONGEST_CELL, _WRAPPED_WIDTH = 34, 22
# The widths of narrow and wide characters in DejaVu Sans, the widest of the usual fonts.
_CHARACTER_WIDTHS = dict.fromkeys(" .,()", 0.6) | dict.fromkeys("<>=+−", 1.35) | dict.fromkeys("%mMW", 1.55)


@lru_cache(4096)
def width(text: str) -> float:
    """The approximate width of a text, in widths of a digit."""
    return sum(
        1.8 if east_asian_width(character) in "WF" else _CHARACTER_WIDTHS.get(character, 1.0)
        for character in text
    )


def parts(frame: pd.DataFrame, format_cell: Callable[[object], str]) -> list[pd.DataFrame]:
    """Format a table's cells, and split it into parts that fit the page. Each repeats the first column."""
    cells = np.frompyfunc(format_cell, 1, 1)(frame.to_numpy(object))
    text = pd.DataFrame(cells, columns=frame.columns, dtype=object)
    widths = list(map(_column_width, frame.columns, cells.T, strict=True))
    if not widths:
        return []
    count = len(_split_columns(widths, _PAGE_WIDTH))
    # Use the narrowest page that needs no more parts, so that the columns are shared out evenly.
    splits = (_split_columns(widths, page) for page in range(int(_PAGE_WIDTH) // 2, int(_PAGE_WIDTH) + 1))
    return [text.iloc[:, columns] for columns in next(split for split in splits if len(split) == count)]


def _split_columns(widths: list[float], page: float) -> list[list[int]]:
    """The positions of the columns in each part, when every part is filled up to the width `page`."""
    groups, used = [[0]], widths[0]
    for i, column_width in enumerate(widths[1:], 1):
        if used + column_width > page and len(groups[-1]) > 1:
            groups, used = [*groups, [0]], widths[0]
        groups[-1].append(i)
        used += column_width
    return groups


def _column_width(heading: object, cells: np.ndarray) -> float:
    """The width of a column. Its heading may break between words, and anywhere in Japanese."""
    words = re.findall(r"[!-~]+", str(heading[-1] if isinstance(heading, tuple) else heading))
    sizes = [size if size <= LONGEST_CELL else _WRAPPED_WIDTH for size in map(width, set(cells))]
    return _GAP + max([4.0, *sizes, *(min(1.1 * width(word), _WRAPPED_WIDTH) for word in words)])
