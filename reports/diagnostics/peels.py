"""The retrospective pattern of every method, and the hindcast."""

import pandas as pd

from yearclass.data.results import Result
from yearclass.data.spec.vpa import rho_limit
from yearclass.data.statuses import SOUND
from yearclass.reports.blocks import Block, Grid, Picture
from yearclass.reports.diagnostics.wording import case_lines, legend, of_check, signed, status_name
from yearclass.reports.language import tr
from yearclass.reports.names import method_name, quantity_name
from yearclass.reports.plots import BLUE, GREY, RED, log_axis, panels, year_axis

_YEARS_BEFORE_PEELS = 6


def retrospective(result: Result) -> list[Block]:
    """The definition, figure and table of the retrospective analysis."""
    errors, series = result.tables["peels"], of_check(result, "refit_series", "retrospective")
    recent = series[series["year"] >= errors["year"].min() - _YEARS_BEFORE_PEELS]
    groups = recent.groupby(["method", "quantity"], sort=False)
    figure, axes = panels(len(groups), columns=min(recent["quantity"].nunique(), 3), height=2.6)
    for ax, ((method, quantity), rows) in zip(axes, groups, strict=True):
        case_lines(ax, rows, "0", lambda peel: tr("All data") if peel == "0" else f"−{peel}")
        ax.set_title(f"{method_name(method)}: {quantity_name(quantity)}", fontsize=9)
        if quantity == recent["quantity"].iloc[0]:
            legend(ax)
    caption = tr(
        "Each line leaves out one more year, and ends in a dot. The band is the 90% interval with all data."
    )
    return [_definition(result), Picture("retrospective", figure, caption), _error_table(result)]


def _definition(result: Result) -> str:
    errors, limit = result.tables["peels"], rho_limit(result.spec)
    count, first, last = errors["peel"].max(), errors["year"].min(), errors["year"].max()
    text = tr(
        "Mohn's rho is the mean relative difference between a peel's estimate for its last year and the "
        "estimate for that year from all data. It uses {count} peels, which end in "
        "{first_year}–{last_year}, and the median of a posterior. Each peel removes years from every series "
        "and re-estimates everything. A positive rho means that the last year tends to be overestimated. "
        "The check fails beyond ±{limit:g}.",
        count=count,
        first_year=first,
        last_year=last,
        limit=limit,
    )
    fbar = next((estimate["fbar"] for estimate in result.estimates.values() if "fbar" in estimate), None)
    if fbar is not None and (ages := fbar.attrs.get("ages")):
        text += tr(" Fbar is the unweighted mean of F at ages {ages}.", ages=ages)
    return text


def _error_table(result: Result) -> Grid:
    errors, rho = result.tables["peels"], result.tables["retrospective"].set_index(["method", "quantity"])
    quantities, rows = errors["quantity"].unique(), []
    for method, method_rows in errors.groupby("method", sort=False):
        for _, peel in method_rows.groupby("peel"):
            values = peel.set_index("quantity")["relative_error"].reindex(quantities).map(signed)
            rows.append(
                (method_name(method), peel["year"].iloc[0], *values, status_name(peel["status"].iloc[0]))
            )
        means = rho["mohn_rho"][method].reindex(quantities).map(signed)
        rows.append((method_name(method), tr("Mohn's rho"), *means, ""))
    labels = [tr("Method"), tr("Last year")]
    frame = pd.DataFrame(rows, columns=[*labels, *map(quantity_name, quantities), tr("Status")])
    return Grid(frame, tr("Each peel's relative error"))


def hindcast(result: Result) -> list[Block]:
    """The method, figure and scores of the hindcast of the indices."""
    groups, table = result.tables["hindcast"].groupby("series", sort=False), result.tables["hindcast_skill"]
    figure, axes = panels(len(groups), columns=2 if len(groups) <= 4 else 3, height=2.2)
    for ax, (series, rows) in zip(axes, groups, strict=True):
        for status, status_rows in rows.groupby("status"):
            colour = BLUE if status in SOUND else RED
            ax.vlines(
                status_rows["year"],
                status_rows["lower"],
                status_rows["upper"],
                color=colour,
                alpha=0.35,
                linewidth=5,
            )
            ax.plot(status_rows["year"], status_rows["median"], "_", color=colour, markersize=11)
        ax.plot(rows["year"], rows["naive"], "x", color=GREY, markersize=5)
        ax.plot(rows["year"], rows["observed"], "o", color="black", markersize=4)
        ax.set(title=series, xlim=(rows["year"].min() - 0.6, rows["year"].max() + 0.6))
        log_axis(ax)
        year_axis(ax)
    columns = {
        "index": tr("Index"),
        "forecasts": tr("Forecasts", context="count"),
        "mase": "MASE",
        "covered": tr("Within the 90% interval"),
    }
    return [
        tr(
            "Each peel forecasts the next year's index without using that year's catch. The mean absolute "
            "scaled error (MASE) divides the error of the log forecast by that of a naive forecast, which "
            "repeats the last value. A MASE below 1 shows prediction skill. An index needs at least three "
            "forecasts to be judged, and a few forecasts give only a rough value."
        ),
        Picture(
            "hindcast",
            figure,
            tr(
                "Observations (dots), naive forecasts (crosses), and the model's forecasts with their 90% "
                "intervals. Red marks a fit that has not converged or is not trusted."
            ),
        ),
        Grid(table[list(columns)].rename(columns=columns), tr("Skill")),
    ]
