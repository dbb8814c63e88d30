"""Reference points and long projections against closed forms."""

import numpy as np
import pytest
from advice import stocks
from advice.stocks import KG, MATURITY, SELECTIVITY, M, path, points, setup_of, simulated, true_curve
from scipy.optimize import brentq, minimize_scalar

from yearclass.models.management.loop import Scenario
from yearclass.models.management.rules import constant_f
from yearclass.pipelines import project


def per_recruit(level, plus=True, equation="baranov", f_before=0.0, maturity=MATURITY):
    """Tonnes of SSB and yield, with the plus group summed fish by fish."""
    ages = np.minimum(np.arange(200 if plus else 5), 4)
    f = level * SELECTIVITY[ages]
    alive = np.exp(-np.cumsum(np.append(0, f + M)))[:-1] * KG[ages] / 1000
    return alive @ (maturity[ages] * np.exp(-f_before * f)), alive @ stocks.caught(f, equation)


def equilibrium(curve, level, **stock):
    (a, b), (ssb, catch) = stocks.CURVES[curve], per_recruit(level, **stock)
    calculated = {
        "beverton_holt": lambda: (a * ssb - 1) / (b * ssb),
        "ricker": lambda: np.log(a * ssb) / (b * ssb),
        "hockey_stick": lambda: a * b,
        "mean": lambda: a,
    }[curve]()
    return calculated * ssb, calculated * catch


@pytest.mark.parametrize("plus", [True, False])
@pytest.mark.parametrize(
    ("curve", "first_age", "others"),
    [
        ("beverton_holt", 0, {"equation": "pope"}),
        ("beverton_holt", 0, {"f_before": 0.4, "maturity": np.array([0.2, 0.6, 1, 1, 1])}),
        ("ricker", 3, {"f_before": 0.3}),
        ("hockey_stick", 1, {"equation": "pope"}),
        ("mean", 2, {}),
    ],
)
def test_without_noise_a_projection_settles_on_the_equilibrium(curve, first_age, others, plus):
    result = simulated(curve, first_age, plus, **others)
    setup = setup_of(result, noise="none", years=250, f_target=list(0.3 * SELECTIVITY), **true_curve(curve))
    paths = setup.replicates(10).paths(Scenario(constant_f(1.0)))
    expected = equilibrium(curve, 0.3, plus=plus, **others)
    assert (paths["ssb"][-1, 0], paths["catch"][-1, 0]) == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize("curve", ["beverton_holt", "ricker"])
def test_without_noise_msy_and_the_lower_levels_are_the_analytic_ones(curve):
    reference = points(project(simulated(curve), {"noise": "none", **true_curve(curve)}))
    best = minimize_scalar(lambda f: -equilibrium(curve, f)[1], bounds=(0.01, 2), method="bounded").x
    ssb, msy = equilibrium(curve, best)
    assert [reference["f_msy"], reference["ssb_msy"], reference["msy"]] == pytest.approx(
        [best * SELECTIVITY.mean(), ssb, msy], rel=1e-3
    )
    for name, share in (("ssb_limit", 0.6), ("ssb_ban", 0.1)):
        level = brentq(lambda f, wanted=share * msy: equilibrium(curve, f)[1] - wanted, best, 9)
        assert reference[name] == pytest.approx(equilibrium(curve, level)[0], rel=1e-3)


def test_per_recruit_levels():
    reference = points(project(simulated()))

    def slope(level):
        return (per_recruit(level + 1e-6)[1] - per_recruit(level)[1]) / 1e-6

    expected = {
        "f_0.1": brentq(lambda f: slope(f) - 0.1 * slope(0), 0, 5),
        "f_max": brentq(slope, 0, 5),
        "f_40_spr": brentq(lambda f: per_recruit(f)[0] / per_recruit(0)[0] - 0.4, 0, 5),
    }
    for name, level in expected.items():
        assert reference[name] == pytest.approx(level * SELECTIVITY.mean(), rel=2e-3)


@pytest.mark.parametrize(("curve", "rho"), [("hockey_stick", 0.0), ("beverton_holt", 0.6)])
def test_stochastic_msy_is_what_a_long_projection_at_fmsy_yields(curve, rho):
    settings = true_curve(curve)
    settings["vpa"]["recruitment"] |= {"sd": 0.6, "rho": rho}
    setup = setup_of(simulated(curve), years=80, **settings)
    runs = setup.replicates(3000)
    low, at_msy, high = (runs.paths(Scenario(constant_f(ratio))) for ratio in (0.85, 1.0, 1.15))
    reference = {name: draws[0] for name, (draws, _) in setup.reference.quantities.items()}
    assert at_msy["catch"][40:].mean() == pytest.approx(reference["msy"], rel=0.02)
    assert at_msy["ssb"][40:].mean() == pytest.approx(reference["ssb_msy"], rel=0.02)
    assert at_msy["catch"][40:].mean() > max(low["catch"][40:].mean(), high["catch"][40:].mean())


def test_a_posterior_projects_its_curve_and_survival_as_medians():
    result = stocks.with_posterior(simulated("mean", plus=False), np.ones(20), sd=0.5, survival_sd=0.3)
    result = project(result, {"runs": 4000})
    mean = 3e6 * np.exp(0.5**2 / 2)
    unfished = mean * np.exp((0.3**2 / 2 - M) * np.arange(5)) @ (KG * MATURITY) / 1000
    assert path(result, "beta_0.0", "recruitment", "bayes", "median").loc[2022:].mean() == pytest.approx(
        3e6, rel=0.01
    )
    assert path(result, "beta_0.0", "ssb", "bayes").loc[2028:].mean() == pytest.approx(unfished, rel=0.015)
    assert points(result, "bayes")["ssb_unfished"] == pytest.approx(unfished)


@pytest.mark.parametrize("curve", ["mean", "random_walk"])
def test_without_a_curve_the_proxy_is_used_and_the_reader_is_told(curve):
    result = project(simulated(curve))
    reference, recruits = points(result), result.estimates["vpa"]["recruitment"].values.ravel()
    mean = recruits.mean() if curve == "mean" else recruits[-10:].mean()
    assert reference["ssb_target"] == pytest.approx(0.4 * per_recruit(0)[0] * mean)
    assert "msy" not in reference
    assert "msy_not_identified" in stocks.codes(result)


def test_a_curve_that_the_data_do_not_show_gives_way():
    flat = simulated("mean")
    flat.spec = flat.spec.model_copy(update={"recruitment": simulated().spec.recruitment})
    attrs = project(flat).arrays["status_vpa"].attrs
    assert (attrs["basis"], attrs["doubt"], attrs["curve"]) == ("spr", "weak", "hockey_stick")
    asked = project(flat, {"target": "msy", "vpa": {"recruitment": {"curve": "beverton_holt"}}})
    assert asked.arrays["status_vpa"].attrs["basis"] == "msy"
    assert "still used, as the specification asks" in asked.notes["advice"][0].en
    assert project(simulated()).notes["advice"] == []


def test_draws_that_cannot_replace_themselves_take_the_proxy():
    slope = np.where(np.arange(20) == 0, 0.01, 1.0)
    setup = setup_of(stocks.with_posterior(simulated(), np.ones(20), a=slope), "bayes")
    reference = {name: draws for name, (draws, _) in setup.reference.quantities.items()}
    assert (setup.reference.basis, setup.reference.without_peak) == ("msy", 0.05)
    assert reference["f_target"][0] == pytest.approx(reference["f_40_spr"][0])
    assert reference["f_target"][1:] == pytest.approx(reference["f_msy"][1:])


def test_doubt_about_msy_never_raises_the_target_f():
    unproductive = stocks.with_posterior(simulated(), np.ones(20), a=np.geomspace(0.11, 0.3, 20), sd=0.1)
    reference = setup_of(unproductive, "bayes").reference
    assert reference.doubt and reference.basis == "msy"
    assert np.median(reference.quantities["f_target"][0]) < np.median(reference.quantities["f_40_spr"][0])


def test_estimated_levels_give_way_to_an_official_one():
    reference = points(project(simulated(), {"ssb_target": 100}))
    assert reference["ssb_ban"] <= reference["ssb_limit"] == reference["ssb_target"] == 100
