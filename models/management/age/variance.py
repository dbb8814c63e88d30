"""Where the forecast's variance comes from.

By the law of total variance it is that between the draws' own means, plus that within a draw. State and
parameters are correlated, so the first part is split in order: what the current state explains, then
the rest. No draw is ever given another's parameters.
"""

from dataclasses import replace

import numpy as np
import pandas as pd

from yearclass.models.management.age.operating import AgeOperatingModel, Noise
from yearclass.models.management.age.projection import AgeProjectionSetup
from yearclass.models.management.loop import project
from yearclass.models.management.rules import japanese_rule

SOURCES = ["state", "parameters", "future_recruitment", "future_survival"]
VARIANCE = ["method", "quantity", "year", "log_sd", *SOURCES]
_REPEATS = 10


def variance_table(setup: AgeProjectionSetup) -> pd.DataFrame:
    """Shares of the variance of log SSB and log catch under the advised rule, with the biology held."""
    draws, settings = setup.stock.draws, setup.settings
    replicates, scenario = (
        setup.replicates(draws * _REPEATS),
        setup.scenario_for(japanese_rule(settings.advice_beta)),
    )
    model = replicates.stock
    assert isinstance(model, AgeOperatingModel)
    noises = (
        {year: replace(own, drift=None) for year, own in model.noise.items()},
        {year: replace(own, survival=None, drift=None) for year, own in model.noise.items()},
    )
    whole, recruits_only = (
        project(AgeOperatingModel.start(setup.estimate, model.stock, noise), replicates.plan, scenario)
        for noise in noises
    )
    years, frames = np.arange(model.year, replicates.plan.last_year + 1), []
    for quantity in ("ssb", "catch"):
        parts = split_variance(_logs(whole[quantity]), _logs(recruits_only[quantity]), _state(setup))
        total = parts.sum(axis=1, keepdims=True)
        frame = pd.DataFrame(parts / np.maximum(total, 1e-300), columns=SOURCES)
        frame = frame.assign(quantity=quantity, year=years, log_sd=np.sqrt(total[:, 0]))
        # A catch that is given has no variance to split.
        frames.append(frame[frame["log_sd"] > 1e-6])
    return pd.concat(frames, ignore_index=True).assign(method=setup.method)[VARIANCE]


def split_variance(values: np.ndarray, recruits_only: np.ndarray, state: np.ndarray) -> np.ndarray:
    """Variance by year and source, from values over (year, repeat, draw) and the state over (draw, part).

    `recruits_only` holds the same replicates without survival noise.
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
    """The first projected year's numbers but for their noise, the SSB before it, and the anomalies."""
    estimate, stock = setup.estimate, setup.stock
    numbers = AgeOperatingModel.start(
        estimate, stock, {int(estimate.years[-1]) + 1: Noise(0.0)}
    ).population.numbers
    parents = estimate.values("ssb")[estimate.years < setup.calendar.first][-max(stock.recruitment.lag, 1) :]
    sizes = np.vstack([numbers, parents, numbers.sum(axis=0)])
    anomalies = [
        own.last for own in (stock.survival_anomaly, stock.recruitment_anomaly) if own and own.last.any()
    ]
    return np.vstack([np.log(sizes[(sizes > 0).all(axis=1)]), *anomalies]).T
