"""Advice bridges: the waterfall figure and table, and the section on the gap between the two methods."""

from collections.abc import Mapping, Sequence
from functools import partial

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from yearclass.data.results import Result
from yearclass.reports.blocks import Block, Grid, Picture, Section
from yearclass.reports.language import Message, comma_separated, tr
from yearclass.reports.numbers import amount, number, scale
from yearclass.reports.plots import BLUE, GREY, RED, panels

_METHOD_STEPS = {
    "vpa": Message("VPA advice"),
    "numbers_at_age": Message("Numbers at age", context="bridge"),
    "weights": Message("Weights and maturity", context="bridge"),
    "survival": Message("Survival", context="bridge"),
    "recruitment": Message("Future recruitment", context="bridge"),
    "target_f": Message("Target F and selectivity", context="bridge"),
}
# The share of the highest bar that is left free above it, for its label.
_HEADROOM = 0.15


def method_sections(result: Result) -> list[Section]:
    """The section that explains the gap between the VPA's advice and the posterior's, if there are both."""
    table = result.tables.get("method_bridge")
    if table is None or table.empty:
        return []
    labels, catches = [_METHOD_STEPS[step]() for step in table["step"]], table["advised_catch"].tolist()
    year = result.advice["bayes"].year
    text = tr(
        "For {year}, the VPA advises {vpa} and the Bayesian model {posterior}. Replacing the VPA's values "
        "with the Bayesian ones, one group at a time, changes the advised catch as follows: {changes}.",
        year=year,
        vpa=amount(catches[0], "t"),
        posterior=amount(catches[-1], "t"),
        changes=listed_changes(labels[1:], catches, "t"),
    )
    caption = tr(
        "The bridge from the VPA's advice to the Bayesian advice. The VPA's reference points are kept until "
        "the last step. The size of each step depends on the order of the steps."
    )
    figure = partial(waterfall, {"": ([*labels, tr("Bayesian advice")], catches)}, "t")
    grid = step_grid(table, labels, year, "t", tr("Spawning biomass"))
    blocks: list[Block] = [
        text,
        Picture("method_bridge", figure, caption),
        Grid(grid, tr("The advice after each step"), folded=True),
    ]
    return [Section(tr("Bridge from the VPA's advice"), blocks)]


def listed_changes(labels: Sequence[str], catches: Sequence[float], unit: str) -> str:
    """Each step's label and its change in the catch, for a sentence. `catches` begins before the steps."""
    divisor, name = scale(np.nanmax(catches), unit)

    def size(change: float) -> str:
        return tr("{value} {name}", value=number(abs(change) / divisor), name=name)

    return comma_separated(
        tr("{step} {change}", step=label, change=_signed(change, size(change)))
        for label, change in zip(labels, _changes(catches), strict=True)
    )


def step_grid(table: pd.DataFrame, labels: Sequence[str], year: int, unit: str, size: str) -> pd.DataFrame:
    """One method's rows of a bridge, with headings for the report. `size` names the stock's size."""
    catches = table["advised_catch"].to_numpy(float)
    divisor, name = scale(np.nanmax(catches), unit)

    def heading(text: str) -> str:
        return text + tr(" ({unit})", unit=name)

    changes = [_signed(change, number(abs(change) / divisor)) for change in _changes(catches.tolist())]
    return pd.DataFrame(
        {
            tr("Step", context="bridge"): labels,
            heading(tr("{size} in {year}", size=size, year=year)): table["ssb"].to_numpy(float) / divisor,
            heading(tr("Target", context="bridge")): table["ssb_target"].to_numpy(float) / divisor,
            heading(tr("Catch in {year}", context="bridge", year=year)): catches / divisor,
            heading(tr("Change", context="bridge")): ["", *changes],
        }
    )


def waterfall(bridges: Mapping[str, tuple[Sequence[str], Sequence[float]]], unit: str) -> Figure:
    """Draw a panel for each bridge, under its title.

    A bridge has the catch at its start and after each step, and one label more, for the total at its end.
    """
    figure, axes = panels(len(bridges), columns=1, height=2.7)
    divisor, name = scale(max(np.nanmax(catches) for _, catches in bridges.values()), unit)
    for ax, (title, (labels, catches)) in zip(axes, bridges.items(), strict=True):
        _waterfall_panel(ax, labels, np.array(catches) / divisor)
        ax.set(title=title, xlabel=tr("Advised catch", context="bridge") + tr(" ({unit})", unit=name))
    return figure


def _waterfall_panel(ax: Axes, labels: Sequence[str], catches: np.ndarray) -> None:
    changes = _changes(catches.tolist())
    starts = np.array([0.0, *(catches[1:] - changes), 0.0])
    ends = np.array([*catches, catches[-1]])
    # Every label has the decimals that give the median catch three digits, so that the steps add up by eye.
    decimals = int(np.clip(2 - np.floor(np.log10(np.nanmedian(catches) or 1)), 0, 6))
    first, *sizes, last = (f"{abs(x):,.{decimals}f}" for x in (catches[0], *changes, catches[-1]))
    texts = [first, *map(_signed, changes, sizes, strict=True), last]
    colours = [GREY, *(BLUE if change > 0 else RED for change in changes), GREY]
    for row in np.flatnonzero(np.isfinite(ends - starts)).tolist():
        start, end = starts[row], ends[row]
        ax.fill_between([start, end], row - 0.3, row + 0.3, color=colours[row], linewidth=0)
        ax.text(max(start, end), row, f"\N{NO-BREAK SPACE}{texts[row]}", va="center", fontsize=8)
        if row < len(ends) - 1:
            ax.plot([end, end], [row - 0.3, row + 1.3], color=GREY, linewidth=0.6)
    ax.set_yticks(range(len(labels)), labels)
    ax.set(xlim=(0, (1 + _HEADROOM) * np.nanmax(ends) or 1), ylim=(len(labels) - 0.5, -0.5))


def _changes(catches: Sequence[float]) -> np.ndarray:
    """Each step's change. That of a step which failed is NaN, and is counted in the next one."""
    series = pd.Series(catches, dtype=float)
    changes = (series - series.ffill().shift()).to_numpy()[1:]
    # Steps that change nothing may still differ by rounding error.
    return np.where(abs(changes) < 1e-6 * series.max(), 0.0, changes)


def _signed(change: float, size: str) -> str:
    if np.isnan(change):
        return "–"
    return ("+" if change > 0 else "\N{MINUS SIGN}" if change < 0 else "") + size
