"""Catch rules that need only an index and catches. Arrays end in years, with NaN in gaps."""

from typing import NamedTuple

import numpy as np

from yearclass.data.spec.evaluation import Type2

# The bounds on 1-over-2's ratio, and its trigger in SDs under the mean log index.
_LEAST_RATIO, _MOST_RATIO, _TRIGGER = 0.2, 1.8, 1.645


class Type2Advice(NamedTuple):
    # The last index as a probability of the normal distribution that fits the series: D.
    level: np.ndarray
    # The index's mean change from year to year.
    aav: np.ndarray
    mean_catch: np.ndarray
    # The catch over that mean.
    alpha: np.ndarray
    abc: np.ndarray


def type2(years: np.ndarray, index: np.ndarray, catch: np.ndarray, settings: Type2) -> Type2Advice:
    """Japan's type-2 rule."""
    from scipy.special import ndtr

    index, catch = _ended(index), _ended(catch)
    scale = index[..., years[: index.shape[-1]] <= (settings.scale_until or years[-1])]
    level = ndtr((index[..., -1] - np.nanmean(scale, axis=-1)) / np.nanstd(scale, axis=-1, ddof=1))
    changes = 2 * np.abs(np.diff(index)) / (index[..., 1:] + index[..., :-1])
    if np.isnan(changes).all():
        # A survey that skips years has no neighbours.
        seen = _observed(index)
        changes = 2 * np.abs(np.diff(seen)) / (seen[..., 1:] + seen[..., :-1])
    aav, target, (usual, low, noise) = np.nanmean(changes, axis=-1), settings.target, settings.delta
    limit, ban = settings.limit_share * target, settings.ban_share * target
    with np.errstate(over="ignore"):
        gain = usual + low * (1 + aav**2) ** noise * np.maximum(limit - level, 0) / np.maximum(
            level - ban, 1e-300
        )
        alpha = np.where(level <= ban, 0.0, settings.beta * np.exp(gain * (level - target)))
    mean_catch = np.nanmean(catch[..., -settings.catch_years :], axis=-1)
    abc = alpha * mean_catch
    if (change := settings.max_change) is not None:
        abc = np.clip(abc, (1 - change) * catch[..., -1], (1 + change) * catch[..., -1])
    return Type2Advice(level, aav, mean_catch, alpha, abc)


def one_over_two(index: np.ndarray, last_quota: np.ndarray) -> np.ndarray:
    """The last quota times the last index over the two before, and less where the index is very low."""
    seen = _observed(index)
    last, past = seen[..., -1], np.log(seen[..., :-1])
    ratio = np.clip(last / seen[..., -3:-1].mean(axis=-1), _LEAST_RATIO, _MOST_RATIO)
    trigger = np.exp(past.mean(axis=-1) - _TRIGGER * past.std(axis=-1, ddof=1))
    return np.asarray(last_quota * ratio * np.minimum(1, last / trigger))


def _known(values: np.ndarray) -> np.ndarray:
    """By year. All replicates have their gaps in the same years."""
    return np.asarray(np.isfinite(values).reshape(-1, values.shape[-1])[0])


def _observed(values: np.ndarray) -> np.ndarray:
    return values[..., _known(values)]


def _ended(values: np.ndarray) -> np.ndarray:
    return values[..., : np.flatnonzero(_known(values))[-1] + 1]
