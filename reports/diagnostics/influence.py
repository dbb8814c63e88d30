"""The observations that move the advised catch, as refits without them show."""

import math
from collections.abc import Sequence
from functools import partial

import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from yearclass.data.results import Result
from yearclass.reports.blocks import Block, Grid, Picture
from yearclass.reports.diagnostics.cases import outdated
from yearclass.reports.diagnostics.wording import marked, signed, status_name
from yearclass.reports.language import comma_separated, tr, translated_name
from yearclass.reports.names import method_name, quantity_name
from yearclass.reports.numbers import scale
from yearclass.reports.plots import BLUE, GREY, RED, panels

# The check fails at a larger change in the advised catch.
_LARGE_CHANGE = 0.2


def _tables(result: Result) -> list[pd.DataFrame]:
    return [result.tables[name] for name in ("influence", "vpa_influence") if name in result.tables]


def with_changes(result: Result, method: str, subjects: str) -> str:
    """List the subjects of a failed verdict, each with the change in the advised catch without it."""
    table, listed = pd.concat(_tables(result)), []
    for row in table[table["method"] == method].itertuples():
        year = "" if math.isnan(row.year) else f" {row.year:.0f}"
        if f", {row.source}{year}, " in f", {subjects}, ":
            change = tr(" ({unit})", unit=signed(row.catch_ratio - 1, "+.0%"))
            listed.append(translated_name(row.source) + year + change)
    return comma_separated(listed)


def evidence(result: Result) -> list[Block]:
    """A figure and a table of the refits for each method."""
    tables = _tables(result)
    alerts = [
        alert
        for table in tables
        for row in table[table["catch_ratio"] > 0].head(1).itertuples()
        for alert in outdated(result, row.method, row.advised_catch / row.catch_ratio)
    ]
    explanation = tr(
        "The model was refitted without each index, and without each of the five observations that a linear "
        "approximation ranks as most influential. An influential observation need not be wrong, but the "
        "advice depends on it. Catches are not screened."
    )
    caption = tr(
        "The change in the advised catch without each index or observation. The dotted lines mark a fifth."
    )
    picture = Picture("influence", partial(_figure, tables), caption)
    return [*alerts[:1], explanation, picture, *map(_table, tables)]


def _figure(tables: Sequence[pd.DataFrame]) -> Figure:
    figure, axes = panels(len(tables), height=1.1 + 0.24 * max(map(len, tables)))
    reach = 1.25 * max(_LARGE_CHANGE, *(abs(table["catch_ratio"].fillna(1) - 1).max() for table in tables))
    for ax, table in zip(axes, tables, strict=True):
        labels = []
        for position, row in enumerate(table.itertuples()):
            year = tr("All years") if math.isnan(row.year) else f"{row.year:.0f}"
            labels.append(marked(translated_name(row.source) + tr(": ") + year, row.status))
            if math.isfinite(change := row.catch_ratio - 1):
                colour = BLUE if change > 0 else RED
                ax.fill_between([0, change], position - 0.3, position + 0.3, color=colour, linewidth=0)
        for limit in (-_LARGE_CHANGE, _LARGE_CHANGE):
            ax.axvline(limit, color=GREY, linestyle=":", linewidth=0.8)
        ax.axvline(0, color=GREY, linewidth=0.8)
        ax.set_yticks(range(len(table)), labels)
        ax.set(title=method_name(table["method"].iloc[0]), xlabel=tr("Change in the advised catch"))
        ax.set(xlim=(-min(reach, 1), reach), ylim=(len(table) - 0.5, -0.5))
        ax.xaxis.set_major_formatter(PercentFormatter(1, decimals=0))
    return figure


def _table(table: pd.DataFrame) -> Grid:
    (ssb_divisor, ssb_unit), (divisor, unit) = (
        scale(float(table[name].max()), "t") for name in ("ssb", "advised_catch")
    )
    frame = pd.DataFrame(
        {
            tr("Left out"): table["source"].map(translated_name),
            tr("Year"): [tr("All years") if math.isnan(year) else f"{year:.0f}" for year in table["year"]],
            f"{quantity_name('ssb')} ({ssb_unit})": table["ssb"] / ssb_divisor,
            tr("Advised catch ({unit})", unit=unit): table["advised_catch"] / divisor,
            tr("Change"): [signed(ratio - 1, "+.0%") for ratio in table["catch_ratio"]],
            tr("Linear approximation"): [signed(ratio - 1, "+.0%") for ratio in table["screened_ratio"]],
            tr("Status"): table["status"].map(status_name),
        }
    )
    return Grid(frame, method_name(table["method"].iloc[0]))
