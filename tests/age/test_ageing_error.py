"""Ageing error, against sums over the true ages."""

import numpy as np
import pytest
from advice.stocks import M, caught, simulated, with_posterior
from stocks import simulated_stock

from yearclass.data.age.dataset import AgeDataset
from yearclass.models.age.observations.base import StockHistory
from yearclass.models.age.observations.catch import CatchAtAge
from yearclass.models.age.observations.indices import Indices
from yearclass.models.age.structure import default_priors
from yearclass.pipelines import InputError, read
from yearclass.pipelines.steps import revised
from yearclass.pipelines.studies.evaluation.design import design

MATRIX = np.array(
    [
        [0.9, 0.1, 0.0, 0.0, 0.0],
        [0.1, 0.7, 0.2, 0.0, 0.0],
        [0.0, 0.2, 0.6, 0.2, 0.0],
        [0.0, 0.0, 0.3, 0.5, 0.2],
        [0.0, 0.0, 0.1, 0.2, 0.7],
    ]
)
YEARS = 6


def inputs_with(matrix):
    spec, frames, _ = simulated_stock(1, YEARS, 5)
    return read(spec, frames=frames, changes={"errors": {"ageing_error": np.asarray(matrix).tolist()}})


@pytest.fixture(scope="module")
def stock():
    rng = np.random.default_rng(0)
    return StockHistory(
        rng.normal(15, 1, (YEARS, 5)), rng.uniform(0.1, 0.8, (YEARS, 5)), np.full((YEARS, 5), M)
    )


def test_the_catch_is_redistributed_over_the_ages_that_are_read(stock):
    inputs = inputs_with(MATRIX)
    expected = CatchAtAge(inputs.spec, AgeDataset(inputs.data)).expected(stock, {"catch_sd": np.ones(2)})
    true_catch = np.exp(stock.log_n) * caught(stock.f, "pope")
    np.testing.assert_allclose(np.exp(expected.mean), true_catch @ MATRIX)


def test_a_survey_catches_fish_by_their_true_age_and_an_index_of_ssb_is_unchanged(stock):
    inputs = inputs_with(MATRIX)
    q = np.array([1.0, 2.0, 3.0, 5.0, 7.0])
    parameters = {"catchability": q, "index_power": np.ones(2), "index_sd": np.ones(3)}
    expected = np.exp(Indices(inputs.spec, AgeDataset(inputs.data)).expected(stock, parameters).mean)
    # The survey reports ages 1-4, so age 5 has the catchability of age 4.
    surveyed = np.exp(stock.log_n - 0.5 * (stock.f + M)) * [1, 2, 3, 5, 5]
    np.testing.assert_allclose(expected[:, :4], (surveyed @ MATRIX)[:, :4])
    ssb = (np.exp(stock.log_n) * inputs.data["stock_weight"] * inputs.data["maturity"]).sum("age")
    np.testing.assert_allclose(expected[:, 4], 7 * ssb)


def test_the_closed_loops_catches_have_the_ageing_error():
    def future_catch(errors):
        result = with_posterior(simulated(), np.ones(2))
        result.spec = revised(result.spec, {"errors": errors})
        result.estimates["bayes"]["catch_sd"] = ("chain", "draw", "catch_group"), np.zeros((1, 2, 2))
        setup = design(result, {"procedures": ["lag"], "replicates": 2}, {}, {}).evaluation_setup
        truth = setup.truth(next(iter(setup.worlds)), 0, np.arange(2))
        return setup.monitoring(truth, 0).measure(truth.last_year)["catch_at_age"]

    np.testing.assert_allclose(future_catch({"ageing_error": MATRIX.tolist()}), future_catch({}) @ MATRIX)


@pytest.mark.parametrize(
    ("matrix", "cause"),
    [
        (MATRIX.T, "adds up to"),
        (MATRIX[:, :4], "as many columns"),
        (np.eye(5)[::-1], "no chance"),
        (np.eye(4), "5 ages"),
    ],
)
def test_a_faulty_matrix_is_refused(matrix, cause):
    def priors():
        inputs = inputs_with(matrix)
        return default_priors(inputs.spec, inputs.data)

    with pytest.raises(InputError, match=cause):
        priors()
