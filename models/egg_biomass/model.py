"""The egg-biomass state-space model. docs/egg-biomass.md gives its equations.

Biomass follows from production and F, so production is never negative. But each year's biomass then
depends on every earlier year, and the sampler's own change of coordinates, which relies on sparse links,
would be slow. `_Series` gives it coordinates of a kind that suits this model; the posterior is the same.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
import xarray as xr

from yearclass.data.spec.egg_biomass import EggBiomassSpec
from yearclass.data.spec.priors import Prior
from yearclass.models.classical.wada import constants
from yearclass.models.egg_biomass.dynamics import (
    balanced_biomass,
    exploitation,
    long_run_sd,
    next_biomass,
    persisting,
)
from yearclass.models.egg_biomass.priors import rough_stock
from yearclass.models.parameters import parameter, process_error

Priors = Mapping[str, Prior]


class _Series:
    """The logarithms of a series that returns towards its median, built year by year.

    As in a Kalman filter, each value is what last year's predicts, moved towards what this year's
    observation asks for, plus a free departure in units of the SD that is left. The departures are nearly
    standard normal whether the data are weak or strong, so there is no funnel with either SD.
    """

    def __init__(self, name: str, priors: Priors, level: Any, slope: np.ndarray, observation_sd: Any) -> None:
        """`level` is the median that the data suggest. `slope` is roughly how each year's log observation
        answers to the log value, and 0 where there is none.
        """
        self._name, self._values = name, list[Any]()
        self._persistence, sd = (parameter(f"{name}_{part}", priors) for part in ("persistence", "sd"))
        years = np.count_nonzero(slope)
        independent = (years - 1) * (1 - self._persistence) ** 2 + 1 - self._persistence**2
        self.median = _median(
            f"{name}_median", priors, level, (sd**2 / independent + observation_sd**2 / years)
        )
        self._sd = pt.concatenate([long_run_sd(sd, self._persistence)[None], sd * np.ones(len(slope) - 1)])
        variance = 1 / (1 / self._sd**2 + (slope / observation_sd) ** 2)
        self._gain = variance * slope / observation_sd**2
        self._departure = pt.sqrt(variance) * pm.Flat(f"{name}_departure_", dims="year")
        pm.Potential(f"{name}_jacobian", pt.log(variance) / 2)
        self._expected = [pt.log(self.median)]

    def expected(self) -> Any:
        return pt.exp(self._expected[-1])

    def advance(self, surprise: Any) -> Any:
        """This year's value, given the log of its observation over what `expected` would make that."""
        t = len(self._values)
        self._values.append(self._expected[t] + self._gain[t] * surprise + self._departure[t])
        self._expected.append(persisting(self._values[t], self.median, self._persistence))
        return pt.exp(self._values[t])

    def finish(self) -> None:
        values = pm.Deterministic(f"log_{self._name}", pt.stack(self._values), dims="year")
        process_error(f"{self._name}_process", values, pt.stack(self._expected[:-1]), self._sd)


def _median(name: str, priors: Priors, level: Any, variance: Any) -> Any:
    """A series' median, as a departure from where its prior and the data's `level` would put it.

    The data pin the median down at low persistence and hardly at high, which would be another funnel.
    """
    if priors[name].distribution != "lognormal":
        return parameter(name, priors)
    centre, sd = np.log(priors[name].arguments[0]), priors[name].arguments[1]
    weight = sd**2 / (sd**2 + variance)
    spread = pt.sqrt(weight * variance)
    value = centre + weight * (pt.log(level) - centre) + spread * pm.Flat(f"{name}_departure_")
    pm.Potential(f"{name}_prior", pm.logp(pm.Normal.dist(centre, sd), value) + pt.log(spread))
    return pm.Deterministic(name, pt.exp(value))


def build(spec: EggBiomassSpec, data: xr.Dataset, priors: Priors) -> pm.Model:
    years = data["year"].values
    seen = {name: np.flatnonzero(data[name].values > 0) for name in ("eggs", "landings")}
    coords = {"year": years.tolist()} | {f"{name}_year": years[t].tolist() for name, t in seen.items()}
    with pm.Model(coords=coords) as model:
        conversion = parameter("egg_conversion", priors)
        sd = {name: parameter(f"{name}_sd", priors) for name in seen}
        biomass, exploited = _stock(spec, data, priors, conversion, sd)
        expected = {"eggs": biomass / conversion, "landings": exploited * biomass}
        for name, t in seen.items():
            observed = np.log(data[name].values[t])
            pm.Normal(
                f"log_{name}", pt.log(expected[name][t]), sd[name], observed=observed, dims=f"{name}_year"
            )
    return model


def _stock(
    spec: EggBiomassSpec, data: xr.Dataset, priors: Priors, conversion: Any, sd: Mapping[str, Any]
) -> tuple[Any, Any]:
    """Biomass and the exploitation rate in every year."""
    eggs, landings, rough = data["eggs"].values, data["landings"].values, rough_stock(spec, data)
    survival = parameter("unfished_survival", priors)
    new_share, rough_f = (rough["production"] / rough["biomass"]).values, rough["f"].values
    levels = _levels(spec, data, conversion, survival)
    production = _Series("production", priors, levels[0], (eggs > 0) * new_share, sd["eggs"])
    f = _Series("f", priors, levels[1], (landings > 0) * rough_f / np.expm1(rough_f), sd["landings"])
    biomass, exploited = list[Any](), list[Any]()

    def biomass_with(new: Any) -> Any:
        if biomass:
            return next_biomass(biomass[-1], exploited[-1], survival, new)
        return balanced_biomass(exploitation(f.median, survival), survival, new)

    for t in range(len(eggs)):
        surprise = _surprise(eggs[t], biomass_with(production.expected()) / conversion)
        biomass.append(biomass_with(production.advance(surprise)))
        surprise = _surprise(landings[t], exploitation(f.expected(), survival) * biomass[t])
        # Landings of 0 are a closed fishery. F then goes on unseen, as what would have been.
        exploited.append(exploitation(f.advance(surprise), survival) * float(landings[t] != 0))
    production.finish()
    f.finish()
    return pt.stack(biomass), pt.stack(exploited)


def _levels(spec: EggBiomassSpec, data: xr.Dataset, conversion: Any, survival: Any) -> tuple[Any, Any]:
    """Typical production and F, as they move with the egg conversion and the survival."""
    given, typical = constants(spec, data), np.exp(np.log(rough_stock(spec, data)).mean())
    scale = conversion / given.egg_conversion
    f = float(typical["f"]) * given.unfished_survival / (survival * scale)
    return float(typical["biomass"]) * scale / balanced_biomass(exploitation(f, survival), survival, 1.0), f


def _surprise(observed: float, expected: Any) -> Any:
    return np.log(observed) - pt.log(expected) if observed > 0 else 0.0
