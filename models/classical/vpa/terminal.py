"""The rules that give the terminal F at every age from the few values that are estimated."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

import numpy as np

from yearclass.models.classical.vpa.cohorts import Cohorts

_STEP = 1e-6
_NEWTON_STEPS = 25
# Newton's method converges quadratically, so the remaining error is about the square of this.
_NEWTON_TOLERANCE = 1e-4
# This keeps the Jacobian invertible where F is so low that only the selectivity matters.
_RIDGE = 1e-10


@dataclass(frozen=True)
class TerminalRule:
    """The rule for the terminal F at each age. Ages in `free` are estimated, and the others take:

    - "mean": their own recent mean F;
    - "scaled": that mean, times the free ages' F over the free ages' recent mean.

    With no free age, one estimated level multiplies:

    - "fixed": `selectivity`;
    - "updated": the recent mean of each year's F over its largest.
    """

    kind: Literal["mean", "scaled", "fixed", "updated"]
    recent_years: int
    free: tuple[int, ...] = ()
    selectivity: tuple[float, ...] = ()

    @property
    def size(self) -> int:
        """The number of estimated values."""
        return len(self.free) or 1

    def terminal_f(
        self, values: np.ndarray, cohorts: Cohorts, m: np.ndarray, ratio: np.ndarray
    ) -> np.ndarray:
        """Return F over (batch, age) below the oldest age, from `values` over (batch, size)."""
        n = cohorts.n_younger
        if self.kind == "fixed":
            return values * np.array(self.selectivity)[np.minimum(np.arange(n), len(self.selectivity) - 1)]
        if len(self.free) == n:
            return values

        # Recent F depends in turn on the last year's, so the other ages' F is solved as a fixed point.
        others = [age for age in range(n) if age not in self.free]

        def all_ages(log_f: np.ndarray) -> np.ndarray:
            f = np.empty((len(log_f), n))
            f[:, others] = np.exp(log_f)
            f[:, self.free] = _repeated(values, len(log_f))[:, : len(self.free)]
            return f

        def implied(log_f: np.ndarray) -> np.ndarray:
            batch_values, batch_m, batch_ratio = (_repeated(a, len(log_f)) for a in (values, recent_m, ratio))
            past = cohorts.back_calculate(all_ages(log_f), batch_m, batch_ratio).f[:, :-1]
            return np.log(self._from_recent(batch_values, past, n)[:, others])

        recent_m = m[:, -1 - self.recent_years :]
        guess = np.log(values).mean(axis=1, keepdims=True).repeat(len(others), axis=1)
        return all_ages(_fixed_point(implied, implied(guess)))

    def _from_recent(self, values: np.ndarray, past: np.ndarray, n: int) -> np.ndarray:
        if self.kind == "updated":
            selectivity = (past / past.max(axis=2, keepdims=True)).mean(axis=1)
            return values * selectivity[:, :n] / selectivity.max(axis=1, keepdims=True)
        f = past.mean(axis=1)[:, :n]
        if self.kind == "scaled":
            f *= (values.sum(axis=1) / f[:, self.free].sum(axis=1))[:, None]
        return f


def _repeated(array: np.ndarray, batch: int) -> np.ndarray:
    return array if len(array) in (1, batch) else array.repeat(batch // len(array), axis=0)


def _fixed_point(implied: Callable[[np.ndarray], np.ndarray], x: np.ndarray) -> np.ndarray:
    """Solve x = implied(x) by Newton's method, since plain iteration is slow at low F. NaN marks failure."""
    batch, n = x.shape
    shifts = np.vstack([np.zeros(n), _STEP * np.eye(n)])
    for _ in range(_NEWTON_STEPS):
        points = x[:, None] + shifts
        gaps = implied(points.reshape(-1, n)).reshape(points.shape) - points
        jacobian = (gaps[:, 1:] - gaps[:, :1]).swapaxes(1, 2) / _STEP - _RIDGE * np.eye(n)
        change = np.linalg.solve(jacobian, -gaps[:, 0, :, None]).reshape(batch, n)
        x = x + change.clip(-2, 2)
        moving = (np.abs(change) > _NEWTON_TOLERANCE).any(axis=1, keepdims=True)
        if not moving.any():
            break
    return np.where(moving, np.nan, x)
