"""Catch rules that need only an index and catches. An array's last axis is the year, with NaN in gaps."""

from typing import NamedTuple

import numpy as np

from yearclass.data.spec.evaluation import Type2Settings
from yearclass.models.management.loop import bound_change

# Both rules need this many values of the index.
MIN_INDEX_VALUES = 3
# The bounds on the 1-over-2 rule's ratio.
_MIN_RATIO, _MAX_RATIO = 0.2, 1.8
# Its trigger lies this many SDs below the mean log index.
_TRIGGER_SDS = 1.645


class Type2Advice(NamedTuple):
    """The catch of the type-2 rule, `abc`, and the figures behind it."""

    # D: the last index as a quantile of the normal distribution that is fitted to the series.
    level: np.ndarray
    # The average annual variation of the index.
    aav: np.ndarray
    mean_catch: np.ndarray
    # The multiple of the mean catch that is advised, before any bound on the change in catch.
    alpha: np.ndarray
    abc: np.ndarray


def type2(years: np.ndarray, index: np.ndarray, catch: np.ndarray, settings: Type2Settings) -> Type2Advice:
    """Apply Japan's type-2 rule: the catch is β exp(k (D - target)) times the recent mean catch."""
    from scipy.special import ndtr

    index, catch = _up_to_last_value(index), _up_to_last_value(catch)
    scale = _scale_values(years, index, settings)
    level = ndtr((index[..., -1] - np.nanmean(scale, axis=-1)) / np.nanstd(scale, axis=-1, ddof=1))
    changes = _relative_changes(index)
    if np.isnan(changes).all():
        # A survey that skips years has no two values in successive years.
        changes = _relative_changes(_observed(index))
    aav, target, (delta1, delta2, delta3) = np.nanmean(changes, axis=-1), settings.target, settings.delta
    limit, ban = settings.limit_share * target, settings.ban_share * target
    with np.errstate(over="ignore"):
        depth = np.maximum(limit - level, 0) / np.maximum(level - ban, 1e-300)
        k = delta1 + delta2 * (1 + aav**2) ** delta3 * depth
        alpha = np.where(level <= ban, 0.0, settings.beta * np.exp(k * (level - target)))
    mean_catch = np.nanmean(catch[..., -settings.catch_years :], axis=-1)
    abc = alpha * mean_catch
    if (change := settings.max_change) is not None:
        # Just above the ban level alpha can underflow to 0, which is no ban.
        abc = np.where(level <= ban, 0.0, bound_change(abc + 1e-300, catch[..., -1], 1 - change, 1 + change))
    return Type2Advice(level, aav, mean_catch, alpha, abc)


def has_type2_scale(years: np.ndarray, index: np.ndarray, settings: Type2Settings) -> bool:
    """Say whether one series has enough distinct values, up to `scale_until`, to judge its level by."""
    values = _scale_values(years, index, settings)
    values = values[np.isfinite(values)]
    return len(values) >= MIN_INDEX_VALUES and bool(np.ptp(values) > 0)


def index_trigger(history: np.ndarray) -> float:
    """Give the index below which the 1-over-2 rule cuts the quota further, from one series' real values."""
    logs = np.log(history[history > 0])
    return float(np.exp(logs.mean() - _TRIGGER_SDS * logs.std(ddof=1)))


def one_over_two(index: np.ndarray, last_quota: np.ndarray, trigger: float) -> np.ndarray:
    """Multiply the last quota by the last index over the mean of the two before.

    Below the trigger the quota is reduced further, in proportion to the index.
    """
    observed = _observed(index)
    last = observed[..., -1]
    ratio = np.clip(last / observed[..., -3:-1].mean(axis=-1), _MIN_RATIO, _MAX_RATIO)
    return np.asarray(last_quota * ratio * np.minimum(1, last / trigger))


def _scale_values(years: np.ndarray, index: np.ndarray, settings: Type2Settings) -> np.ndarray:
    last = years[-1] if settings.scale_until is None else settings.scale_until
    return index[..., years[: index.shape[-1]] <= last]


def _relative_changes(index: np.ndarray) -> np.ndarray:
    return 2 * np.abs(np.diff(index)) / (index[..., 1:] + index[..., :-1])


def _has_value(values: np.ndarray) -> np.ndarray:
    """Whether each year has a value. All replicates have their gaps in the same years."""
    return np.asarray(np.isfinite(values).reshape(-1, values.shape[-1])[0])


def _observed(values: np.ndarray) -> np.ndarray:
    return values[..., _has_value(values)]


def _up_to_last_value(values: np.ndarray) -> np.ndarray:
    return values[..., : np.flatnonzero(_has_value(values))[-1] + 1]
