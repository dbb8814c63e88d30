"""The sensitivity of the advice to assumptions about the future. The assessment is not refitted."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from yearclass.models.management.age.projection import AgeProjectionSetup
from yearclass.models.management.age.stock import StockDraws
from yearclass.models.management.arrays import spread

COLUMNS = ["method", "assumption", "case", "catch", "catch_ratio", "f_target_ratio", "ssb_target_ratio"]
_M_RATIOS = (0.8, 1.2)
_DECADE = 10
# All cases share their draws and random numbers, so few are needed for a ratio.
_DRAWS, _REPLICATES = 100, 1000


def sensitivity_table(setup: AgeProjectionSetup, advised_catch: float) -> pd.DataFrame:
    """Tabulate each case's mean advised catch and median targets, relative to those of the advice."""
    draws = spread(min(_DRAWS, setup.stock.draws), setup.stock.draws)
    base, rows = _catch_and_targets(setup, setup.stock, draws), []
    for assumption, case, stock in _cases(setup):
        with np.errstate(divide="ignore", invalid="ignore"):
            ratios = _catch_and_targets(setup, stock, draws) / base
        rows.append([setup.method, assumption, case, advised_catch * ratios[0], *ratios])
    return pd.DataFrame(rows, columns=COLUMNS).replace(np.inf, np.nan)


def _catch_and_targets(setup: AgeProjectionSetup, stock: StockDraws, draws: np.ndarray) -> np.ndarray:
    stock = stock.take(draws)
    points = setup.reference.points_for(setup.estimate, stock.in_the_long_run(setup.estimate), draws)
    replicates = setup.replicates_of(stock, points, _REPLICATES, setup.calendar.advice)
    catch = replicates.advised_catch(setup.advised_scenario)
    return np.array(
        [catch.mean(), np.median(points.rate * stock.fbar_per_apical), np.median(points.ssb_target)]
    )


def _cases(setup: AgeProjectionSetup) -> Iterator[tuple[str, str, StockDraws]]:
    """Each case's assumption, its name, and the stock under it."""
    estimate, stock, last = setup.estimate, setup.stock, setup.calendar.last_catch
    spans = {
        "last_year": (last, last),
        "recent": setup.calendar.recent,
        "last_10_years": (last - _DECADE + 1, last),
    }
    for case, span in spans.items():
        past = estimate.mean_biology(span)
        weights = {name: getattr(past, name) for name in ("stock_weight", "catch_weight", "maturity")}
        if stock.growth or not all(
            np.allclose(values, getattr(stock.biology, name), atol=0) for name, values in weights.items()
        ):
            yield "weights", case, replace(stock.without_growth(), biology=replace(stock.biology, **weights))
    pairs = setup.reference.choice.pairs
    residuals = np.log(pairs.recruits / stock.recruitment.expected(pairs.ssb))
    for case, first in (("last_10_years", last - _DECADE + 1), ("all_years", -np.inf)):
        years = (
            (pairs.years >= first) & (pairs.years <= last) & (pairs.regimes == setup.reference.choice.regime)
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
    if stock.anomalies:
        fading = StockDraws.of(estimate, setup.reference.choice, "fade")
        for case in ("end", "fade", "last"):
            if case != setup.settings.anomalies:
                yield "anomalies", case, fading.with_anomalies(case)
