"""Stress cases: operating models that depart from the managers' assumptions from the advice year on."""

from dataclasses import replace

import numpy as np

from yearclass.data.errors import InputError, suggest
from yearclass.data.spec.evaluation import OperatingModelSettings
from yearclass.models.age.effects import Effects
from yearclass.models.management.age.recruitment import Recruitment
from yearclass.models.management.age.regimes import in_regime
from yearclass.models.management.age.stock import StockDraws
from yearclass.models.management.age.stock_recruit import choose_recruitment
from yearclass.models.management.arrays import take
from yearclass.models.management.procedures.age import AgeTrueStock
from yearclass.models.management.procedures.true_stock import TrueStock

SETTINGS = "the evaluation's settings"


def stressed(truth: TrueStock, world: OperatingModelSettings, name: str) -> TrueStock:
    """Apply a stress case to the truth, which is still judged by the usual reference points."""
    truth, place = replace(truth, reported=world.reported), f"truth.{name}"
    if (world.recruitment, world.predators, world.m_change, world.regime) == (1, 1, 1, None):
        return truth
    if not isinstance(truth, AgeTrueStock):
        cause = "a model without ages has no recruits, predators or M to change"
        raise InputError(SETTINGS, place, cause, "Of the stress cases, only `reported` applies to it.")
    start, calendar = truth.start, truth.setup.calendar
    if world.predators != 1 and not start.stock.predation:
        raise InputError(
            SETTINGS, place, "this estimate has no predators", "Raise M with `m_change` instead."
        )
    stock = start.stock
    if world.regime is not None:
        stock = replace(stock, recruitment=_of_regime(truth, world.regime, f"{place}.regime"))
    years = range(calendar.advice, calendar.risk + 1)
    m_factors = np.linspace(1, world.m_change, len(years) + 1)[1:]
    effects = {
        year: Effects(log_recruitment=np.log(world.recruitment), log_m=np.log(m_factor))
        for year, m_factor in zip(years, m_factors, strict=True)
    }
    more_predators = truth.setup.estimate.more_predators(world.predators)
    changed = replace(start, stock=stock, imposed_effects=effects, more_predators=more_predators)
    return replace(truth, world=lambda usual: changed)


def _of_regime(truth: AgeTrueStock, regime: str, place: str) -> Recruitment:
    estimate = truth.setup.estimate
    known = dict.fromkeys(estimate.spec.recruitment.regime_of(int(year)) for year in estimate.years)
    if regime not in known:
        raise InputError(SETTINGS, place, f"no regime is named '{regime}'", suggest(regime, known))
    if truth.setup.reference.choice.source in ("given", "recent"):
        cause = "this estimate's curve is given, or is a recent mean, and so belongs to no regime"
        raise InputError(SETTINGS, place, cause, "Use the posterior, or change `recruitment` instead.")
    other = in_regime(estimate, regime)
    curve = take(StockDraws.of(other, choose_recruitment(other)).recruitment, truth.replicates.draws)
    # The recruitment deviations are kept, so that all operating models use the same random numbers.
    shape = ("curve", "a", "b", "least_ssb", "most_ssb", "crowded_ssb")
    return replace(truth.start.stock.recruitment, **{key: getattr(curve, key) for key in shape})
