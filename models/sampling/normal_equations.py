"""The layout in which the kernels add up J'J and J'r, for residuals r with the sparse Jacobian J."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import batched

import numpy as np

from yearclass.models.sampling.elimination import EliminationOrder
from yearclass.models.sampling.tape.algebra import Row, Scaled
from yearclass.models.sampling.tape.lanes import LANES


@dataclass(frozen=True)
class NormalEquations:
    """The rows of J, in groups of `LANES` that are worked on together. The last axis of an array is the lane.

    A row's entries are its slopes and then its residual. Each is a weight times a recorded value, and the
    slopes are also multiplied by the row's factor. Shorter rows are padded with slopes of 0.
    """

    # For each group: the number of slopes in its rows, and the recorded values that are their factors.
    lengths: np.ndarray
    factors: np.ndarray
    # For each entry of each group: the recorded value and its weight.
    values: np.ndarray
    weights: np.ndarray
    # The cell that takes the product of each slope with itself and with each later entry. The cells are the
    # lower half of J'J as the frontal method stores it, then J'r, and then a spare cell for each lane.
    cells: np.ndarray

    @classmethod
    def of(
        cls, front: EliminationOrder, residuals: Sequence[Scaled], rows: Sequence[tuple[Row, Scaled]]
    ) -> NormalEquations:
        """Lay out these residuals, whose slopes are each a row times a factor."""
        step, width = {state: j for j, state in enumerate(front.order)}, front.width
        spare = len(step) * (width + 1) + np.arange(LANES)
        by_length = sorted((k for k, (row, _) in enumerate(rows) if row), key=lambda k: len(rows[k][0]))
        lengths, factors, entries, cells = [], [], [np.zeros((0, LANES, 4))], [np.zeros((0, LANES), int)]
        for group in batched(by_length, LANES, strict=False):
            lengths.append(length := len(rows[group[-1]][0]))
            # Each entry is a step of the elimination, a slot, a weight and a value. Padding has no step.
            table = np.tile([-1.0, 0.0, 0.0, rows[group[0]][1][1]], (length + 1, LANES, 1))
            for lane, k in enumerate(group):
                row, (scale, _) = rows[k]
                slopes = [(step[state], front.slot[state], scale * by, x) for state, (by, x) in row.items()]
                table[: len(row), lane], table[-1, lane] = sorted(slopes), (0, 0, *residuals[k])
            factors += [rows[k][1][1] for k in (*group, *[group[0]] * (LANES - len(group)))]
            entries.append(table)
            steps, slots = table[..., 0].astype(int), table[..., 1].astype(int)
            first, second = np.triu_indices(length, m=length + 1)
            is_residual = (second == length)[:, None]
            cell = np.where(
                is_residual, len(step) * width + steps[first], steps[first] * width + slots[second]
            )
            cells.append(np.where((steps[first] < 0) | (steps[second] < 0), spare, cell))
        _, _, weights, values = np.concatenate(entries).transpose(2, 0, 1)
        by_lane = np.array(factors, dtype=int).reshape(-1, LANES)
        return cls(np.array(lengths, dtype=int), by_lane, values.astype(int), weights, np.concatenate(cells))
