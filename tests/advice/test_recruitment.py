"""Fitted curves, and the noise about them."""

import numpy as np
import pytest
from advice import stocks
from scipy.optimize import minimize

from yearclass.models.classical.recruitment import fit_curve
from yearclass.models.management.age.recruitment import Recruitment
from yearclass.pipelines import project
from yearclass.pipelines.steps import revised

BENT = ["beverton_holt", "ricker", "hockey_stick"]


def pairs(curve, count, sd, rho=0.0):
    rng = np.random.default_rng(1)
    ssb, noise = rng.uniform(200, 9000, count), sd * rng.standard_normal(count)
    for t in range(1, count):
        noise[t] += rho * noise[t - 1]
    return np.arange(count), ssb, stocks.recruits(curve, ssb, *stocks.CURVES[curve]) * np.exp(noise)


@pytest.mark.parametrize("loss", ["least_squares", "absolute"])
@pytest.mark.parametrize("curve", BENT)
def test_no_local_search_finds_a_better_fit(curve, loss):
    years, ssb, recruits = pairs(curve, 30, 0.3)

    def misfit(logs):
        residuals = np.log(recruits / stocks.recruits(curve, ssb, *np.exp(logs)))
        return (np.abs(residuals) ** (2 if loss == "least_squares" else 1)).sum()

    fit, truth = fit_curve(curve, years, ssb, recruits, loss), np.log(stocks.CURVES[curve])
    others = [minimize(misfit, truth + shift, method="Nelder-Mead").fun for shift in (-0.5, 0, 0.5)]
    assert misfit(np.log([fit.a, fit.b])) <= min(others) + 1e-6
    assert not fit.weak


@pytest.mark.parametrize("ar1", ["after", "joint"])
def test_autocorrelation_is_recovered(ar1):
    fit = fit_curve("beverton_holt", *pairs("beverton_holt", 600, 0.2, 0.6), ar1=ar1)
    assert (fit.a, fit.b, fit.sd, fit.rho) == pytest.approx((4000, 1e-3, 0.2, 0.6), rel=0.12)


def test_absolute_deviations_ignore_an_outlier():
    years, ssb, recruits = pairs("ricker", 15, 0.0)
    recruits[3] *= 50
    fit = fit_curve("ricker", years, ssb, recruits, "absolute")
    assert (fit.a, fit.b) == pytest.approx(stocks.CURVES["ricker"], rel=1e-4)


def test_the_official_curve_follows_from_the_untuned_vpa_to_2019():
    from yearclass.pipelines import read
    from yearclass.pipelines.vpa import point_estimate

    inputs = read("anchovy")
    spec = revised(inputs.spec, {"vpa": None})
    spec = revised(spec, {"vpa": {"method": "untuned"}})
    years = np.r_[1978:1988, 2010:2019]
    vpa = point_estimate(spec, inputs.data.sel(year=slice(None, 2019))).sel(year=years).squeeze()
    fit = fit_curve("beverton_holt", years, vpa["ssb"].values, vpa["recruitment"].values)
    assert (fit.a, fit.b) == pytest.approx((1.039e6, 1.843e-5), rel=0.01)


def test_each_regime_has_its_own_level():
    result = stocks.simulated("mean")
    result.spec = revised(result.spec, {"recruitment": {"regimes": {"early": [[1991, 2000]]}}})
    logs = np.log(result.estimates["vpa"]["recruitment"].values.ravel())
    pooled_sd = np.sqrt((10 * logs[:10].var() + 20 * logs[10:].var()) / 30)
    for regime, regime_logs in ((None, logs[10:]), ("early", logs[:10])):
        used = project(result, {"regime": regime}).tables["recruitment_curves"].iloc[0]
        assert (used["a"], used["sd"]) == pytest.approx((np.exp(regime_logs.mean()), pooled_sd))


def test_a_given_curve_in_the_wrong_units_is_pointed_out():
    result = project(stocks.simulated(), {"vpa": {"recruitment": {"curve": "mean", "a": 3000}}})
    assert "curve_units" in stocks.codes(result)


def noise(kind, curve_is, last, sd=0.4, rho=0.0, years=20):
    one = np.ones(1)
    residuals = np.arange(17.0)[:, None] / 100
    recruitment = Recruitment("mean", one, one, sd * one, rho * one, 0, kind, curve_is, residuals)
    return recruitment.draw_noise(years, 20_000, last * one, np.random.default_rng(1))


def test_lognormal_noise_goes_on_from_the_last_residual():
    logs = np.log(noise("lognormal", "median", 1.0, rho=0.7))
    assert logs.mean(axis=1) == pytest.approx(0.7 ** np.arange(1, 21), abs=0.015)
    assert logs[-1].std() == pytest.approx(0.4 / np.sqrt(1 - 0.49), rel=0.02)


@pytest.mark.parametrize("kind", ["lognormal", "resample", "backward"])
def test_a_curve_taken_as_the_mean_is_the_long_run_mean(kind):
    assert noise(kind, "mean", 0.0, rho=0.5)[-5:].mean() == pytest.approx(1, abs=0.01)


def test_backward_resampling_reaches_one_block_further_every_five_years():
    picked = np.rint(100 * np.log(noise("backward", "median", 0.0)))
    assert [(picked[t : t + 5].min(), picked[t : t + 5].max()) for t in (0, 5, 10)] == [
        (12, 16),
        (7, 16),
        (0, 16),
    ]
    oldest = picked[10:15] < 7
    assert (oldest.all(axis=0) == oldest.any(axis=0)).all()
    assert oldest.mean() == pytest.approx(7 / 17, abs=0.01)
