"""How well each method would have forecast earlier years."""

from functools import partial

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from yearclass.data.results import Result
from yearclass.reports.blocks import Block, Grid, Part, Picture, Section
from yearclass.reports.egg_biomass import names
from yearclass.reports.language import tr
from yearclass.reports.numbers import number, scale
from yearclass.reports.plots import BLUE, GREY, RED, panels, year_axis


def summary(result: Result) -> list[str]:
    """The paragraph that tells the reader how far to trust the forecast."""
    if "forecast_scores" not in result.tables:
        return []
    table = result.tables["forecast_scores"]
    quantity = table["quantity"].iloc[0]
    scores, name = table[table["quantity"] == quantity].set_index("method"), names.quantity(quantity)
    error, years = scores["mean_error_pct"].map("{:.0f}%".format), int(scores["years"].iloc[0])
    bayes = "bayes" in scores.index
    period = tr("{count} past years", count=years) if years > 1 else tr("1 past year")
    bayesian_clause = tr(", {error} by the Bayesian one", error=error["bayes"]) if bayes else ""
    text = tr(
        "In one-year-ahead forecasts of {quantity} for {period}, the mean error was {classical_error} by "
        "the classical method{bayesian_clause} and {naive_error} by repeating the previous year.",
        period=period,
        quantity=name.lower(),
        classical_error=error["classical"],
        bayesian_clause=bayesian_clause,
        naive_error=error["last_year"],
    )
    if bayes:
        inside = round(scores.loc["bayes", "coverage_90"] * years)
        text += tr(" The Bayesian 90% interval contained the outcome in {count} of them.", count=inside)
    return [text]


def sections(result: Result) -> list[Section]:
    """The section on past forecasts, if any were scored."""
    if "forecast_scores" not in result.tables:
        return []
    method = tr(
        "Each year is forecast from the earlier years alone, with the default priors and the mean "
        "exploitation rate recalculated from them. The given survival, egg conversion and any user-defined "
        "priors are kept. Biomass is not observed, so its forecasts are compared with egg production times "
        "the conversion. The classical forecast of landings is the status quo yield."
    )
    interpretation = tr(
        "Lower error and CRPS are better. The continuous ranked probability score (CRPS) rates a whole "
        "distribution. For a point forecast it equals the absolute error, so any reasonable spread improves "
        "it. The baseline is therefore last year's value with the spread of past changes. A difference from "
        "the baseline of less than two standard errors may be due to chance."
    )
    caption = tr("One-year-ahead forecasts and their outcomes.")
    if result.fit:
        caption += tr(" Bars are 90% intervals.")
    blocks: list[Block] = [
        method,
        Picture("rolling_forecasts", partial(_figure, result.tables["rolling_forecasts"]), caption),
    ]
    blocks += [
        _table(name, rows) for name, rows in result.tables["forecast_scores"].groupby("quantity", sort=False)
    ]
    return [Section(tr("Retrospective forecast skill"), [*blocks, interpretation], part=Part.DIAGNOSTICS)]


def _figure(rolling: pd.DataFrame) -> Figure:
    quantities = rolling["quantity"].unique()
    figure, axes = panels(len(quantities), height=3.3)
    for ax, quantity in zip(axes, quantities, strict=True):
        _panel(ax, rolling[rolling["quantity"] == quantity].set_index("year"))
        ax.set_title(names.quantity(quantity))
    axes[0].set_ylim(top=1.15 * axes[0].get_ylim()[1])
    axes[0].legend(fontsize=8, ncols=2, loc="upper left")
    return figure


def _panel(ax: Axes, rows: pd.DataFrame) -> None:
    divisor, unit = scale(rows["observed"].max(), "t")
    observed = rows.loc[rows["method"] == "last_year", "observed"] / divisor
    ax.plot(observed, color="black", marker=".", linewidth=1, label=tr("Outcome"), zorder=3)
    for method, colour, marker in (("bayes", BLUE, "o"), ("classical", RED, "x"), ("last_year", GREY, "_")):
        forecasts = rows.loc[rows["method"] == method, ["median", "lower", "upper"]].astype(float) / divisor
        if len(forecasts):
            ax.plot(forecasts["median"], marker, color=colour, markersize=5, label=names.method(method))
            ax.vlines(
                forecasts.index, forecasts["lower"], forecasts["upper"], colour, alpha=0.35, linewidth=3
            )
    ax.set(ylabel=unit, ylim=(min(0, ax.dataLim.y0), None))
    year_axis(ax)


def _table(quantity: str, scores: pd.DataFrame) -> Grid:
    divisor, unit = scale(scores["crps"].max(), "t")
    years = scores["years"].iloc[0]

    def inside(share: float) -> str:
        return "–" if pd.isna(share) else f"{round(share * years)} / {years}"

    differences = [
        f"{mean:+.3f} ({number(se, 2)})" if abs(mean) > 0 else "–"
        for mean, se in zip(scores["log_crps_difference"], scores["difference_se"], strict=True)
    ]
    unconverged = scores["not_converged"].map(
        lambda n: tr(" ({count} NOT CONVERGED)", count=n) if n > 0 else ""
    )
    frame = {
        tr("Method"): scores["method"].map(names.method) + unconverged,
        tr("Mean error, %"): scores["mean_error_pct"],
        tr("CRPS, {unit}", unit=unit): scores["crps"] / divisor,
        tr("CRPS of logs"): scores["log_crps"],
        tr("Difference from the baseline (SE)"): differences,
        tr("In the 50% interval"): scores["coverage_50"].map(inside),
        tr("In the 90% interval", context="count"): scores["coverage_90"].map(inside),
    }
    return Grid(pd.DataFrame(frame), names.quantity(quantity))
