"""The persistent process errors: survival and recruitment anomalies, and catchability drift."""

from functools import partial

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from yearclass.data.results import Result
from yearclass.data.summaries import medians
from yearclass.reports.blocks import Block, Picture, Section
from yearclass.reports.language import (
    tr,
    translated_name,
)
from yearclass.reports.numbers import estimate, scale
from yearclass.reports.plots import BLUE, GREY, RED, band, panels, year_axis

_RECENT_YEARS = 5


def sections(result: Result) -> list[Section]:
    """The section on the anomalies that the posterior has, if any."""
    if result.fit is None:
        return []
    posterior, blocks = result.posterior, list[Block]()
    if "survival_anomaly" in posterior:
        caption = tr(
            "The survival anomaly (left), and the biomass that it adds or removes, beside the catch "
            "(right). Lines are medians, with 50% and 90% intervals."
        )
        picture = Picture("survival_anomaly", partial(_survival_figure, result), caption)
        blocks += [_survival_paragraph(_past_years(result)), picture]
    if _factors(posterior):
        caption = tr(
            "Autocorrelated process errors, as multiples of the expected value. Lines are medians, with 50% "
            "and 90% intervals."
        )
        blocks.append(Picture("anomalies", partial(_factor_figure, result), caption))
    return [Section(tr("Process errors"), blocks)] if blocks else []


def _past_years(result: Result) -> xr.Dataset:
    """The posterior without its last year, whose survival anomaly acts after the last observation."""
    return result.posterior.isel(year=slice(None, -1))


def _survival_paragraph(past: xr.Dataset) -> str:
    recent = past[["unexplained_gain", "catch"]].isel(year=slice(-_RECENT_YEARS, None))
    first, last = (int(recent["year"][i]) for i in (0, -1))
    gain, catch = (recent[name].mean("year", keep_attrs=True) for name in ("unexplained_gain", "catch"))
    lost = bool(gain.median() < 0)
    direction = tr("lost") if lost else tr("gained")
    change, caught = estimate(gain.copy(data=-gain.values if lost else gain.values)), estimate(catch)
    return tr(
        "In {first_year}–{last_year} the stock {direction} {change} a year beyond what the catch and the "
        "given M explain. The catch was {caught} a year. Unreported catch, a change in M and migration "
        "would all have this effect, and the data cannot distinguish them.",
        first_year=first,
        last_year=last,
        direction=direction,
        change=change,
        caught=caught,
    )


def _survival_figure(result: Result) -> Figure:
    past = _past_years(result)
    figure, (left, right) = panels(2, height=2.6)
    _factor_panel(left, past["survival_anomaly"], tr("Survival relative to expected"))
    divisor, unit = scale(float(medians(past["catch"]).max()), "t")
    band(right, past["unexplained_gain"] / divisor, BLUE, tr("Gained (+) or lost (−)"))
    right.plot(
        past["year"],
        -medians(past["catch"]) / divisor,
        color=RED,
        label=tr("Caught", context="beside gains and losses"),
    )
    right.axhline(0, color=GREY, linewidth=0.8)
    right.set(title=tr("Change not explained by catch and M"), ylabel=unit)
    right.legend()
    year_axis(right)
    return figure


def _factors(posterior: xr.Dataset) -> dict[str, xr.DataArray]:
    """The log-scale anomalies other than survival's, by the titles of their panels."""
    factors = {}
    if "recruitment_anomaly" in posterior:
        factors[tr("Recruitment relative to the stock-recruit curve")] = posterior["recruitment_anomaly"]
    if "catchability_drift" in posterior:
        drift = posterior["catchability_drift"].rename(drift_year="year")
        for name in drift["drifting_index"].values:
            factors[tr("Catchability of {name}", name=translated_name(name))] = drift.sel(drifting_index=name)
    return factors


def _factor_figure(result: Result) -> Figure:
    factors = _factors(result.posterior)
    figure, axes = panels(len(factors), height=2.2)
    for ax, (title, values) in zip(axes, factors.items(), strict=True):
        _factor_panel(ax, values, title)
    return figure


def _factor_panel(ax: Axes, anomaly: xr.DataArray, title: str) -> None:
    band(ax, anomaly.copy(data=np.exp(anomaly.values)), BLUE)
    ax.axhline(1, color=GREY, linewidth=0.8)
    ax.set_title(title)
    year_axis(ax)
