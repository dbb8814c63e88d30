"""Weights and maturity as fitted processes, against closed forms and simulated truths. Nothing is sampled."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from advice.stocks import (
    CURVES,
    KG,
    MATURITY,
    SELECTIVITY,
    YEARS,
    M,
    estimate,
    path,
    points,
    setup_of,
    simulated,
    true_curve,
    with_posterior,
)
from scipy import optimize, stats

from yearclass.data.errors import InputError
from yearclass.models.age import growth_model
from yearclass.models.age.growth_model import COHORT, NOISE, YEAR, fit_table
from yearclass.models.age.simulation import simulate
from yearclass.models.management.procedures import refit
from yearclass.pipelines import project
from yearclass.pipelines.steps import revised
from yearclass.reports.advice.growth import sections

ALL_EFFECTS = ("year", "cohort", "density")
SLOPES = np.array([-0.3, -0.25, -0.2, -0.15, -0.1])
QUICK = {"betas": [], "runs": 10, "closed_loop": {"replicates": 0}}
SETTLED = QUICK | {"noise": "none", "years": 120, "f_ratios": [1.0], "advice_beta": 1.0}


def distance(count):
    return abs(np.subtract.outer(np.arange(count), np.arange(count)))


def covariance(years, sd, rho, age_rho):
    """That of the cells of a table, row by row, as docs/growth.md defines it. `sd` is over (effect, age)."""
    ages = sd.shape[1]
    cohort, by_cell = np.subtract.outer(np.arange(years), np.arange(ages)).ravel(), np.tile(sd, years)
    correlations = (
        np.kron(rho ** distance(years), age_rho ** distance(ages)),
        cohort[:, None] == cohort,
        np.eye(years * ages),
    )
    return sum(np.outer(scale, scale) * each for scale, each in zip(by_cell, correlations, strict=True))


def log_density(numbers, weights):
    log_biomass = np.log(numbers[:, 1:] @ weights[1:])
    return log_biomass - log_biomass.mean()


def stock_with(slopes=SLOPES, noise=0.0, by_age=False, maturity_slope=0.0, **settings):
    """A simulated stock whose weights are a power of its older fish's biomass, or of numbers at age."""
    result = simulated(**settings)
    numbers, f = (result.estimates["vpa"][name].values[0] for name in ("numbers", "f"))
    # The weights that define density are the means of those that follow from it.
    weights = np.tile(KG, (len(YEARS), 1))
    errors = noise * np.random.default_rng(2).standard_normal(weights.shape)
    for _ in range(10):
        density = log_density(numbers[0], weights.mean(axis=0))[:, None]
        x = np.log(numbers[0]) - np.log(numbers[0]).mean(axis=0) if by_age else density
        weights = KG * np.exp(slopes * x + errors)
    result = simulated(**settings, weights=weights)
    if maturity_slope:
        result.data["maturity"].values[:, 1] = 1 / (
            1 + np.exp(-maturity_slope * density[:, 0] - errors[:, 1])
        )
    result.estimates["vpa"] = estimate(result, numbers, f)
    return result


def test_the_kalman_filter_gives_the_density_of_the_multivariate_normal():
    rng, years, ages = np.random.default_rng(0), 12, 3
    table, density, point = rng.normal(size=(years, ages)), rng.normal(size=years), rng.normal(size=(1, 5))
    table[3], table[7, 1] = np.nan, np.nan
    model = growth_model._Standardised(table, density, rng.uniform(0.5, 1.5, (3, ages)))
    sd, rho, age_rho = (values[..., 0] for values in model.natural(point))
    levels = np.kron(np.ones((years, years)), np.eye(ages))
    slopes = np.kron(np.outer(density, density), 0.7**2 * (0.5 + 0.5 * np.eye(ages)))
    seen = np.isfinite(table.ravel())
    whole = (covariance(years, sd, rho, age_rho) + levels + slopes)[seen][:, seen]
    expected = stats.multivariate_normal(cov=whole).logpdf(table.ravel()[seen]) - (point**2).sum() / 2
    assert model.filtered(point).log_posterior[0] == pytest.approx(
        expected + seen.sum() * np.log(2 * np.pi) / 2
    )


def simulated_table(seed, years, sd=(0.1, 0.06, 0.04), rho=0.7, age_rho=0.8):
    rng = np.random.default_rng(seed)
    root = np.linalg.cholesky(covariance(years, np.outer(sd, np.ones(5)), rho, age_rho))
    density = np.sin(np.arange(years) / 4) / 2 + rng.normal(0, 0.2, years)
    density -= density.mean()
    return np.log(KG) + np.outer(density, SLOPES) + (root @ rng.normal(size=len(root))).reshape(
        years, 5
    ), density


def test_the_effects_of_a_long_series_are_recovered():
    fit = fit_table(*simulated_table(0, 200), ALL_EFFECTS, 1000, 0)
    for draws, truth, most_sd in (
        (fit.slope, SLOPES, 0.04),
        (fit.level, np.log(KG), 0.03),
        (fit.sd.mean(axis=1), [0.1, 0.06, 0.04], 0.015),
        (fit.rho, 0.7, 0.07),
        (fit.age_rho, 0.8, 0.07),
    ):
        assert (abs(draws.mean(axis=-1) - truth) < 3 * draws.std(axis=-1)).all()
        assert (draws.std(axis=-1) < most_sd).all()


def test_the_last_state_gives_the_last_row_and_effects_can_be_left_out():
    table, density = simulated_table(1, 30)
    fit = fit_table(table, density, ("year",), 20, 0)
    assert not fit.slope.any()
    assert not fit.sd[COHORT].any()
    np.testing.assert_allclose(fit.level + (fit.sd * fit.state).sum(axis=0), np.tile(table[-1:].T, 20))


def test_the_projected_effects_have_the_covariance_of_the_model():
    process, rng = growth_model.RandomEffects(np.array([0.7]), 1.0, np.array([0.5])), np.random.default_rng(0)
    state, sd, rows = (
        np.zeros((3, 3, 1, 1)),
        np.array([[1.0, 0.8, 0.6], [0.5, 0.7, 0.9], [0.3, 0.4, 0.2]]),
        [],
    )
    for _ in range(15):
        state = process.step(state, rng.standard_normal((3, 3, 1, 40_000)))
        rows.append((sd[..., None] * state[:, :, 0]).sum(axis=0))
    np.testing.assert_allclose(np.cov(np.vstack(rows[-3:])), covariance(3, sd, 0.7, 0.5), atol=0.04)


@pytest.mark.validate
def test_the_intervals_of_slopes_and_forecasts_cover_the_truth():
    rng, slopes, forecasts = np.random.default_rng(0), [], []
    for seed in range(60):
        table, density = simulated_table(seed, 40)
        fit = fit_table(table[:35], density[:35], ALL_EFFECTS, 500, seed)
        process, state = growth_model.RandomEffects(fit.rho, 1.0, fit.age_rho), fit.state[:, :, None]
        for _ in range(5):
            state = process.step(state, rng.standard_normal(state.shape))
        future = fit.level + fit.slope * density[-1] + (fit.sd * state[:, :, 0]).sum(axis=0)
        for covered, draws, truth in ((slopes, fit.slope, SLOPES), (forecasts, future, table[-1])):
            covered.append(abs((draws < truth[:, None]).mean(axis=1) - 0.5) < 0.45)
    print("Coverage of slopes and of forecasts:", np.mean(slopes), np.mean(forecasts))
    assert 0.82 < np.mean(slopes) < 0.97
    assert 0.82 < np.mean(forecasts) < 0.97


def test_frasyrs_form_is_least_squares_at_each_age_with_errors_whose_mean_is_one():
    result = stock_with(noise=0.2, by_age=True, maturity_slope=-1.0)
    numbers, data = result.estimates["vpa"]["numbers"].values[0, 0], result.data
    setup = setup_of(result, vpa={"growth": "frasyr"})
    model = setup.replicates_of(setup.stock, setup.points, 20_000, YEARS[-1] + 1).stock
    now, biology = model.population.numbers, model.annual_rates(np.zeros(1)).biology
    for age in range(5):
        x, y = np.log(numbers[:, age]), np.log(data["stock_weight"].values[:, age])
        line = np.polyfit(x, y, 1)
        sd = np.sqrt(np.mean((y - np.polyval(line, x)) ** 2))
        errors = np.log(biology.stock_weight[age]) - np.polyval(line, np.log(now[age]))
        assert (errors.mean(), errors.std()) == pytest.approx((-(sd**2) / 2, sd), abs=0.005)
    np.testing.assert_allclose(biology.catch_weight, biology.stock_weight)
    maturity = data["maturity"].values[:, 1]
    line = np.polyfit(numbers[:, 1], maturity, 1)
    variance = np.mean((maturity - np.polyval(line, numbers[:, 1])) ** 2)
    expected = np.polyval(line, now[1].mean()) - variance / 2
    assert np.median(biology.maturity[1]) == pytest.approx(expected, abs=0.005)
    assert maturity.min() <= biology.maturity[1].min() < biology.maturity[1].max() <= maturity.max()
    assert (MATURITY[[0, 2, 3, 4]] == biology.maturity[[0, 2, 3, 4]].T).all()


def test_the_target_is_the_closed_form_of_a_power_law():
    """With constant recruitment R, an age has the biomass w N (N / its geometric mean) ** slope."""
    result = stock_with(by_age=True, curve="mean", plus=False)
    settings = QUICK | {"noise": "none", "target": "spr", "proxy_recruitment": "projected"}
    projected = project(result, settings | {"vpa": true_curve("mean")["vpa"] | {"growth": "frasyr"}})
    f = points(projected)["f_target"] * SELECTIVITY / SELECTIVITY.mean()
    numbers = CURVES["mean"][0] * np.exp(-np.append(0, np.cumsum(f + M)[:-1]))
    usual = stats.gmean(result.estimates["vpa"]["numbers"].values[0, 0])
    expected = (numbers * KG * (numbers / usual) ** SLOPES) @ MATURITY / 1000
    assert points(projected)["ssb_target"] == pytest.approx(expected, rel=1e-4)


def test_msy_is_that_of_a_direct_search():
    result, (a, b) = stock_with(by_age=True, plus=False), CURVES["beverton_holt"]
    usual = stats.gmean(result.estimates["vpa"]["numbers"].values[0, 0])

    def catch(apical):
        f = apical * SELECTIVITY
        per_recruit = np.exp(-np.append(0, np.cumsum(f + M)[:-1]))

        def biomass(recruits):
            return recruits * per_recruit * KG * (recruits * per_recruit / usual) ** SLOPES / 1000

        recruits = optimize.brentq(lambda r: a / (1 / (biomass(r) @ MATURITY) + b) - r, 1e3, 1e8)
        return biomass(recruits) @ (f / (f + M) * -np.expm1(-f - M))

    best = optimize.minimize_scalar(lambda apical: -catch(apical), bounds=(0.05, 2))
    vpa = true_curve("beverton_holt")["vpa"] | {"growth": "frasyr"}
    reference = points(project(result, QUICK | {"noise": "none", "target": "msy", "vpa": vpa}))
    assert reference["msy"] == pytest.approx(-best.fun, rel=1e-4)
    assert reference["f_msy"] == pytest.approx(best.x * SELECTIVITY.mean(), rel=2e-3)


@pytest.mark.parametrize(
    ("form", "target", "stock"),
    [
        ("process", "msy", {"maturity_slope": -1.0}),
        ("process", "msy", {"slopes": -SLOPES, "first_age": 0}),
        ("process", "spr", {"curve": "hockey_stick", "f_before": 0.3}),
        ("process", "msy", {"curve": "ricker", "first_age": 0, "maturity": np.array([0.1, 0.5, 1, 1, 1])}),
        ("frasyr", "msy", {"by_age": True, "first_age": 0, "maturity_slope": -1.0}),
        ("frasyr", "spr", {"by_age": True, "first_age": 0, "f_before": 0.3, "equation": "pope"}),
    ],
)
def test_without_noise_the_target_f_leads_to_the_target_ssb(form, target, stock):
    result = stock_with(noise=0.03, **stock)
    settings = SETTLED | {"target": target, "proxy_recruitment": "projected"}
    vpa = true_curve(stock.get("curve", "beverton_holt"))["vpa"]
    projected = project(result, settings | {"vpa": vpa | {"growth": form}})
    reached = path(projected, "f_1.0", "ssb").iloc[-1]
    assert reached == pytest.approx(points(projected)["ssb_target"], rel=1e-3)
    at_recent_weights = setup_of(result, **settings, vpa=vpa).points.ssb_target.item()
    assert reached != pytest.approx(at_recent_weights, rel=0.01)


def test_each_draw_has_its_own_parameters_and_reaches_its_own_target():
    sizes = np.exp(np.linspace(-0.3, 0.3, 10))
    result = with_posterior(stock_with(noise=0.05), sizes, b=1 / sizes)
    setup = setup_of(result, "bayes", **SETTLED, growth="process", target="msy")
    slopes = setup.stock.growth.parameters["slope"][:, 0]
    assert (slopes.std(axis=1) > 0.003).all()
    np.testing.assert_allclose(slopes.mean(axis=1), SLOPES, atol=0.05)
    ssb = setup.replicates(10).paths(setup.advised_scenario)["ssb"]
    np.testing.assert_allclose(ssb[-1], setup.points.ssb_target, rtol=2e-3)


@pytest.mark.parametrize("all_errors", [False, True])
def test_with_noise_the_target_f_leads_to_the_target_on_average(all_errors):
    vpa = {"growth": "frasyr", "recruitment": true_curve("beverton_holt")["vpa"]["recruitment"] | {"sd": 0.8}}
    settings = {"years": 50, "target": "msy", "process_errors_in_targets": all_errors, "advice_beta": 1.0}
    setup = setup_of(stock_with(noise=0.1, by_age=True), **settings, vpa=vpa, ssb_limit=0, ssb_ban=0)
    ssb = setup.replicates(2000).paths(setup.advised_scenario)["ssb"]
    assert ssb[25:].mean() == pytest.approx(setup.points.ssb_target.item(), rel=0.015)


def test_a_heavy_cohort_stays_heavy():
    cohorts = np.random.default_rng(3).normal(0, 0.1, len(YEARS) + 4)
    cohorts[-2] = 0.3
    born = np.subtract.outer(np.arange(len(YEARS)), np.arange(5)) + 4
    errors = np.random.default_rng(4).normal(0, 0.01, born.shape)
    setup = setup_of(simulated(weights=KG * np.exp(cohorts[born] + errors)), growth="process", noise="none")
    weights = setup.replicates(1).stock.annual_rates(np.zeros(1)).biology.stock_weight[:, 0]
    np.testing.assert_allclose(np.log(1000 * weights / KG)[1:], cohorts[:-5:-1], atol=0.05)


def test_it_replaces_the_replay_but_not_given_values():
    result = with_posterior(stock_with(noise=0.05, maturity_slope=-1.0), np.ones(4))
    setup = setup_of(result, "bayes", growth="process", biology_noise=True, maturity=list(MATURITY))
    model = setup.replicates(4).stock
    assert setup.stock.modelled_biology == ["stock_weight", "catch_weight"]
    assert all(
        noise.drift is None or set(noise.drift.values) == {"selectivity"} for noise in model.noise.values()
    )
    assert (model.annual_rates(np.zeros(1)).biology.maturity.T == MATURITY).all()


def test_an_observed_year_updates_only_what_was_unknown():
    growth = setup_of(stock_with(noise=0.05), growth="process").stock.growth
    component, parameters = growth.component, growth.parameters
    stock = setup_of(stock_with(noise=0.05)).stock
    numbers, forecast = stock.last_population.numbers, growth.expected_path(growth.year, growth.last, 2)[-1]
    expected = component.biology_at(stock.biology, numbers, forecast, parameters)
    observed = replace(expected, stock_weight=1.1 * expected.stock_weight)
    state = component.given_observed(forecast, 2, expected, observed, parameters)
    updated = component.biology_at(stock.biology, numbers, state, parameters)
    np.testing.assert_allclose(updated.stock_weight, observed.stock_weight)
    assert (state[COHORT, 2:] == forecast[COHORT, 2:]).all()
    assert (state[[YEAR, NOISE]] > forecast[[YEAR, NOISE]]).all()


def test_the_refitted_manager_forecasts_from_the_new_weights_and_its_own_numbers():
    setup = setup_of(stock_with(noise=0.05), growth="process")
    stock, growth = setup.stock, setup.stock.growth
    records = SimpleNamespace(shared={"year": [YEARS[-1] + 3]})

    def next_weights(weight_ratio, later_abundance):
        fitted = {"numbers": 0.7 * stock.last_population.numbers}
        observed = {"stock_weight": weight_ratio * stock.biology.stock_weight}
        updated = refit._with_new_weights(growth, stock.biology, observed, records, fitted)
        state = updated.expected_path(YEARS[-1] + 3, updated.last, 1)[-1]
        numbers = later_abundance * fitted["numbers"]
        return growth.component.biology_at(stock.biology, numbers, state, growth.parameters).stock_weight[
            :, 0
        ]

    carried_over = next_weights(1.2, 1.0) / next_weights(1.0, 1.0)
    assert ((carried_over > 1) & (carried_over < 1.2)).all()
    np.testing.assert_allclose(next_weights(1.0, 0.8) / next_weights(1.0, 1.0), 0.8**SLOPES, rtol=0.01)


def test_a_simulated_stock_has_new_weights_that_follow_its_own_density():
    result = with_posterior(stock_with(noise=0.02), np.ones(1))
    draw = (
        result.estimates["bayes"]
        .isel(chain=0, draw=0, drop=True)
        .assign(
            catch_sd=("catch_group", [0.1] * 5),
            index_power=("index", [1.0]),
            index_sd=("index_group", [0.1]),
            catchability=("series", [1.0]),
        )
    )
    spec = revised(result.spec, {"management": {"growth": "process"}})
    data, truth = simulate(spec, result.data, draw, np.random.default_rng(0))
    weights, numbers = data["stock_weight"].values, truth["numbers"].values
    assert not np.allclose(weights, result.data["stock_weight"], rtol=0.02, atol=0)
    np.testing.assert_allclose(truth["ssb"], (numbers * weights) @ MATURITY)
    slopes = np.polyfit(log_density(numbers, KG), np.log(weights), 1)[0]
    np.testing.assert_allclose(slopes, SLOPES, atol=0.05)


def test_the_report_shows_the_fit_and_says_what_is_not_modelled():
    projected = project(stock_with(noise=0.03), QUICK | {"growth": "process"})
    slopes = projected.tables["growth"].query("quantity == 'stock_weight' and parameter == 'slope'")
    np.testing.assert_allclose(slopes["median"], SLOPES, atol=0.03)
    (section,) = sections(projected)
    assert "Maturity" in section.blocks[0]
    assert len(section.blocks[1].figure().axes[0].lines) == 10
    switched_off = project(projected, {"growth": None})
    assert switched_off.tables["growth"].empty
    assert sections(switched_off) == []
    (section,) = sections(project(simulated(), QUICK | {"growth": "process"}))
    assert "Stock weight, Catch weight, Maturity" in section.blocks[0]


@pytest.mark.parametrize(
    "settings",
    [
        {"growth": "frasyr"},
        {"growth_effects": ["year"]},
        {"growth_quantities": ["maturity"]},
        {"growth": "process", "vpa": {"growth": "frasyr", "growth_effects": ["year"]}},
    ],
)
def test_settings_that_would_have_no_effect_are_refused(settings):
    with pytest.raises(InputError, match="growth"):
        project(simulated(), settings)
