"""The matrix of ageing error, where a table gives it."""

import numpy as np
import xarray as xr

from yearclass.data.age.dataset import AgeDataset
from yearclass.data.readers import labels
from yearclass.data.source import Source
from yearclass.data.spec.age import AgeSpec, check_ageing_error
from yearclass.data.spec.base import Table
from yearclass.data.values import SpecValue

_AXES = ("true_age", "read_age")


def read_ageing_error(spec: AgeSpec, source: Source, stock: AgeDataset) -> xr.Dataset:
    """Read `ageing_error` over the true age and the age that is read. A blank is 0.

    The rows of a matrix are true ages, unless their heading says that they are the ages read.
    """
    if not isinstance(table := spec.errors.ageing_error, Table):
        return xr.Dataset()
    # The header of a long table names both ages, and that of a matrix at most the one that runs down.
    named_by_row = (
        [axis for axis in _AXES if any(labels.names_label(cell.text, axis) for cell in row)]
        for row in source.grid(table).rows
    )
    named = [[], *filter(None, named_by_row)][-1]
    down, across = _AXES[::-1] if named == ["read_age"] else _AXES
    matrix = source.array(table, [down, across if len(named) == 2 else "age"])
    given = SpecValue(source, "errors.ageing_error", table)
    given.check_range(matrix)
    source.mark_used(table, xr.DataArray(True))
    matrix = xr.DataArray(
        matrix.fillna(0.0).values,
        [
            (axis, _ages(given, matrix[dim].values, stock.ages))
            for axis, dim in zip((down, across), matrix.dims, strict=True)
        ],
    )
    probabilities = matrix.sortby(list(_AXES)).transpose(*_AXES).values
    try:
        check_ageing_error(probabilities.tolist(), [f"true age {age}" for age in stock.ages])
    except ValueError as error:
        remedy = "Give a row for each true age. For percentages, add `scale = 0.01` beside the file's name."
        raise given.error("", str(error), remedy) from None
    return xr.Dataset({"ageing_error": (("age", "read_age"), probabilities)}, {"read_age": stock.ages})


def _ages(given: SpecValue, written: np.ndarray, ages: np.ndarray) -> list[int]:
    """Parse the labels of one side of the matrix, which must be the stock's ages."""
    parsed = [int(age) for age in labels.parse_run("age", map(str, written)) if age is not None]
    if len(parsed) < len(written) or sorted(parsed) != ages.tolist():
        cause = f"the ages are {', '.join(map(str, written)):.80}, but the stock has {labels.spans(ages)}"
        raise given.error("", cause, "Give a row and a column for each age of the stock.")
    return parsed
