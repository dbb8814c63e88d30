"""From a method's estimates and the `management` table to the stock that is projected."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import xarray as xr

from yearclass.data.results import DRAWS
from yearclass.data.spec.age import AgeSpec
from yearclass.data.spec.management import Calendar, Management
from yearclass.data.summaries import n_draws
from yearclass.models.age.priors import TONNES_PER_MILLION
from yearclass.models.age.quantities import fbar_ages
from yearclass.models.equations import survival
from yearclass.models.management.per_recruit import Biology, level_at_spr, split, spr
from yearclass.models.management.recruitment import Recruitment
from yearclass.models.management.stock import Start, Stock, grow_older

_GIVEN = ("stock_weight", "catch_weight", "maturity", "f_before_spawning", "m_before_spawning")


@dataclass(frozen=True)
class Assessed:
    """One method's estimates, with the settings under which they are projected."""

    method: str
    spec: AgeSpec
    data: xr.Dataset
    estimate: xr.Dataset
    _values: dict[tuple, np.ndarray] = field(default_factory=dict, init=False, repr=False)

    @cached_property
    def settings(self) -> Management:
        return self.spec.management.of(self.method)

    @cached_property
    def calendar(self) -> Calendar:
        return Calendar.of(self.settings, self.data)

    @cached_property
    def kept(self) -> np.ndarray:
        """The draws that are used, evenly spread over the chains."""
        available = n_draws(self.estimate)
        count = min(available, self.settings.draws, self.settings.runs)
        return np.arange(count) * available // count

    @property
    def years(self) -> np.ndarray:
        return self.estimate["year"].values

    def within(self, span: tuple[int, int]) -> np.ndarray:
        return (self.years >= span[0]) & (self.years <= span[1])

    def values(self, name: str, **labels: str) -> np.ndarray:
        """The kept draws of a variable, over (age, year, draw) or as many of those as it has."""
        key = (name, *labels.values())
        if key not in self._values:
            found = self.estimate[name].sel(labels).transpose(*DRAWS, "age", "year", missing_dims="ignore")
            draws = found.values.reshape(-1, *found.shape[2:])[self.kept]
            self._values[key] = np.ascontiguousarray(np.moveaxis(draws, 0, -1))
        return self._values[key]

    @cached_property
    def yearly_biology(self) -> Biology:
        """Arrays over (age, year, draw)."""
        data, m = self.data.sel(year=self.years), self.values("m")
        return Biology(
            m=m[..., :1] if (m == m[..., :1]).all() else m,
            **{name: data[name].transpose("age", "year").values[..., None] for name in _GIVEN},
            plus_group=self.spec.stock.plus_group,
            catch_equation=self.spec.stock.catch_equation,
        )

    def mean_biology(self, span: tuple[int, int]) -> Biology:
        yearly, chosen = self.yearly_biology, self.within(span)
        return replace(yearly, **{k: getattr(yearly, k)[:, chosen].mean(axis=1) for k in ("m", *_GIVEN)})

    def mean_f(self, span: tuple[int, int]) -> np.ndarray:
        return self.values("f")[:, self.within(span)].mean(axis=1)

    def recent_predators(self) -> dict[str, float]:
        """The tonnes of each predator that the future M holds, unless a scenario says otherwise."""
        if "predation_alpha" not in self.estimate:
            return {}
        recent = self.data["predator_biomass"].sel(year=slice(*self.biology_years)).mean("year")
        return {name: float(recent.sel(predator=name)) for name in self.spec.predators}

    @property
    def biology_years(self) -> tuple[int, int]:
        return self.settings.biology_years or self.calendar.recent

    @property
    def current_years(self) -> tuple[int, int]:
        return self.settings.current_years or self.calendar.recent

    @property
    def selectivity_years(self) -> tuple[int, int]:
        span = self.settings.selectivity_years or self.calendar.recent
        # A closed fishery shows no selectivity, so that of the whole series stands in.
        fished = self.mean_f(span).any(axis=0).all()
        return span if fished else (int(self.years[0]), self.calendar.last_catch)


def build_stock(assessed: Assessed, recruitment: Recruitment, last_residual: np.ndarray) -> Stock:
    settings, ages = assessed.settings, assessed.data["age"].values
    biology, given = _future_biology(assessed), settings.f_target or settings.selectivity
    selectivity, _ = split(_by_age(given) if given else assessed.mean_f(assessed.selectivity_years))
    first, last = fbar_ages(assessed.spec, assessed.data)
    # Current F keeps its %SPR, and so its effect on the stock, when selectivity or weights change.
    now = assessed.current_years
    current_spr = spr(assessed.mean_biology(now), *split(assessed.mean_f(now)))
    noisy = settings.survival_noise and settings.noise != "none" and "survival_sd" in assessed.estimate
    return Stock(
        biology=biology,
        selectivity=selectivity,
        fbar_per_level=selectivity[(ages >= first) & (ages <= last)].mean(axis=0),
        current_level=level_at_spr(biology, selectivity, current_spr),
        recruitment=recruitment,
        survival_sd=assessed.values("survival_sd") if noisy else np.zeros(1),
        predation={name: _predation(assessed, name) for name in assessed.recent_predators()},
        start=_start(assessed, recruitment.lag, last_residual),
    )


def _by_age(values: tuple[float, ...]) -> np.ndarray:
    return np.array(values, dtype=float)[:, None]


def _future_biology(assessed: Assessed) -> Biology:
    settings, data, tonnes = assessed.settings, assessed.data, assessed.spec.units.tonnes_per_fish
    one_weight = data["stock_weight"].equals(data["catch_weight"])
    given = {
        "m": (settings.natural_mortality, 1.0),
        "maturity": (settings.maturity, 1.0),
        "stock_weight": (settings.stock_weight, tonnes),
        "catch_weight": (settings.catch_weight or (settings.stock_weight if one_weight else None), tonnes),
    }
    changes: dict = {name: _by_age(values) * unit for name, (values, unit) in given.items() if values}
    return replace(assessed.mean_biology(assessed.biology_years), **changes)


def _predation(assessed: Assessed, name: str) -> np.ndarray:
    vulnerability = assessed.data["vulnerability"].sel(predator=name).values[:, None]
    return vulnerability * assessed.values("predation_alpha", predator=name) / TONNES_PER_MILLION


def _start(assessed: Assessed, lag: int, last_residual: np.ndarray) -> Start:
    year, numbers = assessed.calendar.first, assessed.values("numbers")[:, -1]
    estimated, before = bool(assessed.years[-1] == year), np.flatnonzero(assessed.years < year)
    if not estimated:
        surviving = survival(assessed.values("f")[:, -1], assessed.values("m")[:, -1])
        numbers = grow_older(numbers * surviving, assessed.spec.stock.plus_group)
    parents = np.maximum(before[-1] + np.arange(1 - max(lag, 1), 1), 0)
    past_ssb, last_catch = assessed.values("ssb")[parents], assessed.values("catch")[before[-1]]
    return Start(year, numbers, estimated, past_ssb, last_residual, last_catch)
