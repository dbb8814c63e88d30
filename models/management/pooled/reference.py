"""The reference points of a stock without ages."""

import numpy as np

from yearclass.data.spec.pooled import PooledManagement
from yearclass.models.management.arrays import bisect
from yearclass.models.pooled import PooledDynamics, State

# No production curve yields a usable share of MSY at e^40 times the rate that gives MSY.
_LOG_RATE_REACH = 40.0


def reference_points(
    dynamics: PooledDynamics, state: State, settings: PooledManagement, unit: float
) -> dict[str, np.ndarray]:
    """Give each draw's target `rate` and `catch`, and its sizes `unfished`, `target`, `limit` and `ban`.

    `unit` is the specification's unit of size, in tonnes or fish.
    """
    zero = np.zeros_like(state[dynamics.size])
    estimated_rate = zero + dynamics.target_rate(state)
    rate = estimated_rate if settings.target_rate is None else zero + settings.target_rate
    if dynamics.proxy:
        rate = np.minimum(rate, dynamics.highest_rate(state))
    target = dynamics.equilibrium(state, rate)
    if dynamics.proxy:
        limit, ban = settings.limit_ratio * target, settings.ban_ratio * target
    else:
        shares = (settings.limit_yield, settings.ban_yield)
        limit, ban = (_size_yielding(dynamics, state, estimated_rate, share) for share in shares)
    limit = limit if settings.limit is None else zero + settings.limit * unit
    ban = ban if settings.ban is None else zero + settings.ban * unit
    # An estimated ban level is capped at the limit, since an agreed limit must hold in every draw.
    if settings.ban is None:
        ban = np.minimum(ban, limit)
    return {
        "rate": rate,
        "catch": dynamics.sustainable_catch(state, rate),
        "unfished": dynamics.equilibrium(state, zero),
        "target": target,
        "limit": np.maximum(limit, ban),
        "ban": ban,
    }


def _size_yielding(dynamics: PooledDynamics, state: State, msy_rate: np.ndarray, share: float) -> np.ndarray:
    """Find the stock size below Bmsy at which the sustainable catch is `share` of MSY."""
    wanted, start = share * dynamics.sustainable_catch(state, msy_rate), np.log(msy_rate)
    log_rate = bisect(
        lambda log_rate: dynamics.sustainable_catch(state, np.exp(log_rate)) > wanted,
        start,
        start + _LOG_RATE_REACH,
    )
    return dynamics.equilibrium(state, np.exp(log_rate))
