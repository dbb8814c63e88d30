"""The summary table and the table of recent years, as an official assessment has them, for each method."""

from collections.abc import Callable

import pandas as pd

from yearclass.data.advice_results import ProjectionAssumptions
from yearclass.data.age.recent import RECENT
from yearclass.data.results import Result
from yearclass.reports.advice.reference import given_label, target_name
from yearclass.reports.age import glance
from yearclass.reports.blocks import Grid, Section
from yearclass.reports.language import tr
from yearclass.reports.names import method_name, quantity_name
from yearclass.reports.numbers import amount, number, scale


def section(result: Result) -> Section:
    """The section with both tables."""
    return Section(tr("Summary tables"), [_summary_table(result), _recent_years_table(result)])


def _summary_table(result: Result) -> Grid:
    columns = {method_name(method): _column(result, method) for method in result.advice}
    caption = tr("MSY, the level and trend of the stock, and the ABC")
    caption += tr(". Posterior medians with 90% intervals") if "bayes" in result.advice else ""
    return Grid(pd.DataFrame(columns).fillna("–").rename_axis("").reset_index(), caption)


def _column(result: Result, method: str) -> dict[str, str]:
    summary, assumed, advice = (
        glance.rows_of(result, method),
        ProjectionAssumptions.of(result, method),
        result.advice[method],
    )
    year = int(summary["year"]["ssb"])

    def tonnes(name: str) -> str:
        if name not in summary.index:
            return "–"
        row, divisor = summary.loc[name], scale(summary["median"][name], "t")[0]
        remark = (
            ""
            if pd.isna(row["lower"])
            else f"{number(row['lower'] / divisor)}–{number(row['upper'] / divisor)}"
        )
        remark = given_label(result) if name in assumed.official else remark
        return amount(row["median"], "t") + (tr(" ({remark})", remark=remark) if remark else "")

    def level(describe: Callable[[pd.DataFrame], tuple[str, str]], ratio: str) -> str:
        multiple = number(summary["median"][ratio], 2)
        return describe(summary)[0] + tr(" ({ratio} × target)", ratio=multiple)

    msy = tonnes("msy") if assumed.basis == "msy" and not assumed.doubt else tr("Not identified")
    return {
        tr("Target spawning biomass"): tonnes("ssb_target"),
        tr("Its basis"): target_name(result, method),
        tr("Limit spawning biomass"): tonnes("ssb_limit"),
        tr("Spawning biomass in {year}", year=year): tonnes("ssb"),
        tr("Its level"): level(glance.stock_level, "ssb_over_target"),
        tr("Fishing pressure in {year}", context="summary table", year=year): level(
            glance.fishing_level, "f_over_target"
        ),
        tr("Trend of spawning biomass"): glance.direction(summary)[0],
        tr("Maximum sustainable yield (MSY)"): msy,
        tr("ABC for {year}, β = {beta:g}", year=advice.year, beta=advice.beta): amount(advice.mean, "t"),
    }


def _recent_years_table(result: Result) -> Grid:
    table = result.tables["recent_years"]
    table = table.assign(value=table["median"].where(table["kind"] != "projected", table["mean"]))
    values = table.pivot(index="year", columns=["quantity", "method"], values="value")
    projected = sorted(set(table.loc[table["kind"] == "projected", "year"]))
    divisor, unit = scale(values["biomass"].max().max(), "t")
    divisor, unit = (
        (divisor, unit) if values["catch"].max().max() >= divisor else scale(values["catch"].max().max(), "t")
    )
    units = {"f_over_target": (1.0, ""), "exploitation": (0.01, "%")}
    columns = {("", tr("Year")): [f"{year}{'*' * (year in projected)}" for year in values.index]}
    for quantity in RECENT:
        column_divisor, label = units.get(quantity, (divisor, unit))
        label = label.replace(" ", "\N{NO-BREAK SPACE}")
        heading = quantity_name(quantity) + (tr(" ({unit})", unit=label) if label else "")
        format_value = {"f_over_target": "{:.2f}".format, "exploitation": "{:.0f}".format}.get(
            quantity, number
        )
        for method in result.advice:
            scaled = values[quantity, method] / column_divisor
            columns[heading, method_name(method)] = [
                "–" if pd.isna(value) else format_value(value) for value in scaled
            ]
    caption = tr("Recent years: medians, with catches as landed. * Projected means, under the advised rule")
    return Grid(pd.DataFrame(columns), caption)
