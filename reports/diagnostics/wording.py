"""Helpers for the sections on refits: the names of statuses, warnings, and the plot of cases."""

import math
from collections.abc import Callable
from typing import Literal

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.axes import Axes

from yearclass.data.results import Result
from yearclass.data.statuses import APPROXIMATE, SOUND
from yearclass.reports.language import Message, tr
from yearclass.reports.names import quantity_name
from yearclass.reports.numbers import scale
from yearclass.reports.plots import PALETTE, year_axis

_STATUSES = {
    "converged": Message("converged"),
    "not converged": Message("NOT CONVERGED"),
    "failed": Message("FAILED"),
    "approximate": Message("approximate"),
    "not trusted": Message("APPROXIMATE, NOT TRUSTED"),
    "done": Message("done"),
}


def status_name(status: str) -> str:
    """A fit's status in the report's language."""
    return _STATUSES[status]()


def marked(label: str, status: str) -> str:
    """A legend's label, with the fit's status added if it is approximate or has not converged."""
    return label if status in ("converged", "done") else f"{label} ({status_name(status)})"


def approximate_fits(fits: pd.DataFrame | None) -> list[str]:
    """The warning that some of a study's fits are approximate, if any are."""
    statuses = pd.Series(dtype=str) if fits is None else fits.drop_duplicates("fit")["status"]
    count, untrusted = statuses.isin(APPROXIMATE).sum(), (statuses == "not trusted").sum()
    tested = tr("{count} of them failed their accuracy check, and are not to be trusted", count=untrusted)
    outcome = tested if untrusted else tr("all passed their accuracy check")
    return (
        [
            tr(
                "APPROXIMATE: {count} refits use the quick approximation; {outcome}. Confirm important "
                "results with full MCMC sampling.",
                count=count,
                outcome=outcome,
            )
        ]
        if count
        else []
    )


def signed(value: float, form: str = "+.3f") -> str:
    """A number in the format `form`, which by default shows its sign. NaN is shown as a dash."""
    return "–" if math.isnan(value) else format(value, form)


def one_step_sentence(residuals: np.ndarray) -> str:
    """The paragraph that summarises one-step-ahead residuals."""
    known = residuals[np.isfinite(residuals)]
    count, outliers, rms = (
        len(known),
        int((abs(known) > 2).sum()),
        math.sqrt((known**2).sum() / max(len(known), 1)),
    )
    by_chance = count * math.erfc(math.sqrt(2))
    return tr(
        "These are one-step-ahead residuals: each compares an observation with its prediction from the "
        "earlier ones. Of {count:,} residuals, {outliers} lie beyond two SDs, where a correct model would "
        "give about {expected:.0f}. Their root mean square is {rms:.2f}, and should be near 1.",
        count=count,
        outliers=outliers,
        expected=by_chance,
        rms=rms,
    )


def of_check(result: Result, table: str, check: str) -> pd.DataFrame:
    """The rows of one of the run's tables that belong to a check."""
    return result.tables[table][result.tables[table]["check"] == check]


def case_colours(count: int) -> list[object]:
    """At least `count` distinct colours."""
    if count <= len(PALETTE):
        return list(PALETTE)
    return [colormaps["turbo"](0.05 + 0.9 * i / count) for i in range(count)]


def case_lines(ax: Axes, series: pd.DataFrame, base: str, label_of: Callable[[str], str]) -> None:
    """One quantity's rows of `refit_series`: the case `base` in black with its band, the others as lines."""
    divisor, unit = scale(float(series["median"].max()), series["unit"].iloc[0])
    colours = iter(case_colours(series["case"].nunique() - 1))
    for case, rows in series.groupby("case", sort=False):
        year, median, status = rows["year"], rows["median"] / divisor, rows["status"].iloc[0]
        colour = "black" if case == base else next(colours)
        style = "-" if status in SOUND else ":"
        ax.plot(year, median, style, color=colour, linewidth=1.2, label=marked(label_of(case), status))
        ax.plot(year.iloc[-1], median.iloc[-1], "o", color=colour, markersize=3.5)
        if case == base:
            lower, upper = (rows[bound].to_numpy(float) / divisor for bound in ("lower", "upper"))
            ax.fill_between(year, lower, upper, color="black", alpha=0.1, linewidth=0)
    ax.set(
        title=quantity_name(series["quantity"].iloc[0]), ylabel="" if unit == "1" else unit, ylim=(0, None)
    )
    year_axis(ax)


def legend(ax: Axes, place: Literal["best", "lower left", "lower right", "beside"] = "best") -> None:
    """Add a legend of every line, including any whose label begins with an underscore.

    Matplotlib would hide those, but a user's name may begin with one.
    """
    lines = [line for line in ax.lines if not str(line.get_label()).startswith("_child")]
    labels = [f"\u200b{line.get_label()}" for line in lines]
    if place == "beside":
        ax.legend(lines, labels, fontsize=7, loc="upper left", bbox_to_anchor=(1, 1))
    else:
        ax.legend(lines, labels, fontsize=7, loc=place)
