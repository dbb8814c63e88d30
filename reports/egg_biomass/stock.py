"""The stock's history, the fit to eggs and landings, and the classical method's calculations."""

from functools import partial

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.figure import Figure

from yearclass.data.results import DRAWS, Result
from yearclass.reports.advice import pooled
from yearclass.reports.blocks import Block, Grid, Part, Picture, Section, in_part
from yearclass.reports.egg_biomass import names
from yearclass.reports.language import tr
from yearclass.reports.numbers import estimate, number, scale
from yearclass.reports.plots import BLUE, GREY, band, panels, trajectories, year_axis

_HISTORY = ("biomass", "production", "exploitation_rate", "catch")
_CLASSICAL_COLUMNS = (
    *("catch", "biomass", "exploitation_rate", "survival_rate", "production"),
    *("forecast_biomass", "forecast_production", "status_quo_yield", "forecast_yield"),
)


def sections(result: Result) -> list[Section]:
    """The sections on history, status, fit and the classical method."""
    fit = [_fit_section(result)] if result.fit else []
    return [
        *in_part(Part.STOCK, [_history_section(result)]),
        *pooled.sections(result),
        *in_part(Part.DIAGNOSTICS, [*fit, _classical_section(result)]),
    ]


def _history_section(result: Result) -> Section:
    figure = partial(_history_figure, result)
    caption = tr("The classical method (dashed) treats egg production and landings as exact.")
    if result.fit:
        caption = tr("Posterior medians with 50% and 90% intervals. ") + caption
    blocks: list[Block] = [Picture("stock", figure, caption)]
    if result.fit:
        years = result.data["year"].values
        columns = {
            names.quantity(name): [estimate(result.posterior[name].sel(year=year)) for year in years]
            for name in _HISTORY[:3]
        }
        frame = pd.DataFrame({tr("Year"): years.astype(str), **columns})
        blocks.append(Grid(frame, tr("Posterior estimates by year"), folded=True))
    return Section(tr("Biomass, recruitment and fishing"), blocks)


def _history_figure(result: Result) -> Figure:
    figure = trajectories(result.estimates, _HISTORY)
    for ax, name in zip(figure.axes, _HISTORY, strict=True):
        ax.set(title=names.quantity(name), ylabel="" if name.endswith("_rate") else ax.get_ylabel())
        # The classical production can be negative, which must not be cut off.
        ax.set_ylim(bottom=min(0, 1.05 * ax.dataLim.y0))
    return figure


def _fit_section(result: Result) -> Section:
    caption = tr(
        "Observed values (dots) and fitted values, with 50% and 90% intervals that exclude observation "
        "error. The lower panels show the log residuals."
    )
    return Section(tr("Fit to the data"), [Picture("fit", partial(_fit_figure, result), caption)])


def _fit_figure(result: Result) -> Figure:
    figure, axes = panels(4, height=2.4)
    for name, top, bottom in zip(("eggs", "landings"), axes[:2], axes[2:], strict=True):
        observed, fitted = result.data[name], result.posterior[f"{name}_fit"]
        divisor, unit = scale(float(observed.max()), "t") if name == "landings" else (1.0, tr("As given"))
        band(top, fitted / divisor, BLUE)
        top.plot(observed["year"], observed / divisor, "o", color="black", markersize=3)
        top.set(title=names.quantity(name), ylabel=unit, ylim=(0, None))
        bottom.bar(observed["year"], np.log(observed.where(observed > 0) / fitted.median(DRAWS)), color=GREY)
        bottom.set(ylabel=tr("Log residual"), xlim=top.get_xlim())
        for ax in (top, bottom):
            year_axis(ax)
    return figure


def _classical_section(result: Result) -> Section:
    classical, window = result.estimates["classical"].isel(chain=0, draw=0), result.spec.forecast.window
    conversion = number(float(classical["egg_conversion"]), 4)
    survival = number(float(classical["unfished_survival"]))
    text = tr(
        "Biomass is {conversion} t for each unit of eggs. Survival is {survival} minus the exploitation "
        "rate, and production is the biomass that last year's survivors do not account for. Next year's "
        "biomass is this year's survivors plus the mean production of {window} years (Wada, Asano and Okada "
        "1995).",
        conversion=conversion,
        survival=survival,
        window=window,
    )
    blocks: list[Block] = [
        text,
        _classical_table(classical),
        *_error_table(result.tables["classical_errors"]),
    ]
    if "relative_biomass" in result.tables:
        blocks.append(_survival_table(result.tables["relative_biomass"]))
    return Section(tr("The classical method"), blocks)


def _classical_table(classical: xr.Dataset) -> Grid:
    columns = {names.quantity(name): classical[name].values for name in _CLASSICAL_COLUMNS}
    frame = pd.DataFrame({tr("Year"): classical["year"].values.astype(str), **columns})
    return Grid(frame, tr("Estimates and forecasts, in tonnes"), folded=True)


def _error_table(table: pd.DataFrame) -> list[Grid]:
    if table.empty:
        return []
    errors = table.set_index("year").rename(index=str)
    summary = pd.DataFrame({tr("Mean"): errors.mean(), tr("SD"): errors.std(ddof=0)}).T
    frame = pd.concat([errors, summary]).rename(
        columns=lambda c: names.quantity(c.removesuffix("_error_pct"))
    )
    caption = tr("Errors of those forecasts, in percent. Their constants are estimated from the whole series")
    return [Grid(frame.rename_axis(tr("Year")).reset_index(), caption, folded=True)]


def _survival_table(table: pd.DataFrame) -> Grid:
    ages = range(table.shape[1] - 2)
    headings = ["Z", *(tr("Age {age}", age=age) for age in ages), names.quantity("survival_rate")]
    caption = tr(
        "Relative biomass at age from the growth curve, and the survival in weight, by total mortality"
    )
    return Grid(table.set_axis(headings, axis=1), caption, folded=True)
