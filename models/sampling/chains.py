"""Several NUTS chains that advance together, and can be extended, restarted and saved."""

import os
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np
import xarray as xr

from yearclass.data.results import DRAWS
from yearclass.data.spec.base import Sampler
from yearclass.models.sampling import nuts
from yearclass.models.sampling.adaptation import (
    LONGEST_STEP,
    fit_flow,
    identity_flow,
    positions_of,
    preferred_step_size,
    typical_force,
)
from yearclass.models.sampling.funnels import AnomalyLevel
from yearclass.models.sampling.geometry import Coordinates
from yearclass.models.sampling.stopping import thinned_length
from yearclass.models.sampling.tape import kernels

# Each chain makes this many draws between reports of progress and chances to stop.
BATCH = 25
# The warm-up adapts after these shares of its draws. Until `_SETTLING` the step size changes at every draw.
_WINDOWS, _SETTLING = (0.1, 0.2, 0.35, 0.6, 1.0), 0.2
_LEARNING_RATE = 0.7
# The warm-up seldom reaches the tails, so chains adapt again at these lengths and at each extension.
_EARLY_ADAPTATIONS = (100, 250)
# An adaptation uses at most so many of each chain's latest draws.
_RECENT = 750
_STEP_SIZE, _ACCEPTANCE, _DIVERGING = map(
    nuts.STATISTICS.index, ("step_size", "mean_tree_accept", "diverging")
)
_TYPES = {"diverging": bool, "depth": int, "n_steps": int, "halvings": int}
# These statistics of a draw also cover the following draws that thinning leaves out, so that no divergence
# and no gradient goes uncounted.
_COMBINED = {"diverging": np.maximum, "depth": np.maximum, "halvings": np.maximum, "n_steps": np.add}


class Checkpoint(Protocol):
    """A place to keep the state of unfinished chains, so that a later call can go on from it."""

    def load(self) -> Mapping[str, np.ndarray] | None:
        """Return what was last saved, or None."""

    def save(self, state: Mapping[str, np.ndarray]) -> None:
        """Replace what was saved."""


@dataclass(frozen=True)
class Chains:
    """The state of the chains. Each method returns a new state, so an interruption leaves a whole one.

    Arrays are over (chain, draw, ...), and draws are in the sampler's coordinates.
    """

    coordinates: Coordinates
    levels: Sequence[AnomalyLevel]
    settings: Sampler
    flow: nuts.Flow
    step_size: float
    # The latest draws, those of the warm-up included, with their gradients. Each chain goes on from its last.
    recent: np.ndarray
    recent_gradients: np.ndarray
    # The kept draws and their `nuts.STATISTICS`, batch by batch.
    batches: tuple[tuple[np.ndarray, np.ndarray], ...] = ()
    typical_force: float = np.inf
    # A restart lowers this bound on the step size.
    longest_step: float = LONGEST_STEP
    attempt: int = 1
    # The length at which convergence is next checked. It is 0 during the warm-up.
    goal: int = 0
    # The number of batches made so far, kept or not. It numbers the streams of random numbers.
    streams: int = 0

    @classmethod
    def warmed_up(
        cls,
        coordinates: Coordinates,
        levels: Sequence[AnomalyLevel],
        starts: np.ndarray,
        settings: Sampler,
        report: Callable[[int], None],
    ) -> Chains:
        """Run the warm-up from each start. The chains share one flow and step size, fitted to them all."""
        flow, recent = identity_flow(coordinates.size, coordinates.n_hyper), starts[:, None]
        chains = cls(coordinates, levels, settings, flow, LONGEST_STEP, recent, 0 * recent)
        done = 0
        for share in _WINDOWS:
            end, settling, parts = max(round(share * settings.tune), done + 1), share <= _SETTLING, []
            while done < end:
                chains, _, statistics = chains._moved(min(BATCH, end - done), settling)
                parts.append(statistics)
                report(done := done + statistics.shape[1])
            # The earliest draws may still be on their way to the bulk of the posterior.
            chains = chains._adapted(parts[-1] if settling else np.hstack(parts), end - end // 3)
        kept = slice(-(done - done // 3), None)
        return replace(
            chains,
            recent=chains.recent[:, kept],
            recent_gradients=chains.recent_gradients[:, kept],
            goal=settings.draws,
        )

    @property
    def warming_up(self) -> bool:
        """Whether the warm-up is still going on."""
        return self.goal == 0

    @property
    def length(self) -> int:
        """The number of kept draws in each chain."""
        return sum(draws.shape[1] for draws, _ in self.batches)

    @property
    def diverged(self) -> bool:
        """Whether any kept draw ended a divergent trajectory."""
        return any(statistics[..., _DIVERGING].any() for _, statistics in self.batches)

    def draws(self) -> np.ndarray:
        """Return the kept draws, thinned if the chains are longer than `thinned_length`."""
        starts = np.cumsum([0, *(draws.shape[1] for draws, _ in self.batches)])[:-1]
        chosen = self._thinned()
        by_batch = zip(
            self.batches, starts, np.split(chosen, np.searchsorted(chosen, starts[1:])), strict=True
        )
        return np.hstack([draws[:, numbers - start] for (draws, _), start, numbers in by_batch])

    def statistics(self) -> xr.Dataset:
        """Return the sampler's statistics of `draws`, with the chains' whole length as an attribute."""
        columns = np.hstack([statistics for _, statistics in self.batches]).transpose(2, 0, 1)
        chosen, variables = self._thinned(), dict[str, tuple[tuple[str, ...], np.ndarray]]()
        for name, column in zip(nuts.STATISTICS, columns, strict=True):
            values = (
                _COMBINED[name].reduceat(column, chosen, axis=1) if name in _COMBINED else column[:, chosen]
            )
            variables[name] = (DRAWS, values.astype(_TYPES.get(name, float)))
        coords = {"chain": np.arange(columns.shape[1]), "draw": np.arange(len(chosen))}
        return xr.Dataset(variables, coords, {"draws_before_thinning": self.length})

    def _thinned(self) -> np.ndarray:
        """Return the numbers of the draws that thinning leaves, which are as evenly spaced as they can be."""
        count = min(self.length, thinned_length(self.settings))
        return np.arange(count) * self.length // count

    def advanced(self) -> Chains:
        """Add one batch of draws, or as many as are left before the goal."""
        chains, draws, statistics = self._moved(min(BATCH, self.goal - self.length))
        chains = replace(chains, batches=(*self.batches, (draws, statistics)))
        if any(self.length < length <= chains.length < self.goal for length in _EARLY_ADAPTATIONS):
            return chains._adapted(chains._at_this_step_size(), _RECENT)
        return chains

    def extended(self, goal: int) -> Chains:
        """Set a further goal, and adapt once more."""
        return replace(self._adapted(self._at_this_step_size(), _RECENT), goal=goal)

    def restarted(self) -> Chains:
        """Discard the draws, and go on with shorter steps. The positions and the adaptation are kept."""
        chains = replace(self, longest_step=self.step_size / 2)._adapted(self._at_this_step_size(), _RECENT)
        return replace(chains, batches=(), attempt=self.attempt + 1, goal=self.settings.draws)

    def _at_this_step_size(self) -> np.ndarray:
        return np.hstack([rows for _, rows in self.batches if rows[0, 0, _STEP_SIZE] == self.step_size])

    def _adapted(self, statistics: np.ndarray, count: int) -> Chains:
        """Fit the flow to the last `count` draws, and the step size to the acceptance in `statistics`."""
        draws, gradients = (
            values[:, -count:].reshape(-1, self.coordinates.size)
            for values in (self.recent, self.recent_gradients)
        )
        statistics = statistics[:, statistics.shape[1] // 2 :]
        step_size = preferred_step_size(
            np.exp(np.log(statistics[..., _STEP_SIZE]).mean()),
            statistics[..., _ACCEPTANCE].mean(),
            self.settings.target_accept,
        )
        flow = fit_flow(self.flow, draws, gradients, self.levels)
        force = typical_force(flow, draws, gradients)
        return replace(self, flow=flow, step_size=min(step_size, self.longest_step), typical_force=force)

    def _moved(self, count: int, settling: bool = False) -> tuple[Chains, np.ndarray, np.ndarray]:
        """Make `count` draws in every chain, on as many cores as there are, without keeping them."""
        starts, seed = positions_of(self.flow, self.recent[:, -1]), self.settings.seed
        # Far from the bulk every step has a large energy error, and halving it would only be slow.
        limits = (nuts.MAX_DEPTH, 0 if settling else nuts.MAX_HALVINGS)
        force = np.inf if settling else self.typical_force
        tuning = (self.settings.target_accept, _LEARNING_RATE * settling)

        def move(chain: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
            target = (kernels.density_callback.ctypes, self.coordinates.program, self.flow)
            rng = np.random.default_rng([seed, 7, chain, self.streams])
            return nuts.sample_chain(
                *target, starts[chain].copy(), count, self.step_size, force, limits, tuning, rng
            )

        with ThreadPoolExecutor(min(len(starts), os.cpu_count() or 1)) as pool:
            draws, gradients, statistics = map(
                np.array, zip(*pool.map(move, range(len(starts))), strict=True)
            )
        chains = replace(
            self,
            recent=np.hstack([self.recent[:, count - _RECENT :], draws]),
            recent_gradients=np.hstack([self.recent_gradients[:, count - _RECENT :], gradients]),
            streams=self.streams + 1,
        )
        return chains, draws, statistics

    def state(self) -> dict[str, np.ndarray]:
        """Return all that `restored` needs besides its other arguments, as plain arrays."""
        state = {name: np.asarray(getattr(self, name)) for name in _SAVED}
        state |= {f"flow_{name}": values for name, values in self.flow._asdict().items()}
        for number, (draws, statistics) in enumerate(self.batches):
            state |= {f"draws_{number}": draws, f"statistics_{number}": statistics}
        return state

    @classmethod
    def restored(
        cls,
        coordinates: Coordinates,
        levels: Sequence[AnomalyLevel],
        settings: Sampler,
        state: Mapping[str, np.ndarray],
    ) -> Chains:
        """Return the chains whose `state` was saved. They go on exactly as they would have."""
        flow = nuts.Flow(*(state[f"flow_{name}"] for name in nuts.Flow._fields))
        count = sum(name.startswith("draws_") for name in state)
        batches = tuple((state[f"draws_{k}"], state[f"statistics_{k}"]) for k in range(count))
        saved = {name: state[name] if state[name].ndim else state[name].item() for name in _SAVED}
        return cls(coordinates, levels, settings, flow, batches=batches, **saved)  # type: ignore[arg-type]


_SAVED = (
    "step_size",
    "typical_force",
    "recent",
    "recent_gradients",
    "longest_step",
    "attempt",
    "goal",
    "streams",
)
