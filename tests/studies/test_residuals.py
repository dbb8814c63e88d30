"""One-step-ahead residuals against a Kalman filter and SAM, and the warnings on simulated stocks."""

import numpy as np
import pandas as pd
import pymc as pm
import pytensor.tensor as pt
import pytest
import xarray as xr
from scipy import stats
from vpa.stocks import inputs, simulate, survey_index

from yearclass.data.summaries import one_draw
from yearclass.models.diagnostics.cautions import called_for_powers, cautions, unseen_ssb
from yearclass.models.diagnostics.one_step import one_step_residuals
from yearclass.models.observation import Normal, StudentT
from yearclass.models.parameters import Law, states
from yearclass.models.variables import observe
from yearclass.pipelines import assess, read, steps
from yearclass.pipelines.vpa import point_estimate
from yearclass.reports.age import fits
from yearclass.reports.page import composing

YEARS = list(range(2001, 2013))
OBSERVED = np.random.default_rng(1).normal(size=(len(YEARS), 2)).cumsum(axis=0)


def walk(step_sd, errors, lag1_correlation=None):
    """A random walk that two series observe, with an SD of 0.5."""
    cells = [f"{year} {series}" for year in YEARS for series in "ab"]
    with pm.Model(coords={"year": YEARS, "cell": cells}) as model:
        law = Law(lambda x, sd: (pt.concatenate([[0.0], x[:-1]]), sd), {"sd": pm.HalfNormal("sd")})
        x = states("x", np.zeros(len(YEARS)), "year", law=law)
        observe(
            "log_index",
            errors,
            x.repeat(2),
            0.5,
            OBSERVED.ravel(),
            dims="cell",
            lag1_correlation=lag1_correlation,
        )
    draw = xr.Dataset({"sd": step_sd, "x": ("year", np.zeros(len(YEARS)))}, {"year": YEARS})
    return model, one_draw(draw)


@pytest.mark.parametrize("correlation", [0.0, 0.6])
def test_residuals_are_a_kalman_filters(correlation):
    mean, variance, expected = 0.0, 0.0, []
    for pair in OBSERVED:
        variance += 0.8**2
        spread = variance + 0.25 * np.array([[1, correlation], [correlation, 1]])
        expected += np.linalg.solve(np.linalg.cholesky(spread), pair - mean).tolist()
        gain = variance * np.linalg.solve(spread, np.ones(2))
        mean, variance = mean + gain @ (pair - mean), variance * (1 - gain.sum())
    lag1_correlation = np.tile([0, correlation], len(YEARS)) if correlation else None
    residuals = one_step_residuals(*walk(0.8, Normal(), lag1_correlation))
    assert residuals.iloc[0].tolist()[:3] == ["index", "a", 2002]
    np.testing.assert_allclose(residuals["residual"], expected[2:], atol=1e-5)


def test_heavy_tailed_errors_about_a_known_state_give_their_quantile_residuals():
    residuals = one_step_residuals(*walk(1e-6, StudentT(nu=4.0)))
    expected = stats.norm.ppf(stats.t.cdf(OBSERVED[1:].ravel() / 0.5, 4))
    np.testing.assert_allclose(residuals["residual"], expected, atol=1e-4)


def test_a_posterior_without_its_states_has_none():
    model, posterior = walk(0.8, Normal())
    assert one_step_residuals(model, posterior.drop_vars("x")) is None


def test_anchovys_residuals_have_the_size_that_fitted_ones_lack():
    given = read("anchovy", changes={"format": 1, "sampler": {"quick": True, "draws": 200}})
    result = steps.fit(given.spec, given.data)
    result.add(given.family.extend(result, steps.fit))
    ahead = result.tables["one_step_residuals"].query("observation == 'catch'")["residual"]
    # SAM's have an SD of 1.00 one step ahead, and 0.65 from the fit.
    assert len(ahead) == 43 * 4 and ahead.std() == pytest.approx(1, abs=0.15)
    assert float(result.arrays["residuals"]["catch"].std()) < 0.8
    with composing("en"):
        sentence = f"Of 172 residuals, {(ahead.abs() > 2).sum()} lie beyond two SDs"
        assert sentence in fits.sections(result)[1].blocks[0]


@pytest.mark.validate
@pytest.mark.parametrize("stock", ["anchovy", "cod"])
def test_residuals_follow_sams(peers, cli, tmp_path, stock):
    if stock == "cod":
        assert cli("init", tmp_path, "--from", peers / "sam_nscod" / "inputs").returncode == 0
    changes = {"format": 1, "sampler": {"chains": 2, "draws": 200, "retries": 0}, "vpa": {"method": "none"}}
    ours = assess(tmp_path if stock == "cod" else stock, changes=changes).tables["one_step_residuals"]
    sam = pd.read_csv(peers / "sam_one_step_residuals" / f"{stock}.csv").query("year > year.min() + 1")
    sam = sam.query("series == 'catch'").assign(series=lambda rows: rows["age"].map("age {:.0f}".format))
    both = ours.query("observation == 'catch'").merge(sam, on=["year", "series"])
    correlation = both["residual_x"].corr(both["residual_y"])
    print(f"{stock}: {len(both)} catches, correlation {correlation:.2f}, SD {ours['residual'].std():.2f}")
    # The two models differ in F's steps and in recruitment.
    assert correlation > 0.8 and ours["residual"].std() == pytest.approx(1, abs=0.1)


LONG_LIVED = simulate(np.full(25, 0.45), selectivity=(0.1, 0.4, 0.8, *[1] * 7), plus_group=True, m=0.2)


def assessed(truth, survey, **changes):
    spec, data = inputs(truth, survey=survey, data={"natural_mortality": 0.2}, vpa={"starts": 1}, **changes)
    return spec, data, point_estimate(spec, data)


@pytest.mark.parametrize(("power", "format"), [(0.6, 1), (1.0, 1), (1.5, 1), (1.5, 2)])
def test_residuals_call_for_the_power_that_the_survey_has(power, format):
    spec, data, vpa = assessed(LONG_LIVED, survey_index(LONG_LIVED, 0.2)[:, :5] ** power, format=format)
    assert called_for_powers(spec, data, vpa) == (
        {} if power == 1 else {"survey": pytest.approx(power, abs=0.15)}
    )
    assert [note.code for note in cautions(spec, data, {"vpa": vpa})] == ["index_power"] * (power != 1)


@pytest.mark.parametrize(("old_f", "surveyed", "warned"), [(0.1, 4, True), (0.1, 9, False), (1, 4, False)])
def test_ssb_in_ages_that_nothing_sees_is_warned_of(old_f, surveyed, warned):
    truth = simulate(
        np.full(25, 0.45), selectivity=(0.1, 0.4, 0.8, 1, 1, *[old_f] * 5), plus_group=True, m=0.2
    )
    _, data = inputs(truth, survey=survey_index(truth)[:, :surveyed])
    arrays = {"numbers": truth.numbers, "f": truth.f, "m": np.full_like(truth.f, 0.2)}
    stock = one_draw(
        xr.Dataset({k: (("year", "age"), v) for k, v in arrays.items()}, data["catch_at_age"].coords)
    )
    ssb = (truth.numbers[-1] * truth.weights)[1:]
    assert unseen_ssb(data, stock) == ((5, pytest.approx(ssb[4:].sum() / ssb.sum())) if warned else None)
