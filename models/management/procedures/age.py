"""An age-structured truth, and the stock that a manager expects from what is known."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from yearclass.models.age.population import AnnualRates, Population
from yearclass.models.management.age.anomalies import Anomaly
from yearclass.models.management.age.operating import AgeOperatingModel, Noise
from yearclass.models.management.age.per_recruit import split
from yearclass.models.management.age.projection import AgeProjectionSetup
from yearclass.models.management.age.stock import StockDraws
from yearclass.models.management.arrays import take
from yearclass.models.management.loop import FishedYear
from yearclass.models.management.procedures.true_stock import TrueStock

# No forecast is longer than the longest lag and interval together.
_FORECAST_YEARS = 20
RECENT_YEARS = 3


@dataclass(frozen=True)
class AgeTrueStock(TrueStock):
    @property
    def setup(self) -> AgeProjectionSetup:
        assert isinstance(self.replicates.setup, AgeProjectionSetup)
        return self.replicates.setup

    @property
    def start(self) -> AgeOperatingModel:
        assert isinstance(self.replicates.stock, AgeOperatingModel)
        return self.replicates.stock

    @staticmethod
    def _part(stock: AgeOperatingModel, rows: np.ndarray) -> AgeOperatingModel:
        noise = {
            # A drift's values are by history, and not by replicate.
            year: replace(
                take(replace(own, drift=None), rows),
                drift=own.drift and replace(own.drift, history=own.drift.history[rows]),
            )
            for year, own in stock.noise.items()
        }
        return replace(take(replace(stock, noise={}), rows), noise=noise)

    @cached_property
    def last_year(self) -> FishedYear:
        stock, year = self.start.stock, int(self.setup.estimate.years[-1])
        model, rate = as_fished(
            replace(self.start, year=year, population=stock.last_population), stock.last_rates
        )
        return FishedYear(model, {"rate": rate, "catch": stock.last_population.catch(stock.last_rates)})

    @property
    def highest_rate(self) -> float:
        estimate = self.setup.estimate
        f = estimate.values("f")[:, estimate.years <= estimate.calendar.last_catch]
        return float(np.median(np.nanmax(f, axis=(0, 1))))

    @property
    def target_rate(self) -> float:
        return float(np.median(self.setup.reference.points.rate))

    def capped(self, stock: AgeOperatingModel, most: float) -> AgeOperatingModel:
        return replace(stock, max_f=min(most, stock.max_f))

    def seen(self, stock: AgeOperatingModel, rate: np.ndarray, error: np.ndarray | None) -> AgeOperatingModel:
        fish = stock.population
        if error is not None:
            fish = fish.recruited(stock.annual_rates(rate))
            fish = Population(fish.numbers * error, tuple(ssb * error for ssb in fish.past_ssb))
        if stock.year not in self._expected:
            self._expected[stock.year] = self._noise_after(stock)
        noise = self._expected[stock.year]
        if stock is self.last_year.stock:
            return replace(stock, population=fish, noise=noise)
        return replace(self.start, year=stock.year, population=fish, noise=noise)

    @cached_property
    def _expected(self) -> dict[int, dict[int, Noise]]:
        """By the last year that is known. It is the same however the stock has been fished."""
        return {}

    def _noise_after(self, stock: AgeOperatingModel) -> dict[int, Noise]:
        usual, first = self.start.stock, self.last_year.stock.year + 1
        so_far = [stock.noise[year] for year in range(first, stock.year + 1)]
        noise = expected_noise(usual, stock.year, so_far, self.replicates.plan.last_year + 1)
        if drifts := [own.drift for own in so_far[-RECENT_YEARS:] if own.drift]:
            # A forecast takes the weights, maturity and selectivity of the last years.
            means = {name: np.mean([own.values[name] for own in drifts], axis=0) for name in drifts[0].values}
            noise = {
                year: replace(own, drift=replace(drifts[0], values=means)) for year, own in noise.items()
            }
        # That year's weights and selectivity are known, but not what else has changed in the true world.
        noise[stock.year] = replace(stock.noise.get(stock.year, Noise()), recruitment=1.0, survival=None)
        return noise

    def usual(self, stock: AgeOperatingModel) -> AgeOperatingModel:
        return replace(stock, stock=self.start.stock, max_f=self.start.max_f)


def as_fished(model: AgeOperatingModel, annual_rates: AnnualRates) -> tuple[AgeOperatingModel, np.ndarray]:
    """A stock with the biology and selectivity of an estimated year, and that year's rate."""
    selectivity, rate = split(annual_rates.f)
    own = replace(model.stock, biology=annual_rates.biology, selectivity=selectivity, fleets=None)
    predators = {year: more for year, more in model.more_predators.items() if year != model.year}
    return replace(model, stock=own, max_f=max(model.max_f, 2 * rate.max()), more_predators=predators), rate


def expected_noise(stock: StockDraws, year: int, so_far: list[Noise], last_year: int) -> dict[int, Noise]:
    """The mean noise of the years after `year`. `so_far` is that of the years since the stock's estimates."""
    recruits, survival = _levels(stock, so_far)
    curve, found = stock.recruitment, {}
    level, losses = stock.recruitment_anomaly, stock.survival_anomaly
    rho = level.rho if level else curve.rho
    # Near a known residual, recruits vary less than in the long run, and so their mean is lower.
    variance = curve.sd**2 / (1 - curve.rho**2) * (curve.noise == "lognormal")
    years, now = (
        range(year + 1, min(last_year, year + _FORECAST_YEARS) + 1),
        so_far[-1] if so_far else Noise(),
    )
    covariates = stock.environment.future(years, before=now.environment) if stock.environment else {}
    for ahead in range(1, len(years) + 1):
        born = curve.mean_noise * np.exp(rho**ahead * recruits - curve.rho ** (2 * ahead) * variance / 2)
        gain = np.minimum(losses.faded(survival, ahead - 1), stock.biology.m.min(axis=0)) if losses else 0.0
        # A manager expects the regime that was last seen to go on.
        alive = stock.mean_survival_noise * np.exp(gain)
        found[year + ahead] = Noise(born, alive, None, covariates.get(year + ahead), now.regime)
    return found


def _levels(stock: StockDraws, so_far: list[Noise]) -> tuple[np.ndarray, np.ndarray]:
    """What the true numbers so far tell of the levels that persist in recruitment and in survival."""
    curve, recruits, survival = stock.recruitment, np.zeros(1), np.zeros(1)
    variance = curve.sd**2 / (1 - curve.rho**2) * (curve.noise == "lognormal")
    residuals = [np.log(own.recruitment / curve.mean_noise) + variance / 2 for own in so_far]
    if level := stock.recruitment_anomaly:
        recruits = _filtered(level, residuals, curve.sd**2)
    elif curve.last_residual is not None:
        recruits = [curve.last_residual, *residuals][-1]
    if losses := stock.survival_anomaly:
        gains = [np.log(np.atleast_2d(own.survival)).mean(axis=0) for own in so_far]  # type: ignore[arg-type]
        noise = stock.survival_sd**2 / max(len(stock.selectivity) - 1, 1)
        # A year's anomaly shows only in the next year's numbers.
        survival = losses.faded(_filtered(losses, gains[1:], noise), 1) if gains else losses.last
    return recruits, survival


def _filtered(anomaly: Anomaly, seen: list[np.ndarray], noise: np.ndarray) -> np.ndarray:
    """Kalman's estimate of an anomaly's last value. It begins from the draw's, which is known."""
    level, variance = anomaly.last, np.zeros(1)
    for value in seen:
        level, variance = anomaly.faded(level, 1), anomaly.rho**2 * variance + anomaly.sd**2
        gain = variance / (variance + noise + 1e-300)
        level, variance = level + gain * (value - level), (1 - gain) * variance
    return level
