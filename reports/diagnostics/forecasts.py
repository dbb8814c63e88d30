"""Retrospective forecasts of the stock."""

import pandas as pd
from matplotlib.axes import Axes

from yearclass.data.results import DRAWS, Result
from yearclass.data.statuses import SOUND
from yearclass.reports.blocks import Block, Grid, Picture
from yearclass.reports.diagnostics.wording import case_colours, legend, marked, signed
from yearclass.reports.language import join_sentences, tr
from yearclass.reports.names import method_name, quantity_name
from yearclass.reports.numbers import scale
from yearclass.reports.plots import log_axis, panels, year_axis

_YEARS_BEFORE = 6
# A projected stock may die out, so the axis ends at the smallest estimate divided by this.
_AXIS_DEPTH = 20


def evidence(result: Result) -> list[Block]:
    """The method, figure and scores of the retrospective forecasts."""
    forecasts = result.tables["forecasts"].query("forecast == 'projection'")
    groups = forecasts.groupby("method", sort=False)
    figure, axes = panels(len(groups), height=3.0)
    for ax, (method, rows) in zip(axes, groups, strict=True):
        _panel(ax, result, str(method), rows)
    name, skill = quantity_name(forecasts["quantity"].iloc[0]), result.tables["forecast_skill"]
    blocks: list[Block] = [
        tr(
            "Each peel is projected for up to five years with the actual catches, and compared with the "
            "same method's estimate from all data. The interval score is the width of the 90% interval on "
            "the log scale, plus 20 times the distance by which it misses. Lower is better. The forecasts "
            "overlap, so a few peels give only a rough test, and ten give a better one."
        ),
        Picture(
            "forecasts",
            figure,
            tr(
                "{quantity}: from all data (black), and each peel's forecast with its 90% interval.",
                quantity=name,
            ),
        ),
    ]
    # A run that was diagnosed by an earlier version has no unconditional forecasts.
    if (unconditional := result.tables.get("unconditional_forecast_skill")) is None:
        return [*blocks, _skill_table(skill)]
    comparison = tr(
        "Catches tend to be high when the stock turns out to be large, so fixing them amplifies a "
        "projection's errors. The comparison with a forecast of no change therefore does not use the later "
        "catches. Instead, F follows its fitted random walk, or stays at its current rate in a model "
        "without ages. The forecast of no change is the peel's last value, with an interval from the past "
        "changes in the series. The continuous ranked probability score (CRPS) rates the whole forecast "
        "distribution on the log scale. Lower is better."
    )
    return [
        *blocks,
        _skill_table(skill.query("forecast == 'projection'")),
        comparison,
        _skill_table(unconditional),
    ]


def _panel(ax: Axes, result: Result, method: str, forecasts: pd.DataFrame) -> None:
    first, last = forecasts["year"].min() - _YEARS_BEFORE, forecasts["year"].max()
    later = result.estimates[method][forecasts["quantity"].iloc[0]].sel(year=slice(first, last)).median(DRAWS)
    divisor, unit = scale(float(later.max()), forecasts["unit"].iloc[0])
    ax.plot(later["year"], later / divisor, color="black", label=tr("All data"))
    peels = forecasts.groupby("peel")
    for i, (colour, (peel, rows)) in enumerate(zip(case_colours(len(peels)), peels, strict=False)):
        status, year = rows["status"].iloc[0], rows["year"] + 0.5 * ((i + 0.5) / len(peels) - 0.5)
        lower, median, upper = (rows[name].to_numpy(float) / divisor for name in ("lower", "median", "upper"))
        ax.vlines(year, lower, upper, color=colour, alpha=0.4, linewidth=2)
        style = ".-" if status in SOUND else ".:"
        ax.plot(year, median, style, color=colour, linewidth=1, label=marked(f"−{peel}", status))
    log_axis(ax)
    ax.set(title=method_name(method), ylabel=unit)
    ax.set_ylim(bottom=max(ax.get_ylim()[0], float(later.min()) / divisor / _AXIS_DEPTH))
    year_axis(ax)
    legend(ax, "lower left")


def _skill_table(table: pd.DataFrame) -> Grid:
    kinds = {"projection": tr("Projection"), "no_change": tr("No change")}
    columns = {
        tr("Method"): table["method"].map(method_name),
        tr("Forecast"): table["forecast"].map(kinds),
        tr("Years ahead"): table["years_ahead"].replace("all", tr("All")),
        tr("Forecasts", context="count"): table["forecasts"],
        tr("In the 90% interval"): [signed(x, ".0%") for x in table["coverage"]],
        tr("Bias"): [signed(x, "+.0%") for x in table["bias"]],
        tr("Mean absolute log error"): [signed(x, ".2f") for x in table["log_error"]],
        tr("Interval score"): [signed(x, ".2f") for x in table["interval_score"]],
    }
    if "crps" in table:
        columns["CRPS"] = [signed(x, ".2f") for x in table["crps"]]
    caption = tr("Bias is the median relative difference between the forecast and the later estimate.")
    return Grid(pd.DataFrame(columns), caption)


def figures(result: Result, method: str) -> str:
    """The scores behind a method's verdict, in a few sentences."""
    conditional = _overall_scores(result.tables["forecast_skill"], method)
    if conditional.empty:
        return ""
    count, bias, coverage = (conditional[name]["projection"] for name in ("forecasts", "bias", "coverage"))
    sentences = [tr("{count} forecasts had a bias of {bias:+.0%}.", count=count, bias=bias)]
    if pd.notna(coverage):
        sentences.append(
            tr(
                "Their 90% intervals contained the later estimate in {coverage:.0%} of cases.",
                coverage=coverage,
            )
        )
    if (table := result.tables.get("unconditional_forecast_skill")) is not None:
        crps = _overall_scores(table, method)["crps"]
        sentences.append(
            tr(
                "Without knowledge of the later catches, the CRPS was {score:.2f}, against {naive_score:.2f} "
                "for no change.",
                score=crps["projection"],
                naive_score=crps["no_change"],
            )
        )
    return join_sentences(sentences)


def _overall_scores(table: pd.DataFrame, method: str) -> pd.DataFrame:
    return table[(table["method"] == method) & (table["years_ahead"] == "all")].set_index("forecast")
