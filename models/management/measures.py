"""How a procedure did: each replicate's scores, their means with Monte Carlo errors, and the goals."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
import xarray as xr

from yearclass.data.spec.advice import AdviceSettings, Goal
from yearclass.models.management.loop import Scenario, manage
from yearclass.models.management.procedures.true_stock import TrueStock

COLUMNS = ["truth", "procedure", "beta", "measure", "value", "standard_error"]
# The greatest yearly chance of being under the limit that ICES accepts.
USUAL_RISK3 = 0.05
# As in the projection's tables: a stock that sits on a reference point is not under it.
_ROUNDING = 1e-9
# Of a year's outcome, by how their names begin: so also each fleet's catch.
_KEPT = ("catch", "rate", "capped", "regime")


def paths(truth: TrueStock, scenario: Scenario) -> xr.Dataset:
    """The years under the rule, by replicate. `size` is what the reference points measure."""
    replicates, found, count = truth.replicates, [], len(truth.rows)
    size, points = next(iter(replicates.setup.units)), replicates.points
    for year in manage(replicates.stock, replicates.plan, scenario):
        if year.stock.year >= replicates.plan.advice_year:
            outcome = year.outcome
            own = {"size": outcome[size], "quota": outcome["catch"] if year.quota is None else year.quota}
            found.append(own | {name: values for name, values in outcome.items() if name.startswith(_KEPT)})
    each = {
        name: np.array([np.broadcast_to(own[name], count) for own in found], dtype=float) for name in found[0]
    }
    if "regime" in each:
        own_points = replicates.points_by_year(each)
        each |= {
            "own_target": own_points.ssb_target,
            "own_limit": own_points.ssb_limit,
            "own_target_rate": own_points.rate,
        }
    yearly = {name: (("year", "replicate"), values) for name, values in each.items()}
    levels = {"target": points.ssb_target, "limit": points.ssb_limit, "target_rate": points.rate}
    return xr.Dataset(
        yearly | {name: ("replicate", np.broadcast_to(x, count)) for name, x in levels.items()},
        {"year": np.arange(replicates.plan.advice_year, replicates.plan.last_year + 1)},
    )


def scores(paths: xr.Dataset) -> dict[str, np.ndarray]:
    """By measure, a value for each replicate. Their mean is the measure."""
    of = {str(name): variable.values for name, variable in paths.data_vars.items()}
    of |= {name.removeprefix("own_"): values for name, values in of.items() if name.startswith("own_")}
    below, catch = of["size"] < of["limit"] * (1 - _ROUNDING), of["catch"]
    between = (catch[1:] + catch[:-1]) / 2
    return {
        "p_ever_below_limit": below.any(axis=0),
        "risk1": below.mean(axis=0),
        "risk3": below[below.mean(axis=1).argmax()],
        "p_above_target": (of["size"] > of["target"] * (1 - _ROUNDING))[-1],
        "mean_catch": catch.mean(axis=0),
        # Unlike a mean of ratios, this survives a closure: it is at most 2.
        "catch_variability": np.abs(np.diff(catch, axis=0)).sum(axis=0) / (between.sum(axis=0) + 1e-300),
        "p_capped": of["capped"].mean(axis=0),
        "failed_fits": of["failed"].mean(axis=0) if "failed" in of else np.zeros(catch.shape[1]),
        "p_overfishing": (of["rate"] > of["target_rate"] * (1 + _ROUNDING)).mean(axis=0),
        "p_closed": (of["quota"] == 0).mean(axis=0),
        "first_quota": of["quota"][0],
        "final_size": of["size"][-1],
        **{f"mean_{name}": values.mean(axis=0) for name, values in of.items() if name.startswith("catch[")},
    }


def mean_and_error(values: np.ndarray) -> tuple[float, float]:
    return float(values.mean()), float(values.std(ddof=1) / np.sqrt(len(values))) if len(
        values
    ) > 1 else np.nan


def performance(found: Mapping[tuple[str, str, float | None], xr.Dataset]) -> pd.DataFrame:
    """From the paths of each truth, procedure and β."""
    rows = [
        (truth, procedure, np.nan if beta is None else beta, measure, *mean_and_error(values))
        for (truth, procedure, beta), own in found.items()
        for measure, values in (scores(own) | _estimation(own)).items()
    ]
    return pd.DataFrame(rows, columns=COLUMNS)


def _estimation(paths: xr.Dataset) -> dict[str, np.ndarray]:
    """The mean log error of the last year's estimated size, and its mean size, over the fits that stood."""
    if "log_error" not in paths:
        return {}
    errors = paths["log_error"].dropna("replicate", how="all")
    found = {
        "assessment_bias": errors.mean("year").values,
        "assessment_error": abs(errors).mean("year").values,
    }
    return found if errors.size else {}


def stated_goals(settings: AdviceSettings) -> list[Goal]:
    limit = [] if settings.limit_risk is None else [Goal("p_ever_below_limit", settings.limit_risk)]
    return [Goal.at_risk("p_above_target", settings.risk), *limit]


def cautious_goals(settings: AdviceSettings) -> list[Goal]:
    """With a goal for the limit, even where the specification states none."""
    return stated_goals(settings) + ([Goal("risk3", USUAL_RISK3)] if settings.limit_risk is None else [])


def largest_beta(rows: pd.DataFrame, goals: list[Goal]) -> float:
    """Among one procedure's rows of performance; NaN if none meets the goals."""
    values = rows.pivot(index="beta", columns="measure", values="value")
    passing = (beta for beta, own in values.iterrows() if all(goal.excess(own) <= 0 for goal in goals))  # type: ignore[arg-type]
    return max(passing, default=np.nan)  # type: ignore[type-var,return-value]
