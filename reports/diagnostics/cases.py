"""The table of cases, and their stock-recruit curves."""

import math
from collections.abc import Mapping

import pandas as pd
from matplotlib.figure import Figure

from yearclass.data.results import Result
from yearclass.data.statuses import SOUND
from yearclass.reports.advice.reference import curve_name
from yearclass.reports.blocks import Alert, Block, Grid, Picture
from yearclass.reports.diagnostics.wording import case_colours, legend, marked, signed, status_name
from yearclass.reports.language import tr, translated_name
from yearclass.reports.names import method_name, quantity_name
from yearclass.reports.numbers import amount, percent, scale
from yearclass.reports.plots import GREY, panels

# Saved draws are rounded, so the same settings reproduce the run's advised catch only within this share.
_SAME_CATCH = 0.005
_SAME_RISK = 0.01


def _label(kind: str, value: str) -> str:
    match kind:
        case "base":
            return tr("Base case")
        case "without":
            return tr("Without {index}", index=translated_name(value))
        case "m_factor":
            return f"M × {value}"
        case "curve":
            return tr("Curve: {curve}", curve=curve_name(value))
    return value


def _labelled(result: Result) -> pd.DataFrame:
    table = result.tables["cases"].merge(result.tables["case_details"], on=["case", "method"])
    return table.assign(label=list(map(_label, table["kind"], table["value"].astype(str), strict=True)))


def sentence(result: Result, method: str) -> str:
    """The sentence that gives the range of one method's advised catch over the cases."""
    table = _labelled(result)
    rows = table[table["method"] == method].dropna(subset="advised_catch")
    if method not in result.advice or rows.empty:
        return ""
    lowest, highest = (rows.sort_values("advised_catch", kind="stable").iloc[end] for end in (0, -1))
    return tr(
        "The advised catch ranges from {lowest} in the case “{lowest_case}” to {highest} in "
        "“{highest_case}”.",
        lowest=amount(lowest["advised_catch"], result.advice[method].unit),
        lowest_case=marked(lowest["label"], lowest["status"]),
        highest=amount(highest["advised_catch"], result.advice[method].unit),
        highest_case=marked(highest["label"], highest["status"]),
    )


def outdated(result: Result, method: str, catch: float, risk: float = math.nan) -> list[Block]:
    """An alert if the run's advice is no longer the `catch` and `risk` from which a check started."""
    advice = result.advice.get(method)
    is_current = (
        advice is not None
        and math.isclose(advice.mean, catch, rel_tol=_SAME_CATCH)
        and not abs(advice.p_ever_below_limit - risk) > _SAME_RISK
    )
    text = tr(
        "The run's advice has changed since this check was made. Repeat the check with the diagnose command."
    )
    return [] if is_current else [Alert(text)]


def evidence(result: Result) -> list[Block]:
    """A table of the cases for each method, and the figure of any other stock-recruit curves."""
    table, alerts = _labelled(result), []
    blocks: list[Block] = [
        tr(
            "Each case is a complete assessment, with its own reference points unless the specification "
            "gives them. Stock size and status are medians, and the catch is the mean under the advised "
            "rule. The risk is the probability of falling below the limit at least once, without management "
            "lag."
        )
    ]
    for method, rows in table.groupby("method", sort=False):
        alerts += outdated(result, method, *rows[["advised_catch", "p_ever_below_limit"]].iloc[0])
        if method in result.advice:
            blocks.append(_case_table(rows, method, result.advice[method].unit))
    if (curves := result.tables["case_curves"])["case"].nunique() > 1:
        figure = _curve_figure(result, curves, dict(zip(table["case"], table["label"], strict=True)))
        caption = tr(
            "The median stock-recruit curves that the projections use, with the base case's estimates of "
            "SSB and recruitment."
        )
        blocks.append(Picture("case_curves", figure, caption))
    return [*alerts[:1], *blocks]


def _case_table(rows: pd.DataFrame, method: str, unit: str) -> Grid:
    (size_divisor, size_unit), (catch_divisor, catch_unit) = (
        scale(float(rows[name].max()), unit) for name in ("ssb", "advised_catch")
    )
    frame = pd.DataFrame(
        {
            tr("Case"): rows["label"],
            tr("Stock size ({unit})", unit=size_unit): rows["ssb"] / size_divisor,
            tr("Relative to the target"): rows["ssb_over_target"],
            tr("Advised catch ({unit})", unit=catch_unit): rows["advised_catch"] / catch_divisor,
            tr("Change"): [
                signed(change, "+.0%") for change in rows["advised_catch"] / rows["advised_catch"].iloc[0] - 1
            ],
            tr("Risk"): ["–" if math.isnan(risk) else percent(risk) for risk in rows["p_ever_below_limit"]],
            tr("Status"): rows["status"].map(status_name),
        }
    )
    years = rows[["year", "advice_year", "risk_year"]]
    if (years.nunique() > 1).any():
        frame[tr("Years of the stock, catch and risk")] = [
            ", ".join(signed(year, ".0f") for year in row) for row in years.to_numpy()
        ]
    caption = tr(
        "{method}: the stock in {year:.0f}, the catch for {advice_year:.0f}, the risk up to {risk_year:.0f}",
        method=method_name(method),
        **years.iloc[0],
    )
    return Grid(frame, caption)


def _curve_figure(result: Result, curves: pd.DataFrame, labels: Mapping[str, str]) -> Figure:
    cases = list(curves["case"].unique())
    colours = dict(zip(cases, ["black", *case_colours(len(cases) - 1)], strict=False))
    figure, axes = panels(curves["method"].nunique(), height=3.2)
    for ax, (method, method_rows) in zip(axes, curves.groupby("method", sort=False), strict=True):
        ssb_divisor, ssb_unit = scale(float(method_rows["ssb"].max()), "t")
        divisor, unit = scale(float(method_rows["recruitment"].max()), "fish")
        if (estimates := result.arrays.get(f"curves_{method}")) is not None:
            used = estimates.isel(year=estimates["used"].values > 0)
            ax.scatter(used["parent_ssb"] / ssb_divisor, used["recruitment"] / divisor, 12, GREY)
        for case, rows in method_rows.groupby("case", sort=False):
            status, label = rows["status"].iloc[0], labels[case]
            # The curve that is projected may be a stand-in for one that the data do not determine.
            if (name := curve_name(rows["curve"].iloc[0])) not in label:
                stand_in = tr("{case} (projected: {curve})", case=label, curve=name)
                label = label + tr(": ") + name if case == "base" else stand_in
            style = "-" if status in SOUND else ":"
            x, y = rows["ssb"] / ssb_divisor, rows["recruitment"] / divisor
            ax.plot(x, y, style, color=colours[case], label=marked(label, status))
        ax.set(title=method_name(method), xlim=(0, None), ylim=(0, None))
        ax.set_xlabel(f"{quantity_name('ssb')} ({ssb_unit})")
        ax.set_ylabel(f"{quantity_name('recruitment')} ({unit})")
        legend(ax, "lower right")
    return figure
