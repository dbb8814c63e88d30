"""The parts of a report. All their text is plain: the page escapes it."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from enum import Enum
from functools import partial

import pandas as pd
from matplotlib.figure import Figure

from yearclass.reports.language import Message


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
    # A summary table has long labels in its first column, and a row with a label alone is a subheading.
    is_summary: bool = False


@dataclass(frozen=True)
class FoldedList:
    """A list that starts folded."""

    caption: str
    items: list[str]


# A string is a paragraph.
Block = str | Alert | Picture | Grid | FoldedList


class Part(Enum):
    """The groups of sections in a run's report, in their order. Each value is the group's heading."""

    SUMMARY = Message("Summary")
    STOCK = Message("Stock status")
    PROJECTIONS = Message("Projections and risk")
    DIAGNOSTICS = Message("Model fit and diagnostics")
    SENSITIVITY = Message("Sensitivity analyses")
    DATA = Message("Data and settings")


@dataclass(frozen=True)
class Section:
    """A titled part of the page."""

    title: str
    blocks: list[Block]
    # It starts closed on the screen, and is open in print.
    folded: bool = False
    # The terminal prints its first paragraph, after those of the report's first section.
    sums_up: bool = False
    # The group in which a run's report shows it. By default it stays with the section before it.
    part: Part | None = None


def in_part(part: Part, sections: Iterable[Section], folded: bool = False) -> list[Section]:
    """Put sections in a part of the report, unless they name their own. `folded` folds them all."""
    return [
        replace(section, part=section.part or part, folded=section.folded or folded) for section in sections
    ]
