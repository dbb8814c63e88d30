"""What an evaluation concludes: the β that meets a risk, the best procedure, and the sources of risk."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
import xarray as xr

from yearclass.data.spec.advice import Goal
from yearclass.models.management.measures import Case, mean_and_error, mean_scores, scores

# No manager can follow the first two. The shortcut stands for an assessment, where none is refitted.
_BENCHMARKS = ("perfect", "lag")
_HIGHEST_BETA, _LOWEST_BETA = 3.0, 0.05


def next_beta(excess: Mapping[float, float], tolerance: float) -> float | None:
    """The β to try next, in hundredths, given by how much those so far miss a goal. None ends the search."""
    low = max((beta for beta, over in excess.items() if over <= 0), default=None)
    if low is None:
        return round(0.6 * min(excess), 2) if min(excess) > _LOWEST_BETA else None
    high = min((beta for beta in excess if beta > low), default=None)
    if -excess[low] <= tolerance:
        return None
    if high is None:
        return round(min(1.3 * low + _LOWEST_BETA, _HIGHEST_BETA), 2) if low < _HIGHEST_BETA else None
    # Risk rises ever faster with β, so a straight line falls short: the step keeps away from the ends.
    share = np.clip(-excess[low] / (excess[high] - excess[low]), 0.3, 0.8)
    found = round(float(low + share * (high - low)), 2)
    return found if low < found < high else None


def chosen_betas(
    found: Mapping[Case, xr.Dataset], truth: str, goals: Sequence[Goal]
) -> dict[str, float | None]:
    """For each procedure, the largest β that meets the goals, or else the one that misses them least."""
    ranked: dict[str, list] = {}
    for (own, procedure, beta), paths in found.items():
        if own == truth:
            values = mean_scores(paths)
            missed = max(0.0, *(goal.excess(values) for goal in goals))
            ranked.setdefault(procedure, []).append((-missed, beta or 0.0, beta))
    return {procedure: max(own)[-1] for procedure, own in ranked.items()}


def choice_table(found: Mapping[Case, xr.Dataset], truth: str, goals: Sequence[Goal]) -> pd.DataFrame:
    """Each procedure at its chosen β. The best is the feasible one with most catch that meets the goals."""
    betas = chosen_betas(found, truth, goals)
    paths = {procedure: found[truth, procedure, beta] for procedure, beta in betas.items()}
    catches = {procedure: scores(own)["mean_catch"] for procedure, own in paths.items()}
    passes = {name: all(goal.excess(mean_scores(own)) <= 0 for goal in goals) for name, own in paths.items()}
    unreal = (*_BENCHMARKS, *(["shortcut"] if {"vpa", "bayes"} & set(betas) else []))
    passing = (name for name in betas if passes[name] and name not in unreal)
    best = max(passing, key=lambda name: catches[name].mean(), default=None)
    rows = [
        # All meet the same futures, so a difference is known better than either of its terms.
        (name, beta, name not in unreal, passes[name], name == best, catches[name].mean())
        + (mean_and_error(catches[name] - catches[best]) if best else (np.nan, np.nan))
        for name, beta in betas.items()
    ]
    columns = ["procedure", "beta", "feasible", "meets_goals", "best", "mean_catch", "catch_over_best"]
    return pd.DataFrame(rows, columns=[*columns, "standard_error"]).astype({"beta": float})


def risk_split(ladders: Mapping[Case, Sequence[xr.Dataset]]) -> pd.DataFrame:
    """From the paths with perfect knowledge, then with the lag, the fleet's errors and the assessment too."""
    rows = []
    for (truth, procedure, beta), ladder in ladders.items():
        risks = np.array([scores(paths)["p_ever_below_limit"] for paths in ladder], dtype=float)
        parts = zip(
            ("perfect", "lag", "implementation", "assessment"), np.diff(risks, axis=0, prepend=0), strict=True
        )
        rows += [(truth, procedure, beta, part, *mean_and_error(added)) for part, added in parts]
    return pd.DataFrame(rows, columns=["truth", "procedure", "beta", "part", "value", "standard_error"])
