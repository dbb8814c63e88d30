"""What the forecast's quantities and methods are called in the report."""

from yearclass.reports.advice.pooled import name_of
from yearclass.reports.language import method_name, say

_QUANTITIES = {
    "production": ("Production", "加入量"),
    "eggs": ("Eggs", "産卵量"),
    "landings": ("Landings", "水揚げ量"),
    "egg_biomass": ("Egg-based biomass", "産卵量から求めた資源量"),
    "survival_rate": ("Survival", "生残率"),
    "yield": ("Yield", "予測漁獲量"),
    "status_quo_yield": ("Status quo yield", "現状維持の漁獲量"),
    "target_catch": ("Catch at the target rate", "目標の漁獲割合での漁獲量"),
    "forecast_biomass": ("Forecast biomass", "予測資源量"),
    "forecast_production": ("Forecast production", "予測加入量"),
    "forecast_yield": ("Yield", "予測漁獲量"),
}
_METHODS = {
    "classical_mean_rate": ("Classical, at the mean rate", "従来法（平均の漁獲割合）"),
    "last_year": ("Last year repeated", "前年の値"),
    "last_year_with_spread": ("Last year, with a spread", "前年の値（幅つき）"),
}


def quantity(name: str) -> str:
    return say(*_QUANTITIES[name]) if name in _QUANTITIES else name_of(name)


def method(name: str) -> str:
    return say(*_METHODS[name]) if name in _METHODS else method_name(name)
