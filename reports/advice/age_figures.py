"""The figures of the age-structured advice.

`curves` maps each method to its figure data, and `levels` maps it to its labelled levels of SSB.
"""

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
_LOG_SCALE_RATIO = 2.5
_LINE_STYLES = ("--", "-.", ":")


def _ssb_axis(ax: Axes, largest_ssb: float) -> float:
    """Label the horizontal axis as SSB, and return the divisor of its unit."""
    divisor, unit = scale(largest_ssb, "t")
    ax.set(xlabel=f"{quantity_name('ssb')} ({unit})", xlim=(0, largest_ssb / divisor))
    return divisor


def rule_figure(curves: Curves, levels: Mapping[str, Mapping[str, float]]) -> Figure:
    """The harvest control rule of each method: F over the target F against SSB."""
    figure, axes = panels(len(curves), height=2.4)
    for ax, (method, arrays) in zip(axes, curves.items(), strict=True):
        divisor = _ssb_axis(ax, float(arrays["rule_ssb"][-1]))
        ax.plot(arrays["rule_ssb"] / divisor, arrays["rule"], color=COLOURS[method], linewidth=2)
        for (label, level), style in zip(levels[method].items(), _LINE_STYLES, strict=True):
            ax.axvline(level / divisor, color="black", linewidth=0.8, linestyle=style, label=label)
        top = 1.15 * max(1.0, float(arrays["rule"].max()))
        ax.set(title=method_name(method), ylabel=tr("F / target F"), ylim=(0, top))
    axes[0].legend(fontsize=8, loc="lower center")
    return figure


def recruitment_figure(curves: Curves) -> Figure:
    """Each method's stock-recruit curve with the points to which it was fitted."""
    figure, axes = panels(len(curves), height=3.2)
    for ax, (method, arrays) in zip(axes, curves.items(), strict=True):
        used, parents = arrays["used"].values > 0, arrays["parent_ssb"].values
        largest_ssb = max(float(arrays["ssb"][-1]), 1.05 * parents.max())
        ssb_divisor, (recruit_divisor, unit) = (
            _ssb_axis(ax, largest_ssb),
            scale(float(arrays["recruitment"].max()), "fish"),
        )
        curve = arrays["recruits"].assign_coords(ssb=arrays["ssb"] / ssb_divisor) / recruit_divisor
        x, y = parents / ssb_divisor, arrays["recruitment"].values / recruit_divisor
        # Another regime's SSB may be so much larger that linear axes would crowd the years in use together.
        log_scales = largest_ssb > _LOG_SCALE_RATIO * float(arrays["ssb"][-1])
        band(ax, curve.sel(ssb=slice(log_scales * x.min() / 2, None)), COLOURS[method], x="ssb")
        ax.plot(x[used], y[used], "o", color="black", markersize=3.5)
        ax.plot(x[~used], y[~used], "o", color=GREY, markersize=3.5, fillstyle="none")
        if used[-1]:
            ax.annotate(str(int(arrays["year"][-1])), (x[-1], y[-1]), (4, 4), textcoords="offset points")
        ax.set(title=method_name(method), ylabel=f"{quantity_name('recruitment')} ({unit})", ylim=(0, None))
        if log_scales:
            ax.set(xlim=(x.min() / 2, 1.3 * x.max()), ylim=(y.min() / 2, 1.5 * y.max()))
            ax.set_title(method_name(method) + tr(" (log scales)"))
            log_axis(ax, "x")
            log_axis(ax)
    return figure


def yield_figure(curves: Curves, targets: Mapping[str, float]) -> Figure:
    """Long-run yield, yield per recruit and %SPR against Fbar, with each method's target."""
    figure, axes = panels(3, columns=3)
    divisor, unit = scale(max(float(arrays["catch"].median(DRAWS).max()) for arrays in curves.values()), "t")
    in_grams = max(float(arrays["ypr"].median(DRAWS).max()) for arrays in curves.values()) < 1e-3
    panel_contents = (
        ("catch", divisor, tr("Long-term mean catch"), unit),
        (
            "ypr",
            1e-6 if in_grams else 1e-3,
            tr("Yield per recruit"),
            "g" if in_grams else "kg",
        ),
        ("spr", 1.0, "%SPR", "%"),
    )
    for ax, (name, panel_divisor, title, label) in zip(axes, panel_contents, strict=True):
        for method, arrays in curves.items():
            band(ax, arrays[name] / panel_divisor, COLOURS[method], method_name(method), x="fbar")
            ax.axvline(targets[method], color=COLOURS[method], linewidth=0.9, linestyle=":")
        ax.set(title=title, xlabel="Fbar", ylabel=label, xlim=(0, None), ylim=(0, None))
    axes[-1].legend()
    return figure


def status_figure(status: Curves) -> Figure:
    """%SPR, and F over the target F, by year and method."""
    figure, axes = panels(2, height=2.5)
    titles = {"spr": "%SPR", "f_over_target": tr("F / target F")}
    for ax, (name, title) in zip(axes, titles.items(), strict=True):
        for method, arrays in status.items():
            band(ax, arrays[name], COLOURS[method], method_name(method))
        ax.set(title=title, ylim=(0, None))
        year_axis(ax)
    axes[1].axhline(1, color="black", linewidth=0.8)
    axes[0].legend()
    return figure


def variance_sources() -> dict[str, str]:
    """The label of each source of variance, by its column in forecast_variance.csv."""
    return {
        "state": tr("Current state"),
        "parameters": tr("Parameters"),
        "future_recruitment": tr("Future recruitment"),
        "future_survival": tr("Future survival"),
    }


def variance_figure(table: pd.DataFrame) -> Figure:
    """Each source's share of the forecast variance, stacked by year."""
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
