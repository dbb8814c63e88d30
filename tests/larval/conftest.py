import numpy as np
import pandas as pd
import pytest

from yearclass.pipelines import read


@pytest.fixture
def tables():
    """Twelve years of invented catches in April to June, and of eggs in two areas in every month."""
    rng = np.random.default_rng(3)
    every = pd.MultiIndex.from_product([range(2001, 2013), range(1, 13)], names=["year", "month"])
    eggs = pd.DataFrame(rng.integers(1, 200, (len(every), 2)).astype(float), every, ["bay", "coast"])
    catch = pd.DataFrame({"catch": rng.lognormal(5, 0.5, len(every)).round(1)}, every).reset_index()
    return {"catch": catch[catch["month"].between(4, 6)].copy(), "eggs": eggs.reset_index()}


@pytest.fixture
def given(tables):
    """Read `tables` as they now stand, with further keys for the specification."""

    def inputs(data=(), **keys):
        spec = {"format": 1, "model": "larval-supply", "name": "test", **keys}
        return read(spec | {"data": {"catch": "catch", "eggs": "eggs", **dict(data)}}, frames=tables)

    return inputs
