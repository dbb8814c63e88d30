"""The summary table and the table of recent years, as an official assessment has them, for each method."""

from collections.abc import Callable

import pandas as pd

from yearclass.data.age.recent import RECENT
from yearclass.data.results import Result
from yearclass.reports.advice.reference import given_label, target_name
from yearclass.reports.age import glance
from yearclass.reports.blocks import Grid, Section
from yearclass.reports.language import method_name, quantity_name, say
from yearclass.reports.numbers import amount, number, scale


def section(result: Result) -> Section:
    return Section(say("Summary tables", "要約表"), [_summary(result), _recent(result)])


def _summary(result: Result) -> Grid:
    columns = {method_name(method): _column(result, method) for method in result.advice}
    caption = say("MSY, the level and trend of the stock, and the ABC", "MSY、親魚量の水準と動向、およびABC")
    caption += say(". Posterior medians with 90% intervals", "。ベイズ推定は中央値と90%区間") * (
        "bayes" in result.advice
    )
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
        return amount(row["median"], "t") + say(f" ({remark})", f"（{remark}）") * bool(remark)

    def level(words: Callable[[pd.DataFrame], tuple[str, str]], ratio: str) -> str:
        times = number(own["median"][ratio], 2)
        return words(own)[0] + say(f" ({times} × target)", f"（目標の{times}倍）")

    msy = (
        tonnes("msy")
        if attrs["basis"] == "msy" and not attrs["doubt"]
        else say("Not identified", "定まらない")
    )
    return {
        say("Target spawning biomass", "目標管理基準値"): tonnes("ssb_target"),
        say("Its basis", "その根拠"): target_name(result, method),
        say("Limit spawning biomass", "限界管理基準値"): tonnes("ssb_limit"),
        say(f"Spawning biomass in {year}", f"{year}年の親魚量"): tonnes("ssb"),
        say("Its level", "親魚量の水準"): level(glance.stock_level, "ssb_over_target"),
        say(f"Fishing pressure in {year}", f"{year}年の漁獲圧の水準"): level(
            glance.fishing_level, "f_over_target"
        ),
        say("Trend of spawning biomass", "親魚量の動向"): glance.direction(own)[0],
        say("Maximum sustainable yield (MSY)", "最大持続生産量（MSY）"): msy,
        say(
            f"ABC for {advice.year}, β = {advice.beta:g}", f"{advice.year}年のABC（β = {advice.beta:g}）"
        ): amount(advice.mean, "t"),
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
    columns = {("", say("Year", "年")): [f"{year}{'*' * (year in projected)}" for year in values.index]}
    for quantity in RECENT:
        per, label = units.get(quantity, (divisor, unit))
        label = label.replace(" ", "\N{NO-BREAK SPACE}")
        heading = quantity_name(quantity) + say(f" ({label})", f"（{label}）") * bool(label)
        written = {"f_over_target": "{:.2f}".format, "exploitation": "{:.0f}".format}.get(quantity, number)
        for method in result.advice:
            shown = values[quantity, method] / per
            columns[heading, method_name(method)] = [
                "–" if pd.isna(value) else written(value) for value in shown
            ]
    caption = say(
        "Recent years: medians, with catches as landed. * Projected means, under the advised rule",
        "近年の資源量、親魚量、漁獲量、漁獲圧、および漁獲割合。中央値で、漁獲量は実績値。*は将来予測に基づく平均値",
    )
    return Grid(pd.DataFrame(columns), caption)
