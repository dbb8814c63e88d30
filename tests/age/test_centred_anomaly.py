"""The survival anomaly whose mean is held near zero, against the conditional normal distribution."""

import numpy as np
import pytest
from scipy import stats
from stocks import simulated_stock

from yearclass.data.age.dataset import AgeDataset
from yearclass.models.age.components.anomalies import SurvivalAnomaly
from yearclass.models.sampling.flat_model import FlatModel
from yearclass.models.sampling.geometry import Geometry
from yearclass.models.sampling.tape.algebra import SparseJacobian
from yearclass.models.sampling.uncompiled import without_compiler
from yearclass.pipelines import build_model, peel, read
from yearclass.pipelines.studies.truncation import truncated

YEARS, AVERAGED_YEARS = 20, 12
CENTRED = {"stock": {"survival_anomaly": True, "centre_survival_anomaly": True}}
PARAMETERS = ("sd", "rho", "mean_sd")


def inputs(changes=CENTRED):
    spec, frames, _ = simulated_stock(1, YEARS, 4)
    return read(spec, frames=frames, changes=changes)


def conditional_normal(sd, rho, mean_sd):
    """An AR(1) series, given a noisy observation of zero for the mean of all but its last eight values."""
    lags = np.abs(np.subtract.outer(np.arange(YEARS), np.arange(YEARS)))
    covariance = sd**2 / (1 - rho**2) * rho**lags
    averaging = (np.arange(YEARS) < AVERAGED_YEARS) / AVERAGED_YEARS
    gain = covariance @ averaging / (averaging @ covariance @ averaging + mean_sd**2)
    return stats.multivariate_normal(cov=covariance - np.outer(gain, averaging @ covariance))


def test_the_fit_scores_the_anomaly_by_the_conditional_normal_density():
    with without_compiler():
        model = build_model(inputs())
        flat, states = FlatModel(model), model["survival_anomaly_"]
        point = flat.start + np.random.default_rng(0).normal(0, 0.2, flat.start.shape)
        variables = [model[f"survival_anomaly_{name}"] for name in PARAMETERS]
        density = model.logp([states], jacobian=False, sum=False)
        path, terms, *parameters = (
            part[0] for part in flat.function([states, *density, *variables])(point[None])
        )
    assert terms.sum() == pytest.approx(conditional_normal(*parameters).logpdf(path))


@pytest.mark.parametrize("rho", [0.0, 0.9, -0.5])
def test_simulated_paths_have_the_conditional_covariance(rho):
    stock, values = inputs(), (0.05, rho, 0.01)
    parameters = {f"survival_anomaly_{name}": value for name, value in zip(PARAMETERS, values, strict=True)}
    process = SurvivalAnomaly(stock.spec, AgeDataset(stock.data)).past_process(parameters)
    # A path is linear in its standard normal numbers.
    root = np.array([process.simulate(unit) for unit in np.eye(YEARS)])
    np.testing.assert_allclose(root.T @ root, conditional_normal(*values).cov, atol=1e-12)


def test_a_year_without_data_does_not_change_which_years_are_averaged():
    stock = inputs()
    parameters = {f"survival_anomaly_{name}": 0.1 for name in PARAMETERS}
    for data in (peel(stock, 2).data, truncated(stock.spec, stock.data, 2, ahead=1)):
        assert SurvivalAnomaly(stock.spec, AgeDataset(data)).past_process(parameters).years == 10


@pytest.fixture(scope="module")
def with_compensation():
    with without_compiler():
        return FlatModel(build_model(inputs({"stock": CENTRED["stock"] | {"compensation": True}})))


def test_no_residual_of_the_samplers_coordinates_links_distant_years(with_compensation):
    flat = with_compensation
    year_of = {state: year for year, states in enumerate(flat.states_by_year()) for state in states}
    rows = SparseJacobian(flat.recorder, flat.residuals(), list(year_of)).rows
    assert max(np.ptp([year_of[state] for state in row]) for row, _ in rows if row) == 1


def test_the_auxiliary_states_leave_the_posterior_of_the_models_variables_as_it_is(with_compensation):
    """They are normal given those variables, so their density at a fixed offset from their mean is fixed."""
    flat, rng = with_compensation, np.random.default_rng(0)
    size = sum(positions.size for positions in flat.positions.values())
    points = flat.with_expected_auxiliary(flat.start + rng.normal(0, 0.2, (4, len(flat.start))))
    sampled, of_model = Geometry(flat).log_density, flat.recorded([flat.logp]).flat
    assert sampled(points) == pytest.approx(of_model(points)[:, 0], abs=1e-6)
    points[:, size:] += rng.normal(0, 0.1, len(flat.start) - size)
    added = sampled(points) - of_model(points)[:, 0]
    assert added[0] < -1
    assert added == pytest.approx(added[0], abs=1e-6)
