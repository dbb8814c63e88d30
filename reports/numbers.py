"""Numbers as a reader wants them: three significant digits, in a unit that suits their size."""

import math

import xarray as xr

from yearclass.data.summaries import n_draws, summarise
from yearclass.reports.language import Message, current_language, tr
from yearclass.reports.names import unit_name

_INTERVAL = Message(" (90%: {lower}–{upper})")
_MULTIPLES = {
    "t": [(1e7, 1e6, Message("million t")), (1e4, 1e3, Message("thousand t"))],
    "fish": [
        (1e9, 1e9, Message("billion fish")),
        (1e6, 1e6, Message("million fish")),
        (1e4, 1e3, Message("thousand fish")),
    ],
}


def number(value: float, digits: int = 3) -> str:
    """Format a number to `digits` significant digits, keeping every digit before the point. NaN is a dash."""
    if math.isnan(value):
        return "–"
    if value == 0 or not 1e-4 <= abs(value) < 1e9:
        return f"{value:.{digits}g}"
    decimals = digits - 1 - math.floor(math.log10(abs(value)))
    return f"{value:,.{max(decimals, 0)}f}"


def percent(share: float) -> str:
    """Format a probability about a real stock. Blind tests support no claim beyond 5% or 95%."""
    return "<5%" if share < 0.045 else ">95%" if share > 0.955 else f"{share:.0%}"


def frequency(share: float) -> str:
    """Format the share of a simulation's replicates in which something happened."""
    return "<1%" if 0 < share <= 0.005 else "99–100%" if 0.995 <= share < 1 else f"{share:.0%}"


def scale(largest: float, unit: str) -> tuple[float, str]:
    """The divisor and the unit's name in which to show values up to `largest`."""
    for threshold, divisor, name in _MULTIPLES.get(unit, []):
        if largest >= threshold:
            # Japanese counts in hundreds of millions.
            return (1e8 if divisor == 1e9 and current_language() == "ja" else divisor), name()
    return 1.0, unit_name(unit)


def amount(value: float, unit: str) -> str:
    """Format a value with its unit, in thousands or millions where that suits it."""
    divisor, name = scale(abs(value), unit)
    return tr("{value} {name}", value=number(value / divisor), name=name).strip()


def estimate(draws: xr.DataArray, unit: str | None = None, interval: Message = _INTERVAL) -> str:
    """One quantity's median with its 90% interval, or its point estimate."""
    unit = draws.attrs.get("units", "") if unit is None else unit
    unit = "" if unit == "1" else unit
    summary = summarise(draws)
    median = float(summary["median"])
    if n_draws(draws) == 1:
        return amount(median, unit)
    divisor, _ = scale(abs(median), unit)
    lower, upper = (number(float(summary[bound]) / divisor) for bound in ("lower", "upper"))
    text = amount(median, unit) + interval(lower=lower, upper=upper)
    # A dash between the bounds would be misread beside a minus sign.
    return text.replace("–", tr(" to ")) if lower.startswith("-") else text


def in_table(draws: xr.DataArray, unit: str | None = None) -> str:
    """The same as `estimate`, for a table whose caption says what the interval is."""
    return estimate(draws, unit, Message(" ({lower}–{upper})"))
