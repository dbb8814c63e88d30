"""The age-structured state-space model in PyMC. docs/age-structured.md gives its equations.

Every log N and log F is a state, as the equations read. The sampler finds its own coordinates. With
hatchery releases, the state of the first age is that of the wild recruits alone.
"""

from collections.abc import Mapping

import numpy as np
import pymc as pm
import pytensor.tensor as pt
import xarray as xr

from yearclass.data.age.dataset import AgeDataset
from yearclass.data.spec.age import AgeSpec
from yearclass.data.spec.priors import Prior
from yearclass.models.age.components.releases import Releases
from yearclass.models.age.dynamics import USUAL_LOG_SSB, log_survivors, spawning_biomass
from yearclass.models.age.effects import Effects
from yearclass.models.age.layout import rough_stock
from yearclass.models.age.observations.base import StockHistory
from yearclass.models.age.part import Parameters
from yearclass.models.age.quantities import AT_AGE, stock_totals
from yearclass.models.age.structure import AgeModel
from yearclass.models.builder import ModelBuilder
from yearclass.models.equations import TINY, Array
from yearclass.models.processes import with_vague_start


def build(spec: AgeSpec, dataset: xr.Dataset, priors: Mapping[str, Prior]) -> pm.Model:
    """Build the PyMC model of a stock."""
    data, builder = AgeDataset(dataset), ModelBuilder(priors)
    parts, rough = AgeModel(spec, data), rough_stock(spec, dataset).isel(chain=0, draw=0)
    start = np.log(rough["numbers"].values)
    start[:, 0] = np.log(Releases(spec, data).start_of_wild_recruits(rough["numbers"].values[:, 0]))

    def log_curve(log_n: Array, ssb: Array, given: Parameters) -> Array:
        return parts.recruitment.log_curve(log_n[:, 0], ssb, given) + given["log_recruitment"]

    def log_ssb(states: Array, f: Array, m: Array, **given: Array) -> Array:
        return pt.log(spawning_biomass(data, pt.exp(_with_hatchery(states, given)), f, m) + TINY)

    def moments(
        states: Array, f: Array, m: Array, moving_mean: Array = None, **given: Array
    ) -> tuple[Array, Array]:
        """Return the mean and SD of each log N, given the earlier ones."""
        log_n = _with_hatchery(states, given)
        ssb = spawning_biomass(data, pt.exp(log_n), f, m)
        recruits = log_curve(states, ssb, given) + given["recruitment_error"]
        log_size = pt.log(ssb + TINY)
        if moving_mean is None:
            moving_mean = USUAL_LOG_SSB.of_earlier(log_size, len(start))
        log_density = log_size - moving_mean
        crowding = sum(part.density_dependence(log_density, given) for part in parts.density_dependent)
        survivors = log_survivors(log_n, f + m, spec.stock.plus_group)
        survivors += (given["survival_error"] + crowding)[:, None]
        return _by_age(
            youngest=parts.recruitment.moments(states[:, 0], recruits, start[:, 0], given),
            older=with_vague_start(start[:, 1:], survivors[:-1], given["survival_sd"]),
        )

    with pm.Model(coords=parts.coords) as model:
        effects = Effects.sum(component.in_model(builder) for component in parts.components)
        m = parts.mortality.in_model(builder, effects)
        f = parts.fishing.in_model(builder, rough["f"].values)
        parents = {"f": f, "m": m, **effects.on_numbers(len(start))}
        if spec.hatchery:
            parents["hatchery_recruits"] = effects.hatchery_recruits
        parents |= parts.survival.add_parameters(builder) | parts.recruitment.add_parameters(builder)
        parents |= builder.variables(name for part in parts.density_dependent for name in part.parameters)
        averaged = (USUAL_LOG_SSB, log_ssb) if parts.density_dependent else None
        states = builder.states("log_n", start, AT_AGE, moments, parents, moving_mean=averaged)
        log_n = _with_hatchery(states, parents)
        stock = StockHistory(log_n, f, m, effects)

        numbers = pm.Deterministic("numbers", pt.exp(log_n), dims=AT_AGE)
        for name, total in stock_totals(spec, data, numbers, f, m).items():
            pm.Deterministic(name, total, dims="year")
        residuals = parts.recruitment.residuals(states[:, 0], log_curve(states, model["ssb"], parents))
        pm.Deterministic("recruitment_residual", residuals, dims="year")
        for component in parts.components:
            component.add_quantities(builder, stock)
        for observation in parts.observations:
            observation.in_model(builder, stock)
    return model


def _with_hatchery(states: Array, given: Parameters) -> Array:
    """Return the log numbers of all fish, from states whose first age holds the wild recruits."""
    if "hatchery_recruits" not in given:
        return states
    log_recruits = pt.log(pt.exp(states[:, 0]) + given["hatchery_recruits"])
    return pt.concatenate([log_recruits[:, None], states[:, 1:]], axis=1)


def _by_age(youngest: tuple[Array, Array], older: tuple[Array, Array]) -> tuple[Array, Array]:
    """Join the moments of the recruits, by year, to those of the older ages."""
    mean, sd = (
        pt.concatenate([first[:, None], rest], axis=1) for first, rest in zip(youngest, older, strict=True)
    )
    return mean, sd
