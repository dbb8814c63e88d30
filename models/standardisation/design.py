"""Sparse design matrices of a formula's terms, for the hauls and for the predictions."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd
from scipy import sparse

from yearclass.data.hauls.averaging import Averaging
from yearclass.data.hauls.formula import Term
from yearclass.data.hauls.reading import LONGITUDES, Hauls
from yearclass.data.readers.labels import without_brackets
from yearclass.models.standardisation.mesh import Mesh

_KNOTS = 100
_KM_PER_DEGREE = 111.2


@dataclass(frozen=True)
class Block:
    """Some columns of the design. A spline has two blocks: its straight line and its wiggles."""

    term: str
    kind: Literal["levels", "slopes", "random", "wiggles", "field"]
    labels: list[str]
    # The rows of the hauls, and below them those of the predictions.
    matrix: sparse.csr_array
    # For a term of factors, each column's level of each of them, as a code.
    levels: np.ndarray | None = None
    mesh: Mesh | None = None


def design_blocks(hauls: Hauls, averaging: Averaging) -> list[Block]:
    """Return the intercept and the blocks of each term.

    Every level of a factor has a column. The priors make the model proper, and treat all levels alike.
    """
    rows = len(hauls.catch) + len(averaging.year)
    blocks = [Block("intercept", "levels", ["intercept"], sparse.csr_array(np.ones((rows, 1))))]
    for term in hauls.formula.terms:
        if term.kind == "field":
            blocks.append(_field(term, hauls, averaging))
        elif term.kind == "spline":
            blocks += _spline(term, hauls, averaging)
        else:
            blocks.append(_product(term, hauls, averaging))
    return blocks


def _by_level(codes: np.ndarray, count: int, values: sparse.csr_array) -> sparse.csr_array:
    """Give each level its own copy of the columns of `values`, which is zero in other levels' rows."""
    entries, width = values.tocoo(), values.shape[1]
    columns = codes[entries.row] * width + entries.col
    return sparse.csr_array((entries.data, (entries.row, columns)), (len(codes), count * width))


def _product(term: Term, hauls: Hauls, averaging: Averaging) -> Block:
    """Return a factor, a covariate, or an interaction of any of them."""
    count, names = len(hauls.catch), {each.name for each in term.expressions}
    margins = [set(), *({e.name for e in t.expressions} for t in hauls.formula.terms if t.kind == "fixed")]
    values, labels = np.ones((count + len(averaging.year), 1)), [""]
    for each in (each for each in term.expressions if not hauls.is_factor(each)):
        covariate = np.vstack([hauls.covariates[each.name], averaging.covariates[each.name]])
        # Centring leaves the model as it is only if the formula also has the term without this covariate.
        centre = covariate[:count].mean(axis=0) if names - {each.name} in margins else 0
        covariate = (covariate - centre) / np.sqrt(((covariate[:count] - centre) ** 2).mean(axis=0))
        values = (values[:, :, None] * covariate[:, None, :]).reshape(len(values), -1)
        suffixes = [f"[{i + 1}]" for i in range(covariate.shape[1])] if covariate.shape[1] > 1 else [""]
        labels = [f"{label} {each.name}{suffix}" for label in labels for suffix in suffixes]
    factors = [each.columns[0] for each in term.expressions if hauls.is_factor(each)]
    if not factors:
        return Block(term.name, "slopes", [label.strip() for label in labels], sparse.csr_array(values))
    frame = pd.DataFrame(
        {name: np.concatenate([hauls.columns[name], averaging.columns[name]]) for name in factors}
    )
    groups = frame.groupby(factors)
    cells = groups.size().index.to_frame(index=False)
    cell_names = [
        ", ".join(f"{name} {level}" for name, level in cell.items()) for cell in cells.to_dict("records")
    ]
    return Block(
        term.name,
        "random" if term.kind == "random" else "levels" if labels == [""] else "slopes",
        [cell + label for cell in cell_names for label in labels],
        _by_level(groups.ngroup().to_numpy(), len(cells), sparse.csr_array(values)),
        np.column_stack([pd.factorize(cells[name])[0] for name in factors]),
    )


def _spline(term: Term, hauls: Hauls, averaging: Averaging) -> list[Block]:
    """Write a penalised spline as a mixed model, scaled so that the wiggles' SD is that of their curve."""
    spline, count = term.expressions[0].tree.stateful_transform, len(hauls.catch)
    basis = spline.to_random(np.vstack([hauls.covariates[term.name], averaging.covariates[term.name]]))
    line, wiggles = np.hsplit(basis, [spline.null_space_dimension])
    wiggles = wiggles / np.sqrt((wiggles[:count] ** 2).sum(axis=1).mean())
    labels = [str(i + 1) for i in range(wiggles.shape[1])]
    blocks = [Block(term.name, "wiggles", labels, sparse.csr_array(wiggles))]
    return blocks + ([Block(term.name, "slopes", [term.name], sparse.csr_array(line))] if line.size else [])


def _field(term: Term, hauls: Hauls, averaging: Averaging) -> Block:
    count = len(hauls.catch)
    points = np.column_stack([np.concatenate([hauls.columns[x], averaging.columns[x]]) for x in term.columns])
    for axis, name in enumerate(term.columns):
        if without_brackets(name) in LONGITUDES:
            # Degrees become kilometres, so that the field is alike in all directions.
            if np.ptp(points[:count, axis]) > np.ptp(points[:count, axis] % 360):
                points[:, axis] %= 360
            points[:, axis] *= np.cos(np.radians(points[:count, 1 - axis].mean()))
            points *= _KM_PER_DEGREE
    points -= points[:count].mean(axis=0)
    mesh = Mesh.around(points[:count], term.options.get("knots", _KNOTS))
    matrix, labels = mesh.interpolation(points), [f"vertex {i + 1}" for i in range(len(mesh.modes))]
    if term.options.get("yearly", True):
        codes = np.searchsorted(hauls.years, np.concatenate([hauls.year, averaging.year]))
        matrix = _by_level(codes, len(hauls.years), matrix)
        labels = [f"{year}, {label}" for year in hauls.years for label in labels]
    return Block(term.name, "field", labels, matrix, mesh=mesh)
