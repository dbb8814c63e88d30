"""The parts of a report. All their text is plain: the page escapes it."""

from dataclasses import dataclass
from functools import partial

import pandas as pd
from matplotlib.figure import Figure


@dataclass(frozen=True)
class Alert:
    """A paragraph that must not be missed."""

    text: str


@dataclass(frozen=True)
class Picture:
    """A figure, also saved as figures/<name>.svg. The name is ours, never the user's text.

    Give `figure` as `partial(function, arguments)`, so that it is drawn only when it is needed and `project`
    can keep it if its arguments have not changed. They may be arrays, tables, plain values and the `Result`.
    The function must read nothing from that `Result` that depends on the management settings.
    """

    name: str
    figure: partial[Figure] | Figure
    caption: str


@dataclass(frozen=True)
class Grid:
    """A table with headings in the report's language. Floats are shown to three digits.

    Headings that are pairs stand in two rows.
    """

    frame: pd.DataFrame
    caption: str
    # Long tables start closed.
    folded: bool = False


@dataclass(frozen=True)
class Card:
    """One answer. `tone` is "good", "doubtful", "bad" or empty; the words say the same without it."""

    title: str
    value: str
    tone: str
    detail: str


@dataclass(frozen=True)
class Cards:
    """The answers that open a report, side by side."""

    cards: list[Card]


@dataclass(frozen=True)
class FoldedList:
    """A list that starts folded."""

    caption: str
    items: list[str]


# A string is a paragraph.
Block = str | Alert | Picture | Grid | Cards | FoldedList


@dataclass(frozen=True)
class Section:
    """A titled part of the page."""

    title: str
    blocks: list[Block]
    # It starts closed on the screen, and is open in print.
    folded: bool = False
    # Its first paragraphs are what the terminal prints. By default, those of the first section are.
    sums_up: bool = False
