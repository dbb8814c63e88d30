"""The first screen: where the stock stands, the advice and its risk, and how well the model has forecast."""

import pandas as pd

from yearclass.data.advice_results import ClosedLoopSummary
from yearclass.data.age.recent import RECENT_YEARS
from yearclass.data.results import Advice, Result
from yearclass.reports.advice.closed_loop import largest_beta
from yearclass.reports.advice.reference import target_name
from yearclass.reports.blocks import Card, Cards
from yearclass.reports.language import Message, join_sentences, tr
from yearclass.reports.names import method_name
from yearclass.reports.numbers import amount, number, percent, scale

# SSB that changes by less than this share a year is called level.
_LEVEL_TREND = 0.05
# Below this share of its target a stock is shown as depleted, even if its limit is its lowest past SSB.
_DEPLETED = 0.25
# From these probabilities of ever being below the limit, the risk is shown as doubtful and as bad.
_SOME_RISK, _MUCH_RISK = 0.05, 0.25


def rows_of(result: Result, method: str) -> pd.DataFrame:
    """One method's rows of summary.csv, by quantity."""
    table = result.tables["summary"]
    return table[table["method"] == method].set_index("quantity")


def cards(result: Result) -> Cards:
    """The six answers that open the report: from the posterior if there is one, or else from the VPA."""
    advice = next(iter(result.advice.values()))
    summary = rows_of(result, advice.method)
    status_cards = [
        _stock_card(result, advice, summary),
        _fishing_card(summary),
        _trend_card(summary),
        _catch_card(result, advice),
    ]
    return Cards([*status_cards, _risk_card(result, advice), _forecast_card(result, advice.method)])


def stock_level(summary: pd.DataFrame) -> tuple[str, str]:
    """The status of SSB in words, and the tone in which to show it."""
    if summary["median"]["ssb_over_limit"] < 1:
        return tr("Below the limit"), "bad"
    if summary["median"]["ssb_over_target"] < 1:
        return tr("Below target, above the limit"), "doubtful"
    return tr("Above the target"), "good"


def fishing_level(summary: pd.DataFrame) -> tuple[str, str]:
    """The status of F in words, and the tone in which to show it."""
    if summary["median"]["f_over_target"] > 1:
        return tr("Above the target", context="fishing pressure"), "bad"
    return tr("Below the target"), "good"


def direction(summary: pd.DataFrame) -> tuple[str, str]:
    """The trend of SSB in words, and the tone in which to show it."""
    if abs(change := summary["median"]["ssb_trend"]) < _LEVEL_TREND:
        return tr("Level"), ""
    return (tr("Increasing"), "good") if change > 0 else (tr("Decreasing"), "bad")


def _interval(row: pd.Series, divisor: float = 1.0, digits: int = 3) -> str:
    bounds = "–".join(number(row[bound] / divisor, digits) for bound in ("lower", "upper"))
    return "" if pd.isna(row["lower"]) else tr(" (90%: {interval})", interval=bounds)


def _chance(summary: pd.DataFrame, name: str, message: Message) -> str:
    return message(chance=percent(summary["mean"][name])) if name in summary.index else ""


def _stock_card(result: Result, advice: Advice, summary: pd.DataFrame) -> Card:
    ssb, year = summary.loc["ssb"], int(summary["year"]["ssb"])
    size = amount(ssb["median"], "t") + _interval(ssb, scale(ssb["median"], "t")[0])
    target, limit = (f"{summary['median'][f'ssb_over_{level}']:.0%}" for level in ("target", "limit"))
    name = target_name(result, advice.method)
    text = tr(
        "{size}: {target} of the target ({name}) and {limit} of the limit.",
        size=size,
        target=target,
        name=name,
        limit=limit,
    )
    title, (level, tone) = tr("Spawning biomass in {year}", year=year), stock_level(summary)
    if not _limit_is_lowest(result, advice.method):
        text += _chance(summary, "p_below_limit", Message(" Chance below the limit: {chance}."))
        return Card(title, level, tone, text)
    text += tr(" The limit is at most the stock's own lowest, so it cannot be below that.")
    if summary["median"]["ssb_over_target"] < _DEPLETED:
        level, tone = tr("Far below the target"), "bad"
    return Card(title, level, tone, text)


def _limit_is_lowest(result: Result, method: str) -> bool:
    """Whether the limit is the lowest SSB of the series in at least half of the draws."""
    lowest = result.arrays[f"status_{method}"]["ssb_over_limit"].min("year")
    return bool((abs(lowest - 1) < 1e-4).mean() >= 0.5)


def _fishing_card(summary: pd.DataFrame) -> Card:
    row, year = summary.loc["f_over_target"], int(summary["year"]["ssb"])
    ratio = number(row["median"], 2)
    text = tr("{ratio} times the target F", ratio=ratio) + _interval(row, digits=2) + tr(".")
    text += _chance(summary, "p_overfishing", Message(" Chance above it: {chance}."))
    return Card(tr("Fishing pressure in {year}", year=year), *fishing_level(summary), text)


def _trend_card(summary: pd.DataFrame) -> Card:
    last, change = int(summary["year"]["ssb"]), f"{summary['median']['ssb_trend']:+.1%}"
    first = last - RECENT_YEARS + 1
    text = tr("Spawning biomass changed by {change} a year.", change=change)
    text += _chance(summary, "p_rising", Message(" Chance that it rose: {chance}."))
    return Card(
        tr("Trend, {first_year}–{last_year}", first_year=first, last_year=last), *direction(summary), text
    )


def _catch_card(result: Result, advice: Advice) -> Card:
    text = tr("The mean catch under the rule, with β = {beta:g}.", beta=advice.beta)
    if advice.method == "bayes":
        chance = percent(advice.p_overfishing)
        text += tr(" Chance that it exceeds the target F: {chance}.", chance=chance)
    for other in list(result.advice.values())[1:]:
        method_label, catch = method_name(other.method), amount(other.mean, other.unit)
        text += tr(" The {method} gives {catch}.", method=method_label, catch=catch)
    title = tr("Advised catch (ABC) for {year}", year=advice.year)
    return Card(title, amount(advice.mean, advice.unit), "", text)


def _risk_card(result: Result, advice: Advice) -> Card:
    title = tr("Risk of falling below the limit by {risk_year}", risk_year=advice.risk_year)
    table = result.tables.get("closed_loop", pd.DataFrame(columns=["truth", "procedure", "beta"]))
    closed_loop = table[
        (table["truth"] == advice.method)
        & (table["procedure"] == "shortcut")
        & (table["beta"] == advice.beta)
    ]
    below, above, beta = advice.p_ever_below_limit, advice.p_above_target, advice.largest_beta
    basis = tr("With perfect knowledge, so the real risk is higher.")
    if len(closed_loop):
        below, above = closed_loop.set_index("measure")["value"][["p_ever_below_limit", "p_above_target"]]
        beta = ClosedLoopSummary.of(result, advice.method).largest_beta
        basis = tr("With the data's lag and the assessment's error.")
    if pd.isna(below):
        return Card(title, "–", "", tr("The projection has no noise."))
    text = basis + tr(" Chance of then being above the target: {chance_above}.", chance_above=percent(above))
    text = join_sentences([text, largest_beta(result.spec.management, beta)])
    tone = "bad" if below >= _MUCH_RISK else "doubtful" if below >= _SOME_RISK else "good"
    return Card(title, percent(below), tone, text)


def _forecast_card(result: Result, method: str) -> Card:
    title, verdicts = (
        tr("Past forecasts of this stock"),
        result.tables.get("verdicts"),
    )
    forecast_verdict = (
        None
        if verdicts is None
        else verdicts[(verdicts["check"] == "forecast") & (verdicts["method"] == method)]
    )
    if (
        forecast_verdict is None
        or forecast_verdict.empty
        or forecast_verdict["verdict"].iloc[0] not in ("passed", "failed")
    ):
        text = tr(
            "On other stocks, 90% intervals have missed more often than they claim. Check these with "
            "“yearclass diagnose RUN --only forecast”."
        )
        return Card(title, tr("Not checked"), "doubtful", text)
    skill = result.tables["forecast_skill"].set_index(["method", "forecast", "years_ahead"]).sort_index()
    row, passed = skill.loc[(method, "projection", "all")], forecast_verdict["verdict"].iloc[0] == "passed"
    count, coverage, bias = int(row["forecasts"]), f"{row['coverage']:.0%}", f"{row['bias']:+.0%}"
    text = tr(
        "Of {count} forecasts, {coverage} lay in their 90% intervals; the bias was {bias}.",
        count=count,
        coverage=coverage,
        bias=bias,
    )
    faults = "" if passed else forecast_verdict["subjects"].iloc[0]
    if "no_change" in faults:
        text += tr(" They did worse than “no change”.")
    if forecast_verdict["unsound_fits"].iloc[0]:
        text += tr(" Some of the fits did not converge.")
    if faults == "no_change":
        return Card(title, tr("No better than no change"), "doubtful", text)
    value = tr("Came true") if passed else tr("Failed the check")
    return Card(title, value, "good" if passed else "bad", text)
