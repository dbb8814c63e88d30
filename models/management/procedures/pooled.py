"""The true stock of a model without ages."""

from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from yearclass.models.management.arrays import take
from yearclass.models.management.loop import FishedYear
from yearclass.models.management.pooled.operating import PooledOperatingModel
from yearclass.models.management.pooled.projection import PooledProjectionSetup
from yearclass.models.management.procedures.true_stock import TrueStock
from yearclass.models.pooled import PooledDynamics, State


@dataclass(frozen=True)
class PooledTrueStock(TrueStock):
    """A true stock whose state is one size."""

    @property
    def setup(self) -> PooledProjectionSetup:
        assert isinstance(self.replicates.setup, PooledProjectionSetup)
        return self.replicates.setup

    @staticmethod
    def _part(stock: PooledOperatingModel, rows: np.ndarray) -> PooledOperatingModel:
        return replace(stock, state=take(dict(stock.state), rows), noise=stock.noise[:, rows])

    @cached_property
    def last_year(self) -> FishedYear:
        setup, calendar = self.setup, self.setup.calendar
        year = calendar.first if calendar.first in setup.estimate["year"].values else calendar.last_catch
        state, dynamics = take(setup.state(year), self.replicates.draws), setup.dynamics
        rate = state[dynamics.rate]
        model = PooledOperatingModel(dynamics, state, np.zeros((1, len(rate))))
        return FishedYear(model, {"rate": rate, "catch": dynamics.catch(state, rate)})

    @property
    def highest_rate(self) -> float:
        setup = self.setup
        past = setup.estimate[setup.dynamics.rate].sel(year=slice(setup.calendar.last_catch))
        return float(past.max("year").median())

    @property
    def target_rate(self) -> float:
        return float(np.median(self.setup.points["rate"]))

    def capped(self, stock: PooledOperatingModel, most: float) -> PooledOperatingModel:
        model_limit = stock.dynamics.highest_rate
        return replace(
            stock, dynamics=replace(stock.dynamics, highest_rate=lambda s: np.minimum(model_limit(s), most))
        )

    def seen(
        self, stock: PooledOperatingModel, rate: np.ndarray, error: np.ndarray | None, horizon: int
    ) -> PooledOperatingModel:
        dynamics = self.setup.dynamics
        size = stock.state[dynamics.size] * (1.0 if error is None else error)
        noise = np.zeros((horizon + 1, len(size)))
        return PooledOperatingModel(
            replace(dynamics, step=partial(_mean_step, dynamics)), {**stock.state, dynamics.size: size}, noise
        )


def _mean_step(dynamics: PooledDynamics, state: State, rate: np.ndarray, noise: np.ndarray) -> State:
    """A quota is a mean catch, so its forecast averages over the year's noise, by quadrature."""
    low, middle, high = (dynamics.step(state, rate, noise + z) for z in (-np.sqrt(3), 0.0, np.sqrt(3)))
    return {name: (low[name] + 4 * middle[name] + high[name]) / 6 for name in middle}
