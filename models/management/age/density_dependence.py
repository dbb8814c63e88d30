"""The equilibrium of a stock at constant F, when its weights and maturity may depend on its density.

Recruitment then has no closed form, because SSB per recruit depends on it. Where fish are lighter in a small
stock there can be two stable equilibria, and the larger is taken.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from yearclass.models.age.components.growth import Growth
from yearclass.models.age.population import Biology
from yearclass.models.management.age.fleets import FishingPattern
from yearclass.models.management.age.per_recruit import HIGHEST_F, PerRecruit
from yearclass.models.management.age.stock import StockDraws
from yearclass.models.management.arrays import bisect, solve

# The greatest spacing of the values of log recruitment that are tried in order to bracket an equilibrium.
_SPACING = 0.75
_TOLERANCE = 1e-5


class Equilibrium(NamedTuple):
    """A stock's deterministic equilibrium at some F."""

    # The fishing pattern at that F, with the equilibrium's weights and maturity.
    fishery: PerRecruit
    # The biology that goes with that pattern before density has changed it.
    usual_biology: Biology
    recruits: np.ndarray
    ssb_per_recruit: np.ndarray

    @property
    def ssb(self) -> np.ndarray:
        """The equilibrium SSB."""
        return np.asarray(self.recruits * self.ssb_per_recruit)


def equilibrium_at(
    stock: StockDraws, per_recruit: PerRecruit, apical: np.ndarray, recruits: np.ndarray | None = None
) -> Equilibrium:
    """Find the equilibrium at F over (draw) or (level, draw). `recruits` takes the place of the curve."""
    if stock.growth is None:
        fishery = per_recruit.fixed_at(apical)
        ssb = fishery.ssb(apical)
        recruits = stock.recruitment.equilibrium(ssb) if recruits is None else recruits
        return Equilibrium(fishery, fishery.biology, recruits, ssb)
    fishery = _SharesAtEquilibrium(**vars(per_recruit), stock=stock, recruits=recruits).fixed_at(apical)
    return _Replacement(stock, fishery, apical).equilibrium(recruits)


def collapse_f(stock: StockDraws, per_recruit: PerRecruit) -> np.ndarray:
    """Find the highest apical F at which a stock with a growth component has an equilibrium above zero."""

    def under(fishery: PerRecruit) -> np.ndarray:
        bounds = np.zeros(stock.draws), np.full(stock.draws, HIGHEST_F)
        return bisect(lambda apical: _Replacement(stock, fishery, apical[None]).is_sustained(), *bounds)

    collapse = under(replace(per_recruit, fleets=None))
    # It only ends the yield curve, so one correction for the fleets' shares at that F is enough.
    fishery = per_recruit.fixed_at(collapse)
    return collapse if fishery is per_recruit else under(fishery)


@dataclass(frozen=True, kw_only=True)
class _SharesAtEquilibrium(PerRecruit):
    """Holds the fleets' shares of the catch at the weights of the equilibrium."""

    stock: StockDraws
    recruits: np.ndarray | None

    def _catch(self, pattern: FishingPattern, apical: np.ndarray) -> np.ndarray:
        fishery = _Replacement(self.stock, self._fixed(pattern), apical).equilibrium(self.recruits).fishery
        return fishery.numbers(apical) * fishery.biology.yield_weight(apical * pattern.selectivity)


@dataclass(frozen=True)
class _Replacement:
    """How far a constant recruitment replaces itself, under a fixed fishing pattern."""

    stock: StockDraws
    fishery: PerRecruit
    apical: np.ndarray

    @cached_property
    def _numbers(self) -> np.ndarray:
        return self.fishery.numbers(self.apical)

    @property
    def _growth(self) -> tuple[Growth, dict[str, np.ndarray]]:
        draws = self.stock.growth
        assert draws is not None
        assert isinstance(draws.component, Growth)
        return draws.component, draws.parameters

    def _biology(self, recruits: np.ndarray) -> Biology:
        growth, parameters = self._growth
        return growth.biology_at(self.fishery.biology, self._numbers * recruits, None, parameters)

    def _ssb_per_recruit(self, biology: Biology) -> np.ndarray:
        by_age = enumerate(zip(self._numbers, self.fishery.selectivity, strict=True))
        return np.asarray(sum(n * biology.spawning_weight(self.apical * s, age) for age, (n, s) in by_age))

    def _log_surplus(self, log_recruits: np.ndarray) -> np.ndarray:
        """The log of the recruits that this recruitment gives rise to, over itself."""
        curve, recruits = self.stock.recruitment, np.exp(log_recruits)
        ssb = recruits * self._ssb_per_recruit(self._biology(recruits))
        offspring = curve.with_hatchery(curve.mean_noise * curve.expected(ssb))
        return np.asarray(np.log(offspring + 1e-300) - log_recruits)

    def _at_constant_biology(self, log_recruits: np.ndarray) -> np.ndarray:
        """The equilibrium recruitment if the biology stayed as it is at this one."""
        return self.stock.recruitment.equilibrium(self._ssb_per_recruit(self._biology(np.exp(log_recruits))))

    @cached_property
    def _trials(self) -> np.ndarray:
        """Evenly spaced log recruitments, beyond which density has no further effect."""
        growth, parameters = self._growth
        per_recruit = growth.log_density(self._numbers, parameters)[0]
        lowest, highest = (parameters[bound][0] for bound in ("lowest", "highest"))
        count = 2 + int(np.max(highest - lowest) / _SPACING)
        return np.linspace(lowest - per_recruit, highest - per_recruit, count)

    def is_sustained(self) -> np.ndarray:
        """Tell for one level of F, over (1, draw), whether any recruitment replaces itself."""
        trials = self._trials[:, 0]
        return np.asarray(
            (self._log_surplus(trials) > 0).any(axis=0) | (self._at_constant_biology(trials[:1])[0] > 0)
        )

    def _recruits(self) -> np.ndarray:
        trials = self._trials
        surplus = np.array([self._log_surplus(trial) for trial in trials])
        trials, grows = np.broadcast_to(trials, surplus.shape), surplus > 0
        last = (len(trials) - 1 - grows[::-1].argmax(axis=0))[None]
        start, excess = (np.take_along_axis(values, last, axis=0)[0] for values in (trials, surplus))
        is_bracketed, spacing = grows.any(axis=0) & ~grows[-1], trials[1] - trials[0]
        share = solve(
            lambda share: excess - self._log_surplus(start + share * spacing),
            np.where(is_bracketed, excess, 0.0),
            1.0,
            _TOLERANCE,
        )
        outside = self._at_constant_biology(np.where(grows[-1], trials[-1], trials[0]))
        return np.where(is_bracketed, np.exp(start + share * spacing), outside)

    def equilibrium(self, recruits: np.ndarray | None) -> Equilibrium:
        """Return the largest equilibrium, or the one that this recruitment gives."""
        recruits = self._recruits() if recruits is None else recruits
        biology = self._biology(recruits)
        settled = replace(self.fishery, biology=biology)
        return Equilibrium(settled, self.fishery.biology, recruits, self._ssb_per_recruit(biology))
