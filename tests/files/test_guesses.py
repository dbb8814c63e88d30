"""What `init` guesses, and what it asks where the files cannot tell. All but the peers' data are invented."""

import json
import tomllib
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from files import writers

from yearclass.pipelines.starter.start import from_files
from yearclass.pipelines.steps import read

YEARS, AGES = pd.RangeIndex(1990, 2020), pd.RangeIndex(1, 9)


def population(plus_group=True):
    """Thousands of fish, with M = 0.2 and F = 0.4."""
    recruits = 2e4 * np.exp(np.random.default_rng(1).normal(0, 0.6, len(YEARS) + 40))
    numbers = np.array([recruits[t : t + 40][::-1] * np.exp(-0.6 * np.arange(40)) for t in range(len(YEARS))])
    numbers[:, 7] += numbers[:, 8:].sum(axis=1) * plus_group
    return pd.DataFrame(numbers[:, :8], YEARS, AGES)


def by_age(values):
    return pd.DataFrame([values] * len(YEARS), YEARS, AGES)


def with_error(values, seed, sd=0.3):
    return values * np.exp(np.random.default_rng(seed).normal(0, sd, values.shape))


NUMBERS, WEIGHT = population(), by_age([0.2, 0.6, 1.2, 2.0, 3.0, 4.0, 5.0, 6.5])
MATURITY = by_age([0, 0, 0, 0.5, 1, 1, 1, 1])
CATCH = NUMBERS * 0.4 / 0.6 * (1 - np.exp(-0.6))
TONNES, SSB = (CATCH * WEIGHT).sum(axis=1), (NUMBERS * WEIGHT * MATURITY).sum(axis=1)


def total_index(name, values):
    return f"{name}\n{YEARS[0]} {YEARS[-1]}\n1 1 0 1\n-1 -1\n" + "".join(f"1 {value}\n" for value in values)


def landings_file(values, title="Landings (tonnes)"):
    return f"{title}\n1 1\n{YEARS[0]} {YEARS[-1]}\n1 8\n5\n" + "".join(f"{value}\n" for value in values)


@pytest.fixture
def start(tmp_path):
    """Run `init` on files given as text or as tables. Return its questions, and the stock as it is read."""

    def run(files):
        (tmp_path / "in").mkdir()
        for name, content in files.items():
            text = content if isinstance(content, str) else content.to_csv(index_label="Year")
            (tmp_path / "in" / name).write_text(text, encoding="utf-8")
        questions = from_files(tmp_path / "new", tmp_path / "in").questions
        inputs = read(tmp_path / "new")
        assert (inputs.spec.questions or {}) == questions
        return questions, inputs

    return run


def lowestoft(*surveys, **files):
    tables = {"cn": CATCH, "sw": WEIGHT, "mo": MATURITY, "nm": by_age([0.2] * 8)} | files
    texts = {f"{k}.dat": v if isinstance(v, str) else writers.lowestoft(v) for k, v in tables.items()}
    return texts | ({"survey.dat": f"Surveys\n{100 + len(surveys)}\n{''.join(surveys)}"} if surveys else {})


def csv_set(**files):
    tables = {"wstock": WEIGHT, "maturity": MATURITY, "natmort": by_age([0.2] * 8)} | files
    return {f"{name}.csv": table for name, table in tables.items()}


def tonnes_of(inputs):
    return (inputs.data["catch_at_age"] * inputs.data["catch_weight"]).sum("age").values


UNITS = {
    "the usual units": ({}, set()),
    "single fish": ({"cn": CATCH * 1000}, {"units.numbers"}),
    "single fish beside landings": ({"cn": CATCH * 1000, "la": landings_file(TONNES)}, {"units.numbers"}),
    "grams": ({"sw": WEIGHT * 1000}, set()),
    "grams called kilograms": ({"sw": writers.lowestoft(WEIGHT * 1000, "Weight (kg)")}, {"units.weight"}),
    "catch weights alone in grams": ({"cw": WEIGHT * 1000}, {"data.catch_weight"}),
    "kilotonnes called tonnes": ({"la": landings_file(TONNES / 1000)}, {"units.biomass", "units.numbers"}),
    "landings that agree": ({"la": landings_file(TONNES * 0.9)}, set()),
}


@pytest.mark.parametrize(("files", "asked"), UNITS.values(), ids=UNITS)
def test_units_are_told_from_magnitudes(start, files, asked):
    questions, inputs = start(lowestoft(**files))
    np.testing.assert_allclose(tonnes_of(inputs), TONNES)
    np.testing.assert_allclose(inputs.data["stock_weight"], WEIGHT / 1000)
    assert set(questions) == asked


@pytest.mark.parametrize("factor", [1e-3, 10], ids=["millions", "single fish of a small stock"])
def test_a_unit_of_numbers_that_nothing_settles_is_questioned(start, factor):
    assert "largest yearly catch" in start(lowestoft(cn=CATCH * factor))[0]["units.numbers"]


@pytest.mark.parametrize(("factor", "unit"), [(500, "thousand"), (5000, "fish")], ids=["7 Mt", "70 Mt"])
def test_a_heading_is_questioned_for_a_huge_catch_and_overruled_for_an_impossible_one(start, factor, unit):
    questions, inputs = start(lowestoft(cn=writers.lowestoft(CATCH * factor, "Catch (thousands)")))
    assert inputs.spec.units.numbers == unit
    assert "says 'thousands'" in questions["units.numbers"]


@pytest.mark.parametrize(
    "files",
    [
        {"sw": writers.lowestoft(WEIGHT * 5, "Weight (kg)"), "cn": CATCH * 1000},
        {"sw": WEIGHT * 2, "cn": CATCH * 500},
        {"sw": WEIGHT * 2, "cn": CATCH * 50, "la": landings_file(TONNES / 10)},
        {"sw": writers.lowestoft(WEIGHT, "Weight (g)")},
    ],
    ids=[
        "a sprat's grams called kg",
        "grams without a heading",
        "grams beside landings",
        "a cod's kg called g",
    ],
)
def test_a_catch_that_is_far_out_also_casts_doubt_on_the_weights(start, files):
    assert "g or kg" in start(lowestoft(**files))[0]["units.weight"]


def test_a_heading_is_questioned_for_a_tiny_catch(start):
    assert "units.numbers" in start(lowestoft(cn=writers.lowestoft(CATCH / 1000, "Catch (thousands)")))[0]


def test_a_survey_on_the_last_day_of_the_year_is_questioned(start):
    assert set(start(lowestoft(writers.lowestoft_fleet("Trawl", NUMBERS, 1, (1, 1))))[0]) == {
        "indices.Trawl.timing"
    }


def test_weights_that_suit_both_a_tuna_and_a_herring_are_questioned(start):
    assert "g or kg" in start(lowestoft(sw=WEIGHT * 30))[0]["units.weight"]


@pytest.mark.parametrize(
    ("name", "follows", "is_asked"),
    [
        ("Trawler LPUE", "exploitable_biomass", False),
        ("Commercial longline", "exploitable_biomass", False),
        ("Gillnet CPUE", "exploitable_biomass", True),
        ("Egg survey", "ssb", False),
        ("Recruits", "recruitment", False),
        ("Acoustic biomass", "biomass", True),
        ("XYZ", "ssb", True),
    ],
)
def test_a_lowestoft_index_without_ages(start, name, follows, is_asked):
    questions, inputs = start(lowestoft(total_index(name, SSB)))
    ((key, index),) = inputs.spec.indices.items()
    assert index.follows == follows
    assert set(questions) == ({f"indices.{key}.follows"} if is_asked else set())


@pytest.mark.parametrize(("name", "follows"), [("SSB", "ssb"), ("LPUE", "exploitable_biomass")])
def test_a_total_with_a_nominal_age(start, name, follows):
    questions, inputs = start(lowestoft(writers.lowestoft_fleet(name, SSB.to_frame(1))))
    assert inputs.spec.indices[name].follows == follows
    assert "numbers_at_age" in questions[f"indices.{name}.follows"]


def test_unnamed_indices_are_told_by_their_course_and_questioned(start):
    indices = with_error(pd.DataFrame({"A": SSB, "B": NUMBERS[1]}), 2, sd=0.1)
    questions, inputs = start(csv_set(catage=CATCH, index=indices))
    assert [index.follows for index in inputs.spec.indices.values()] == ["ssb", "recruitment"]
    assert {"indices.A.follows", "indices.B.follows"} <= set(questions)


@pytest.mark.parametrize("plus_group", [True, False])
def test_a_surveys_plus_group_shows_in_its_numbers(start, plus_group):
    survey = NUMBERS.loc[:, :5].copy()
    survey[5] += NUMBERS.loc[:, 6:].sum(axis=1) * plus_group
    questions, inputs = start(lowestoft(writers.lowestoft_fleet("Trawl", with_error(survey, 3))))
    assert inputs.spec.indices["Trawl"].plus_group is plus_group
    assert ("indices.Trawl.plus_group" in questions) is plus_group


def test_an_oldest_age_that_does_not_look_like_a_plus_group_is_questioned(start):
    assert set(start(lowestoft(cn=population(plus_group=False) * 0.3))[0]) == {"stock.plus_group"}


@pytest.mark.parametrize("stray", [0, 2])
def test_zeros_beyond_the_plus_group_are_no_ages(start, stray):
    def padded(table, **fill):
        return table.reindex(columns=range(1, 12), **fill)

    catch = padded(CATCH, fill_value=0.0)
    catch.loc[2000, 10] = stray
    biology = {"sw": WEIGHT, "mo": MATURITY, "nm": by_age([0.2] * 8)}
    _, inputs = start(lowestoft(cn=catch, **{k: padded(v, method="ffill") for k, v in biology.items()}))
    assert inputs.data["age"].values.tolist() == list(AGES)
    assert inputs.data["catch_at_age"].sum() == pytest.approx(catch.values.sum() * 1000)


SURVEY = with_error(NUMBERS, 4)
OVERLAPS = {
    "a reworked version": ("GFS old", "GFS new", with_error(SURVEY, 5, sd=0.2), (0.25, 0.5), True),
    "a copy under another name": ("Alpha", "Beta", SURVEY * 3, (0.25, 0.5), True),
    "an independent survey": ("Alpha", "Beta", with_error(NUMBERS, 6), (0.25, 0.5), False),
    "another area": ("GFS north", "GFS south", with_error(NUMBERS, 6), (0.25, 0.5), False),
    "another season": ("GFS 1", "GFS 2", with_error(NUMBERS, 6), (0.75, 1.0), False),
}


@pytest.mark.parametrize(("first", "second", "values", "timing", "is_asked"), OVERLAPS.values(), ids=OVERLAPS)
def test_overlapping_versions_of_one_survey(start, first, second, values, timing, is_asked):
    surveys = writers.lowestoft_fleet(first, SURVEY), writers.lowestoft_fleet(second, values[10:], 1, timing)
    questions, inputs = start(lowestoft(*surveys))
    assert len(inputs.spec.indices) == 2
    assert set(questions) == ({f"indices.{second.replace(' ', '_')}"} if is_asked else set())


DISCARDED = CATCH * by_age([0.8, 0.5, 0.2, 0.1, 0.1, 0.1, 0.1, 0.1])
TAF = {
    "catage": CATCH,
    "latage": CATCH - DISCARDED,
    "datage": DISCARDED,
    "wlandings": WEIGHT * 1.4,
    "wdiscards": WEIGHT * 0.7,
    "wcatch": ((CATCH - DISCARDED) * WEIGHT * 1.4 + DISCARDED * WEIGHT * 0.7) / CATCH,
}


@pytest.mark.parametrize(
    "missing", ["", "wcatch", "catage", "catage wcatch", "catage wlandings", "latage datage wlandings"]
)
def test_taf_files_give_the_whole_catch_in_weight(start, missing):
    _, inputs = start(csv_set(**{name: table for name, table in TAF.items() if name not in missing.split()}))
    np.testing.assert_allclose(tonnes_of(inputs), (CATCH * TAF["wcatch"]).sum(axis=1))


@pytest.mark.parametrize("name", ["wlandings", "wlan", "catwt"])
def test_other_names_of_catch_weights(start, name):
    _, inputs = start(csv_set(catage=CATCH, **{name: WEIGHT * 1.4}))
    np.testing.assert_allclose(tonnes_of(inputs), TONNES * 1.4)


def test_an_unknown_table_that_looks_like_weights_is_questioned(start):
    questions, _ = start(csv_set(catage=CATCH, poids=WEIGHT * 1.2, other=CATCH))
    assert "poids.csv" in questions["data.catch_weight"]
    assert "other.csv" not in questions["data.catch_weight"]


@pytest.mark.parametrize(
    ("data_heading", "sheet", "heading"),
    [
        ("付表1 計算の詳細", "付表2", "付表2 将来予測の結果"),
        ("Table 1", "Forecast", "Table 2"),
        ("Table 1", "", "Table 2 Projections"),
    ],
    ids=["a heading", "a sheet's name", "lower on the same sheet"],
)
def test_projections_are_left_out(tmp_path, data_heading, sheet, heading):
    def rows(heading, years):
        tables = {"Catch at age (thousands)": CATCH, "Mean weight at age (kg)": WEIGHT}
        lines = [[heading], []]
        for title, table in tables.items():
            lines += [[title + " under the rule" * (years[0] > 2019)], ["age", *years]]
            lines += [*([age, *table[age][: len(years)]] for age in AGES), []]
        return lines

    data, projection = rows(data_heading, list(YEARS)), rows(heading, list(range(2020, 2028)))
    sheets = {"A": data, sheet: projection} if sheet else {"A": data + projection}
    writers.write_workbook(tmp_path / "stock.xlsx", sheets)
    started = from_files(tmp_path / "new", tmp_path / "stock.xlsx")
    np.testing.assert_allclose(read(tmp_path / "new").data["catch_at_age"], CATCH * 1000)
    assert any("a projection" in table for table in started.unused)


def test_a_japanese_workbook_with_a_sheet_of_projections(tmp_path):
    from_files(tmp_path / "new", Path(__file__).parent / "cases" / "init-projection-sheets" / "stock.xlsx")
    assert read(tmp_path / "new").data["catch_at_age"].sum() == pytest.approx(113_723_800)


def test_a_title_that_also_mentions_projections_keeps_its_data(tmp_path):
    lines = [["Assessment and projections"], []]
    for title, table in {"Catch at age (thousands)": CATCH, "Mean weight at age (kg)": WEIGHT}.items():
        lines += [[title], ["age", *YEARS], *([age, *table[age]] for age in AGES), []]
    writers.write_workbook(tmp_path / "stock.xlsx", {"A": lines})
    from_files(tmp_path / "new", tmp_path / "stock.xlsx")
    np.testing.assert_allclose(tonnes_of(read(tmp_path / "new")), TONNES)


def test_no_real_stock_gets_a_wrong_unit_or_index_type_without_a_question(peers, tmp_path):
    stocks = sorted(folder.parent for folder in (peers / "stocks").glob("*/original"))
    assert len(stocks) >= 30
    for stock in stocks:
        from_files(tmp_path / stock.name, stock / "original")
        drafted, right = (
            tomllib.loads((folder / "assessment.toml").read_text(encoding="utf-8"))
            for folder in (tmp_path / stock.name, stock)
        )
        wrong = [f"units.{kind}" for kind, unit in right["units"].items() if drafted["units"][kind] != unit]
        wrong += [
            f"indices.{name}.follows"
            for name, index in right["indices"].items()
            if drafted["indices"][name]["follows"] != index["follows"]
        ]
        corrections = json.loads((stock / "source.json").read_text(encoding="utf-8"))["corrections"]
        # The later of two versions of a survey carries the question, and names the earlier.
        questions = drafted.get("questions", {})
        repeated = [key for key, value in corrections.items() if value is None and key.count(".") == 1]
        wrong += [key for key in repeated if key.removeprefix("indices.") not in " ".join(questions.values())]
        assert [key for key in wrong if key not in questions] == [], stock.name
