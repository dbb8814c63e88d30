"""Sensitivity runs, and the bridge from the VPA to the posterior."""

from collections.abc import Callable

import pandas as pd

from yearclass.data.results import Result
from yearclass.reports.blocks import Block, Grid, Picture
from yearclass.reports.diagnostics.wording import case_lines, legend, marked, of_check, signed, status_name
from yearclass.reports.language import Message, tr
from yearclass.reports.names import quantity_name
from yearclass.reports.numbers import amount, scale
from yearclass.reports.plots import BLUE, GREY, RED, panels

_RECENT_YEARS = 12
_STEPS = {
    "vpa": Message("The VPA"),
    "sampling": Message("Posterior median replaces optimum"),
    "smooth_f": Message("F changes smoothly"),
    "ridge": Message("No ridge penalty"),
    "catch_error": Message("Error in the catch at age"),
    "survival_error": Message("Process error in survival"),
    "recruitment": Message("Recruitment model applied"),
}


def _sensitivity_runs(result: Result, check: str, name_of: Callable[[str], str]) -> list[Block]:
    def label_of(case: str) -> str:
        return name_of(case) if case else tr("Base case")

    table, series = of_check(result, "sensitivity", check), of_check(result, "refit_series", check)
    series = series[series["quantity"] == table["quantity"].iloc[0]]
    figure, (whole, recent) = panels(2)
    case_lines(whole, series, "", label_of)
    case_lines(recent, series[series["year"] > series["year"].max() - _RECENT_YEARS], "", label_of)
    recent.set_title(tr("Recent years"))
    legend(whole)
    frame, caption = _estimate_table(table, table["case"].map(label_of))
    frame[tr("Change")] = [signed(value, "+.0%") for value in table["change_in_size"]]
    frame[tr("Relative to the mean of all years")] = table["relative"]
    frame[tr("Status")] = table["status"].map(status_name)
    picture_caption = tr("Medians, with the run's 90% interval.")
    return [Picture(f"sensitivity_{check}", figure, picture_caption), Grid(frame, caption)]


def _estimate_table(table: pd.DataFrame, labels: pd.Series) -> tuple[pd.DataFrame, str]:
    first = table.iloc[0]
    divisor, unit = scale(float(table["median"].max()), first["unit"])
    columns = {"median": tr("Median"), "lower": "5%", "upper": "95%"}
    frame = (table[list(columns)] / divisor).rename(columns=columns)
    frame.insert(0, tr("Fit"), labels)
    name, year = quantity_name(first["quantity"]), first["year"]
    return frame, tr("{quantity} in {year} ({unit})", quantity=name, year=year, unit=unit)


def without_indices(result: Result) -> list[Block]:
    """The figure and table of the fits that each leave out one index."""
    return _sensitivity_runs(result, "indices", lambda index: tr("Without {index}", index=index))


def mortality(result: Result) -> list[Block]:
    """The figure and table of the fits with M scaled."""
    return _sensitivity_runs(result, "mortality", lambda factor: f"M × {factor}")


def priors(result: Result) -> list[Block]:
    """The fit with wider priors, and the table of each prior's influence."""
    table = result.tables["prior_influence"]
    table = table.loc[(table["change_if_higher"] - table["change_if_lower"]).abs().sort_values().index[::-1]]
    frame = pd.DataFrame(
        {
            tr("Prior"): table["parameter"],
            tr("One SD lower"): [signed(change, "+.1%") for change in table["change_if_lower"]],
            tr("One SD higher"): [signed(change, "+.1%") for change in table["change_if_higher"]],
            tr("Effective draws"): table["draws"],
        }
    )
    caption = tr(
        "The change in that median as each prior is shifted, estimated by importance reweighting of the draws"
    )
    wider = _sensitivity_runs(result, "priors", lambda _: tr("All priors twice as wide"))
    return [*wider, Grid(frame, caption, folded=len(frame) > 20)]


def _step_with_change(step: str, change: str) -> str:
    return tr("“{step}” ({change})", step=step, change=change)


def bridge_sentence(result: Result) -> str:
    """The sentences that give both ends of the bridge and its two largest steps."""
    table = result.tables["bridge"]
    first, unit = table.iloc[0], table["unit"].iloc[0]
    start, end = (amount(table["median"].iloc[i], unit) for i in (0, -1))
    largest = table.loc[table["change"].abs().nlargest(2).index]
    steps = [
        _step_with_change(
            _STEPS[row.step](), ("+" if row.change > 0 else "−") + amount(abs(row.change), unit)
        )
        for row in largest.itertuples()
    ]
    name = quantity_name(first["quantity"])
    return tr(
        "{quantity} in {year} is {vpa} by the VPA and {posterior} by the Bayesian model. The steps that "
        "change it most are {steps}.",
        quantity=name,
        year=first["year"],
        vpa=start,
        posterior=end,
        steps=tr(" and ").join(steps),
    )


def bridge(result: Result) -> list[Block]:
    """The method, figure and table of the bridge from the VPA to the posterior."""
    table = result.tables["bridge"]
    labels = table["step"].map(lambda step: _STEPS[step]())
    frame, caption = _estimate_table(table, labels)
    divisor, _ = scale(float(table["median"].max()), table["unit"].iloc[0])
    frame[tr("Change")] = table["change"] / divisor
    frame[tr("Status")] = table["status"].map(status_name)
    figure, (ax,) = panels(height=1.0 + 0.35 * len(table))
    places, median = range(len(table)), table["median"] / divisor
    ax.hlines(places, table["lower"] / divisor, table["upper"] / divisor, color=BLUE, alpha=0.3, linewidth=7)
    ax.plot(median, places, color=GREY, linewidth=0.8)
    ax.scatter(median, places, color=[RED if pd.isna(bound) else BLUE for bound in table["lower"]], zorder=3)
    ax.set_yticks(places, [marked(*pair) for pair in zip(labels, table["status"], strict=True)])
    ax.set(xlabel=caption, xlim=(0, None), ylim=(len(table) - 0.5, -0.5))
    return [
        tr(
            "Each fit changes one more assumption, and the last is this run. Red dots are VPAs. The first "
            "Bayesian fit is the state-space model made to resemble a VPA: catches and survival have almost "
            "no error, recruitment is almost unconstrained, and any ridge penalty is kept. That step also "
            "includes every other difference, such as the priors for the indices, or the indices themselves "
            "if the VPA is untuned. The assumptions interact, so another order would divide the difference "
            "differently."
        ),
        Picture("bridge", figure, tr("Medians and 90% intervals.")),
        Grid(frame, caption),
    ]
