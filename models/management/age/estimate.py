"""One method's estimates, read as the `management` table asks."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import xarray as xr

from yearclass.data.age.calendar import calendar_of
from yearclass.data.age.dataset import AgeDataset
from yearclass.data.age.fleet_shares import observed_shares
from yearclass.data.results import DRAWS
from yearclass.data.spec.advice import ProjectionCalendar
from yearclass.data.spec.age import AgeSpec
from yearclass.data.spec.management import Management
from yearclass.data.summaries import n_draws
from yearclass.models.age.components.releases import Releases
from yearclass.models.age.population import GIVEN_BIOLOGY, Biology
from yearclass.models.management.arrays import spread


@dataclass(frozen=True)
class MethodEstimate:
    """One method's estimates, with the settings under which they are projected."""

    method: str
    spec: AgeSpec
    data: xr.Dataset
    draws: xr.Dataset
    _values: dict[tuple, np.ndarray] = field(default_factory=dict, init=False, repr=False)

    def __post_init__(self) -> None:
        if self.method != "vpa" or self.calendar.first_catch is None:
            return
        # Where a year has a total catch but no index, a VPA's recruits are only a placeholder. The
        # projection then starts a year earlier, and draws them as it does later ones.
        if not (self.data["index"].sel(year=self.calendar.first) > 0).any():
            object.__setattr__(self, "draws", self.draws.sel(year=slice(self.calendar.first - 1)))

    @cached_property
    def settings(self) -> Management:
        """The `management` table, with this method's overrides."""
        return self.spec.management.of(self.method)

    @cached_property
    def calendar(self) -> ProjectionCalendar:
        """The years of the projection."""
        return calendar_of(self.settings, self.data)

    @cached_property
    def kept(self) -> np.ndarray:
        """The draws that are used, evenly spread over the chains."""
        available = n_draws(self.draws)
        count, chains = min(available, self.settings.draws, self.settings.runs), self.draws.sizes["chain"]
        # Every chain gives the same draws, so that results by draw fill an array over (chain, draw).
        return spread(count - count % chains or count, available)

    @property
    def seed(self) -> int:
        """The seed of the projection's random numbers."""
        return self.spec.sampler.seed if self.settings.seed is None else self.settings.seed

    @property
    def is_whole(self) -> bool:
        """Whether the estimates reach the last years, and have no gaps there."""
        recent = self.within((self.calendar.recent[0], self.calendar.first))
        reaches = self.years[-1] >= self.calendar.first - 1
        return reaches and all(
            np.isfinite(self.values(name)[:, recent]).all() for name in ("numbers", "f", "m")
        )

    @property
    def survival_varies(self) -> bool:
        """Whether future survival has process error."""
        return self.settings.survival_noise and self.settings.noise != "none"

    @property
    def biology_varies(self) -> bool:
        """Whether future weights, maturity and selectivity vary."""
        return self.method == "bayes" and self.settings.biology_noise and self.settings.noise != "none"

    @cached_property
    def given_biology(self) -> dict[str, np.ndarray]:
        """The future values that the specification gives, by their names in a `Biology`."""
        settings, tonnes = self.settings, self.spec.units.tonnes_per_fish
        one_weight = self.data["stock_weight"].equals(self.data["catch_weight"])
        given = {
            "m": (settings.natural_mortality, 1.0),
            "maturity": (settings.maturity, 1.0),
            "stock_weight": (settings.stock_weight, tonnes),
            "catch_weight": (
                settings.catch_weight or (settings.stock_weight if one_weight else None),
                tonnes,
            ),
        }
        return {name: np.array(values)[:, None] * unit for name, (values, unit) in given.items() if values}

    @property
    def years(self) -> np.ndarray:
        """The years of the estimates."""
        return self.draws["year"].values

    def within(self, span: tuple[int, int]) -> np.ndarray:
        """Tell for each year whether it lies in this span, ends included."""
        return (self.years >= span[0]) & (self.years <= span[1])

    def values(self, name: str, **labels: str) -> np.ndarray:
        """Return the kept draws of a variable, over (age, year, draw) or as many of those as it has."""
        key = (name, *labels.values())
        if key not in self._values:
            variable = self.draws[name].sel(labels).transpose(*DRAWS, "age", ..., missing_dims="ignore")
            draws = variable.values.reshape(-1, *variable.shape[2:])[self.kept]
            self._values[key] = np.ascontiguousarray(np.moveaxis(draws, 0, -1), dtype=float)
        return self._values[key]

    def by_year(self, name: str) -> np.ndarray:
        """Return the kept draws of a variable with the years first, even if it has ages."""
        return self.values(name).swapaxes(0, 1) if "age" in self.draws[name].dims else self.values(name)

    @cached_property
    def wild_recruits(self) -> np.ndarray:
        """The recruits less those of any hatchery, over (year, draw)."""
        return Releases(self.spec, AgeDataset(self.data)).wild_values(self)

    @cached_property
    def yearly_biology(self) -> Biology:
        """The biology of every year, as arrays over (age, year, draw)."""
        data, m = self.data.sel(year=self.years), self.values("m")
        return Biology(
            m=m[..., :1] if (m == m[..., :1]).all() else m,
            **{name: data[name].transpose("age", "year").values[..., None] for name in GIVEN_BIOLOGY},
            plus_group=self.spec.stock.plus_group,
            catch_equation=self.spec.stock.catch_equation,
        )

    def mean_biology(self, span: tuple[int, int]) -> Biology:
        """Return the mean biology of these years."""
        yearly, chosen = self.yearly_biology, self.within(span)
        return replace(
            yearly, **{k: getattr(yearly, k)[:, chosen].mean(axis=1) for k in ("m", *GIVEN_BIOLOGY)}
        )

    @property
    def lowest_ssb(self) -> np.ndarray:
        """Each draw's lowest SSB, up to the year of the last catch."""
        ssb = self.values("ssb")[self.years <= self.calendar.last_catch]
        return np.where(ssb > 0, ssb, np.inf).min(axis=0)

    @cached_property
    def closed_fleets(self) -> list[str]:
        """The fleets whose `years` end before the last catch, unless a share of the catch reopens them."""
        closed = [
            name
            for name, fleet in self.spec.fleets.items()
            if fleet.years
            and fleet.years[1] < self.calendar.last_catch
            and not self.settings.fleet_shares.get(name)
        ]
        return closed if len(closed) < len(self.spec.fleets) else []

    def mean_f(self, span: tuple[int, int]) -> np.ndarray:
        """Give the mean F at age of these years, without that of fleets that have since closed."""
        f = self.values("f")
        if self.closed_fleets:
            shares = observed_shares(self.data).sel(year=self.years).transpose("age", "year", "fleet")
            f = sum(
                self.values("fleet_f", fleet=name)
                if "fleet_f" in self.draws
                else f * shares.sel(fleet=name).values[..., None]
                for name in self.spec.fleets
                if name not in self.closed_fleets
            ) + np.zeros_like(f)
        return f[:, self.within(span)].mean(axis=1)

    def recent_predators(self) -> dict[str, float]:
        """Return the tonnes of each predator that the future M includes, unless a scenario says otherwise."""
        if "predation_alpha" not in self.draws:
            return {}
        recent = self.data["predator_biomass"].sel(year=slice(*self.biology_years)).mean("year")
        return {name: float(recent.sel(predator=name)) for name in self.spec.predators}

    def more_predators(self, ratio: float = 1.0) -> dict[int, dict[str, float]]:
        """Return each predator's tonnes above its recent mean, by year.

        A given value holds until the next one, and `ratio` multiplies it from the advice year on.
        """
        calendar = self.calendar
        by_year: dict[int, dict[str, float]] = {year: {} for year in range(calendar.first, calendar.last + 1)}
        for name, recent in self.recent_predators().items():
            given = self.settings.predator_biomass.get(name, {})
            steps, tonnes = given if isinstance(given, dict) else {calendar.first: given}, recent
            for year, more in by_year.items():
                tonnes = steps[year] * self.spec.units.tonnes if year in steps else tonnes
                more[name] = tonnes * (ratio if year >= calendar.advice else 1.0) - recent
        return by_year

    @property
    def biology_years(self) -> tuple[int, int]:
        """The span whose mean biology the future has."""
        return self.settings.biology_years or self.calendar.recent

    @property
    def current_years(self) -> tuple[int, int]:
        """The span that defines current F."""
        return self.calendar.current

    @property
    def selectivity_years(self) -> tuple[int, int]:
        """The span whose mean F at age gives the future selectivity."""
        span = self.settings.selectivity_years or self.calendar.recent
        # A closed fishery shows no selectivity, so that of the whole series stands in.
        fished = self.mean_f(span).any(axis=0).all()
        return span if fished else (int(self.years[0]), self.calendar.last_catch)
