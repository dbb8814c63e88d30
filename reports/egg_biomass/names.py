"""What the forecast's quantities and methods are called in the report."""

from yearclass.reports.advice.pooled import name_of
from yearclass.reports.language import Message
from yearclass.reports.names import method_name

_QUANTITIES = {
    "production": Message("Production", context="egg biomass model"),
    "eggs": Message("Eggs", context="egg biomass model"),
    "landings": Message("Landings", context="egg biomass model"),
    "egg_biomass": Message("Egg-based biomass"),
    "survival_rate": Message("Survival"),
    "yield": Message("Yield"),
    "status_quo_yield": Message("Status quo yield"),
    "target_catch": Message("Catch at the target rate"),
    "forecast_biomass": Message("Forecast biomass"),
    "forecast_production": Message("Forecast production"),
    "forecast_yield": Message("Yield"),
}
_METHODS = {
    "classical_mean_rate": Message("Classical, at the mean rate"),
    "last_year": Message("Last year repeated"),
    "last_year_with_spread": Message("Last year, with a spread"),
}


def quantity(name: str) -> str:
    """A quantity's name in this report."""
    return _QUANTITIES[name]() if name in _QUANTITIES else name_of(name)


def method(name: str) -> str:
    """A forecasting method's name."""
    return _METHODS[name]() if name in _METHODS else method_name(name)
