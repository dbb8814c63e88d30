"""Invariants of the projection, its rules, and the pairing of draws."""

import numpy as np
import pytest
from advice import stocks
from advice.stocks import KG, MATURITY, SELECTIVITY, M, path, points, setup_of, simulated, with_posterior

from yearclass.models.management.age.variance import SOURCES, split_variance
from yearclass.models.management.loop import Scenario
from yearclass.models.management.rules import Catch, constant_f
from yearclass.pipelines import InputError, project
from yearclass.pipelines.advice import ensemble


@pytest.fixture(scope="module")
def stock():
    return simulated()


@pytest.mark.parametrize("seed", range(15))
def test_invariants_hold_for_random_stocks(seed):
    rng = np.random.default_rng(seed)
    result = simulated(
        curve=[*stocks.CURVES, "random_walk"][seed % 5],
        first_age=int(rng.integers(4)),
        plus=bool(rng.integers(2)),
        equation=str(rng.choice(["pope", "baranov"])),
        f_before=float(rng.choice([0, 0.5])),
        sd=rng.uniform(0.1, 0.9),
        years_without_catch=int(rng.integers(3)),
        seed=seed,
        format=1 + seed % 3 // 2,
    )
    method = "bayes" if seed % 2 else "vpa"
    if method == "bayes":
        with_posterior(result, *rng.lognormal(0, 0.5, (3, 12)), sd=0.8, survival_sd=0.2)
    settings = {"noise": str(rng.choice(["lognormal", "resample", "backward"])), "ssb_ban": 2500}
    setup = setup_of(result, method, catches=[1e3, 1e7], f_ratios=[50], min_catch_ratio=0.9, **settings)
    runs, calendar = setup.replicates(60), setup.calendar
    managed = slice(calendar.advice - calendar.last_catch, None)
    for name, scenario in setup.scenarios(runs).items():
        paths = {key: values[managed] for key, values in runs.paths(scenario).items()}
        assert all(np.isfinite(values).all() and (values >= 0).all() for values in paths.values())
        assert (paths["catch"] <= paths["biomass"]).all()
        if name == "beta_0.0":
            assert not paths["catch"].any()
        elif name.startswith("beta"):
            assert result.spec.data.f_before_spawning or not paths["catch"][paths["ssb"] <= 2500].any()
        elif name == "catch_1000":
            assert paths["catch"][~paths["capped"]] == pytest.approx(1000, rel=1e-8)
            assert (paths["catch"][paths["capped"]] < 1000).all()
        elif name == "catch_10000000":
            assert paths["capped"].all()


def test_each_draw_keeps_its_own_state_and_parameters():
    """Every run must be the projection, worked out here, of one draw alone; also after thinning."""
    size, a, b = np.random.default_rng(1).lognormal(0, 0.4, (3, 40))
    result = with_posterior(simulated(), size, a, b)
    setup = setup_of(result, "bayes", noise="none", draws=10, advice_year=2021, years=11)
    runs = setup.replicates(25)
    ssb = runs.paths(Scenario(constant_f(1.0)))["ssb"]
    assert list(runs.draws) == [*range(10), *range(10), *range(5)]
    for run, kept in enumerate(runs.draws):
        i, draw = 4 * kept, result.estimates["bayes"].isel(chain=0, draw=4 * kept, year=-1)
        alone = (
            setup_of(with_posterior(simulated(), size[[i]], a[i], b[i]), "bayes", noise="none")
            if run < 3
            else None
        )
        level = runs.points.rate[run]
        assert alone is None or level == pytest.approx(alone.reference.points.rate[0])
        numbers, f, expected = draw["numbers"].values, draw["f"].values, [float(draw["ssb"])]
        for _ in range(11):
            left = numbers * np.exp(-f - M)
            born = stocks.recruits("beverton_holt", expected[-1], 4000 * a[i], 1e-3 * b[i])
            numbers, f = np.array([born, *left[:3], left[3] + left[4]]), level * SELECTIVITY
            expected.append(numbers @ (KG * MATURITY) / 1000)
        assert ssb[:, run] == pytest.approx(expected, rel=1e-9)


def test_the_japanese_rule_ramps_between_ban_and_limit(stock):
    ssb = path(project(stock, {"advice_year": 2021}), "beta_1.0", "ssb")[2021]
    for ban, limit, expected in ((0.2, 0.9, 0.8), (0.5, 2.5, 0.2), (1.1, 2.0, 0.0)):
        result = project(stock, {"advice_year": 2021, "ssb_ban": ban * ssb, "ssb_limit": limit * ssb})
        assert path(result, "beta_0.8", "f_over_target")[2021] == pytest.approx(expected)


def test_current_f_is_the_recent_mean_when_nothing_changes(stock):
    recent = float(stock.estimates["vpa"]["fbar"].sel(year=slice(2018, 2020)).mean())
    result = project(stock)
    assert path(result, "f_current", "fbar").loc[2021:].values == pytest.approx(recent)
    assert path(result, "beta_0.0", "fbar")[2021] == pytest.approx(recent)


def test_limits_on_the_change_in_catch_bind_for_their_years_only(stock):
    limits = {"min_catch_ratio": 0.95, "max_catch_ratio": 1.05, "catch_ratio_years": 5, "ssb_ban": 0}
    setup = setup_of(stock, **limits)
    scenarios = setup.scenarios(setup.replicates(20), {"light": constant_f(0.01), "heavy": constant_f(5)})
    for name, bound in (("light", 0.95), ("heavy", 1.05)):
        catch = setup.replicates(20).paths(scenarios[name])["catch"]
        ratios = catch[2:] / catch[1:-1]
        assert ratios[:5] == pytest.approx(bound)
        assert not ((ratios[5] > 0.9) & (ratios[5] < 1.1)).any()


def test_a_fishery_reopens_after_a_ban_despite_an_upper_limit(stock):
    rules = {"pause": lambda now: 0.0 if now.year == 2023 else 0.5}
    result = project(stock, {"min_catch_ratio": 0.9, "max_catch_ratio": 1.1}, rules=rules)
    assert path(result, "pause", "catch")[2023] == 0
    assert path(result, "pause", "f_over_target")[2024] == pytest.approx(0.5)


def test_a_python_rule_may_answer_in_tonnes(stock):
    result = project(stock, {"interim_catch": 500}, rules={"tenth": lambda now: Catch(0.1 * now.biomass)})
    assert path(result, "tenth", "catch")[2021] == pytest.approx(500)
    assert path(result, "tenth", "exploitation").loc[2022:].values == pytest.approx(0.1)
    assert "projection" not in stock.tables


@pytest.mark.parametrize(
    "rules",
    [{"mine": lambda now: -1}, {"mine": lambda now: [1, 2]}, {"mine": 0.5}, {"f_current": lambda now: 1}],
)
def test_a_faulty_rule_is_refused(stock, rules):
    with pytest.raises(InputError, match="the rule"):
        project(stock, rules=rules)


def test_a_catch_beyond_the_stock_is_capped_and_reported(stock):
    result = project(stock, {"catches": [1e6]})
    assert path(result, "catch_1000000", "p_capped")[2022] == 1
    assert stocks.codes(result) == ["catch_capped"]
    assert "catch_1000000" in result.notes["advice"][0].en


@pytest.mark.parametrize("extra", [1, 2])
def test_years_with_an_index_and_no_catch_start_from_the_estimate(extra):
    result = project(simulated(years_without_catch=extra), {"interim_catch": 700})
    for quantity in ("ssb", "recruitment"):
        estimated = result.estimates["vpa"][quantity].sel(year=slice(2020 - extra, 2020)).values.ravel()
        assert path(result, "beta_1.0", quantity).loc[:2020].values == pytest.approx(estimated)
    assert path(result, "beta_1.0", "catch")[2020] == pytest.approx(700)
    assert result.tables["advice"]["year"][0] == 2021


def test_recruits_come_from_the_ssb_of_their_year_of_birth():
    result = project(simulated(first_age=3), {"noise": "none", **stocks.true_curve("beverton_holt")})
    parents = result.estimates["vpa"]["ssb"].sel(year=[2018, 2019, 2020]).values.ravel()
    expected = stocks.recruits("beverton_holt", parents, 4000, 1e-3)
    assert path(result, "beta_1.0", "recruitment").loc[2021:2023].values == pytest.approx(expected)


def test_the_risk_to_the_limit_accumulates_and_bounds_beta(stock):
    settings = {"f_target": list(0.7 * SELECTIVITY), "betas": [1.0, 0.6, 0.2], "risk": 1.0}
    # One run in twenty is under this limit in any one year at β = 1, so more are under it at some time.
    limit = path(project(stock, settings), "beta_1.0", "ssb", column="lower")[2032]
    result = project(stock, settings | {"ssb_limit": limit, "limit_risk": 0.05})
    ever, now = (
        path(result, "beta_1.0", name).loc[2022:] for name in ("p_ever_below_limit", "p_above_limit")
    )
    assert ever.is_monotonic_increasing and ever.iloc[-1] > (1 - now).max()
    safe = [b for b in (1.0, 0.8, 0.6, 0.2) if path(result, f"beta_{b}", "p_ever_below_limit")[2032] <= 0.05]
    assert result.tables["advice"]["largest_beta"][0] == max(safe) < 1


def test_the_seed_alone_decides_the_runs(stock):
    first, again, other = (project(stock, {"seed": seed}).tables["projection"] for seed in (5, 5, 6))
    assert first.equals(again) and not first.equals(other)


def test_steering_by_medians_fishes_all_draws_alike():
    result = with_posterior(simulated(), np.ones(30), a=np.linspace(0.7, 1.5, 30))
    for steering, spread in (("own", True), ("median", False)):
        projected = project(result, {"rule_points": steering, "f_ratios": [1.0]})
        lower, upper = (
            path(projected, "f_1.0", "fbar", "bayes", bound)[2025] for bound in ("lower", "upper")
        )
        assert (upper > 1.01 * lower) == spread
    assert path(projected, "f_1.0", "p_overfishing", "bayes")[2025] == pytest.approx(0.5, abs=0.04)


def test_the_split_recovers_known_variances():
    rng = np.random.default_rng(1)
    state, parameter = rng.standard_normal((2, 4000))
    calm = 2 * state + parameter + 1.5 * rng.standard_normal((1, 10, 4000))
    variances = split_variance(calm + 0.7 * rng.standard_normal(calm.shape), calm, state[:, None])
    assert variances[0] == pytest.approx([4, 1, 2.25, 0.49], rel=0.08)


def test_variance_moves_from_the_state_to_the_parameters():
    size, a = np.random.default_rng(1).lognormal(0, 0.3, (2, 200))
    result = project(with_posterior(simulated("mean"), size, a, sd=0.1), {"years": 25})
    shares = result.tables["forecast_variance"].query("quantity == 'ssb'").set_index("year")[SOURCES]
    assert shares.sum(axis=1).values == pytest.approx(1)
    assert shares.loc[2021, "state"] > 0.99 and shares.loc[2045, "parameters"] > 0.9
    assert not shares["future_survival"].any()


def test_an_ensemble_is_the_weighted_mixture_of_its_runs():
    members = [project(simulated(curve), {"noise": "none"}) for curve in ("beverton_holt", "ricker")]
    pooled = ensemble(members, [3, 1])
    first, second = (path(member, "beta_1.0", "catch") for member in members)
    assert path(pooled, "beta_1.0", "catch", "ensemble").values == pytest.approx(0.75 * first + 0.25 * second)
    assert path(pooled, "beta_1.0", "catch", "ensemble", "median").values == pytest.approx(first.values)
    targets = [points(member)["ssb_target"] for member in members]
    assert points(pooled, "ensemble", "mean")["ssb_target"] == pytest.approx(
        np.average(targets, weights=[3, 1])
    )
    with pytest.raises(InputError, match="weights"):
        ensemble(members, [1, -1])
    with pytest.raises(InputError, match="differ"):
        ensemble([members[0], project(members[1], {"years": 20})], [1, 1])


def test_estimates_that_end_early_or_are_absent_give_no_advice():
    result = simulated()
    result.estimates["vpa"] = result.estimates["vpa"].sel(year=slice(None, 2018))
    assert stocks.codes(project(result)) == ["not_projected"]
    result.estimates.clear()
    assert project(result).tables["projection"].empty


@pytest.mark.parametrize(
    ("settings", "place"),
    [
        ({"beta": 1}, "beta"),
        ({"stock_weight": [1, 2]}, "stock_weight"),
        ({"regime": "low"}, "regime"),
        ({"advice_year": 2019}, "advice_year"),
        ({"years": 1}, "years"),
        ({"risk_year": 2090}, "risk_year"),
        ({"interim_catch": {"2025": 1}}, "interim_catch"),
        ({"biology_years": [1950, 1960]}, "biology_years"),
        ({"residual_years": [1991, 1991]}, "residual_years"),
        ({"predator_biomass": {"seal": 1}}, "predator_biomass.seal"),
        ({"runs": 1_000_000}, "runs"),
        ({"vpa": {"recruitment": {"a": 1, "b": 1}}}, "vpa.recruitment"),
    ],
)
def test_settings_that_do_not_fit_are_refused_by_name(stock, settings, place):
    with pytest.raises(InputError) as refusal:
        project(stock, settings)
    assert refusal.value.place == f"management.{place}"
