"""What the figures share: one style, one colour for each method, and the plot of a series with bands."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from yearclass.data.results import DRAWS, QUANTILES
from yearclass.data.summaries import n_draws
from yearclass.reports.language import tr
from yearclass.reports.names import method_name, quantity_name
from yearclass.reports.numbers import scale

# Okabe and Ito's colours, which stay apart under colour blindness.
BLUE, RED, GREEN, ORANGE, PURPLE, GREY = "#0072b2", "#d55e00", "#009e73", "#e69f00", "#cc79a7", "#555555"
PALETTE = (BLUE, RED, GREEN, ORANGE, PURPLE, GREY)
COLOURS = {"bayes": BLUE, "vpa": RED, "classical": RED, "vpa_bootstrap": ORANGE, "vpa_untuned": GREY}

STYLE: dict[Any, Any] = {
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


def panels(count: int = 1, columns: int = 2, height: float = 2.9) -> tuple[Figure, list[Axes]]:
    """A page-wide figure of `count` panels, each `height` inches high."""
    columns = min(columns, count)
    rows = -(-count // columns)
    figure = Figure(figsize=(9, height * rows), layout="tight")
    return figure, [figure.add_subplot(rows, columns, i + 1) for i in range(count)]


def band(ax: Axes, draws: xr.DataArray, colour: str, label: str | None = None, x: str = "year") -> None:
    """The median with 50% and 90% bands; for a point estimate, a dashed line."""
    if n_draws(draws) == 1:
        ax.plot(draws[x], draws.isel(chain=0, draw=0), color=colour, label=label, linestyle="--")
        return
    values = draws.transpose(*DRAWS, x).values
    low, q25, median, q75, high = np.quantile(values, [QUANTILES[0], 0.25, 0.5, 0.75, QUANTILES[1]], (0, 1))
    for lower, upper in ((low, high), (q25, q75)):
        ax.fill_between(draws[x], lower, upper, color=colour, alpha=0.18, linewidth=0)
    ax.plot(draws[x], median, color=colour, label=label)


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
