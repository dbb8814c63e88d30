"""Ticks, grid lines and axis labels as matplotlib draws them, in a fraction of its time.

Matplotlib keeps five artists for every tick, and measures them all a dozen times for one figure. The
axes still choose the ticks and their labels; they are only measured and drawn here.
"""

from typing import cast

import numpy as np
from matplotlib import rcParams
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.backend_bases import RendererBase
from matplotlib.figure import Figure
from matplotlib.path import Path
from matplotlib.text import Text
from matplotlib.transforms import Bbox, IdentityTransform


def with_light_axes(figure: Figure) -> Figure:
    """Replace the figure's axes by ones that draw faster. Call this after everything is plotted.

    A colour bar keeps matplotlib's axis.
    """
    for ax in figure.axes:
        if ax.axison and "outline" not in ax.spines:
            for horizontal in (True, False):
                ax.add_artist(_LightAxis(ax, horizontal))
            for spine in ax.spines.values():
                spine.set_in_layout(False)
    return figure


def _pixels(renderer: RendererBase, points: float) -> float:
    return cast(float, renderer.points_to_pixels(points))


class _LightAxis(Artist):
    """A faster substitute for the horizontal or vertical axis of one panel."""

    def __init__(self, ax: Axes, horizontal: bool) -> None:
        super().__init__()
        self._ax, self._horizontal = ax, horizontal
        self._axis = ax.xaxis if horizontal else ax.yaxis
        self._style: dict[str, object] = self._axis.get_tick_params()
        self.set(visible=self._axis.get_visible(), zorder=self._axis.get_zorder(), clip_on=False)
        self._axis.set_visible(False)
        size = self._style.get("labelsize", rcParams["xtick.labelsize"])
        self._label = Text(
            ha="center" if horizontal else "right", va="top" if horizontal else "center_baseline", size=size
        )
        self._label.set(figure=ax.figure, transform=IdentityTransform())

    def _ticks(self) -> list[tuple[float, str]]:
        """The position in pixels and the label of each visible tick."""
        values, ends = self._axis.get_majorticklocs(), self._axis.get_view_interval()
        labels = self._axis.get_major_formatter().format_ticks(list(values))
        points = np.zeros((len(values) + 2, 2))
        points[:, 1 - self._horizontal] = [*ends, *values]
        blended = self._ax.get_xaxis_transform() if self._horizontal else self._ax.get_yaxis_transform()
        first, last, *places = blended.transform(points)[:, 1 - self._horizontal]
        low, high = min(first, last) - 1e-6, max(first, last) + 1e-6
        return [(place, label) for place, label in zip(places, labels, strict=True) if low <= place <= high]

    def _point(self, along: float, outward: float) -> tuple[float, float]:
        box = self._ax.bbox
        return (along, box.y0 - outward) if self._horizontal else (box.x0 - outward, along)

    def _placed(self, tick: tuple[float, str], renderer: RendererBase) -> Text:
        gap = _pixels(renderer, rcParams["xtick.major.size"] + rcParams["xtick.major.pad"])
        self._label.set_position(self._point(tick[0], gap))
        self._label.set_text(tick[1])
        return self._label

    def _boxes(self, ticks: list[tuple[float, str]], renderer: RendererBase) -> list[Bbox]:
        """Return the bounding boxes of the outermost tick labels, and place the axis label beyond them."""
        # All digits have one width, so only the longest number is measured. Every word must be measured.
        words = [tick for tick in ticks if any(map(str.isalpha, tick[1]))]
        outer = {*ticks[:1], *ticks[-1:], *sorted(ticks, key=lambda tick: len(tick[1]))[-1:], *words}
        boxes = [self._ax.bbox, *(self._placed(tick, renderer).get_window_extent(renderer) for tick in outer)]
        box, pad = Bbox.union(boxes), _pixels(renderer, self._axis.labelpad)
        self._axis.label.set_position((0.5, box.y0 - pad) if self._horizontal else (box.x0 - pad, 0.5))
        factor = self._axis.get_major_formatter().get_offset()
        name = self._axis.label.get_text().split("\u2003")[0]
        self._axis.label.set_text(f"{name}\u2003(×{factor})" if factor else name)
        return boxes

    def get_tightbbox(self, renderer: RendererBase | None = None) -> Bbox:
        assert renderer is not None, "the layout engine passes its renderer"
        boxes = self._boxes(self._ticks(), renderer)
        if self._axis.label.get_text():
            # A label that is longer than its panel must not shrink the panel.
            label_box = self._axis.label.get_window_extent(renderer)
            boxes.append(label_box.shrunk(*((0, 1) if self._horizontal else (1, 0))).anchored("C", label_box))
        return Bbox.union(boxes)

    def draw(self, renderer: RendererBase) -> None:
        if not self.get_visible():
            return
        ticks, box = self._ticks(), self._ax.bbox
        if self._style.get("gridOn"):
            self._lines(
                renderer,
                ticks,
                -(box.height if self._horizontal else box.width),
                rcParams["grid.color"],
                rcParams["grid.linewidth"],
            )
        length = _pixels(renderer, rcParams["xtick.major.size"])
        self._lines(renderer, ticks, length, rcParams["xtick.color"], rcParams["xtick.major.width"])
        for tick in ticks:
            self._placed(tick, renderer).draw(renderer)
        self._boxes(ticks, renderer)
        self._axis.label.draw(renderer)

    def _lines(
        self, renderer: RendererBase, ticks: list[tuple[float, str]], length: float, colour: str, width: float
    ) -> None:
        if ticks:
            ends = [self._point(place, outward) for place, _ in ticks for outward in (0, length)]
            style = renderer.new_gc()
            style.set_foreground(colour)
            style.set_linewidth(width)
            renderer.draw_path(
                style, Path(ends, [Path.MOVETO, Path.LINETO] * len(ticks)), IdentityTransform()
            )
