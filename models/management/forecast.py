"""A forecast of the stock without a harvest rule, as a test of forecast skill needs it."""

from collections.abc import Mapping
from dataclasses import replace

import xarray as xr

from yearclass.data.spec.advice import AdviceSettings
from yearclass.data.spec.management import AdviceAssumptions, Management
from yearclass.models.management.age.projection import AgeProjectionSetup
from yearclass.models.management.loop import Scenario
from yearclass.models.management.projection import ProjectionSetup

# These keys of a method's assumptions choose how to project. Its other keys give values or years.
_METHOD_KEYS = ("noise", "curve_is", "growth", "growth_effects", "growth_quantities")
_DATED_KEYS = ("advice_year", "risk_year", "interim_catch", "current_years")


def forecast_paths(
    setup: ProjectionSetup, last_year: int, count: int, catches: Mapping[int, float] | None
) -> xr.Dataset:
    """Project `count` replicates up to `last_year`, and give each outcome over (year, replicate).

    The years in `catches` take those catches, and the others are fished at the current rate. If `catches` is
    None, F follows the fitted random walk, which only an age-structured model has.
    """
    replicates = setup.forecast_replicates(count, last_year)
    replicates = replace(replicates, plan=replace(replicates.plan, interim_catch=catches or {}))
    scenario = Scenario(None)
    if catches is None:
        if not isinstance(setup, AgeProjectionSetup):
            raise ValueError("a model without ages has no random walk in F, so it needs catches")
        scenario = setup.f_random_walk(replicates)
    paths = replicates.project(scenario)
    units = {name: unit for name, unit in setup.units.items() if name in paths} | {"capped": "1"}
    return xr.Dataset(
        {name: (("year", "replicate"), paths[name], {"units": unit}) for name, unit in units.items()},
        {"year": replicates.years(paths)},
    )


def without_later_knowledge(settings: AdviceSettings, years: int, replicates: int) -> AdviceSettings:
    """Drop the values and years that the settings give, since they may stem from later data."""
    if not isinstance(settings, Management):
        return type(settings)(years=years)
    unset = dict.fromkeys(set(AdviceAssumptions.model_fields) - set(_METHOD_KEYS))
    curve = settings.vpa.recruitment.model_copy(update=dict.fromkeys(("a", "b", "sd", "rho", "years")))
    changes = {
        "advice": True,
        "years": years,
        "runs": replicates,
        "bayes": settings.bayes.model_copy(update=unset),
        "vpa": settings.vpa.model_copy(update=unset | {"recruitment": curve}),
        "predator_biomass": {},
        "fleet_shares": {},
        "covariates": {},
    }
    return settings.model_copy(update=unset | dict.fromkeys(_DATED_KEYS) | changes)
