"""The first screen: where the stock stands, the advice and its risk, and how well the model has forecast."""

import pandas as pd

from yearclass.data.age.recent import RECENT_YEARS
from yearclass.data.results import Advice, Result
from yearclass.reports.advice.closed_loop import largest_beta
from yearclass.reports.advice.reference import target_name
from yearclass.reports.blocks import Card, Cards
from yearclass.reports.language import Message, join_sentences, tr
from yearclass.reports.names import method_name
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
        return tr("Below the limit"), "bad"
    if own["median"]["ssb_over_target"] < 1:
        return tr("Below target, above the limit"), "doubtful"
    return tr("Above the target"), "good"


def fishing_level(own: pd.DataFrame) -> tuple[str, str]:
    if own["median"]["f_over_target"] > 1:
        return tr("Above the target", context="fishing pressure"), "bad"
    return tr("Below the target"), "good"


def direction(own: pd.DataFrame) -> tuple[str, str]:
    if abs(change := own["median"]["ssb_trend"]) < _LEVEL:
        return tr("Level"), ""
    return (tr("Increasing"), "good") if change > 0 else (tr("Decreasing"), "bad")


def _interval(row: pd.Series, divisor: float = 1.0, digits: int = 3) -> str:
    bounds = "–".join(number(row[bound] / divisor, digits) for bound in ("lower", "upper"))
    return "" if pd.isna(row["lower"]) else tr(" (90%: {interval})", interval=bounds)


def _chance(own: pd.DataFrame, name: str, message: Message) -> str:
    return message(chance=percent(own["mean"][name])) if name in own.index else ""


def _stock(result: Result, advice: Advice, own: pd.DataFrame) -> Card:
    ssb, year = own.loc["ssb"], int(own["year"]["ssb"])
    size = amount(ssb["median"], "t") + _interval(ssb, scale(ssb["median"], "t")[0])
    target, limit = (f"{own['median'][f'ssb_over_{level}']:.0%}" for level in ("target", "limit"))
    name = target_name(result, advice.method)
    text = tr(
        "{size}: {target} of the target ({name}) and {limit} of the limit.",
        size=size,
        target=target,
        name=name,
        limit=limit,
    )
    title, (level, tone) = tr("Spawning biomass in {year}", year=year), stock_level(own)
    if not _limit_is_lowest(result, advice.method):
        text += _chance(own, "p_below_limit", Message(" Chance below the limit: {chance}."))
        return Card(title, level, tone, text)
    text += tr(" The limit is at most the stock's own lowest, so it cannot be below that.")
    if own["median"]["ssb_over_target"] < _DEPLETED:
        level, tone = tr("Far below the target"), "bad"
    return Card(title, level, tone, text)


def _limit_is_lowest(result: Result, method: str) -> bool:
    lowest = result.arrays[f"status_{method}"]["ssb_over_limit"].min("year")
    return bool((abs(lowest - 1) < 1e-4).mean() >= 0.5)


def _fishing(own: pd.DataFrame) -> Card:
    row, year = own.loc["f_over_target"], int(own["year"]["ssb"])
    ratio = number(row["median"], 2)
    text = tr("{ratio} times the target F", ratio=ratio) + _interval(row, digits=2) + tr(".")
    text += _chance(own, "p_overfishing", Message(" Chance above it: {chance}."))
    return Card(tr("Fishing pressure in {year}", year=year), *fishing_level(own), text)


def _trend(own: pd.DataFrame) -> Card:
    last, change = int(own["year"]["ssb"]), f"{own['median']['ssb_trend']:+.1%}"
    first = last - RECENT_YEARS + 1
    text = tr("Spawning biomass changed by {change} a year.", change=change)
    text += _chance(own, "p_rising", Message(" Chance that it rose: {chance}."))
    return Card(
        tr("Trend, {first_year}–{last_year}", first_year=first, last_year=last), *direction(own), text
    )


def _catch(result: Result, advice: Advice) -> Card:
    text = tr("The mean catch under the rule, with β = {beta:g}.", beta=advice.beta)
    if advice.method == "bayes":
        chance = percent(advice.p_overfishing)
        text += tr(" Chance that it exceeds the target F: {chance}.", chance=chance)
    for other in list(result.advice.values())[1:]:
        who, catch = method_name(other.method), amount(other.mean, other.unit)
        text += tr(" The {method} gives {catch}.", method=who, catch=catch)
    title = tr("Advised catch (ABC) for {year}", year=advice.year)
    return Card(title, amount(advice.mean, advice.unit), "", text)


def _risk(result: Result, advice: Advice) -> Card:
    title = tr("Risk of falling below the limit by {risk_year}", risk_year=advice.risk_year)
    table = result.tables.get("closed_loop", pd.DataFrame(columns=["truth", "procedure", "beta"]))
    own = table[
        (table["truth"] == advice.method)
        & (table["procedure"] == "shortcut")
        & (table["beta"] == advice.beta)
    ]
    below, above, beta = advice.p_ever_below_limit, advice.p_above_target, advice.largest_beta
    basis = tr("With perfect knowledge, so the real risk is higher.")
    if len(own):
        below, above = own.set_index("measure")["value"][["p_ever_below_limit", "p_above_target"]]
        beta = result.arrays[f"closed_loop_{advice.method}"].attrs["largest_beta"]
        basis = tr("With the data's lag and the assessment's error.")
    if pd.isna(below):
        return Card(title, "–", "", tr("The projection has no noise."))
    text = basis + tr(" Chance of then being above the target: {chance_above}.", chance_above=percent(above))
    text = join_sentences([text, largest_beta(result.spec.management, beta)])
    tone = "bad" if below >= _MUCH_RISK else "doubtful" if below >= _SOME_RISK else "good"
    return Card(title, percent(below), tone, text)


def _record(result: Result, method: str) -> Card:
    title, verdicts = (
        tr("Past forecasts of this stock"),
        result.tables.get("verdicts"),
    )
    own = (
        None
        if verdicts is None
        else verdicts[(verdicts["check"] == "forecast") & (verdicts["method"] == method)]
    )
    if own is None or own.empty or own["verdict"].iloc[0] not in ("passed", "failed"):
        text = tr(
            "On other stocks, 90% intervals have missed more often than they claim. Check these with "
            "“yearclass diagnose RUN --only forecast”."
        )
        return Card(title, tr("Not checked"), "doubtful", text)
    skill = result.tables["forecast_skill"].set_index(["method", "forecast", "years_ahead"]).sort_index()
    row, passed = skill.loc[(method, "projection", "all")], own["verdict"].iloc[0] == "passed"
    count, held, bias = int(row["forecasts"]), f"{row['coverage']:.0%}", f"{row['bias']:+.0%}"
    text = tr(
        "Of {count} forecasts, {coverage} lay in their 90% intervals; the bias was {bias}.",
        count=count,
        coverage=held,
        bias=bias,
    )
    faults = "" if passed else own["subjects"].iloc[0]
    if "no_change" in faults:
        text += tr(" They did worse than “no change”.")
    if own["unsound_fits"].iloc[0]:
        text += tr(" Some of the fits did not converge.")
    if faults == "no_change":
        return Card(title, tr("No better than no change"), "doubtful", text)
    value = tr("Came true") if passed else tr("Failed the check")
    return Card(title, value, "good" if passed else "bad", text)
