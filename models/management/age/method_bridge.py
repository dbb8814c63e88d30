"""The bridge from the VPA's advice to the posterior's. Nothing is refitted.

The VPA's projection takes over the posterior's draws one part at a time. Its reference points are held
until the last step, so each earlier step shows the effect on the catch at a fixed harvest control rule.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from yearclass.models.management.age.operating import AgeOperatingModel
from yearclass.models.management.age.per_recruit import f_at_spr, spr
from yearclass.models.management.age.projection import AgeProjectionSetup
from yearclass.models.management.age.stock import StockDraws
from yearclass.models.management.bridge import BRIDGE_COLUMNS, StepAdvice

COLUMNS = BRIDGE_COLUMNS[1:]
# The steps between the VPA's advice, `vpa`, and the posterior's, `target_f`.
_STEPS = ("numbers_at_age", "weights", "survival", "recruitment")


def method_bridge(
    vpa: AgeProjectionSetup, posterior: AgeProjectionSetup, tables: dict[str, pd.DataFrame]
) -> pd.DataFrame:
    """Give method_bridge.csv. Its first and last rows are read from the run's `tables` of advice."""
    year = posterior.calendar.advice
    first, last = (StepAdvice.tabulated(tables, each.method, each.advised, year) for each in (vpa, posterior))
    assert first and last
    steps = {"vpa": first, **intermediate_steps(vpa, posterior), "target_f": last}
    return pd.DataFrame([(step, *advice) for step, advice in steps.items()], columns=COLUMNS)


def intermediate_steps(start: AgeProjectionSetup, end: AgeProjectionSetup) -> dict[str, StepAdvice]:
    """Give the advice of `start` as it takes over each part of the stock of `end`, in turn."""
    steps, year = {}, end.calendar.advice
    for position, stock in enumerate(_mixed_stocks(start.stock, end.stock)):
        # All steps share the random numbers of the advice.
        replicates = end.replicates_of(stock, start.points, end.settings.runs, year)
        model = replicates.stock
        assert isinstance(model, AgeOperatingModel)
        if position < _STEPS.index("weights"):
            model = replace(model, noise={t: replace(noise, drift=None) for t, noise in model.noise.items()})
        if position < _STEPS.index("survival"):
            model = replace(model, more_predators=start.estimate.more_predators())
        steps[_STEPS[position]] = StepAdvice.projected(replace(replicates, stock=model), year)
    return steps


def _mixed_stocks(start: StockDraws, end: StockDraws) -> Iterator[StockDraws]:
    """Yield the stock after each of `_STEPS`."""
    # Current F is part of the estimated state. It keeps its %SPR under the other method's selectivity.
    current_spr = spr(end.biology, end.selectivity, end.current_f)
    stock = replace(
        start,
        last_population=end.last_population,
        last_rates=end.last_rates,
        last_catch=end.last_catch,
        current_f=f_at_spr(end.biology, start.selectivity, current_spr),
    )
    yield stock

    stock = replace(stock.without_growth(), biology=replace(end.biology, m=start.biology.m))
    stock = stock.with_components(end.growth) if end.growth else stock
    yield stock

    on_survival = [
        draws
        for draws in end.components.values()
        if draws.error_term == "survival_error"
        or np.ndim(draws.long_run_effects.log_m)
        or draws.component.is_density_dependent
    ]
    stock = replace(stock, biology=end.biology, survival_sd=end.survival_sd, predation=end.predation)
    yield stock.with_components(*on_survival)

    yield replace(stock, recruitment=end.recruitment, regimes=end.regimes, components=end.components)
