"""Every method recovers a simulated stock whose assumptions it shares."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from vpa.stocks import FIRST_YEAR, SELECTIVITY, by_year, inputs, point, simulate, survey_index, total_index

from yearclass.models.classical.vpa.methods import build_problem
from yearclass.pipelines.vpa import point_estimate

# Neither ends at the default start, where a search that never moved would pass.
STEADY, RISING = np.full(10, 0.7), np.linspace(0.3, 0.8, 10)
KINDS = [(plus, equation) for plus in (False, True) for equation in ("pope", "baranov")]


def estimate(truth, **given):
    return point_estimate(*inputs(truth, **given))


@pytest.mark.parametrize(("plus_group", "equation"), KINDS)
def test_practical_vpa_recovers_a_steady_stock(plus_group, equation):
    truth = simulate(STEADY, plus_group=plus_group, equation=equation)
    vpa = estimate(truth, vpa={"method": "untuned"})
    assert_allclose(point(vpa, "numbers"), truth.numbers, rtol=1e-6)
    assert_allclose(point(vpa, "f"), truth.f, rtol=1e-6)
    assert_allclose(point(vpa, "ssb"), truth.numbers[:, 1:] @ truth.weights[1:] / 1e3, rtol=1e-6)


@pytest.mark.parametrize("level", [STEADY, RISING])
def test_the_manuals_tuned_vpa_recovers_the_stock(level):
    truth = simulate(level)
    vpa = estimate(truth, total=total_index(truth), vpa={"method": "manual_tuned"})
    assert_allclose(point(vpa, "numbers"), truth.numbers, rtol=1e-6)
    assert vpa["index_q"].item() == pytest.approx(1e-3)


def test_practical_vpa_lags_a_rising_f_unless_told_the_last():
    truth = simulate(RISING)
    assert point(estimate(truth), "f")[-1, -1] < 0.7
    assert point(estimate(truth, vpa={"terminal_f": 0.8}), "f")[-1, -2:] == pytest.approx(0.8)


@pytest.mark.parametrize(
    "settings",
    [
        {"method": "fixed_selectivity", "selectivity": list(SELECTIVITY[:-1])},
        {"method": "updated_selectivity"},
        {"method": "all_ages"},
        {"method": "all_ages", "tuned_ages": [2, 4]},
        {"method": "all_ages", "objective": "least_squares"},
    ],
    ids=str,
)
def test_tuned_methods_recover_a_rising_f(settings):
    truth = simulate(RISING, plus_group=True, equation="baranov")
    vpa = estimate(truth, survey=survey_index(truth), vpa=settings | {"starts": 3})
    assert_allclose(point(vpa, "numbers"), truth.numbers, rtol=1e-4)


def test_power_of_an_index_is_recovered():
    truth = simulate(RISING)
    index = {"total": {"power": "estimated"}}
    vpa = estimate(
        truth, total=total_index(truth) ** 0.6, indices=index, vpa={"method": "updated_selectivity"}
    )
    assert vpa["index_b"].item() == pytest.approx(0.6, rel=1e-4)


@pytest.mark.parametrize(("plus_group", "equation"), KINDS)
def test_oldest_age_takes_its_ratio(plus_group, equation):
    truth = simulate(STEADY, selectivity=(0.2, 0.6, 1, 0.6), plus_group=plus_group, equation=equation)
    vpa = estimate(truth, stock={"oldest_f_ratio": 0.6})
    assert_allclose(point(vpa, "numbers"), truth.numbers, rtol=1e-6)


@pytest.mark.parametrize("equation", ["pope", "baranov"])
@pytest.mark.parametrize("oldest", [(6, 5), (5, 6), (6, 5, 6)], ids=str)
def test_plus_group_that_changes(oldest, equation):
    truth = simulate(np.full(15, 0.5), plus_group=True, equation=equation)
    changes = {str(FIRST_YEAR + 5 * i): age for i, age in enumerate(oldest)}
    pooled = np.repeat([*oldest, oldest[-1]][:3], 5) == 5
    catch, numbers = truth.catch.copy(), truth.numbers.copy()
    for values, above in ((catch, np.nan), (numbers, 0)):
        values[pooled, 5] += values[pooled, 6]
        values[pooled, 6] = above
    vpa = estimate(truth, catch=catch, data={"oldest_age": changes})
    assert_allclose(point(vpa, "numbers"), numbers, rtol=1e-6)


@pytest.mark.parametrize("alpha", [0.0, 0.3])
def test_predation_is_recovered_and_not_invented(alpha):
    predator = 1 + 0.8 * np.sin(np.arange(20) / 2)
    m = 0.8 + alpha * (predator - predator.mean())
    truth = simulate(np.full(20, 0.7), selectivity=(0.3, 0.8, 1, 0.5), m=m[:, None])
    vpa = estimate(
        truth,
        total=truth.numbers.sum(axis=1),
        frames={"predator": by_year(1e6 * predator)},
        predators={"cod": {"data": "predator"}},
        indices={"total": {"absolute": True}},
        data={"natural_mortality": 0.8},
        stock={"oldest_f_ratio": "estimated"},
    )
    assert vpa.attrs == {"method": "predation", "converged": 1}
    assert vpa["predation_alpha"].item() == pytest.approx(alpha, abs=1e-3)
    assert vpa["oldest_f_ratio"].item() == pytest.approx(0.5, abs=5e-3)


@pytest.mark.parametrize("given", [7e5, "mean"])
def test_last_recruitment_is_replaced_and_still_gives_its_catch(given):
    truth = simulate(STEADY)
    vpa = estimate(truth, vpa={"last_recruitment": given})
    expected = np.exp(np.log(truth.numbers[:-1, 0]).mean()) if given == "mean" else given
    assert point(vpa, "recruitment")[-1] == pytest.approx(expected)
    assert_allclose(point(vpa, "catch"), truth.catch @ truth.weights / 1e3)


@pytest.mark.parametrize("power", [1.0, 1.4])
def test_the_default_hides_no_fish_at_ages_that_the_survey_has_left(power):
    truth = simulate(np.full(25, 0.45), selectivity=(0.1, 0.4, 0.8, *[1] * 9), plus_group=True, m=0.2)
    true_ssb, ratios = truth.numbers[-1, 1:] @ truth.weights[1:] / 1e3, []
    for seed in range(4):
        survey = survey_index(truth, 0.35, seed)[:, :4] ** power
        vpa = estimate(truth, survey=survey, data={"natural_mortality": 0.2}, vpa={"starts": 1})
        ratios.append(point(vpa, "ssb")[-1] / true_ssb)
    assert min(ratios) > 1 / 1.5 and max(ratios) < 1.5


@pytest.mark.parametrize(("lead", "oldest"), [(1, 3), (0, 3), (-1, 4)])
def test_the_default_tunes_the_cohorts_of_the_latest_surveys(lead, oldest):
    truth = simulate(np.full(15, 0.5), selectivity=(0.2, 0.6, *[1] * 7))
    given = inputs(truth, catch=truth.catch[:-1], survey=survey_index(truth)[: 14 + lead, :4])
    assert build_problem(*given).spec.vpa.tuned_ages[1] == oldest
