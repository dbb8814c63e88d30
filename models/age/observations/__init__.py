"""The kinds of data to which the age-structured model is fitted. `base.Observation` is their interface."""

from yearclass.models.age.observations.base import ExpectedLogValues as ExpectedLogValues
from yearclass.models.age.observations.base import Observation
from yearclass.models.age.observations.catch import CatchAtAge
from yearclass.models.age.observations.fleet_shares import FleetShares
from yearclass.models.age.observations.indices import Indices
from yearclass.models.age.observations.landings import Landings

# One-step-ahead residuals take each year's observations in this order.
OBSERVATIONS: list[type[Observation]] = [Landings, CatchAtAge, Indices, FleetShares]

__all__: list[str] = []
