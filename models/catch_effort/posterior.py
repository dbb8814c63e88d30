"""From the model's variables to the quantities that users see, and new data from a draw of them."""

import numpy as np
import xarray as xr

from yearclass.data.results import DRAWS
from yearclass.data.spec.catch_effort import CatchEffortSpec
from yearclass.data.summaries import one_draw
from yearclass.models.catch_effort.dynamics import accumulated, first_survivors, log_median
from yearclass.models.equations import Array, catch_fraction, mean_survival, survival

_PARAMETERS = ("mean_recruitment", "natural_mortality", "catchability", "recruitment_sd", "cpue_sd")


def derive(spec: CatchEffortSpec, data: xr.Dataset, draws: xr.Dataset) -> xr.Dataset:
    m, q, lost = draws["natural_mortality"], draws["catchability"], data["recruits_lost"]
    new, f = np.exp(draws["log_net_recruitment"]), q * data["effort"]
    caught, left = catch_fraction(f, m, "baranov"), survival(f, m)
    abundance = _by_year(
        new, left, first_survivors(draws["mean_recruitment"], q * spec.data.effort_before, m)
    )
    found = draws.drop_vars("log_net_recruitment").assign(
        mortality_ratio=m / q,
        abundance=abundance,
        recruitment=new + lost,
        f=f,
        catch=caught * abundance,
        cpue_fit=q * abundance * mean_survival(f + m),
        cpue_fit_sd=xr.ones_like(f) * draws["cpue_sd"],
    )
    if spec.preceding_fishery:
        # The same effort would have caught its share of the missing fish, on top of what it did catch.
        found["catch_lost"] = caught * _by_year(lost, left, xr.zeros_like(m))
        found["catch_without_preceding"] = found["catch_lost"] + data["catch"].fillna(found["catch"])
    effort = spec.data.effort_unit
    units = {
        **dict.fromkeys(("natural_mortality", "f"), "per year"),
        **dict.fromkeys(("recruitment_sd", "cpue_sd", "cpue_fit_sd"), "1"),
        "catchability": f"per {effort}",
        "mortality_ratio": effort,
        "cpue_fit": f"fish per {effort}",
    }
    found = found.transpose(*DRAWS, "year")
    for name, variable in found.items():
        variable.attrs = {"units": units.get(str(name), "fish")}
    return found.drop_attrs(deep=False)


def _by_year(arrivals: Array, survivals: xr.DataArray, carried: xr.DataArray) -> xr.DataArray:
    survivals = survivals.transpose("year", *DRAWS)
    new = arrivals.broadcast_like(survivals).transpose("year", *DRAWS).values
    return survivals.copy(
        data=accumulated(list(new), list(survivals.values), carried.transpose(*DRAWS).values)
    )


def simulate(
    spec: CatchEffortSpec, data: xr.Dataset, draw: xr.Dataset, rng: np.random.Generator
) -> tuple[xr.Dataset, xr.Dataset]:
    """New recruits and observations under the draw's parameters, with the same effort, losses and gaps."""
    from scipy.stats import truncnorm

    given = {name: float(draw[name]) for name in _PARAMETERS}
    sd, lost = given["recruitment_sd"], data["recruits_lost"].values
    centre = log_median(given["mean_recruitment"], sd)
    # There were at least as many recruits as the preceding fishery took.
    least = (np.log(np.maximum(lost, 1e-300)) - centre) / sd
    recruits = np.exp(centre + sd * truncnorm.rvs(least, np.inf, random_state=rng))
    log_new = ("year", np.log(np.maximum(recruits - lost, 1e-9 * recruits)))
    stock = one_draw(xr.Dataset({**given, "log_net_recruitment": log_new}, {"year": data["year"].values}))
    expected = derive(spec, data, stock)["cpue_fit"].values[0, 0]
    cpue = expected * np.exp(rng.normal(0, given["cpue_sd"], len(lost)))
    simulated = data.copy()
    for name, values in (("cpue", cpue), ("catch", cpue * data["effort"].values)):
        simulated[name] = data[name].copy(data=np.where(data[name].isnull(), np.nan, values))
    if spec.known.at_effort is not None:
        z = given["catchability"] * spec.known.at_effort + given["natural_mortality"]
        measured = z * np.exp(rng.normal(0, spec.known.log_sd))
        simulated["total_mortality"] = data["total_mortality"].copy(data=np.array(measured))
    return simulated, derive(spec, simulated, stock).isel(chain=0, draw=0, drop=True)
