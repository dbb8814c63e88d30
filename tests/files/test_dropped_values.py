"""Every value that is read reaches the data set, or is accounted for. All data here are invented."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from yearclass.data.age import describe, notes
from yearclass.data.age.dataset import AgeDataset
from yearclass.data.readers.sam_attributes import weight_matrix
from yearclass.data.source import Source, describe_unused
from yearclass.data.spec.base import Table
from yearclass.pipelines import assess, read
from yearclass.pipelines.starter.start import from_files

CASES = Path(__file__).parent / "cases"
# The catches of the fixture `stock` are for 2000-2009.
WITH_TOTALS = {"format": 2, "data": {"landings": "landings"}}


def yearly(first, last, value=1.0):
    return pd.DataFrame({"value": value}, pd.Index(range(first, last + 1), name="year"))


def warned(inputs):
    return {note.code: note.values for note in notes(inputs.spec, inputs.data)}


def test_a_last_year_is_known_by_its_fleets_totals():
    inputs = read(CASES / "last-year-total-ignored")
    data = AgeDataset(inputs.data)
    assert data.years[data.has_total_only].tolist() == [2022]
    assert data.landings.sel(year=2022) == pytest.approx(4132, abs=0.5)
    assert warned(inputs)["total_catch_only"] == {"years": "2022"}


def test_totals_without_ages_are_kept_first_last_and_in_between(stock, catch):
    catch.loc[2003], catch.loc[2005] = np.nan, 0
    inputs = stock(WITH_TOTALS, landings=yearly(1997, 2011))
    data = AgeDataset(inputs.data)
    assert data.years[data.has_total_only].tolist() == [1997, 1998, 1999, 2003, 2005, 2010, 2011]
    assert data.catch_at_age[data.has_total_only].isnull().all()
    assert data.catch_weight.notnull().all() and (data.oldest_age == 4).all()
    assert not describe_unused(inputs.data)


def test_totals_that_the_specification_does_not_fit_are_warned_of(stock):
    inputs = stock({"data": {"landings": "landings"}}, landings=yearly(1999, 2010))
    assert inputs.data.sizes["year"] == 10
    assert warned(inputs)["catches_not_used"]["years"] == "1999, 2010"


def test_totals_outside_the_years_asked_for_are_listed_without_a_warning(stock):
    inputs = stock(
        {"format": 2, "data": {"landings": "landings", "years": [2000, 2009]}}, landings=yearly(1998, 2009)
    )
    assert "catches_not_used" not in warned(inputs)
    assert "Not used from landings: 2 values (1998-1999)" in describe(inputs.spec, inputs.data)


def test_one_fleets_total_is_not_taken_for_the_stocks(stock, catch):
    fleets = {name: {"catch_at_age": "catch", "landings": name} for name in ("a", "b")}
    changes = {"format": 2, "data": {"catch_at_age": None}, "fleets": fleets}
    inputs = stock(changes, a=yearly(2000, 2010), b=yearly(2000, 2009))
    assert inputs.data["year"][-1] == 2009
    assert warned(inputs)["catches_not_used"] == {"table": "a", "years": "2010", "needs_total_catch": False}


def test_a_year_without_ages_has_its_fleets_discards_and_weights(stock, catch):
    """The second fleet did not fish in the last year with ages, and then fishes again."""
    weight = pd.DataFrame(0.5, yearly(2000, 2010).index, catch.columns)
    weight.loc[2010] = 2.0
    fleets = {
        "a": {
            "catch_at_age": "catch",
            "landings": "a",
            "discards_at_age": "discards",
            "catch_weight": "weight",
        },
        "b": {"catch_at_age": "second", "landings": "b", "catch_weight": "weight"},
    }
    second, landings = catch.copy(), yearly(2000, 2010, 3.0)
    second.loc[2009], landings.loc[2009] = 0, 0
    frames = {"a": yearly(2000, 2010), "b": landings, "discards": 0 * weight + 100, "weight": weight}
    data = stock(
        {"format": 2, "data": {"catch_at_age": None}, "fleets": fleets}, second=second, **frames
    ).data
    # The discards are 400 fish of 2 kg.
    assert data["landings"].sel(year=2010) == pytest.approx(1 + 3 + 0.8)
    np.testing.assert_allclose(data["catch_weight"].sel(year=2010), 2e-3)


def test_a_predator_need_not_reach_as_far_back_as_the_totals(stock):
    changes = WITH_TOTALS | {"predators": {"seals": {"data": "seals"}}}
    inputs = stock(changes, landings=yearly(1998, 2009), seals=yearly(2000, 2009, 50.0))
    assert (inputs.data["predator_biomass"] == 50).all()
    assert warned(inputs)["biology_filled"]["years"] == "1998-1999"


def test_redfish_has_its_31_years_of_totals(tmp_path, peers):
    from_files(tmp_path / "new", peers / "asap3_acadian_redfish" / "redfish_2017.dat")
    data = AgeDataset(read(tmp_path / "new").data)
    assert data.years[data.has_total_only & (data.years > 1985)].tolist() == list(range(1986, 2017))


def test_a_closed_year_stays_at_zero(stock, catch):
    catch.loc[2009], catch.loc[2003, 4] = 0, 0
    inputs = stock({"data": {"catch_zeros": "observed"}})
    data = AgeDataset(inputs.data)
    assert data.years[data.has_zero_catch].tolist() == [2009]
    assert warned(inputs)["zero_catches_fitted"] == {"count": 1}


def test_a_gap_in_a_fleets_discards_is_warned_of():
    assert warned(read(CASES / "fleet-discards-gap-unwarned"))["discards_missing"] == {
        "years": "2020-2022",
        "fleet": "trawl",
    }


def test_a_covariates_later_value_is_kept():
    data = read(CASES / "covariate-later-values-dropped").data
    warmth = data["covariate_values"] * data["covariate_scale"] + data["covariate_mean"]
    assert warmth.sel(covariate_year=2024).item() == pytest.approx(12)


@pytest.mark.validate
def test_a_covariates_later_value_acts_in_the_projection():
    """Recruits are 10 million x exp(0.6 x (last year's warmth - 10)), and the warmth of 2023 is 12."""
    result = assess(CASES / "covariate-later-values-dropped", changes={"sampler": {"quick": True}})
    rows = result.tables["projection"].query("quantity == 'recruitment' and year == 2024")
    assert rows["median"].iloc[0] == pytest.approx(1e7 * np.exp(1.2), rel=0.2)


def test_each_kind_of_table_accounts_for_its_unused_values(stock, catch):
    longer = catch.reindex(range(1998, 2012)).rename_axis("year").fillna(100.0)
    survey = {
        "data": "survey",
        "follows": "numbers_at_age",
        "ages": [1, 2],
        "cv": "cv",
        "years": [2000, 2008],
    }
    changes = {
        "data": {"stock_weight": "weight", "discards_at_age": "discards"},
        "indices": {"survey": survey},
        "predators": {"seals": {"data": "seals"}},
        "covariates": {"heat": {"data": "heat", "lag": 1}},
        "larval_fishery": {"catch": "larvae", "weight": 1e-4, "survival": 0.1},
    }
    frames = {"weight": longer / 1e3, "discards": longer, "survey": catch, "cv": yearly(2000, 2009, 0.2)}
    frames |= {name: yearly(1998, 2011, np.arange(1.0, 15)) for name in ("seals", "heat", "larvae")}
    inputs = stock(changes, **frames)
    assert {line.removeprefix("Not used from ") for line in describe_unused(inputs.data)} == {
        "weight: 16 values (1998-1999, 2010-2011)",
        "discards: 16 values (1998-1999, 2010-2011)",
        "survey: 22 values (2009; year 2000-2008 age 3-4)",
        "cv: 1 value (2009)",
        "seals: 4 values (1998-1999, 2010-2011)",
        "heat: 1 value (1998)",
        "larvae: 4 values (1998, 2009-2011)",
    }
    assert warned(inputs)["catches_not_used"]["table"] == "discards"


def test_a_table_counts_as_unused_until_a_reader_marks_it(tmp_path):
    source = Source(tmp_path, {"eggs": yearly(2000, 2002)})
    data = source.by_year(Table(file="eggs")).to_dataset(name="eggs")
    assert describe_unused(source.with_notes(data)) == ["Not used from eggs: 3 values (2000-2002)"]


def test_a_survey_may_be_named_with_a_hash(tmp_path):
    from_files(tmp_path / "new", CASES / "sam-hash-name" / "files")
    inputs = read(tmp_path / "new")
    assert [index.data.fleet for index in inputs.spec.indices.values()] == ["Spring", "# Autumn"]
    assert inputs.data["index"].sel(year=2001).values[[0, 4]].tolist() == [10.75, 8.26923]


@pytest.mark.parametrize(
    ("old", "new", "names"),
    [
        ("Spring", "#1 Spring", ["#1 Spring", "# Autumn"]),
        ("# Autumn", "# remark\nAutumn\n# first and last year", ["Spring", "Autumn"]),
    ],
)
def test_comments_are_told_from_names_of_surveys(tmp_path, old, new, names):
    text = (CASES / "sam-hash-name" / "files" / "survey.dat").read_text()
    (tmp_path / "survey.dat").write_text(text.replace(old, new))
    assert Source(tmp_path).series(Table(file="survey.dat")) == names


def test_sams_weights_of_catches_reach_the_data_set(tmp_path):
    started = from_files(tmp_path / "new", CASES / "sam-weight-attr" / "files")
    weight = read(tmp_path / "new").data["catch_likelihood_weight"]
    np.testing.assert_array_equal(weight, [[1] * 4] * 9 + [[0.01] * 4])
    assert "cn.dat carries weights" in " ".join(started.warnings)


def test_sams_attributes_of_a_survey_are_used_or_warned_of(tmp_path):
    text = (CASES / "sam-hash-name" / "files" / "survey.dat").read_text()
    (tmp_path / "survey.dat").write_text(f"{text}#' @weight\n#' matrix(c(2, 3), 10, 4)\n#' @cov\n#' list()\n")
    files = CASES / "sam-weight-attr" / "files"
    data = {"catch_at_age": str(files / "sw.dat"), "stock_weight": str(files / "cn.dat")}
    indices = {
        name: {"data": {"file": str(tmp_path / "survey.dat"), "fleet": name}, "follows": "numbers_at_age"}
        for name in ("Spring", "# Autumn")
    }
    spec = {"format": 2, "name": "Test", "data": data | {"maturity": 1, "natural_mortality": 0.2}}
    inputs = read(spec | {"indices": indices})
    np.testing.assert_array_equal(
        inputs.data["index_likelihood_weight"][:2], [[1] * 4 + [2] * 4, [1] * 4 + [3] * 4]
    )
    unused = [
        note.values for note in notes(inputs.spec, inputs.data) if note.code == "sam_attribute_not_used"
    ]
    assert [values["attribute"] for values in unused] == ["cov", "weight"]


@pytest.mark.parametrize(
    ("code", "expected"),
    [
        ("matrix(c(1, 2, 3, 4, 5, 6), nrow=2)", [[1, 3, 5], [2, 4, 6]]),
        ("matrix(rep(c(1, 2), each=3), ncol=3, byrow=T)", [[1, 1, 1], [2, 2, 2]]),
        ("1 / structure(c(1, 2, 4, 5, NA, 10), .Dim=c(2L, 3L))", [[1, 0.25, 1], [0.5, 0.2, 0.1]]),
        ("matrix(1, 3, 2)", None),
        ("matrix(-1, 2, 3)", None),
        ("rep(1, 1e12)", None),
        ("read.table('weights.txt')", None),
    ],
)
def test_a_matrix_is_filled_as_r_fills_it(code, expected):
    weights = weight_matrix(code, (2, 3))
    assert (None if weights is None else weights.tolist()) == expected


def test_a_last_years_total_is_the_interim_catch():
    changes = {"management": {"closed_loop": {"replicates": 0}}}
    result = assess(CASES / "last-year-total-ignored", changes=changes, bayes=False)
    assert result.estimates["vpa"]["catch"].sel(year=2022).item() == pytest.approx(4132, abs=0.5)
    rows = result.tables["projection"].query("quantity == 'catch' and scenario == 'beta_0.8'")
    catch = rows.set_index("year")["median"]
    # Before its total was read, this was the advice when 4,132 t was given by hand as `interim_catch`.
    assert catch[[2022, 2023]].tolist() == pytest.approx([4132, 682], rel=0.005)
