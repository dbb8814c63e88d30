"""An evaluation's conclusions, in plain words."""

import pandas as pd

from yearclass.data.spec.advice import CLEAR_ERRORS
from yearclass.reports.advice.closed_loop import procedure_name
from yearclass.reports.evaluation.results import EvaluationResult, case_name
from yearclass.reports.language import Message, comma_separated, join_sentences, tr
from yearclass.reports.numbers import amount, frequency

_ENOUGH_REPLICATES = 300


def _goals(evaluation: EvaluationResult) -> str:
    words = {
        "p_above_target": Message("a probability of at least {bound} of ending above the target"),
        "p_ever_below_limit": Message("a probability of at most {bound} of ever being below the limit"),
        "risk1": Message("a mean yearly risk to the limit of at most {bound}"),
        "risk3": Message("a risk to the limit of at most {bound} in every year"),
    }
    each = [words[goal.measure](bound=f"{100 * goal.bound:g}%") for goal in evaluation.goals]
    return tr(", and ", context="between goals").join(each)


def _chance(evaluation: EvaluationResult, share: float) -> str:
    """A simulated probability. None or all of a few replicates is shown as a count, not a percentage."""
    count = evaluation.settings.replicates
    if share in (0, 1) and count < _ENOUGH_REPLICATES:
        return tr("{events} in {count}", events=round(share * count), count=count)
    return frequency(share)


def _outcome(evaluation: EvaluationResult, row: pd.Series) -> str:
    catch, below, above = (
        amount(row.mean_catch, evaluation.unit),
        _chance(evaluation, row.p_ever_below_limit),
        _chance(evaluation, row.p_above_target),
    )
    text = tr(
        "Its mean catch is {catch}. Its probability of ever being below the limit is {chance_below}, and "
        "that of ending above the target is {chance_above}.",
        catch=catch,
        chance_below=below,
        chance_above=above,
    )
    if (count := evaluation.settings.replicates) < _ENOUGH_REPLICATES:
        error = f"{50 / count**0.5:.0f}"
        text += tr(
            " With {count} replicates, a probability has a Monte Carlo error of up to {error} percentage "
            "points.",
            count=count,
            error=error,
        )
    return text


def recommendation(evaluation: EvaluationResult) -> list[str]:
    """The paragraphs that recommend a procedure, or say why none is recommended."""
    excluded = [
        tr(
            "“{name}” failed in {share:.0%} of its years, so its results are largely those of the fallback, "
            "and it cannot be recommended.",
            name=procedure_name(name),
            share=share,
        )
        for name, share in evaluation.too_often_failed.items()
    ]
    first, *others = _choice_among_feasible(evaluation)
    return [join_sentences([*excluded, first]), *others]


def _choice_among_feasible(evaluation: EvaluationResult) -> list[str]:
    choice, cases = evaluation.tables["choice"], evaluation.chosen
    first_cases = cases[cases["truth"] == evaluation.first].set_index("procedure", drop=False)
    feasible = choice[choice["feasible"]]
    goal = tr("The goal is {goals}. ", goals=_goals(evaluation))
    if feasible.empty:
        return [tr("None of the procedures that were tried is feasible in practice, so none is recommended.")]
    if not choice["best"].any():
        tried = first_cases.loc[feasible["procedure"]]
        safest = tried.sort_values(["p_ever_below_limit", "mean_catch"], ascending=[True, False]).iloc[0]
        name = case_name(safest.procedure, safest.beta)
        text = tr(
            "No feasible procedure that was tried meets it. None is safer than “{name}”. ",
            name=name,
        )
        advice = tr(
            " Try a lower β: “betas” in the settings lists some, and “tune” finds the one that meets a risk."
        )
        doubts = [sentence for _, row in tried.iterrows() for sentence in _close_call(evaluation, row)]
        return [
            join_sentences([goal + text + _outcome(evaluation, safest), *doubts]) + advice,
            *_robustness(evaluation, safest),
        ]
    best = first_cases.loc[choice.loc[choice["best"], "procedure"].item()]
    name = case_name(best.procedure, best.beta)
    text = tr(
        "Of the feasible procedures that meet it, “{name}” gives the most catch, and is recommended. ",
        name=name,
    )
    return [
        join_sentences([goal + text + _outcome(evaluation, best), *_caveats(evaluation, best)]),
        *_robustness(evaluation, best),
    ]


def _caveats(evaluation: EvaluationResult, best: pd.Series) -> list[str]:
    choice, sentences = evaluation.tables["choice"], []
    others = choice[choice["feasible"] & choice["meets_goals"] & ~choice["best"]]
    if len(others):
        second = others.loc[others["mean_catch"].idxmax()]
        name, gap = case_name(second.procedure, second.beta), amount(-second.catch_over_best, evaluation.unit)
        error, clear = (
            amount(second.standard_error, evaluation.unit),
            -second.catch_over_best > CLEAR_ERRORS * second.standard_error,
        )
        caveat = "" if clear else tr(", a difference that may be due to chance")
        sentences.append(
            tr(
                "“{name}” also meets the goal, with {difference} less (Monte Carlo error {error}){caveat}.",
                name=name,
                difference=gap,
                error=error,
                caveat=caveat,
            )
        )
    # A larger β that only just misses the goals might have been chosen with other random numbers.
    cases = evaluation.cases
    larger = cases[
        (cases["truth"] == best.truth) & (cases["procedure"] == best.procedure) & (cases["beta"] > best.beta)
    ]
    rivals = [sentence for _, row in larger.iterrows() for sentence in _close_call(evaluation, row)]
    return _close_call(evaluation, best) + rivals + sentences


def _close_call(evaluation: EvaluationResult, row: pd.Series) -> list[str]:
    """A warning if more replicates could change whether the procedure meets the goals."""
    missed = [goal for goal in evaluation.goals if not goal.excess(row) <= 0]
    clear = [goal.is_clear(row, evaluation.settings.replicates) for goal in missed or evaluation.goals]
    if evaluation.settings.tune or (any(clear) if missed else all(clear)):
        return []
    name = case_name(row.procedure, row.beta)
    if missed:
        return [
            tr(
                "“{name}” misses the goal by a margin that may be Monte Carlo error. Use more replicates.",
                name=name,
            )
        ]
    return [
        tr(
            "“{name}” meets the goal by a margin that may be Monte Carlo error. Use more replicates.",
            name=name,
        )
    ]


def _robustness(evaluation: EvaluationResult, row: pd.Series) -> list[str]:
    cases = evaluation.chosen
    others = cases[(cases["procedure"] == row.procedure) & (cases["truth"] != evaluation.first)]
    if others.empty:
        return [
            tr(
                "Only one operating model was tried, which favours an assessment model of the same "
                "structure. The setting “truths” adds the other estimate and stress tests."
            )
        ]
    worst = others.loc[others["p_ever_below_limit"].idxmax()]
    name, risk, catch = (
        evaluation.truth_name(worst.truth),
        _chance(evaluation, worst.p_ever_below_limit),
        amount(worst.mean_catch, evaluation.unit),
    )
    return [
        tr(
            "Among the other operating models, it performs worst under “{name}”, where the probability of "
            "ever being below the limit is {risk} and the mean catch is {catch}.",
            name=name,
            risk=risk,
            catch=catch,
        )
    ]


def split(evaluation: EvaluationResult) -> list[str]:
    """The paragraph on the sources of risk, for the best procedure or else the last that has them."""
    table, choice = evaluation.tables["risk_split"], evaluation.tables["choice"]
    if table.empty:
        return []
    best = table[table["procedure"].isin(choice.loc[choice["best"], "procedure"])]
    steps = best if len(best) else table[table["procedure"] == table["procedure"].iloc[-1]]
    name, with_perfect_knowledge = (
        case_name(steps["procedure"].iloc[0], steps["beta"].iloc[0]),
        _chance(evaluation, steps["value"].iloc[0]),
    )
    lag, implementation, assessment = (
        f"{round(100 * x):+d}".replace("-", "−") for x in steps["value"].iloc[1:]
    )
    return [
        tr(
            "With perfect knowledge, the probability of ever being below the limit under “{name}” would be "
            "{chance}. Management lag changes it by {lag} percentage points, implementation error by "
            "{implementation}, and assessment error by {assessment}.",
            name=name,
            chance=with_perfect_knowledge,
            lag=lag,
            implementation=implementation,
            assessment=assessment,
        )
    ]


def failures(evaluation: EvaluationResult) -> list[str]:
    """The paragraphs on fits that failed, if any did."""
    shares: pd.Series = evaluation.cases.groupby("procedure", sort=False)["failed_fits"].max()
    listed = comma_separated(
        f"{procedure_name(str(name))} {max(share, 0.001):.1%}" for name, share in shares.items() if share
    )
    paragraphs = [
        tr(
            "Some fits failed, and their quotas came from the fallback rule. Those replicates are included "
            "in the results. The largest share of such quotas in any case was: {shares}.",
            shares=listed,
        )
    ]
    paragraphs += [
        tr("“{name}” first failed with: {cause}", name=name, cause=cause)
        for name, cause in evaluation.causes.items()
    ]
    return paragraphs if listed else []
