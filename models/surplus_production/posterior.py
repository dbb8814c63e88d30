"""From the model's variables to the quantities that users see, and new data from a draw of them."""

import numpy as np
import xarray as xr

from yearclass.data.results import DRAWS, QUANTILES
from yearclass.data.spec.surplus_production import SurplusSpec
from yearclass.data.summaries import one_draw, summarise
from yearclass.models.surplus_production import dynamics
from yearclass.models.surplus_production.dynamics import SHAPES, growth_rate, next_depletion

_PARAMETERS = ("K", "r", "shape", "initial_depletion", "process_sd", "catchability", "index_sd")
_UNITS = {
    **dict.fromkeys(("K", "msy", "biomass_msy", "biomass", "catch", "surplus_production"), "t"),
    **dict.fromkeys(("index_fit",), "index units"),
    "r": "per year",
    "catchability": "index units per t",
}


def derive(spec: SurplusSpec, data: xr.Dataset, draws: xr.Dataset) -> xr.Dataset:
    found = draws.drop_vars(["log_depletion", "catch_error"], errors="ignore")
    if "shape" not in found:
        found["shape"] = xr.full_like(draws["K"], SHAPES[spec.production.curve])
    capacity, r, shape = found["K"], found["r"], found["shape"]
    depletion = np.exp(draws["log_depletion"])
    biomass = capacity * depletion
    rate = data["catch"] * np.exp(draws.get("catch_error", 0.0)) / biomass
    rate = rate.fillna(rate.shift(year=1))
    ahead = next_depletion(depletion, rate * depletion, r, shape)
    at_end = draws["log_depletion"].shift(year=-1).fillna(np.log(ahead))
    timing = xr.DataArray(
        [index.timing for index in spec.indices.values()], {"series": data["series"].values}
    )
    seen = np.exp((1 - timing) * draws["log_depletion"] + timing * at_end)
    # A year without a value has the index's usual error, so that a forecast of it can be scored.
    known = data["index_log_sd"].fillna(data["index_log_sd"].mean("year")).fillna(0)
    found["exploitation_rate_msy"] = dynamics.msy_rate(r, shape)
    found["biomass_msy"] = capacity * dynamics.msy_depletion(shape)
    found["msy"] = found["exploitation_rate_msy"] * found["biomass_msy"]
    found = found.assign(
        biomass=biomass,
        depletion=depletion,
        catch=rate * biomass,
        exploitation_rate=rate,
        b_bmsy=biomass / found["biomass_msy"],
        f_fmsy=rate / found["exploitation_rate_msy"],
        surplus_production=(np.exp(at_end) - depletion * (1 - rate)) * capacity,
        process_deviation=draws["log_depletion"]
        - np.log(ahead.shift(year=1).fillna(found["initial_depletion"])),
        index_fit=found["catchability"] * capacity * seen,
        index_fit_sd=np.sqrt(found["index_sd"] ** 2 + known**2),
    ).transpose(*DRAWS, "year", "series")
    for name, variable in found.items():
        variable.attrs = {"units": _UNITS.get(str(name), "1")}
    return found.drop_attrs(deep=False)


def production_curve(estimate: xr.Dataset) -> xr.Dataset:
    """Expected surplus production over biomass, summarised over the draws."""
    reach = max(float(estimate["K"].quantile(QUANTILES[1])), float(estimate["biomass"].median(DRAWS).max()))
    grid = np.linspace(reach * 1e-6, reach, 121)
    biomass = xr.DataArray(grid, {"biomass": grid})
    return summarise(biomass * growth_rate(biomass / estimate["K"], estimate["r"], estimate["shape"]))


def simulate(
    spec: SurplusSpec, data: xr.Dataset, draw: xr.Dataset, rng: np.random.Generator
) -> tuple[xr.Dataset, xr.Dataset]:
    """New process and observation errors under the draw's parameters, with the same gaps."""
    given = draw[[name for name in _PARAMETERS if name in draw]].reset_coords(drop=True)
    log_depletion, catch = _new_stock(spec, data, draw, rng)
    error = rng.normal(0, spec.data.catch_log_sd or 0, len(catch))
    reported = np.where(data["catch"].isnull(), np.nan, catch * np.exp(-error))
    simulated = data.assign(catch=data["catch"].copy(data=reported))
    given = given.assign(log_depletion=("year", log_depletion), catch_error=("year", error))
    truth = derive(spec, simulated, one_draw(given.assign_coords(year=data["year"].values)))
    truth = truth.isel(chain=0, draw=0, drop=True)
    index = truth["index_fit"] * np.exp(rng.normal(0, truth["index_fit_sd"].values))
    return simulated.assign(index=index.where(data["index"].notnull()).drop_attrs()), truth


def _new_stock(
    spec: SurplusSpec, data: xr.Dataset, draw: xr.Dataset, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """Fished at the draw's rates; a draw from the prior has none, and yields the real catches if it can."""
    capacity, r = float(draw["K"]), float(draw["r"])
    sd = float(draw["process_variance"] ** 0.5 if "process_variance" in draw else draw["process_sd"])
    shape = float(draw["shape"]) if "shape" in draw else SHAPES[spec.production.curve]
    rates = draw["exploitation_rate"].values if "exploitation_rate" in draw else None
    expected, path = float(draw["initial_depletion"]), []
    for t, catch in enumerate(data["catch"].fillna(0).values):
        depletion = expected * np.exp(rng.normal(0, sd))
        asked = catch / capacity if rates is None else rates[t] * depletion
        caught = min(asked, dynamics.highest_rate(depletion, r, shape) * depletion)
        path.append((np.log(depletion), caught * capacity))
        expected = next_depletion(depletion, caught, r, shape)
    log_depletion, catches = np.array(path).T
    return log_depletion, catches
