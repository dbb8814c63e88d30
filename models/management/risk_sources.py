"""The headline risk, as the sources of uncertainty are added one after another.

Every step projects the advised rule on the same replicates, so the change from one step to the next has
little Monte Carlo error. The last two steps are the procedures `lag` and `shortcut` of the closed loop.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd
import xarray as xr

from yearclass.data.results import DRAWS
from yearclass.models.management import measures
from yearclass.models.management.age.components import ComponentDraws
from yearclass.models.management.age.operating import AgeOperatingModel
from yearclass.models.management.age.projection import AgeProjectionSetup
from yearclass.models.management.age.stock import StockDraws
from yearclass.models.management.arrays import map_arrays, medians
from yearclass.models.management.closed_loop import true_stock_of
from yearclass.models.management.pooled.projection import PooledProjectionSetup
from yearclass.models.management.projection import Replicates

RISK_SOURCE_COLUMNS = ["method", "source", "p_ever_below_limit", "standard_error"]
_PROJECTION_SOURCES = ("recruitment", "current_state", "parameters", "survival", "biology")
# The closed loop's procedure that adds each of the remaining sources.
_CLOSED_LOOP_SOURCES = {"management_lag": "lag", "assessment_error": "shortcut"}
_MEASURE = "p_ever_below_limit"


def risk_sources_table(replicates: Replicates, closed_loop: pd.DataFrame | None) -> pd.DataFrame:
    """Tabulate one method's risk after each source, given its rows of closed_loop.csv if it has any."""
    setup, count = replicates.setup, len(replicates.draws)
    rows = np.arange(count if closed_loop is None else min(count, setup.settings.closed_loop.replicates))
    steps = _age_steps if isinstance(setup, AgeProjectionSetup) else _pooled_steps
    risks, previous = {}, None
    for source, step in zip(_PROJECTION_SOURCES, steps(replicates), strict=True):
        if step is not previous:
            paths = true_stock_of(step, rows).simulate(setup.advised_scenario)
        risks[source], previous = measures.mean_and_error(measures.risk_scores(paths)[_MEASURE]), step
    if closed_loop is not None:
        advised = closed_loop[closed_loop["beta"] == setup.settings.advice_beta]
        by_procedure = advised[advised["measure"] == _MEASURE].set_index("procedure")
        for source, procedure in _CLOSED_LOOP_SOURCES.items():
            risks[source] = by_procedure["value"][procedure], by_procedure["standard_error"][procedure]
    return pd.DataFrame(
        [(setup.method, source, *risk) for source, risk in risks.items()], columns=RISK_SOURCE_COLUMNS
    )


def _relative_scale(past_size: np.ndarray) -> np.ndarray:
    """Each draw's mean past stock size over that of the median draw, from sizes over (year, draw).

    A draw with a larger stock has larger reference points too. Its current state is therefore divided by
    this scale while the parameters are held, or a poorly known scale would pass for a poorly known status.
    """
    scale = np.nanmean(past_size, axis=0)
    return np.asarray(scale / np.median(scale))


def _age_steps(replicates: Replicates) -> Iterator[Replicates]:
    """Yield the replicates of an age-structured stock, with one more source of uncertainty each time."""
    setup = replicates.setup
    assert isinstance(setup, AgeProjectionSetup)
    if setup.method == "vpa" and not any(draws.is_random for draws in setup.stock.components.values()):
        # Nothing but recruitment varies.
        yield from [replicates] * len(_PROJECTION_SOURCES)
        return
    without_biology = setup.stock
    if growth := setup.stock.growth:
        without_biology = without_biology.with_components(replace(growth, is_random=False))
    steady = (
        replace(draws, is_random=False)
        for draws in setup.stock.components.values()
        if _acts_on_survival(draws)
    )
    without_survival = replace(without_biology.with_components(*steady), survival_sd=np.zeros(1))
    scale = _relative_scale(setup.estimate.values("ssb"))
    median_parameters = _with_state_of(medians(without_survival), without_survival, scale)
    for stock, holds_parameters in (
        (medians(median_parameters), True),
        (median_parameters, True),
        (without_survival, False),
        (without_biology, False),
    ):
        points = medians(setup.points) if holds_parameters else setup.points
        step = setup.replicates_of(
            stock, points, len(replicates.draws), setup.calendar.risk, replicates.stream
        )
        model = step.stock
        assert isinstance(model, AgeOperatingModel)
        without_drift = {year: replace(noise, drift=None) for year, noise in model.noise.items()}
        regime_points = medians(replicates.regime_points) if holds_parameters else replicates.regime_points
        yield replace(step, stock=replace(model, noise=without_drift), regime_points=regime_points)
    yield replicates


def _acts_on_survival(draws: ComponentDraws) -> bool:
    effects = draws.effects(np.ones_like(draws.last))
    return bool(np.any(effects.survival_error) or np.any(effects.log_m))


def _with_state_of(stock: StockDraws, source: StockDraws, scale: np.ndarray) -> StockDraws:
    """Give a stock the last numbers, F, recruitment residual and anomalies of each draw of `source`."""
    components = (
        replace(stock.components[name], last=draws.last, recent=draws.recent)
        for name, draws in source.components.items()
    )
    return replace(
        stock.with_components(*components),
        last_population=map_arrays(source.last_population, lambda sizes: sizes / scale),
        last_rates=replace(stock.last_rates, f=source.last_rates.f),
        current_f=source.current_f,
        recruitment=replace(stock.recruitment, last_residual=source.recruitment.last_residual),
    )


def _pooled_steps(replicates: Replicates) -> Iterator[Replicates]:
    """Do the same for a stock without ages, whose one process error counts as recruitment."""
    setup = replicates.setup
    assert isinstance(setup, PooledProjectionSetup)
    draws, calendar = setup.estimate, setup.calendar
    size = draws[setup.dynamics.size].transpose("year", *DRAWS)
    scale = _relative_scale(size.values.reshape(len(size), -1)).reshape(size.shape[1:])
    names = [name for name, values in draws.items() if set(values.dims) - {"year"} == set(DRAWS)]
    draws = draws[names].sel(year=slice(min(calendar.current[0], calendar.last_catch), None))
    states = {
        name: values.copy(data=(values / xr.DataArray(scale, dims=DRAWS)).values)
        if values.attrs.get("units") == size.attrs["units"]
        else values
        for name, values in draws.items()
        if "year" in values.dims
    }
    for estimate in (_at_medians(draws.assign(states)), _at_medians(draws).assign(states)):
        yield replace(setup, estimate=estimate).replicates(len(replicates.draws), replicates.stream)
    # Such a stock has no separate error in survival, and no weights at age.
    yield from [replicates] * 3


def _at_medians(draws: xr.Dataset) -> xr.Dataset:
    """Give every draw the median of each variable."""
    return draws.map(
        lambda values: values.median(DRAWS, skipna=False).broadcast_like(values), keep_attrs=True
    )
