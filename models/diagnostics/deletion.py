"""How a least-squares fit changes when some of its observations are left out, without refitting.

With standardised residuals r + J x, the estimate of x has the covariance (J'J)⁻¹. Leaving out the rows k
moves it by W (I − V)⁻¹ r[k] and adds W (I − V)⁻¹ W' to its covariance. Here W = (J'J)⁻¹ J[k]', and
V = J[k] W is the leverage of those rows.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import linalg

# A direction whose leverage is nearer to 1 than this is determined by nothing but the rows left out.
_MIN_REMAINDER = 1e-6


class Deletion(NamedTuple):
    """The change in some elements of x. Their covariance grows by `spread.T @ spread`."""

    shift: np.ndarray
    spread: np.ndarray


def deletions(
    residuals: np.ndarray, jacobian: np.ndarray, row_sets: Sequence[np.ndarray], wanted: np.ndarray
) -> list[Deletion]:
    """Return the change in the elements `wanted` of x as each set of rows is left out in turn.

    `residuals` are those at the estimate, and are needed only for the rows that are left out.
    """
    root = linalg.cho_factor(jacobian.T @ jacobian)
    deleted = np.unique(np.concatenate(row_sets))
    gains, changes = linalg.cho_solve(root, jacobian[deleted].T), []
    for rows in row_sets:
        gain = gains[:, np.searchsorted(deleted, rows)]
        remainders, directions = np.linalg.eigh(np.eye(len(rows)) - jacobian[rows] @ gain)
        whitening = directions.T / np.sqrt(np.maximum(remainders, _MIN_REMAINDER))[:, None]
        spread = whitening @ gain[wanted].T
        shift = spread.T @ whitening @ residuals[rows]
        changes.append(Deletion(shift, np.linalg.qr(spread, mode="r")))
    return changes


def values_and_indices(cells: pd.DataFrame) -> tuple[pd.DataFrame, list[np.ndarray]]:
    """List what can be left out, as `source` and `year`, with the rows of each.

    `cells` has the `series`, `index` and `year` of each value, and is indexed by row. Every value is listed,
    and then, without a year, every whole index if there are two or more.
    """
    indices = cells.groupby("index", sort=False).groups if cells["index"].nunique() > 1 else {}
    labels = {"source": [*cells["series"], *indices], "year": [*cells["year"], *[np.nan] * len(indices)]}
    return pd.DataFrame(labels), [*cells.index.to_numpy()[:, None], *map(np.asarray, indices.values())]
