"""Recognising a collapsed stock, whose reference points must not sink with it.

A limit that is the lowest SSB of the series, and a target from projected recruitment, both follow a stock
down. At the bottom they would report it as above its limit and near its target.
"""

import numpy as np

from yearclass.models.management.age.estimate import MethodEstimate
from yearclass.models.management.age.stock import StockDraws
from yearclass.models.management.age.stock_recruit import RecruitmentChoice

# A stock has collapsed if its SSB has stayed under this share of its target since it was at its lowest.
COLLAPSE_SHARE = 0.2
# The lowest SSB is recent if it falls within this many last years.
RECENT_LOW_YEARS = 5
# A stock is near its lowest SSB until it has grown by this factor.
_RECOVERY_FACTOR = 2.0


def years_since_lowest(estimate: MethodEstimate) -> int:
    """Count the years from the lowest median SSB to the last catch."""
    ssb = np.median(_past_ssb(estimate), axis=1)
    return len(ssb) - 1 - int(np.nanargmin(np.where(ssb > 0, ssb, np.nan)))


def has_collapsed(estimate: MethodEstimate, choice: RecruitmentChoice, target: np.ndarray) -> bool:
    """Say whether the stock has collapsed, given each draw's target SSB.

    The target of a regime that the stock is not in says nothing about that.
    """
    if choice.regime != estimate.spec.recruitment.regime_of(estimate.calendar.last_catch):
        return False
    ssb, lowest = _past_ssb(estimate), -1 - years_since_lowest(estimate)
    over_target = np.median(ssb[lowest:] / np.maximum(target, 1e-300), axis=1)
    # A recovering stock has not collapsed merely because its target lies far beyond its history.
    medians = np.median(ssb, axis=1)
    is_low = medians[-1] < max(_RECOVERY_FACTOR * medians[lowest], COLLAPSE_SHARE * np.nanmax(medians))
    return bool(is_low and np.nanmax(over_target) < COLLAPSE_SHARE)


def historical_recruits(
    estimate: MethodEstimate, stock: StockDraws, choice: RecruitmentChoice
) -> np.ndarray | None:
    """Give each draw's mean recruitment over all years of the regime.

    It is None where the user has said what recruitment to expect, by giving a curve or its years.
    """
    has_given_years = estimate.method != "bayes" and estimate.settings.vpa.recruitment.years
    if choice.source == "given" or has_given_years:
        return None
    pairs = choice.pairs
    in_regime = (pairs.regimes == choice.regime) & (pairs.years <= estimate.calendar.last_catch)
    # `past_recruits` is the mean of the years that are used, at the covariates' long-run level.
    return (
        stock.past_recruits * pairs.recruits[in_regime].mean(axis=0) / pairs.recruits[pairs.used].mean(axis=0)
    )


def _past_ssb(estimate: MethodEstimate) -> np.ndarray:
    return estimate.values("ssb")[estimate.years <= estimate.calendar.last_catch]
