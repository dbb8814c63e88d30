"""Ageing error: the ages that are read from fish, given their true ages."""

import numpy as np

from yearclass.data.age.dataset import AgeDataset
from yearclass.data.errors import SPECIFICATION, InputError
from yearclass.data.spec.age import AgeSpec


def ageing_matrix(spec: AgeSpec, data: AgeDataset) -> np.ndarray | None:
    """Return the probabilities over (true age, age that is read), or None if ages are read without error."""
    if spec.errors.ageing_error is None:
        return None
    matrix = np.array(spec.errors.ageing_error if data.ageing_error is None else data.ageing_error)
    ages = data.ages
    if len(matrix) != len(ages):
        cause = f"has {len(matrix)} rows, but the stock has {len(ages)} ages"
        remedy = f"Give a row and a column for each age from {ages[0]} to {ages[-1]}."
        raise InputError(SPECIFICATION, "errors.ageing_error", cause, remedy)
    # Published matrices are rounded, and would otherwise add or lose a few fish.
    return np.asarray(matrix / matrix.sum(axis=1, keepdims=True))
