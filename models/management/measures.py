"""Performance measures, for the projection and the closed loop alike, and the goals set for them.

`yearly_events` defines what counts as being below the limit, above the target or overfished. The
probabilities of projection.csv and the measures of closed_loop.csv and performance.csv all follow from it.
"""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
import xarray as xr

from yearclass.data.spec.advice import AdviceSettings, PerformanceGoal
from yearclass.models.management.loop import Paths
from yearclass.models.management.projection import Replicates

# The name of an operating model, the name of a procedure, and the procedure's β if it has one.
Case = tuple[str, str, float | None]
PERFORMANCE_COLUMNS = ["truth", "procedure", "beta", "measure", "value", "standard_error"]
# The greatest yearly probability of being below the limit that ICES accepts.
ICES_RISK3 = 0.05
# Without this relative margin, rounding would put a stock that sits on a reference point below it by chance.
ROUNDING = 1e-9
# The outcomes that are kept for scoring, by the start of their names. "catch" includes each fleet's catch.
_SCORED_OUTCOMES = ("quota", "catch", "rate", "capped", "regime")


def yearly_events(size: np.ndarray, f_over_target: np.ndarray, **levels: np.ndarray) -> Paths:
    """Give, for each year and replicate, whether the stock is overfished, and above or below each level.

    A level named `limit` gives the events `above_limit` and `below_limit`.
    """
    events = {"overfishing": f_over_target > 1 + ROUNDING}
    for name, level in levels.items():
        threshold = level * (1 - ROUNDING)
        events |= {f"above_{name}": size > threshold, f"below_{name}": size < threshold}
    return events


def projection_events(replicates: Replicates, paths: Paths) -> Paths:
    """Give the events whose yearly probabilities are rows of projection.csv, under the rows' names."""
    setup, points = replicates.setup, replicates.points_by_year(paths)
    levels = {"target": points.ssb_target, "limit": points.ssb_limit, "ban": points.ssb_ban}
    events = yearly_events(paths[setup.size_name], paths["f_over_target"], **levels)
    is_managed = replicates.years(paths) >= replicates.plan.advice_year
    return {
        **{f"p_above_{name}": events[f"above_{name}"] for name in levels},
        "p_ever_below_limit": np.logical_or.accumulate(events["below_limit"] & is_managed[:, None]),
        "p_overfishing": events["overfishing"],
        setup.CAPPED: paths["capped"],
        **({"p_other_regime": paths["regime"] > 0} if "regime" in paths else {}),
    }


def scored_paths(replicates: Replicates, projected: Paths, risk_year: int | None = None) -> xr.Dataset:
    """Keep what `scores` needs of a projection: the years from the advice year to the risk year.

    `size` is the quantity to which the reference points refer. Where regimes switch, `own_target`,
    `own_limit` and `own_target_rate` are the reference points of each year's regime.
    """
    years, setup, points = replicates.years(projected), replicates.setup, replicates.points
    is_scored = (years >= replicates.plan.advice_year) & (years <= (risk_year or setup.calendar.risk))
    kept = {"size": projected[setup.size_name]}
    kept |= {name: values for name, values in projected.items() if name.startswith(_SCORED_OUTCOMES)}
    yearly = {name: values[is_scored].astype(float, copy=False) for name, values in kept.items()}
    if "regime" in yearly:
        by_year = replicates.points_by_year(yearly)
        yearly |= {"own_target": by_year.ssb_target, "own_limit": by_year.ssb_limit}
        yearly["own_target_rate"] = by_year.rate
    levels = {"target": points.ssb_target, "limit": points.ssb_limit, "target_rate": points.rate}
    count = len(replicates.draws)
    return xr.Dataset(
        {name: (("year", "replicate"), values) for name, values in yearly.items()}
        | {name: ("replicate", np.broadcast_to(level, count)) for name, level in levels.items()},
        {"year": years[is_scored]},
    )


def _arrays(paths: xr.Dataset) -> dict[str, np.ndarray]:
    return {str(name): paths.variables[name].values for name in paths.data_vars}


def _events(values: Mapping[str, np.ndarray]) -> Paths:
    target, limit, target_rate = (
        values.get(f"own_{name}", values[name]) for name in ("target", "limit", "target_rate")
    )
    return yearly_events(values["size"], values["rate"] / target_rate, target=target, limit=limit)


def _risk_scores(events: Paths) -> dict[str, np.ndarray]:
    below_limit = events["below_limit"]
    return {
        "p_ever_below_limit": below_limit.any(axis=0),
        "risk1": below_limit.mean(axis=0),
        "risk3": below_limit[below_limit.mean(axis=1).argmax()],
        "p_above_target": events["above_target"][-1],
    }


def risk_scores(paths: xr.Dataset) -> dict[str, np.ndarray]:
    """Score each replicate of `scored_paths` on the measures that compare the stock with its levels."""
    return _risk_scores(_events(_arrays(paths)))


def scores(paths: xr.Dataset) -> dict[str, np.ndarray]:
    """Score each replicate of `scored_paths` on every measure. A measure is the mean of its scores."""
    values = _arrays(paths)
    events, catch = _events(values), values["catch"]
    total_change, pair_means = np.abs(np.diff(catch, axis=0)).sum(axis=0), (catch[1:] + catch[:-1]) / 2
    return {
        **_risk_scores(events),
        "mean_catch": catch.mean(axis=0),
        # Unlike a mean of ratios, this ratio of sums stays finite through a closure. It is at most 2.
        "catch_variability": total_change / (pair_means.sum(axis=0) + 1e-300),
        "p_capped": values["capped"].mean(axis=0),
        "failed_fits": values["failed"].mean(axis=0) if "failed" in values else np.zeros(catch.shape[1]),
        "p_overfishing": events["overfishing"].mean(axis=0),
        "p_closed": (values["quota"] == 0).mean(axis=0),
        "first_quota": values["quota"][0],
        "final_size": values["size"][-1],
        **{f"mean_{name}": values[name].mean(axis=0) for name in values if name.startswith("catch[")},
    }


def mean_scores(paths: xr.Dataset) -> dict[str, float]:
    """Give the value of every measure."""
    return {name: float(values.mean()) for name, values in scores(paths).items()}


def mean_and_error(values: np.ndarray) -> tuple[float, float]:
    """Give the mean over the replicates and its Monte Carlo error."""
    error = float(values.std(ddof=1) / np.sqrt(len(values))) if len(values) > 1 else np.nan
    return float(values.mean()), error


def performance_table(paths_by_case: Mapping[Case, xr.Dataset]) -> pd.DataFrame:
    """Tabulate every measure of every case, with its Monte Carlo error."""
    rows = [
        (truth, procedure, np.nan if beta is None else beta, measure, *mean_and_error(values))
        for (truth, procedure, beta), paths in paths_by_case.items()
        for measure, values in (scores(paths) | _assessment_scores(paths)).items()
    ]
    return pd.DataFrame(rows, columns=PERFORMANCE_COLUMNS)


def _assessment_scores(paths: xr.Dataset) -> dict[str, np.ndarray]:
    """The mean and the mean absolute log error of the estimated last size, over the fits that succeeded."""
    if "log_error" not in paths or not (errors := paths["log_error"].dropna("replicate", how="all")).size:
        return {}
    return {
        "assessment_bias": errors.mean("year").values,
        "assessment_error": abs(errors).mean("year").values,
    }


def stated_goals(settings: AdviceSettings) -> list[PerformanceGoal]:
    """Give the goals that the specification states, for the target and perhaps for the limit."""
    limit = (
        [] if settings.limit_risk is None else [PerformanceGoal("p_ever_below_limit", settings.limit_risk)]
    )
    return [PerformanceGoal.at_risk("p_above_target", settings.risk), *limit]


def cautious_goals(settings: AdviceSettings) -> list[PerformanceGoal]:
    """Give the stated goals, and ICES's goal for the limit where the specification states none."""
    return stated_goals(settings) + (
        [PerformanceGoal("risk3", ICES_RISK3)] if settings.limit_risk is None else []
    )


def meets_goals(measures: Mapping[str, float], goals: Sequence[PerformanceGoal]) -> bool:
    """Say whether these values of the measures meet every goal. A missing value (NaN) meets none."""
    return all(goal.excess(measures) <= 0 for goal in goals)


def largest_beta(
    measures_by_beta: Mapping[float, Mapping[str, float]], goals: Sequence[PerformanceGoal]
) -> float:
    """Give the largest β whose measures meet every goal, or NaN if there is none."""
    passing = (beta for beta, measures in measures_by_beta.items() if meets_goals(measures, goals))
    return max(passing, default=np.nan)
