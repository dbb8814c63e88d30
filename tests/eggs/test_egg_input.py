"""A user's own eggs and landings: units, gaps, and what is refused."""

import numpy as np
import pandas as pd
import pytest

from yearclass.pipelines import InputError, assess, read

FILE = "eggs_and_landings.csv"
UNSCORED = {"forecast": {"scored_years": 0}}


@pytest.fixture
def table(published):
    printed = pd.read_csv(published / "wada_1995" / "table2_forecast.csv", index_col="year")
    return pd.DataFrame(
        {"eggs": printed["egg_production_1e12"], "landings": printed["landings_t"]}, dtype=float
    )


def with_table(table, **changes):
    return read("anchovy-forecast", frames={FILE: table.reset_index()}, changes=changes)


def notes(result):
    return " ".join(note.en for topic in result.notes.values() for note in topic)


def test_units_and_row_order_do_not_change_the_forecast(table):
    other = table.assign(landings=table["landings"] / 1000)[::-1]
    inputs = with_table(other, units={"biomass": "kt"}, stock={"egg_conversion": 0.602933333333})
    status_quo_yield = assess(inputs, bayes=False).estimates["classical"]["status_quo_yield"].sel(year=1992)
    assert status_quo_yield.item() == pytest.approx(170_451, abs=0.5)


def test_a_missing_row_is_a_gap_and_not_a_shift(table):
    result = assess(with_table(table.drop(1986)), bayes=False)
    assert np.isnan(result.data["eggs"].sel(year=1986))
    forecast = result.estimates["classical"]["forecast_biomass"].isel(chain=0, draw=0).to_series()
    assert forecast.loc[1987:1990].isna().all()
    assert forecast[1991] == pytest.approx(1_233_899, abs=0.5)
    assert "No forecast of 1986, 1987, 1988, 1989, 1990 is scored" in notes(result)


@pytest.mark.parametrize("lang", ["en", "ja"])
def test_without_the_last_landings_the_classical_method_says_that_it_has_no_forecast(table, tmp_path, lang):
    table.loc[1992, "landings"] = np.nan
    result = assess(with_table(table, **UNSCORED), bayes=False, out=tmp_path / "run", lang=lang)
    assert "makes no forecast" in notes(result)
    assert "status_quo_yield" not in set(result.tables["forecast"]["quantity"])


def test_negative_production_is_reported(table):
    """The paper meets this at a survival of 0.49."""
    result = assess(with_table(table, stock={"survival": 0.49}), bayes=False)
    assert "negative production in 1988" in notes(result)


@pytest.mark.parametrize(
    ("column", "value", "message"),
    [
        ("eggs", 0, "no stock"),
        ("eggs", -999, "negative"),
        ("landings", -1, "negative"),
        ("eggs", 1e40, "limits"),
    ],
)
def test_impossible_values_are_refused_at_their_cell(table, column, value, message):
    table.loc[1985, column] = value
    with pytest.raises(InputError, match=message) as error:
        with_table(table)
    assert (
        FILE in error.value.file and f"row 9, column {2 + table.columns.get_loc(column)}" in error.value.place
    )


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"stock": {"egg_conversion": None}}, "either stock.egg_conversion"),
        ({"stock": {"survival": None}, "growth": None}, "give stock.survival"),
        ({"stock": {"egg_conversion": 0.6}}, "times the biomass"),
        ({"stock": {"survival": 0.95}}, "grow without end"),
        ({"data": {"years": [1990, 1992]}}, "4 are needed"),
        ({"data": {"years": [2000, 2010]}}, "0 years have both"),
        ({"data": {"landings": {"column": "eggs"}}}, "the same numbers"),
        ({"forecast": {"scored_years": [1980, 1992]}}, "within 1982-1992"),
        ({"forecast": {"window": 20}}, "21 are needed"),
        ({"management": {"target_rate": 8}}, "less than 1"),
        ({"management": {"advice_year": 1990}}, "Choose from 1993"),
        ({"priors": {"f_persistence": {"distribution": "fixed", "value": 1}}}, "no long-run level"),
        ({"priors": {"egg_conversion": {"distribution": "fixed", "value": 0}}}, "cannot be 0"),
    ],
)
def test_settings_that_give_no_model_are_refused(changes, message):
    with pytest.raises(InputError, match=message):
        read("anchovy-forecast", changes=changes)
