"""A figure as SVG, laid out and drawn once."""

import io
import re
from functools import lru_cache
from typing import Literal

from matplotlib.backends.backend_mixed import MixedModeRenderer
from matplotlib.backends.backend_svg import FigureCanvasSVG, RendererSVG
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from matplotlib.textpath import text_to_path

_POINTS_PER_INCH = 72
# The resolution of what matplotlib draws as a bitmap, such as a colour bar.
_IMAGE_DPI = 100
# XML cannot hold these, and one in a user's name would blank the whole figure.
_CONTROL_CHARACTERS = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f]")

_measure_text = lru_cache(4096)(text_to_path.get_text_width_height_descent)


class _Renderer(RendererSVG):
    """Matplotlib's renderer, except that a text is measured once for all figures."""

    def get_text_width_height_descent(
        self, s: str, prop: FontProperties, ismath: bool | Literal["TeX"]
    ) -> tuple[float, float, float]:
        return _measure_text(s, prop.copy(), ismath)


class _Canvas(FigureCanvasSVG):
    """A canvas that lets the layout use the renderer that will draw the figure."""

    def __init__(self, figure: Figure, renderer: _Renderer) -> None:
        super().__init__(figure)
        self._renderer = renderer

    def get_renderer(self) -> _Renderer:
        return self._renderer


def to_svg(figure: Figure) -> bytes:
    """Lay a figure out and draw it. `savefig` would do both twice, and measure every text anew."""
    text, (width, height) = io.StringIO(), figure.get_size_inches()
    renderer = _Renderer(
        width * _POINTS_PER_INCH,
        height * _POINTS_PER_INCH,
        text,
        image_dpi=_IMAGE_DPI,
        metadata={"Date": None, "Creator": "yearclass"},
    )
    _Canvas(figure, renderer)
    figure.set_dpi(_POINTS_PER_INCH)
    # Only a colour bar needs the slower renderer, which can switch to a bitmap.
    has_bitmap = any(artist.get_rasterized() for ax in figure.axes for artist in ax.collections)
    figure.draw(MixedModeRenderer(figure, width, height, _IMAGE_DPI, renderer) if has_bitmap else renderer)  # type: ignore[arg-type]
    renderer.finalize()
    return _CONTROL_CHARACTERS.sub("", text.getvalue()).encode()
