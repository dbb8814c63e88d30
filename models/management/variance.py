"""Where the forecast's variance comes from.

By the law of total variance it is that between the draws' own means, plus that within a draw. State and
parameters are correlated, so the first part is split in order: what the current state explains, then
the rest. No draw is ever given another's parameters.
"""

from dataclasses import replace

import numpy as np
import pandas as pd

from yearclass.models.management.outlook import Outlook
from yearclass.models.management.projection import project
from yearclass.models.management.stock import Stock

SOURCES = ["state", "parameters", "future_recruitment", "future_survival"]
VARIANCE = ["method", "quantity", "year", "log_sd", *SOURCES]
_REPEATS = 10


def variance_table(outlook: Outlook) -> pd.DataFrame:
    """Shares of the variance of log SSB and log catch under the advised rule."""
    futures = outlook.runs(outlook.stock.draws * _REPEATS).futures
    calm = replace(futures, survival_noise=[1.0] * len(futures.survival_noise))
    scenario = outlook.scenarios()[outlook.advised]
    whole, without_survival = project(futures, scenario), project(calm, scenario)
    years, frames = np.arange(outlook.stock.start.year, futures.plan.last_year + 1), []
    for quantity in ("ssb", "catch"):
        parts = split_variance(
            _logs(whole[quantity]), _logs(without_survival[quantity]), _state(outlook.stock)
        )
        total = parts.sum(axis=1, keepdims=True)
        frame = pd.DataFrame(parts / np.maximum(total, 1e-300), columns=SOURCES)
        frame = frame.assign(quantity=quantity, year=years, log_sd=np.sqrt(total[:, 0]))
        # A catch that is given has no variance to split.
        frames.append(frame[frame["log_sd"] > 1e-6])
    return pd.concat(frames, ignore_index=True).assign(method=outlook.assessed.method)[VARIANCE]


def split_variance(values: np.ndarray, calm: np.ndarray, state: np.ndarray) -> np.ndarray:
    """Variance by year and source, from values over (year, repeat, draw) and the state over (draw, part).

    `calm` holds the same runs without survival noise.
    """
    within = values.var(axis=1, ddof=1).mean(axis=1)
    recruitment = np.minimum(calm.var(axis=1, ddof=1).mean(axis=1), within)
    means = values.mean(axis=1).T
    # A mean of a few runs still holds some of the variance within its draw.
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


def _state(stock: Stock) -> np.ndarray:
    start = stock.start
    sizes = np.vstack([start.numbers, start.past_ssb, start.numbers.sum(axis=0)])
    return np.log(sizes[(sizes > 0).all(axis=1)]).T
