"""Reference points, where they come from, and the stock set against them."""

import numpy as np
import pandas as pd
import xarray as xr

from yearclass.data.results import Result
from yearclass.data.spec.management import Management
from yearclass.data.spec.priors import split_key
from yearclass.reports.advice.age_figures import recruitment_figure, status_figure, yield_figure
from yearclass.reports.advice.charts import kobe_plot
from yearclass.reports.blocks import Block, Grid, Picture, Section
from yearclass.reports.language import method_name, own_name, say
from yearclass.reports.numbers import estimate, number, percent, scale

_NAMES = {
    "ssb_target": ("Target SSB", "目標管理基準値"),
    "ssb_limit": ("Limit SSB", "限界管理基準値"),
    "ssb_ban": ("Ban level", "禁漁水準"),
    "f_target": ("Target F", "目標F"),
    "spr_target": ("%SPR at the target F", "目標Fの%SPR"),
    "f_current": ("Current F", "現状のF"),
    "spr_current": ("%SPR at the current F", "現状のFの%SPR"),
    "f_current_over_target": ("Current F / target F", "現状のF / 目標F"),
    "msy": ("MSY", "MSY"),
    "ssb_msy": ("SBmsy", "SBmsy"),
    "f_msy": ("Fmsy", "Fmsy"),
    "ssb_limit_estimated": ("Limit SSB as estimated here", "限界管理基準値（本解析の推定値）"),
    "ssb_ban_estimated": ("Ban level as estimated here", "禁漁水準（本解析の推定値）"),
    "ssb_unfished": ("Long-run SSB without fishing", "漁獲がない場合の長期の親魚量"),
    "ssb_proxy": ("SSB at the %SPR proxy", "%SPR代替値での親魚量"),
    "yield_proxy": ("Yield at the %SPR proxy", "%SPR代替値での漁獲量"),
    "yield_target": ("Long-run catch at the target F", "目標Fでの長期の漁獲量"),
    "f_0.1": ("F0.1", "F0.1"),
    "f_max": ("Fmax", "Fmax"),
}
_GIVEN = {"given": ("given", "指定値"), "proposed": ("proposed", "案"), "adopted": ("adopted", "決定値")}
_CURVES = {
    "beverton_holt": ("Beverton-Holt", "ベバートン・ホルト型"),
    "ricker": ("Ricker", "リッカー型"),
    "hockey_stick": ("hockey stick", "ホッケー・スティック型"),
    "mean": ("constant mean", "平均一定"),
}


def curve_name(curve: str) -> str:
    return say(*_CURVES[curve])


def _medians(result: Result, method: str) -> pd.Series:
    table = result.tables["reference_points"]
    return table[table["method"] == method].set_index("quantity")["median"]


def levels(result: Result, method: str) -> dict[str, float]:
    labels = (say("Target", "目標"), say("Limit", "限界"), say("Ban", "禁漁"))
    return dict(zip(labels, _medians(result, method)[["ssb_target", "ssb_limit", "ssb_ban"]], strict=True))


def target_f(result: Result, method: str) -> dict[str, float]:
    return {say("Target", "目標"): _medians(result, method)["f_target"]}


def given_label(result: Result) -> str:
    return say(*_GIVEN[result.spec.management.points_are])


def target_name(result: Result, method: str) -> str:
    attrs, proxy = result.arrays[f"status_{method}"].attrs, f"F{result.spec.management.proxy_spr:g}%SPR"
    if "ssb_target" in attrs["official"].split():
        return given_label(result)
    return "SBmsy" if attrs["basis"] == "msy" else say(f"the SSB at {proxy}", f"{proxy}での親魚量")


def status_sentence(result: Result, method: str) -> str:
    status = result.arrays[f"status_{method}"]
    last, year = status.isel(year=-1), int(status["year"][-1])
    ssb, f, target = last["ssb_over_target"], last["f_over_target"], target_name(result, method)
    limit = estimate(last["ssb_over_limit"])
    text = say(
        f"In {year} spawning biomass over its target ({target}) was {estimate(ssb)} and over its limit "
        f"{limit}, and F over its target, compared by %SPR, {estimate(f)}.",
        f"{year}年の親魚量の目標（{target}）に対する比は{estimate(ssb)}、限界に対する比は{limit}、"
        f"Fの目標に対する比（%SPRで換算）は{estimate(f)}である。",
    )
    if method != "bayes":
        return text
    low, high = (
        percent(float(status["quadrant"].isel(side).sum()))
        for side in ({"stock_above": 0}, {"fishing_above": 1})
    )
    return text + say(
        f" The chance that the stock was below target is {low}, and that F was above target {high}.",
        f"親魚量が目標を下回っていた確率は{low}、Fが目標を上回っていた確率は{high}である。",
    )


def section(result: Result, methods: list[str]) -> Section:
    status = {method: result.arrays[f"status_{method}"] for method in methods}
    curves = {method: result.arrays[f"curves_{method}"] for method in methods}
    bands = say(" Bands hold 50% and 90% of the posterior.", "帯は事後分布の50%・90%区間である。") * (
        "bayes" in methods
    )
    cloud = say(
        " The cloud is the last year's posterior, and each corner gives its quadrant's chance.",
        "点群は最終年の事後分布、四隅の値は各象限の確率である。",
    ) * ("bayes" in methods)
    kobe = kobe_plot(
        {method: _in_own_regimes(result, found) for method, found in status.items()},
        ("ssb_over_target", "f_over_target"),
        say("SSB / target", "親魚量 / 目標管理基準値"),
        say("F / target F", "F / 目標F"),
    )
    by_year = say(
        "Fishing by year. F is set against the multiple of itself that would give the target's %SPR with "
        "that year's weights and M.",
        "年別の漁獲圧。Fは、その年の体重とMのもとで目標と同じ%SPRになるよう定数倍した値と比べる。",
    )
    points = say(
        "Recruits against the SSB that spawned them. Filled points are the years that the future is taken to "
        "resemble.",
        "親魚量と加入量。黒丸は将来予測の前提とする期間である。",
    )
    yields = say("Dotted lines mark the target F.", "点線は目標Fである。")
    targets = {method: _medians(result, method)["f_target"] for method in methods}
    blocks: list[Block] = [
        *(_source(result, method) for method in methods),
        _table(result, methods),
        say(
            "Every F in this table has the projection's selectivity. Current F is the level at which that "
            "selectivity gives the %SPR of recent fishing. A past year's F fell on other ages, so its ratio "
            "to the target also goes by %SPR, and is not its Fbar over the target F.",
            "この表のFはすべて将来予測の選択率によるものである。現状のFは、その選択率で近年の漁獲と同じ%SPRになる値である。"
            "過去の各年は選択率が異なるため、目標との比も%SPRで換算しており、Fbarを目標Fで割った値とは一致しない。",
        ),
        *_beyond_history(result),
        Picture(
            "kobe", kobe, say("Kobe plot.", "神戸プロット。") + cloud + _regimes_in_words(result, status)
        ),
        Picture("fishing_by_year", status_figure(status), by_year + bands),
        Picture("recruitment_curve", recruitment_figure(curves), points + bands),
        Picture("yield_curve", yield_figure(curves, targets), yields + bands),
    ]
    if "vpa" in methods:
        blocks.append(_fits(result.tables["recruitment_curves"]))
    return Section(say("Reference points", "管理基準値"), blocks)


def _beyond_history(result: Result) -> list[str]:
    en = "Recruitment is not extrapolated beyond the greatest SSB seen, and may be taken to fall there (see "
    en += "“The rule and what it assumes”). So the SSB without fishing can be less than %SPR would suggest."
    ja = "過去最大の親魚量を超える範囲では加入量を外挿せず、減少を仮定することもある"
    ja += "（「漁獲管理規則と将来予測の設定」を参照）。"
    ja += "このため、漁獲がない場合の親魚量は%SPRから予想される値より小さいことがある。"
    return [] if result.spec.management.extrapolate_curve else [say(en, ja)]


def _in_own_regimes(result: Result, status: xr.Dataset) -> xr.Dataset:
    """With the years of another regime marked, and set against its own points where the run has those."""
    regimes = np.array([result.spec.recruitment.regime_of(year) for year in status["year"].values])
    own = {f"{name}_over_target": status.get(f"{name}_over_regime_target") for name in ("ssb", "f")}
    status = status.assign({name: values for name, values in own.items() if values is not None})
    return status.assign(other_regime=("year", regimes != status.attrs["regime"]))


def _regimes_in_words(result: Result, status: dict[str, xr.Dataset]) -> str:
    first = next(iter(status.values()))
    if not _in_own_regimes(result, first)["other_regime"].any():
        return ""
    if "ssb_over_regime_target" in first:
        return say(
            " Triangles are the years of another regime, set against that regime's own reference points.",
            "三角は別のレジームの年で、そのレジームの管理基準値と比べている。",
        )
    return say(
        " Triangles are the years of another regime, to which these reference points do not apply.",
        "三角は別のレジームの年で、この管理基準値は当てはまらない。",
    )


def _source(result: Result, method: str) -> str:
    attrs, settings = result.arrays[f"status_{method}"].attrs, result.spec.management
    official = [say(*_NAMES[key]) for key in _NAMES if key in attrs["official"].split()]
    text = say(f"{method_name(method)}: ", f"{method_name(method)}：")
    if official:
        text += say(
            f"these are not estimated, but {given_label(result)}: {', '.join(official)}. Where estimated "
            "here, ",
            f"{'、'.join(official)}は推定せず、{given_label(result)}を用いる。本解析の推定値では、",
        )
    if attrs["basis"] == "msy":
        text += say(
            "the target is the constant F with the greatest long-run mean catch (MSY), and the mean "
            "SSB there. ",
            "長期の平均漁獲量を最大（MSY）にする一定のFと、そのときの平均親魚量を目標とする。",
        )
        if attrs["doubt"] and settings.proxy_limit == "lowest":
            return text + _proxy_levels(settings)
        limit, ban = f"{settings.limit_yield:.0%}", f"{settings.ban_yield:.0%}"
        return text + say(
            f"The limit and the ban level are the lower SSBs that yield {limit} and {ban} of MSY.",
            f"限界管理基準値と禁漁水準は、MSYの{limit}と{ban}が得られる親魚量である。",
        )
    proxy, past = f"F{settings.proxy_spr:g}%SPR", settings.proxy_recruitment == "past"
    en, ja = ("mean past", "過去の平均加入量") if past else ("the projection's own", "将来予測と同じ加入量")
    text += say(
        f"the target is the proxy {proxy}, and the mean SSB that {en} recruitment gives there. "
        "MSY is not used. ",
        f"代替値 {proxy} と、{ja}のもとでの平均親魚量を目標とする。MSYは用いない。",
    )
    return text + _proxy_levels(settings)


def _proxy_levels(settings: Management) -> str:
    def share(value: float) -> str:
        return say(f"{100 * value:g}% of the target", f"目標の{100 * value:g}%")

    lowest = say(
        "the lowest SSB of the series, but at most half the target", "過去最低親魚量（目標の半分が上限）"
    )
    limit = lowest if settings.proxy_limit == "lowest" else share(settings.proxy_limit)
    ban = (
        say("a tenth of the limit", "その10分の1")
        if settings.proxy_ban == "tenth"
        else share(settings.proxy_ban)
    )
    return say(
        f"The limit is {limit}. The ban level is {ban}.", f"限界管理基準値は{limit}、禁漁水準は{ban}である。"
    )


def _table(result: Result, methods: list[str]) -> Grid:
    table, rows = result.tables["reference_points"], []
    attrs = {method: result.arrays[f"status_{method}"].attrs for method in methods}
    order = [*_NAMES, *table["quantity"]]
    for quantity in sorted(table["quantity"].unique(), key=order.index):
        found = table[table["quantity"] == quantity]
        divisor, unit = scale(found["median"].max(), found["unit"].iloc[0])
        cells = dict.fromkeys(methods, "–")
        for row in found.itertuples():
            cells[row.method] = number(row.median / divisor)
            if quantity in attrs[row.method]["official"].split():
                cells[row.method] += say(f" ({given_label(result)})", f"（{given_label(result)}）")
            elif pd.notna(row.lower):
                cells[row.method] += f" ({number(row.lower / divisor)}–{number(row.upper / divisor)})"
            if quantity in ("msy", "ssb_msy", "f_msy") and attrs[row.method]["doubt"]:
                cells[row.method] += say(", not identified", "、定まらない")
        kind, label = split_key(quantity)
        name = say(*_NAMES[kind]) if kind in _NAMES else f"F{kind.split('_')[1]}%SPR"
        name += say(f": {own_name(label)}", f"：{own_name(label)}") if label is not None else ""
        rows.append([name, "" if unit == "1" else unit, *cells.values()])
    ages = attrs[methods[0]]["fbar_ages"]
    caption = say(
        f"Reference points, with F as the mean over ages {ages}", f"管理基準値（Fは{ages}歳の平均）"
    )
    caption += say("; posterior median and 90% interval", "。事後分布は中央値と90%区間") * (
        "bayes" in methods
    )
    return Grid(pd.DataFrame(rows, columns=["", say("Unit", "単位"), *map(method_name, methods)]), caption)


def _fits(table: pd.DataFrame) -> Grid:
    roles = {"used": say("Projected", "将来予測に使用"), "fitted": say("Fitted", "当てはめ")}
    frame = table.assign(role=table["role"].map(roles), curve=table["curve"].map(curve_name))
    frame.columns = ["", say("Curve", "再生産関係"), say("Years", "年数"), "a", "b", "SD", "ρ", "AICc"]
    caption = say("Recruitment curves for the VPA, in fish and tonnes", "VPAの再生産関係（単位は尾とトン）")
    return Grid(frame, caption, folded=True)
