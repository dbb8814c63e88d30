"""All that follows from the parameters and the recruits, for NumPy and PyTensor alike."""

import numpy as np
import xarray as xr

from yearclass.data.spec.catch_effort import CatchEffortSpec
from yearclass.models.catch_effort.dynamics import accumulated, first_survivors
from yearclass.models.equations import Array, catch_fraction, joined, mean_survival, survival
from yearclass.models.quantities import Values

PARAMETERS = ("mean_recruitment", "natural_mortality", "catchability", "recruitment_sd", "cpue_sd")


def units(spec: CatchEffortSpec) -> dict[str, str]:
    effort = spec.data.effort_unit
    return {
        **dict(zip(PARAMETERS, ("fish", "per year", f"per {effort}", "1", "1"), strict=True)),
        **{"mortality_ratio": effort, "abundance": "fish", "recruitment": "fish", "f": "per year"},
        **{"catch": "fish", "cpue_fit": f"fish per {effort}", "cpue_fit_sd": "1"},
        **dict.fromkeys(("catch_lost", "catch_without_preceding"), "fish"),
    }


def add_quantities(spec: CatchEffortSpec, data: xr.Dataset, v: Values) -> Values:
    lost, none = data["recruits_lost"].values, np.zeros(data.sizes["year"])
    m = v["natural_mortality"] * np.exp(v.get("mortality_effect", none))
    q = v["catchability"] * np.exp(v.get("catchability_effect", none))
    v["mortality_ratio"] = v["natural_mortality"] / v["catchability"]
    v["recruitment"] = np.exp(v["log_recruitment"])
    v["f"] = q * data["effort"].values
    caught, left = catch_fraction(v["f"], m, "baranov"), survival(v["f"], m)
    f_before = v["catchability"] * spec.data.effort_before
    older = first_survivors(v["mean_recruitment"], f_before, v["natural_mortality"])
    v["abundance"] = _by_year(v["recruitment"] - lost, left, older, len(lost))
    v["catch"] = caught * v["abundance"]
    v["cpue_fit"] = q * v["abundance"] * mean_survival(v["f"] + m)
    v["cpue_fit_sd"] = v["cpue_sd"] + none
    if spec.preceding_fishery:
        # The same effort would have caught its share of the missing fish, on top of what it did catch.
        v["catch_lost"] = caught * _by_year(lost, left, 0.0 * older, len(lost))
        reported = data["catch"].fillna(0).values + v["catch"] * data["catch"].isnull().values
        v["catch_without_preceding"] = v["catch_lost"] + reported
    return v


def _by_year(arrivals: Array, survivals: Array, carried: Array, years: int) -> Array:
    new, left = ([series[t : t + 1] for t in range(years)] for series in (arrivals, survivals))
    return joined(accumulated(new, left, carried))
