"""The second stage of the screening: cheap refits without the few index values that rank highest."""

from collections.abc import Sequence
from contextlib import suppress

import numpy as np
import xarray as xr

from yearclass.data.age.fleet_shares import without_fleets
from yearclass.data.errors import InputError, StartError
from yearclass.data.results import Result
from yearclass.data.spec.age import AgeSpec
from yearclass.models.age.fleets import by_observed_shares
from yearclass.models.age.observations.indices import INDEX_IS_KEPT
from yearclass.models.age.posterior import derive
from yearclass.models.classical.vpa.catches import CannotRun
from yearclass.models.classical.vpa.deletion import recovered
from yearclass.models.classical.vpa.estimates import stock_estimate
from yearclass.models.classical.vpa.methods import build_problem
from yearclass.models.classical.vpa.search import refit
from yearclass.models.management.age.estimate import MethodEstimate
from yearclass.models.management.age.influence import mean_advised_catch, vpa_catch_ratios

# Without a whole index the posterior is wider, so its mean needs more draws for the same Monte Carlo error.
_DRAWS_WITHOUT_VALUE, _DRAWS_WITHOUT_INDEX = 300, 400
# Most draws take about ten gradients. Chains that need far more would cost as much as the run itself.
_MAX_GRADIENTS_PER_DRAW = 40
_STREAM = 8


def values_kept(data: xr.Dataset, source: str, year: float) -> xr.DataArray:
    """Mark all index values but that of one series in a year or, if the year is NaN, those of one index."""
    if np.isnan(year):
        is_kept = data["index_name"] != source
    else:
        is_kept = (data["series"] != source) | (data["year"] != year)
    return is_kept.broadcast_like(data["index"]).transpose("year", "series").reset_coords(drop=True)


def refitted_ratios(result: Result[AgeSpec], method: str, masks: Sequence[xr.DataArray]) -> np.ndarray:
    """Give the advised catch with only the index values of each mask, over the run's. NaN marks a failure."""
    return _posterior_ratios(result, masks) if method == "bayes" else _vpa_ratios(result, masks)


def _posterior_ratios(result: Result[AgeSpec], masks: Sequence[xr.DataArray]) -> np.ndarray:
    """Run short chains for each mask. The model is traced only once, with the mask as its data."""
    from yearclass.models.age.model import build
    from yearclass.models.sampling.groups import labelled, saved_variables
    from yearclass.models.sampling.refitting import Refitter
    from yearclass.models.sampling.tape.tracing import UnsupportedGraphError
    from yearclass.models.sampling.uncompiled import without_compiler

    spec, data, ratios = result.spec, without_fleets(result.data), np.full(len(masks), np.nan)
    with without_compiler():
        model = build(spec, data.assign({INDEX_IS_KEPT: xr.ones_like(masks[0], float)}), result.priors)
    names = [variable.name for variable in saved_variables(model) if not variable.name.endswith("_")]
    try:
        refitter = Refitter(model, [INDEX_IS_KEPT], names)
    except UnsupportedGraphError, StartError, np.linalg.LinAlgError:
        return ratios
    for position, mask in enumerate(masks):
        rng = np.random.default_rng([spec.sampler.seed, _STREAM])
        count = _DRAWS_WITHOUT_VALUE if (~mask).sum() == 1 else _DRAWS_WITHOUT_INDEX
        fit = refitter.fit({INDEX_IS_KEPT: mask.values}, rng, count, _MAX_GRADIENTS_PER_DRAW * count)
        if not fit.usable:
            continue
        draws = derive(spec, data, labelled(model, {name: x[None] for name, x in fit.draws.items()}))
        if "fleet" in result.data.dims:
            draws = by_observed_shares(spec, result.data, draws)
        with suppress(InputError):
            catch = mean_advised_catch(MethodEstimate("bayes", spec, _masked(result.data, mask), draws))
            ratios[position] = catch / result.advice["bayes"].mean
    return ratios


def _vpa_ratios(result: Result[AgeSpec], masks: Sequence[xr.DataArray]) -> np.ndarray:
    """Search for each mask's optimum from the run's own."""
    estimate = MethodEstimate("vpa", result.spec, result.data, result.estimates["vpa"])
    problem, x = recovered(result.spec, result.data, result.estimates["vpa"])
    stocks, ratios = {-1: stock_estimate(problem, x[None])}, np.full(len(masks), np.nan)
    for position, mask in enumerate(masks):
        with suppress(CannotRun):
            reduced = build_problem(problem.spec, _masked(result.data, mask))
            if (optimum := refit(reduced, x)).determined:
                stocks[position] = stock_estimate(reduced, optimum.x[None])
    joined = xr.concat(stocks.values(), "draw").assign_coords(draw=range(len(stocks)))
    ratios[list(stocks)[1:]] = vpa_catch_ratios(estimate, joined)
    return ratios


def _masked(data: xr.Dataset, is_kept: xr.DataArray) -> xr.Dataset:
    return data.assign(index=data["index"].where(is_kept))
