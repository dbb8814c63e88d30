"""The coordinates in which the sampler moves production and F. They leave the posterior as it is.

Biomass follows from production and F, so production is never negative. But each year's biomass then depends
on every earlier year, and the sampler's own change of coordinates, which relies on sparse links, is slow.
"""

from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
import xarray as xr
from pymc.logprob.transforms import LogTransform
from pytensor.graph.traversal import ancestors

from yearclass.data.spec.egg_biomass import EggBiomassSpec
from yearclass.models.classical.wada import constants
from yearclass.models.egg_biomass.dynamics import (
    balanced_biomass,
    exploitation,
    long_run_sd,
    next_biomass,
    simulate_ar1,
)
from yearclass.models.egg_biomass.priors import rough_stock
from yearclass.models.egg_biomass.quantities import PARAMETERS, SERIES
from yearclass.models.quantities import Values

_GUIDES = (*PARAMETERS, "production_effect", "catchability_effect")


def filtered(spec: EggBiomassSpec, data: xr.Dataset, model: pm.Model) -> tuple[dict[Any, Any], Any] | None:
    """None where a change to the model has fixed a series, or made what guides them depend on them."""
    plain = {rv.name for rv in model.free_RVs if model.rvs_to_transforms[rv] is None}
    if not ({f"log_{name}" for name in SERIES} <= plain and set(_GUIDES) <= set(model.named_vars)):
        return None
    medians = [name for name in ("production_median", "f_median") if _is_lognormal(model, model[name])]
    moved = [model[name] for name in ("log_production", "log_f", *medians)]
    guides = [model[name] for name in _GUIDES if name not in medians]
    if set(moved) & set(ancestors([*guides, *(rv for name in medians for rv in model[name].owner.inputs)])):
        return None
    v = dict(zip([rv.name for rv in guides], model.replace_rvs_by_values(guides), strict=True))
    rough, (production_level, f_level) = rough_stock(spec, data), _levels(spec, data, v)
    new_share, rough_f = (rough["production"] / rough["biomass"]).values, rough["f"].values
    eggs, landings = data["eggs"].values, data["landings"].values
    production = _Series(model, "production", v, production_level, (eggs > 0) * new_share, v["eggs_sd"])
    f = _Series(model, "f", v, f_level, (landings > 0) * rough_f / np.expm1(rough_f), v["landings_sd"])
    _run(production, f, eggs, landings, v)
    return production.moved() | f.moved(), production.log_jacobian + f.log_jacobian


def _is_lognormal(model: pm.Model, rv: Any) -> bool:
    logged = rv in model.free_RVs and isinstance(model.rvs_to_transforms[rv], LogTransform)
    return logged and getattr(rv.owner.op, "name", "") == "lognormal"


class _Series:
    """The logarithms of a series that returns towards its median, built year by year.

    As in a Kalman filter, each value is what last year's predicts, moved towards what this year's
    observation asks for, plus a free departure in units of the SD that is left. The departures are nearly
    standard normal whether the data are weak or strong, so there is no funnel with either SD.
    """

    def __init__(
        self, model: pm.Model, name: str, v: Values, level: Any, slope: np.ndarray, error_sd: Any
    ) -> None:
        """`level` is the median that the data suggest. `slope` is roughly how each year's log observation
        answers to the log value, and 0 where there is none.
        """
        self._rv, self._values, self._moved = model[f"log_{name}"], list[Any](), dict[Any, Any]()
        self._persistence, sd, years = v[f"{name}_persistence"], v[f"{name}_sd"], np.count_nonzero(slope)
        step = pt.concatenate([long_run_sd(sd, self._persistence)[None], sd * np.ones(len(slope) - 1)])
        variance = 1 / (1 / step**2 + (slope / error_sd) ** 2)
        self._gain = variance * slope / error_sd**2
        self._departure = pt.sqrt(variance) * model.rvs_to_values[self._rv]
        self.log_jacobian = pt.log(variance).sum() / 2
        self.median = v.get(f"{name}_median")
        if self.median is None:
            independent = (years - 1) * (1 - self._persistence) ** 2 + 1 - self._persistence**2
            self._move_median(
                model, model[f"{name}_median"], level, sd**2 / independent + error_sd**2 / years
            )
        self._factor = pt.exp(v.get(f"{name}_effect", np.zeros(len(slope))))
        self._expected = pt.log(self.median)

    def _move_median(self, model: pm.Model, rv: Any, level: Any, variance: Any) -> None:
        """As a departure from where its prior and the data's `level` would put it.

        The data pin the median down at low persistence and hardly at high, which would be another funnel.
        """
        centre, sd = model.replace_rvs_by_values(rv.owner.op.dist_params(rv.owner))
        weight = sd.astype("float64") ** 2 / (sd.astype("float64") ** 2 + variance)
        spread = pt.sqrt(weight * variance)
        self._moved[rv] = centre + weight * (pt.log(level) - centre) + spread * model.rvs_to_values[rv]
        self.median, self.log_jacobian = pt.exp(self._moved[rv]), self.log_jacobian + pt.log(spread)

    def expected(self) -> Any:
        return pt.exp(self._expected) * self._factor[len(self._values)]

    def advance(self, surprise: Any) -> Any:
        """This year's value, given the log of its observation over what `expected` would make that."""
        t = len(self._values)
        self._values.append(self._expected + self._gain[t] * surprise + self._departure[t])
        self._expected = simulate_ar1(self._values[t], self.median, self._persistence)
        return pt.exp(self._values[t]) * self._factor[t]

    def moved(self) -> dict[Any, Any]:
        return self._moved | {self._rv: pt.stack(self._values) + pt.log(self._factor)}


def _run(production: _Series, f: _Series, eggs: np.ndarray, landings: np.ndarray, v: Values) -> None:
    survival, per_tonne = v["unfished_survival"], pt.exp(v["catchability_effect"]) / v["egg_conversion"]
    biomass, exploited = None, exploitation(f.median, survival)

    def biomass_with(new: Any) -> Any:
        if biomass is None:
            return balanced_biomass(exploited, survival, new)
        return next_biomass(biomass, exploited, survival, new)

    for t in range(len(eggs)):
        surprise = _surprise(eggs[t], biomass_with(production.expected()) * per_tonne[t])
        biomass = biomass_with(production.advance(surprise))
        surprise = _surprise(landings[t], exploitation(f.expected(), survival) * biomass)
        exploited = exploitation(f.advance(surprise), survival) * float(landings[t] != 0)


def _levels(spec: EggBiomassSpec, data: xr.Dataset, v: Values) -> tuple[Any, Any]:
    """Typical production and F, as they move with the egg conversion and the survival."""
    given, typical = constants(spec, data), np.exp(np.log(rough_stock(spec, data)).mean())
    scale, survival = v["egg_conversion"] / given.egg_conversion, v["unfished_survival"]
    f = float(typical["f"]) * given.unfished_survival / (survival * scale)
    return float(typical["biomass"]) * scale / balanced_biomass(exploitation(f, survival), survival, 1.0), f


def _surprise(observed: float, expected: Any) -> Any:
    return np.log(observed) - pt.log(expected) if observed > 0 else 0.0
