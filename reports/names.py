"""What the report calls methods, quantities and units. An unknown name is shown as it is."""

from yearclass.reports.language import Message

_METHODS = {
    "bayes": Message("Bayesian"),
    "one_step": Message("Bayesian, one step ahead"),
    "vpa": Message("VPA"),
    "vpa_untuned": Message("Untuned VPA"),
    "vpa_bootstrap": Message("VPA bootstrap"),
    "classical": Message("Classical method"),
}
_QUANTITIES = {
    "ssb": Message("Spawning biomass"),
    "biomass": Message("Biomass"),
    "recruitment": Message("Recruitment"),
    "fbar": Message("Fishing mortality (Fbar)"),
    "catch": Message("Catch"),
    "abundance": Message("Abundance"),
    "production": Message("Production"),
    "exploitation_rate": Message("Exploitation rate"),
    "exploitation": Message("Exploitation rate"),
    "f_over_target": Message("F / target F"),
    "recruits_per_spawner": Message("Recruits per spawner"),
    "larval_exploitation": Message("Share of the year class taken as larvae"),
    "hatchery_recruits": Message("Hatchery recruits"),
    "recruits_forgone": Message("Recruits forgone"),
    "ssb_forgone": Message("Spawning biomass forgone"),
    "catch_forgone": Message("Catch forgone"),
    "f": Message("Fishing mortality"),
    "b_bmsy": Message("B/Bmsy"),
    "f_fmsy": Message("F/Fmsy"),
    "msy": Message("MSY"),
    "expected_supply": Message("Expected supply"),
    "monthly_supply": Message("Monthly supply"),
    "mean_supply": Message("Mean supply"),
}
_UNITS = {
    "t": Message("t"),
    "fish": Message("fish"),
    "per year": Message("per year"),
    "fish per kg": Message("fish per kg"),
    "index per fish or t": Message("index per fish or t"),
    "fish per t": Message("fish per t"),
    "per t": Message("per t"),
}


def method_name(method: str) -> str:
    """The method's name in the report's language."""
    return _METHODS[method]() if method in _METHODS else method


def quantity_name(quantity: str) -> str:
    """The quantity's name in the report's language."""
    return _QUANTITIES[quantity]() if quantity in _QUANTITIES else quantity


def unit_name(unit: str) -> str:
    """The unit's name in the report's language."""
    return _UNITS[unit]() if unit in _UNITS else unit
