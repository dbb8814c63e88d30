"""How the advice moves with what is assumed of the future. The estimates of the past are not fitted again."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from yearclass.models.management.age.stock import StockDraws
from yearclass.models.management.arrays import spread
from yearclass.models.management.rules import japanese_rule

if TYPE_CHECKING:
    from yearclass.models.management.age.outlook import AgeProjectionSetup

COLUMNS = ["method", "assumption", "case", "catch", "catch_ratio", "f_target_ratio", "ssb_target_ratio"]
_M_RATIOS = (0.8, 1.2)
_DECADE = 10
# All cases share their draws and random numbers, so few are needed for a ratio.
_DRAWS, _REPLICATES = 100, 1000


def sensitivity_table(outlook: AgeProjectionSetup, advised_catch: float) -> pd.DataFrame:
    """Each case's mean catch in the advice year and its median targets, over those of the advice."""
    draws = spread(min(_DRAWS, outlook.stock.draws), outlook.stock.draws)
    usual, rows = _figures(outlook, outlook.stock, draws), []
    for assumption, case, stock in _cases(outlook):
        with np.errstate(divide="ignore", invalid="ignore"):
            ratios = _figures(outlook, stock, draws) / usual
        rows.append([outlook.method, assumption, case, advised_catch * ratios[0], *ratios])
    return pd.DataFrame(rows, columns=COLUMNS).replace(np.inf, np.nan)


def _figures(outlook: AgeProjectionSetup, stock: StockDraws, draws: np.ndarray) -> np.ndarray:
    stock = stock.take(draws)
    points = outlook.reference.for_other(outlook.estimate, stock.in_the_long_run(outlook.estimate), draws)
    futures = outlook.futures_of(stock, points, _REPLICATES, outlook.calendar.advice)
    catch = futures.advised_catch(outlook.under(japanese_rule(outlook.settings.advice_beta)))
    return np.array(
        [catch.mean(), np.median(points.rate * stock.fbar_per_apical), np.median(points.ssb_target)]
    )


def _cases(outlook: AgeProjectionSetup) -> Iterator[tuple[str, str, StockDraws]]:
    estimate, stock, last = outlook.estimate, outlook.stock, outlook.calendar.last_catch
    spans = {
        "last_year": (last, last),
        "recent": outlook.calendar.recent,
        "last_10_years": (last - _DECADE + 1, last),
    }
    for case, span in spans.items():
        past = estimate.mean_biology(span)
        weights = {name: getattr(past, name) for name in ("stock_weight", "catch_weight", "maturity")}
        if not all(
            np.allclose(values, getattr(stock.biology, name), atol=0) for name, values in weights.items()
        ):
            yield "weights", case, replace(stock, biology=replace(stock.biology, **weights))
    pairs = outlook.reference.choice.pairs
    residuals = np.log(pairs.recruits / stock.recruitment.expected(pairs.ssb))
    for case, first in (("last_10_years", last - _DECADE + 1), ("all_years", -np.inf)):
        years = (
            (pairs.years >= first)
            & (pairs.years <= last)
            & (pairs.regimes == outlook.reference.choice.regime)
        )
        # The curve already stands at the level of the years to which it was fitted.
        if years.any() and (years != pairs.used).any():
            yield "recruitment", case, stock.with_recruitment_level(residuals[years].mean(axis=0))
    for ratio in _M_RATIOS:
        yield (
            "natural_mortality",
            f"times_{ratio}",
            replace(stock, biology=replace(stock.biology, m=ratio * stock.biology.m)),
        )
    if stock.survival_anomaly or stock.recruitment_anomaly:
        fading = StockDraws.of(estimate, outlook.reference.choice, "fade")
        for case in ("end", "fade", "last"):
            if case != outlook.settings.anomalies:
                yield "anomalies", case, fading.with_anomalies(case)
