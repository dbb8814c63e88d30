"""Truths that depart, from the advice year on, from what managers assume."""

from dataclasses import replace

from yearclass.data.errors import InputError, suggest
from yearclass.data.spec.evaluation import World
from yearclass.models.management.age.operating import AgeOperatingModel
from yearclass.models.management.age.recruitment import Recruitment
from yearclass.models.management.age.regimes import in_regime
from yearclass.models.management.age.stock import StockDraws
from yearclass.models.management.age.stock_recruit import choose_recruitment
from yearclass.models.management.arrays import take
from yearclass.models.management.procedures.age import AgeTrueStock
from yearclass.models.management.procedures.true_stock import TrueStock

SETTINGS = "the evaluation's settings"
# A drift in M acts as one more predator would, which takes the usual M for each tonne of it. No name
# is empty.
_DRIFT = ""


def stressed(truth: TrueStock, world: World, name: str) -> TrueStock:
    """It is still judged by the usual reference points."""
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
    more, span = truth.setup.estimate.more_predators(world.predators), calendar.risk - calendar.advice + 1
    stock = replace(start.stock, predation={**start.stock.predation, _DRIFT: start.stock.biology.m})
    if world.regime is not None:
        stock = replace(stock, recruitment=_of_regime(truth, world.regime, f"{place}.regime"))
    changed: AgeOperatingModel = replace(
        start,
        stock=stock,
        noise={
            year: replace(own, recruitment=own.recruitment * world.recruitment)
            if year >= calendar.advice
            else own
            for year, own in start.noise.items()
        },
        more_predators={
            year: {**own, _DRIFT: (world.m_change - 1) * max(year - calendar.advice + 1, 0) / span}
            for year, own in more.items()
        },
    )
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
    # The noise about the curve stays, so that every truth meets the same futures.
    shape = ("curve", "a", "b", "least_ssb", "most_ssb", "crowded_ssb")
    return replace(truth.start.stock.recruitment, **{key: getattr(curve, key) for key in shape})
