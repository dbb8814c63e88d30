"""The sampler against closed forms, and its verdict on convergence."""

import arviz as az
import numpy as np
import pandas as pd
import pymc as pm
import pytensor.tensor as pt
import pytest
import xarray as xr
from scipy import stats
from walks import NOISE, SEEN, exact_moments, two_modes, walk_model

from yearclass.data.errors import StartError
from yearclass.data.spec.base import Sampler
from yearclass.models.sampling import nuts
from yearclass.models.sampling.chains import Chains
from yearclass.models.sampling.engines import TapeEngine
from yearclass.models.sampling.sampler import judge, mixing_table, sample
from yearclass.models.sampling.uncompiled import UNCOMPILED, without_compiler


@pytest.fixture(scope="module")
def walk():
    return sample(walk_model(), Sampler(draws=2000))


def _assert_exact(fit):
    assert fit.convergence.converged
    for name, (mean, sd) in exact_moments().items():
        error = sd / np.sqrt(fit.convergence.ess_bulk_min)
        assert (abs(fit.posterior[name].mean(("chain", "draw")) - mean) < 4 * error).all()


def test_state_space_posterior_equals_the_closed_form(walk):
    _assert_exact(walk)


def test_the_same_seed_gives_the_same_draws_on_any_number_of_cores(monkeypatch):
    first, other = (sample(walk_model(), Sampler(seed=seed, draws=60, retries=1)) for seed in (3, 4))
    monkeypatch.setattr("os.cpu_count", lambda: 1)
    again = sample(walk_model(), Sampler(seed=3, draws=60, retries=1))
    for name, group in first.groups.items():
        xr.testing.assert_identical(again.groups[name], group)
    assert not np.isin(other.posterior["sd"], first.posterior["sd"]).any()


def test_chains_that_have_converged_keep_exactly_the_draws_asked_for(walk):
    assert walk.posterior.sizes["draw"] == 2000 and walk.convergence.attempts == 1


def test_a_divergence_restarts_the_chains_and_is_reported_if_it_stays():
    """The density falls to 0 at a wall, which no step is short enough to follow."""
    with pm.Model() as model:
        pm.Potential("wall", pt.switch(pm.Normal("x") > 1, -np.inf, 0.0))
    first, last = (sample(model, Sampler(draws=50, tune=30, retries=retries)) for retries in (0, 2))
    assert (first.convergence.attempts, last.convergence.attempts) == (1, 3)
    statistics = last.groups["sample_stats"]
    assert last.convergence.divergences == statistics["diverging"].sum() > 0
    assert statistics["step_size"].max() <= first.groups["sample_stats"]["step_size"].min() / 4
    assert statistics.sizes["draw"] == 50 and not last.convergence.converged


class _InMemory:
    state = None

    def load(self):
        return self.state

    def save(self, state):
        self.state = {name: np.array(values) for name, values in state.items()}


def _interrupted(checkpoint, settings, stage):
    def progress(current, done):
        if current.startswith(stage) and (done is None if "Check" in stage else (done or 0) > 0.8):
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        sample(walk_model(), settings, progress=progress, checkpoint=checkpoint)


@pytest.mark.parametrize("stage", ["Sampling", "Checking", "Not yet"])
def test_interrupted_chains_resume_and_give_the_same_draws(stage, monkeypatch):
    checkpoint, settings = _InMemory(), Sampler(draws=60, tune=30)
    whole = sample(walk_model(), settings)
    _interrupted(checkpoint, settings, stage)
    monkeypatch.delattr(Chains, "warmed_up")
    resumed = sample(walk_model(), settings, checkpoint=checkpoint)
    for name, group in whole.groups.items():
        xr.testing.assert_identical(resumed.groups[name], group)


@pytest.mark.parametrize(("seen", "seed"), [(SEEN + 0.01, 1), (SEEN, 2)], ids=["data", "settings"])
def test_chains_are_not_resumed_for_another_fit(seen, seed, caplog):
    checkpoint, settings = _InMemory(), {"draws": 60, "tune": 30, "retries": 0}
    _interrupted(checkpoint, Sampler(**settings), "Checking")
    fits = [
        sample(walk_model(seen), Sampler(seed=seed, **settings), checkpoint=c) for c in (checkpoint, None)
    ]
    xr.testing.assert_identical(fits[0].posterior, fits[1].posterior)
    assert "starts afresh" in caplog.text


def test_chains_that_have_not_converged_are_extended():
    short = sample(walk_model(), Sampler(draws=100, retries=0))
    longer = sample(walk_model(), Sampler(draws=100))
    assert not short.convergence.converged
    _assert_exact(longer)
    assert longer.convergence.attempts == 1 and longer.posterior.sizes["draw"] < 1600
    for group in ("posterior", "sample_stats"):
        xr.testing.assert_equal(longer.groups[group].isel(draw=slice(100)), short.groups[group])


def test_long_chains_are_thinned_and_the_verdict_is_that_of_the_draws_returned(monkeypatch):
    """The two modes never mix, so the chains grow to their limit of 4 times 300 draws."""
    settings = Sampler(draws=300, retries=1)
    thinned = sample(two_modes(), settings, monitored=["sd"])
    monkeypatch.setattr("yearclass.models.sampling.chains.thinned_length", lambda settings: 1200)
    whole = sample(two_modes(), settings, monitored=["sd"])
    xr.testing.assert_equal(
        thinned.posterior.drop_vars("draw"),
        whole.posterior.isel(draw=np.arange(500) * 12 // 5).drop_vars("draw"),
    )
    assert all(group.sizes.get("draw", 500) == 500 for group in thinned.groups.values())
    statistics = thinned.groups["sample_stats"]
    assert statistics.attrs["draws_before_thinning"] == 1200
    assert statistics["n_steps"].sum() == whole.groups["sample_stats"]["n_steps"].sum()
    assert thinned.convergence.rhat_max == pytest.approx(float(az.rhat(thinned.posterior)["effect"]))


def test_a_divergence_in_a_draw_that_thinning_leaves_out_is_reported():
    statistics = np.zeros((4, 1000, len(nuts.STATISTICS)))
    statistics[2, 7, nuts.STATISTICS.index("diverging")] = 1
    chains = Chains(None, [], Sampler(draws=500), None, 0.5, None, None, ((statistics, statistics),))
    assert np.argwhere(chains.statistics()["diverging"].values).tolist() == [[2, 3]]


def test_lp_log_prior_and_constant_data_are_the_models(walk):
    level, sd = walk.posterior["level"].values, walk.posterior["sd"].values
    prior = stats.lognorm.logpdf(sd, 0.7, scale=0.5)
    steps = stats.norm.logpdf(np.diff(level), 0, sd[..., None]).sum(axis=-1) + stats.norm.logpdf(
        level[..., 0], 0, 2
    )
    joint = prior + np.log(sd) + steps + stats.norm.logpdf(SEEN, level, NOISE).sum(axis=-1)
    np.testing.assert_allclose(walk.groups["sample_stats"]["lp"], joint, rtol=1e-6)
    assert list(walk.groups["log_prior"]) == ["sd"]
    np.testing.assert_allclose(walk.groups["log_prior"]["sd"], prior, atol=1e-6)
    assert walk.groups["constant_data"]["offset"] == 0


@pytest.mark.parametrize("seed", range(1, 5))
def test_a_posterior_with_two_modes_is_not_called_converged(seed):
    fit = sample(two_modes(), Sampler(seed=seed, draws=500, retries=1), monitored=["sd"])
    assert not fit.convergence.converged and fit.convergence.worst == "effect"


def test_a_vector_that_the_user_adds_is_judged():
    verdict = sample(two_modes((3,)), Sampler(retries=0), monitored=["sd"]).convergence
    assert not verdict.converged and verdict.worst.startswith("effect[")


@pytest.mark.parametrize(
    ("undefined", "monitored", "converged"),
    [(np.inf, None, True), (np.inf, ["change"], False), (np.median(SEEN[:2]), None, False)],
    ids=["always", "always, but asked for", "in some draws"],
)
def test_only_a_cell_that_no_draw_defines_is_passed_over(undefined, monitored, converged):
    with walk_model() as model:
        level = model["level"]
        first = pt.switch(level[:1] < undefined, np.nan, level[:1])
        pm.Deterministic("change", pt.concatenate([first, pt.diff(level)]), dims="year")
    verdict = sample(model, Sampler(draws=2000, retries=0), monitored=monitored).convergence
    assert verdict.converged is converged
    assert converged or verdict.worst == "change[0]"


def test_saturated_trees_are_counted(walk, monkeypatch):
    monkeypatch.setattr(nuts, "MAX_DEPTH", 1)
    assert sample(walk_model(), Sampler(draws=50, retries=0)).convergence.saturated == 200
    assert walk.convergence.saturated == 0


@pytest.mark.parametrize(
    ("add", "message"),
    [
        (lambda x: pm.LogNormal("tags", x, observed=-1.0), "the log density of tags is"),
        (lambda x: pm.Potential("tags", pt.sqrt(x - x)), "the gradient of the log density of tags is"),
        (lambda x: pm.LogNormal("tags", pt.i0(x), observed=-1.0), "the log density of tags is"),
    ],
    ids=["density", "gradient", "compiled"],
)
def test_a_failed_start_names_the_variable(add, message):
    with walk_model() as model:
        add(model["level"][0] + model["sd"])
    with pytest.raises(StartError, match=message):
        sample(model, Sampler())


def test_a_start_on_an_edge_is_moved_off_it():
    with walk_model() as model:
        pm.Normal("distance", pt.sqrt(pm.Normal("x") ** 2), observed=0.0)
    assert sample(model, Sampler()).convergence.converged


def test_a_student_observation_shapes_the_coordinates():
    """With many degrees of freedom it is normal, and the states' gradient is that of a standard normal."""
    with walk_model() as model:
        pm.StudentT("tags", nu=1e4, mu=model["level"][5], sigma=0.01, observed=SEEN[5])
    coordinates = TapeEngine(model).coordinates
    z = np.r_[0, np.ones(len(SEEN))]
    np.testing.assert_allclose(coordinates.evaluate(z)[1][1:], -1, atol=0.01)


def test_log_likelihood_and_predictions_follow_the_observation_equation(walk):
    level = walk.posterior["level"].values
    np.testing.assert_allclose(walk.groups["log_likelihood"]["seen"], stats.norm.logpdf(SEEN, level, NOISE))
    assert (walk.groups["posterior_predictive"]["seen"].values - level).std() == pytest.approx(
        NOISE, rel=0.02
    )


def test_a_model_that_tapes_cannot_hold_is_compiled_and_gives_the_conjugate_posterior(caplog):
    with pm.Model() as model:
        # The rate comes through unchanged, but tapes have no tangent.
        pm.Poisson("counts", pt.tan(pt.arctan(pm.Gamma("rate", 2.0, 1.0))), observed=[3, 5, 4])
    fit = sample(model, Sampler(draws=600, quick=True))
    assert "Compiling with PyTensor" in caplog.text
    assert fit.groups["log_prior"]["rate"].shape == fit.groups["sample_stats"]["lp"].shape
    assert fit.convergence.converged
    assert float(fit.posterior["rate"].mean()) == pytest.approx(14 / 4, abs=0.1)
    assert fit.groups["log_likelihood"]["counts"].shape == fit.groups["posterior_predictive"]["counts"].shape


@pytest.mark.parametrize(
    ("rhat", "bulk", "tail", "divergences", "converged"),
    [
        (1.01, 400, 400, 0, True),
        (1.011, 400, 400, 0, False),
        (1.0, 399, 400, 0, False),
        (1.0, 400, 399, 0, False),
        (1.0, 400, 400, 1, False),
        (np.nan, 400, 400, 0, False),
    ],
)
def test_definition_of_converged(rhat, bulk, tail, divergences, converged):
    rows = [("good", 1.0, 900, 900), ("tried", rhat, bulk, tail)]
    table = pd.DataFrame(rows, columns=["quantity", "rhat", "ess_bulk", "ess_tail"])
    assert judge(table, divergences).converged is converged


def test_chains_that_disagree_in_one_year_are_found_and_named():
    draws = np.random.default_rng(0).normal(size=(4, 500, 3))
    draws[0, :, 1] += 2
    posterior = xr.Dataset({"ssb": (("chain", "draw", "year"), draws)}, {"year": [2001, 2002, 2003]})
    verdict = judge(mixing_table(posterior), 0)
    assert not verdict.converged
    assert verdict.worst == "ssb[2002]"


@pytest.mark.parametrize("length", [11, 400])
def test_mixing_equals_arvizs(length):
    rng = np.random.default_rng(0)
    draws = rng.normal(size=(4, length, 6))
    for t in range(1, length):
        draws[:, t] += np.array([0, -0.6, 0.5, 0.9, 0.99, 0.3]) * draws[:, t - 1]
    draws[0, :, 2] *= 3
    draws[..., 5] = draws[..., 5].round()
    posterior = xr.Dataset({"x": (("chain", "draw", "k"), draws)})
    table = mixing_table(posterior)
    arvizs = {
        "rhat": az.rhat(posterior),
        "ess_bulk": az.ess(posterior, method="bulk"),
        "ess_tail": az.ess(posterior, method="tail", prob=(0.05, 0.95)),
    }
    for name, expected in arvizs.items():
        np.testing.assert_allclose(table[name], expected["x"], rtol=1e-6)


def test_a_model_that_has_served_for_posterior_predictions_still_samples(walk):
    trace = xr.DataTree.from_dict(
        {"posterior": walk.posterior.isel(draw=[0]), "observed_data": walk.groups["observed_data"]}
    )
    with walk_model() as model, without_compiler():
        pm.sample_posterior_predictive(trace, progressbar=False, compile_kwargs={"mode": UNCOMPILED})
    _assert_exact(sample(model, Sampler()))
