"""The classical forecast against the tables of Wada, Asano and Okada (1995)."""

import numpy as np
import pandas as pd
import pytest

from yearclass.models.classical import wada
from yearclass.models.egg_biomass.forecast import classical_forecast
from yearclass.pipelines import read

TEXT_CONSTANTS = {"egg_unit": 1e12, "eggs_per_female": 150_000, "female_weight": 12}


@pytest.fixture(scope="module")
def example():
    return read("anchovy-forecast")


@pytest.fixture
def printed(published):
    return lambda name: pd.read_csv(published / "wada_1995" / f"{name}.csv", index_col=0)


def test_table_1(example, printed):
    table = wada.biomass_table(example.spec.growth).set_index("total_mortality")
    expected = printed("table1_relative_biomass").pivot(columns="age_years", values="relative_biomass")
    calculated = table.drop(columns="survival").sort_index().to_numpy()
    # Half a unit is the rounding of the print, and 0.3% of the smallest cell.
    assert (abs(calculated - expected.to_numpy()) <= np.maximum(0.001 * expected.to_numpy(), 0.5)).all()
    assert table["survival"].round(2).tolist() == printed("table1_survival")["survival_rate"].tolist()


@pytest.mark.parametrize(
    ("ours", "theirs", "decimals"),
    [
        ("catch", "landings_t", 0),
        ("exploitation_rate", "exploitation_rate", 2),
        ("survival_rate", "survival_rate", 2),
        ("biomass", "biomass_t", 0),
        ("production", "production_t", 0),
        ("forecast_biomass", "forecast_biomass_t", 0),
        ("forecast_production", "forecast_production_t", 0),
        ("status_quo_yield", "forecast_status_quo_yield_t", 0),
        ("forecast_yield", "forecast_yield_t", 0),
    ],
)
def test_table_2_to_the_printed_digit(example, printed, ours, theirs, decimals):
    history = wada.history(example.spec, example.data).loc[:1992, ours]
    np.testing.assert_array_equal(history.round(decimals), printed("table2_forecast")[theirs])


def test_table_3_to_the_printed_digit(example, printed):
    errors = wada.errors(wada.history(example.spec, example.data))
    pd.testing.assert_frame_equal(
        errors.round(1), printed("table3_errors"), check_exact=True, check_index_type=False
    )
    np.testing.assert_array_equal(np.round([errors.mean(), errors.std(ddof=0)], 1), printed("table3_summary"))


def test_the_constants_in_the_text_give_a_smaller_conversion():
    changes = {"stock": {"egg_conversion": None}, "spawning": TEXT_CONSTANTS, "units": {"weight": "g"}}
    spawners = 2 * 1e12 / 150_000 * 12e-6
    ratio = (167_793 + 90_221 + 10_035 + 869) / (90_221 + 10_035 + 869)
    conversion = wada.egg_conversion(read("anchovy-forecast", changes=changes).spec)
    assert conversion == pytest.approx(spawners * ratio, rel=1e-3)


def test_constants_that_are_not_stated_come_from_the_growth_curve_and_the_data():
    changes = {"stock": {"survival": None, "mean_exploitation": None}, "data": {"years": [1978, 1991]}}
    inputs = read("anchovy-forecast", changes=changes | {"forecast": {"scored_years": 0}})
    constants = wada.constants(inputs.spec, inputs.data)
    assert (round(constants.survival, 2), round(constants.mean_exploitation, 2)) == (0.38, 0.08)


def test_two_years_ahead_from_the_printed_values(example, printed):
    """Cut at 1991, the first year is the paper's row for 1992, and the second repeats equation 3."""
    forecast = classical_forecast(example.spec, example.data.sel(year=slice(1991))).isel(chain=0, draw=0)
    table = printed("table2_forecast")
    biomass, production = table.loc[1992, ["forecast_biomass_t", "forecast_production_t"]]
    rates = table["landings_t"] / table["biomass_t"]
    for name, rate in {
        "status_quo_yield": rates[1991],
        "yield": rates.loc[1989:1991].mean(),
        "target_catch": 0.08,
    }.items():
        expected = [rate * biomass, rate * ((0.46 - rate) * biomass + production)]
        np.testing.assert_allclose(forecast[name], expected, rtol=1e-5)
