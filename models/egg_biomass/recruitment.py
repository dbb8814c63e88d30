"""A survey of young fish as a measure of production, for NumPy and PyTensor alike."""

import numpy as np
import xarray as xr

from yearclass.data.spec.egg_biomass import EggBiomassSpec
from yearclass.data.spec.priors import Prior, lognormal
from yearclass.models.egg_biomass.dynamics import simulate_ar1
from yearclass.models.equations import joined
from yearclass.models.quantities import Values

PARAMETERS = ("recruitment_index_level", "recruitment_index_power", "recruitment_index_sd")


def default_priors(data: xr.Dataset) -> dict[str, Prior]:
    index = data["recruitment_index"].dropna("year").values
    level = float(np.exp(np.log(index).mean())) if len(index) else 1.0
    return dict(
        zip(PARAMETERS, (lognormal(level, 2.0), lognormal(1.0, 0.7), lognormal(0.6, 0.7)), strict=True)
    )


def add_quantities(spec: EggBiomassSpec, data: xr.Dataset, v: Values) -> Values:
    """The expected index; and what the last one, if it leads, says of the production that is to come."""
    level, power, sd = (v[name] for name in PARAMETERS)
    logs, lead = v["log_production"], spec.data.recruitment_lead
    coming = simulate_ar1(logs[-1:], v["production_median"], v["production_persistence"])
    foretold = joined([logs[1:], coming]) if lead else logs
    v["recruitment_index_fit"] = level * np.exp(power * (foretold - np.log(v["production_median"])))
    if lead and (last := float(data["recruitment_index"][-1])) > 0:
        # The mean and SD of next year's standardised error of production, given that index.
        signal = power * v["production_sd"]
        surprise, variance = np.log(last / v["recruitment_index_fit"][-1]), signal**2 + sd**2
        v["next_production_shift"] = signal * surprise / variance
        v["next_production_spread"] = sd / np.sqrt(variance)
        v["last_survey_year"] = float(data["year"][-1]) + 0 * sd
    return v
