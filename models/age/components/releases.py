"""Hatchery releases, whose survivors join the wild recruits.

The stock-recruit curve and its process error apply to the wild recruits alone. Once they have recruited,
hatchery fish live, spawn and are caught as wild fish are.
"""

from typing import TYPE_CHECKING

import numpy as np
import xarray as xr

from yearclass.data.age.dataset import AgeDataset
from yearclass.data.results import DRAWS
from yearclass.data.spec.management import Management
from yearclass.models.age.components.base import Component, FittedStock
from yearclass.models.age.effects import Effects
from yearclass.models.age.part import Parameter, Parameters
from yearclass.models.equations import TINY, Array, catch_fraction, spawning_survival

if TYPE_CHECKING:
    from yearclass.models.builder import ModelBuilder

SURVIVAL = "release_survival"
# In a posterior, wild recruits are always above zero. This share of all recruits guards against rounding.
_LEAST_WILD_SHARE = 1e-6
# A rough estimate of all recruits may be too low, so at least this share of it is taken to be wild.
_ROUGH_WILD_SHARE = 0.2


class Releases(Component):
    """Hatchery releases.

    Its value is the number of hatchery fish that recruit at the survival rate in the data. If that rate is
    estimated, the data hold its prior median, and the effect is scaled to each draw's rate.
    """

    name = "releases"

    @property
    def is_used(self) -> bool:
        return self.spec.hatchery is not None

    @property
    def parameters(self) -> dict[str, Parameter]:
        prior = self.spec.hatchery and self.spec.hatchery.survival_prior
        return {SURVIVAL: Parameter(prior)} if prior else {}

    def effects(self, values: Array, parameters: Parameters) -> Effects:
        if SURVIVAL in parameters:
            values = values * parameters[SURVIVAL] / self._survival[0]
        return Effects(hatchery_recruits=values)

    def values_in_model(self, builder: ModelBuilder, parameters: Parameters) -> Array:
        return self.data.hatchery_recruits

    def is_in(self, draws: xr.Dataset) -> bool:
        """Releases are data, so every method has them."""
        return self.is_used

    def simulate(self, draw: Parameters, rng: np.random.Generator) -> np.ndarray:
        return self.data.hatchery_recruits

    # The future

    def is_random(self, settings: Management) -> bool:
        return False

    def past_values(self, estimate: FittedStock) -> np.ndarray:
        return self.data.hatchery_recruits[np.isin(self.data.years, estimate.years), None]

    def known_values(self, data: AgeDataset) -> np.ndarray:
        return data.hatchery_recruits[:, None]

    def future_parameters(self, estimate: FittedStock) -> dict[str, np.ndarray]:
        return {name: estimate.values(name) for name in self.parameters if name in estimate.draws}

    def assumed_values(self, estimate: FittedStock) -> np.ndarray:
        """Give the data's remaining years, and then the releases that `management.releases` sets."""
        assert self.data.releases is not None
        recent = (self.data.years >= estimate.calendar.recent[0]) & (
            self.data.years <= estimate.calendar.recent[1]
        )
        numbers, first = float(self.data.releases.values[recent].mean()), int(self.data.years[-1]) + 1
        given = estimate.settings.releases
        steps = given if isinstance(given, dict) else {} if isinstance(given, str) else {first: given}
        future = []
        for year in range(first, max(steps, default=first) + 1):
            numbers = steps[year] * self.spec.units.fish if year in steps else numbers
            future.append(numbers * self._future_survival(recent))
        remaining = self.data.hatchery_recruits[self.data.years > estimate.years[-1]]
        return np.concatenate([remaining, future])[:, None]

    def outputs(
        self, values: np.ndarray, parameters: Parameters, recruits: np.ndarray
    ) -> dict[str, np.ndarray]:
        return {"hatchery_recruits": self.effects(values, parameters).hatchery_recruits + 0 * recruits}

    @property
    def refit_names(self) -> list[str]:
        """A manager knows the releases, and needs only their survival from a new fit."""
        return list(self.parameters)

    @property
    def _survival(self) -> np.ndarray:
        """The survival rate in the data by year, which is 1 where the data are survivors."""
        rate = self.data.release_survival
        return np.ones(len(self.data.years)) if rate is None else rate.values

    def _future_survival(self, recent: np.ndarray) -> float:
        """The survival of all the fish released in the recent years, or in any year if those had none."""
        assert self.data.releases is not None
        released = self.data.releases.values
        weights = released * recent if (released * recent).any() else released
        return float(np.average(self._survival, weights=weights if weights.any() else None))

    # The contribution to the stock

    def derive(self, posterior: xr.Dataset) -> xr.Dataset:
        """Add the hatchery and wild recruits, and the hatchery fish's shares of recruits, SSB and catch."""
        data = self.data.dataset.sel(year=posterior["year"])
        recruits = posterior["recruitment"].transpose(*DRAWS, "year")
        hatchery = recruits - (wild := self.wild_recruits(posterior).clip(min=0))
        numbers, f, m = (
            posterior[name].transpose(*DRAWS, "year", "age").fillna(0.0).astype(float)
            for name in ("numbers", "f", "m")
        )
        survivors, oldest = (numbers * np.exp(-f - m)).values, data["oldest_age"] - data["age"][0]
        recruit_share = (hatchery / recruits).fillna(0.0)
        shares = numbers.copy(data=self._shares_at_age(recruit_share.values, survivors, oldest.values))
        spawning = spawning_survival(f, m, data["f_before_spawning"], data["m_before_spawning"])
        weights = {
            "ssb": numbers * spawning * data["stock_weight"] * data["maturity"],
            "catch": numbers * catch_fraction(f, m, self.spec.stock.catch_equation) * data["catch_weight"],
        }
        fish = {"hatchery_recruits": hatchery, "wild_recruits": wild}
        ratios = {"hatchery_share_of_recruits": recruit_share} | {
            f"hatchery_share_of_{name}": (shares * weight).sum("age") / weight.sum("age")
            for name, weight in weights.items()
        }
        return posterior.assign(
            {name: values.drop_attrs(deep=False).assign_attrs(units="fish") for name, values in fish.items()}
            | {name: values.drop_attrs(deep=False).assign_attrs(units="1") for name, values in ratios.items()}
        )

    def wild_recruits(self, draws: xr.Dataset) -> xr.DataArray:
        """Give all recruits less the hatchery's. A VPA ignores releases, and so may leave fewer than none."""
        recruits = draws["recruitment"].transpose(*DRAWS, "year")
        if not self.is_used:
            return recruits
        by_year = xr.DataArray(self.data.hatchery_recruits, {"year": self.data.years}).sel(year=draws["year"])
        parameters = {name: draws[name] for name in self.parameters if name in draws}
        wild = recruits - self.effects(by_year, parameters).hatchery_recruits
        return wild.clip(min=_LEAST_WILD_SHARE * recruits) if _is_posterior(draws) else wild

    def wild_values(self, estimate: FittedStock) -> np.ndarray:
        """Give the same over (year, draw), for the draws that are projected."""
        recruits = estimate.values("recruitment")
        if not self.is_used:
            return recruits
        effects = self.effects(self.past_values(estimate), self.future_parameters(estimate))
        least = _LEAST_WILD_SHARE * recruits if _is_posterior(estimate.draws) else -np.inf
        return np.asarray(np.maximum(recruits - effects.hatchery_recruits, least))

    def start_of_wild_recruits(self, rough_recruits: np.ndarray) -> np.ndarray:
        """Guess the wild recruits by year from a rough estimate of all recruits, for priors and starts."""
        return np.maximum(rough_recruits - self.data.hatchery_recruits, _ROUGH_WILD_SHARE * rough_recruits)

    def _shares_at_age(
        self, of_recruits: np.ndarray, survivors: np.ndarray, oldest: np.ndarray
    ) -> np.ndarray:
        """Follow each cohort's share of hatchery fish. The older fish of the first year count as wild.

        `oldest` is the position of each year's oldest age.
        """
        shares = np.zeros_like(survivors)
        shares[..., 0] = of_recruits
        for t in range(1, len(oldest)):
            earlier, alive = shares[..., t - 1, :], survivors[..., t - 1, :]
            # A plus group that is split the next year gives its share to each of the ages that come of it.
            shares[..., t, 1:] = earlier[..., np.minimum(np.arange(alive.shape[-1] - 1), oldest[t - 1])]
            if self.spec.stock.plus_group and 0 < oldest[t] <= oldest[t - 1] + 1:
                joining = np.s_[..., oldest[t] - 1 :]
                total = np.maximum(alive[joining].sum(axis=-1), TINY)
                shares[..., t, oldest[t]] = (earlier * alive)[joining].sum(axis=-1) / total
        return shares


def _is_posterior(draws: xr.Dataset) -> bool:
    return "recruitment_sd" in draws
