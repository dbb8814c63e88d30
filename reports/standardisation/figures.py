"""The figures of a standardised index."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm, Normalize
from matplotlib.figure import Figure
from scipy import special

from yearclass.data.hauls.reading import LONGITUDES
from yearclass.data.readers.labels import without_brackets
from yearclass.reports.language import tr
from yearclass.reports.plots import BLUE, GREY, RED, colour_of, log_axis, panels, year_axis

# A map has this many squares along its longer side, and at most this many years get one.
_MAP_SQUARES, _MAP_YEARS = 40, 12
_QUANTILES_SHOWN, _CLASSES = 300, 12


def _interval(ax: Axes, table: pd.DataFrame, colour: str, label: str) -> None:
    ax.fill_between(table["year"], table["lower"], table["upper"], color=colour, alpha=0.18, linewidth=0)
    ax.plot(table["year"], table["median"], color=colour, marker="o", markersize=3, label=label)


def _finish(ax: Axes, title: str, legend: bool = True) -> None:
    ax.set(title=title, ylim=(0, None))
    year_axis(ax)
    if legend:
        ax.legend(fontsize=8)


def index_figure(index: pd.DataFrame, trend: pd.DataFrame) -> Figure:
    """The standardised and nominal indices, relative to their means and in their own unit."""
    figure, axes = panels(2)
    titles = tr("Relative to the mean of all years"), tr("Catch per unit of effort")
    for ax, table, nominal, title in zip(
        axes, (trend, index), ("nominal_relative", "nominal"), titles, strict=True
    ):
        _interval(ax, table, BLUE, tr("Standardised"))
        ax.plot(trend["year"], trend[nominal], "s--", color=RED, markersize=3, label=tr("Nominal"))
        _finish(ax, title, legend=ax is axes[0])
    return figure


def steps_figure(steps: pd.DataFrame, trend: pd.DataFrame) -> Figure:
    """The trend after each term is added, beside the trend before it."""
    figure, axes = panels(steps["term"].nunique(), columns=3, height=2.3)
    before, top = (
        trend["nominal_relative"],
        1.08 * max(steps["relative_index"].max(), trend["nominal_relative"].max()),
    )
    for ax, (term, step) in zip(axes, steps.groupby("term", sort=False), strict=True):
        ax.plot(step["year"], before, "--", color=GREY, linewidth=1)
        ax.plot(step["year"], before := step["relative_index"], color=BLUE)
        ax.set(title=f"{'' if ax is axes[0] else '+ '}{term:.36}", ylim=(0, top))
        year_axis(ax, ticks=4)
    return figure


def influence_figure(influence: pd.DataFrame) -> Figure:
    """Each term's influence by year, on one scale."""
    figure, axes = panels(influence["term"].nunique(), columns=3, height=2.3)
    reach = max(1.05 * np.abs(influence["influence"] - 1).max(), 0.1)
    for ax, (term, yearly) in zip(axes, influence.groupby("term", sort=False), strict=True):
        ax.axhline(1, color=GREY, linewidth=0.8)
        ax.plot(yearly["year"], yearly["influence"], color=BLUE, marker="o", markersize=3)
        ax.set(title=f"{term:.36}", ylim=(max(1 - reach, 0), 1 + reach))
        year_axis(ax, ticks=4)
    return figure


def _spread(ax: Axes, positions: np.ndarray, residuals: pd.Series, groups: np.ndarray | pd.Series) -> None:
    """Draw each group's median, quartiles and 90% range over those of a standard normal."""
    levels = [0.05, 0.25, 0.5, 0.75, 0.95]
    low, lower_quartile, median, upper_quartile, high = (
        residuals.groupby(groups).quantile(levels).unstack().values.T
    )
    for level in special.ndtri(levels):
        ax.axhline(level, color=GREY, linewidth=0.6, linestyle="--")
    ax.vlines(positions, low, high, color=BLUE, linewidth=1)
    ax.vlines(positions, lower_quartile, upper_quartile, color=BLUE, linewidth=4)
    ax.plot(positions, median, "o", color=RED, markersize=3)


def residuals_figure(residuals: pd.DataFrame) -> Figure:
    """The residuals against normal quantiles, by year and by expected catch."""
    figure, (quantiles, by_year, by_expected) = panels(3, columns=3)
    ordered = np.sort(residuals["residual"])
    normal = special.ndtri((np.arange(len(ordered)) + 0.5) / len(ordered))
    # Evenly spaced normal quantiles keep every point of the tails, and thin the middle.
    shown = np.unique(
        np.searchsorted(normal, np.linspace(normal[0], normal[-1], _QUANTILES_SHOWN)).clip(0, len(normal) - 1)
    )
    quantiles.plot(normal[[0, -1]], normal[[0, -1]], color=GREY, linewidth=0.8)
    quantiles.plot(normal[shown], ordered[shown], "o", color=BLUE, markersize=2)
    quantiles.set(xlabel=tr("Normal quantile"), ylabel=tr("Quantile residual"))
    _spread(by_year, np.unique(residuals["year"]), residuals["residual"], residuals["year"])
    year_axis(by_year, ticks=4)
    classes = (residuals["expected"].rank(method="min") - 1) * _CLASSES // len(residuals)
    _spread(
        by_expected,
        residuals["expected"].groupby(classes).median().to_numpy(),
        residuals["residual"],
        classes,
    )
    by_expected.set_xlabel(tr("Expected catch"))
    log_axis(by_expected, "x")
    return figure


def predictive_figure(checks: pd.DataFrame, titles: dict[str, str]) -> Figure:
    """Each yearly statistic of the hauls, over its distribution in the replicates."""
    yearly = checks.dropna(subset="year").astype({"year": int})
    figure, axes = panels(yearly["statistic"].nunique())
    for ax, (name, table) in zip(axes, yearly.groupby("statistic", sort=False), strict=True):
        _interval(ax, table, BLUE, tr("Replicated"))
        ax.plot(table["year"], table["observed"], "s", color=RED, markersize=4, label=tr("Observed"))
        _finish(ax, titles[name], legend=ax is axes[0])
    return figure


def candidates_figure(trends: pd.DataFrame) -> Figure:
    """The trend of every model, over the interval of the main one."""
    figure, (ax,) = panels(1)
    for number, trend in trends.groupby("model"):
        label = tr("Model {number}", number=number)
        if number == 0:
            _interval(ax, trend, colour_of(0), label)
        else:
            ax.plot(trend["year"], trend["median"], color=colour_of(number), label=label)
    _finish(ax, tr("Relative to the mean of all years"))
    return figure


def _draw_maps(maps: list[tuple[str, pd.DataFrame, str]], whole: pd.DataFrame, columns: int) -> Figure:
    """Draw the mean of a column in each square. The first two columns of a table are its coordinates."""
    x, y = whole.columns[:2]
    aspect = 1 / np.cos(np.radians(whole[y].mean())) if without_brackets(x) in LONGITUDES else 1.0
    side = max(np.ptp(whole[x]), np.ptp(whole[y]) * aspect) / _MAP_SQUARES
    edges = [
        np.arange(whole[c].min(), whole[c].max() + 1.01 * step, step)
        for c, step in ((x, side), (y, side / aspect))
    ]
    rows = -(-len(maps) // columns)
    figure = Figure(figsize=(9, rows * (3.6 if columns == 2 else 2.3)), layout="constrained")
    # All panels of catch rates share a scale, which leaves out the extremes.
    positive = whole["rate"][whole["rate"] > 0]
    top = positive.quantile(0.995)
    rates = LogNorm(min(max(positive.quantile(0.02), top / 1000), top / 1.5), top)
    for number, (title, table, column) in enumerate(maps):
        ax = figure.add_subplot(rows, columns, number + 1)
        counts = np.histogram2d(table[x], table[y], edges)[0]
        means = np.histogram2d(table[x], table[y], edges, weights=table[column])[0] / np.where(
            counts, counts, np.nan
        )
        is_rate = column == "rate"
        image = ax.imshow(
            means.T.clip(rates.vmin) if is_rate else means.T,
            cmap="viridis" if is_rate else "RdBu",
            norm=rates if is_rate else Normalize(-2, 2),
            extent=(*edges[0][[0, -1]], *edges[1][[0, -1]]),
            origin="lower",
            aspect=aspect,
            interpolation="nearest",
        )
        ax.set(title=title, facecolor="#e4e4e4")
        ax.grid(False)
        if columns == 2:
            ax.set(xlabel=x, ylabel=y)
            figure.colorbar(image, ax=ax, shrink=0.8, format="%g").minorticks_off()
        else:
            ax.set(xticks=[], yticks=[])
    if columns != 2:
        figure.colorbar(image, ax=figure.axes, shrink=0.6, format="%g").minorticks_off()
    return figure


def hauls_map(hauls: pd.DataFrame, residuals: pd.DataFrame) -> Figure:
    """The mean catch rate and the mean residual of the hauls in each square."""
    table = hauls.assign(residual=residuals["residual"]).dropna()
    maps = [(tr("Mean catch rate"), table, "rate"), (tr("Mean residual"), table, "residual")]
    return _draw_maps(maps, table, columns=2)


def predictions_map(predictions: pd.DataFrame) -> Figure:
    """The predicted catch rate in each year, or in evenly spread years if there are many."""
    table = predictions.dropna()
    years = np.unique(table["year"])
    shown = years[np.unique(np.linspace(0, len(years) - 1, _MAP_YEARS).round().astype(int))]
    return _draw_maps([(str(year), table[table["year"] == year], "rate") for year in shown], table, columns=4)
