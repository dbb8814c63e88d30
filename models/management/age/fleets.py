"""How the future catch divides among fleets: as they have lately fished, or by given shares."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from yearclass.data.age.fleets import observed_shares
from yearclass.data.errors import SPECIFICATION, InputError
from yearclass.models.age.population import Biology
from yearclass.models.equations import TINY
from yearclass.models.management.age.estimate import Estimate

_STEPS = 8


@dataclass(frozen=True)
class Fleets:
    """Arrays over (fleet, age, draw)."""

    names: tuple[str, ...]
    # Each fleet's share of F, its catch weight, and the share of its catch in weight that it discards.
    part: np.ndarray
    weight: np.ndarray
    discarded: np.ndarray
    # Over (fleet, 1): the shares of the catch in weight that it is to hold, if any are given.
    shares: np.ndarray | None

    @classmethod
    def of(cls, estimate: Estimate) -> Fleets | None:
        if "fleet" not in estimate.data.dims:
            return None
        data, names = estimate.data.sel(year=estimate.years), tuple(estimate.data["fleet"].values.tolist())
        fished = estimate.within(estimate.selectivity_years)
        observed = (
            observed_shares(estimate.data).sel(year=estimate.years).values.transpose(2, 0, 1)[..., None]
        )
        f = estimate.values("fleet_f") if "fleet_f" in estimate.draws else observed
        f = (f + 1e-12 * observed)[:, fished].mean(axis=1).swapaxes(0, 1)
        weight, discarded = (
            data[name].values[estimate.within(estimate.biology_years)].mean(axis=0)[..., None]
            for name in ("fleet_weight", "fleet_discarded")
        )
        shares = None
        if given := estimate.settings.fleet_shares:
            shares = np.array([[given.get(name, 0.0)] for name in names]) / sum(given.values())
            _check_fishing(names, shares, f)
        return cls(names, f / f.sum(axis=0), weight, discarded, shares)

    @property
    def quantities(self) -> list[str]:
        discarding = [name for name, own in zip(self.names, self.discarded, strict=True) if own.any()]
        return [*(f"catch[{name}]" for name in self.names), *(f"discards[{name}]" for name in discarding)]

    def divided(self, tonnes: np.ndarray) -> dict[str, np.ndarray]:
        """The `quantities` of a catch in weight over (age, replicate)."""
        return dict(zip(self.quantities, np.einsum("qa...,a...->q...", self._fractions, tonnes), strict=True))

    @cached_property
    def _fractions(self) -> np.ndarray:
        by_weight = self.part * self.weight
        caught = by_weight / (by_weight.sum(axis=0) + TINY)
        return np.concatenate([caught, (caught * self.discarded)[self.discarded.any(axis=(1, 2))]])

    def allocated(self, pattern: Pattern, caught: Caught, steps: int = _STEPS) -> Pattern:
        """With each fleet's effort set, step by step, so that it takes its share."""
        assert self.shares is not None
        found, effort = pattern, np.ones_like(self.shares)
        for _ in range(steps):
            catches = np.array([*found.fleets.divided(caught(found)).values()])[: len(self.names)] + TINY
            effort = effort * self.shares * np.minimum(catches.sum(axis=0) / catches, 1e12)
            found = pattern.with_effort(effort := effort / effort.max(axis=0))
        return found


@dataclass(frozen=True)
class Pattern:
    """The fishery as a whole, which follows from how hard each fleet fishes."""

    fleets: Fleets
    biology: Biology
    selectivity: np.ndarray
    fbar_weight: np.ndarray

    def with_effort(self, effort: np.ndarray) -> Pattern:
        """`effort` multiplies each fleet's F, over (fleet, draw). The whole is scaled to keep its Fbar."""
        old = self.fleets
        own = old.part * effort[:, None] + 1e-12 * old.part
        part, selectivity = own / own.sum(axis=0), self.selectivity * own.sum(axis=0)
        before, after = (
            (self.fbar_weight * each).sum(axis=0) + TINY for each in (self.selectivity, selectivity)
        )
        heavier = (part * old.weight).sum(axis=0) / ((old.part * old.weight).sum(axis=0) + TINY)
        biology = replace(self.biology, catch_weight=self.biology.catch_weight * heavier)
        return Pattern(replace(old, part=part), biology, selectivity * before / after, self.fbar_weight)


# The catch in weight under a pattern, over (age, draw).
Caught = Callable[[Pattern], np.ndarray]


def _check_fishing(names: tuple[str, ...], shares: np.ndarray, f: np.ndarray) -> None:
    for name, share, own in zip(names, shares, f, strict=True):
        if share and not own.max() > 1e-9:
            cause = "this fleet did not fish in the years that give the selectivity"
            remedy = "Give it no share, or set management.selectivity_years."
            raise InputError(SPECIFICATION, f"management.fleet_shares.{name}", cause, remedy)
