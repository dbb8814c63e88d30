"""The approximate posterior against closed forms, and its verdict on itself."""

import json
from pathlib import Path

import numpy as np
import pymc as pm
import pytest
from walks import SEEN, exact_moments, two_modes, walk_model

from yearclass.data.spec.base import Sampler
from yearclass.models.sampling.approximation import finite_draws
from yearclass.models.sampling.refitting import Refitter
from yearclass.models.sampling.sampler import sample
from yearclass.pipelines import InputError, assess, load

QUICK = Sampler(quick=True)


def _assert_close(draws, exact):
    for name, (mean, sd) in exact.items():
        values = np.reshape(draws[name], (-1, *np.shape(mean)))
        assert np.all(abs(values.mean(axis=0) - mean) < 0.25 * sd)
        np.testing.assert_allclose(values.std(axis=0), sd, rtol=0.2)


def test_it_is_close_to_the_closed_form_and_trusted_but_never_converged():
    fit = sample(walk_model(), QUICK)
    _assert_close({name: draws.values for name, draws in fit.posterior.items()}, exact_moments())
    assert fit.convergence.approximate and fit.convergence.trusted and not fit.convergence.converged


def test_it_is_not_trusted_with_two_modes():
    assert sample(two_modes(), QUICK).convergence.approximation == "several_modes"


def test_it_is_not_trusted_where_no_normal_distribution_fits():
    """Draws lie near a parabola, so a normal distribution's distance from it is far too wide."""
    with pm.Model() as model:
        x, y = pm.Normal("x"), pm.Normal("y", 0, 10)
        pm.Normal("seen", pm.Deterministic("distance", y - x**2), 0.2, observed=0.0)
    assert not sample(model, QUICK).convergence.trusted


def test_draws_outside_the_models_support_are_replaced_and_end_the_trust():
    """This posterior is a gamma distribution, whose normal approximation has mass below zero."""
    with pm.Model() as model:
        x = pm.Normal("x", 1, 10)
        pm.Potential("gamma", pm.Deterministic("log_x", pm.math.log(x)) - x)
    fit = sample(model, QUICK)
    assert fit.convergence.approximation == "untestable"
    assert np.isfinite(fit.posterior["log_x"]).all() and np.isfinite(fit.groups["sample_stats"]["lp"]).all()
    np.testing.assert_allclose(fit.posterior["log_x"], np.log(fit.posterior["x"]))


def test_redrawing_truncates_the_approximation_where_a_variable_overflows():
    def draw(*shape):
        return rng.standard_normal((*shape, 1))

    rng = np.random.default_rng(1)
    points, (values, _), redrawn = finite_draws(
        draw, lambda x: [np.where(x > 0, x, np.inf), np.zeros(x.shape[:-1])], 2, 2000
    )
    assert redrawn and (points == values).all()
    assert points.mean() == pytest.approx(np.sqrt(2 / np.pi), abs=0.04)
    with pytest.raises(InputError, match="without --quick"):
        finite_draws(draw, lambda x: [np.where(x[..., 0] > 3, 0, np.nan)], 2, 50)


def test_data_almost_without_noise_give_a_report_that_distrusts_the_approximation(tmp_path):
    spec = Path(__file__).parents[1] / "runs" / "fleet_name_with_slash" / "assessment.toml"
    small = {"management": {"runs": 200, "closed_loop": {"replicates": 0}}, "vpa": {"bootstrap": 0}}
    result = assess(spec, changes=small, quick=True, seed=2, out=tmp_path / "run")
    assert np.isfinite(result.posterior["ssb"]).all() and np.isfinite(result.advice["bayes"].mean)
    assert "NOT TO BE TRUSTED" in (tmp_path / "run" / "report.html").read_text("utf-8")


@pytest.fixture(scope="module")
def refitter():
    return Refitter(walk_model(), ["seen", "offset"], ["level", "sd"])


def test_a_refit_is_the_posterior_of_its_own_data(refitter):
    seen = np.random.default_rng(9).normal(0, 1.5, len(SEEN)).cumsum()
    refit = refitter.fit({"seen": seen + 3, "offset": 3.0}, np.random.default_rng(1), draws=4000)
    assert refit.usable
    _assert_close(refit.draws, exact_moments(seen))
    again = refitter.fit({}, np.random.default_rng(1), draws=4000)
    _assert_close(again.draws, exact_moments())


def test_a_refit_that_fails_says_so_and_leaves_the_next_one_sound(refitter):
    failed = refitter.fit({"seen": SEEN * np.nan}, np.random.default_rng(1))
    assert not failed.usable
    assert refitter.fit({}, np.random.default_rng(1)).usable
    with pytest.raises(ValueError, match="seen must have the shape"):
        refitter.fit({"seen": SEEN[1:]}, np.random.default_rng(1))


def test_a_quick_run_is_marked_wherever_it_shows(cli, tmp_path):
    done = cli("run", "yellowfin", "--quick", "--draws", 100, "--out", tmp_path / "run")
    assert done.returncode == 0, done.stderr
    record, result = json.loads((tmp_path / "run/run.json").read_text("utf-8")), load(tmp_path / "run")
    assert record["approximate"] is True and record["converged"] is None
    assert result.approximate and result.posterior.attrs["approximate"] == 1
    files = [(tmp_path / "run" / name).read_text("utf-8") for name in ("report.html", "tables/WARNING.txt")]
    assert all("APPROXIMATE" in text and "NOT CONVERGED" not in text for text in (done.stdout, *files))


def test_a_centre_at_which_the_model_fails_is_not_taken(monkeypatch):
    """Draws from a posterior that is far from normal can suggest such a centre."""

    def misled(geometry, approximate, trial):
        return geometry.fixed_linearisation(approximate.coordinates.centre + 1e3)

    monkeypatch.setattr("yearclass.models.sampling.approximation._recentred", misled)
    fit = sample(walk_model(), Sampler())
    _assert_close({name: draws.values for name, draws in fit.posterior.items()}, exact_moments())
