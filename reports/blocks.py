"""The parts of a report. All their text is plain: the page escapes it."""

from dataclasses import dataclass

import pandas as pd
from matplotlib.figure import Figure


@dataclass(frozen=True)
class Alert:
    """A paragraph that must not be missed."""

    text: str


@dataclass(frozen=True)
class Picture:
    """A figure, also saved as figures/<name>.svg. The name is ours, never the user's text."""

    name: str
    figure: Figure
    caption: str


@dataclass(frozen=True)
class Grid:
    """A table with headings in the report's language. Floats are shown to three digits."""

    frame: pd.DataFrame
    caption: str
    # Long tables start closed.
    folded: bool = False


# A string is a paragraph.
Block = str | Alert | Picture | Grid


@dataclass(frozen=True)
class Section:
    title: str
    blocks: list[Block]
