"""The summary table and the table of recent years, as an official assessment has them, for each method."""

from collections.abc import Callable

import pandas as pd

from yearclass.data.age.recent import RECENT
from yearclass.data.results import Result
from yearclass.reports.advice.reference import given_label, target_name
from yearclass.reports.age import glance
from yearclass.reports.blocks import Grid, Section
from yearclass.reports.language import tr
from yearclass.reports.names import method_name, quantity_name
from yearclass.reports.numbers import amount, number, scale


def section(result: Result) -> Section:
    return Section(tr("Summary tables"), [_summary(result), _recent(result)])


def _summary(result: Result) -> Grid:
    columns = {method_name(method): _column(result, method) for method in result.advice}
    caption = tr("MSY, the level and trend of the stock, and the ABC")
    caption += tr(". Posterior medians with 90% intervals") * ("bayes" in result.advice)
    return Grid(pd.DataFrame(columns).fillna("–").rename_axis("").reset_index(), caption)


def _column(result: Result, method: str) -> dict[str, str]:
    own, attrs, advice = (
        glance.rows_of(result, method),
        result.arrays[f"status_{method}"].attrs,
        result.advice[method],
    )
    year = int(own["year"]["ssb"])

    def tonnes(name: str) -> str:
        if name not in own.index:
            return "–"
        row, divisor = own.loc[name], scale(own["median"][name], "t")[0]
        remark = (
            ""
            if pd.isna(row["lower"])
            else f"{number(row['lower'] / divisor)}–{number(row['upper'] / divisor)}"
        )
        remark = given_label(result) if name in attrs["official"].split() else remark
        return amount(row["median"], "t") + tr(" ({remark})", remark=remark) * bool(remark)

    def level(words: Callable[[pd.DataFrame], tuple[str, str]], ratio: str) -> str:
        times = number(own["median"][ratio], 2)
        return words(own)[0] + tr(" ({ratio} × target)", ratio=times)

    msy = tonnes("msy") if attrs["basis"] == "msy" and not attrs["doubt"] else tr("Not identified")
    return {
        tr("Target spawning biomass"): tonnes("ssb_target"),
        tr("Its basis"): target_name(result, method),
        tr("Limit spawning biomass"): tonnes("ssb_limit"),
        tr("Spawning biomass in {year}", year=year): tonnes("ssb"),
        tr("Its level"): level(glance.stock_level, "ssb_over_target"),
        tr("Fishing pressure in {year}", context="summary table", year=year): level(
            glance.fishing_level, "f_over_target"
        ),
        tr("Trend of spawning biomass"): glance.direction(own)[0],
        tr("Maximum sustainable yield (MSY)"): msy,
        tr("ABC for {year}, β = {beta:g}", year=advice.year, beta=advice.beta): amount(advice.mean, "t"),
    }


def _recent(result: Result) -> Grid:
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
        per, label = units.get(quantity, (divisor, unit))
        label = label.replace(" ", "\N{NO-BREAK SPACE}")
        heading = quantity_name(quantity) + tr(" ({unit})", unit=label) * bool(label)
        written = {"f_over_target": "{:.2f}".format, "exploitation": "{:.0f}".format}.get(quantity, number)
        for method in result.advice:
            shown = values[quantity, method] / per
            columns[heading, method_name(method)] = [
                "–" if pd.isna(value) else written(value) for value in shown
            ]
    caption = tr("Recent years: medians, with catches as landed. * Projected means, under the advised rule")
    return Grid(pd.DataFrame(columns), caption)
