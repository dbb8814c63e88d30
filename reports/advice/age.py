"""The age-structured advice: reference points, projections, and the forecast's variance."""

from yearclass.data.age.review import as_landed
from yearclass.data.results import Advice, Result, ScenarioName
from yearclass.reports.advice import closed_loop, outcomes, reference
from yearclass.reports.advice.age_figures import rule_figure, variance_figure, variance_sources
from yearclass.reports.advice.assumptions import assumptions
from yearclass.reports.advice.charts import fan_chart
from yearclass.reports.advice.long_run import sensitivity
from yearclass.reports.advice.outcomes import scenario_label
from yearclass.reports.blocks import Block, Picture, Section
from yearclass.reports.language import method_name, say

_MOST_FANS = 5


def headline(result: Result) -> list[str]:
    rows = list(result.advice.values())
    if not rows:
        return []
    first = rows[0]
    found = [reference.status_sentence(result, first.method), *outcomes.advice_paragraphs(result, first)]
    return found + [outcomes.beside_posterior(row) for row in rows[1:]]


def sections(result: Result) -> list[Section]:
    rows = list(result.advice.values())
    if not rows:
        return []
    rest = [
        *closed_loop.sections(result),
        reference.section(result, [row.method for row in rows]),
        _projections(result, rows),
        _rule(result, rows),
        *_variance(result, rows[0]),
    ]
    title = say(f"Advice for {rows[0].year}", f"{rows[0].year}年のABCの算定")
    advice = Section(
        title, [outcomes.side_by_side(rows), outcomes.options(result, rows), *sensitivity(result)]
    )
    return [advice, *rest]


def _rule(result: Result, rows: list[Advice]) -> Section:
    curves = {row.method: result.arrays[f"curves_{row.method}"] for row in rows}
    caption = say(
        "The rule: F is β times the target F above the limit, and falls to zero at the ban level. Reference "
        "points of a posterior are drawn at their medians.",
        "漁獲管理規則。限界管理基準値以上では目標Fのβ倍とし、禁漁水準で0になる。"
        "事後分布の管理基準値は中央値で示す。",
    )
    levels = {method: reference.levels(result, method) for method in curves}
    blocks: list[Block] = [
        Picture("rule", rule_figure(curves, levels), caption),
        *assumptions(result, list(curves)),
    ]
    return Section(say("The rule and what it assumes", "漁獲管理規則と将来予測の設定"), blocks)


def _projections(result: Result, rows: list[Advice]) -> Section:
    table, first = result.tables["projection"], rows[0]
    advised, own = first.scenario, table[table["method"] == first.method]
    levels = {"ssb": reference.levels(result, first.method), "fbar": reference.target_f(result, first.method)}
    landed = as_landed(result.data).dropna("year")

    def fans(name: str, series: dict, quantities: tuple[str, ...], en: str, ja: str) -> Picture:
        who = method_name(first.method)
        en += f" Means and 90% bands; the reference points are those of the {who} advice."
        ja += f"平均と90%区間。管理基準値は{who}のものである。"
        if (
            paths := result.arrays.get(f"paths_{first.method}") if name == "projection" else None
        ) is not None:
            en, ja = f"{en} Thin lines are a few of its futures.", f"{ja}細線はその将来の推移の例である。"
        figure = fan_chart(table, series, quantities, result.estimates, levels, landed, paths)
        return Picture(
            name, figure, say(f"{en} Past catches are as landed.", f"{ja}過去の漁獲量は実績値である。")
        )

    def of_first(names: list[str]) -> dict[str, tuple[str, str]]:
        return {scenario_label(name): (first.method, name) for name in [advised, *names][:_MOST_FANS]}

    both, rule = {method_name(row.method): (row.method, advised) for row in rows}, scenario_label(advised)
    every = ("ssb", "catch", "recruitment", "fbar")
    blocks: list[Block] = [
        fans("projection", both, every, f"Projection with {rule}.", f"{rule} での将来予測。")
    ]
    names = [name for name in own["scenario"].unique() if ScenarioName.of(name).kind != "beta"]
    names = [name for name in names if ScenarioName.of(name).kind != "larvae"]
    predators = [name for name in names if ScenarioName.of(name).kind == "predators"]
    others = of_first([name for name in names if name not in predators])
    blocks.append(fans("scenarios", others, every[:2], "Other ways to fish.", "他の漁獲シナリオとの比較。"))
    if predators:
        en, ja = (
            f"The rule with {rule} if the predators change.",
            f"捕食者が増減した場合の {rule} での将来予測。",
        )
        blocks.append(fans("predator_scenarios", of_first(predators), every[:2], en, ja))
    for row in rows:
        blocks += outcomes.yearly_tables(
            result, row, "ssb", folded=row is not first, landed=landed.to_series()
        )
    return Section(say("Projections with perfect knowledge", "将来予測（完全情報）"), blocks)


def _variance(result: Result, row: Advice) -> list[Section]:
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
            "現在の資源状態による部分は調査の充実で、パラメータによる部分はデータの蓄積で小さくできる。"
            "VPAの将来予測に含まれるのは将来の加入変動だけである。",
        )
    )
    caption = say(
        "Shares of the variance on the log scale, under the advised rule and with weights, maturity and "
        "selectivity held. What state and parameters share is counted as state.",
        "算定に用いた規則のもとでの対数分散の内訳（体重・成熟率・選択率は固定）。"
        "資源状態とパラメータに共通する部分は資源状態に含める。",
    )
    blocks.append(Picture("forecast_variance", variance_figure(table), caption))
    return [Section(say("Why the forecast is uncertain", "予測の不確実性の内訳"), blocks)]
