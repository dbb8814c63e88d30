"""The advice: next year's catch, reference points, projections, and the forecast's variance."""

from typing import Any

import pandas as pd

from yearclass.data.results import Result
from yearclass.reports.age import reference
from yearclass.reports.age.advice_figures import rule_figure, variance_figure, variance_sources
from yearclass.reports.age.assumptions import assumptions
from yearclass.reports.blocks import Block, Grid, Picture, Section
from yearclass.reports.language import method_name, say
from yearclass.reports.management import fan_chart, risk_table, scenario_label
from yearclass.reports.numbers import amount, number, percent, scale

# The tables show every year up to the risk year, and about this many after it.
_LATER_YEARS = 2
_MOST_YEARS = 16
_MOST_FANS = 5


def headline(result: Result) -> list[str]:
    rows = _advice(result)
    if not rows:
        return []
    first = rows[0]
    found = [
        reference.status_sentence(result, first.method),
        f"{_catch(first)}{say(' ', '')}{_risk(result, first)}",
    ]
    return found + [_beside(row) for row in rows[1:]]


def sections(result: Result) -> list[Section]:
    rows = _advice(result)
    if not rows:
        return []
    found = [_advice_section(result, rows), reference.section(result, [row.method for row in rows])]
    return [*found, _projections(result, rows), *_variance(result, rows[0])]


def _advice(result: Result) -> list[Any]:
    return list(result.tables["advice"].itertuples()) if "advice" in result.tables else []


def _advised(result: Result, row: Any) -> str:
    names = result.tables["projection"]["scenario"].unique()
    return next(name for name in names if name.startswith("beta_") and float(name[5:]) == row.beta)


def _interval(row: Any) -> str:
    divisor, _ = scale(row.mean, "t")
    return f"{number(row.lower / divisor)}–{number(row.upper / divisor)}"


def _catch(row: Any) -> str:
    catch, chance = amount(row.mean, "t"), percent(row.p_overfishing)
    text = say(
        f"With β = {row.beta:g} the harvest control rule gives a mean catch of {catch} in {row.year} "
        f"(90%: {_interval(row)}).",
        f"β = {row.beta:g} の漁獲管理規則による{row.year}年の平均漁獲量は{catch}"
        f"（90%区間 {_interval(row)}）です。",
    )
    if row.method != "bayes":
        en = " The interval allows for future recruitment alone."
        return text + say(en, "この区間は将来の加入変動のみを考慮しています。")
    return text + say(
        f" Taken as a quota, that catch has a {chance} chance of exceeding the target F.",
        f"この量を漁獲した場合、Fが目標を上回る確率は{chance}です。",
    )


def _risk(result: Result, row: Any) -> str:
    settings = result.spec.management
    above, below = percent(row.p_above_target), percent(row.p_ever_below_limit)
    text = say(
        f"Under the rule, the chance that spawning biomass is above the target in {row.risk_year} is "
        f"{above}, and that it is ever below the limit by then {below}. ",
        f"この規則のもとで{row.risk_year}年に親魚量が目標管理基準値を上回る確率は{above}、"
        f"それまでに一度でも限界管理基準値を下回る確率は{below}です。",
    )
    goal = f"{100 * (1 - settings.risk):g}%"
    en, ja = f"reaches the target with a chance of at least {goal}", f"目標達成確率が{goal}以上"
    if settings.limit_risk is not None:
        most = f"{100 * settings.limit_risk:g}%"
        en, ja = (
            f"{en} and keeps the risk to the limit within {most}",
            f"{ja}かつ限界を下回る確率が{most}以下",
        )
    if pd.isna(row.largest_beta):
        return text + say(f"No β that was tried {en}.", f"{ja}となるβは、試した範囲にはありません。")
    best = f"{row.largest_beta:g}"
    return text + say(f"The largest β tried that {en} is {best}.", f"{ja}となる最大のβは{best}です。")


def _beside(row: Any) -> str:
    catch, chance = amount(row.mean, "t"), percent(row.p_overfishing_by_posterior)
    return say(
        f"The same rule on the VPA gives {catch} (90%: {_interval(row)}, from future recruitment alone). "
        f"By the posterior, that catch has a {chance} chance of exceeding the target F.",
        f"同じ規則をVPAに適用すると{catch}（将来の加入変動のみによる90%区間 {_interval(row)}）です。"
        f"事後分布によれば、この量を漁獲した場合にFが目標を上回る確率は{chance}です。",
    )


def _advice_section(result: Result, rows: list[Any]) -> Section:
    first, curves = rows[0], {row.method: result.arrays[f"curves_{row.method}"] for row in rows}
    caption = say(
        "The rule: F is β times the target F above the limit, and falls to zero at the ban level. Reference "
        "points of a posterior are drawn at their medians.",
        "漁獲管理規則。限界管理基準値以上では目標Fのβ倍とし、禁漁水準で0になります。"
        "事後分布の管理基準値は中央値で示します。",
    )
    levels = {method: reference.levels(result, method) for method in curves}
    blocks: list[Block] = [_side_by_side(rows), _options(result, rows)]
    blocks += [Picture("rule", rule_figure(curves, levels), caption), *assumptions(result, list(curves))]
    return Section(say(f"Advice for {first.year}", f"{first.year}年の漁獲量の算定"), blocks)


def _side_by_side(rows: list[Any]) -> Grid:
    year, then = rows[0].year, rows[0].risk_year
    divisor, unit = scale(max(row.mean for row in rows), "t")
    lines = {
        say(f"Mean catch in {year} ({unit})", f"{year}年の平均漁獲量（{unit}）"): lambda r: number(
            r.mean / divisor
        ),
        say("Median", "中央値"): lambda r: number(r.median / divisor),
        say("90% interval", "90%区間"): lambda r: f"{number(r.lower / divisor)}–{number(r.upper / divisor)}",
        say("Chance that the mean catch exceeds the target F", "平均漁獲量でFが目標を上回る確率"): lambda r: (
            percent(r.p_overfishing)
        ),
        say(f"Chance of SSB above the target in {then}", f"{then}年に目標を上回る確率"): lambda r: percent(
            r.p_above_target
        ),
        say(f"Chance of SSB ever below the limit by {then}", f"{then}年までに限界を下回る確率"): lambda r: (
            percent(r.p_ever_below_limit)
        ),
        say("Largest β within the stated risk", "リスクの条件を満たす最大のβ"): lambda r: (
            "–" if pd.isna(r.largest_beta) else f"{r.largest_beta:g}"
        ),
    }
    columns = {method_name(row.method): [cell(row) for cell in lines.values()] for row in rows}
    caption = say(
        f"The advice with β = {rows[0].beta:g}. Each method's chances are by its own estimates",
        f"β = {rows[0].beta:g} での算定結果。確率はそれぞれの手法の推定値による",
    )
    return Grid(pd.DataFrame({"": list(lines), **columns}), caption)


def _options(result: Result, rows: list[Any]) -> Grid:
    """Each scenario's catch now, and where it leads."""
    table, year, then = result.tables["projection"], rows[0].year, rows[0].risk_year
    means, names = (
        table.set_index(["method", "quantity", "year", "scenario"])["mean"].sort_index(),
        table["scenario"].unique(),
    )
    divisor, unit = scale(max(row.mean for row in rows), "t")
    columns = {say("Scenario", "シナリオ"): [scenario_label(name) for name in names]}
    for row in rows:
        who = method_name(row.method)
        catch = means[row.method, "catch", year].reindex(names) / divisor
        columns[say(f"{who}: catch", f"{who}：漁獲量")] = list(catch)
        for quantity, heading in (
            ("p_above_target", say(f"{who}: above target", f"{who}：目標超え")),
            ("p_ever_below_limit", say(f"{who}: below limit", f"{who}：限界割れ")),
        ):
            chances = means[row.method, quantity, then].reindex(names)
            columns[heading] = ["–" if pd.isna(chance) else percent(chance) for chance in chances]
    caption = say(
        f"Mean catch in {year} ({unit}), with the chances that SSB is above the target in {then} and "
        "ever below the limit by then",
        f"{year}年の平均漁獲量（{unit}）、{then}年に親魚量が目標を上回る確率、それまでに一度でも限界を下回る確率",
    )
    return Grid(pd.DataFrame(columns), caption)


def _projections(result: Result, rows: list[Any]) -> Section:
    table, first = result.tables["projection"], rows[0]
    advised, own = _advised(result, first), table[table["method"] == first.method]
    levels = {"ssb": reference.levels(result, first.method)}

    def fans(name: str, series: dict, quantities: tuple[str, ...], en: str, ja: str) -> Picture:
        who = method_name(first.method)
        en += f" Means and 90% bands; the reference points are those of the {who} advice."
        ja += f"平均と90%区間。管理基準値は{who}のものです。"
        return Picture(name, fan_chart(table, series, quantities, result.estimates, levels), say(en, ja))

    def of_first(names: list[str]) -> dict[str, tuple[str, str]]:
        return {scenario_label(name): (first.method, name) for name in [advised, *names][:_MOST_FANS]}

    both, rule = {method_name(row.method): (row.method, advised) for row in rows}, scenario_label(advised)
    every = ("ssb", "catch", "recruitment", "fbar")
    blocks: list[Block] = [
        fans("projection", both, every, f"Projection with {rule}.", f"{rule} での将来予測。")
    ]
    names = [name for name in own["scenario"].unique() if not name.startswith("beta_")]
    predators = [name for name in names if name.startswith("predators_")]
    others = of_first([name for name in names if name not in predators])
    blocks.append(fans("scenarios", others, every[:2], "Other ways to fish.", "他の漁獲シナリオとの比較。"))
    if predators:
        en, ja = (
            f"The rule with {rule} if the predators change.",
            f"捕食者が増減した場合の {rule} での将来予測。",
        )
        blocks.append(fans("predator_scenarios", of_first(predators), every[:2], en, ja))
    for row in rows:
        blocks += _yearly_tables(table, row, folded=row is not first)
    return Section(say("Projections", "将来予測"), blocks)


def _yearly_tables(table: pd.DataFrame, row: Any, folded: bool) -> list[Grid]:
    first, last, who = int(table["year"].min()), int(table["year"].max()), method_name(row.method)
    later = [row.risk_year + (last - row.risk_year) * (i + 1) // _LATER_YEARS for i in range(_LATER_YEARS)]
    years = [*range(first, row.risk_year)[: _MOST_YEARS - 1 - _LATER_YEARS], row.risk_year, *later]
    captions = {
        "ssb": ("mean spawning biomass", "平均親魚量"),
        "catch": ("mean catch", "平均漁獲量"),
        "p_above_target": ("chance of SSB above the target", "親魚量が目標管理基準値を上回る確率"),
        "p_above_limit": ("chance of SSB above the limit", "親魚量が限界管理基準値を上回る確率"),
        "p_above_ban": ("chance of SSB above the ban level", "親魚量が禁漁水準を上回る確率"),
        "p_ever_below_limit": (
            f"chance that SSB has been below the limit since {row.year}",
            f"{row.year}年以降に一度でも限界管理基準値を下回る確率",
        ),
    }
    return [
        risk_table(table, row.method, quantity, say(f"{who}: {en}", f"{who}：{ja}"), years, folded or i > 2)
        for i, (quantity, (en, ja)) in enumerate(captions.items())
    ]


def _variance(result: Result, row: Any) -> list[Section]:
    table = result.tables.get("forecast_variance")
    if table is None or table.empty:
        return []
    blocks: list[Block] = []
    for quantity, year, en, ja in (
        ("catch", row.year, "catch", "漁獲量"),
        ("ssb", row.risk_year, "spawning biomass", "親魚量"),
    ):
        for _, shares in table[(table["quantity"] == quantity) & (table["year"] == year)].iterrows():
            parts = [(label, f"{shares[source]:.0%}") for source, label in variance_sources().items()]
            blocks.append(
                say(
                    f"Variance of {en} in {year}: {', '.join(f'{a.lower()} {b}' for a, b in parts)}.",
                    f"{year}年の{ja}の分散の内訳：{'、'.join(a + b for a, b in parts)}。",
                )
            )
    blocks.append(
        say(
            "Better surveys would shrink the part of the current state, and a longer series that of the "
            "parameters. A VPA's projection has future recruitment alone.",
            "現在の資源状態による部分は調査の充実で、パラメータによる部分はデータの蓄積で小さくできます。"
            "VPAの将来予測に含まれるのは将来の加入変動だけです。",
        )
    )
    caption = say(
        "Shares of the variance on the log scale, under the advised rule. What state and parameters share is "
        "counted as state.",
        "算定に用いた規則のもとでの対数分散の内訳。資源状態とパラメータに共通する部分は資源状態に含めます。",
    )
    blocks.append(Picture("forecast_variance", variance_figure(table), caption))
    return [Section(say("Why the forecast is uncertain", "予測の不確実性の内訳"), blocks)]
