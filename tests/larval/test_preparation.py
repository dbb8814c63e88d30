import runpy

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from yearclass.data.errors import InputError
from yearclass.data.spec.loading import EXAMPLES
from yearclass.models.classical.larval_supply import egg_correlations
from yearclass.pipelines import read


def put(table, year, months, column, values):
    table.loc[(table["year"] == year) & table["month"].isin(months), column] = values


def bay_eggs(inputs, year, month):
    return float(inputs.data["eggs"].sel(year=year, month=month, area="bay"))


def test_eggs_are_those_of_the_month_and_the_two_before(tables, given):
    put(tables["eggs"], 2003, [2, 3, 4, 5, 6], "bay", [1, 10, 100, 1000, 10000])
    assert bay_eggs(given(), 2003, 5) == 1110
    assert bay_eggs(given({"egg_months": 1}), 2003, 5) == 1000


def test_sums_reach_into_the_year_before(tables, given):
    put(tables["eggs"], 2002, [12], "bay", 7)
    put(tables["eggs"], 2003, [1, 2, 3, 4], "bay", 100)
    inputs = given({"egg_months": 5})
    assert bay_eggs(inputs, 2003, 4) == 407
    assert inputs.data["catches_without_eggs"].values.tolist() == [1] + [0] * 11


def test_a_missed_survey_is_the_geometric_mean_in_season_and_zero_out_of_it(tables, given):
    put(tables["eggs"], 2003, [3, 4, 5], "bay", [4, np.nan, 100])
    assert bay_eggs(given(), 2003, 5) == pytest.approx(124)
    assert bay_eggs(given({"no_spawning": {"bay": [4]}}), 2003, 5) == 104
    assert int(given().data["surveys_filled"].sum()) == 1


def test_two_missed_surveys_running_leave_the_catches_out(tables, given):
    put(tables["eggs"], 2003, [5, 6], "bay", np.nan)
    inputs = given()
    assert inputs.data["supply"].sel(year=2003).isnull().values.tolist() == [False, True, True]
    assert "unknown: 2 catches" in " ".join(inputs.family.describe(inputs.spec, inputs.data))


def test_the_offset_is_in_the_unit_of_the_catches(tables, given):
    put(tables["catch"], 2001, [4], "catch", 2500)
    assert given({"offset": 500}, units={"biomass": "kg"}).data["supply"][0, 0] == pytest.approx(3)


def test_long_and_wide_tables_give_the_same_data(tables, given):
    expected = given().data
    tables["eggs"] = tables["eggs"].melt(["year", "month"], var_name="area", value_name="eggs")
    tables["catch"] = tables["catch"].pivot(index="year", columns="month", values="catch").reset_index()
    assert given().data.equals(expected)


def test_correlations_are_pearsons_of_log_eggs(given):
    data = given().data
    expected = stats.pearsonr(*np.log(data["eggs"].sel(month=5).values.T))
    correlations = egg_correlations(data).set_index("month").loc[5]
    assert (correlations["correlation"], correlations["p_value"]) == pytest.approx(tuple(expected))


@pytest.mark.parametrize(
    ("table", "column", "value", "message"),
    [
        ("catch", "catch", 0, "no logarithm"),
        ("catch", "catch", -9, "negative"),
        ("eggs", "bay", -1, "negative"),
    ],
)
def test_a_bad_cell_is_named(tables, given, table, column, value, message):
    put(tables[table], 2004, [5], column, value)
    with pytest.raises(InputError, match=f"year 2004, month 5.*{message}"):
        given()


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"data": {"areas": ["cost"]}}, "Did you mean 'coast'"),
        ({"data": {"no_spawning": {"by": [1]}}}, "no area 'by'"),
        ({"data": {"years": [2001, 2005]}}, "month 4, 5, 6: fewer than 7 years"),
        ({"data": {"years": [1950, 1960]}}, "no catch"),
        ({"data": {"months": [4, 9]}}, "month 9: fewer than 7 years"),
        ({"supply": {"seasons": {"summer": [6, 7]}}}, "not fitted"),
        ({"supply": {"seasons": {"all": [4, 5]}}}, "use that name"),
        ({"priors": {"slope": {"distribution": "fixed", "value": 1}}}, "no parameter"),
    ],
)
def test_bad_settings_are_refused(given, keys, message):
    with pytest.raises(InputError, match=message):
        given(**keys)


def test_an_area_without_eggs_is_refused(tables, given):
    tables["eggs"]["bay"] = 0.0
    with pytest.raises(InputError, match=r"area bay.*no eggs"):
        given()


def test_annual_catches_do_not_take_monthly_eggs(tables, given):
    tables["catch"] = tables["catch"].groupby("year")["catch"].sum().reset_index()
    with pytest.raises(InputError, match="both tables by month"):
        given()


@pytest.mark.parametrize("key", [{"months": [4]}, {"egg_months": 2}])
def test_annual_data_take_no_monthly_settings(key):
    with pytest.raises(InputError, match="annual"):
        read("shirasu-annual", changes={"data": key})


def test_the_simulated_example_is_what_its_script_writes(tmp_path):
    runpy.run_path(str(EXAMPLES / "shirasu" / "simulate.py"))["main"](tmp_path)
    for name in ("simulated_catch.csv", "simulated_eggs.csv"):
        pd.testing.assert_frame_equal(pd.read_csv(tmp_path / name), pd.read_csv(EXAMPLES / "shirasu" / name))
