"""The age-structured data set: what is joined, filled, pooled and refused."""

import numpy as np
import pandas as pd
import pytest

from yearclass.data.age import describe, notes
from yearclass.data.errors import InputError


def warnings(inputs):
    raised = notes(inputs.spec, inputs.data)
    assert all(note.ja and note.ja != note.en for note in raised)
    return " ".join(note.en for note in raised)


def survey(**keys):
    return {"indices": {"s": {"data": "survey", "follows": "numbers_at_age", **keys}}}


def test_units_become_fish_and_tonnes(stock, catch):
    total = {"data": "total", "absolute": True}
    indices = {"b": {**total, "follows": "ssb"}, "n": {**total, "follows": "numbers"}}
    units = {"numbers": "million", "weight": "g", "biomass": "kt"}
    data = stock({"units": units, "indices": indices, "data": {"landings": "total"}}, total=catch[1]).data
    first = data.sel(year=2000)
    assert first["catch_at_age"][0] == 1250e6
    assert first["stock_weight"][0] == pytest.approx(1e-7)
    assert first["index"].values.tolist() == [1250e3, 1250e6]
    assert first["landings"] == 1250e3
    assert all("units" in variable.attrs for variable in data.values())


def test_older_ages_are_pooled_with_their_weights(stock, catch):
    data = stock({"data": {"oldest_age": 3}}).data
    assert data["age"].values.tolist() == [1, 2, 3]
    np.testing.assert_allclose(data["catch_at_age"].sel(age=3), catch[3] + catch[4])
    np.testing.assert_allclose(
        (data["catch_at_age"] * data["catch_weight"]).sum("age"), catch @ [1, 2, 4, 8] / 1e4
    )


def test_without_a_plus_group_older_ages_are_dropped(stock, catch):
    data = stock({"data": {"oldest_age": 3}, "stock": {"plus_group": False}}).data
    np.testing.assert_allclose(data["catch_at_age"].sel(age=3), catch[3])
    np.testing.assert_allclose(data["stock_weight"].sel(age=3), 0.4e-3)


def test_one_blank_at_the_oldest_age_is_a_missing_catch(stock, catch):
    catch.loc[2004, 4] = np.nan
    assert (stock().data["oldest_age"] == 4).all()


def test_a_plus_sign_sets_the_oldest_age_of_its_year(stock, catch):
    long = catch.stack().rename_axis(["year", "age"]).reset_index(name="n").astype({"age": str})
    long.loc[2, "age"] = "3+"
    assert stock(catch=long.drop(3)).data["oldest_age"].values.tolist() == [3] + [4] * 9
    with pytest.raises(InputError, match="older than that year's plus group"):
        stock(catch=long)


def test_a_value_for_a_plus_age_holds_for_older_ones(stock):
    maturity = pd.DataFrame({"age": ["1", "2+"], "maturity": [0.2, 0.9]})
    assert stock({"data": {"maturity": "m"}}, m=maturity).data["maturity"][0].values.tolist() == [
        0.2,
        0.9,
        0.9,
        0.9,
    ]


def test_gaps_in_biology_are_refused_or_interpolated(stock, catch):
    weight = catch * 0 + np.arange(1, 11)[:, None] * [0.1, 0.2, 0.3, 0.4]
    weight.loc[2003, 2] = np.nan
    with pytest.raises(InputError, match=r"row 5, column 3 \(year 2003, age 2\): no stock_weight"):
        stock({"data": {"stock_weight": "w"}}, w=weight)
    inputs = stock({"data": {"stock_weight": "w", "gaps": "interpolate"}}, w=weight)
    assert inputs.data["stock_weight"].sel(year=2003, age=2) == pytest.approx(0.8e-3)
    assert "gaps in 2003" in warnings(inputs)


def test_a_mistyped_year_of_catches_is_suspected_where_the_weights_lack_it(stock, catch):
    weight = catch * 0 + [0.1, 0.2, 0.3, 0.4]
    with pytest.raises(InputError, match="The catches are for 2000-2003, 2005-2009, 2040: if a year"):
        stock({"data": {"stock_weight": "w"}}, w=weight, catch=catch.rename({2004: 2040}))


def test_a_zero_weight_where_nothing_was_caught_is_a_gap(stock, catch):
    weight = catch * 0 + [0.1, 0.2, 0.3, 0.4]
    weight.loc[2009, 1] = catch.loc[2009, 1] = 0
    data = stock({"data": {"catch_weight": "w"}}, w=weight).data
    assert data["catch_weight"].sel(year=2009, age=1) == pytest.approx(1e-4)


def test_zero_catches(stock, catch):
    catch.loc[2004, 1] = 0
    assert stock().data["catch_at_age"].sel(year=2004, age=1) == 0
    assert "Zero catches (1, at age 1)" in warnings(stock())
    assert stock({"data": {"catch_zeros": "observed"}}).data["catch_at_age"].sel(year=2004, age=1) == 500


def test_a_survey_wider_than_the_stock(stock, catch):
    wide = pd.DataFrame(1.0, range(1998, 2010), range(7))
    inputs = stock(survey(cv=0.3), survey=wide)
    last = inputs.data.sel(year=2009)
    assert last["series"].values.tolist() == ["s age 1", "s age 2", "s age 3", "s age 4+"]
    assert last["index"].values.tolist() == [1, 1, 1, 3]
    assert last["index_log_sd"][-1] == pytest.approx(np.sqrt(np.log(1 + 0.3**2 / 3)))
    assert "age 0 is not in the catches" in warnings(inputs)
    assert "1998-1999 come before the first catch" in warnings(inputs)


def test_an_age_that_a_survey_never_saw_is_no_series(stock, catch):
    assert stock(survey(), survey=catch * [np.nan, 1, 1, 1]).data["first_age"].values.tolist() == [2, 3, 4]


def test_errors_by_year(stock, catch):
    frame = pd.DataFrame({"index": 200.0, "se": np.arange(1, 11) * 10.0}, catch.index)
    index = {"data": {"file": "i", "column": "index"}, "follows": "biomass"}
    index["standard_error"] = {"file": "i", "column": "se"}
    data = stock({"indices": {"i": index}, "data": {"catch_cv": [0.5, 0.1, 0.1, 0.1]}}, i=frame).data
    np.testing.assert_allclose(data["index_log_sd"][:, 0], np.sqrt(np.log1p((frame["se"] / 200) ** 2)))
    assert data["catch_log_sd"][0, 0] == pytest.approx(np.sqrt(np.log(1.25)))
    frame.loc[2005, "se"] = np.nan
    with pytest.raises(InputError, match=r"year 2005.*no error"):
        stock({"indices": {"i": index}}, i=frame)


def test_guesses_and_a_missing_index_are_warned_of(stock):
    text = warnings(stock({"data": {"natural_mortality": "guess", "maturity": "guess"}}))
    assert "Natural mortality is a guess (0.5)" in text
    assert "Maturity is a guess" in text
    assert "the last years are very uncertain" in text


def test_a_clean_stock_has_no_warning(stock, catch):
    landings = catch @ [0.1, 0.2, 0.4, 0.8] / 1e3
    inputs = stock({**survey(timing=0.5), "data": {"landings": "l"}}, survey=catch, l=landings)
    assert warnings(inputs) == ""
    lines = describe(inputs.spec, inputs.data)
    assert lines[0] == "Years 2000-2009, ages 1-4+"
    assert "Catch × weight / landings: median 1, range 1 over 10 years" in lines
    assert "Index s: follows numbers at age; age 1-4+; at 0.5 of the year; 40 values in 2000-2009" in lines


@pytest.mark.parametrize(
    ("changes", "place", "cause"),
    [
        ({"data": {"maturity": [0, 1]}}, "data.maturity", "2 values for the 4 ages"),
        ({"data": {"maturity": [0, 50, 100, 100]}}, "data.maturity", "above 1"),
        ({"data": {"maturity": 0}}, "data.maturity", "no SSB"),
        ({"data": {"natural_mortality": -1}}, "data.natural_mortality", "greater than or equal to 0"),
        ({"data": {"stock_weight": 0}}, "data.stock_weight", "no weight"),
        ({"data": {"stock_weight": 1e300}}, "data.stock_weight", "outside the limits"),
        ({"data": {"catch_at_age": None}}, "data", "either"),
        ({"data": {"years": [2020, 2030]}}, "", "no catch above zero in 2020-2030"),
        ({"data": {"years": [2008, 2009]}}, "", "too few"),
        ({"data": {"oldest_age": 9}}, "data.oldest_age", "does not fit"),
        ({"data": {"oldest_age": {"2005": 3}}}, "data.oldest_age", "nothing of 2000"),
        ({"stock": {"fbar_ages": [2, 9]}}, "stock.fbar_ages", "do not have"),
        ({"units": {"numbers": "thousands"}}, "units.numbers", "Did you mean 'thousand'"),
        ({"sampler": {"draws": 10**9}}, "sampler.draws", "100000"),
        ({"management": {"runs": 10**9}}, "management.runs", "1000000"),
        (survey(ages=[0, 3]), "indices.s.ages", "survey has ages 1-4"),
        (survey(plus_group=False), "indices.s.plus_group", "stock's plus group"),
        (survey(follows="ssb"), "indices.s.follows", "by age"),
        (survey(follows="ssb", timing=0.5), "indices.s", "at spawning"),
        (survey(years=[1950, 1960]), "", "no value above zero"),
        (survey(cv=30), "indices.s.cv", "above 5"),
        (survey(cv=0.3, log_sd=0.3), "indices.s", "only one"),
    ],
)
def test_refusals(stock, catch, changes, place, cause):
    with pytest.raises(InputError, match=cause) as caught:
        stock(changes, survey=catch)
    assert caught.value.place == place


def test_tables_that_cannot_be_a_stock(stock, catch):
    with pytest.raises(InputError, match="age 3 is not in the table"):
        stock(catch=catch.drop(columns=3).stack().rename_axis(["year", "age"]))
    with pytest.raises(InputError, match="one age only"):
        stock(catch=catch[[1]].stack().rename_axis(["year", "age"]))
    with pytest.raises(InputError, match="past the last catch"):
        stock(survey(), survey=catch.rename(index={2009: 2090}))
