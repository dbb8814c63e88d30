"""An evaluation's conclusions, in plain words."""

from typing import Any

import pandas as pd
from scipy.special import betainc, ndtr

from yearclass.reports.advice.closed_loop import procedure_name
from yearclass.reports.evaluation.evaluated import Evaluated, case_name
from yearclass.reports.language import say
from yearclass.reports.numbers import amount, frequency

# A difference of fewer Monte Carlo errors than this may be chance.
_CLEAR = 2
_MANY = 300


def _goals(found: Evaluated) -> str:
    words = {
        "p_above_target": (
            "a chance of at least {} of ending above the target",
            "最終年に目標を上回る確率が{}以上",
        ),
        "p_ever_below_limit": (
            "a chance of at most {} of ever being below the limit",
            "一度でも限界を下回る確率が{}以下",
        ),
        "risk1": ("a mean yearly risk to the limit of at most {}", "限界を下回る確率の年平均が{}以下"),
        "risk3": ("a risk to the limit of at most {} in every year", "限界を下回る確率がどの年も{}以下"),
    }
    each = [say(*words[goal.measure]).format(f"{100 * goal.bound:g}%") for goal in found.goals]
    return say(", and ", "、かつ").join(each)


def _chance(found: Evaluated, share: float) -> str:
    """A few replicates cannot show that a chance is under 1%."""
    count = found.settings.replicates
    if share in (0, 1) and count < _MANY:
        return say(f"{round(share * count)} in {count}", f"{count}回中{round(share * count)}回")
    return frequency(share)


def _outcome(found: Evaluated, row: Any) -> str:
    catch, below, above = (
        amount(row.mean_catch, found.unit),
        _chance(found, row.p_ever_below_limit),
        _chance(found, row.p_above_target),
    )
    text = say(
        f"Its mean catch is {catch}, its chance of ever being below the limit {below}, and of ending above "
        f"the target {above}.",
        f"平均漁獲量は{catch}、一度でも限界を下回る確率は{below}、最終年に目標を上回る確率は{above}である。",
    )
    if (count := found.settings.replicates) < _MANY:
        error = f"{50 / count**0.5:.0f}"
        text += say(
            f" With {count} replicates, a chance has a Monte Carlo error of up to {error} points.",
            f"試行が{count}回のため、確率には最大{error}ポイントのモンテカルロ誤差がある。",
        )
    return text


def recommendation(found: Evaluated) -> list[str]:
    choice, cases = found.tables["choice"], found.chosen
    own = cases[cases["truth"] == found.first].set_index("procedure", drop=False)
    feasible, space = choice[choice["feasible"]], say(" ", "")
    goal = say(f"The goal is {_goals(found)}. ", f"目標は、{_goals(found)}であることとする。")
    if feasible.empty:
        en = "No manager could follow the procedures that were tried, so none is recommended."
        return [say(en, "試した管理方式はどれも実際には実行できないため、推奨はしない。")]
    if not choice["best"].any():
        tried = own.loc[feasible["procedure"]]
        safest = tried.sort_values(["p_ever_below_limit", "mean_catch"], ascending=[True, False]).iloc[0]
        name = case_name(safest.procedure, safest.beta)
        text = say(
            f"No procedure that a manager could follow meets it as tried. None is safer than “{name}”. ",
            f"実行できる管理方式のうち、試した範囲でこれを満たすものはない。「{name}」より安全なものはない。",
        )
        advice = say(
            " Try a lower β: “betas” in the settings lists some, and “tune” finds the one that meets a risk.",
            "より低いβを試すこと。設定の「betas」で候補を指定でき、「tune」でリスクを満たすβを探索できる。",
        )
        doubts = [space + said for _, row in tried.iterrows() for said in _close_call(found, row)]
        return [goal + text + _outcome(found, safest) + "".join(doubts) + advice, *_stress(found, safest)]
    best = own.loc[choice.loc[choice["best"], "procedure"].item()]
    name = case_name(best.procedure, best.beta)
    text = say(
        f"Of the procedures that a manager could follow and that meet it, “{name}” gives the most catch, "
        "and is recommended. ",
        f"実行でき、かつこれを満たす管理方式のうち、漁獲量が最も多い「{name}」を推奨する。",
    )
    return [space.join([goal + text + _outcome(found, best), *_doubts(found, best)]), *_stress(found, best)]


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
        en, ja = ("", "") if clear else (", which may be chance", "が、この差は偶然の範囲である")
        said.append(
            say(
                f"“{name}” also meets the goal, with {gap} less (Monte Carlo error {error}){en}.",
                f"「{name}」も目標を満たし、漁獲量は{gap}少ない（モンテカルロ誤差{error}）{ja}。",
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
    name, verb = case_name(row.procedure, row.beta), "misses" if missed else "meets"
    return [
        say(
            f"“{name}” {verb} the goal by a margin that may be chance: ask for more replicates.",
            f"「{name}」と目標との差は偶然の範囲であり、試行回数を増やして確かめる必要がある。",
        )
    ]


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
            say(
                "Only one truth was tried, and a model is favoured on its own. “truths” in the settings adds "
                "the other estimate and stress cases.",
                "試した真実は1つだけであり、モデルは自らを真実とする場合に有利になる。"
                "設定の「truths」で、もう一方の推定値やストレスケースを加えられる。",
            )
        ]
    worst = others.loc[others["p_ever_below_limit"].idxmax()]
    name, risk, catch = (
        found.truth_name(worst.truth),
        _chance(found, worst.p_ever_below_limit),
        amount(worst.mean_catch, found.unit),
    )
    return [
        say(
            f"Among the other truths it does worst under “{name}”: the chance of ever being below the limit "
            f"is then {risk}, and the mean catch {catch}.",
            f"他の真実のうち最も結果が悪いのは「{name}」で、一度でも限界を下回る確率は{risk}、平均漁獲量は{catch}となる。",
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
        say(
            f"With perfect knowledge, the chance of ever being below the limit under “{name}” would be "
            f"{start}. The lag changes it by {lag} points, implementation by {fleet} and the assessment by "
            f"{assessment}.",
            f"「{name}」で一度でも限界を下回る確率は、完全情報ならば{start}である。これに時間遅れが{lag}、"
            f"実行誤差が{fleet}、資源評価が{assessment}ポイントを加える。",
        )
    ]


def failures(found: Evaluated) -> list[str]:
    shares: pd.Series = found.cases.groupby("procedure", sort=False)["failed_fits"].max()
    listed = say(", ", "、").join(
        f"{procedure_name(str(name))} {max(share, 0.001):.1%}" for name, share in shares.items() if share
    )
    said = [
        say(
            "Some fits failed, and their quotas came from the fallback. Those replicates are counted like "
            f"the rest. The greatest share of quotas in any case: {listed}.",
            f"一部の計算は失敗し、その年の漁獲枠は代替規則で決めた。これらの試行も集計に含めている。"
            f"該当する漁獲枠の割合の最大値：{listed}。",
        )
    ]
    said += [
        say(f"“{name}” first failed with: {cause}", f"「{name}」の最初の失敗：{cause}")
        for name, cause in found.causes.items()
    ]
    return said if listed else []
