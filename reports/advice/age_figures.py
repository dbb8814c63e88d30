"""The figures of the advice. `curves` maps a method to its arrays, `levels` to its labelled levels of SSB."""

from collections.abc import Mapping

import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from yearclass.data.results import DRAWS
from yearclass.reports.language import tr
from yearclass.reports.names import method_name, quantity_name
from yearclass.reports.numbers import scale
from yearclass.reports.plots import (
    BLUE,
    COLOURS,
    GREEN,
    GREY,
    ORANGE,
    PURPLE,
    band,
    log_axis,
    panels,
    year_axis,
)

Curves = Mapping[str, xr.Dataset]
_FAR_OUT = 2.5
_LINES = ("--", "-.", ":")


def _ssb_axis(ax: Axes, reach: float) -> float:
    divisor, unit = scale(reach, "t")
    ax.set(xlabel=f"{quantity_name('ssb')} ({unit})", xlim=(0, reach / divisor))
    return divisor


def rule_figure(curves: Curves, levels: Mapping[str, Mapping[str, float]]) -> Figure:
    figure, axes = panels(len(curves), height=2.4)
    for ax, (method, found) in zip(axes, curves.items(), strict=True):
        divisor = _ssb_axis(ax, float(found["rule_ssb"][-1]))
        ax.plot(found["rule_ssb"] / divisor, found["rule"], color=COLOURS[method], linewidth=2)
        for (label, level), style in zip(levels[method].items(), _LINES, strict=True):
            ax.axvline(level / divisor, color="black", linewidth=0.8, linestyle=style, label=label)
        top = 1.15 * max(1.0, float(found["rule"].max()))
        ax.set(title=method_name(method), ylabel=tr("F / target F"), ylim=(0, top))
    axes[0].legend(fontsize=8, loc="lower center")
    return figure


def recruitment_figure(curves: Curves) -> Figure:
    figure, axes = panels(len(curves), height=3.2)
    for ax, (method, found) in zip(axes, curves.items(), strict=True):
        used, parents = found["used"].values > 0, found["parent_ssb"].values
        reach = max(float(found["ssb"][-1]), 1.05 * parents.max())
        across, (up, unit) = _ssb_axis(ax, reach), scale(float(found["recruitment"].max()), "fish")
        curve = found["recruits"].assign_coords(ssb=found["ssb"] / across) / up
        x, y = parents / across, found["recruitment"].values / up
        # Another regime may lie so far out that the years in use would be a blot.
        wide = reach > _FAR_OUT * float(found["ssb"][-1])
        band(ax, curve.sel(ssb=slice(wide * x.min() / 2, None)), COLOURS[method], x="ssb")
        ax.plot(x[used], y[used], "o", color="black", markersize=3.5)
        ax.plot(x[~used], y[~used], "o", color=GREY, markersize=3.5, fillstyle="none")
        if used[-1]:
            ax.annotate(str(int(found["year"][-1])), (x[-1], y[-1]), (4, 4), textcoords="offset points")
        ax.set(title=method_name(method), ylabel=f"{quantity_name('recruitment')} ({unit})", ylim=(0, None))
        if wide:
            ax.set(xlim=(x.min() / 2, 1.3 * x.max()), ylim=(y.min() / 2, 1.5 * y.max()))
            ax.set_title(method_name(method) + tr(" (log scales)"))
            log_axis(ax, "x")
            log_axis(ax)
    return figure


def yield_figure(curves: Curves, targets: Mapping[str, float]) -> Figure:
    """Long-run yield, yield per recruit and %SPR against Fbar, with each method's target."""
    figure, axes = panels(3, columns=3)
    divisor, unit = scale(max(float(found["catch"].median(DRAWS).max()) for found in curves.values()), "t")
    grams = max(float(found["ypr"].median(DRAWS).max()) for found in curves.values()) < 1e-3
    shown = (
        ("catch", divisor, tr("Long-run mean catch"), unit),
        (
            "ypr",
            1e-6 if grams else 1e-3,
            tr("Yield per recruit"),
            "g" if grams else "kg",
        ),
        ("spr", 1.0, "%SPR", "%"),
    )
    for ax, (name, by, title, label) in zip(axes, shown, strict=True):
        for method, found in curves.items():
            band(ax, found[name] / by, COLOURS[method], method_name(method), x="fbar")
            ax.axvline(targets[method], color=COLOURS[method], linewidth=0.9, linestyle=":")
        ax.set(title=title, xlabel="Fbar", ylabel=label, xlim=(0, None), ylim=(0, None))
    axes[-1].legend()
    return figure


def status_figure(status: Curves) -> Figure:
    figure, axes = panels(2, height=2.5)
    titles = {"spr": "%SPR", "f_over_target": tr("F / target F")}
    for ax, (name, title) in zip(axes, titles.items(), strict=True):
        for method, found in status.items():
            band(ax, found[name], COLOURS[method], method_name(method))
        ax.set(title=title, ylim=(0, None))
        year_axis(ax)
    axes[1].axhline(1, color="black", linewidth=0.8)
    axes[0].legend()
    return figure


def variance_sources() -> dict[str, str]:
    return {
        "state": tr("Current state"),
        "parameters": tr("Parameters"),
        "future_recruitment": tr("Future recruitment"),
        "future_survival": tr("Future survival"),
    }


def variance_figure(table: pd.DataFrame) -> Figure:
    figure, axes = panels(table["quantity"].nunique())
    for ax, (quantity, rows) in zip(axes, table.groupby("quantity", sort=False), strict=True):
        shares = [100 * rows[source] for source in variance_sources()]
        colours = (BLUE, ORANGE, GREEN, PURPLE)
        ax.stackplot(rows["year"], shares, labels=variance_sources().values(), colors=colours, alpha=0.75)
        ax.set(title=quantity_name(quantity), ylabel="%", ylim=(0, 100))
        ax.margins(x=0)
        year_axis(ax)
    axes[0].legend(fontsize=8, loc="upper right", reverse=True, frameon=True)
    return figure
