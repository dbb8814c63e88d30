"""The opening of the report, and the forecast of the next two years."""

from functools import partial

import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from yearclass.data.results import DRAWS, QUANTILES, Result
from yearclass.reports.advice import pooled
from yearclass.reports.blocks import Block, Grid, Picture, Section
from yearclass.reports.egg_biomass import names, skill
from yearclass.reports.language import tr
from yearclass.reports.numbers import amount, estimate, scale
from yearclass.reports.plots import COLOURS, band, panels, year_axis

_ROWS = ("biomass", "production", "exploitation_rate", "status_quo_yield", "yield", "target_catch")
# Each panel's forecast, and the series that leads up to it.
_PANELS = {"biomass": "biomass", "production": "production", "status_quo_yield": "catch", "yield": "catch"}
_RECENT_YEARS = 10


def sections(result: Result) -> list[Section]:
    """The opening, and the section on the next two years."""
    forecasts = _forecasts(result)
    caveat = tr(
        "In this model production does not depend on the size of the stock, so the projections cannot show "
        "recruitment overfishing. Absolute biomass depends on the prior of the egg conversion."
    )
    methods: list[str] = [method for method in ("bayes", "classical") if method in result.estimates]
    opening = pooled.opening_sections(result, "biomass", methods, [caveat] if result.fit else [])
    blocks = [*_headline(result, forecasts), *skill.summary(result), *_forecast_blocks(result, forecasts)]
    return [*opening, Section(tr("Two-year forecast"), blocks, sums_up=True)]


def _forecasts(result: Result) -> dict[str, xr.Dataset]:
    """The forecasts by method, without any that has gaps."""
    methods = ("bayes", "classical") if result.fit else ("classical",)
    forecasts = {method: result.arrays[f"forecast_{method}"] for method in methods}
    return {method: draws for method, draws in forecasts.items() if draws["biomass"].notnull().all()}


def _headline(result: Result, forecasts: dict[str, xr.Dataset]) -> list[str]:
    if not forecasts:
        return [
            tr(
                "There is no forecast, because the classical method lacks recent data and the Bayesian "
                "model was not fitted."
            )
        ]
    year, paragraphs = int(result.data["year"][-1]) + 1, []
    for method, draws in forecasts.items():
        biomass, status_quo, expected = (
            estimate(draws[name].sel(year=year)) for name in ("biomass", "status_quo_yield", "yield")
        )
        if method == "bayes":
            text = tr(
                "Biomass in {year} is forecast at {biomass}. The catch will be {status_quo_yield} if the "
                "exploitation rate stays as in {year_before}, or {expected_yield} if the rate varies as it "
                "has in the past.",
                year=year,
                biomass=biomass,
                year_before=year - 1,
                status_quo_yield=status_quo,
                expected_yield=expected,
            )
        else:
            text = tr(
                "The classical method forecasts a biomass of {biomass} for {year}, a status quo yield of "
                "{status_quo_yield}, and {expected_yield} at the recent mean rate. It gives no intervals.",
                biomass=biomass,
                year=year,
                status_quo_yield=status_quo,
                expected_yield=expected,
            )
        paragraphs.append(text)
    return paragraphs


def _forecast_blocks(result: Result, forecasts: dict[str, xr.Dataset]) -> list[Block]:
    if not forecasts:
        return []
    window = result.spec.forecast.window
    text = tr(
        "Production is the new biomass that joins the stock at the start of a year. The status quo yield "
        "assumes the last year's exploitation rate. The yield assumes the rate that each method expects: "
        "the mean of {window} years in the classical method, and a rate that reverts to its long-term mean "
        "in the Bayesian model. Biomass in the second year assumes that this yield is taken.",
        window=window,
    )
    caption = tr("Estimates for recent years, followed by the forecast (markers).")
    if "bayes" in forecasts:
        caption += tr(" Medians, with 50% and 90% intervals.")
    blocks: list[Block] = [
        text,
        Picture("forecast", partial(_figure, result, forecasts), caption),
        _table(forecasts),
    ]
    if "catch_limits" in result.tables:
        blocks += _catch_limits(result)
    return blocks


def _figure(result: Result, forecasts: dict[str, xr.Dataset]) -> Figure:
    figure, axes = panels(len(_PANELS))
    recent = result.data["year"].values[-_RECENT_YEARS:]
    for ax, (name, past) in zip(axes, _PANELS.items(), strict=True):
        divisor, unit = scale(max(float(draws[name].median()) for draws in forecasts.values()), "t")
        for i, (method, draws) in enumerate(forecasts.items()):
            history = result.estimates[method][past].sel(year=recent)
            band(ax, history / divisor, COLOURS[method], names.method(method))
            _plot_intervals(ax, draws[name] / divisor, COLOURS[method], 0.2 * i)
        ax.set(title=names.quantity(name), ylabel=unit, ylim=(min(0, ax.dataLim.y0), None))
        year_axis(ax)
    axes[0].legend()
    return figure


def _plot_intervals(ax: Axes, draws: xr.DataArray, colour: str, shift: float) -> None:
    low, q25, median, q75, high = draws.quantile([QUANTILES[0], 0.25, 0.5, 0.75, QUANTILES[1]], DRAWS).values
    years = draws["year"].values + shift
    ax.vlines(years, low, high, colour, linewidth=1)
    ax.vlines(years, q25, q75, colour, linewidth=4)
    ax.plot(years, median, "o", color=colour, markerfacecolor="white")


def _table(forecasts: dict[str, xr.Dataset]) -> Grid:
    years = next(iter(forecasts.values()))["year"].values
    rows = [
        [
            names.quantity(name),
            str(year),
            *(estimate(forecast[name].sel(year=year)) for forecast in forecasts.values()),
        ]
        for name in _ROWS
        for year in years
    ]
    columns = [tr("Quantity"), tr("Year"), *map(names.method, forecasts)]
    return Grid(pd.DataFrame(rows, columns=columns), tr("Forecasts"))


def _catch_limits(result: Result) -> list[Block]:
    target = result.spec.management.target_rate
    rate = f"{target:g}" if target else tr("the stock's typical rate")
    text = tr(
        "The target exploitation rate is {rate} (management.target_rate). A catch is set before the biomass "
        "is known, so it may exceed that rate. The table gives the catch for each probability of exceeding "
        "it. The second year assumes that the target was met in the first.",
        rate=rate,
    )
    table = result.tables["catch_limits"].pivot(index="p_above_target_rate", columns="year", values="catch")
    frame = table.map(amount, unit="t").rename(columns=str, index="{:.0%}".format)
    frame = frame.rename_axis(index=tr("Probability of exceeding the target rate"), columns=None)
    return [text, Grid(frame.reset_index(), tr("Catch by risk of exceeding the target rate"))]
