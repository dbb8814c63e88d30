"""Ticks, grid lines and axis labels as matplotlib draws them, in a fraction of its time.

Matplotlib keeps five artists for every tick, and measures them all a dozen times for one figure. These axes
still choose the ticks and their labels as matplotlib's do, but keep no artist for any of them. They can be
drawn only by `svg.py`.
"""

from typing import NamedTuple

import numpy as np
from matplotlib import rcParams
from matplotlib.axes import Axes
from matplotlib.axis import Axis, Tick, XAxis, YAxis
from matplotlib.backend_bases import RendererBase
from matplotlib.path import Path
from matplotlib.text import Text
from matplotlib.transforms import Bbox, IdentityTransform

# All digits have one width, so a label is measured as if they were zeros.
_AS_ZEROS = str.maketrans("123456789", "0" * 9)
# The bounding box of each tick label about the left end of its baseline, by its text and font size.
_EXTENTS: dict[tuple[str, float], tuple[float, float, float, float]] = {}


class _TickLabel(NamedTuple):
    """A tick's label, with positions in points from the figure's lower left corner."""

    text: str
    # The tick's position along its axis, and the point on the baseline by which the label is aligned.
    position: float
    anchor: tuple[float, float]
    # The left, bottom, right and top of the label.
    extent: tuple[float, float, float, float]


class _LightAxis(Axis):
    """An axis that draws its ticks, labels and grid lines directly."""

    HORIZONTAL: bool
    majorTicks = minorTicks = ()  # type: ignore[assignment]

    def get_major_ticks(self, numticks: int | None = None) -> list[Tick]:
        return []

    def get_minor_ticks(self, numticks: int | None = None) -> list[Tick]:
        return []

    def get_tightbbox(self, renderer: RendererBase | None = None, *, for_layout_only: bool = False) -> Bbox:
        assert renderer is not None, "the layout engine passes its renderer"
        box = self._place_axis_label(self._tick_labels(self._label_style(), renderer))
        if not self.label.get_text():
            return box
        # A label that is longer than its panel must not shrink the panel.
        label = self.label.get_window_extent(renderer)
        return Bbox.union([box, label.shrunk(*((0, 1) if self.HORIZONTAL else (1, 0))).anchored("C", label)])

    def draw(self, renderer: RendererBase) -> None:
        if not self.get_visible():
            return
        style, panel = self._label_style(), self.axes.bbox
        labels = self._tick_labels(style, renderer)
        if self.get_tick_params().get("gridOn"):
            length = -(panel.height if self.HORIZONTAL else panel.width)
            self._draw_lines(renderer, labels, length, rcParams["grid.color"], rcParams["grid.linewidth"])
        length, width = rcParams["xtick.major.size"], rcParams["xtick.major.width"]
        self._draw_lines(renderer, labels, length, rcParams["xtick.color"], width)
        context, font = renderer.new_gc(), style.get_fontproperties()
        _, height = renderer.get_canvas_width_height()
        for text, _, (x, y), _ in labels:
            if text:
                style.set_position((x, y))
                renderer.draw_text(context, x, height - y, text, font, 0, mtext=style)
        self._place_axis_label(labels)
        self.label.draw(renderer)

    def _label_style(self) -> Text:
        """A text with the font and alignment of the tick labels."""
        size = self.get_tick_params().get("labelsize", rcParams["xtick.labelsize"])
        style = Text(size=size, horizontalalignment="center" if self.HORIZONTAL else "right")
        style.set_figure(self.axes.figure)
        return style

    def _tick_labels(self, style: Text, renderer: RendererBase) -> list[_TickLabel]:
        """The label of each tick that lies within the axis's limits."""
        values = self.get_majorticklocs()
        texts = self.get_major_formatter().format_ticks(list(values))
        scaled = self.get_transform().transform(np.array([*self.get_view_interval(), *values], float))
        shares = (scaled[2:] - scaled[0]) / (scaled[1] - scaled[0])
        left, bottom, right, top = map(float, self.axes.bbox.extents)
        gap, labels = rcParams["xtick.major.size"] + rcParams["xtick.major.pad"], []
        for share, text in zip(shares.tolist(), texts, strict=True):
            if not -1e-8 <= share <= 1 + 1e-8:
                continue
            x0, y0, x1, ascent = _extent(text, style, renderer)
            if self.HORIZONTAL:
                position = left + share * (right - left)
                x, y, start = position, bottom - gap - ascent, position - (x1 - x0) / 2
            else:
                position = bottom + share * (top - bottom)
                x, y, start = left - gap, position - ascent / 2, left - gap - (x1 - x0)
            labels.append(_TickLabel(text, position, (x, y), (start, y + y0, start + x1 - x0, y + ascent)))
        return labels

    def _place_axis_label(self, labels: list[_TickLabel]) -> Bbox:
        """Put the axis label beyond the tick labels, and return the box that holds them and the panel."""
        extents = np.array([self.axes.bbox.extents, *(label.extent for label in labels)])
        box = Bbox([extents[:, :2].min(axis=0), extents[:, 2:].max(axis=0)])
        pad = self.labelpad
        self.label.set_position((0.5, box.y0 - pad) if self.HORIZONTAL else (box.x0 - pad, 0.5))
        factor = self.get_major_formatter().get_offset()
        name = self.label.get_text().split("\u2003")[0]
        self.label.set_text(f"{name}\u2003(×{factor})" if factor else name)
        return box

    def _draw_lines(
        self, renderer: RendererBase, labels: list[_TickLabel], length: float, colour: str, width: float
    ) -> None:
        """Draw a line from each tick, away from the panel if `length` is positive."""
        if not labels:
            return
        edge = self.axes.bbox.y0 if self.HORIZONTAL else self.axes.bbox.x0
        ends = np.array([(label.position, edge - outward) for label in labels for outward in (0, length)])
        lines = Path(ends if self.HORIZONTAL else ends[:, ::-1], [Path.MOVETO, Path.LINETO] * len(labels))
        context = renderer.new_gc()
        context.set_foreground(colour)
        context.set_linewidth(width)
        renderer.draw_path(context, lines, IdentityTransform())


def _extent(text: str, style: Text, renderer: RendererBase) -> tuple[float, float, float, float]:
    key = (text.translate(_AS_ZEROS), style.get_fontproperties().get_size_in_points())
    if key not in _EXTENTS:
        style.set_text(key[0])
        left, bottom, right, top = map(float, style.get_window_extent(renderer).extents)
        _EXTENTS[key] = (left, bottom, right, top)
    return _EXTENTS[key]


class _LightXAxis(_LightAxis, XAxis):
    HORIZONTAL = True


class _LightYAxis(_LightAxis, YAxis):
    HORIZONTAL = False


class LightAxes(Axes):
    """A panel whose axes keep no artists for their ticks."""

    def _init_axis(self) -> None:
        self.xaxis, self.yaxis = _LightXAxis(self, clear=False), _LightYAxis(self, clear=False)
        for side, spine in self.spines.items():
            spine.register_axis(self.xaxis if side in ("bottom", "top") else self.yaxis)
            spine.set_in_layout(False)

    def clear(self) -> None:
        super().clear()
        # Matplotlib places a spine only when its first tick is made.
        for spine in self.spines.values():
            spine.set_position(("outward", 0))
