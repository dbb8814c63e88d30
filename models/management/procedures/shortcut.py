"""Procedures that see the true stock after a lag: exactly (`lag`), or with assessment error (`shortcut`)."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from yearclass.models.management.arrays import bisect
from yearclass.models.management.loop import FishedYear, Procedure
from yearclass.models.management.operating import OperatingModel, ReferencePoints
from yearclass.models.management.procedures.cycle import ManagementCycle
from yearclass.models.management.procedures.true_stock import TrueStock
from yearclass.models.processes import simulate_ar1


@dataclass(frozen=True)
class Assessment:
    """The result of an assessment, from which the stock of the advice year is forecast."""

    # The year to be advised on.
    year: int
    # The stock in the last year of the data, with its future process errors at their means.
    stock: OperatingModel
    # By year, the rates that are known or assumed. The other years take their quotas.
    rates: Mapping[int, np.ndarray]
    quotas: Mapping[int, np.ndarray]

    def forecast(self, assumed: Callable[[OperatingModel], OperatingModel]) -> OperatingModel:
        """Project the stock to the start of `year`. `assumed` sets the conditions of years after the data."""
        stock = self.stock
        for year in range(stock.year, self.year):
            rate = self.rates[year] if year in self.rates else stock.rate_for(self.quotas[year])
            stock = assumed(stock.advance(rate)[1])
        return stock


class ShortcutProcedure:
    """Stands in for an assessment by taking the true stock of the last data year, with or without error."""

    def __init__(self, truth: TrueStock, cycle: ManagementCycle, with_error: bool) -> None:
        self._truth, self._cycle, self._errors = truth, cycle, None
        if with_error and cycle.error_sd:
            rho = cycle.error_rho
            steps = truth.normal("assessment") * cycle.error_sd * np.sqrt(1 - rho**2)
            self._errors = np.exp(simulate_ar1(steps, rho))

    @property
    def procedure(self) -> Procedure:
        """The steps that the management loop calls."""
        return Procedure(self.observe, self.estimate)

    def observe(self, now: OperatingModel, past: Sequence[FishedYear]) -> Assessment:
        """Give the stock of the last data year, and what is assumed of the fishing since."""
        truth, cycle, plan = self._truth, self._cycle, self._truth.replicates.plan
        last = cycle.last_data(now.year)
        error = None if self._errors is None else self._errors[last - cycle.known]
        # The forecast reaches one year beyond the advice, for a rule that looks at what the catch leaves.
        horizon = now.year + 1 - last
        if last == now.year:
            return Assessment(now.year, truth.seen(now, plan.rule_points.rate, error, horizon), {}, {})
        years = {year.stock.year: year for year in (truth.last_year, *past)}
        rate = years[last].outcome["rate"]
        stock, rates = truth.seen(years[last].stock, rate, error, horizon), {}
        # Where a survey reaches a year past the catches, that year's catch is still to be assumed.
        if cycle.known < truth.replicates.setup.calendar.first:
            # An assessment explains the real catch, so too large a stock goes with too low an F.
            rate = rates[last] = rate if error is None else stock.rate_for(years[last].outcome["catch"])
        elif last - 1 in years:
            rate = years[last - 1].outcome["rate"] / (1.0 if error is None else error)
        quotas = {}
        for year in range(last + len(rates), now.year):
            if (quota := years[year].quota) is None:
                rates[year] = plan.current_rate
            elif year < plan.advice_year or cycle.settings.between == "quota":
                quotas[year] = quota
            else:
                rates[year] = rate if cycle.settings.between == "last_f" else years[year].outcome["rate"]
        return Assessment(now.year, stock, rates, quotas)

    def estimate(self, assessment: Assessment) -> tuple[OperatingModel, ReferencePoints]:
        """Forecast this year's stock, and give it with the reference points."""
        truth, max_f = self._truth, self._cycle.max_f
        stock = assessment.forecast(lambda stock: truth.capped(truth.usual(stock), max_f))
        return truth.capped(stock, max_f), truth.replicates.plan.rule_points


def escapement(
    shortcut: ShortcutProcedure, points: ReferencePoints, ssb: np.ndarray, f_ratio: float
) -> Procedure:
    """Make the procedure that leaves `ssb` for next year by the forecast, at most at `f_ratio` × target F."""

    def advise(assessment: Assessment) -> np.ndarray:
        stock, _ = shortcut.estimate(assessment)
        highest = np.broadcast_to(f_ratio * points.rate, stock.status(points.rate)[0].shape)
        rate = bisect(lambda rate: stock.advance(rate)[1].status(points.rate)[0] > ssb, 0 * highest, highest)
        return stock.catch(rate)

    return Procedure(shortcut.observe, advise=advise)
