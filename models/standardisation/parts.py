"""The regressions of a family: one for the catch, and in a delta family one for its presence."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np
from scipy import linalg, sparse

from yearclass.data.hauls.reading import Hauls
from yearclass.models.standardisation.design import Block
from yearclass.models.standardisation.effects import Effects, LogNormal, RandomEffects, SpatialField
from yearclass.models.standardisation.likelihoods import CATCH_LIKELIHOODS, Likelihood, Presence
from yearclass.models.standardisation.regression import Regression

# The Laplace approximation factorises a dense matrix with a row for each coefficient.
MAX_COEFFICIENTS = 5000
_ORDER = ("levels", "slopes", "random", "wiggles", "field")
_GROUP_PRIOR, _WIGGLE_PRIOR = LogNormal(0.5, 1.0), LogNormal(1.0, 1.5)
EFFORT = "log effort"


class Part:
    """One regression, and how its coefficients fill the columns of the design.

    A column that none of its hauls uses, such as a year without a positive haul, is not in the regression.
    """

    def __init__(
        self, name: str, likelihood: Likelihood, blocks: Sequence[Block], used: np.ndarray, offset: np.ndarray
    ) -> None:
        """`used` marks the hauls that are the likelihood's observations, and `offset` covers every haul."""
        self.name, self.likelihood, self.used = name, likelihood, used
        self.blocks = sorted(blocks, key=lambda block: _ORDER.index(block.kind))
        self.centre = likelihood.typical_predictor(offset[used])
        self.offset = offset
        matrix = sparse.hstack([block.matrix for block in self.blocks], format="csr")
        self.at_hauls, self.at_predictions = matrix[: len(used)], matrix[len(used) :]
        ends = np.cumsum([0, *(len(block.labels) for block in self.blocks)])
        self.columns = [np.arange(start, end) for start, end in pairwise(ends)]
        self.informed = abs(self.at_hauls[used]).sum(axis=0) > 0
        for block, columns in zip(self.blocks, self.columns, strict=True):
            self.informed[columns] |= block.kind in ("wiggles", "field")
        self.regression = self._regression()

    def _regression(self) -> Regression:
        design = self.at_hauls[self.used][:, self.informed]
        fixed: dict[str, list[str]] = {"levels": [], "slopes": []}
        random: list[Effects] = []
        for block, columns in zip(self.blocks, self.columns, strict=True):
            labels = [label for label, kept in zip(block.labels, self.informed[columns], strict=True) if kept]
            if block.mesh is not None:
                contrasts = SpatialField.contrasts_of(len(labels) // len(block.mesh.modes))
                random.append(SpatialField("field", labels, mesh=block.mesh, contrasts=contrasts))
            elif block.kind == "wiggles":
                random.append(RandomEffects(block.term, labels, prior=_WIGGLE_PRIOR))
            elif block.kind == "random":
                random.append(RandomEffects(_group_name(block), labels, prior=_GROUP_PRIOR))
            else:
                fixed[block.kind] += labels
        effects = [Effects("levels", fixed["levels"])]
        if count := len(fixed["slopes"]):
            # The prior is on uncorrelated combinations, so that x and x² are not shrunk for being alike.
            slopes = design[:, len(fixed["levels"]) :][:, :count]
            variances, axes = linalg.eigh((slopes.T @ slopes).toarray() / slopes.shape[0])
            basis = axes / np.sqrt(np.where(variances > 1e-8, variances, 1)) @ axes.T
            effects.append(Effects("slopes", fixed["slopes"], basis))
        return Regression(self.likelihood, design, self.centre + self.offset[self.used], [*effects, *random])

    def borrowed_levels(self) -> dict[str, list[str]]:
        """List by term the fixed levels that the index needs and the part's hauls lack."""
        is_borrowed = ~self.informed & (abs(self.at_predictions).sum(axis=0) > 0)
        return {
            block.term: [block.labels[i] for i in np.flatnonzero(is_borrowed[columns])]
            for block, columns in zip(self.blocks, self.columns, strict=True)
            if block.kind != "random" and is_borrowed[columns].any()
        }

    def all_coefficients(
        self, weights: np.ndarray, hyperparameters: np.ndarray, rng: np.random.Generator | None
    ) -> np.ndarray:
        """Return draws of every column's coefficient. Without `rng`, one that has no data takes its mean.

        A random effect without data is drawn from its distribution. A fixed level without data is drawn from
        the scatter of the term's other levels around their mean, or in an interaction around its margins.
        """
        coefficients = np.zeros((len(weights), len(self.informed)))
        coefficients[:, self.informed] = self.regression.coefficients(weights)
        log_sds = dict(zip(self.regression.hyperpriors, hyperparameters.T, strict=True))
        for block, columns in zip(self.blocks, self.columns, strict=True):
            known = self.informed[columns]
            if known.all() or block.levels is None or block.kind == "slopes":
                continue
            if block.kind == "random":
                mean, sd = np.zeros(1), np.exp(log_sds[f"{_group_name(block)} sd"])
            else:
                mean, sd = _from_other_levels(block.levels, known, coefficients[:, columns[known]])
            noise = rng.standard_normal((len(weights), (~known).sum())) if rng else 0.0
            coefficients[:, columns[~known]] = mean + sd[:, None] * noise
        return coefficients


def _group_name(block: Block) -> str:
    return block.term.removeprefix("(1 | ").removesuffix(")")


def _from_other_levels(
    levels: np.ndarray, known: np.ndarray, coefficients: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return each draw's mean for the levels that are not known, and the SD around it."""
    margins = [np.eye(codes.max() + 1)[codes] for codes in levels.T] if levels.shape[1] > 1 else []
    design = np.hstack([np.ones((len(levels), 1)), *margins])
    effects, _, rank, _ = np.linalg.lstsq(design[known], coefficients.T)
    fitted, freedom = (design @ effects).T, known.sum() - rank
    # One pseudo-observation with an SD of 1 keeps a few similar levels from claiming too much.
    squares = ((coefficients - fitted[:, known]) ** 2).sum(axis=1)
    return fitted[:, ~known], np.sqrt((squares + 1) / (freedom + 1))


def family_parts(hauls: Hauls, blocks: Sequence[Block], family: str) -> list[Part]:
    """Return the part for the catch, and after it that for presence if the family and the data have one."""
    count = sum(len(block.labels) for block in blocks)
    if count > MAX_COEFFICIENTS:
        largest = max(blocks, key=lambda block: len(block.labels))
        cause = f"the model has {count:,} coefficients, beyond the limit of {MAX_COEFFICIENTS:,}"
        remedy = f"Give {largest.term} fewer levels or knots: it has {len(largest.labels):,} coefficients."
        raise hauls.table.grid.error(None, cause, remedy)
    everywhere, positive = np.ones(len(hauls.catch), bool), hauls.catch > 0
    used = positive if family.startswith("delta") else everywhere
    parts = [Part("catch", CATCH_LIKELIHOODS[family](hauls.catch[used]), blocks, used, hauls.log_effort)]
    if used.all():
        return parts
    if np.ptp(hauls.log_effort) > 1e-9:
        # A longer haul is likelier to catch something. Predictions are for the mean log effort.
        effort = np.zeros((blocks[0].matrix.shape[0], 1))
        effort[: len(used), 0] = (hauls.log_effort - hauls.log_effort.mean()) / hauls.log_effort.std()
        blocks = [*blocks, Block(EFFORT, "slopes", [EFFORT], sparse.csr_array(effort))]
    return [*parts, Part("presence", Presence(1.0 * positive), blocks, everywhere, 0 * hauls.log_effort)]


@dataclass(frozen=True)
class PartDraws:
    """Draws of one part, with the chains end to end."""

    part: Part
    weights: np.ndarray
    hyperparameters: np.ndarray
    coefficients: np.ndarray

    @cached_property
    def dispersion(self) -> np.ndarray:
        """Each draw's dispersion parameter, which is 1 if the likelihood has none."""
        has_one = self.part.likelihood.DISPERSION
        return np.exp(self.hyperparameters[:, 0]) if has_one else np.ones(len(self.weights))

    def predictor(self, draws: np.ndarray, hauls: np.ndarray | slice = slice(None)) -> np.ndarray:
        """Return the linear predictor with its offset, over (haul, draw)."""
        part = self.part
        return part.at_hauls[hauls] @ self.coefficients[draws].T + part.centre + part.offset[hauls, None]
