"""The risks of advice as it is given, from old data and with error, in words and a table."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from yearclass.data.results import Advice, Result
from yearclass.reports.blocks import Block, Grid, Section
from yearclass.reports.language import method_name, say
from yearclass.reports.numbers import frequency, number, percent, scale

_PROCEDURES = {
    "perfect": ("Perfect knowledge", "完全情報"),
    "lag": ("Lag", "時間遅れ"),
    "shortcut": ("Lag and error", "時間遅れと評価誤差"),
    "vpa": ("Refitted VPA", "VPAの再評価"),
    "bayes": ("Refitted Bayesian", "ベイズの再評価"),
    "type2": ("Type-2 rule", "2系規則"),
    "one_over_two": ("1-over-2 rule", "1-over-2規則"),
    "escapement": ("Escapement", "取り残し方策"),
}
_SOURCES = {
    "given": ("as given", "設定値"),
    "history": ("the highest of the stock's history", "過去の最大値"),
    "target": (
        "1.5 times the target, which is more than any past year's",
        "過去の最大値を上回る、目標の1.5倍",
    ),
    "posterior": ("from the posterior", "事後分布による"),
    "bootstrap": ("from the VPA's bootstrap", "VPAのブートストラップによる"),
    "retrospective": ("from the VPA's retrospective errors", "VPAのレトロスペクティブ誤差による"),
    "usual": ("a usual value, since this run cannot tell", "この解析からは求められないため慣用値"),
}
_BETWEEN = {
    "quota": ("that the quotas since then were caught", "その後は漁獲枠どおりに漁獲された"),
    "last_f": (
        "that fishing has stayed as in the last year of the data",
        "その後の漁獲圧はデータ最終年と同じ",
    ),
    "true_f": ("the true fishing since then, which no manager knows", "その後の真の漁獲圧が分かる"),
}


def procedure_name(procedure: str) -> str:
    """A user's name stays as it is."""
    return say(*_PROCEDURES.get(procedure, (procedure, procedure)))


def _values(result: Result, method: str) -> pd.Series | None:
    """By procedure, β and measure. A single path has none, nor has a run that an earlier version saved."""
    table = result.tables.get("closed_loop")
    if table is None or method not in set(table["truth"]):
        return None
    return table[table["truth"] == method].set_index(["procedure", "beta", "measure"])["value"].sort_index()


def paragraph(result: Result, row: Advice, stock: str) -> list[str]:
    if (values := _values(result, row.method)) is None:
        return []
    used, settings = result.arrays[f"closed_loop_{row.method}"].attrs, result.spec.management
    below, above, capped = (
        (frequency if name == "p_capped" else percent)(values["shortcut", row.beta, name])
        for name in ("p_ever_below_limit", "p_above_target", "p_capped")
    )
    late, cap = percent(values["lag", row.beta, "p_ever_below_limit"]), number(used["max_f"], 2)
    text = say(
        f"Quotas are set from data {_years(used['lag'])} old, by an assessment that errs. Allowing for both, "
        f"the chance that {stock} is ever below the limit by {row.risk_year} is {below} ({late} from the lag "
        f"alone), and that it is then above the target {above}. This assumes that the fleet cannot fish at a "
        f"rate over {cap}, which stops it in {capped} of years",
        f"漁獲枠は{used['lag']}年前までのデータから、誤差のある資源評価によって決まる。両方を考慮すると、"
        f"{row.risk_year}年までに{stock}が一度でも限界管理基準値を下回る確率は{below}（時間遅れのみでは{late}）、"
        f"同年に目標管理基準値を上回る確率は{above}である。漁獲圧は{cap}を超えないと仮定しており、"
        f"{capped}の年でこの上限に達する",
    )
    loose = percent(used["risk_without_cap"])
    text += say(
        f"; without that cap the first chance is {loose}. ",
        f"。この上限がなければ限界を下回る確率は{loose}となる。",
    )
    text += largest_beta(settings, used["largest_beta"])
    if settings.limit_risk is None:
        most, beta = f"{used['usual_risk3']:.0%}", used["cautious_beta"]
        en, ja = (
            f"also keeps every year's risk to the limit within {most}",
            f"さらに各年の限界を下回る確率も{most}以下",
        )
        text += (
            say(f" None {en}.", f"{ja}となるβはない。")
            if pd.isna(beta)
            else say(f" The largest that {en} is {beta:g}.", f"{ja}となる最大のβは{beta:g}である。")
        ) * bool(pd.notna(used["largest_beta"]))
    return [text]


def largest_beta(settings: Any, beta: float) -> str:
    goal = f"{100 * (1 - settings.risk):g}%"
    en, ja = f"reaches the target with a chance of at least {goal}", f"目標達成確率が{goal}以上"
    if settings.limit_risk is not None:
        most = f"{100 * settings.limit_risk:g}%"
        en, ja = (
            f"{en} and keeps the risk to the limit within {most}",
            f"{ja}かつ限界を下回る確率が{most}以下",
        )
    if pd.isna(beta):
        return say(f"No β that was tried {en}.", f"{ja}となるβは、試した範囲にはない。")
    return say(f"The largest β tried that {en} is {beta:g}.", f"{ja}となる最大のβは{beta:g}である。")


def _years(count: int) -> str:
    return "1 year" if count == 1 else f"{count} years"


def assumptions(used: Mapping[str, Any]) -> str:
    """From a described `ManagementCycle`."""
    between = say(*_BETWEEN[used["between"]])
    cap, sd, rho = (
        f"{number(used[key], 2)}{say(' (', '（')}{say(*_SOURCES[used[f'{key}_from']])}{say(')', '）')}"
        for key in ("max_f", "error_sd", "error_rho")
    )
    text = say(
        f"Each quota comes from data that end {_years(used['lag'])} before, and a forecast that assumes mean "
        f"recruitment and {between}. The rate of fishing is at most {cap}. The error in the stock's size has "
        f"a log SD of {sd}, and a correlation between years of {rho}.",
        f"各年の漁獲枠は{used['lag']}年前までのデータと、加入は平均的で{between}と仮定した予測から求める。"
        f"漁獲圧の上限は{cap}である。資源量の評価誤差は対数標準偏差が{sd}、年間の相関が{rho}である。",
    )
    if (every := used["interval"]) > 1:
        text += say(f" The stock is assessed every {every} years.", f"資源評価は{every}年ごとに行う。")
    if (share := used["carry_over"]) > 0:
        text += say(f" Up to {share:.0%} of a quota is carried over.", f"漁獲枠の{share:.0%}まで繰り越せる。")
    mean, spread = used["implementation_mean"], used["implementation_sd"]
    if mean == 1 and not spread:
        return text + say(
            " The fleet tries to take exactly its quota.", "漁業は漁獲枠ちょうどの漁獲を目指す。"
        )
    return text + say(
        f" The fleet tries to take {mean:g} times its quota on average, with a log SD of {spread:g}.",
        f"漁業は平均して漁獲枠の{mean:g}倍（対数標準偏差{spread:g}）の漁獲を目指す。",
    )


def sections(result: Result) -> list[Section]:
    blocks: list[Block] = []
    for row in result.advice.values():
        if (values := _values(result, row.method)) is not None:
            used = result.arrays[f"closed_loop_{row.method}"].attrs
            blocks += [f"{method_name(row.method)}{say(': ', '：')}{assumptions(used)}"]
            blocks += [_grid(row, values, used["replicates"], folded=len(blocks) > 1)]
    more = say(
        "The error here is a shortcut: the manager knows each replicate's own biology and recruitment curve. "
        "“yearclass evaluate” refits the assessment itself in every year, and tries other truths.",
        "ここでの評価誤差は簡便法であり、管理者は各試行の生物特性と再生産関係を知っている。"
        "資源評価そのものを毎年やり直し、別の真実のもとでも試すには「yearclass evaluate」を用いる。",
    )
    return [Section(say("Risks in practice", "実際の運用でのリスク"), [*blocks, more])] if blocks else []


def _grid(row: Advice, values: pd.Series, replicates: int, folded: bool) -> Grid:
    def column(procedure: str, measure: str) -> pd.Series:
        return values[procedure].xs(measure, level="measure").iloc[::-1]

    catch = column("shortcut", "mean_catch")
    divisor, unit = scale(catch.max(), row.unit)
    columns: dict[str, Any] = {"β": [f"{beta:g}" for beta in catch.index]}
    for procedure in ("perfect", "lag", "shortcut"):
        columns[procedure_name(procedure)] = list(map(percent, column(procedure, "p_ever_below_limit")))
    for measure, heading in (
        ("risk3", say("Worst year", "各年の最大")),
        ("p_above_target", say("Above target", "目標を上回る確率")),
        ("p_capped", say("Years at cap", "上限の年")),
    ):
        columns[heading] = list(
            map(frequency if measure == "p_capped" else percent, column("shortcut", measure))
        )
    columns[say(f"Mean catch ({unit})", f"平均漁獲量（{unit}）")] = list(catch / divisor)
    who, error = method_name(row.method), f"{50 / replicates**0.5:.1f}"
    caption = say(
        f"{who}, {row.year}–{row.risk_year}. The first three chances are of ever being below the limit; the "
        f"other columns are with lag and error. From {replicates:,} replicates, so a chance has a Monte "
        f"Carlo error of at most {error} points",
        f"{who}、{row.year}–{row.risk_year}年。左の3列は一度でも限界を下回る確率で、その他の列は時間遅れと評価誤差を含む。試行は{replicates:,}回で、"
        f"確率のモンテカルロ誤差は{error}ポイント以下",
    )
    return Grid(pd.DataFrame(columns), caption, folded)
