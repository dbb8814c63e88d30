"""The quantities derived from the parameters and recruitment, for both NumPy and PyTensor."""

import numpy as np
import xarray as xr

from yearclass.data.spec.catch_effort import CatchEffortSpec
from yearclass.models.catch_effort.dynamics import accumulated, first_survivors
from yearclass.models.equations import Array, catch_fraction, joined, mean_survival, survival
from yearclass.models.quantities import Values

PARAMETERS = ("mean_recruitment", "natural_mortality", "catchability", "recruitment_sd", "cpue_sd")
# PyMC holds this constraint on recruitment as an observed variable, although it is not data.
RECRUITMENT_CONSTRAINT = "enough_recruits"


def units(spec: CatchEffortSpec) -> dict[str, str]:
    """Return the unit of each quantity, in the order in which the posterior lists them."""
    effort = spec.data.effort_unit
    return {
        **dict(zip(PARAMETERS, ("fish", "per year", f"per {effort}", "1", "1"), strict=True)),
        **{"mortality_ratio": effort, "abundance": "fish", "recruitment": "fish", "f": "per year"},
        **{"catch": "fish", "cpue_fit": f"fish per {effort}", "cpue_fit_sd": "1"},
        **dict.fromkeys(("catch_lost", "catch_without_preceding"), "fish"),
    }


def add_quantities(spec: CatchEffortSpec, data: xr.Dataset, values: Values) -> Values:
    """Add abundance, F, catch and the expected CPUE to `values`, which holds parameters and states."""
    lost, zeros = data["recruits_lost"].values, np.zeros(data.sizes["year"])
    m = values["natural_mortality"] * np.exp(values.get("mortality_effect", zeros))
    q = values["catchability"] * np.exp(values.get("catchability_effect", zeros))
    values["mortality_ratio"] = values["natural_mortality"] / values["catchability"]
    values["recruitment"] = np.exp(values["log_recruitment"])
    values["f"] = q * data["effort"].values
    exploitation_rate, survival_rate = catch_fraction(values["f"], m, "baranov"), survival(values["f"], m)
    f_before = values["catchability"] * spec.data.effort_before
    older_fish = first_survivors(values["mean_recruitment"], f_before, values["natural_mortality"])
    values["abundance"] = _abundance_by_year(
        values["recruitment"] - lost, survival_rate, older_fish, len(lost)
    )
    values["catch"] = exploitation_rate * values["abundance"]
    values["cpue_fit"] = q * values["abundance"] * mean_survival(values["f"] + m)
    values["cpue_fit_sd"] = values["cpue_sd"] + zeros
    if spec.preceding_fishery:
        # The same effort would also have caught its share of the fish that the preceding fishery removed.
        values["catch_lost"] = exploitation_rate * _abundance_by_year(
            lost, survival_rate, 0.0 * older_fish, len(lost)
        )
        reported = data["catch"].fillna(0).values + values["catch"] * data["catch"].isnull().values
        values["catch_without_preceding"] = values["catch_lost"] + reported
    return values


def _abundance_by_year(arrivals: Array, survivals: Array, carried: Array, years: int) -> Array:
    yearly_arrivals, yearly_survivals = (
        [series[t : t + 1] for t in range(years)] for series in (arrivals, survivals)
    )
    return joined(accumulated(yearly_arrivals, yearly_survivals, carried))
