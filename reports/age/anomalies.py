"""The persistent process errors: survival and recruitment anomalies, and catchability drift."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from yearclass.data.results import DRAWS, Result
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
        # The last year's anomaly acts after the last observation, so it is a forecast.
        past = posterior.isel(year=slice(None, -1))
        blocks += [_survival_paragraph(past), _survival_picture(past)]
    if factors := _factors(posterior):
        blocks.append(_factor_figure(factors))
    return [Section(tr("Changes that persist"), blocks)] if blocks else []


def _survival_paragraph(past: xr.Dataset) -> str:
    recent = past[["unexplained_gain", "catch"]].isel(year=slice(-_RECENT_YEARS, None))
    first, last = (int(recent["year"][i]) for i in (0, -1))
    gain, catch = (recent[name].mean("year", keep_attrs=True) for name in ("unexplained_gain", "catch"))
    lost = bool(gain.median() < 0)
    direction = tr("lost") if lost else tr("gained")
    change, caught = estimate(gain.copy(data=-gain.values if lost else gain.values)), estimate(catch)
    return tr(
        "In {first_year}–{last_year} the stock {direction} {change} a year beyond what the catch and the "
        "given M explain; the catch was {caught} a year. Unreported catch, a change in M and migration all "
        "look like this, and the data cannot tell them apart.",
        first_year=first,
        last_year=last,
        direction=direction,
        change=change,
        caught=caught,
    )


def _survival_picture(past: xr.Dataset) -> Picture:
    figure, (left, right) = panels(2, height=2.6)
    _factor_panel(left, past["survival_anomaly"], tr("Survival over that expected"))
    divisor, unit = scale(float(past["catch"].median(DRAWS).max()), "t")
    band(right, past["unexplained_gain"] / divisor, BLUE, tr("Gained (+) or lost (−)"))
    right.plot(
        past["year"],
        -past["catch"].median(DRAWS) / divisor,
        color=RED,
        label=tr("Caught", context="beside gains and losses"),
    )
    right.axhline(0, color=GREY, linewidth=0.8)
    right.set(title=tr("Fish that catch and M do not explain"), ylabel=unit)
    right.legend()
    year_axis(right)
    caption = tr(
        "The survival anomaly, and the same in weight beside the catch. Medians with 50% and 90% bands."
    )
    return Picture("survival_anomaly", figure, caption)


def _factors(posterior: xr.Dataset) -> dict[str, xr.DataArray]:
    """The log-scale anomalies other than survival's, by the titles of their panels."""
    factors = {}
    if "recruitment_anomaly" in posterior:
        factors[tr("Level of recruitment over the curve")] = posterior["recruitment_anomaly"]
    if "catchability_drift" in posterior:
        drift = posterior["catchability_drift"].rename(drift_year="year")
        for name in drift["drifting_index"].values:
            factors[tr("Catchability of {name}", name=translated_name(name))] = drift.sel(drifting_index=name)
    return factors


def _factor_figure(factors: dict[str, xr.DataArray]) -> Picture:
    figure, axes = panels(len(factors), height=2.2)
    for ax, (title, values) in zip(axes, factors.items(), strict=True):
        _factor_panel(ax, values, title)
    caption = tr(
        "Departures that last for some years, as multiples of the usual. Medians with 50% and 90% bands."
    )
    return Picture("anomalies", figure, caption)


def _factor_panel(ax: Axes, anomaly: xr.DataArray, title: str) -> None:
    band(ax, anomaly.copy(data=np.exp(anomaly.values)), BLUE)
    ax.axhline(1, color=GREY, linewidth=0.8)
    ax.set_title(title)
    year_axis(ax)
