"""The first screen: where the stock stands, the advice and its risk, and how well the model has forecast."""

import pandas as pd

from yearclass.data.age.recent import RECENT_YEARS
from yearclass.data.results import Advice, Result
from yearclass.reports.advice.closed_loop import largest_beta
from yearclass.reports.advice.reference import target_name
from yearclass.reports.blocks import Card, Cards
from yearclass.reports.language import method_name, say
from yearclass.reports.numbers import amount, number, percent, scale

# A stock that changes by less than this share a year is level.
_LEVEL = 0.05
# Under this share of its target a stock is shown as depleted, though a limit from its history is not passed.
_DEPLETED = 0.25
# Chances of ever being below the limit from which the risk is shown as doubtful, and as bad.
_SOME_RISK, _MUCH_RISK = 0.05, 0.25


def rows_of(result: Result, method: str) -> pd.DataFrame:
    table = result.tables["summary"]
    return table[table["method"] == method].set_index("quantity")


def cards(result: Result) -> Cards:
    """By the posterior, or failing that by the VPA."""
    advice = next(iter(result.advice.values()))
    own = rows_of(result, advice.method)
    found = [_stock(result, advice, own), _fishing(own), _trend(own), _catch(result, advice)]
    return Cards([*found, _risk(result, advice), _record(result, advice.method)])


def stock_level(own: pd.DataFrame) -> tuple[str, str]:
    """In words, and the tone in which to show them."""
    if own["median"]["ssb_over_limit"] < 1:
        return say("Below the limit", "限界管理基準値を下回る"), "bad"
    if own["median"]["ssb_over_target"] < 1:
        return say("Below target, above the limit", "目標を下回り、限界を上回る"), "doubtful"
    return say("Above the target", "目標管理基準値を上回る"), "good"


def fishing_level(own: pd.DataFrame) -> tuple[str, str]:
    if own["median"]["f_over_target"] > 1:
        return say("Above the target", "目標の水準を上回る"), "bad"
    return say("Below the target", "目標の水準を下回る"), "good"


def direction(own: pd.DataFrame) -> tuple[str, str]:
    if abs(change := own["median"]["ssb_trend"]) < _LEVEL:
        return say("Level", "横ばい"), ""
    return (say("Increasing", "増加"), "good") if change > 0 else (say("Decreasing", "減少"), "bad")


def _interval(row: pd.Series, divisor: float = 1.0, digits: int = 3) -> str:
    bounds = "–".join(number(row[bound] / divisor, digits) for bound in ("lower", "upper"))
    return "" if pd.isna(row["lower"]) else say(f" (90%: {bounds})", f"（90%区間 {bounds}）")


def _chance(own: pd.DataFrame, name: str, en: str, ja: str) -> str:
    return say(en, ja).format(percent(own["mean"][name])) if name in own.index else ""


def _stock(result: Result, advice: Advice, own: pd.DataFrame) -> Card:
    ssb, year = own.loc["ssb"], int(own["year"]["ssb"])
    size = amount(ssb["median"], "t") + _interval(ssb, scale(ssb["median"], "t")[0])
    target, limit = (f"{own['median'][f'ssb_over_{level}']:.0%}" for level in ("target", "limit"))
    name = target_name(result, advice.method)
    text = say(
        f"{size}: {target} of the target ({name}) and {limit} of the limit.",
        f"{size}。目標管理基準値（{name}）の{target}、限界管理基準値の{limit}。",
    )
    title, (level, tone) = say(f"Spawning biomass in {year}", f"{year}年の親魚量"), stock_level(own)
    if not _limit_is_lowest(result, advice.method):
        text += _chance(own, "p_below_limit", " Chance below the limit: {}.", "限界を下回る確率は{}。")
        return Card(title, level, tone, text)
    text += say(
        " The limit is at most the stock's own lowest, so it cannot be below that.",
        "限界は過去最低親魚量以下であり、定義上これを下回ることはない。",
    )
    if own["median"]["ssb_over_target"] < _DEPLETED:
        level, tone = say("Far below the target", "目標を大きく下回る"), "bad"
    return Card(title, level, tone, text)


def _limit_is_lowest(result: Result, method: str) -> bool:
    lowest = result.arrays[f"status_{method}"]["ssb_over_limit"].min("year")
    return bool((abs(lowest - 1) < 1e-4).mean() >= 0.5)


def _fishing(own: pd.DataFrame) -> Card:
    row, year = own.loc["f_over_target"], int(own["year"]["ssb"])
    ratio = number(row["median"], 2)
    text = say(f"{ratio} times the target F", f"目標Fの{ratio}倍") + _interval(row, digits=2) + say(".", "。")
    text += _chance(own, "p_overfishing", " Chance above it: {}.", "目標を上回る確率は{}。")
    return Card(say(f"Fishing pressure in {year}", f"{year}年の漁獲圧"), *fishing_level(own), text)


def _trend(own: pd.DataFrame) -> Card:
    last, change = int(own["year"]["ssb"]), f"{own['median']['ssb_trend']:+.1%}"
    span = f"{last - RECENT_YEARS + 1}{say('–', '～')}{last}"
    text = say(f"Spawning biomass changed by {change} a year.", f"親魚量の変化は年あたり{change}。")
    text += _chance(own, "p_rising", " Chance that it rose: {}.", "増加している確率は{}。")
    return Card(say(f"Trend, {span}", f"動向（{span}年）"), *direction(own), text)


def _catch(result: Result, advice: Advice) -> Card:
    text = say(
        f"The mean catch under the rule, with β = {advice.beta:g}.",
        f"β = {advice.beta:g} の漁獲管理規則による平均漁獲量。",
    )
    if advice.method == "bayes":
        chance = percent(advice.p_overfishing)
        text += say(f" Chance that it exceeds the target F: {chance}.", f"目標Fを上回る確率は{chance}。")
    for other in list(result.advice.values())[1:]:
        who, catch = method_name(other.method), amount(other.mean, other.unit)
        text += say(f" The {who} gives {catch}.", f"{who}では{catch}。")
    title = say(f"Advised catch (ABC) for {advice.year}", f"{advice.year}年のABC（算定値）")
    return Card(title, amount(advice.mean, advice.unit), "", text)


def _risk(result: Result, advice: Advice) -> Card:
    title = say(
        f"Risk of falling below the limit by {advice.risk_year}",
        f"{advice.risk_year}年までに限界を下回る確率",
    )
    table = result.tables.get("closed_loop", pd.DataFrame(columns=["truth", "procedure", "beta"]))
    own = table[
        (table["truth"] == advice.method)
        & (table["procedure"] == "shortcut")
        & (table["beta"] == advice.beta)
    ]
    below, above, beta = advice.p_ever_below_limit, advice.p_above_target, advice.largest_beta
    basis = say(
        "With perfect knowledge, so the real risk is higher.", "完全情報による値で、実際はこれより高い。"
    )
    if len(own):
        below, above = own.set_index("measure")["value"][["p_ever_below_limit", "p_above_target"]]
        beta = result.arrays[f"closed_loop_{advice.method}"].attrs["largest_beta"]
        basis = say("With the data's lag and the assessment's error.", "データの遅れと評価誤差を含む。")
    if pd.isna(below):
        return Card(title, "–", "", say("The projection has no noise.", "将来予測に変動がない。"))
    text = basis + say(
        f" Chance of then being above the target: {percent(above)}.",
        f"同年に目標を上回る確率は{percent(above)}。",
    )
    text += say(" ", "") + largest_beta(result.spec.management, beta)
    tone = "bad" if below >= _MUCH_RISK else "doubtful" if below >= _SOME_RISK else "good"
    return Card(title, percent(below), tone, text)


def _record(result: Result, method: str) -> Card:
    title, verdicts = (
        say("Past forecasts of this stock", "この資源での予測の実績"),
        result.tables.get("verdicts"),
    )
    own = (
        None
        if verdicts is None
        else verdicts[(verdicts["check"] == "forecast") & (verdicts["method"] == method)]
    )
    if own is None or own.empty or own["verdict"].iloc[0] not in ("passed", "failed"):
        text = say(
            "On other stocks, 90% intervals have missed more often than they claim. Check these with "
            "“yearclass diagnose RUN --only forecast”.",
            "他の資源では90%区間が外れる頻度は名目より高かった。「yearclass diagnose RUN --only "
            "forecast」で検証できる。",
        )
        return Card(title, say("Not checked", "未検証"), "doubtful", text)
    skill = result.tables["forecast_skill"].set_index(["method", "forecast", "years_ahead"]).sort_index()
    row, passed = skill.loc[(method, "projection", "all")], own["verdict"].iloc[0] == "passed"
    count, held, bias = int(row["forecasts"]), f"{row['coverage']:.0%}", f"{row['bias']:+.0%}"
    text = say(
        f"Of {count} forecasts, {held} lay in their 90% intervals; the bias was {bias}.",
        f"{count}件の予測の{held}が90%区間に入り、偏りは{bias}であった。",
    )
    faults = "" if passed else own["subjects"].iloc[0]
    if "no_change" in faults:
        text += say(" They did worse than “no change”.", "変化なしとする予測に劣った。")
    if own["unsound_fits"].iloc[0]:
        text += say(" Some of the fits did not converge.", "未収束の計算を含む。")
    if faults == "no_change":
        return Card(title, say("No better than no change", "変化なしの予測に及ばない"), "doubtful", text)
    value = say("Came true", "おおむね的中") if passed else say("Failed the check", "検証に不合格")
    return Card(title, value, "good" if passed else "bad", text)
