"""PyMC's and ArviZ's everyday calls, on every family's model and its saved posterior."""

from dataclasses import replace
from types import SimpleNamespace

import arviz as az
import numpy as np
import pymc as pm
import pytest
import xarray as xr
from scipy import stats
from small_models import OBSERVED, assert_follows, errors_of_index, evaluated, prior_draws, small
from small_models import uncompiled as uncompiled

from yearclass.data.results import DRAWS
from yearclass.models.sampling.engines import TapeEngine
from yearclass.models.sampling.flat_model import FlatModel, TapeFunction
from yearclass.models.sampling.sampler import sample
from yearclass.models.sampling.tape import kernels
from yearclass.models.variables import own_coordinates
from yearclass.pipelines import build_model
from yearclass.pipelines.netcdf import write_groups
from yearclass.pipelines.steps import fit

QUIET = {"progressbar": False}


@pytest.fixture(scope="module", params=OBSERVED)
def case(request, tmp_path_factory):
    inputs, path = small(request.param), tmp_path_factory.mktemp("pymc") / "posterior.nc"
    groups = fit(inputs.spec, inputs.data).fit.groups
    write_groups(groups, path)
    trace, (index, parameter) = az.from_netcdf(path, engine="h5netcdf"), OBSERVED[request.param]
    few = {name: found.isel(draw=slice(3), missing_dims="ignore") for name, found in groups.items()}
    found = {"trace": trace, "groups": groups, "few": few, "index": index, "parameter": parameter}
    return SimpleNamespace(family=request.param, inputs=inputs, model=build_model(inputs), **found)


def test_the_model_reads_as_its_posterior_does(case):
    draw, model = case.groups["posterior"].isel(chain=1, draw=5), case.model
    assert set(draw) <= set(model.named_vars) and not model.potentials
    for name, value in zip(draw, evaluated(model, [model[name] for name in draw], draw), strict=True):
        assert tuple(model.named_vars_to_dims.get(name, ())) == draw[name].dims
        np.testing.assert_allclose(value, draw[name], rtol=1e-8, atol=1e-10, err_msg=name)


def test_pymcs_log_likelihood_and_log_prior_are_the_saved_ones(case):
    trace, options = case.trace.isel(draw=slice(3)), {"model": case.model, "extend_inferencedata": False}
    for group, compute in (
        ("log_likelihood", pm.compute_log_likelihood),
        ("log_prior", pm.stats.compute_log_prior),
    ):
        found = compute(trace, **options, **QUIET)
        assert len(case.few[group]) > 0
        for name, saved in case.few[group].items():
            np.testing.assert_allclose(found[name], saved, rtol=1e-6, atol=1e-8, err_msg=name)
    stated = case.inputs.priors[case.parameter].frozen().logpdf(case.few["posterior"][case.parameter])
    np.testing.assert_allclose(found[case.parameter], stated, rtol=1e-6, atol=1e-6)


def test_posterior_predictive_draws_scatter_about_the_saved_fit(case):
    trace = case.trace.isel(draw=slice(30))
    predicted = pm.sample_posterior_predictive(trace, case.model, random_seed=1, **QUIET)
    values = predicted["posterior_predictive"].to_dataset()[case.index].values
    assert_follows(errors_of_index(case, values, trace["posterior"].to_dataset()))


def test_the_saved_prior_is_the_models(case):
    saved = case.trace["prior"].to_dataset()
    assert case.parameter in saved
    drawn = pm.sample_prior_predictive(500, model=case.model, var_names=list(saved), random_seed=1)
    for name, values in drawn["prior"].to_dataset().items():
        assert saved[name].dims == values.dims
        ours, theirs = (each.values.reshape(500, -1) for each in (saved[name], values))
        assert stats.ks_2samp(ours, theirs).pvalue.min() > 1e-4, name
    assert az.plot_prior_posterior(case.trace, var_names=[case.parameter]) is not None


def test_predictions_hold_every_cell_of_the_index(case):
    index, posterior = case.groups["predictions"]["index"], case.groups["posterior"]
    assert index.dims == (*DRAWS, "year", "series")
    median, sd = (posterior[f"{case.inputs.family.INDEX}_{part}"].values for part in ("fit", "fit_sd"))
    assert_follows(np.log(index.values.reshape(median.shape) / median) / sd)


def age_errors(prior, data):
    survivors = (prior["log_n"] - prior["f"] - prior["m"]).isel(age=0).shift(year=1)
    recruits = prior["log_n"].isel(age=0) - np.log(prior["recruitment_a"].isel(regime=0))
    return [
        (prior["log_n"].isel(age=1) - survivors) / prior["survival_sd"],
        recruits / prior["recruitment_sd"],
    ]


def surplus_errors(prior, data):
    """Schaefer's step, in the years that follow those far from the model's two guards."""
    p = prior["depletion"]
    ahead = p + prior["r"] * p * (1 - p) - data["catch"] * np.exp(prior["catch_error"]) / prior["K"]
    expected = ahead.where((p < 1) & (ahead > 0.05)).shift(year=1)
    return [np.log(p / expected) / prior["process_sd"], prior["catch_error"] / 0.1]


def effort_errors(prior, data):
    """Each recruitment's quantile in what the loss leaves of a log-normal, as a normal score."""
    sd = prior["recruitment_sd"].values[:, None]
    recruits = stats.lognorm(sd, scale=prior["mean_recruitment"].values[:, None] * np.exp(-(sd**2) / 2))
    log_above = recruits.logsf(prior["recruitment"]) - recruits.logsf(data["recruits_lost"])
    enough = recruits.sf(data["recruits_lost"].sel(year=prior["loss_year"]))
    assert float(prior["enough_recruits"].mean()) == pytest.approx(enough.mean(), abs=0.04)
    return [xr.DataArray(stats.norm.isf(np.exp(log_above)))]


def egg_errors(prior, data):
    found = []
    for name in ("production", "f"):
        x = (prior[f"log_{name}"] - np.log(prior[f"{name}_median"])) / prior[f"{name}_sd"]
        rho = prior[f"{name}_persistence"]
        found += [x.isel(year=0) * np.sqrt(1 - rho**2), x - rho * x.shift(year=1)]
    return found


def larval_errors(prior, data):
    return [np.log(prior["error_sd"] / prior["relative_sd"]) / prior["error_month_sd"]]


def test_prior_draws_follow_the_stated_equations(case):
    prior = prior_draws(case.model, 150)
    assert_follows(prior[case.parameter], case.inputs.priors[case.parameter].frozen().cdf)
    assert_follows(errors_of_index(case, prior[case.index].values, prior))
    checks = [age_errors, surplus_errors, effort_errors, egg_errors, larval_errors]
    for errors in dict(zip(OBSERVED, checks, strict=True))[case.family](prior, case.inputs.data):
        assert_follows(errors.values[errors.notnull().values])


def test_prior_sensitivity_grows_with_the_priors_weight(case):
    def sensitivity(weight):
        trace = case.trace.copy()
        for name, values in case.groups["log_prior"].items():
            trace["log_prior"][name] = weight * values
        sensitivity = az.psense(trace, var_names=[case.parameter])
        return float(sensitivity if isinstance(sensitivity, xr.DataArray) else sensitivity[case.parameter])

    assert 0 < sensitivity(1) < sensitivity(3)


def test_the_diagram_leads_from_the_fit_to_the_observations(case):
    source = pm.model_to_graphviz(case.model).source
    assert all(name in source for name in case.inputs.family.MONITORED)
    assert f"-> {case.index}\n" in source and f"{case.parameter} -> " in source


def test_a_copy_has_the_same_start_and_sampler(case):
    engines = [TapeEngine(model) for model in (case.model, case.model.copy())]
    own, copied = (
        {rv.name: each.flat.start[at] for rv, at in each.flat.positions.items()} for each in engines
    )
    np.testing.assert_equal(copied, own)
    assert engines[0].coordinates.n_hyper == engines[1].coordinates.n_hyper
    if case.family == "surplus":
        assert 10 / (1 + np.exp(-copied["catchability_1_"])) < 0.01


@pytest.mark.parametrize("change", [pm.do, pm.observe])
def test_a_parameter_can_be_set_or_observed(case, change):
    """Either way the other terms are the unchanged model's at that value. Observing adds the prior's."""
    draw = case.groups["posterior"].isel(chain=0, draw=0)
    changed = change(case.model, {case.parameter: draw[case.parameter].values})
    sampled = sum(positions.size for positions in TapeEngine(changed).flat.positions.values())
    assert sampled == sum(draw[rv.name].size for rv in case.model.free_RVs) - 1
    trace = xr.DataTree.from_dict({"posterior": draw.drop_vars(case.parameter).expand_dims(DRAWS)})
    found = pm.compute_log_likelihood(trace, model=changed, extend_inferencedata=False, **QUIET)
    saved = case.few["log_likelihood"].merge(case.few["log_prior"]).isel(chain=[0], draw=[0])
    assert (case.parameter in found) == (change is pm.observe)
    for name in found:
        np.testing.assert_allclose(found[name], saved[name], rtol=1e-6, atol=1e-6)


# For each effect, a variable or a state's density, and the parameter whose change would do the same to that.
# Without a parameter it is the variable itself that grows.
EFFECTS = {
    "age": [
        ("recruitment", "log_n", "recruitment_a"),
        ("mortality", "m", None),
        ("catchability", "index_fit", None),
    ],
    "surplus": [("production", "log_depletion", "r"), ("catchability", "index_fit", None)],
    "effort": [
        ("recruitment", "log_recruitment", "mean_recruitment"),
        ("mortality", "caught", "natural_mortality"),
        ("catchability", "cpue_fit", "catchability"),
    ],
    "eggs": [("production", "log_production", "production_median"), ("catchability", "eggs_fit", None)],
    "larvae": [("supply", "supply_fit", None)],
}


def test_each_effect_is_added_on_the_log_scale(case):
    draw = case.groups["posterior"].isel(chain=0, draw=0)

    def value(model, name, at):
        found = model["catch"] / model["abundance"] if name == "caught" else model[name]
        return evaluated(model, pm.logp(found, at[name].values) if found in model.free_RVs else found, at)

    assert {name for name in case.model.named_vars if name.endswith("_effect")} == {
        f"{effect}_effect" for effect, _, _ in EFFECTS[case.family]
    }
    for effect, name, parameter in EFFECTS[case.family]:
        changed = pm.do(case.model, {f"{effect}_effect": case.model[f"{effect}_effect"].eval() + np.log(1.5)})
        if parameter:
            expected = value(case.model, name, draw.assign({parameter: 1.5 * draw[parameter]}))
        else:
            expected = 1.5 * draw[name].values
        np.testing.assert_allclose(value(changed, name, draw), expected, rtol=1e-6, err_msg=effect)


def test_a_covariate_of_the_index_is_recovered(case):
    inputs, name = case.inputs, case.inputs.family.INDEX
    effect = "supply_effect" if case.family == "larvae" else "catchability_effect"
    covariate = xr.ones_like(inputs.data[name]) * (inputs.data["year"] % 2 - 0.5)
    if case.family == "effort":
        covariate = covariate / 2  # Catchability kills fish too, which these data do not show.
    data = inputs.data.assign({name: inputs.data[name] * np.exp(2 * covariate)})
    with build_model(replace(inputs, data=data)) as model:
        term = pm.Normal("slope_of_covariate", 0, 2) * covariate.values
    posterior = fit(inputs.spec, data, model=pm.do(model, {effect: term})).posterior
    slope = posterior["slope_of_covariate"]
    assert abs(slope.mean() - 2) < 3 * slope.std() < 1.5
    np.testing.assert_allclose(posterior[effect], slope * covariate)


def test_our_sampler_can_judge_a_whole_model_whose_first_recruits_have_no_parents():
    inputs = small("age", recruitment={"curve": "beverton_holt"})
    found = sample(build_model(inputs), inputs.spec.sampler)
    assert found.posterior["recruitment_residual"].isel(year=0).isnull().all()
    rhat = found.diagnostics.set_index("quantity")["rhat"]
    assert "recruitment_residual[1991]" in rhat and np.isfinite(rhat).all()


def test_the_egg_models_own_coordinates_give_way_to_a_term_that_depends_on_the_stock():
    """Their Jacobian would be wrong there. The density must then be PyMC's own, in PyMC's coordinates."""
    model = build_model(small("eggs"))
    assert len(own_coordinates(model.copy())[0]) == 4
    changed = pm.do(model, {"catchability_effect": -0.2 * pm.math.log(model["biomass"] / 5e5)})
    flat = FlatModel(changed)
    point = {changed.rvs_to_values[rv].name: flat.start[at] for rv, at in flat.positions.items()}
    (density,) = TapeFunction(kernels.pack(flat.density.arrays()), [()])(flat.start)
    assert density == pytest.approx(changed.compile_logp()(point))
