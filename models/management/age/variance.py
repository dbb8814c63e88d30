"""The sources of the forecast's variance.

By the law of total variance, it is the variance between the draws' means plus the variance within a draw.
State and parameters are correlated, so the first part is split sequentially: what a regression on the
current state explains, and then the rest. No draw is ever given another's parameters.
"""

from dataclasses import replace

import numpy as np
import pandas as pd

from yearclass.models.management.age.operating import AgeOperatingModel, YearDeviates
from yearclass.models.management.age.projection import AgeProjectionSetup
from yearclass.models.management.loop import project

SOURCES = ["state", "parameters", "future_recruitment", "future_survival"]
_COLUMNS = ["method", "quantity", "year", "log_sd", *SOURCES]
# The number of replicates for each draw.
_REPEATS = 10


def variance_table(setup: AgeProjectionSetup) -> pd.DataFrame:
    """Tabulate the shares of the variance of log SSB and log catch under the advised rule.

    Weights, maturity and selectivity do not vary at random.
    """
    if growth := setup.stock.growth:
        setup = replace(setup, stock=setup.stock.with_components(replace(growth, is_random=False)))
    replicates, scenario = setup.replicates(setup.stock.draws * _REPEATS), setup.advised_scenario
    model = replicates.stock
    assert isinstance(model, AgeOperatingModel)
    noises = (
        {year: replace(noise, drift=None) for year, noise in model.noise.items()},
        {year: replace(noise, survival=None, drift=None) for year, noise in model.noise.items()},
    )
    all_errors, recruits_only = (
        project(AgeOperatingModel.start(setup.estimate, model.stock, noise), replicates.plan, scenario)
        for noise in noises
    )
    years, frames = np.arange(model.year, replicates.plan.last_year + 1), []
    for quantity in ("ssb", "catch"):
        parts = split_variance(_logs(all_errors[quantity]), _logs(recruits_only[quantity]), _state(setup))
        total = parts.sum(axis=1, keepdims=True)
        frame = pd.DataFrame(parts / np.maximum(total, 1e-300), columns=SOURCES)
        frame = frame.assign(quantity=quantity, year=years, log_sd=np.sqrt(total[:, 0]))
        # A catch that is given has no variance to split.
        frames.append(frame[frame["log_sd"] > 1e-6])
    return pd.concat(frames, ignore_index=True).assign(method=setup.method)[_COLUMNS]


def split_variance(values: np.ndarray, recruits_only: np.ndarray, state: np.ndarray) -> np.ndarray:
    """Give the variance by year and source.

    `values` is over (year, repeat, draw), and `recruits_only` holds the same replicates without process
    error in survival. `state` is over (draw, predictor).
    """
    within = values.var(axis=1, ddof=1).mean(axis=1)
    recruitment = np.minimum(recruits_only.var(axis=1, ddof=1).mean(axis=1), within)
    means = values.mean(axis=1).T
    # A mean of a few replicates still holds some of the variance within its draw.
    between = np.maximum(means.var(axis=0, ddof=1) - within / values.shape[1], 0.0)
    design = np.column_stack([np.ones(len(state)), state])
    coefficients, _, rank, _ = np.linalg.lstsq(design, means, rcond=None)
    unexplained = ((means - design @ coefficients) ** 2).sum(axis=0) / max(len(state) - rank, 1)
    explained = np.clip(means.var(axis=0, ddof=1) - unexplained, 0.0, between)
    return np.column_stack([explained, between - explained, recruitment, within - recruitment])


def _logs(paths: np.ndarray) -> np.ndarray:
    """A ban gives a catch of 0, so values count as at least 1% of the year's mean."""
    floor = 0.01 * paths.mean(axis=1, keepdims=True) + 1e-300
    return np.log(np.maximum(paths, floor)).reshape(len(paths), _REPEATS, -1)


def _state(setup: AgeProjectionSetup) -> np.ndarray:
    """The predictors: the first projected year's expected numbers, the SSB before it, and the anomalies."""
    estimate, stock = setup.estimate, setup.stock
    numbers = AgeOperatingModel.start(
        estimate, stock, {int(estimate.years[-1]) + 1: YearDeviates(0.0)}
    ).population.numbers
    parents = estimate.values("ssb")[estimate.years < setup.calendar.first][-max(stock.recruitment.lag, 1) :]
    sizes = np.vstack([numbers, parents, numbers.sum(axis=0)])
    anomalies = [anomaly.last for anomaly in stock.anomalies if anomaly.last.any()]
    return np.vstack([np.log(sizes[(sizes > 0).all(axis=1)]), *anomalies]).T
