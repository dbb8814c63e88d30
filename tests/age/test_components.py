"""Every component is the same process in the fit, the simulator, the projection and the closed loop."""

from dataclasses import replace
from itertools import pairwise

import numpy as np
import pandas as pd
import pymc as pm
import pytensor
import pytest
from advice.stocks import codes, path, simulated, with_posterior
from environment.worlds import YEARS, M, persistent, series, world
from scipy import stats

from yearclass.data.age.dataset import AgeDataset
from yearclass.data.spec.priors import fixed
from yearclass.models.age.components import COMPONENTS
from yearclass.models.age.components.anomalies import SurvivalAnomaly
from yearclass.models.age.components.growth import Growth
from yearclass.models.age.simulation import simulate
from yearclass.models.builder import ModelBuilder
from yearclass.models.management.age.components import ComponentDraws
from yearclass.models.management.age.estimate import MethodEstimate
from yearclass.models.management.age.projection import AgeProjectionSetup
from yearclass.models.management.closed_loop import true_stock_of
from yearclass.models.management.loop import Procedure, manage
from yearclass.models.management.procedures.refit import RefitProcedure
from yearclass.models.management.rules import constant_f
from yearclass.models.variables import is_state
from yearclass.pipelines import build_model, project, read
from yearclass.pipelines.steps import fit
from yearclass.pipelines.studies.evaluation.design import design

# For each component: a value to hold in the future; the sign of what that does to the true biomass; and an
# estimate of a manager who is not told of it, with the sign of what it does to that.
FUTURES = {
    "environment": ([[1.5], [0.0]], 1, "environment", 1),
    "survival_anomaly": ([-0.4], -1, "survival_anomaly", -1),
    "recruitment_anomaly": ([0.7], 1, "recruitment_anomaly", 1),
    "catchability_drift": ([[0.7]], 0, "ssb", 1),
    "catch_multiplier": ([2.0], 0, "f", -1),
    "larval_ratio": ([0.0], 1, "recruitment", 1),
    "releases": ([1e7], 1, "recruitment", 1),
    "recruitment_effect": ([0.7], 1, "recruitment", 1),
    "mortality_effect": ([[0.7]] * 4, -1, "survival_anomaly", -1),
    "catchability_effect": ([[0.7]] * 4, 0, "ssb", 1),
    # This one has no values of its own. What is held is its change in log survival.
    "compensation": (-0.4, -1, "survival_anomaly", -1),
}
WARMTH_EFFECT, YEARS_AHEAD, REPLICATES = 0.6, 4, 1
PYTHON = pytensor.compile.mode.Mode("py", None)


def inputs_with_every_component(**changes):
    rng = np.random.default_rng(1)
    warmth, seals = persistent(rng, 0.5, YEARS + 1), persistent(rng, 0.5)
    spec, frames, _ = world(rng, WARMTH_EFFECT * warmth[:-1] + rng.normal(0, 0.1, YEARS), log_m=0.3 * seals)
    frames |= {
        "warmth": series(warmth, first=1984),
        "seals": series(seals),
        "larvae": series(np.full(YEARS + 1, 100.0), 1984),
        "released": series(np.linspace(0, 2e7, YEARS)),
    }
    spec |= {
        "covariates": {
            "warmth": {"data": "warmth", "lag": 1},
            "seals": {"data": "seals", "affects": "natural_mortality"},
        },
        "larval_fishery": {"catch": "larvae", "weight": 0.001, "survival": 0.1},
        "hatchery": {"released": "released", "survival": {"distribution": "beta", "a": 20, "b": 380}},
        "stock": {"plus_group": False, "compensation": True},
        "errors": {"catch_scaling": [[1995, 1997]]},
        "sampler": {"quick": True, "draws": 20, "chains": 2},
    }
    spec["management"] |= {"runs": 20, "draws": 20, "years": 8, "target": "spr"}
    return read(spec, frames=frames, changes=changes)


@pytest.fixture(scope="module")
def result():
    inputs = inputs_with_every_component()
    result = fit(inputs.spec, inputs.data)
    posterior = result.posterior
    # A user's terms are in the posterior only if they are not zero.
    for name, like in (("recruitment", "ssb"), ("mortality", "m"), ("catchability", "index_fit")):
        posterior[f"{name}_effect"] = 0 * posterior[like] + 1e-9
    return result


class ClosedLoop:
    """One replicate, fished at a constant F, and a Bayesian manager who refits it after some years."""

    def __init__(self, result):
        self.result = result
        settings = {"procedures": ["bayes"], "replicates": 2}
        self.evaluation = design(result, settings, {}, {}).evaluation_setup
        self.cycle, self.assessor = self.evaluation.sources[0].cycle, self.evaluation._assessor(0, "bayes")
        self.manager = RefitProcedure(
            self.cycle, 1.0, self.assessor.setup, lambda *_: self._latest_fit, constant_f(1.0)
        )
        self.years, self.records = self.future()
        self.fit = self.refit(self.records)

    def future(self):
        """Project the posterior anew, and return the fished years and the records before the last."""
        estimate = MethodEstimate("bayes", self.result.spec, self.result.data, self.result.posterior)
        setup = replace(AgeProjectionSetup.of(estimate), _references=self.assessor.setup._references)
        truth = true_stock_of(setup.replicates(REPLICATES), np.arange(REPLICATES), 0)
        rates = dict.fromkeys(truth.years, np.full(REPLICATES, 0.3))
        scenario = replace(self.cycle.scenario(truth, 0.8, Procedure()), imposed_rates=rates)
        years = list(manage(truth.replicates.stock, truth.replicates.plan, scenario))[: YEARS_AHEAD + 2]
        records = self.evaluation.monitoring(truth, 0).observe(years[-1].stock, years[:-1])
        return years, replace(records, quotas=dict.fromkeys(records.quotas))

    def refit(self, records):
        return self.assessor.by_approximation([np.random.default_rng(0)])(records, 0)

    def quota(self, records, fitted):
        self._latest_fit = fitted
        return self.manager.quota(records).item()


@pytest.fixture(scope="module")
def loop(result):
    return ClosedLoop(result)


def check_that_paths_score_as_the_density_says(component, estimate):
    """A path is made from standard normal numbers, so its density is theirs over the Jacobian."""
    rho, sd = 0.6, 0.3
    priors = {key: fixed(rho if "_rho" in key else sd) for key in component.default_priors()}
    data = component.data
    with pm.Model(coords={"year": data.years, "age": data.ages, "series": data.series}) as model:
        component.in_model(ModelBuilder(priors))
    (states,) = filter(is_state, model.free_RVs)
    shape = states.owner.op.start.shape
    parameters = {name: np.full(shape[1:], rho if "_rho" in name else sd) for name in component.parameters}
    normal = np.random.default_rng(0).standard_normal(shape)
    simulated_path = component.draw_path(parameters, np.random.default_rng(0))
    # The projection takes over from the simulator after ten years.
    draws = replace(
        ComponentDraws.of(component, estimate),
        parameters={name: values[..., None] for name, values in parameters.items()},
        last=simulated_path[9][..., None],
        assumed=np.full((1, 1), np.nan),
    )
    projected = np.concatenate([simulated_path[:9], draws.simulated_path(normal[10:, ..., None])[..., 0]])
    expected = (
        stats.norm.logpdf(normal).sum() - normal.size * np.log(sd) + normal[0].size * np.log(1 - rho**2) / 2
    )
    for values in (simulated_path, projected):
        score = pm.logp(states, component.to_states(values), warn_rvs=False).sum().eval(mode=PYTHON)
        assert score == pytest.approx(expected)


def direction(changed, usual):
    """1 or -1 for a change of over 5% of the larger value, 0 for none, and otherwise NaN."""
    change = (changed - usual) / max(abs(changed), abs(usual))
    return 0 if abs(change) < 1e-9 else np.sign(change) if abs(change) > 0.05 else np.nan


# Growth is no part of the PyMC model, and is followed to the refitted manager in advice/test_growth.py.
@pytest.mark.parametrize("kind", [kind for kind in COMPONENTS if not issubclass(kind, Growth)])
def test_a_component_scores_its_paths_and_reaches_the_projection_and_the_refit(
    kind, result, loop, monkeypatch
):
    component = kind(result.spec, AgeDataset(result.data))
    assert component.is_used
    if component.process(dict.fromkeys(component.parameters, 0.5)):
        check_that_paths_score_as_the_density_says(component, loop.assessor.setup.estimate)

    value, on_biomass, estimated, on_estimate = FUTURES[kind.name]
    monkeypatch.setattr(
        kind,
        "density_dependence" if kind.is_density_dependent else "assumed_values",
        lambda *_: np.array([value]),
    )
    years, records = loop.future()
    assert direction(*(each[-1].outcome["biomass"].item() for each in (years, loop.years))) == on_biomass
    fits = loop.refit(records), loop.fit
    assert direction(*(fitted[estimated][:, -2:].mean() for fitted in fits)) == on_estimate

    if kind.name in component.refit_names and not kind.is_density_dependent:
        # With the fish as they were, the refitted component and its measurements move the quota too.
        only_this = {**loop.fit, **{name: fits[0][name] for name in component.refit_names}}
        assert direction(loop.quota(records, only_this), loop.quota(loop.records, loop.fit)) == on_biomass


def test_the_refit_sees_the_new_values_of_the_covariates(loop):
    last_year = int(loop.records.shared["year"][-1])
    true_values = [year.stock.noise[year.stock.year].values["environment"][:, 0] for year in loop.years]
    new_years = last_year - loop.years[0].stock.year + 1
    assert new_years >= 3
    np.testing.assert_allclose(
        loop.fit["environment"].mean(axis=0)[-new_years:], true_values[:new_years], atol=0.05
    )
    # Warmth acts a year after it is measured, so next year's is known too. The seals' is not.
    next_year = loop.records.values["covariate_values"][0, -1]
    np.testing.assert_allclose(next_year, [true_values[new_years][0], np.nan])
    assert np.mean(loop.fit["covariate_effect"][:, 0]) == pytest.approx(WARMTH_EFFECT, abs=0.15)


def test_the_refitted_manager_forecasts_with_the_new_value_and_the_refitted_effect(loop):
    def quota(warmth, effect):
        values = loop.records.values["covariate_values"].copy()
        values[0, -1, 0] = warmth
        records = replace(loop.records, values={**loop.records.values, "covariate_values": values})
        effects = np.tile([effect, 0.0], (len(loop.fit["ssb"]), 1))
        fitted = {**loop.fit, "covariate_effect": effects, "environment_rho": 0 * effects}
        return loop.quota(records, fitted)

    # The quota is linear in the size of that year class, which is proportional to exp(effect x warmth).
    none, once, twice = (quota(warmth, 0.4) for warmth in (0.0, 1.0, 2.0))
    assert (twice - none) / (once - none) == pytest.approx(np.expm1(0.8) / np.expm1(0.4), rel=1e-6)


def test_the_refitted_manager_forecasts_with_the_releases_and_their_refitted_survival(result, loop):
    released = result.data["releases"]
    known = loop.records.shared["releases"].values
    np.testing.assert_allclose(known, [*released, *[released[-3:].mean()] * (len(known) - YEARS)])

    def quota(survival):
        return loop.quota(
            loop.records, {**loop.fit, "release_survival": np.full(len(loop.fit["ssb"]), survival)}
        )

    # The quota is linear in the hatchery recruits of the years that are forecast.
    none, once, twice = (quota(survival) for survival in (0.0, 0.05, 0.1))
    assert once > 1.005 * none
    assert twice - once == pytest.approx(once - none, rel=0.02)


def test_compensation_acts_on_the_projected_survivors_as_its_equation_says(result, loop):
    strength = loop.years[0].stock.stock.components["compensation"].parameters["compensation_strength"]
    ssb = [*result.posterior["ssb"].values[0, 0], *(year.outcome["ssb"].item() for year in loop.years)]
    for t, (year, following) in enumerate(pairwise(loop.years), start=YEARS):
        usual = pd.Series(np.log(ssb[:t])).ewm(alpha=0.2, adjust=False).mean().iloc[-1]
        x = -strength * (np.log(ssb[t]) - usual)
        rates, noise = year.stock.annual_rates(year.outcome["rate"]), year.stock.noise[following.stock.year]
        survivors = (year.stock.population.numbers * rates.surviving)[:-1] * noise.survival
        expected = survivors * np.exp(M + x - np.hypot(x, M))
        np.testing.assert_allclose(following.stock.population.numbers[1:], expected)


def test_the_refitted_manager_forecasts_with_the_refitted_compensation(loop):
    def quota(strength, earlier_ssb):
        ssb = loop.fit["ssb"].copy()
        ssb[:, :-1] = earlier_ssb * ssb[:, -1:]
        return loop.quota(
            loop.records, {**loop.fit, "ssb": ssb, "compensation_strength": np.full(len(ssb), strength)}
        )

    assert quota(0.3, earlier_ssb=0.3) < 0.9 * quota(0.0, earlier_ssb=0.3)
    assert quota(0.3, earlier_ssb=3.0) > 1.1 * quota(0.0, earlier_ssb=3.0)


@pytest.mark.parametrize(
    "changes",
    [{}, {"stock": {"plus_group": True, "catch_equation": "baranov"}, "recruitment": {"curve": "ricker"}}],
)
def test_the_fit_and_the_projection_take_the_same_step(result, changes):
    """A stock that is stepped forwards with minute process errors has them as its errors in the fit."""
    inputs, sd = inputs_with_every_component(**changes), 1e-7
    draw = result.posterior.isel(chain=0, draw=0, drop=True).assign(survival_sd=sd, recruitment_sd=sd)
    draw["recruitment_effect"] = draw["recruitment_effect"] * 0
    if changes:
        draw = draw.assign(recruitment_a=("regime", [5e3]), recruitment_b=("regime", [2e-4]))
    _, truth = simulate(inputs.spec, inputs.data, draw, np.random.default_rng(0))
    anomaly = SurvivalAnomaly(inputs.spec, AgeDataset(inputs.data))
    values = {name: variable.values for name, variable in {**draw, **truth}.items()}
    values |= {
        "log_n": np.log(values["numbers"]),
        "survival_anomaly_": anomaly.to_states(values["survival_anomaly"]),
    }
    # The state of the first age is that of the wild recruits.
    hatchery = inputs.data["releases"].values * values["release_survival"]
    values["log_n"][:, 0] = np.log(values["numbers"][:, 0] - hatchery)
    model = build_model(inputs)
    op = model["log_n"].owner.op
    given = [*model.free_RVs, model["f"], model["m"]]
    errors = pytensor.function(
        given,
        op.standardised(model["log_n"], *op.dist_params(model["log_n"].owner))[0],
        mode=PYTHON,
        on_unused_input="ignore",
    )
    z = errors(*(values[variable.name] for variable in given))[1:]
    assert abs(z).max() < 4.5
    assert z.std() == pytest.approx(1, abs=0.2)


def test_a_term_added_to_recruitment_keeps_its_recent_mean_and_is_pointed_out():
    def projected(term):
        result = with_posterior(simulated("mean"), np.ones(2), sd=0.0)
        if term is not None:
            draws = result.estimates["bayes"]
            draws["recruitment_effect"] = 0 * draws["ssb"] + term
        return project(result, {"noise": "none", "betas": [0.0], "extrapolate_curve": True})

    usual, changed = projected(None), projected(np.log([1.0] * 27 + [1.0, 2.0, 6.0]))
    recruits = (path(each, "beta_0", "recruitment", "bayes") for each in (changed, usual))
    assert np.divide(*recruits).loc[2021:].to_numpy() == pytest.approx(3.0)
    assert "added_term_held" in codes(changed)
    assert "added_term_held" not in codes(usual)
