"""The Kobe plot, fan charts and risk tables, for any model family.

`projection` is the table of tables/projection.csv; a probability stands in its `mean`.
"""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from yearclass.data.results import DRAWS
from yearclass.data.summaries import n_draws, summarise
from yearclass.reports.blocks import Grid
from yearclass.reports.language import method_name, quantity_name, say
from yearclass.reports.numbers import number, percent, scale
from yearclass.reports.plots import COLOURS, GREY, PALETTE, panels, year_axis

_CLOUD_POINTS = 600
_HISTORY_YEARS = 10
# A Kobe axis that would run past this is logarithmic above 2, or the quadrants near 1 would be slivers.
_LONG_AXIS = 5.0
_LEVEL_STYLES = ("--", "-.", ":")


def scenario_label(scenario: str) -> str:
    """A scenario's name for a reader. Names that are the user's own stay as they are."""
    kind, _, value = scenario.partition("_")
    if scenario == "f_current":
        return say("Current F", "現状の漁獲圧")
    if not value.replace(".", "", 1).isdecimal():
        return scenario
    if kind == "catch":
        return say(f"Catch of {number(float(value))} t", f"漁獲量 {number(float(value))}トン")
    constant = say(f"Constant {value} × target F", f"目標Fの{value}倍で一定")
    predators = say(f"Predators × {value}", f"捕食者{value}倍")
    return {"beta": f"β = {value}", "f": constant, "predators": predators}.get(kind, scenario)


def scenario_outcome(projection: pd.DataFrame, scenario: str, year: int | None = None) -> str | None:
    """A scenario's risks by the first method, in `year` or the last. A path without error has none."""
    rows = projection[projection["scenario"] == scenario]
    method, year = rows["method"].iloc[0], year or int(rows["year"].max())
    chances = rows[(rows["method"] == method) & (rows["year"] == year)].set_index("quantity")["mean"]
    chances = chances.reindex(["p_above_target", "p_above_limit"])
    if chances.isna().any():
        return None
    who, (target, limit) = method_name(method), map(percent, chances)
    return say(
        f"New scenario {scenario} ({who}): in {year} the chance that the stock is above its target is "
        f"{target}, and above its limit {limit}.",
        f"追加したシナリオ {scenario}（{who}）：{year}年に資源が目標を上回る確率は{target}、"
        f"限界を上回る確率は{limit}です。",
    )


def kobe_plot(status: Mapping[str, tuple[xr.DataArray, xr.DataArray]], xlabel: str, ylabel: str) -> Figure:
    """A panel for each method, from stock / target and F / target over (chain, draw, year).

    The line is the median's path. A posterior adds the last year's draws and each quadrant's chance.
    """
    figure, axes = panels(len(status), height=4.0)
    pairs = {method: xr.align(x.dropna("year"), y.dropna("year")) for method, (x, y) in status.items()}
    right, top = (max(_reach(pair[i]) for pair in pairs.values()) for i in (0, 1))
    for ax, (method, (stock, fishing)) in zip(axes, pairs.items(), strict=True):
        _quadrants(ax, right, top)
        if n_draws(stock) > 1:
            _cloud(ax, stock.isel(year=-1).values.ravel(), fishing.isel(year=-1).values.ravel())
        x, y = (ratio.median(DRAWS).values for ratio in (stock, fishing))
        ax.plot(x, y, color=GREY, linewidth=0.8, marker="o", markersize=2.5)
        for i, marker in ((0, "s"), (-1, "o")):
            offset = (6, 6) if y[i] >= y[-1 - i] else (6, -12)
            ax.plot(x[i], y[i], marker, color="white", markeredgecolor="black", markersize=7)
            year = str(int(stock["year"][i]))
            ax.annotate(year, (x[i], y[i]), offset, textcoords="offset points", fontweight="bold")
        ax.set(title=method_name(method), xlabel=xlabel, ylabel=ylabel)
    return figure


def _reach(ratio: xr.DataArray) -> float:
    return 1.15 * max(2.0, float(ratio.median(DRAWS).max()), float(ratio.isel(year=-1).quantile(0.98)))


def _quadrants(ax: Axes, right: float, top: float) -> None:
    for x, below, above in (((0, 1), "#fbf3c4", "#f6cfc4"), ((1, right), "#cfe9d6", "#fbf3c4")):
        ax.fill_between(x, 0, 1, color=below, linewidth=0)
        ax.fill_between(x, 1, top, color=above, linewidth=0)
    for axis, set_scale, reach in ((ax.xaxis, ax.set_xscale, right), (ax.yaxis, ax.set_yscale, top)):
        if reach > _LONG_AXIS:
            set_scale("symlog", linthresh=2, linscale=1.2)
            ticks = [tick for tick in (0, 0.5, 1, 2, 5, 10, 20, 50, 100, 1000) if tick <= reach]
            axis.set_ticks(ticks, [f"{tick:g}" for tick in ticks])
    ax.set(xlim=(0, right), ylim=(0, top))
    ax.grid(False)


def _cloud(ax: Axes, stock: np.ndarray, fishing: np.ndarray) -> None:
    step = -(-len(stock) // _CLOUD_POINTS)
    ax.plot(stock[::step], fishing[::step], ".", color=COLOURS["bayes"], alpha=0.3, markersize=3)
    for large, x, ha in ((False, 0.01, "left"), (True, 0.99, "right")):
        for heavy, y, va in ((False, 0.01, "bottom"), (True, 0.99, "top")):
            chance = percent(float(np.mean(((stock >= 1) == large) & ((fishing > 1) == heavy))))
            ax.text(x, y, chance, transform=ax.transAxes, ha=ha, va=va, fontweight="bold")


def fan_chart(
    projection: pd.DataFrame,
    series: Mapping[str, tuple[str, str]],
    quantities: Sequence[str],
    estimates: Mapping[str, xr.Dataset],
    levels: Mapping[str, Mapping[str, float]] | None = None,
) -> Figure:
    """A panel for each quantity: recent estimates, then the projected mean and 90% band.

    `series` maps each legend label to a (method, scenario); `levels` a quantity to its labelled lines.
    """
    figure, axes = panels(len(quantities))
    methods = [method for method, _ in series.values()]
    by_method = len(set(methods)) == len(methods)
    for ax, quantity in zip(axes, quantities, strict=True):
        rows = [_rows(projection[projection["scenario"] == s], m, quantity) for m, s in series.values()]
        divisor, unit = scale(max(found["mean"].max() for found in rows), rows[0]["unit"].iloc[0])
        for i, (label, method, found) in enumerate(zip(series, methods, rows, strict=True)):
            colour = (by_method and COLOURS.get(method)) or PALETTE[i % len(PALETTE)]
            _fan(ax, found, divisor, colour, label)
            if quantity in estimates.get(method, ()) and method not in methods[:i]:
                past = summarise(estimates[method][quantity].isel(year=slice(-_HISTORY_YEARS, None)))
                _fan(ax, past.to_dataframe().reset_index(), divisor, colour if by_method else GREY, None)
        for i, (label, level) in enumerate((levels or {}).get(quantity, {}).items()):
            ax.axhline(level / divisor, color="black", linewidth=0.8, ls=_LEVEL_STYLES[i % 3], label=label)
        ax.set(title=quantity_name(quantity), ylabel="" if unit == "1" else unit, ylim=(0, None))
        year_axis(ax)
    axes[0].set_ylim(0, axes[0].get_ylim()[1] * 1.2)
    axes[0].legend(fontsize=8, ncols=3, loc="upper left", columnspacing=1.0)
    return figure


def _fan(ax: Axes, rows: pd.DataFrame, divisor: float, colour: str, label: str | None) -> None:
    mean, lower, upper = (rows[name].to_numpy(float) / divisor for name in ("mean", "lower", "upper"))
    ax.fill_between(rows["year"], lower, upper, color=colour, alpha=0.16, linewidth=0)
    ax.plot(rows["year"], mean, color=colour, label=label)


def risk_table(
    projection: pd.DataFrame,
    method: str,
    quantity: str,
    caption: str,
    years: Sequence[int] | None = None,
    folded: bool = False,
) -> Grid:
    """Scenarios by year: a quantity's mean with its unit, or for one named `p_...` the chance."""
    rows = _rows(projection, method, quantity)
    table = rows.pivot(index="scenario", columns="year", values="mean").loc[rows["scenario"].unique()]
    table = table[[year for year in table.columns if years is None or year in years]]
    if quantity.startswith("p_"):
        table = table.map(percent)
    elif rows["unit"].iloc[0] != "1":
        divisor, unit = scale(float(table.max().max()), rows["unit"].iloc[0])
        table, caption = table / divisor, say(f"{caption} ({unit})", f"{caption}（{unit}）")
    table.columns = [str(year) for year in table.columns]
    table.insert(0, say("Scenario", "シナリオ"), table.index.map(scenario_label))
    return Grid(table.reset_index(drop=True), caption, folded)


def _rows(projection: pd.DataFrame, method: str, quantity: str) -> pd.DataFrame:
    return projection[(projection["method"] == method) & (projection["quantity"] == quantity)]
