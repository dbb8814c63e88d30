"""The total catch in weight."""

from functools import cached_property

import numpy as np

from yearclass.data.age.landings import catch_in_tonnes, raising_factor
from yearclass.data.spec.priors import lognormal
from yearclass.models.age.observations.base import ExpectedLogValues, Observation, StockHistory
from yearclass.models.age.part import Coords, Parameter, Parameters
from yearclass.models.equations import TINY, catch_fraction


class Landings(Observation):
    """log L = log(k x the reported catch in weight) + e, where k is `landed_share`."""

    name, dim = "log_landings", "landings_year"
    variable = errors_name = "landings"

    @cached_property
    def cells(self) -> np.ndarray:
        """A year without a catch at age is always fitted by its total, and the others if that is asked."""
        return (self.table > 0) & (self.spec.errors.total_catch | self.data.has_total_only[:, None])

    @property
    def is_used(self) -> bool:
        return bool(self.cells.any())

    @property
    def coords(self) -> Coords:
        return {self.dim: self.data.years[self.cells[:, 0]].tolist()}

    @property
    def parameters(self) -> dict[str, Parameter]:
        return {"landings_sd": Parameter(lognormal(0.05, 0.3))}

    @cached_property
    def landed_share(self) -> float:
        """The median year's landings over its catch at age in weight. Landings may leave out discards."""
        caught, landings = catch_in_tonnes(self.real.data.dataset).values, self.real.data.landings.values
        has_both = (caught > 0) & (landings > 0)
        return float(np.median(landings[has_both] / caught[has_both])) if has_both.any() else 1.0

    def expected(self, stock: StockHistory, parameters: Parameters) -> ExpectedLogValues:
        weight = self.data.catch_weight.values if stock.catch_weight is None else stock.catch_weight
        caught = np.exp(stock.log_n) * catch_fraction(stock.f, stock.m, self.spec.stock.catch_equation)
        mean = (
            np.log(self.landed_share * (caught * weight).sum(axis=-1) + TINY)
            - stock.effects.log_catch_multiplier
        )
        return ExpectedLogValues(
            mean[..., None], parameters["landings_sd"][..., None, None] + np.zeros(self.table.shape)
        )

    def raised(self, catch_at_age: np.ndarray, weight: np.ndarray, landings: np.ndarray) -> np.ndarray:
        """Raise a sampled catch at age so that its weight agrees with the landings."""
        return catch_at_age * raising_factor(catch_at_age, weight, landings / self.landed_share)
