"""A simulated age-structured stock, and noisy observations of it."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import xarray as xr

from yearclass.data.age.dataset import AgeDataset
from yearclass.data.spec.age import AgeSpec
from yearclass.data.spec.management import GROWTH_QUANTITIES
from yearclass.data.summaries import one_draw
from yearclass.models.age.components import estimated_components
from yearclass.models.age.components.base import Component
from yearclass.models.age.components.growth import GrowthProcess
from yearclass.models.age.dynamics import USUAL_LOG_SSB
from yearclass.models.age.effects import Effects
from yearclass.models.age.observations.base import StockHistory
from yearclass.models.age.observations.catch import CatchAtAge
from yearclass.models.age.observations.indices import Indices
from yearclass.models.age.observations.landings import Landings
from yearclass.models.age.part import Parameters
from yearclass.models.age.population import AnnualRates, Population, StockRecruitCurve, rates_by_year
from yearclass.models.age.quantities import stock_quantities
from yearclass.models.age.recruitment import StockRecruitment
from yearclass.models.age.stocking import stocked
from yearclass.models.equations import TINY


def simulate(
    spec: AgeSpec, data: xr.Dataset, draw: xr.Dataset, rng: np.random.Generator
) -> tuple[xr.Dataset, xr.Dataset]:
    """Return new data in the pattern of `data`, and the truth, from one draw (without chain and draw).

    The draw gives the parameters, the first year's numbers, and F, M and any covariates in every year.
    The process errors and the observation errors are new. Gaps and zeros stay where they are, and the catch
    divides among the fleets as it did. Weights and maturity are new if `management.growth` models them.
    """
    real, parameters = AgeDataset(data), {str(name): variable.values for name, variable in draw.items()}
    components = estimated_components(spec, real, draw)
    # Catchability drift is drawn with the other errors of the indices, and is no part of the truth.
    in_truth = [component for component in components if component.dims[0] == "year"]
    with_indices = [component for component in components if component not in in_truth]
    paths, effects = _simulate_components(in_truth, parameters, rng)
    numbers, rates = _simulate_numbers(spec, real, components, parameters, effects, rng)
    real = _with_biology(real, rates)
    # The values of some components are data, and so no part of a draw.
    paths = {name: path for name, path in paths.items() if name in draw}
    new_values = {name: draw[name].copy(data=path) for name, path in (paths | {"numbers": numbers}).items()}
    state = one_draw(draw.assign(new_values))
    constants = [name for name in draw if not any(str(dim).endswith("year") for dim in draw[name].dims)]
    truth = stock_quantities(spec, real.dataset, state["numbers"], state["f"], state["m"])
    truth = truth.merge(state[[*constants, *paths]]).isel(chain=0, draw=0, drop=True)
    stock = StockHistory(np.log(numbers), parameters["f"], parameters["m"], effects)
    return _simulate_data(spec, real, stock, with_indices, parameters, rng), truth


def _simulate_components(
    components: Sequence[Component], parameters: Parameters, rng: np.random.Generator
) -> tuple[dict[str, np.ndarray], Effects]:
    """Return the components' values by name, and the sum of their effects."""
    paths, effects = {}, Effects()
    for component in components:
        if (path := component.simulate(parameters, rng)) is not None:
            paths[component.name] = path
            effects += component.effects(path, parameters)
    return paths, effects


def _simulate_numbers(
    spec: AgeSpec,
    data: AgeDataset,
    components: Sequence[Component],
    parameters: Parameters,
    effects: Effects,
    rng: np.random.Generator,
) -> tuple[np.ndarray, list[AnnualRates]]:
    """Step the stock through its years, and return its numbers with each year's biology and F."""
    numbers, recruitment = parameters["numbers"].copy(), StockRecruitment(spec, data)
    rates = rates_by_year(spec, data.dataset, parameters["f"][..., None], parameters["m"][..., None])
    terms, residual, log_ssb = effects.on_numbers(len(numbers)), 0.0, []
    hatchery = effects.hatchery_recruits + np.zeros(len(numbers))
    growth = GrowthProcess(spec, data)
    has_growth = growth.is_projected(spec.management.of("bayes"))
    growth_parameters, growth_states = growth.simulated_years(parameters, rng) if has_growth else ({}, [])

    def grow(t: int, population: Population) -> None:
        if has_growth:
            biology = growth.biology_of(population, rates[t].biology, growth_states[t], growth_parameters)
            rates[t] = AnnualRates(biology, rates[t].f)

    population = Population(numbers[0, :, None], (np.zeros(1),) * int(data.ages[0]))
    grow(0, population)
    for t in range(1, len(numbers)):
        survival_errors = rng.normal(0, parameters["survival_sd"], (len(data.ages) - 1, 1))
        residual = parameters.get("recruitment_rho", 0.0) * residual + rng.normal(
            0, parameters["recruitment_sd"]
        )
        if t < recruitment.first_predicted:
            # These recruits were spawned before the series began, so they stay as the draw has them.
            curve, log_factor = StockRecruitCurve("mean", numbers[t, :1], np.zeros(1)), 0.0
        else:
            curve = recruitment.curve_in(
                t, np.maximum(numbers[t - 1, :1] - hatchery[t - 1], TINY), parameters
            )
            log_factor = terms["log_recruitment"][t] + terms["recruitment_error"][t] + residual
        log_ssb.append(np.log(population.ssb(rates[t - 1]) + TINY))
        log_density = log_ssb[-1] - USUAL_LOG_SSB.of_earlier(np.array(log_ssb), t)[-1]
        crowding = sum(
            part.density_dependence(log_density, parameters)
            for part in components
            if part.is_density_dependent
        )
        survival_factors = np.exp(terms["survival_error"][t - 1] + crowding + survival_errors)
        joining = hatchery[t : t + 1] if t >= recruitment.first_predicted else None
        recruits = stocked(curve, np.exp(log_factor), joining)
        population = population.step(rates[t - 1], *recruits, survival_factors)
        grow(t, population)
        population = population.recruited(rates[t])
        numbers[t] = population.numbers[:, 0]
    return np.asarray(numbers), rates


def _with_biology(data: AgeDataset, rates: Sequence[AnnualRates]) -> AgeDataset:
    """Return the data with these years' weights and maturity. Each fleet's weight keeps its ratio."""
    tables = {
        name: np.hstack([getattr(year.biology, name) for year in rates]).T for name in GROWTH_QUANTITIES
    }
    if data.fleet_weight is not None:
        old = data.catch_weight.values
        ratio = np.divide(tables["catch_weight"], old, out=np.ones_like(old), where=old > 0)
        tables["fleet_weight"] = data.fleet_weight.values * ratio[:, None]
    return data.with_values(**tables)


def _simulate_data(
    spec: AgeSpec,
    data: AgeDataset,
    stock: StockHistory,
    index_components: Sequence[Component],
    parameters: Parameters,
    rng: np.random.Generator,
) -> xr.Dataset:
    catch, indices, landings = CatchAtAge(spec, data), Indices(spec, data), Landings(spec, data)
    new_catch = np.where(
        catch.cells | catch.censored_cells, catch.replicate(stock, parameters, rng), catch.table
    )
    new_index, new_landings = data.index.values, np.full(len(data.years), np.nan)
    if indices.is_used:
        effects = stock.effects + _simulate_components(index_components, parameters, rng)[1]
        replicate = indices.replicate(replace(stock, effects=effects), parameters, rng)
        new_index = indices.as_recorded(replicate)
    if (loading := catch.key_loading) is not None:
        new_catch *= np.exp(loading @ rng.normal(size=loading.shape[-1]))
    if landings.is_used and "landings_sd" in parameters:
        new_landings = np.where(landings.cells, landings.replicate(stock, parameters, rng), np.nan)[:, 0]
        new_catch = landings.raised(new_catch, data.catch_weight.values, new_landings)
    new_catch = catch.as_recorded(new_catch)
    new_landings = np.where(data.landings.values > 0, new_landings, data.landings.values)
    new_values = {"catch_at_age": new_catch, "index": new_index, "landings": new_landings}
    if data.fleet_catch_at_age is not None:
        ratio = np.divide(new_catch, catch.table, out=np.ones_like(new_catch), where=catch.table > 0)
        new_values["fleet_catch_at_age"] = data.fleet_catch_at_age.values * ratio[:, None]
    return data.with_values(**new_values).dataset
