"""The state-space model's mathematics, without sampling."""

import numpy as np
import pytest
import xarray as xr
from scipy import stats

from yearclass.data.spec.priors import Prior
from yearclass.models.egg_biomass.forecast import bayesian_forecast, catch_limits
from yearclass.models.egg_biomass.management import DYNAMICS
from yearclass.models.egg_biomass.model import build
from yearclass.models.egg_biomass.posterior import point_estimate, simulate
from yearclass.models.egg_biomass.quantities import PARAMETERS
from yearclass.models.sampling.flat_model import FlatModel, TapeFunction
from yearclass.models.sampling.tape import kernels
from yearclass.pipelines import read

KNOWN = {
    **{"egg_conversion": 600.0, "unfished_survival": 0.5, "eggs_sd": 0.3, "landings_sd": 0.1},
    **{"production_median": 4e5, "production_persistence": 0.5, "production_sd": 0.4},
    **{"f_median": np.log(1.25), "f_persistence": 0.8, "f_sd": 0.2},
}


@pytest.fixture(scope="module")
def example():
    return read("anchovy-forecast")


def stated_density(values, data, priors):
    """The equations of docs/egg-biomass.md, written out plainly."""
    total = sum(priors[name].frozen().logpdf(values[name]) for name in PARAMETERS)
    for name in ("production", "f"):
        x = values[f"log_{name}"] - np.log(values[f"{name}_median"])
        rho, sd = values[f"{name}_persistence"], values[f"{name}_sd"]
        total += stats.norm.logpdf(x[0], 0, sd / np.sqrt(1 - rho**2))
        total += stats.norm.logpdf(x[1:], rho * x[:-1], sd).sum()
    s, production = values["unfished_survival"], np.exp(values["log_production"])
    rate = np.where(data["landings"] == 0, 0, s * (1 - np.exp(-np.exp(values["log_f"]))))
    biomass = [production[0] / (1 - s * np.exp(-values["f_median"]))]
    for t in range(1, len(production)):
        biomass.append((s - rate[t - 1]) * biomass[-1] + production[t])
    for name, expected in (("eggs", biomass / values["egg_conversion"]), ("landings", rate * biomass)):
        seen = data[name].values > 0
        total += stats.norm.logpdf(
            np.log(data[name].values[seen] / expected[seen]), 0, values[f"{name}_sd"]
        ).sum()
    return total


@pytest.mark.parametrize("replaced", [{}, {"f_median": Prior(distribution="gamma", shape=2, rate=10)}])
def test_the_samplers_coordinates_leave_the_stated_posterior_unchanged(example, replaced):
    data, priors = example.data.sel(year=slice(1984)).copy(deep=True), example.priors | replaced
    data["eggs"][2], data["landings"][3], data["landings"][4] = np.nan, 0, np.nan
    model = build(example.spec, data, priors)
    flat, names = FlatModel(model), [*PARAMETERS, "log_production", "log_f"]
    variables = flat.function([model[name] for name in names])
    density = TapeFunction(kernels.pack(flat.density.arrays()), [()])
    for point in flat.start + np.random.default_rng(1).normal(0, 0.5, (3, len(flat.start))):
        steps = 1e-5 * np.eye(len(point))
        jacobian = (variables.flat(point + steps) - variables.flat(point - steps)) / 2e-5
        stated = stated_density(dict(zip(names, variables(point), strict=True)), data, priors)
        assert density(point)[0] == pytest.approx(stated + np.linalg.slogdet(jacobian)[1], abs=1e-5)


def steady(example, draws=1, last_production=4e5, **changes):
    """Identical draws of a stock in balance: exploitation is 0.1, and biomass 4e5 / 0.6."""
    production = np.append(np.full(14, 4e5), last_production)
    series = {"log_production": np.log(production), "log_f": np.full(15, np.log(KNOWN["f_median"]))}
    estimate = point_estimate(example.spec, example.data, KNOWN | changes | series)
    return estimate.isel(draw=[0] * draws).assign_coords(draw=range(draws))


def test_heavy_tails_reach_the_forecast_of_what_will_be_observed(example):
    spec = read("anchovy-forecast", changes={"errors": {"catch": "student_t"}}).spec
    forecast = bayesian_forecast(spec, steady(example, 20_000, catch_nu=4.0))
    errors = {"landings": forecast["yield"], "egg_biomass": forecast["biomass"]}
    tails = [float(np.log(forecast[name] / true).quantile(0.99)) for name, true in errors.items()]
    assert tails == pytest.approx([stats.t(4, scale=0.1).ppf(0.99), stats.norm(0, 0.3).ppf(0.99)], rel=0.05)


def test_a_stock_in_balance_stays_there(example):
    posterior = steady(example, production_sd=0, f_sd=0)
    for draws in (posterior, bayesian_forecast(example.spec, posterior)):
        np.testing.assert_allclose(draws["biomass"], 4e5 / 0.6)
        np.testing.assert_allclose(draws["exploitation_rate"], 0.1)
    np.testing.assert_allclose(posterior["catch"], 4e4 / 0.6)


def test_the_forecast_has_the_distribution_that_the_equations_give(example):
    forecast = bayesian_forecast(example.spec, steady(example, 40_000, last_production=16e5))
    logged = np.log(forecast["production"] / 4e5)
    np.testing.assert_allclose(logged.mean(("chain", "draw")), np.log(4) * np.array([0.5, 0.25]), atol=0.01)
    np.testing.assert_allclose(logged.std(("chain", "draw")), 0.4 * np.sqrt([1, 1.25]), atol=0.01)
    first, second = forecast.isel(year=0), forecast.isel(year=1)
    survivors = 0.4 * (0.4 * 4e5 / 0.6 + 16e5)
    np.testing.assert_allclose(first["biomass"], survivors + first["production"])
    np.testing.assert_allclose(
        second["status_quo_yield"], 0.1 * (0.4 * first["biomass"] + second["production"])
    )
    np.testing.assert_allclose(
        second["target_catch"], 0.08 * (0.42 * first["biomass"] + second["production"])
    )
    assert float(np.log(first["landings"] / first["yield"]).std()) == pytest.approx(0.1, abs=0.003)
    limits = catch_limits(forecast).query("year == 1993")
    expected = 0.08 * (survivors + stats.lognorm(0.4, scale=8e5).ppf(limits["p_above_target_rate"]))
    np.testing.assert_allclose(limits["catch"], expected, rtol=0.01)


def test_the_projection_settles_at_the_equilibrium_it_names():
    state = {**KNOWN, "biomass": 1e4, "production": 1e3}
    for _ in range(100):
        state |= DYNAMICS.step(state, 0.3, 0.0)
    assert state["biomass"] == pytest.approx(4e5 / 0.8) == DYNAMICS.equilibrium(state, 0.3)
    assert DYNAMICS.target_rate(state) == pytest.approx(0.1)


def test_simulated_data_keep_gaps_and_closures_and_have_the_stated_errors(example):
    data = example.data.reindex(year=range(3000), fill_value=1.0)
    data["eggs"][5], data["landings"][7] = np.nan, 0
    simulated, truth = simulate(example.spec, data, xr.Dataset(KNOWN), np.random.default_rng(1))
    assert np.isnan(simulated["eggs"][5]) and simulated["landings"][7] == 0 == truth["exploitation_rate"][7]
    assert float(np.log(simulated["eggs"] / truth["biomass"]).std()) == pytest.approx(0.3, abs=0.015)
    logged = np.log(truth["production"].values)
    assert np.corrcoef(logged[1:], logged[:-1])[0, 1] == pytest.approx(0.5, abs=0.05)
