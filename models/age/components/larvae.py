"""A fishery on the larvae, and what it costs the stock, given a larva's weight and its chance to recruit.

The stock's data cannot estimate those two parameters: larval catches may follow the larvae or the market,
and each gives another answer. So they keep their priors, and the recruits that are estimated are those that
the larval fishery has left.
"""

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np
import xarray as xr

from yearclass.data.results import DRAWS
from yearclass.data.spec.priors import Prior
from yearclass.models.age.components.base import Component, FittedStock
from yearclass.models.age.components.releases import Releases
from yearclass.models.age.effects import Effects
from yearclass.models.age.part import Parameter, Parameters
from yearclass.models.age.population import Population, StockRecruitCurve, rates_by_year
from yearclass.models.equations import Array

if TYPE_CHECKING:
    from yearclass.models.builder import ModelBuilder

_UNITS = {"recruits_forgone": "fish", "larval_exploitation": "1", "ssb_forgone": "t", "catch_forgone": "t"}


class LarvalFishery(Component):
    """A fishery on the larvae.

    Its value is the fishing mortality of a year class as larvae, relative to that of recent years.

    The fitted recruitment belongs to a ratio of 1, which holds in the future too unless a scenario sets it.
    """

    name = "larval_ratio"

    @property
    def is_used(self) -> bool:
        return self.spec.larval_fishery is not None

    @property
    def lag(self) -> int:
        """The number of years from the catch of the larvae to their recruitment."""
        assert self.spec.larval_fishery is not None
        lag = self.spec.larval_fishery.lag
        return int(self.data.ages[0]) if lag is None else lag

    @property
    def parameters(self) -> dict[str, Parameter]:
        assert self.spec.larval_fishery is not None
        return {name: Parameter(prior) for name, prior in self.spec.larval_fishery.priors.items()}

    def effects(self, values: Array, parameters: Parameters) -> Effects:
        return Effects(log_recruitment=(1 - values) * parameters["larval_f"])

    def outputs(
        self, values: np.ndarray, parameters: Parameters, recruits: np.ndarray
    ) -> dict[str, np.ndarray]:
        lost_recruits = recruits * np.expm1(values * parameters["larval_f"])
        return {"larval_catch": lost_recruits * parameters["tonnes_per_recruit"]}

    def in_model(self, builder: ModelBuilder) -> Effects:
        self.add_parameters(builder)
        return Effects()

    def is_in(self, draws: xr.Dataset) -> bool:
        return self.is_used and "larval_weight" in draws

    def past_values(self, estimate: FittedStock) -> np.ndarray:
        return np.ones((len(estimate.years), 1))

    def assumed_values(self, estimate: FittedStock) -> np.ndarray:
        return np.ones((1, 1))

    def future_parameters(
        self, estimate: FittedStock, weight: float | None = None, survival: float | None = None
    ) -> dict[str, np.ndarray]:
        """Return the recent larval F, and the tonnes of larvae that are landed for each recruit lost.

        A larva's `weight` and `survival` are the estimate's, unless they are given.
        """
        tonnes_per_recruit = self._tonnes_per_recruit(
            estimate.values("larval_weight") if weight is None else np.array([weight]),
            survival or estimate.values("larval_survival"),
        )
        recent = estimate.within(estimate.current_years)
        lost_recruits = self._catch(estimate.years)[recent] / tonnes_per_recruit
        recruits = Releases(self.spec, self.data).wild_values(estimate)[recent]
        # A VPA may leave a year no wild recruits, and so no measure of its larval F.
        shares = np.ma.masked_invalid(lost_recruits / np.where(recruits > 0, recruits, np.nan))
        larval_f = np.ma.filled(np.log1p(shares).mean(axis=0), 0.0)
        return {"larval_f": larval_f, "tonnes_per_recruit": tonnes_per_recruit}

    @property
    def refit_names(self) -> list[str]:
        """A manager forecasts with the larval fishery as it has been, and so needs nothing of it."""
        return []

    def derive(self, posterior: xr.Dataset) -> xr.Dataset:
        """Add the recruits, SSB and catch that there would also have been, under the same F and M.

        The offspring of these forgone fish are not counted.
        """
        years = posterior["year"].values
        weight, survival = (posterior[name].values.ravel() for name in self.parameters)
        recruits = self._catch(years) / self._tonnes_per_recruit(weight, survival)
        f, m = (posterior[name].transpose("year", "age", *DRAWS).values for name in ("f", "m"))
        f, m = (np.nan_to_num(rate.reshape(*rate.shape[:2], -1)) for rate in (f, m))
        numbers = np.zeros((len(self.data.ages), len(weight)))
        numbers[0] = recruits[0]
        fish, ssb, catch = Population(numbers, ()), [], []
        yearly_rates = rates_by_year(self.spec, self.data.dataset.sel(year=years), f, m)
        for rates, next_recruits in zip(yearly_rates, [*recruits[1:], recruits[-1]], strict=True):
            ssb.append(fish.ssb(rates))
            catch.append(fish.catch(rates))
            fish = fish.step(rates, StockRecruitCurve("mean", next_recruits, np.zeros(1)), 1.0)
        recruitment = Releases(self.spec, self.data).wild_recruits(posterior).clip(min=0)
        by_year = {"recruits_forgone": recruits, "ssb_forgone": ssb, "catch_forgone": catch}
        derived = {
            name: recruitment.copy(data=np.transpose(values).reshape(recruitment.shape))
            for name, values in by_year.items()
        }
        forgone = derived["recruits_forgone"]
        derived |= {
            "larval_exploitation": forgone / (forgone + recruitment),
            "larval_weight": posterior["larval_weight"],
        }
        units = _UNITS | {"larval_weight": self.spec.units.weight}
        return posterior.assign({name: x.assign_attrs(units=units[name]) for name, x in derived.items()})

    def at_prior_medians(self, priors: Mapping[str, Prior], estimate: xr.Dataset) -> xr.Dataset:
        """Add the two parameters to a point estimate, at their priors' medians, with what follows."""
        for name in self.parameters:
            median = priors[name].value or priors[name].frozen().median()
            estimate = estimate.assign({name: (DRAWS, np.full((1, 1), median), {"units": "1"})})
        return self.derive(estimate)

    def _catch(self, years: np.ndarray) -> np.ndarray:
        """The catch in tonnes from the year classes that recruit in these years, over (year, 1)."""
        assert self.data.larval_catch is not None
        return self.data.larval_catch.sel(year=years).values[:, None]

    def _tonnes_per_recruit(self, weight: np.ndarray, survival: np.ndarray | float) -> np.ndarray:
        return weight * self.spec.units.tonnes_per_fish / survival
