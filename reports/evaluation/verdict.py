"""An evaluation's conclusions, in plain words."""

from typing import Any

import pandas as pd
from scipy.special import betainc, ndtr

from yearclass.reports.advice.closed_loop import procedure_name
from yearclass.reports.evaluation.evaluated import Evaluated, case_name
from yearclass.reports.language import Message, comma_separated, join_sentences, tr
from yearclass.reports.numbers import amount, frequency

# A difference of fewer Monte Carlo errors than this may be chance.
_CLEAR = 2
_MANY = 300


def _goals(found: Evaluated) -> str:
    words = {
        "p_above_target": Message("a chance of at least {bound} of ending above the target"),
        "p_ever_below_limit": Message("a chance of at most {bound} of ever being below the limit"),
        "risk1": Message("a mean yearly risk to the limit of at most {bound}"),
        "risk3": Message("a risk to the limit of at most {bound} in every year"),
    }
    each = [words[goal.measure](bound=f"{100 * goal.bound:g}%") for goal in found.goals]
    return tr(", and ", context="between goals").join(each)


def _chance(found: Evaluated, share: float) -> str:
    """A few replicates cannot show that a chance is under 1%."""
    count = found.settings.replicates
    if share in (0, 1) and count < _MANY:
        return tr("{events} in {count}", events=round(share * count), count=count)
    return frequency(share)


def _outcome(found: Evaluated, row: Any) -> str:
    catch, below, above = (
        amount(row.mean_catch, found.unit),
        _chance(found, row.p_ever_below_limit),
        _chance(found, row.p_above_target),
    )
    text = tr(
        "Its mean catch is {catch}, its chance of ever being below the limit {chance_below}, and of ending "
        "above the target {chance_above}.",
        catch=catch,
        chance_below=below,
        chance_above=above,
    )
    if (count := found.settings.replicates) < _MANY:
        error = f"{50 / count**0.5:.0f}"
        text += tr(
            " With {count} replicates, a chance has a Monte Carlo error of up to {error} points.",
            count=count,
            error=error,
        )
    return text


def recommendation(found: Evaluated) -> list[str]:
    choice, cases = found.tables["choice"], found.chosen
    own = cases[cases["truth"] == found.first].set_index("procedure", drop=False)
    feasible = choice[choice["feasible"]]
    goal = tr("The goal is {goals}. ", goals=_goals(found))
    if feasible.empty:
        return [tr("No manager could follow the procedures that were tried, so none is recommended.")]
    if not choice["best"].any():
        tried = own.loc[feasible["procedure"]]
        safest = tried.sort_values(["p_ever_below_limit", "mean_catch"], ascending=[True, False]).iloc[0]
        name = case_name(safest.procedure, safest.beta)
        text = tr(
            "No procedure that a manager could follow meets it as tried. None is safer than “{name}”. ",
            name=name,
        )
        advice = tr(
            " Try a lower β: “betas” in the settings lists some, and “tune” finds the one that meets a risk."
        )
        doubts = [said for _, row in tried.iterrows() for said in _close_call(found, row)]
        return [
            join_sentences([goal + text + _outcome(found, safest), *doubts]) + advice,
            *_stress(found, safest),
        ]
    best = own.loc[choice.loc[choice["best"], "procedure"].item()]
    name = case_name(best.procedure, best.beta)
    text = tr(
        "Of the procedures that a manager could follow and that meet it, “{name}” gives the most catch, and "
        "is recommended. ",
        name=name,
    )
    return [
        join_sentences([goal + text + _outcome(found, best), *_doubts(found, best)]),
        *_stress(found, best),
    ]


def _doubts(found: Evaluated, best: Any) -> list[str]:
    choice, said = found.tables["choice"], []
    others = choice[choice["feasible"] & choice["meets_goals"] & ~choice["best"]]
    if len(others):
        second = others.loc[others["mean_catch"].idxmax()]
        name, gap = case_name(second.procedure, second.beta), amount(-second.catch_over_best, found.unit)
        error, clear = (
            amount(second.standard_error, found.unit),
            -second.catch_over_best > _CLEAR * second.standard_error,
        )
        caveat = "" if clear else tr(", which may be chance")
        said.append(
            tr(
                "“{name}” also meets the goal, with {difference} less (Monte Carlo error {error}){caveat}.",
                name=name,
                difference=gap,
                error=error,
                caveat=caveat,
            )
        )
    return _close_call(found, best) + said


def _close_call(found: Evaluated, row: Any) -> list[str]:
    """Says so where more replicates could turn a pass into a miss, or a miss into a pass."""
    missed = [goal for goal in found.goals if not goal.excess(row) <= 0]
    sure = [
        _beyond_chance(row[goal.measure], goal.bound, found.settings.replicates)
        for goal in missed or found.goals
    ]
    if found.settings.tune or (any(sure) if missed else all(sure)):
        return []
    name = case_name(row.procedure, row.beta)
    if missed:
        return [
            tr("“{name}” misses the goal by a margin that may be chance: ask for more replicates.", name=name)
        ]
    return [tr("“{name}” meets the goal by a margin that may be chance: ask for more replicates.", name=name)]


def _beyond_chance(share: float, bound: float, replicates: int) -> bool:
    """Whether a true chance of `bound` would seldom give a share so far to this side of it.

    The binomial's own tail, since a small risk in a few replicates is far from normal. A mean of
    yearly shares is no count, so the tail is written as a beta function.
    """
    share, bound = (share, bound) if share > bound else (1 - share, 1 - bound)
    count = share * replicates
    return bool(count > 0 and betainc(count, replicates - count + 1, bound) < ndtr(-_CLEAR))


def _stress(found: Evaluated, row: Any) -> list[str]:
    cases = found.chosen
    others = cases[(cases["procedure"] == row.procedure) & (cases["truth"] != found.first)]
    if others.empty:
        return [
            tr(
                "Only one truth was tried, and a model is favoured on its own. “truths” in the settings "
                "adds the other estimate and stress cases."
            )
        ]
    worst = others.loc[others["p_ever_below_limit"].idxmax()]
    name, risk, catch = (
        found.truth_name(worst.truth),
        _chance(found, worst.p_ever_below_limit),
        amount(worst.mean_catch, found.unit),
    )
    return [
        tr(
            "Among the other truths it does worst under “{name}”: the chance of ever being below the limit "
            "is then {risk}, and the mean catch {catch}.",
            name=name,
            risk=risk,
            catch=catch,
        )
    ]


def split(found: Evaluated) -> list[str]:
    """Of the best procedure if it has one, or else of the last that has."""
    table, choice = found.tables["risk_split"], found.tables["choice"]
    if table.empty:
        return []
    best = table[table["procedure"].isin(choice.loc[choice["best"], "procedure"])]
    own = best if len(best) else table[table["procedure"] == table["procedure"].iloc[-1]]
    name, start = (
        case_name(own["procedure"].iloc[0], own["beta"].iloc[0]),
        _chance(found, own["value"].iloc[0]),
    )
    lag, fleet, assessment = (f"{round(100 * x):+d}".replace("-", "−") for x in own["value"].iloc[1:])
    return [
        tr(
            "With perfect knowledge, the chance of ever being below the limit under “{name}” would be "
            "{chance}. The lag changes it by {lag} points, implementation by {implementation} and the "
            "assessment by {assessment}.",
            name=name,
            chance=start,
            lag=lag,
            implementation=fleet,
            assessment=assessment,
        )
    ]


def failures(found: Evaluated) -> list[str]:
    shares: pd.Series = found.cases.groupby("procedure", sort=False)["failed_fits"].max()
    listed = comma_separated(
        f"{procedure_name(str(name))} {max(share, 0.001):.1%}" for name, share in shares.items() if share
    )
    said = [
        tr(
            "Some fits failed, and their quotas came from the fallback. Those replicates are counted like "
            "the rest. The greatest share of quotas in any case: {shares}.",
            shares=listed,
        )
    ]
    said += [
        tr("“{name}” first failed with: {cause}", name=name, cause=cause)
        for name, cause in found.causes.items()
    ]
    return said if listed else []
