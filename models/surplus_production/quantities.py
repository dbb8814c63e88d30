"""The quantities derived from the parameters and states, for both NumPy and PyTensor."""

import numpy as np
import xarray as xr

from yearclass.data.spec.surplus_production import SurplusSpec
from yearclass.models.equations import Array, joined
from yearclass.models.quantities import Values
from yearclass.models.surplus_production.dynamics import SHAPES, msy_depletion, msy_rate, next_depletion

PARAMETERS = ("K", "r", "shape", "initial_depletion", "process_sd", "catchability", "index_sd")
UNITS = {
    **dict.fromkeys(PARAMETERS, "1"),
    **{"K": "t", "r": "per year", "catchability": "index units per t", "index_fit": "index units"},
    **dict.fromkeys(("msy", "biomass_msy", "biomass", "catch", "surplus_production"), "t"),
}


def dims(name: str, ndim: int) -> tuple[str, ...]:
    """Return the names of the dimensions of a quantity that has `ndim` of them."""
    return ("series",) if name in ("catchability", "index_sd") else ("year", "series")[:ndim]


def known_catch(data: xr.Dataset, values: Values) -> Array:
    """Return the true catch, with 0 in a last year that has no reported catch."""
    return data["catch"].fillna(0).values * np.exp(values.get("catch_error", 0.0))


def yearly_r(values: Values) -> Array:
    """Return the intrinsic growth rate, times any effect that the user has added."""
    return values["r"] * np.exp(values.get("production_effect", 0.0))


def add_quantities(spec: SurplusSpec, data: xr.Dataset, values: Values) -> Values:
    """Add reference points, biomass, catch and the expected indices to the parameters and states."""
    if "shape" not in values:
        values["shape"] = SHAPES[spec.production.curve]
    values["exploitation_rate_msy"] = msy_rate(values["r"], values["shape"])
    values["biomass_msy"] = values["K"] * msy_depletion(values["shape"])
    values["msy"] = values["exploitation_rate_msy"] * values["biomass_msy"]
    values["depletion"] = np.exp(values["log_depletion"])
    values["biomass"] = values["K"] * values["depletion"]
    catch = known_catch(data, values)
    if data["catch"][-1].isnull():
        # A last year without a catch is assumed to have the exploitation rate of the year before.
        catch = joined([catch[:-1], values["biomass"][-1:] / values["biomass"][-2:-1] * catch[-2:-1]])
    values["catch"] = catch
    values["exploitation_rate"] = values["catch"] / values["biomass"]
    values["b_bmsy"] = values["biomass"] / values["biomass_msy"]
    values["f_fmsy"] = values["exploitation_rate"] / values["exploitation_rate_msy"]
    next_year = next_depletion(
        values["depletion"], values["catch"] / values["K"], yearly_r(values), values["shape"]
    )
    at_end = joined([values["biomass"][1:], values["K"] * next_year[-1:]])
    values["surplus_production"] = at_end - values["biomass"] + values["catch"]
    values["process_deviation"] = values["log_depletion"] - np.log(
        joined([values["initial_depletion"] * np.ones(1), next_year[:-1]])
    )

    timing = np.array([index.timing for index in spec.indices.values()])
    indexed_biomass = values["biomass"][:, None] * (at_end / values["biomass"])[:, None] ** timing
    values["index_fit"] = (
        values["catchability"] * np.exp(values.get("catchability_effect", 0.0)) * indexed_biomass
    )
    # A year without a value gets the index's mean error, so that a forecast of it can be scored.
    known_sd = data["index_log_sd"].fillna(data["index_log_sd"].mean("year")).fillna(0)
    values["index_fit_sd"] = np.sqrt(
        values["index_sd"] ** 2 + known_sd.transpose("year", "series").values ** 2
    )
    return values
