"""The largest β that meets the goals, and whether Monte Carlo error leaves it too close to call."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np
import pandas as pd

from yearclass.data.results import Advice
from yearclass.data.spec.advice import AdviceSettings, PerformanceGoal
from yearclass.models.management import measures
from yearclass.models.management.rules import scenario_name

BETA_CHOICE_COLUMNS = ["method", "procedure", "goals", "largest_beta", "lower", "upper", "too_close_to_call"]
type MeasuresByBeta = Mapping[float, Mapping[str, float]]


def projected_measures(projection: pd.DataFrame, settings: AdviceSettings, risk_year: int) -> MeasuresByBeta:
    """Give each β's probabilities in the risk year, from one method's rows of projection.csv."""
    means = projection[projection["year"] == risk_year].set_index(["scenario", "quantity"])["mean"].to_dict()
    return {
        beta: {
            name: means.get((scenario_name("beta", beta), name), np.nan)
            for name in ("p_above_target", "p_ever_below_limit")
        }
        for beta in settings.every_beta
    }


def closed_loop_measures(closed_loop: pd.DataFrame) -> MeasuresByBeta:
    """Give each β's measures with lag and assessment error, from one method's rows of closed_loop.csv."""
    shortcut = closed_loop[closed_loop["procedure"] == "shortcut"]
    return {
        beta: dict(zip(rows["measure"], rows["value"], strict=True))
        for beta, rows in shortcut.groupby("beta")
    }


def plausible_range(
    measures_by_beta: MeasuresByBeta, goals: Sequence[PerformanceGoal], replicates: int
) -> tuple[float, float]:
    """Give the largest β that clearly meets every goal, and the largest that clearly misses none.

    With unlimited replicates, the largest β would very probably lie between them. Either is NaN if no β
    qualifies.
    """
    clearly_met, not_clearly_missed = [], []
    for beta, values in measures_by_beta.items():
        verdicts = [(goal.excess(values) <= 0, goal.is_clear(values, replicates)) for goal in goals]
        if all(is_met and is_clear for is_met, is_clear in verdicts):
            clearly_met.append(beta)
        if all(is_met or not is_clear for is_met, is_clear in verdicts):
            not_clearly_missed.append(beta)
    return max(clearly_met, default=np.nan), max(not_clearly_missed, default=np.nan)


def beta_choice_table(tables: Mapping[str, pd.DataFrame], settings: AdviceSettings) -> pd.DataFrame:
    """Make beta_choice.csv from the tables `advice`, `projection` and, if there is one, `closed_loop`."""
    rows = []
    for advice in (Advice(*row) for row in tables["advice"].itertuples(index=False)):
        for procedure, kind, by_beta, replicates in _choices(advice, tables, settings):
            goals = (measures.stated_goals if kind == "stated" else measures.cautious_goals)(settings)
            lower, upper = plausible_range(by_beta, goals, replicates)
            too_close = not np.array_equal(lower, upper, equal_nan=True)
            largest = measures.largest_beta(by_beta, goals)
            rows.append((advice.method, procedure, kind, largest, lower, upper, too_close))
    return pd.DataFrame(rows, columns=BETA_CHOICE_COLUMNS)


def _choices(
    advice: Advice, tables: Mapping[str, pd.DataFrame], settings: AdviceSettings
) -> Iterator[tuple[str, str, MeasuresByBeta, int]]:
    """Yield the procedure, the kind of goals, the measures and the replicates of each choice of a method."""
    projection, closed_loop = tables["projection"], tables.get("closed_loop")
    by_beta = projected_measures(
        projection[projection["method"] == advice.method], settings, advice.risk_year
    )
    # A point estimate without process error has no probabilities, and so no choice.
    if all(
        np.isfinite(values[goal.measure])
        for goal in measures.stated_goals(settings)
        for values in by_beta.values()
    ):
        yield "perfect", "stated", by_beta, settings.runs
    if closed_loop is not None and (
        by_beta := closed_loop_measures(closed_loop[closed_loop["truth"] == advice.method])
    ):
        for kind in ("stated", "cautious"):
            yield "shortcut", kind, by_beta, min(settings.runs, settings.closed_loop.replicates)
