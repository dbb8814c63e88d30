"""How the future catch is divided among fleets: by their recent shares of F, or by given shares of catch."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from yearclass.data.age.fleet_shares import observed_shares
from yearclass.data.errors import SPECIFICATION, InputError
from yearclass.models.age.population import Biology
from yearclass.models.equations import TINY
from yearclass.models.management.age.estimate import MethodEstimate

# The search for efforts ends when every fleet's log share is this close, or after this many steps.
_SHARE_TOLERANCE, _MAX_STEPS = 1e-8, 40
# Bounds on the secant's estimate of the step length, and on one step in log effort.
_STEP_LENGTHS, _MAX_LOG_STEP = (0.05, 3.0), 10.0


@dataclass(frozen=True)
class Fleets:
    """The fleets of the future. Arrays are over (fleet, age, draw)."""

    names: tuple[str, ...]
    # Each fleet's share of F, its catch weight, and the share of its catch in weight that it discards.
    f_share: np.ndarray
    weight: np.ndarray
    discarded: np.ndarray
    # Over (fleet, 1), the share of the catch in weight that each is to take, if shares are given.
    shares: np.ndarray | None
    # Over (age, draw), the mean weight of a caught fish relative to that when closed fleets still fished.
    relative_catch_weight: np.ndarray

    @classmethod
    def of(cls, estimate: MethodEstimate) -> Fleets | None:
        """Give the fleets as they fished in the selectivity's years. A closed fleet has no share of F."""
        if "fleet" not in estimate.data.dims:
            return None
        data, names = estimate.data.sel(year=estimate.years), tuple(estimate.data["fleet"].values.tolist())
        observed = observed_shares(estimate.data).sel(year=estimate.years).values
        observed = observed.transpose(2, 0, 1)[..., None]
        f = estimate.values("fleet_f") if "fleet_f" in estimate.draws else observed
        f = (f + 1e-12 * observed)[:, estimate.within(estimate.selectivity_years)].mean(axis=1).swapaxes(0, 1)
        weight, discarded = (
            data[name].values[estimate.within(estimate.biology_years)].mean(axis=0)[..., None]
            for name in ("fleet_weight", "fleet_discarded")
        )
        shares = None
        if given := estimate.settings.fleet_shares:
            shares = np.array([[given.get(name, 0.0)] for name in names]) / sum(given.values())
            _check_fishing(names, shares, f)
        f_share, relative_weight = f / f.sum(axis=0), np.ones((1, 1))
        if closed := estimate.closed_fleets:
            # If none of the fleets that stay open has fished an age, they take equal shares of it.
            open_f = (f + 1e-100) * np.array([name not in closed for name in names])[:, None, None]
            earlier_share, f_share = f_share, open_f / open_f.sum(axis=0)
            relative_weight = _relative_weight(weight, f_share, earlier_share)
        return cls(names, f_share, weight, discarded, shares, relative_weight)

    @property
    def quantities(self) -> list[str]:
        """The names of the fleets' catches and discards in projection.csv."""
        discarding = [name for name, share in zip(self.names, self.discarded, strict=True) if share.any()]
        return [*(f"catch[{name}]" for name in self.names), *(f"discards[{name}]" for name in discarding)]

    def divided(self, tonnes: np.ndarray) -> dict[str, np.ndarray]:
        """Divide a catch in weight over (age, replicate) into the `quantities`."""
        return dict(zip(self.quantities, np.einsum("qa...,a...->q...", self._fractions, tonnes), strict=True))

    @cached_property
    def _fractions(self) -> np.ndarray:
        by_weight = self.f_share * self.weight
        caught = by_weight / (by_weight.sum(axis=0) + TINY)
        return np.concatenate([caught, (caught * self.discarded)[self.discarded.any(axis=(1, 2))]])

    def allocated(
        self,
        start: FishingPattern,
        catch_at_age: Callable[[FishingPattern], np.ndarray],
        steps: int | None = None,
    ) -> FishingPattern:
        """Solve for the fishing pattern in which each fleet takes its share of the catch.

        `catch_at_age` gives the catch in weight over (age, draw) under a pattern. A fleet's log effort moves
        by its error in log share, times a step length that is estimated by the secant method. With `steps`,
        exactly that many are taken, which makes the result a smooth function of the inputs.
        """
        assert self.shares is not None
        has_share, log_shares = self.shares > 0, np.log(self.shares + TINY)
        pattern, log_effort = start, np.zeros_like(self.shares)
        if not has_share.all():
            pattern = start.with_effort(has_share * 1.0)
        last_error = last_step = None
        for _ in range(steps or _MAX_STEPS):
            by_fleet = list(pattern.fleets.divided(catch_at_age(pattern)).values())[: len(self.names)]
            catches = np.array(by_fleet) + TINY
            error = has_share * (log_shares - np.log(catches / catches.sum(axis=0)))
            # Only the fleets' relative efforts matter, so what their errors have in common is removed.
            error -= has_share * error.sum(axis=0) / has_share.sum()
            if steps is None and np.abs(error).max() < _SHARE_TOLERANCE:
                break
            length: np.ndarray | float = 1.0
            if last_step is not None:
                response = (last_step * (last_error - error)).sum(axis=0)
                length = np.clip(
                    ((last_step**2).sum(axis=0) + TINY) / (np.abs(response) + TINY), *_STEP_LENGTHS
                )
            last_error, last_step = error, np.clip(length * error, -_MAX_LOG_STEP, _MAX_LOG_STEP)
            log_effort = log_effort + last_step
            pattern = start.with_effort(has_share * np.exp(log_effort - log_effort.max(axis=0)))
        return pattern


@dataclass(frozen=True)
class FishingPattern:
    """The fishing pattern of all fleets together, which follows from how hard each of them fishes."""

    fleets: Fleets
    biology: Biology
    selectivity: np.ndarray
    fbar_weight: np.ndarray

    def with_effort(self, effort: np.ndarray) -> FishingPattern:
        """Multiply each fleet's F by its effort, over (fleet, draw), and rescale the whole to keep Fbar."""
        fleets = self.fleets
        relative_f = fleets.f_share * (effort[:, None] + 1e-12)
        total = relative_f.sum(axis=0)
        f_share, selectivity = relative_f / total, self.selectivity * total
        old_fbar, new_fbar = (
            (self.fbar_weight * each).sum(axis=0) + TINY for each in (self.selectivity, selectivity)
        )
        catch_weight = self.biology.catch_weight * _relative_weight(fleets.weight, f_share, fleets.f_share)
        return FishingPattern(
            replace(fleets, f_share=f_share),
            replace(self.biology, catch_weight=catch_weight),
            selectivity * old_fbar / new_fbar,
            self.fbar_weight,
        )


def _relative_weight(weight: np.ndarray, new_share: np.ndarray, old_share: np.ndarray) -> np.ndarray:
    """The factor by which the mean weight of a caught fish changes when the fleets' shares of F do."""
    return (new_share * weight).sum(axis=0) / ((old_share * weight).sum(axis=0) + TINY)


def _check_fishing(names: tuple[str, ...], shares: np.ndarray, f: np.ndarray) -> None:
    for name, share, fleet_f in zip(names, shares, f, strict=True):
        if share and not fleet_f.max() > 1e-9:
            cause = "this fleet did not fish in the years that give the selectivity"
            remedy = "Give it no share, or set management.selectivity_years."
            raise InputError(SPECIFICATION, f"management.fleet_shares.{name}", cause, remedy)
