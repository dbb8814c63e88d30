"""How far future weights, maturity and selectivity may stray from their recent means.

A replicate replays the changes that followed some past year, or their opposites. Its errors are then those
that a recent mean has made as a forecast for this stock: as large, as lasting and as alike between ages.
"""

from dataclasses import dataclass, replace

import numpy as np

from yearclass.models.age.population import Biology
from yearclass.models.management.age.estimate import Estimate
from yearclass.models.management.age.stock import StockDraws

# Sparsely sampled ages jump further than this, but only by their sampling error.
_MOST_LOG_CHANGE = np.log(3.0)
_FEWEST_YEARS = 5


@dataclass(frozen=True)
class Drift:
    """One future year."""

    # Over (age, history): the values of the biology. "selectivity" and "catch_weight" are factors,
    # because the fleets can make those differ between draws.
    values: dict[str, np.ndarray]
    # Each replicate's history.
    history: np.ndarray

    def applied(self, biology: Biology, selectivity: np.ndarray) -> tuple[Biology, np.ndarray]:
        own: dict = {name: np.take(values, self.history, axis=1) for name, values in self.values.items()}
        factors = own.pop("selectivity", None)
        if "catch_weight" in own:
            own["catch_weight"] = own["catch_weight"] * biology.catch_weight
        return replace(biology, **own), selectivity if factors is None else selectivity * factors


def draw_drift(
    estimate: Estimate, stock: StockDraws, years: range, rng: np.random.Generator
) -> dict[int, Drift]:
    """Values that the specification gives stay as they are."""
    past = _past(estimate)
    if not past:
        return {}
    length, window = next(iter(past.values())).shape[1], len(range(*estimate.calendar.recent)) + 1
    origins = np.arange(window - 1, length)
    history, found = rng.integers(2 * len(origins), size=stock.draws), {}
    recent = {
        name: np.mean([x[:, origins - back] for back in range(window)], axis=0) for name, x in past.items()
    }
    for year in years:
        # At either end of the series a history turns round, so changes stay within those that were seen.
        steps = (origins + year - estimate.calendar.last_catch) % (2 * length - 2)
        later = np.minimum(steps, 2 * length - 2 - steps)
        found[year] = Drift(
            {name: _changed(stock, name, x[:, later], recent[name]) for name, x in past.items()}, history
        )
    return found


def _past(estimate: Estimate) -> dict[str, np.ndarray]:
    """What is not given and has varied, over (age, year)."""
    caught, given = estimate.years <= estimate.calendar.last_catch, estimate.given_biology
    if caught.sum() < _FEWEST_YEARS:
        return {}
    names = [name for name in ("stock_weight", "catch_weight", "maturity") if name not in given]
    found = {name: getattr(estimate.yearly_biology, name)[:, caught, 0] for name in names}
    if not (estimate.settings.f_target or estimate.settings.selectivity):
        f = estimate.values("f")[:, caught].mean(axis=-1)
        found["selectivity"] = f / np.maximum(f.mean(axis=0), 1e-300)
    return {
        name: values for name, values in found.items() if np.ptp(values, axis=1).max() > 1e-12 * values.max()
    }


def _changed(stock: StockDraws, name: str, later: np.ndarray, recent: np.ndarray) -> np.ndarray:
    """Over (age, history). The mean of the histories is the stock's own value, as its targets assume."""
    if name == "maturity":
        share = stock.biology.maturity
        room = np.minimum(share, 1 - share)
        return share + np.clip(np.hstack([later - recent, recent - later]), -room, room)
    known = (later > 0) & (recent > 0)
    change = np.log(np.where(known, later, 1.0) / np.where(known, recent, 1.0))
    factors = np.exp(np.clip(np.hstack([change, -change]), -_MOST_LOG_CHANGE, _MOST_LOG_CHANGE))
    if name == "selectivity":
        # A change in the pattern of fishing is no change in its amount.
        in_fbar = stock.fbar_weight * stock.selectivity.mean(axis=1, keepdims=True) + 1e-300
        return factors / ((in_fbar * factors).sum(axis=0) / in_fbar.sum())
    factors = factors / factors.mean(axis=1, keepdims=True)
    return factors if name == "catch_weight" else stock.biology.stock_weight * factors
