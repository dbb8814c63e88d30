"""What an evaluation concludes: the β that meets a risk, the best procedure, and the sources of risk."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
import xarray as xr

from yearclass.data.spec.advice import PerformanceGoal
from yearclass.models.management.measures import Case, mean_and_error, mean_scores, meets_goals, scores

# A procedure that fails in more than this share of its years is not recommended, since its results are
# largely those of the fallback.
MAX_FAILED_SHARE = 0.25
# These need knowledge of the true stock, so no manager can follow them.
_BENCHMARKS = ("perfect", "lag")
_HIGHEST_BETA, _LOWEST_BETA = 3.0, 0.05


def next_beta(excess: Mapping[float, float], tolerance: float) -> float | None:
    """Give the β to try next, in hundredths, or None to end the search.

    `excess` gives, for each β so far, how far its risk lies above the goal.
    """
    low = max((beta for beta, over in excess.items() if over <= 0), default=None)
    if low is None:
        return round(0.6 * min(excess), 2) if min(excess) > _LOWEST_BETA else None
    high = min((beta for beta in excess if beta > low), default=None)
    if -excess[low] <= tolerance:
        return None
    if high is None:
        return round(min(1.3 * low + _LOWEST_BETA, _HIGHEST_BETA), 2) if low < _HIGHEST_BETA else None
    # Risk is convex in β, so linear interpolation falls short. The step is kept away from both ends.
    share = np.clip(-excess[low] / (excess[high] - excess[low]), 0.3, 0.8)
    beta = round(float(low + share * (high - low)), 2)
    return beta if low < beta < high else None


def chosen_betas(
    paths_by_case: Mapping[Case, xr.Dataset], truth: str, goals: Sequence[PerformanceGoal]
) -> dict[str, float | None]:
    """Give each procedure's largest β that meets the goals, or else the one that misses them least."""
    ranked: dict[str, list] = {}
    for (case_truth, procedure, beta), paths in paths_by_case.items():
        if case_truth == truth:
            measures = mean_scores(paths)
            missed_by = max(0.0, *(goal.excess(measures) for goal in goals))
            ranked.setdefault(procedure, []).append((-missed_by, beta or 0.0, beta))
    return {procedure: max(candidates)[-1] for procedure, candidates in ranked.items()}


def too_often_failed(paths_by_procedure: Mapping[str, xr.Dataset]) -> dict[str, float]:
    """Give the procedures that failed too often to be recommended, each with its share of failed years."""
    shares = {name: mean_scores(paths)["failed_fits"] for name, paths in paths_by_procedure.items()}
    return {name: share for name, share in shares.items() if share > MAX_FAILED_SHARE}


def choice_table(
    paths_by_case: Mapping[Case, xr.Dataset], truth: str, goals: Sequence[PerformanceGoal]
) -> pd.DataFrame:
    """Compare the procedures at their chosen βs.

    The best has the most catch among those that are feasible and meet the goals.
    """
    betas = chosen_betas(paths_by_case, truth, goals)
    chosen = {procedure: paths_by_case[truth, procedure, beta] for procedure, beta in betas.items()}
    catches = {procedure: scores(paths)["mean_catch"] for procedure, paths in chosen.items()}
    passes = {procedure: meets_goals(mean_scores(paths), goals) for procedure, paths in chosen.items()}
    infeasible = {*_BENCHMARKS, *too_often_failed(chosen)}
    # The shortcut can be recommended only if no procedure with a full refit was evaluated.
    if {"vpa", "bayes"} & set(betas):
        infeasible.add("shortcut")
    candidates = (name for name in betas if passes[name] and name not in infeasible)
    best = max(candidates, key=lambda name: catches[name].mean(), default=None)
    rows = [
        # All procedures meet the same replicates, so a paired difference has little Monte Carlo error.
        (name, beta, name not in infeasible, passes[name], name == best, catches[name].mean())
        + (mean_and_error(catches[name] - catches[best]) if best else (np.nan, np.nan))
        for name, beta in betas.items()
    ]
    columns = ["procedure", "beta", "feasible", "meets_goals", "best", "mean_catch", "catch_over_best"]
    return pd.DataFrame(rows, columns=[*columns, "standard_error"]).astype({"beta": float})


def risk_split(steps_by_case: Mapping[Case, Sequence[xr.Dataset]]) -> pd.DataFrame:
    """Tabulate the risk that each source adds.

    A case has four sets of paths: with perfect knowledge, and then with the lag, implementation error and
    assessment error added in turn.
    """
    rows, sources = [], ("perfect", "lag", "implementation", "assessment")
    for case, steps in steps_by_case.items():
        risks = np.array([scores(paths)["p_ever_below_limit"] for paths in steps], dtype=float)
        for source, added in zip(sources, np.diff(risks, axis=0, prepend=0), strict=True):
            rows.append((*case, source, *mean_and_error(added)))
    return pd.DataFrame(rows, columns=["truth", "procedure", "beta", "part", "value", "standard_error"])
