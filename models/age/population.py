"""A stock as the simulator and the projection step it through a year: recruit, fish, spawn and age.

Arrays have ages first and replicates last. A last axis of length 1 stands for a value that all share.
"""

from dataclasses import dataclass, field, replace
from functools import cached_property
from types import EllipsisType

import numpy as np
import xarray as xr

from yearclass.data.spec.age import AgeSpec
from yearclass.models.age.dynamics import one_year_older
from yearclass.models.age.effects import Effects
from yearclass.models.equations import catch_fraction, recruits, spawning_survival, survival

# The arrays of a `Biology` that the data set holds under the same names.
GIVEN_BIOLOGY = ("stock_weight", "catch_weight", "maturity", "f_before_spawning", "m_before_spawning")
_MAX_ITERATIONS = 60
type Factor = np.ndarray | float


@dataclass(frozen=True)
class Biology:
    """One year's biology, as arrays by age, with weights in tonnes."""

    m: np.ndarray
    stock_weight: np.ndarray
    catch_weight: np.ndarray
    maturity: np.ndarray
    f_before_spawning: np.ndarray
    m_before_spawning: np.ndarray
    plus_group: bool
    catch_equation: str

    def affected_by(self, effects: Effects) -> Biology:
        """Return the biology under these effects, which have the ages first."""
        return replace(self, m=self.m * np.exp(effects.log_m)) if np.any(effects.log_m) else self

    def spawning_weight(self, f: np.ndarray, age: int | EllipsisType = ...) -> np.ndarray:
        """Return the contribution to SSB of one fish alive at the start of the year."""
        weight = self.stock_weight[age] * self.maturity[age]
        f_before, m_before = self.f_before_spawning[age], self.m_before_spawning[age]
        if not (f_before.any() or m_before.any()):
            return weight
        return weight * spawning_survival(f if f_before.any() else 0.0, self.m[age], f_before, m_before)

    def yield_weight(self, f: np.ndarray, age: int | EllipsisType = ...) -> np.ndarray:
        """Return the catch that comes of one fish alive at the start of the year."""
        return catch_fraction(f, self.m[age], self.catch_equation) * self.catch_weight[age]


@dataclass(frozen=True)
class AnnualRates:
    """Survival, SSB and catch for one fish of each age, in a year with this biology and F."""

    biology: Biology
    f: np.ndarray

    @cached_property
    def surviving(self) -> np.ndarray:
        """The share of the fish that survive the year."""
        return survival(self.f, self.biology.m)

    @cached_property
    def spawning_weight(self) -> np.ndarray:
        """The SSB for each fish alive at the start of the year."""
        return self.biology.spawning_weight(self.f)

    @cached_property
    def yield_weight(self) -> np.ndarray:
        """The catch in weight for each fish alive at the start of the year."""
        biology = self.biology
        if biology.catch_equation == "pope":
            return biology.yield_weight(self.f)
        return (
            catch_fraction(self.f, biology.m, biology.catch_equation, self.surviving) * biology.catch_weight
        )


def rates_by_year(spec: AgeSpec, dataset: xr.Dataset, f: np.ndarray, m: np.ndarray) -> list[AnnualRates]:
    """Return the rates of each year of the data, from F and M over (year, age, replicate)."""
    given = {name: dataset[name].values[..., None] for name in GIVEN_BIOLOGY}

    def biology(t: int) -> Biology:
        by_age = {name: values[t] for name, values in given.items()}
        return Biology(
            m[t], **by_age, plus_group=spec.stock.plus_group, catch_equation=spec.stock.catch_equation
        )

    return [AnnualRates(biology(t), f[t]) for t in range(len(f))]


@dataclass(frozen=True)
class StockRecruitCurve:
    """A stock-recruit curve, with the parameters of `equations.recruits`."""

    curve: str
    a: np.ndarray
    b: np.ndarray
    # Below this SSB, recruitment declines in proportion to SSB.
    least_ssb: np.ndarray | None = field(default=None, kw_only=True)
    # Above this SSB, recruitment stays constant.
    most_ssb: np.ndarray | None = field(default=None, kw_only=True)
    # Above this SSB, at which the curve must be flat, recruitment declines in inverse proportion to SSB.
    crowded_ssb: np.ndarray | None = field(default=None, kw_only=True)

    def expected(self, ssb: np.ndarray) -> np.ndarray:
        """Return the recruits that this SSB gives, before process error."""
        effective_ssb = ssb if self.most_ssb is None else np.minimum(ssb, self.most_ssb)
        expected = recruits(self.curve, effective_ssb, self.a, self.b)
        if self.crowded_ssb is not None:
            expected = expected * self.crowded_ssb / np.maximum(ssb, self.crowded_ssb)
        return expected if self.least_ssb is None else expected * np.minimum(ssb / self.least_ssb, 1.0)

    def of_same_year(self, older_ssb: np.ndarray, recruit_weight: np.ndarray, noise: Factor) -> np.ndarray:
        """Solve for recruits of age 0. Any of them that spawn are part of the SSB that they come from."""
        born = noise * self.expected(older_ssb)
        for _ in range(_MAX_ITERATIONS if recruit_weight.any() else 0):
            step = noise * self.expected(older_ssb + recruit_weight * born) - born
            # A full step could oscillate for ever on the falling side of a Ricker curve.
            born = born + step * (0.5 if self.curve == "ricker" else 1.0)
            if (np.abs(step) <= 1e-9 * born).all():
                break
        return born


@dataclass(frozen=True)
class Population:
    """The fish alive at the start of a year."""

    numbers: np.ndarray
    # The SSB of the years before, oldest first: as many as the age at recruitment.
    past_ssb: tuple[np.ndarray, ...]
    # The curve and the process error of recruits of age 0, which depend on this year's SSB and so on its F.
    pending_recruits: tuple[StockRecruitCurve, Factor] | None = None
    # The moving geometric mean of the earlier SSB, for density dependence. `step` does not keep it.
    usual_ssb: np.ndarray | None = None

    def recruited(self, rates: AnnualRates) -> Population:
        """Return the population with this year's recruits."""
        if self.pending_recruits is None:
            return self
        (curve, noise), weight = self.pending_recruits, rates.spawning_weight
        born = curve.of_same_year(total(self.numbers[1:], weight[1:]), weight[0], noise)
        return replace(self, numbers=np.vstack([born, self.numbers[1:]]), pending_recruits=None)

    def ssb(self, rates: AnnualRates) -> np.ndarray:
        """Return the year's SSB."""
        return total(self.recruited(rates).numbers, rates.spawning_weight)

    def biomass(self, rates: AnnualRates) -> np.ndarray:
        """Return the biomass at the start of the year."""
        return total(self.recruited(rates).numbers, rates.biology.stock_weight)

    def catch(self, rates: AnnualRates) -> np.ndarray:
        """Return the year's catch in weight."""
        return total(self.recruited(rates).numbers, rates.yield_weight)

    def step(
        self,
        rates: AnnualRates,
        curve: StockRecruitCurve,
        recruitment_noise: Factor,
        survival_noise: Factor | None = None,
    ) -> Population:
        """Return the population a year later. The two factors multiply its recruits and its older fish."""
        now = self.recruited(rates)
        # The survivors go one row down, so that they need no copying to become next year's fish.
        rows = np.empty((len(now.numbers) + 1, now.numbers.shape[1]))
        older = one_year_older(
            np.multiply(now.numbers, rates.surviving, out=rows[1:]), rates.biology.plus_group
        )
        if survival_noise is not None:
            older *= survival_noise
        numbers = rows[:-1]
        if not self.past_ssb:
            numbers[0] = 0.0
            return Population(numbers, (), (curve, recruitment_noise))
        past_ssb = (*self.past_ssb[1:], now.ssb(rates))
        numbers[0] = recruitment_noise * curve.expected(past_ssb[0])
        return Population(numbers, past_ssb)


def total(numbers: np.ndarray, weight: np.ndarray) -> np.ndarray:
    """Sum numbers times weight over the ages."""
    return weight[:, 0] @ numbers if weight.shape[1] == 1 else np.einsum("a...,a...->...", numbers, weight)
