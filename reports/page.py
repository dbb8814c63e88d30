"""Sections to one self-contained HTML page, with every figure also saved by itself."""

import base64
import gc
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import partial
from importlib.metadata import version
from itertools import groupby
from pathlib import Path

import matplotlib
import numpy as np
from jinja2 import Environment, FileSystemLoader, StrictUndefined
from matplotlib.figure import Figure

from yearclass.reports import reuse
from yearclass.reports.blocks import Picture, Section
from yearclass.reports.language import (
    current_language,
    speaking,
    tr,
)
from yearclass.reports.numbers import number
from yearclass.reports.plots import RED, STYLE, light_axes
from yearclass.reports.svg import to_svg
from yearclass.reports.wide_tables import LONGEST_CELL, parts, width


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

    @property
    def pictures(self) -> dict[str, Picture]:
        """Every picture by its name, in the order of the page."""
        blocks = (block for section in self.sections for block in section.blocks)
        return {block.name: block for block in blocks if isinstance(block, Picture)}


@contextmanager
def composing(language: str, names: Mapping[str, str] | None = None, for_svg: bool = True) -> Iterator[None]:
    """Set the language and the figure style. Sections must be both made and written within this.

    Figures that are `for_svg` are quicker to make, but only `write_report` can draw them.
    """
    with (
        speaking(language, names),
        matplotlib.rc_context(STYLE),
        light_axes(for_svg),
        warnings.catch_warnings(),
        _without_garbage_collection(),
    ):
        # The browser draws the text, so a glyph that matplotlib's font lacks is not missing.
        warnings.filterwarnings("ignore", message="Glyph .* missing from")
        yield


@contextmanager
def _without_garbage_collection() -> Iterator[None]:
    """Pause Python's cycle collector, which the many small objects of a figure would keep setting off."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


def write_report(page: Page, folder: Path, earlier: Path | None = None) -> None:
    """Write report.html, and each figure as figures/<name>.svg.

    `earlier` is the folder of an earlier report. Its figures are copied if their inputs have not changed.
    """
    (folder / "figures").mkdir(exist_ok=True)
    software = version("yearclass")

    def embed(picture: Picture) -> str:
        file = Path("figures", f"{picture.name}.svg")
        inputs = reuse.fingerprint(picture, current_language(), page.stamp, software)
        svg = reuse.saved_figure(earlier / file, inputs) if earlier else None
        if svg is None:
            svg = reuse.with_checksum(to_svg(stamped_figure(picture, page.stamp)), inputs)
        (folder / file).write_bytes(svg)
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


def stamped_figure(picture: Picture, stamp: str) -> Figure:
    """A picture's figure, with the page's stamp in its corner if there is one."""
    figure = picture.figure if isinstance(picture.figure, Figure) else picture.figure()
    if stamp:
        figure.suptitle(stamp, color=RED, fontweight="bold", fontsize=9, x=0.99, ha="right")
    return figure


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
