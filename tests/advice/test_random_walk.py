"""The scenario in which F follows the fitted random walk."""

import numpy as np
import pytest
import xarray as xr
from advice.stocks import SELECTIVITY, path, setup_of, simulated, with_posterior
from scipy import stats

from yearclass.models.management.loop import manage
from yearclass.pipelines import project
from yearclass.pipelines.forecast import forecast
from yearclass.pipelines.steps import revised

SHARED_SD, AGE_SD, LAST_F = 0.15, 0.08, 0.2


def walking(age_sd=AGE_SD, years_without_catch=0, **stock):
    result = with_posterior(simulated(years_without_catch=years_without_catch), np.ones(10))
    result.spec = revised(result.spec, {"stock": stock})
    posterior = result.estimates["bayes"]
    ones = xr.ones_like(posterior["recruitment_sd"])
    posterior["f_level_sd"], posterior["f_level_nu"] = SHARED_SD * ones, 4 * ones
    posterior["f_age_sd"] = ones * (xr.DataArray(age_sd, dims="f_group") if np.ndim(age_sd) else age_sd)
    return result


def log_changes(result, method="bayes"):
    """Log F at age less that of the last estimated year, over (year, age, replicate)."""
    setup = setup_of(result, method, years=5, interim_catch=100)
    replicates = setup.replicates(20_000)
    years = manage(replicates.stock, replicates.plan, setup.f_random_walk(replicates))
    f = [year.stock.annual_rates(year.outcome["rate"]).f for year in years]
    return np.log(np.array(f) / (LAST_F * SELECTIVITY[:, None]))


def test_the_variance_grows_by_the_fitted_sds_and_ages_share_a_step():
    changes = log_changes(walking())
    for years_ahead in (1, 5):
        expected = years_ahead * (SHARED_SD**2 + AGE_SD**2 * np.eye(4))
        assert np.cov(changes[years_ahead - 1, :4]) == pytest.approx(expected, rel=0.05)
        assert changes[years_ahead - 1].mean(axis=1) == pytest.approx(0, abs=0.01)
    assert changes[:, 4] == pytest.approx(changes[:, 3])


def test_ages_keep_their_groups_and_each_group_its_sd():
    changes = log_changes(walking([0.3, 0.05], f_groups=[1, 2, 3], f_sd_groups=[1, 2]))[0]
    assert changes[2] == pytest.approx(changes[3])
    assert changes[:3].var(axis=1) == pytest.approx(SHARED_SD**2 + np.array([0.3, 0.05, 0.05]) ** 2, rel=0.05)


def test_the_shared_step_has_the_tails_of_the_model():
    steps = log_changes(walking(0.0, f_steps="student_t"))[0, 0]
    levels = [0.01, 0.25, 0.75, 0.99]
    assert np.quantile(steps, levels) == pytest.approx(SHARED_SD * stats.t(4).ppf(levels), rel=0.07)


def test_a_year_that_only_an_index_reaches_keeps_its_estimated_f():
    changes = log_changes(walking(years_without_catch=1))
    assert changes[0] == pytest.approx(0)
    assert changes[1, 0].var() == pytest.approx(SHARED_SD**2 + AGE_SD**2, rel=0.05)


def test_a_vpa_takes_steps_as_large_as_its_past_ones():
    result = simulated()
    past_steps = np.diff(np.log(result.estimates["vpa"]["f"].values[0, 0, :, 0]))
    changes = log_changes(result, "vpa")[0]
    assert changes.var(axis=1) == pytest.approx(np.mean(past_steps**2), rel=0.05)
    assert changes[0] == pytest.approx(changes[4])


def test_the_table_has_the_scenario_only_on_request_and_a_forecast_agrees_with_it():
    result, settings = walking(), {"runs": 4000, "betas": [], "closed_loop": {"replicates": 0}}
    assert path(project(result, settings), "f_random_walk", "ssb", "bayes").empty
    ssb = path(project(result, settings | {"f_random_walk": True}), "f_random_walk", "ssb", "bayes")
    alone = forecast(result, "bayes", 2025, replicates=4000)["ssb"].mean("replicate")
    assert alone.values == pytest.approx(ssb.loc[2021:2025].values, rel=0.02)
