"""The operating model of a stock without ages."""

from dataclasses import dataclass, replace

import numpy as np

from yearclass.models.management.arrays import bisect
from yearclass.models.management.operating import Outcome
from yearclass.models.pooled import PooledDynamics, State

# Without this a rate that was set to the highest would count as capped half the time.
_ROUNDING = 1e-9


@dataclass(frozen=True)
class PooledOperatingModel:
    """A stock without ages at the start of a year. `OperatingModel` describes its methods."""

    dynamics: PooledDynamics
    state: State
    # Standard normal numbers by year and replicate, from this year's on.
    noise: np.ndarray

    @property
    def year(self) -> int:
        return int(self.state["year"][0])

    @property
    def _highest_rate(self) -> np.ndarray:
        return np.zeros(self.noise.shape[1]) + self.dynamics.highest_rate(self.state)

    def status(self, rate: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        size = self.state[self.dynamics.size]
        return size, size

    def catch(self, rate: np.ndarray) -> np.ndarray:
        return self.dynamics.catch(self.state, np.minimum(rate, self._highest_rate))

    def rate_for(self, catch: np.ndarray) -> np.ndarray:
        highest = self._highest_rate
        rate = bisect(lambda rate: self.dynamics.catch(self.state, rate) < catch, 0 * highest, highest)
        return np.where(self.catch(highest) < catch, np.inf, rate)

    def advance(self, rate: np.ndarray) -> tuple[Outcome, PooledOperatingModel]:
        dynamics, taken = self.dynamics, np.minimum(rate, self._highest_rate)
        outcome = {dynamics.size: self.state[dynamics.size], dynamics.rate: taken, "rate": taken}
        outcome |= {"catch": self.catch(taken), "capped": rate > taken * (1 + _ROUNDING)}
        return outcome, self.after(taken)

    def after(self, rate: np.ndarray) -> PooledOperatingModel:
        """Give next year's stock, after this one has been fished at this rate."""
        changed = self.dynamics.step(self.state, rate, self.noise[0])
        return replace(
            self, state={**self.state, **changed, "year": self.state["year"] + 1}, noise=self.noise[1:]
        )
