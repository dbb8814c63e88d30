"""What the figures share: one style, one colour for each method, and the plot of a series with bands."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TYPE_CHECKING

import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.layout_engine import TightLayoutEngine
from matplotlib.ticker import MaxNLocator

from yearclass.data.results import DRAWS, QUANTILES
from yearclass.data.summaries import n_draws, quantiles
from yearclass.reports.axes import LightAxes
from yearclass.reports.language import tr
from yearclass.reports.names import method_name, quantity_name
from yearclass.reports.numbers import scale

if TYPE_CHECKING:
    from matplotlib.typing import RcKeyType

# Okabe and Ito's colours, which stay apart under colour blindness.
BLUE, RED, GREEN, ORANGE, PURPLE, GREY = "#0072b2", "#d55e00", "#009e73", "#e69f00", "#cc79a7", "#555555"
PALETTE = (BLUE, RED, GREEN, ORANGE, PURPLE, GREY)
COLOURS = {"bayes": BLUE, "vpa": RED, "classical": RED, "vpa_bootstrap": ORANGE, "vpa_untuned": GREY}

STYLE: dict[RcKeyType, object] = {
    # Text stays text, drawn by the browser: Japanese needs no font here, and "$" starts no formula.
    "svg.fonttype": "none",
    "text.parse_math": False,
    "svg.hashsalt": "yearclass",
    "font.size": 9,
    "axes.titlesize": 10,
    "axes.titlelocation": "left",
    "axes.titley": 1.0,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "grid.color": "#ececec",
    "legend.frameon": False,
    "lines.linewidth": 1.5,
}

_axes_class = ContextVar[type[Axes]]("axes_class", default=Axes)


@contextmanager
def light_axes(enabled: bool) -> Iterator[None]:
    """Choose whether `panels` makes `LightAxes` or matplotlib's own within the block."""
    token = _axes_class.set(LightAxes if enabled else Axes)
    try:
        yield
    finally:
        _axes_class.reset(token)


def panels(count: int = 1, columns: int = 2, height: float = 2.9) -> tuple[Figure, list[Axes]]:
    """A page-wide figure of `count` panels, each `height` inches high."""
    columns = min(columns, count)
    rows = -(-count // columns)
    # Without a rectangle to fit the panels into, the layout measures them once instead of twice.
    figure = Figure(figsize=(9, height * rows), layout=TightLayoutEngine(rect=None))  # type: ignore[arg-type]
    return figure, [
        figure.add_subplot(rows, columns, i + 1, axes_class=_axes_class.get()) for i in range(count)
    ]


def band(ax: Axes, draws: xr.DataArray, colour: str, label: str | None = None, x: str = "year") -> None:
    """The median with 50% and 90% bands; for a point estimate, a dashed line."""
    positions, values = (
        draws[x].values,
        draws.variable.transpose(x, *DRAWS).values.reshape(-1, n_draws(draws)),
    )
    if n_draws(draws) == 1:
        ax.plot(positions, values[:, 0], color=colour, label=label, linestyle="--")
        return
    low, q25, median, q75, high = quantiles(values, [QUANTILES[0], 0.25, 0.5, 0.75, QUANTILES[1]]).T
    for lower, upper in ((low, high), (q25, q75)):
        ax.fill_between(positions, lower, upper, color=colour, alpha=0.18, linewidth=0)
    ax.plot(positions, median, color=colour, label=label)


def colour_of(position: int) -> str:
    """The palette's colour for a series at this position. The palette repeats."""
    return PALETTE[position % len(PALETTE)]


def year_axis(ax: Axes, ticks: int = 6) -> None:
    """Label the horizontal axis with whole years."""
    ax.xaxis.set_major_locator(MaxNLocator(nbins=ticks, integer=True, steps=[1, 2, 5, 10]))
    ax.set_xlabel(tr("Year"))


def log_axis(ax: Axes, which: str = "y") -> None:
    """Make an axis logarithmic, with plain labels: matplotlib's are formulas, which `STYLE` turns off."""
    ax.set(**{f"{which}scale": "log"})
    axis = ax.yaxis if which == "y" else ax.xaxis
    low, high = axis.get_view_interval()
    if high / low < 20:
        axis.set_major_locator(MaxNLocator(nbins=4, steps=[1, 2, 5, 10]))
    axis.set_major_formatter(lambda value, _: f"{value:g}")
    axis.set_ticks([], minor=True)


def bubbles(ax: Axes, residuals: xr.DataArray, area: float) -> None:
    """Plot residuals by year and age as bubbles. A residual of 1 covers `area` square points."""
    cells = residuals.to_series().dropna().rename("value").reset_index()
    for sign, colour in ((1, BLUE), (-1, RED)):
        signed_cells = cells[cells["value"] * sign > 0]
        ax.scatter(
            signed_cells["year"],
            signed_cells["age"],
            area * signed_cells["value"].abs(),
            colour,
            alpha=0.6,
            linewidths=0,
        )
    ax.set(ylabel=tr("Age"), ylim=(residuals["age"][0] - 0.6, residuals["age"][-1] + 0.6))
    ax.locator_params(axis="y", integer=True)
    year_axis(ax)


def trajectories(
    estimates: Mapping[str, xr.Dataset],
    quantities: Sequence[str],
    mark: Callable[[Axes, str, float], None] | None = None,
    height: float = 2.9,
) -> Figure:
    """Draw a panel for each quantity, with every method that estimates it.

    `mark` may add to each panel. It is called with the axes, the quantity and the divisor of its unit.
    """
    figure, axes = panels(len(quantities), height=height)
    for ax, quantity in zip(axes, quantities, strict=True):
        series = {
            method: estimate[quantity] for method, estimate in estimates.items() if quantity in estimate
        }
        first = next(iter(series.values()))
        divisor, unit = scale(float(first.mean(DRAWS).max()), first.attrs.get("units", ""))
        for i, (method, draws) in enumerate(series.items()):
            band(ax, draws / divisor, COLOURS.get(method, colour_of(i)), method_name(method))
        if mark:
            mark(ax, quantity, divisor)
        ax.set(title=quantity_name(quantity), ylabel="" if unit == "1" else unit, ylim=(0, None))
        year_axis(ax)
    axes[0].legend(fontsize=8)
    return figure
