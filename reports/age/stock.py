"""The differences between the posterior and the VPA."""

from functools import partial

import pandas as pd
import xarray as xr
from matplotlib.figure import Figure

from yearclass.data.results import Result
from yearclass.reports.age.history import QUANTITIES
from yearclass.reports.blocks import Alert, Block, Grid, Picture, Section
from yearclass.reports.language import comma_separated, tr
from yearclass.reports.names import quantity_name
from yearclass.reports.numbers import number, percent, scale
from yearclass.reports.plots import BLUE, RED, log_axis, panels, year_axis


def shown_estimates(result: Result) -> dict[str, xr.Dataset]:
    """The estimates that the report shows, by method, with the posterior first."""
    return {method: result.estimates[method] for method in ("bayes", "vpa") if method in result.estimates}


def differences(result: Result) -> list[Section]:
    """The section that compares the posterior with the VPA, if the run has both."""
    return [_differences_section(result.tables["comparison"])] if "comparison" in result.tables else []


def _differences_section(table: pd.DataFrame) -> Section:
    table = table.assign(
        outside=(table["vpa"] < table["lower"]) | (table["vpa"] > table["upper"]),
        gap=(table["median_over_vpa"] - 1).abs(),
    )
    ssb = table[table["quantity"] == "ssb"]
    widest, outside = ssb.loc[ssb["gap"].idxmax()], ssb.loc[ssb["outside"], "year"].astype(str).tolist()
    typical, ratio = f"{ssb['gap'].median():.0%}", number(widest["median_over_vpa"], 2)
    text = tr(
        "The two estimates of SSB differ by {difference} in the median year. They differ most in {year}, "
        "when the posterior median is {ratio} times the VPA's estimate. The VPA lies outside the 90% "
        "interval in {count} of {total} years",
        difference=typical,
        year=widest["year"],
        ratio=ratio,
        count=len(outside),
        total=len(ssb),
    )
    text += (
        tr(": {years}.", years=comma_separated(outside)) if outside else tr(".", context="ending a clause")
    )
    explanation = tr(
        "A VPA treats the catch at age as exact, and estimates the terminal year from the tuning indices "
        "alone. The Bayesian model allows for error in the catches, and expects F and recruitment to "
        "resemble those of earlier years. The bridge check of the diagnose command changes these "
        "assumptions one at a time."
    )
    caption = tr(
        "The ratio of the posterior to the VPA, with its median and 90% interval. Dots mark years in which "
        "the VPA is outside the interval."
    )
    blocks: list[Block] = [
        text,
        explanation,
        Picture("differences", partial(_ratio_figure, table), caption),
        _last_year_table(table),
    ]
    if ssb["outside"].iloc[-1]:
        blocks.insert(
            0, Alert(tr("The two methods disagree about the terminal year, on which the advice depends."))
        )
    return Section(tr("Bayesian and VPA estimates compared"), blocks)


def _ratio_figure(table: pd.DataFrame) -> Figure:
    figure, axes = panels(len(QUANTITIES), height=2.2)
    for ax, quantity in zip(axes, QUANTITIES, strict=True):
        rows = table[(table["quantity"] == quantity) & (table["vpa"] > 0)]
        lower, upper = rows["lower"] / rows["vpa"], rows["upper"] / rows["vpa"]
        ax.fill_between(rows["year"], lower, upper, color=BLUE, alpha=0.2, linewidth=0)
        ax.plot(
            rows["year"], rows["median_over_vpa"], color=BLUE, marker="o", markevery=list(rows["outside"])
        )
        ax.axhline(1, color=RED, linestyle="--")
        ax.set(title=quantity_name(quantity), ylabel=tr("Posterior / VPA"))
        log_axis(ax)
        year_axis(ax)
    return figure


def _last_year_table(table: pd.DataFrame) -> Grid:
    year = table["year"].max()
    rows = []
    for row in table[table["year"] == year].itertuples():
        divisor, unit = scale(row.median, row.unit)
        values = [value / divisor for value in (row.median, row.lower, row.upper, row.vpa)]
        rows.append([quantity_name(row.quantity), unit, *values, percent(row.p_below_vpa)])
    headings = [tr("Quantity"), tr("Unit"), tr("Median"), "5%", "95%", "VPA"]
    headings.append(tr("Probability below the VPA"))
    return Grid(pd.DataFrame(rows, columns=headings), tr("Both methods' estimates for {year}", year=year))
