"""Wada, Asano and Okada's (1995) use of Shepherd's short-term forecast. See docs/egg-biomass.md."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr

from yearclass.data.errors import SPECIFICATION, InputError
from yearclass.data.spec.egg_biomass import EggBiomassSpec, Growth
from yearclass.data.summaries import one_draw

__all__: list[str] = []

# The paper's Table 1 follows this many fish.
_COHORT = 10_000
_Z_MULTIPLES = (1.2, 1.0, 0.8, 0.6)
# Each forecast of the paper's Table 3, and the outcome it is held against.
OUTCOMES = {
    "forecast_biomass": "biomass",
    "forecast_production": "production",
    "status_quo_yield": "catch",
    "forecast_yield": "catch",
}


@dataclass(frozen=True)
class Constants:
    # Tonnes for each unit of eggs.
    egg_conversion: float
    # The share of the biomass left after a year at the mean exploitation rate.
    survival: float
    mean_exploitation: float

    @property
    def unfished_survival(self) -> float:
        return self.survival + self.mean_exploitation


def relative_biomass(growth: Growth) -> np.ndarray:
    """A cohort's biomass at the start of each month, summed within each year of age."""
    month = np.arange(12 * (growth.oldest_age + 1))
    length = growth.asymptotic_length * -np.expm1(-growth.monthly_rate * (month + growth.month_offset))
    weight = growth.weight_coefficient * length**growth.weight_exponent
    return np.asarray(_COHORT * np.exp(-growth.total_mortality * month / 12) * weight).reshape(-1, 12).sum(1)


def survival_in_weight(growth: Growth) -> float:
    biomass = relative_biomass(growth)
    return float(biomass[1:].sum() / biomass[:-1].sum())


def biomass_table(growth: Growth) -> pd.DataFrame:
    """The paper's Table 1: relative biomass and survival at the stated Z, and at others around it."""
    rows = []
    for multiple in _Z_MULTIPLES:
        other = growth.model_copy(update={"total_mortality": multiple * growth.total_mortality})
        by_age = {f"age_{age}": value for age, value in enumerate(relative_biomass(other))}
        rows.append(
            {"total_mortality": other.total_mortality, **by_age, "survival": survival_in_weight(other)}
        )
    return pd.DataFrame(rows)


def egg_conversion(spec: EggBiomassSpec) -> float:
    spawning = spec.spawning
    if spawning is None:
        assert spec.stock.egg_conversion
        return spec.stock.egg_conversion * spec.units.tonnes
    ratio = spawning.biomass_to_ssb
    if ratio is None:
        assert spec.growth
        biomass = relative_biomass(spec.growth)
        ratio = float(biomass.sum() / biomass[1:].sum())
    females = spawning.egg_unit / spawning.eggs_per_female
    return females * spawning.female_weight * spec.units.tonnes_per_fish / spawning.female_share * ratio


def constants(spec: EggBiomassSpec, data: xr.Dataset) -> Constants:
    """The stated constants; those not stated follow from the growth curve and the data."""
    conversion, survival, exploitation = (
        egg_conversion(spec),
        spec.stock.survival,
        spec.stock.mean_exploitation,
    )
    if survival is None:
        assert spec.growth
        survival = survival_in_weight(spec.growth)
    observed = float((data["landings"] / (conversion * data["eggs"])).mean())
    if observed >= 1:
        cause = f"landings average {observed:.3g} times the biomass that the eggs imply"
        remedy = "Check the egg conversion, the unit of the eggs and units.biomass."
        raise InputError(
            SPECIFICATION, "spawning" if spec.spawning else "stock.egg_conversion", cause, remedy
        )
    found = Constants(conversion, survival, observed if exploitation is None else exploitation)
    if found.unfished_survival >= 1:
        cause = (
            f"survival {survival:.3g} and mean exploitation {found.mean_exploitation:.3g} add up to 1 or "
            "more, so an unfished stock would grow without end"
        )
        remedy = "Check the survival (or growth.total_mortality), the egg conversion and the units."
        raise InputError(SPECIFICATION, "stock", cause, remedy)
    return found


def history(spec: EggBiomassSpec, data: xr.Dataset) -> pd.DataFrame:
    """The paper's Table 2, to the year after the data. Each forecast stands in the year that it is for."""
    given, window = constants(spec, data), spec.forecast.window
    years = pd.RangeIndex(int(data["year"][0]), int(data["year"][-1]) + 2, name="year")
    catch, eggs = (data[name].to_series().reindex(years) for name in ("landings", "eggs"))
    biomass = given.egg_conversion * eggs
    exploitation = catch / biomass
    survival = given.unfished_survival - exploitation
    survivors = (survival * biomass).shift()
    production = biomass - survivors
    forecast_production = production.rolling(window).mean().shift()
    forecast_biomass = survivors + forecast_production
    forecast_exploitation = exploitation.rolling(window).mean().shift()
    return pd.DataFrame(
        {
            "biomass": biomass,
            "production": production,
            "catch": catch,
            "exploitation_rate": exploitation,
            "survival_rate": survival,
            "forecast_biomass": forecast_biomass,
            "forecast_production": forecast_production,
            "forecast_exploitation_rate": forecast_exploitation,
            "status_quo_yield": exploitation.shift() * forecast_biomass,
            "forecast_yield": forecast_exploitation * forecast_biomass,
        }
    )


def estimate(spec: EggBiomassSpec, data: xr.Dataset) -> xr.Dataset:
    """`history` and the constants behind it, as a result with one draw."""
    given, found = constants(spec, data), with_units(history(spec, data).to_xarray())
    found["egg_conversion"] = ((), given.egg_conversion, {"units": "t per egg unit"})
    for name in ("unfished_survival", "mean_exploitation"):
        found[name] = ((), getattr(given, name), {"units": "1"})
    return one_draw(found)


def errors(table: pd.DataFrame) -> pd.DataFrame:
    """The paper's Table 3: each forecast's distance from its outcome, in percent of the outcome."""
    found = {
        f"{name.removeprefix('forecast_')}_error_pct": 100 * (table[name] / table[outcome] - 1).abs()
        for name, outcome in OUTCOMES.items()
    }
    # A year without fishing has no relative error.
    return pd.DataFrame(found).replace(np.inf, np.nan).dropna(how="all")


def with_units(found: xr.Dataset) -> xr.Dataset:
    for name, variable in found.items():
        variable.attrs["units"] = "1" if str(name).endswith("_rate") else "t"
    return found
