"""A matrix of ageing error that is given as a table."""

import numpy as np
import pandas as pd
import pytest
from stocks import simulated_stock

from yearclass.data.age.dataset import AgeDataset
from yearclass.models.age.observations.ageing import ageing_matrix
from yearclass.pipelines import InputError, read

MATRIX = np.array([[0.9, 0.1, 0.0], [0.2, 0.7, 0.1], [0.0, 0.4, 0.6]])


def table(matrix, corner, ages=(1, 2, 3)):
    return pd.DataFrame(matrix, pd.Index(ages, name=corner), ages).reset_index()


def matrix_from(frame, **keys):
    spec, frames, _ = simulated_stock(1, 6, 3)
    changes = {"errors": {"ageing_error": {"file": "ageing.csv", **keys}}}
    inputs = read(spec, frames=frames | {"ageing.csv": frame}, changes=changes)
    return ageing_matrix(inputs.spec, AgeDataset(inputs.data))


@pytest.mark.parametrize(
    ("frame", "keys"),
    [
        (table(MATRIX, "age"), {}),
        (
            table(np.where(MATRIX, 100 * MATRIX, np.nan), "真の年齢", ["1歳", "2歳", "3歳以上"]),
            {"scale": 0.01},
        ),
        (table(MATRIX.T, "read age"), {}),
        (table(MATRIX[::-1, ::-1], "true_age", [3, 2, 1]).melt("true_age", var_name="read_age"), {}),
    ],
)
def test_every_layout_gives_the_matrix(frame, keys):
    np.testing.assert_allclose(matrix_from(frame, **keys), MATRIX)


@pytest.mark.parametrize(
    ("frame", "message"),
    [
        (table(MATRIX.T, "age"), "ageing.csv: true age 1 adds up to 1.1"),
        (table(MATRIX, "age", [0, 1, 2]), "the ages are 0, 1, 2, but the stock has 1-3"),
        (table(-MATRIX, "age"), "negative"),
    ],
)
def test_a_table_that_does_not_fit_is_refused(frame, message):
    with pytest.raises(InputError, match=message):
        matrix_from(frame)
