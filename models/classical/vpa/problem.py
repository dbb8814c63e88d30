"""A VPA as a function from a few parameters to the whole stock, and to the objective.

The parameters `x` are the logs of the free terminal F's, then the log of the oldest-age F ratio if it is
estimated, and then, in the predation VPA, each predator's share of mean M.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import xarray as xr

from yearclass.data.age.dataset import AgeDataset
from yearclass.data.age.landings import reported_catch
from yearclass.data.notes import Note
from yearclass.data.spec.age import AgeSpec
from yearclass.data.spec.vpa import HIGHEST_F
from yearclass.models.age.predation import TONNES_PER_MILLION
from yearclass.models.classical.vpa.cohorts import Cohorts, NumbersAndMortality
from yearclass.models.classical.vpa.terminal import TerminalRule
from yearclass.models.classical.vpa.tuning import TuningIndices
from yearclass.models.equations import catch_fraction, survival

LOWEST_F = 1e-9
# Recruitment after the last catch is the geometric mean of this many years.
RECRUITMENT_YEARS = 10
_RATIO_LIMIT = 20.0
_SCALING_STEPS = 40
_MAX_PREDATION_SHARE = 0.999


@dataclass(frozen=True, eq=False)
class VpaProblem:
    """The data and settings of one VPA, with its back-calculation and its objective function."""

    # `spec.vpa` has its defaults worked out, and `data` starts in the first catch year.
    spec: AgeSpec
    data: xr.Dataset
    cohorts: Cohorts
    rule: TerminalRule
    tuning: TuningIndices | None = None
    ridge_lambda: float = 0.0
    notes: tuple[Note, ...] = ()

    @property
    def last(self) -> int:
        """The position of the last catch year. Later years have no catch at age."""
        return len(self.cohorts.catch) - 1

    @property
    def last_year(self) -> int:
        """The last year with a catch."""
        return int(self.data["year"].values[self.last])

    @property
    def estimates_ratio(self) -> bool:
        """Whether the oldest-age F ratio is a parameter."""
        return self.tuning is not None and self.spec.stock.oldest_f_ratio == "estimated"

    @property
    def n_predators(self) -> int:
        """The number of predators whose effect on M is estimated."""
        return len(self.spec.predators) if self.spec.vpa.method == "predation" else 0

    @property
    def bounds(self) -> np.ndarray:
        """The lower and upper bound of each parameter, over (parameter, 2)."""
        rows = [np.log([LOWEST_F, HIGHEST_F])] * self.rule.size
        rows += [np.log([1 / _RATIO_LIMIT, _RATIO_LIMIT])] * self.estimates_ratio
        return np.array(rows + [np.array([0, _MAX_PREDATION_SHARE])] * self.n_predators)

    def ratio(self, x: np.ndarray) -> np.ndarray:
        """Return the ratio of F at the oldest age to F at the next oldest, over (batch, 1)."""
        if self.estimates_ratio:
            return np.exp(x[:, self.rule.size, None])
        given = self.spec.stock.oldest_f_ratio
        return np.full((1, 1), 1.0 if given == "estimated" else given)

    def predation(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return alpha over (batch, predator), and the share of mean M that is residual mortality, M1."""
        shares = x[:, -self.n_predators :]
        left = np.cumprod(np.hstack([np.ones((len(x), 1)), 1 - shares]), axis=1)
        return left[:, :-1] * shares * self._given_m.mean() / self._exposure.mean(axis=(1, 2)), left[:, -1]

    def back_calculate(self, x: np.ndarray, first: int = 0) -> NumbersAndMortality:
        """Return the stock in the catch years from position `first` on, for each row of parameters."""
        m, ratio = self._mortality(x)[:, first : self.last + 1], self.ratio(x)
        terminal_f = self.rule.terminal_f(np.exp(x[:, : self.rule.size]), self.cohorts, m, ratio)
        return self.cohorts.back_calculate(terminal_f, m, ratio)

    def project_forward(
        self, x: np.ndarray, stock: NumbersAndMortality, recruits: np.ndarray | None = None
    ) -> NumbersAndMortality:
        """Extend `stock` over the years after the last catch at age, at the terminal F.

        In a year that is known by its total, F is scaled to take that total. `recruits` are over (batch,
        those years). By default they are the recent geometric mean.
        """
        terminal_f = stock.f[:, -1]
        for k, (oldest, closed, total) in enumerate(self._years_ahead):
            if recruits is None:
                recruits = np.tile(mean_recruits(stock.numbers[..., 0])[:, None], len(self._years_ahead))
            survivors = stock.numbers[:, -1] * survival(stock.f[:, -1], stock.m[:, -1])
            numbers = np.zeros_like(survivors)
            numbers[:, 0], numbers[:, 1 : oldest + 1] = recruits[:, k], survivors[:, :oldest]
            numbers[:, oldest] += self.cohorts.plus_group * survivors[:, oldest:].sum(axis=1)
            m = np.broadcast_to(self._mortality(x)[:, self.last + 1 + k], numbers.shape)
            f = stock.f[:, -1] * (not closed)
            if total > 0:
                f = self._f_for_total(terminal_f, m, numbers * self._catch_weight[self.last + 1 + k], total)
            year = (numbers, f, m)
            stock = NumbersAndMortality(
                *(np.hstack([old, new[:, None]]) for old, new in zip(stock, year, strict=True))
            )
        return stock

    def objective(self, x: np.ndarray, observed: np.ndarray | None = None) -> np.ndarray:
        """Return the objective for each row of parameters. `observed` gives each row its own index values."""
        assert self.tuning is not None
        stock = self.back_calculate(x, self._first_needed)
        tuning = self.tuning if observed is None else replace(self.tuning, observed=observed)
        misfit = tuning.fit(self.project_forward(x, stock)).misfit
        if not self.ridge_lambda:
            return misfit
        f, settings = stock.f[..., : self.cohorts.n_younger], self.spec.vpa
        target = f[:, -settings.penalty_years :].mean(axis=1) if settings.penalty == "recent_f" else 0.0
        return (1 - self.ridge_lambda) * misfit + self.ridge_lambda * ((f[:, -1] - target) ** 2).sum(axis=1)

    @cached_property
    def _first_needed(self) -> int:
        """The position of the first year that can change the objective. The search skips earlier years."""
        assert self.tuning is not None
        settings, ahead = self.spec.vpa, bool(self._years_ahead)
        reach = max(settings.recent_years, settings.penalty_years, RECRUITMENT_YEARS * ahead)
        return max(0, min(int(self.tuning.year[0]), self.last - reach))

    @cached_property
    def _given_m(self) -> np.ndarray:
        return self.data["natural_mortality"].values

    @cached_property
    def _exposure(self) -> np.ndarray:
        exposure = self.data["predator_biomass"] * self.data["vulnerability"] / TONNES_PER_MILLION
        return exposure.transpose("predator", "year", "age").values

    @cached_property
    def _years_ahead(self) -> list[tuple[int, bool, float]]:
        """For each later year: its oldest age's position, whether it was closed, and any total catch."""
        oldest = self.data["oldest_age"].values - self.data["age"].values[0]
        closed = (self.data["catch_at_age"].values == 0).any(axis=1)
        totals = np.zeros(len(oldest))
        if (has_total := AgeDataset(self.data).has_total_only).any():
            totals[has_total] = reported_catch(self.data).values[has_total]
        return [(int(oldest[t]), bool(closed[t]), totals[t]) for t in range(self.last + 1, len(oldest))]

    @cached_property
    def _catch_weight(self) -> np.ndarray:
        return self.data["catch_weight"].values

    def _f_for_total(self, f: np.ndarray, m: np.ndarray, biomass: np.ndarray, total: float) -> np.ndarray:
        """Scale F at age until it takes `total` tonnes of `biomass`. All three are over (batch, age)."""
        for _ in range(_SCALING_STEPS):
            tonnes = (biomass * catch_fraction(f, m, self.cohorts.equation)).sum(axis=1, keepdims=True)
            f = f * np.minimum(total / tonnes, HIGHEST_F / f.max(axis=1, keepdims=True))
        return f

    def _mortality(self, x: np.ndarray) -> np.ndarray:
        given = self._given_m
        if not self.n_predators:
            return given[None]
        alpha, left = self.predation(x)
        m1 = left[:, None, None] * (given if self.spec.mortality.residual == "by_age" else given.mean())
        return m1 + np.tensordot(alpha, self._exposure, axes=1)


def mean_recruits(recruits: np.ndarray) -> np.ndarray:
    """Return the geometric mean of the last years of recruits over (batch, year)."""
    return np.exp(np.log(recruits[:, -RECRUITMENT_YEARS:]).mean(axis=1))
