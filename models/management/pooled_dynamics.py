"""What a model with one biomass or abundance state tells the projection, and its reference points."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

import numpy as np
import xarray as xr

from yearclass.data.results import DRAWS, Note
from yearclass.data.spec.pooled import PooledManagement

# One year's values of every variable of an estimate, parameters included, one for each run; and "year".
State = Mapping[str, np.ndarray]
_HALVINGS = 48
# No production curve yields a usable share of MSY at e^40 times the rate that gives MSY.
_LOG_RATE_REACH = 40.0


def share_of(size: str) -> Callable[[State, np.ndarray], np.ndarray]:
    """The catch equation of a model whose rate is the share of the stock that is caught."""
    return lambda state, rate: rate * state[size]


@dataclass(frozen=True, kw_only=True)
class Dynamics:
    # The estimate's variables by year: the stock at the start of the year, and how hard it is fished.
    size: str
    rate: str
    # (state, rate): the year's catch, in the unit of the size. It rises with the rate.
    catch: Callable[[State, np.ndarray], np.ndarray]
    # (state, rate, standard normal numbers): the values that differ next year, the size among them.
    # A point estimate is stepped with zeros.
    step: Callable[[State, np.ndarray, np.ndarray], State]
    # (state, rate): the size at which a stock fished at that rate stays.
    equilibrium: Callable[[State, np.ndarray], np.ndarray]
    highest_rate: Callable[[State], np.ndarray | float]
    target_rate: Callable[[State], np.ndarray | float]
    # What the target rate is, as a noun phrase; None where it gives MSY.
    proxy: Note | None = None
    # The estimates that hold all that these functions read.
    methods: tuple[str, ...] = ("bayes", "classical")
    # Further scenarios of a constant rate, by name.
    scenarios: Mapping[str, Callable[[State], np.ndarray]] = field(default_factory=dict)

    def sustainable_catch(self, state: State, rate: np.ndarray) -> np.ndarray:
        return self.catch({**state, self.size: self.equilibrium(state, rate)}, rate)


def state_in(estimate: xr.Dataset, year: int) -> dict[str, np.ndarray]:
    """One value for each draw, chain after chain."""
    found = {
        str(name): draws.transpose(*DRAWS).values.ravel()
        for name, draws in estimate.sel(year=year).items()
        if set(draws.dims) == set(DRAWS)
    }
    return found | {"year": np.full(len(next(iter(found.values()))), year)}


def bisect(too_low: Callable[[np.ndarray], np.ndarray], low: np.ndarray, high: np.ndarray) -> np.ndarray:
    """For each element, the last value from `low` to `high` at which `too_low` still holds."""
    for _ in range(_HALVINGS):
        middle = (low + high) / 2
        up = too_low(middle)
        low, high = np.where(up, middle, low), np.where(up, high, middle)
    return low


def reference_points(
    dynamics: Dynamics, state: State, settings: PooledManagement, unit: float
) -> dict[str, np.ndarray]:
    """For each draw: the target's `rate` and `catch`, and the sizes `unfished`, `target`, `limit`, `ban`.

    `unit` is the specification's unit of size, in tonnes or fish.
    """
    zero = np.zeros_like(state[dynamics.size])
    own = zero + dynamics.target_rate(state)
    rate = own if settings.target_rate is None else zero + settings.target_rate
    if dynamics.proxy:
        rate = np.minimum(rate, dynamics.highest_rate(state))
    target = dynamics.equilibrium(state, rate)
    if dynamics.proxy:
        limit, ban = settings.limit_ratio * target, settings.ban_ratio * target
    else:
        shares = (settings.limit_yield, settings.ban_yield)
        limit, ban = (_size_yielding(dynamics, state, own, share) for share in shares)
    limit = limit if settings.limit is None else zero + settings.limit * unit
    ban = ban if settings.ban is None else zero + settings.ban * unit
    # An agreed level holds in every draw, so an estimated one gives way to it.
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


def _size_yielding(dynamics: Dynamics, state: State, msy_rate: np.ndarray, share: float) -> np.ndarray:
    """The size under that of MSY at which the sustainable catch is `share` of MSY."""
    wanted, start = share * dynamics.sustainable_catch(state, msy_rate), np.log(msy_rate)
    log_rate = bisect(
        lambda log_rate: dynamics.sustainable_catch(state, np.exp(log_rate)) > wanted,
        start,
        start + _LOG_RATE_REACH,
    )
    return dynamics.equilibrium(state, np.exp(log_rate))
