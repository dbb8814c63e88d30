"""Future changes in weights, maturity and selectivity about their recent means.

A replicate replays the changes that followed some past year, or their opposites. Its errors are then those
that a recent mean has made as a forecast for this stock: as large, as lasting and as alike between ages.
"""

from dataclasses import dataclass, replace

import numpy as np

from yearclass.models.age.population import Biology
from yearclass.models.management.age.estimate import MethodEstimate
from yearclass.models.management.age.stock import StockDraws

# Sparsely sampled ages jump further than this, but only by their sampling error.
_MAX_LOG_CHANGE = np.log(3.0)
_MIN_YEARS = 5


@dataclass(frozen=True)
class DriftedBiology:
    """The weights, maturity and selectivity of one future year."""

    # Over (age, history): the values of the biology. "selectivity" and "catch_weight" are factors,
    # because the fleets can make those differ between draws.
    values: dict[str, np.ndarray]
    # Each replicate's history.
    history: np.ndarray

    def applied(self, biology: Biology, selectivity: np.ndarray) -> tuple[Biology, np.ndarray]:
        """Return the biology and the selectivity of each replicate in this year."""
        changed: dict = {name: np.take(values, self.history, axis=1) for name, values in self.values.items()}
        factors = changed.pop("selectivity", None)
        if "catch_weight" in changed:
            changed["catch_weight"] = changed["catch_weight"] * biology.catch_weight
        return replace(biology, **changed), selectivity if factors is None else selectivity * factors


def draw_drift(
    estimate: MethodEstimate, stock: StockDraws, years: range, rng: np.random.Generator
) -> dict[int, DriftedBiology]:
    """Draw the changes of each future year. Values that are given, or that growth models, are left out."""
    past = {name: x for name, x in _varying_history(estimate).items() if name not in stock.modelled_biology}
    if not past:
        return {}
    length, window = next(iter(past.values())).shape[1], len(range(*estimate.calendar.recent)) + 1
    origins = np.arange(window - 1, length)
    history, by_year = rng.integers(2 * len(origins), size=stock.draws), {}
    recent = {
        name: np.mean([x[:, origins - back] for back in range(window)], axis=0) for name, x in past.items()
    }
    for year in years:
        # At either end of the series a history turns round, so changes stay within those that were seen.
        steps = (origins + year - estimate.calendar.last_catch) % (2 * length - 2)
        later = np.minimum(steps, 2 * length - 2 - steps)
        by_year[year] = DriftedBiology(
            {name: _replayed(stock, name, x[:, later], recent[name]) for name, x in past.items()}, history
        )
    return by_year


def _varying_history(estimate: MethodEstimate) -> dict[str, np.ndarray]:
    """Return the past values, over (age, year), of whatever has varied and has no given future."""
    caught, given = estimate.years <= estimate.calendar.last_catch, estimate.given_biology
    if caught.sum() < _MIN_YEARS:
        return {}
    names = [name for name in ("stock_weight", "catch_weight", "maturity") if name not in given]
    past = {name: getattr(estimate.yearly_biology, name)[:, caught, 0] for name in names}
    if not (estimate.settings.f_target or estimate.settings.selectivity):
        f = estimate.values("f")[:, caught].mean(axis=-1)
        past["selectivity"] = f / np.maximum(f.mean(axis=0), 1e-300)
    return {
        name: values for name, values in past.items() if np.ptp(values, axis=1).max() > 1e-12 * values.max()
    }


def _replayed(stock: StockDraws, name: str, later: np.ndarray, recent: np.ndarray) -> np.ndarray:
    """Return values over (age, history). They average the stock's value, as its reference points assume."""
    if name == "maturity":
        share = stock.biology.maturity
        room = np.minimum(share, 1 - share)
        return share + np.clip(np.hstack([later - recent, recent - later]), -room, room)
    known = (later > 0) & (recent > 0)
    change = np.log(np.where(known, later, 1.0) / np.where(known, recent, 1.0))
    factors = np.exp(np.clip(np.hstack([change, -change]), -_MAX_LOG_CHANGE, _MAX_LOG_CHANGE))
    if name == "selectivity":
        # A change in the pattern of fishing is no change in its amount.
        in_fbar = stock.fbar_weight * stock.selectivity.mean(axis=1, keepdims=True) + 1e-300
        return factors / ((in_fbar * factors).sum(axis=0) / in_fbar.sum())
    factors = factors / factors.mean(axis=1, keepdims=True)
    return factors if name == "catch_weight" else stock.biology.stock_weight * factors
