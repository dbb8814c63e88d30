"""The true stock of an age-structured closed loop, and the future that a manager expects of it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from yearclass.models.age.population import AnnualRates, Population
from yearclass.models.management.age.components import ComponentDraws
from yearclass.models.management.age.operating import AgeOperatingModel, YearDeviates, with_components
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
    """Replicates of an age-structured operating model."""

    @property
    def setup(self) -> AgeProjectionSetup:
        """The setup of the projection to which the replicates belong."""
        assert isinstance(self.replicates.setup, AgeProjectionSetup)
        return self.replicates.setup

    @property
    def start(self) -> AgeOperatingModel:
        """The operating model in the first projected year, without any stress case."""
        assert isinstance(self.replicates.stock, AgeOperatingModel)
        return self.replicates.stock

    @staticmethod
    def _part(stock: AgeOperatingModel, rows: np.ndarray) -> AgeOperatingModel:
        def selected(noise: YearDeviates) -> YearDeviates:
            # The values of a drift are by history, and not by replicate.
            drift = noise.drift and replace(noise.drift, history=noise.drift.history[rows])
            return replace(take(replace(noise, drift=None), rows), drift=drift)

        noise_by_year = {year: selected(noise) for year, noise in stock.noise.items()}
        return replace(take(replace(stock, noise={}), rows), noise=noise_by_year)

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
        return float(np.median(self.setup.points.rate))

    def capped(self, stock: AgeOperatingModel, most: float) -> AgeOperatingModel:
        return replace(stock, max_f=min(most, stock.max_f))

    def seen(
        self, stock: AgeOperatingModel, rate: np.ndarray, error: np.ndarray | None, horizon: int
    ) -> AgeOperatingModel:
        fish = stock.population
        if error is not None:
            fish = fish.recruited(stock.annual_rates(rate))
            usual_ssb = None if fish.usual_ssb is None else fish.usual_ssb * error
            fish = Population(
                fish.numbers * error, tuple(ssb * error for ssb in fish.past_ssb), None, usual_ssb
            )
        span = stock.year, min(stock.year + horizon, self.replicates.plan.last_year + 1)
        if span not in self._forecasts:
            self._forecasts[span] = self._forecast_noise(stock, span[1])
        noise = self._forecasts[span]
        if stock is self.last_year.stock:
            return replace(stock, population=fish, noise=noise)
        return replace(self.start, year=stock.year, population=fish, noise=noise)

    @cached_property
    def _forecasts(self) -> dict[tuple[int, int], dict[int, YearDeviates]]:
        """The expected noise, by the last year known and the last forecast. Fishing has no effect on it."""
        return {}

    def _forecast_noise(self, stock: AgeOperatingModel, last_year: int) -> dict[int, YearDeviates]:
        past = [stock.process_errors(year) for year in range(self.last_year.stock.year + 1, stock.year + 1)]
        forecast = expected_noise(self.start.stock, stock.year, past, last_year)
        if drifts := [noise.drift for noise in past[-RECENT_YEARS:] if noise.drift]:
            # A forecast takes the mean weights, maturity and selectivity of the last years.
            means = {
                name: np.mean([drift.values[name] for drift in drifts], axis=0) for name in drifts[0].values
            }
            mean_drift = replace(drifts[0], values=means)
            forecast = {year: replace(noise, drift=mean_drift) for year, noise in forecast.items()}
        # That year's weights, selectivity and covariates are known, but a stress case is not.
        forecast[stock.year] = replace(
            stock.noise.get(stock.year, YearDeviates()), recruitment=1.0, survival=None
        )
        return forecast

    def usual(self, stock: AgeOperatingModel) -> AgeOperatingModel:
        return replace(stock, stock=self.start.stock, max_f=self.start.max_f)


def as_fished(model: AgeOperatingModel, rates: AnnualRates) -> tuple[AgeOperatingModel, np.ndarray]:
    """Return the model with the biology and selectivity of an estimated year, and that year's apical F."""
    selectivity, rate = split(rates.f)
    stock = replace(model.stock.without_growth(), biology=rates.biology, selectivity=selectivity, fleets=None)
    predators = {year: more for year, more in model.more_predators.items() if year != model.year}
    return replace(model, stock=stock, max_f=max(model.max_f, 2 * rate.max()), more_predators=predators), rate


def expected_noise(
    stock: StockDraws, year: int, past: Sequence[YearDeviates], last_year: int
) -> dict[int, YearDeviates]:
    """Return the mean noise after `year`, given that of the years since the stock's estimates."""
    curve, years = stock.recruitment, range(year + 1, min(last_year, year + _FORECAST_YEARS) + 1)
    last_residual = (
        0.0 if curve.last_residual is None else [curve.last_residual, *_residuals(stock, past)][-1]
    )
    # A manager expects the regime that was last seen to go on.
    regime, noise = past[-1].regime if past else None, []
    for ahead in range(1, len(years) + 1):
        # Soon after a known residual, recruits vary less than in the long run, and so their mean is lower.
        log_factor = curve.rho**ahead * last_residual - curve.rho ** (2 * ahead) * curve.log_variance / 2
        noise.append(
            YearDeviates(curve.mean_noise * np.exp(log_factor), stock.mean_survival_noise, regime=regime)
        )
    paths = {
        name: draws.expected_path(year, _known_value(stock, draws, year, past), len(years))
        for name, draws in stock.components.items()
    }
    return dict(zip(years, with_components(stock, noise, paths), strict=True))


def _known_value(
    stock: StockDraws, draws: ComponentDraws, year: int, past: Sequence[YearDeviates]
) -> np.ndarray:
    """Return what a manager knows of a component in `year`. An anomaly is inferred from the true numbers."""
    if draws.error_term == "recruitment_error":
        return draws.filtered(_residuals(stock, past), stock.recruitment.sd**2, year)
    if draws.error_term == "survival_error":
        # A year's anomaly shows only in the next year's numbers.
        gains = [np.log(np.atleast_2d(noise.survival)).mean(axis=0) for noise in past[1:]]  # type: ignore[type-var]
        return draws.filtered(gains, stock.survival_sd**2 / max(len(stock.selectivity) - 1, 1), year)
    return past[-1].values.get(draws.name, draws.long_run_level) if past else draws.last


def _residuals(stock: StockDraws, past: Sequence[YearDeviates]) -> list[np.ndarray]:
    """Return each year's log recruitment about the median of the curve."""
    curve = stock.recruitment
    return [np.log(noise.recruitment / curve.mean_noise) + curve.log_variance / 2 for noise in past]
