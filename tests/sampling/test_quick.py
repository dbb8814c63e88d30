"""The approximate posterior against closed forms, and its verdict on itself."""

import json

import numpy as np
import pymc as pm
import pytest
from walks import SEEN, exact_moments, two_modes, walk_model

from yearclass.data.spec.base import Sampler
from yearclass.models.sampling.refitting import Refitter
from yearclass.models.sampling.sampler import sample
from yearclass.pipelines import load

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


@pytest.fixture(scope="module")
def refitter():
    return Refitter(walk_model(), ["seen", "offset"], ["level", "sd"])


def test_a_refit_is_the_posterior_of_its_own_data(refitter):
    seen = np.random.default_rng(9).normal(0, 1.5, len(SEEN)).cumsum()
    refit = refitter.fit({"seen": seen + 3, "offset": 3.0}, np.random.default_rng(1), draws=4000)
    assert refit.found
    _assert_close(refit.draws, exact_moments(seen))
    again = refitter.fit({}, np.random.default_rng(1), draws=4000, start=refit)
    _assert_close(again.draws, exact_moments())


def test_a_refit_that_fails_says_so_and_leaves_the_next_one_sound(refitter):
    failed = refitter.fit({"seen": SEEN * np.nan}, np.random.default_rng(1))
    assert not failed.found
    assert refitter.fit({}, np.random.default_rng(1), start=failed).found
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
