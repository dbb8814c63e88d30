"""The typed view of an age-structured data set, and raising numbers at age to a total."""

import numpy as np
import pytest

from yearclass.data.age.dataset import AgeDataset
from yearclass.data.age.landings import raising_factor
from yearclass.pipelines import read


@pytest.mark.parametrize("example", ["anchovy-predation", "anchovy-shirasu", "graded-catch"])
def test_every_variable_that_is_read_is_declared_with_its_dimensions(example):
    dataset, declared = read(example).data, AgeDataset.variables()
    for name, variable in dataset.items():
        assert variable.dims == tuple(dim for dim in declared[name].dims if dim in variable.dims)
        assert set(declared[name].dims) - set(variable.dims) <= ({"year"} if "grade" in name else set())
    assert all(name in dataset for name, variable in declared.items() if not variable.optional)


def test_attributes_give_the_variables_and_none_for_a_feature_that_is_not_used(stock, catch):
    data = AgeDataset(stock().data)
    np.testing.assert_array_equal(data.catch_at_age, catch)
    assert (data.years.tolist(), data.ages.tolist()) == (list(catch.index), list(catch.columns))
    assert data.fleet_catch_at_age is None
    assert data.fleets == data.series == data.covariates == []


def test_new_values_keep_their_units_and_leave_the_original_alone(stock):
    data = AgeDataset(stock().data)
    doubled = data.with_values(natural_mortality=2 * data.natural_mortality.values)
    assert doubled.natural_mortality.attrs == {"units": "per year"}
    assert (doubled.natural_mortality == 0.6).all()
    assert (data.natural_mortality == 0.3).all()


def test_numbers_are_raised_to_the_totals_that_are_known():
    numbers = np.array([[10, 5], [10, np.nan], [10, 5], [0, 0]])
    factor = raising_factor(numbers, np.array([1.0, 2.0]), np.array([40, 30, np.nan, 7]))
    np.testing.assert_array_equal(factor, [[2], [3], [1], [1]])
