"""A reparameterisation of production and F for the sampler. It does not change the posterior.

Biomass is derived from production and F, so that production is never negative. Each year's biomass then
depends on every earlier year, which makes the sampler's general reparameterisation slow, because that relies
on sparse dependence.
"""

import numpy as np
import pymc as pm
import pytensor.tensor as pt
import xarray as xr
from pymc.logprob.transforms import LogTransform
from pytensor.graph.traversal import ancestors
from pytensor.tensor import TensorVariable

from yearclass.data.spec.egg_biomass import EggBiomassSpec
from yearclass.models.classical.wada import constants
from yearclass.models.egg_biomass.dynamics import (
    ar1_mean,
    equilibrium_biomass,
    exploitation,
    next_biomass,
    stationary_sd,
)
from yearclass.models.egg_biomass.priors import rough_stock
from yearclass.models.egg_biomass.quantities import PARAMETERS, SERIES
from yearclass.models.quantities import Values

_FILTER_INPUTS = (*PARAMETERS, "production_effect", "catchability_effect")


def filtered_coordinates(
    spec: EggBiomassSpec, data: xr.Dataset, model: pm.Model
) -> tuple[dict[TensorVariable, TensorVariable], TensorVariable] | None:
    """Return the expressions that replace the states, and the log Jacobian of that change.

    Return None if the user has fixed a series, or has made the filter's inputs depend on the states.
    """
    untransformed = {rv.name for rv in model.free_RVs if model.rvs_to_transforms[rv] is None}
    if not (
        {f"log_{name}" for name in SERIES} <= untransformed and set(_FILTER_INPUTS) <= set(model.named_vars)
    ):
        return None
    medians = [name for name in ("production_median", "f_median") if _is_lognormal(model, model[name])]
    replaced = [model[name] for name in ("log_production", "log_f", *medians)]
    filter_inputs = [model[name] for name in _FILTER_INPUTS if name not in medians]
    if set(replaced) & set(
        ancestors([*filter_inputs, *(rv for name in medians for rv in model[name].owner.inputs)])
    ):
        return None
    values = dict(
        zip([rv.name for rv in filter_inputs], model.replace_rvs_by_values(filter_inputs), strict=True)
    )
    rough, (production_level, f_level) = rough_stock(spec, data), _typical_levels(spec, data, values)
    new_share, rough_f = (rough["production"] / rough["biomass"]).values, rough["f"].values
    eggs, landings = data["eggs"].values, data["landings"].values
    production = _FilteredSeries(
        model, "production", values, production_level, (eggs > 0) * new_share, values["eggs_sd"]
    )
    f = _FilteredSeries(
        model, "f", values, f_level, (landings > 0) * rough_f / np.expm1(rough_f), values["landings_sd"]
    )
    _run_filter(production, f, eggs, landings, values)
    return production.replacements() | f.replacements(), production.log_jacobian + f.log_jacobian


def _is_lognormal(model: pm.Model, rv: TensorVariable) -> bool:
    logged = rv in model.free_RVs and isinstance(model.rvs_to_transforms[rv], LogTransform)
    return logged and getattr(rv.owner.op, "name", "") == "lognormal"


class _FilteredSeries:
    """The logarithms of an AR(1) series, built year by year.

    As in a Kalman filter, each value is the prediction from last year, updated by this year's observation,
    plus a free deviation in units of the remaining SD. The deviations are nearly standard normal whether the
    data are weak or strong, so neither SD causes a funnel.
    """

    def __init__(
        self,
        model: pm.Model,
        name: str,
        values: Values,
        level: TensorVariable,
        slope: np.ndarray,
        error_sd: TensorVariable,
    ) -> None:
        """Prepare the filter of the series `name`, whose median the data put at about `level`.

        `slope` approximates the derivative of each year's log observation with respect to the log value, and
        is 0 in years without an observation.
        """
        self._rv = model[f"log_{name}"]
        self._values = list[TensorVariable]()
        self._replacements = dict[TensorVariable, TensorVariable]()
        self._persistence = values[f"{name}_persistence"]
        sd = values[f"{name}_sd"]
        years = np.count_nonzero(slope)
        step = pt.concatenate([stationary_sd(sd, self._persistence)[None], sd * np.ones(len(slope) - 1)])
        variance = 1 / (1 / step**2 + (slope / error_sd) ** 2)
        self._gain = variance * slope / error_sd**2
        self._departure = pt.sqrt(variance) * model.rvs_to_values[self._rv]
        self.log_jacobian = pt.log(variance).sum() / 2
        self.median = values.get(f"{name}_median")
        if self.median is None:
            independent = (years - 1) * (1 - self._persistence) ** 2 + 1 - self._persistence**2
            self._standardise_median(
                model, model[f"{name}_median"], level, sd**2 / independent + error_sd**2 / years
            )
        self._factor = pt.exp(values.get(f"{name}_effect", np.zeros(len(slope))))
        self._expected = pt.log(self.median)

    def _standardise_median(
        self, model: pm.Model, rv: TensorVariable, level: TensorVariable, variance: TensorVariable
    ) -> None:
        """Express the median as a standardised deviation from its approximate conditional posterior.

        The data determine the median well at low persistence and poorly at high persistence, which would
        otherwise cause another funnel.
        """
        centre, sd = model.replace_rvs_by_values(rv.owner.op.dist_params(rv.owner))
        weight = sd.astype("float64") ** 2 / (sd.astype("float64") ** 2 + variance)
        spread = pt.sqrt(weight * variance)
        self._replacements[rv] = centre + weight * (pt.log(level) - centre) + spread * model.rvs_to_values[rv]
        self.median, self.log_jacobian = pt.exp(self._replacements[rv]), self.log_jacobian + pt.log(spread)

    def expected(self) -> TensorVariable:
        return pt.exp(self._expected) * self._factor[len(self._values)]

    def advance(self, log_residual: TensorVariable) -> TensorVariable:
        """Return this year's value, given log(observation / the observation predicted from `expected`)."""
        t = len(self._values)
        self._values.append(self._expected + self._gain[t] * log_residual + self._departure[t])
        self._expected = ar1_mean(self._values[t], self.median, self._persistence)
        return pt.exp(self._values[t]) * self._factor[t]

    def replacements(self) -> dict[TensorVariable, TensorVariable]:
        return self._replacements | {self._rv: pt.stack(self._values) + pt.log(self._factor)}


def _run_filter(
    production: _FilteredSeries, f: _FilteredSeries, eggs: np.ndarray, landings: np.ndarray, values: Values
) -> None:
    survival = values["unfished_survival"]
    per_tonne = pt.exp(values["catchability_effect"]) / values["egg_conversion"]
    biomass, exploited = None, exploitation(f.median, survival)

    def biomass_with(new: TensorVariable) -> TensorVariable:
        if biomass is None:
            return equilibrium_biomass(exploited, survival, new)
        return next_biomass(biomass, exploited, survival, new)

    for t in range(len(eggs)):
        log_residual = _log_residual(eggs[t], biomass_with(production.expected()) * per_tonne[t])
        biomass = biomass_with(production.advance(log_residual))
        log_residual = _log_residual(landings[t], exploitation(f.expected(), survival) * biomass)
        exploited = exploitation(f.advance(log_residual), survival) * float(landings[t] != 0)


def _typical_levels(
    spec: EggBiomassSpec, data: xr.Dataset, values: Values
) -> tuple[TensorVariable, TensorVariable]:
    """Return typical production and F as functions of the egg conversion and the survival."""
    stated, typical = constants(spec, data), np.exp(np.log(rough_stock(spec, data)).mean())
    scale, survival = values["egg_conversion"] / stated.egg_conversion, values["unfished_survival"]
    f = float(typical["f"]) * stated.unfished_survival / (survival * scale)
    biomass_per_production = equilibrium_biomass(exploitation(f, survival), survival, 1.0)
    return float(typical["biomass"]) * scale / biomass_per_production, f


def _log_residual(observed: float, expected: TensorVariable) -> TensorVariable:
    return np.log(observed) - pt.log(expected) if observed > 0 else 0.0
