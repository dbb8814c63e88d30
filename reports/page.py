"""Sections to one self-contained HTML page, with every figure also saved by itself."""

import base64
import io
import re
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import partial
from itertools import groupby
from pathlib import Path

import matplotlib
import numpy as np
from jinja2 import Environment, FileSystemLoader, StrictUndefined

from yearclass.reports.axes import with_light_axes
from yearclass.reports.blocks import Picture, Section
from yearclass.reports.language import (
    current_language,
    speaking,
    tr,
)
from yearclass.reports.numbers import number
from yearclass.reports.plots import RED, STYLE
from yearclass.reports.widths import LONGEST_CELL, parts, width

# XML cannot hold these, and one in a user's name would blank the whole figure.
_CONTROL_CHARACTERS = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f]")


@dataclass(frozen=True)
class Page:
    """Everything that a report shows."""

    title: str
    subtitle: str
    sections: list[Section]
    # Shown above everything else.
    alerts: list[str] = field(default_factory=list)
    # Printed on every figure, since figures travel without their page.
    stamp: str = ""
    # What the terminal prints.
    summary: list[str] = field(default_factory=list)


@contextmanager
def composing(language: str, names: Mapping[str, str] | None = None) -> Iterator[None]:
    """Set the language and the figure style. Sections must be both made and written within this."""
    with speaking(language, names), matplotlib.rc_context(STYLE), warnings.catch_warnings():
        # The browser draws the text, so a glyph that matplotlib's font lacks is not missing.
        warnings.filterwarnings("ignore", message="Glyph .* missing from")
        yield


def write_report(page: Page, folder: Path) -> None:
    """Write report.html, and each figure as figures/<name>.svg."""
    (folder / "figures").mkdir(exist_ok=True)

    def embed(picture: Picture) -> str:
        svg = _svg(picture, page.stamp)
        (folder / "figures" / f"{picture.name}.svg").write_bytes(svg)
        return "data:image/svg+xml;base64," + base64.b64encode(svg).decode()

    loader = FileSystemLoader(Path(__file__).parent / "templates")
    templates = Environment(loader=loader, autoescape=True, undefined=StrictUndefined, trim_blocks=True)
    html = templates.get_template("page.html").render(
        page=page,
        tr=tr,
        language=current_language(),
        embed=embed,
        parts=partial(parts, format_cell=_cell),
        groups=_groups,
        is_long=lambda text: width(text) > LONGEST_CELL,
        kind=lambda block: type(block).__name__,
    )
    (folder / "report.html").write_text(html, encoding="utf-8")


def _svg(picture: Picture, stamp: str) -> bytes:
    if stamp:
        picture.figure.suptitle(stamp, color=RED, fontweight="bold", fontsize=9, x=0.99, ha="right")
    if layout := picture.figure.get_layout_engine():
        # Left to `savefig`, the figure would be laid out and drawn twice.
        layout.execute(with_light_axes(picture.figure))
        picture.figure.set_layout_engine(None)
    text = io.StringIO()
    picture.figure.savefig(text, format="svg", metadata={"Date": None, "Creator": "yearclass"})
    return _CONTROL_CHARACTERS.sub("", text.getvalue()).encode()


def _groups(columns: list[object]) -> list[tuple[str, int]]:
    """The upper row of headings that are pairs, each with the number of columns under it."""
    upper = [column[0] for column in columns if isinstance(column, tuple)]
    return [(name, len(list(run))) for name, run in groupby(upper)]


def _cell(value: object) -> str:
    if isinstance(value, bool | np.bool_):
        return tr("yes") if value else tr("no")
    if isinstance(value, float | np.floating):
        return number(float(value))
    return "–" if value is None else str(value)
