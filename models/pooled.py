"""The interface between a model without age structure and the projection."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Literal

import numpy as np

# One year's values of every variable and parameter of an estimate, by replicate. The key "year" is the year.
State = Mapping[str, np.ndarray]


def share_of(size: str) -> Callable[[State, np.ndarray], np.ndarray]:
    """Return the catch equation of a model that is fished by an exploitation rate on the variable `size`."""
    return lambda state, rate: rate * state[size]


@dataclass(frozen=True, kw_only=True)
class PooledDynamics:
    """The equations by which a stock with one biomass or abundance state is projected."""

    # The names of the estimate's variables for stock size at the start of the year, and for the fishing rate.
    size: str
    rate: str
    # `catch(state, rate)` is the year's catch, in the unit of the stock size. It increases with the rate.
    catch: Callable[[State, np.ndarray], np.ndarray]
    # `step(state, rate, standard_normals)` gives the values that change next year, including stock size. A
    # point estimate is projected with zeros for the standard normal numbers.
    step: Callable[[State, np.ndarray, np.ndarray], State]
    # `equilibrium(state, rate)` is the equilibrium stock size at that rate.
    equilibrium: Callable[[State, np.ndarray], np.ndarray]
    highest_rate: Callable[[State], np.ndarray | float]
    target_rate: Callable[[State], np.ndarray | float]
    # What stands in for the rate that gives MSY, or empty where the target rate does give it.
    proxy: Literal["", "natural_mortality", "usual_rate"] = ""
    # The methods whose estimates contain every variable that these functions read.
    methods: tuple[str, ...] = ("bayes", "classical")
    # Further scenarios of a constant rate, by name.
    scenarios: Mapping[str, Callable[[State], np.ndarray]] = field(default_factory=dict)

    def sustainable_catch(self, state: State, rate: np.ndarray) -> np.ndarray:
        """Return the equilibrium catch at `rate`."""
        return self.catch({**state, self.size: self.equilibrium(state, rate)}, rate)
