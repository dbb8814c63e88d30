"""The Kobe plot and fan charts, for any model family.

`projection` is the table of tables/projection.csv.
"""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from yearclass.data.results import Result
from yearclass.data.summaries import medians, n_draws, summarise
from yearclass.reports.language import tr
from yearclass.reports.names import method_name, quantity_name
from yearclass.reports.numbers import percent, scale
from yearclass.reports.plots import COLOURS, GREY, PURPLE, colour_of, panels, year_axis

_CLOUD_POINTS = 600
_HISTORY_YEARS = 10
# A Kobe axis that would run past this is logarithmic above 2, or the quadrants near 1 would be slivers.
_LONGEST_LINEAR_AXIS = 5.0
_LEVEL_STYLES = ("--", "-.", ":")


def kobe_plot(status: Mapping[str, xr.Dataset], ratios: tuple[str, str], xlabel: str, ylabel: str) -> Figure:
    """Draw a Kobe plot for each method. `ratios` names the variables stock / target and F / target.

    The line joins the yearly medians. A posterior adds the last year's draws and each quadrant's probability.
    """
    figure, axes = panels(len(status), height=4.0)
    pairs = {
        method: xr.align(*(arrays[name].dropna("year") for name in ratios))
        for method, arrays in status.items()
    }
    right, top = (max(_axis_limit(pair[i]) for pair in pairs.values()) for i in (0, 1))
    for ax, (method, (stock, fishing)) in zip(axes, pairs.items(), strict=True):
        _shade_quadrants(ax, right, top)
        if n_draws(stock) > 1:
            _plot_last_year(
                ax,
                stock.isel(year=-1).values.ravel(),
                fishing.isel(year=-1).values.ravel(),
                status[method]["quadrant"].values,
            )
        x, y = (medians(ratio).values for ratio in (stock, fishing))
        other_regime = (
            status[method]
            .get("other_regime", xr.zeros_like(stock["year"], bool))
            .sel(year=stock["year"])
            .values
        )
        ax.plot(x, y, color=GREY, linewidth=0.8, marker="o", markersize=2.5, markevery=list(~other_regime))
        ax.plot(x[other_regime], y[other_regime], "^", color=PURPLE, markersize=4.5)
        for i, marker in ((0, "s"), (-1, "o")):
            offset = (6, 6) if y[i] >= y[-1 - i] else (6, -12)
            ax.plot(x[i], y[i], marker, color="white", markeredgecolor="black", markersize=7)
            year = str(int(stock["year"][i]))
            ax.annotate(year, (x[i], y[i]), offset, textcoords="offset points", fontweight="bold")
        log_label = tr(" (log scale above 2)")
        ax.set(
            xlabel=xlabel + (log_label if right > _LONGEST_LINEAR_AXIS else ""),
            ylabel=ylabel + (log_label if top > _LONGEST_LINEAR_AXIS else ""),
        )
        ax.set_title(method_name(method))
    return figure


def _axis_limit(ratio: xr.DataArray) -> float:
    """The upper limit of an axis that shows every yearly median and nearly all of the last year's draws."""
    return 1.15 * max(2.0, float(medians(ratio).max()), float(ratio.isel(year=-1).quantile(0.98)))


def _shade_quadrants(ax: Axes, right: float, top: float) -> None:
    for x, below, above in (((0, 1), "#fbf3c4", "#f6cfc4"), ((1, right), "#cfe9d6", "#fbf3c4")):
        ax.fill_between(x, 0, 1, color=below, linewidth=0)
        ax.fill_between(x, 1, top, color=above, linewidth=0)
    for axis, set_scale, limit in ((ax.xaxis, ax.set_xscale, right), (ax.yaxis, ax.set_yscale, top)):
        if limit > _LONGEST_LINEAR_AXIS:
            set_scale("symlog", linthresh=2, linscale=1.2)
            ticks = [tick for tick in (0, 0.5, 1, 2, 5, 10, 20, 50, 100, 1000) if tick <= limit]
            axis.set_ticks(ticks, [f"{tick:g}" for tick in ticks])
    ax.set(xlim=(0, right), ylim=(0, top))
    ax.grid(False)


def _plot_last_year(ax: Axes, stock: np.ndarray, fishing: np.ndarray, chances: np.ndarray) -> None:
    """Plot some of the last year's draws, and write each quadrant's probability in its corner."""
    step = -(-len(stock) // _CLOUD_POINTS)
    ax.plot(stock[::step], fishing[::step], ".", color=COLOURS["bayes"], alpha=0.3, markersize=3)
    for stock_above, x, ha in ((0, 0.01, "left"), (1, 0.99, "right")):
        for fishing_above, y, va in ((0, 0.01, "bottom"), (1, 0.99, "top")):
            ax.text(
                x,
                y,
                percent(chances[stock_above, fishing_above]),
                transform=ax.transAxes,
                ha=ha,
                va=va,
                fontweight="bold",
            )


def projection_rows(
    projection: pd.DataFrame, series: Mapping[str, tuple[str, str]], quantities: Sequence[str]
) -> pd.DataFrame:
    """The rows that a fan chart shows, in an order that other scenarios do not change."""
    rows = projection[projection["quantity"].isin(quantities)]
    return pd.concat(
        rows[(rows["method"] == method) & (rows["scenario"] == scenario)]
        for method, scenario in series.values()
    )


def fan_chart(
    result: Result,
    projection: pd.DataFrame,
    series: Mapping[str, tuple[str, str]],
    quantities: Sequence[str],
    levels: Mapping[str, Mapping[str, float]] | None = None,
    landed: xr.DataArray | None = None,
    paths: xr.Dataset | None = None,
) -> Figure:
    """A panel for each quantity: recent estimates, then the projected mean and 90% band.

    `series` maps each legend label to a (method, scenario); `levels` a quantity to its labelled lines.
    `landed` stands in for the estimates of past catches. `paths` has a few replicates of the first series.
    """
    figure, axes = panels(len(quantities))
    estimates, methods = result.estimates, [method for method, _ in series.values()]
    by_method = len(set(methods)) == len(methods)
    for ax, quantity in zip(axes, quantities, strict=True):
        rows = [projection_rows(projection, {label: pair}, [quantity]) for label, pair in series.items()]
        divisor, unit = scale(max(series_rows["mean"].max() for series_rows in rows), rows[0]["unit"].iloc[0])
        for i, (label, method, series_rows) in enumerate(zip(series, methods, rows, strict=True)):
            colour = (by_method and COLOURS.get(method)) or colour_of(i)
            if quantity == "catch" and landed is not None:
                _plot_fan(
                    ax, series_rows[series_rows["year"] > int(landed["year"][-1])], divisor, colour, label
                )
                continue
            _plot_fan(ax, series_rows, divisor, colour, label)
            if quantity in estimates.get(method, ()) and method not in methods[:i]:
                past = summarise(estimates[method][quantity].isel(year=slice(-_HISTORY_YEARS, None)))
                _plot_fan(ax, past.to_dataframe().reset_index(), divisor, colour if by_method else GREY, None)
        if quantity == "catch" and landed is not None:
            ax.plot(
                landed["year"][-_HISTORY_YEARS:], landed[-_HISTORY_YEARS:] / divisor, "k.-", linewidth=0.8
            )
        if paths is not None and quantity in paths:
            _plot_replicates(ax, paths[quantity] / divisor)
        reference_lines(ax, (levels or {}).get(quantity, {}), divisor)
        ax.set(title=quantity_name(quantity), ylabel="" if unit == "1" else unit, ylim=(0, None))
        year_axis(ax)
    axes[0].set_ylim(0, axes[0].get_ylim()[1] * 1.2)
    axes[0].legend(fontsize=8, ncols=3, loc="upper left", columnspacing=1.0)
    return figure


def reference_lines(ax: Axes, levels: Mapping[str, float], divisor: float) -> None:
    """Draw a labelled horizontal line at each reference point."""
    for i, (label, level) in enumerate(levels.items()):
        ax.axhline(level / divisor, color="black", linewidth=0.8, ls=_LEVEL_STYLES[i % 3], label=label)


def _plot_replicates(ax: Axes, paths: xr.DataArray) -> None:
    """Plot a few replicates without changing the axis, which one extreme replicate would stretch."""
    top = ax.get_ylim()[1]
    ax.plot(paths["year"], paths.transpose("year", ...), color=GREY, linewidth=0.5, alpha=0.7)
    ax.set_ylim(0, top)


def _plot_fan(ax: Axes, rows: pd.DataFrame, divisor: float, colour: str, label: str | None) -> None:
    mean, lower, upper = (rows[name].to_numpy(float) / divisor for name in ("mean", "lower", "upper"))
    ax.fill_between(rows["year"], lower, upper, color=colour, alpha=0.16, linewidth=0)
    ax.plot(rows["year"], mean, color=colour, label=label)
