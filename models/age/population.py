"""An age-structured stock's year: recruit, fish, spawn, age. Simulations and projections all take this step.

Arrays have ages first and replicates last. A last axis of length 1 stands for a value that all share.
"""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import xarray as xr

from yearclass.data.spec.age import AgeSpec
from yearclass.models.equations import catch_fraction, recruits, spawning_survival, survival

# The arrays of a `Biology` that the data set holds under the same names.
GIVEN_BIOLOGY = ("stock_weight", "catch_weight", "maturity", "f_before_spawning", "m_before_spawning")
_MOST_STEPS = 60


@dataclass(frozen=True)
class Biology:
    """Arrays by age, with weights in tonnes."""

    m: np.ndarray
    stock_weight: np.ndarray
    catch_weight: np.ndarray
    maturity: np.ndarray
    f_before_spawning: np.ndarray
    m_before_spawning: np.ndarray
    plus_group: bool
    catch_equation: str

    def spawning_weight(self, f: np.ndarray, age: Any = ...) -> np.ndarray:
        """The SSB that comes of one fish alive at the start of the year."""
        weight = self.stock_weight[age] * self.maturity[age]
        f_before, m_before = self.f_before_spawning[age], self.m_before_spawning[age]
        if not (f_before.any() or m_before.any()):
            return weight
        return weight * spawning_survival(f if f_before.any() else 0.0, self.m[age], f_before, m_before)

    def yield_weight(self, f: np.ndarray, age: Any = ...) -> np.ndarray:
        """The catch that comes of one fish alive at the start of the year."""
        return catch_fraction(f, self.m[age], self.catch_equation) * self.catch_weight[age]


@dataclass(frozen=True)
class AnnualRates:
    """What becomes of a fish of each age in a year with this F. Years that are alike can share one."""

    biology: Biology
    f: np.ndarray

    @cached_property
    def surviving(self) -> np.ndarray:
        return survival(self.f, self.biology.m)

    @cached_property
    def spawning_weight(self) -> np.ndarray:
        return self.biology.spawning_weight(self.f)

    @cached_property
    def yield_weight(self) -> np.ndarray:
        return self.biology.yield_weight(self.f)


def yearly_fates(spec: AgeSpec, data: xr.Dataset, f: np.ndarray, m: np.ndarray) -> list[AnnualRates]:
    """For each year of the data, with its own biology. F and M are over (year, age, replicate)."""
    given = {name: data[name].values[..., None] for name in GIVEN_BIOLOGY}
    stock: dict = {"plus_group": spec.stock.plus_group, "catch_equation": spec.stock.catch_equation}
    return [
        AnnualRates(Biology(m[t], **{k: v[t] for k, v in given.items()}, **stock), f[t])
        for t in range(len(f))
    ]


@dataclass(frozen=True)
class Curve:
    """Recruits from SSB, with the parameters of `equations.recruits`."""

    curve: str
    a: np.ndarray
    b: np.ndarray
    # Recruitment falls in proportion to SSB under the first, and stays as it is over the second.
    least_ssb: np.ndarray | None = field(default=None, kw_only=True)
    most_ssb: np.ndarray | None = field(default=None, kw_only=True)
    # Over this, where the curve must be level, it falls in inverse proportion.
    crowded_ssb: np.ndarray | None = field(default=None, kw_only=True)

    def expected(self, ssb: Any) -> np.ndarray:
        found = recruits(
            self.curve, ssb if self.most_ssb is None else np.minimum(ssb, self.most_ssb), self.a, self.b
        )
        if self.crowded_ssb is not None:
            found = found * self.crowded_ssb / np.maximum(ssb, self.crowded_ssb)
        return found if self.least_ssb is None else found * np.minimum(ssb / self.least_ssb, 1.0)

    def of_same_year(self, older_ssb: np.ndarray, own_weight: np.ndarray, noise: Any) -> np.ndarray:
        """Age-0 recruits. Where some of them spawn, they are part of the SSB that they come from."""
        found = noise * self.expected(older_ssb)
        for _ in range(_MOST_STEPS if own_weight.any() else 0):
            step = noise * self.expected(older_ssb + own_weight * found) - found
            # A full step could swing for ever on the falling side of a Ricker curve.
            found = found + step * (0.5 if self.curve == "ricker" else 1.0)
            if (np.abs(step) <= 1e-9 * found).all():
                break
        return found


@dataclass(frozen=True)
class Population:
    """The fish alive at the start of a year."""

    numbers: np.ndarray
    # The SSB of the years before, oldest first: as many as the age at recruitment.
    past_ssb: tuple[np.ndarray, ...]
    # The curve and noise of age-0 recruits that wait for this year's SSB, and so for its F.
    pending_recruits: tuple[Curve, Any] | None = None

    def recruited(self, fate: AnnualRates) -> Population:
        """With this year's recruits."""
        if self.pending_recruits is None:
            return self
        (curve, noise), weight = self.pending_recruits, fate.spawning_weight
        born = curve.of_same_year(total(self.numbers[1:], weight[1:]), weight[0], noise)
        return replace(self, numbers=np.vstack([born, self.numbers[1:]]), pending_recruits=None)

    def ssb(self, fate: AnnualRates) -> np.ndarray:
        return total(self.recruited(fate).numbers, fate.spawning_weight)

    def biomass(self, fate: AnnualRates) -> np.ndarray:
        return total(self.recruited(fate).numbers, fate.biology.stock_weight)

    def catch(self, fate: AnnualRates) -> np.ndarray:
        return total(self.recruited(fate).numbers, fate.yield_weight)

    def step(
        self, fate: AnnualRates, curve: Curve, recruitment_noise: Any, survival_noise: Any = None
    ) -> Population:
        """A year later. The two noises multiply next year's recruits and its older fish."""
        now = self.recruited(fate)
        numbers = np.empty_like(now.numbers)
        np.multiply(now.numbers[:-1], fate.surviving[:-1], out=numbers[1:])
        if fate.biology.plus_group:
            numbers[-1] += now.numbers[-1] * fate.surviving[-1]
        if survival_noise is not None:
            numbers[1:] *= survival_noise
        if not self.past_ssb:
            numbers[0] = 0.0
            return Population(numbers, (), (curve, recruitment_noise))
        past_ssb = (*self.past_ssb[1:], now.ssb(fate))
        numbers[0] = recruitment_noise * curve.expected(past_ssb[0])
        return Population(numbers, past_ssb)


def total(numbers: np.ndarray, weight: np.ndarray) -> np.ndarray:
    """Tonnes, summed over the ages."""
    return weight[:, 0] @ numbers if weight.shape[1] == 1 else np.einsum("a...,a...->...", numbers, weight)
