"""All that follows from the parameters and the states, for NumPy and PyTensor alike."""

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
    return ("series",) if name in ("catchability", "index_sd") else ("year", "series")[:ndim]


def known_catch(data: xr.Dataset, v: Values) -> Array:
    """The true catch, with 0 in a last year that has none."""
    return data["catch"].fillna(0).values * np.exp(v.get("catch_error", 0.0))


def yearly_r(v: Values) -> Array:
    return v["r"] * np.exp(v.get("production_effect", 0.0))


def add_quantities(spec: SurplusSpec, data: xr.Dataset, v: Values) -> Values:
    if "shape" not in v:
        v["shape"] = SHAPES[spec.production.curve]
    v["exploitation_rate_msy"] = msy_rate(v["r"], v["shape"])
    v["biomass_msy"] = v["K"] * msy_depletion(v["shape"])
    v["msy"] = v["exploitation_rate_msy"] * v["biomass_msy"]
    v["depletion"] = np.exp(v["log_depletion"])
    v["biomass"] = v["K"] * v["depletion"]
    catch = known_catch(data, v)
    if data["catch"][-1].isnull():
        # A last year without a catch is fished as hard as the year before.
        catch = joined([catch[:-1], v["biomass"][-1:] / v["biomass"][-2:-1] * catch[-2:-1]])
    v["catch"] = catch
    v["exploitation_rate"] = v["catch"] / v["biomass"]
    v["b_bmsy"] = v["biomass"] / v["biomass_msy"]
    v["f_fmsy"] = v["exploitation_rate"] / v["exploitation_rate_msy"]
    ahead = next_depletion(v["depletion"], v["catch"] / v["K"], yearly_r(v), v["shape"])
    at_end = joined([v["biomass"][1:], v["K"] * ahead[-1:]])
    v["surplus_production"] = at_end - v["biomass"] + v["catch"]
    v["process_deviation"] = v["log_depletion"] - np.log(
        joined([v["initial_depletion"] * np.ones(1), ahead[:-1]])
    )

    timing = np.array([index.timing for index in spec.indices.values()])
    seen = v["biomass"][:, None] * (at_end / v["biomass"])[:, None] ** timing
    v["index_fit"] = v["catchability"] * np.exp(v.get("catchability_effect", 0.0)) * seen
    # A year without a value has the index's usual error, so that a forecast of it can be scored.
    known = data["index_log_sd"].fillna(data["index_log_sd"].mean("year")).fillna(0)
    v["index_fit_sd"] = np.sqrt(v["index_sd"] ** 2 + known.transpose("year", "series").values ** 2)
    return v
