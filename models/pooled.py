"""What a model with one biomass or abundance state tells the projection."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

import numpy as np

from yearclass.data.results import Note

# One year's values of every variable of an estimate, parameters included, one for each replicate; and "year".
State = Mapping[str, np.ndarray]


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
