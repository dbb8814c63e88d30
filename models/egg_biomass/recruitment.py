"""A survey of young fish as an index of production, for both NumPy and PyTensor."""

import numpy as np
import xarray as xr

from yearclass.data.spec.egg_biomass import EggBiomassSpec
from yearclass.data.spec.priors import Prior, lognormal
from yearclass.models.egg_biomass.dynamics import ar1_mean
from yearclass.models.equations import joined
from yearclass.models.quantities import Values

PARAMETERS = ("recruitment_index_level", "recruitment_index_power", "recruitment_index_sd")


def default_priors(data: xr.Dataset) -> dict[str, Prior]:
    """Return the priors of the recruitment index, with its level centred on its geometric mean."""
    index = data["recruitment_index"].dropna("year").values
    level = float(np.exp(np.log(index).mean())) if len(index) else 1.0
    return dict(
        zip(PARAMETERS, (lognormal(level, 2.0), lognormal(1.0, 0.7), lognormal(0.6, 0.7)), strict=True)
    )


def add_quantities(spec: EggBiomassSpec, data: xr.Dataset, values: Values) -> Values:
    """Add the expected index and, if the index leads by a year, its information on next year's production."""
    level, power, sd = (values[name] for name in PARAMETERS)
    logs, lead = values["log_production"], spec.data.recruitment_lead
    next_year = ar1_mean(logs[-1:], values["production_median"], values["production_persistence"])
    indexed = joined([logs[1:], next_year]) if lead else logs
    values["recruitment_index_fit"] = level * np.exp(power * (indexed - np.log(values["production_median"])))
    if lead and (last := float(data["recruitment_index"][-1])) > 0:
        # The mean and SD of next year's standardised error of production, given that index.
        signal = power * values["production_sd"]
        residual, variance = np.log(last / values["recruitment_index_fit"][-1]), signal**2 + sd**2
        values["next_production_shift"] = signal * residual / variance
        values["next_production_spread"] = sd / np.sqrt(variance)
        values["last_survey_year"] = float(data["year"][-1]) + 0 * sd
    return values
