"""The F that takes a catch is the one from which that catch was calculated."""

import numpy as np
import pytest

from yearclass.models.age.population import Biology
from yearclass.models.management.age.catch_solver import rate_for_catch


@pytest.mark.parametrize("equation", ["pope", "baranov"])
@pytest.mark.parametrize("m", [0.0, 0.2, 2.0])
@pytest.mark.parametrize("ages", [1, 4, 20])
def test_the_rate_is_recovered(equation, m, ages):
    rng, ones = np.random.default_rng(1), np.ones((ages, 1))
    biology = Biology(m * ones, ones, ones, ones, 0 * ones, 0 * ones, True, equation)
    numbers, selectivity = np.exp(rng.normal(0, 3, (2, ages, 500)))
    selectivity /= selectivity.max(axis=0)
    rate = np.append(0.0, np.geomspace(1e-9, 12, 499))
    catch = (numbers * biology.yield_weight(rate * selectivity)).sum(axis=0)
    solved = rate_for_catch(catch, numbers, biology, selectivity, 10.0)
    np.testing.assert_allclose(solved, np.minimum(rate, 10), rtol=1e-9)
    assert (rate_for_catch(2 * numbers.sum(axis=0), numbers, biology, selectivity, 10.0) == 10).all()
    assert (rate_for_catch(catch, 0 * numbers, biology, selectivity, 10.0) == 10 * (catch > 0)).all()
