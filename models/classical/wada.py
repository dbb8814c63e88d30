"""Shepherd's short-term forecast as applied by Wada, Asano and Okada (1995). See docs/egg-biomass.md."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr

from yearclass.data.errors import SPECIFICATION, InputError
from yearclass.data.spec.egg_biomass import EggBiomassSpec, Growth
from yearclass.data.summaries import one_draw

__all__: list[str] = []

# The paper's Table 1 follows a cohort of this many fish.
_COHORT = 10_000
_Z_MULTIPLES = (1.2, 1.0, 0.8, 0.6)
# Each forecast of the paper's Table 3 is compared with this outcome.
OUTCOMES = {
    "forecast_biomass": "biomass",
    "forecast_production": "production",
    "status_quo_yield": "catch",
    "forecast_yield": "catch",
}


@dataclass(frozen=True)
class WadaConstants:
    """The three constants of the method."""

    # Tonnes for each unit of eggs.
    egg_conversion: float
    # The proportion of the biomass that is left after a year at the mean exploitation rate.
    survival: float
    mean_exploitation: float

    @property
    def unfished_survival(self) -> float:
        """The proportion of the biomass that is left after a year without fishing."""
        return self.survival + self.mean_exploitation


def relative_biomass(growth: Growth) -> np.ndarray:
    """Return a cohort's biomass at the start of each month, summed within each year of age."""
    month = np.arange(12 * (growth.oldest_age + 1))
    length = growth.asymptotic_length * -np.expm1(-growth.monthly_rate * (month + growth.month_offset))
    weight = growth.weight_coefficient * length**growth.weight_exponent
    return np.asarray(_COHORT * np.exp(-growth.total_mortality * month / 12) * weight).reshape(-1, 12).sum(1)


def survival_in_weight(growth: Growth) -> float:
    """Return the proportion of an equilibrium stock's biomass that survives a year, growth included."""
    biomass = relative_biomass(growth)
    return float(biomass[1:].sum() / biomass[:-1].sum())


def biomass_table(growth: Growth) -> pd.DataFrame:
    """Return the paper's Table 1: relative biomass and survival at the stated Z and at multiples of it."""
    rows = []
    for multiple in _Z_MULTIPLES:
        other = growth.model_copy(update={"total_mortality": multiple * growth.total_mortality})
        by_age = {f"age_{age}": value for age, value in enumerate(relative_biomass(other))}
        rows.append(
            {"total_mortality": other.total_mortality, **by_age, "survival": survival_in_weight(other)}
        )
    return pd.DataFrame(rows)


def egg_conversion(spec: EggBiomassSpec) -> float:
    """Return the tonnes of biomass per unit of eggs, as stated or as derived from the spawning biology."""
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


def constants(spec: EggBiomassSpec, data: xr.Dataset) -> WadaConstants:
    """Return the stated constants, deriving any others from the growth curve and the data."""
    conversion = egg_conversion(spec)
    survival = spec.stock.survival
    exploitation = spec.stock.mean_exploitation
    if survival is None:
        assert spec.growth
        survival = survival_in_weight(spec.growth)
    mean_rate = float((data["landings"] / (conversion * data["eggs"])).mean())
    if mean_rate >= 1:
        cause = f"landings average {mean_rate:.3g} times the biomass that the eggs imply"
        remedy = "Check the egg conversion, the unit of the eggs and units.biomass."
        raise InputError(
            SPECIFICATION, "spawning" if spec.spawning else "stock.egg_conversion", cause, remedy
        )
    stated = WadaConstants(conversion, survival, mean_rate if exploitation is None else exploitation)
    if stated.unfished_survival >= 1:
        cause = (
            f"survival {survival:.3g} and mean exploitation {stated.mean_exploitation:.3g} add up to 1 or "
            "more, so an unfished stock would grow without end"
        )
        remedy = "Check the survival (or growth.total_mortality), the egg conversion and the units."
        raise InputError(SPECIFICATION, "stock", cause, remedy)
    return stated


def history(spec: EggBiomassSpec, data: xr.Dataset) -> pd.DataFrame:
    """Return the paper's Table 2, up to the year after the data. Forecasts are in the year forecast."""
    method_constants, window = constants(spec, data), spec.forecast.window
    years = pd.RangeIndex(int(data["year"][0]), int(data["year"][-1]) + 2, name="year")
    catch, eggs = (data[name].to_series().reindex(years) for name in ("landings", "eggs"))
    biomass = method_constants.egg_conversion * eggs
    exploitation = catch / biomass
    survival = method_constants.unfished_survival - exploitation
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
    """Return `history` and the constants behind it as an estimate with one draw."""
    method_constants, series = constants(spec, data), with_units(history(spec, data).to_xarray())
    series["egg_conversion"] = ((), method_constants.egg_conversion, {"units": "t per egg unit"})
    for name in ("unfished_survival", "mean_exploitation"):
        series[name] = ((), getattr(method_constants, name), {"units": "1"})
    return one_draw(series)


def errors(table: pd.DataFrame) -> pd.DataFrame:
    """Return the paper's Table 3: each forecast's absolute error, in percent of the outcome."""
    percent_errors = {
        f"{name.removeprefix('forecast_')}_error_pct": 100 * (table[name] / table[outcome] - 1).abs()
        for name, outcome in OUTCOMES.items()
    }
    # A year without fishing has no relative error.
    return pd.DataFrame(percent_errors).replace(np.inf, np.nan).dropna(how="all")


def with_units(series: xr.Dataset) -> xr.Dataset:
    """Set the units in place, as "1" for rates and tonnes for all else, and return the dataset."""
    for name, variable in series.items():
        variable.attrs["units"] = "1" if str(name).endswith("_rate") else "t"
    return series
