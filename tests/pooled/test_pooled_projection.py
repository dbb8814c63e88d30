"""Reference points and projections of made-up posteriors, against closed forms."""

from dataclasses import replace

import numpy as np
import pytest
import xarray as xr
from scipy import stats

from yearclass.data.errors import InputError
from yearclass.data.results import DRAWS, Result
from yearclass.models.management.rules import Catch
from yearclass.pipelines import read, steps


def with_posterior(example, values, units):
    """A result whose two draws hold these values, in every year for those in `units`."""
    inputs = read(example)
    coords = {"chain": [0], "draw": [0, 1], "year": inputs.data["year"].values}
    posterior = xr.Dataset(
        {k: (DRAWS, np.broadcast_to(v, (1, 2)).astype(float)) for k, v in values.items()}, coords
    )
    for name, unit in units.items():
        posterior[name] = (posterior[name] + 0 * posterior["year"]).assign_attrs(units=unit)
    spec = steps.revised(inputs.spec, {"management": None})
    return Result(spec=spec, data=inputs.data, priors={}, estimates={"bayes": posterior})


def schaefer(**values):
    stock = {"K": 1000, "r": 0.4, "shape": 2, "process_sd": 0, "biomass": 500, "exploitation_rate": 0.2}
    return with_posterior("anchovy-production", stock | values, {"biomass": "t", "exploitation_rate": "1"})


def tuna(example="bigeye", **values):
    stock = {"mean_recruitment": 1e6, "natural_mortality": 0.5, "catchability": 2, "recruitment_sd": 0}
    return with_posterior(
        example, stock | {"abundance": 2e6, "f": 0.3} | values, {"abundance": "fish", "f": "1"}
    )


def advise(result, rules=None, units=None, **management):
    changes = {"management": {"runs": 10, **management}, "units": units or {}}
    result = replace(result, spec=steps.revised(result.spec, changes))
    return steps.Inputs(result.spec, result.data).family.advise(result, rules)


def path(found, scenario, quantity, statistic="mean"):
    rows = found.tables["projection"].query("scenario == @scenario and quantity == @quantity")
    return rows.set_index("year")[statistic]


def test_a_stock_at_msy_stays_there_and_others_settle_at_their_equilibria():
    found = advise(schaefer(), years=150, rates=[0.1], f_ratios=[1.5], current_ratios=[0.25], catches=[64])
    np.testing.assert_allclose(path(found, "beta_1.0", "catch"), 100, rtol=1e-4)
    ends = {
        "beta_0.8": 600,
        "beta_0.0": 1000,
        "rate_0.1": 750,
        "f_1.5": 250,
        "current_0.25": 875,
        "catch_64": 800,
    }
    for scenario, biomass in ends.items():
        assert path(found, scenario, "biomass").iloc[-1] == pytest.approx(biomass, rel=1e-4), scenario
    assert (path(found, "beta_0.0", "catch").loc[2023:] == 0).all()


@pytest.mark.parametrize(("biomass", "rate"), [(400, 0.16), (200, 0.08), (90, 0.0)])
def test_the_rule_ramps_down_between_agreed_levels_in_the_users_unit(biomass, rate):
    steady = schaefer(biomass=biomass, exploitation_rate=0.4 * (1 - biomass / 1000))
    found = advise(steady, limit=0.3, ban=0.1, units={"biomass": "kt"})
    assert path(found, "beta_0.8", "exploitation_rate")[2023] == pytest.approx(rate, abs=1e-5)


def test_interim_catch_comes_before_the_rule():
    found = advise(schaefer(), advice_year=2024, interim_catch={2022: 40})
    np.testing.assert_allclose(path(found, "beta_0.0", "catch").loc[:2024], [40, 0.2 * 560, 0], rtol=1e-4)


def test_a_catch_that_the_stock_cannot_give_is_cut_and_reported():
    found = advise(schaefer(), catches=[5000])
    assert path(found, "catch_5000", "catch")[2023] == pytest.approx(0.95 * 600, rel=1e-4)
    assert path(found, "catch_5000", "p_shortfall")[2023] == 1
    assert "catch_5000" in found.notes["advice"][0].en


def test_process_error_gives_the_lognormal_chance_and_interval():
    found = advise(schaefer(process_sd=0.3), runs=40_000, years=2, limit=400, betas=[])
    expected = stats.lognorm(0.3, scale=500)
    assert path(found, "f_current", "p_above_limit")[2022] == pytest.approx(expected.sf(400), abs=0.01)
    assert path(found, "f_current", "biomass", "lower")[2022] == pytest.approx(expected.ppf(0.05), rel=0.015)


def test_each_run_keeps_its_own_draw_and_the_rule_may_go_by_medians():
    two = schaefer(r=[0.2, 0.6], exploitation_rate=[0.1, 0.3])
    own, median = (advise(two, rule_points=points) for points in ("own", "median"))
    assert path(own, "beta_1.0", "p_overfishing")[2023] == 0
    assert path(median, "beta_1.0", "p_overfishing")[2023] == 0.5
    assert path(median, "f_current", "exploitation_rate", "upper")[2023] == pytest.approx(0.3)
    # The mean catch at β = 0.8 is 80 t, which is over the MSY of 50 t and under that of 150 t.
    assert own.tables["advice"]["p_overfishing"].item() == 0.5


def test_the_highest_beta_that_meets_the_risk():
    # At β = 1 and above, a stock under its target never passes it.
    found = advise(schaefer(biomass=480), betas=[1.2, 1.0, 0.9, 0.5])
    assert found.tables["advice"]["largest_beta"].item() == 0.9


def test_limits_on_the_catch_and_the_risk_to_the_limit_hold_as_with_ages():
    found = advise(schaefer(), min_catch_ratio=0.9, catch_ratio_years=2)
    np.testing.assert_allclose(path(found, "beta_0.2", "catch").loc[:2024], [100, 90, 81], rtol=1e-4)
    assert path(found, "beta_0.2", "exploitation_rate")[2025] == pytest.approx(0.04)
    # From above, β leads down towards 1000 (1 - β / 2) t, so only β = 1 passes a limit of 590 t.
    rich = schaefer(biomass=700, exploitation_rate=0.12)
    advice = advise(rich, limit=590, ban=0, limit_risk=0.1).tables["advice"]
    assert advice["largest_beta"].item() == 0.8


def test_own_rules():
    found = advise(schaefer(), rules={"tenth": lambda now: Catch(0.1 * now.last_catch)})
    np.testing.assert_allclose(path(found, "tenth", "catch").loc[:2024], [100, 10, 1], rtol=1e-4)
    with pytest.raises(InputError, match="already has this name"):
        advise(schaefer(), rules={"f_current": lambda now: 1.0})


def test_constant_effort_and_catch_in_numbers():
    found = advise(tuna(), years=60, efforts=[0.75], catches=[2000])
    assert path(found, "effort_0.75", "catch").iloc[-1] == pytest.approx(1e6 * 1.5 / 2.0)
    # The example counts fish in hundreds. A fifth of the recruits is caught where F is a quarter of M.
    assert path(found, "catch_200000", "f").iloc[-1] == pytest.approx(0.125)
    points = found.tables["reference_points"].set_index("quantity")["median"]
    target = 1e6 / (1 - np.exp(-1))
    names = ["f_target", "catch_target", "abundance_target", "abundance_limit"]
    np.testing.assert_allclose(points[names], [0.5, 5e5, target, target / 2])


def test_future_recruits_have_the_estimated_mean_less_the_preceding_fishery():
    stock = tuna("yellowfin", mean_recruitment=4e6, recruitment_sd=0.5)
    found = advise(stock, runs=100_000, years=1, betas=[])
    expected = 2e6 * np.exp(-0.8) + 4e6 - 25.1 * 28_400
    assert path(found, "f_current", "abundance")[1967] == pytest.approx(expected, rel=0.005)


@pytest.mark.parametrize(
    "management",
    [
        {"risk_year": 2022},
        {"current_years": [2020, 2022]},
        {"interim_catch": {2023: 5}},
        {"limit": 1, "ban": 2},
    ],
)
def test_settings_that_do_not_fit_are_refused(management):
    with pytest.raises(InputError, match="management"):
        advise(schaefer(), **management)
