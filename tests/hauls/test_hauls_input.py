"""Reading hauls and grids: bad input gets a warning or an error that names its place."""

import numpy as np
import pandas as pd
import pytest
from simulated_hauls import fit, logbook, read

from yearclass.data import limits
from yearclass.data.errors import InputError
from yearclass.data.notes import NoteCode
from yearclass.pipelines import standardise

FORMULA = "catch ~ year + area + log(depth) + offset(log(hours))"


def changed(column, value, row=3):
    hauls = logbook(30).astype({column: object})
    hauls.loc[row, column] = value
    return hauls


@pytest.mark.parametrize(
    "text",
    [
        "year,month,catch\n2018,4,1.5\n2019,5,0\n2019,4,1200\n",
        "Logbook, by year\n\nYear;Month;Catch (kg)\n2018;Apr;1,5\n2019;May;0\n2019;Apr;1.200\n"
        "Source: simulated\n",
        '年,月,catch\n平成30年,４月,1.5\n令和元年,5月,0\n令和元年,04,"1,200"\n合計,,1201.5\n',
        '"year" "month" "catch"\n"1" 2018 4 1.5\n"2" 2019 5 0\n"3" 2019 4 1200\n',
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8-sig", "cp932"])
def test_a_table_is_read_however_it_is_spelled(text, encoding, tmp_path):
    (file := tmp_path / "hauls.csv").write_text(text, encoding=encoding)
    hauls, _, notes = read(file, "catch ~ year + month")
    assert (hauls.year.tolist(), hauls.catch.tolist()) == ([2018, 2019, 2019], [1.5, 0, 1200])
    assert hauls.columns["month"].tolist() == ["4", "5", "4"]
    assert [note.code for note in notes] == [NoteCode.TOTALS_LEFT_OUT] * ("合計" in text)


def test_a_workbook_gives_the_same_hauls(tmp_path):
    logbook(30).to_excel(file := tmp_path / "hauls.xlsx", index=False)
    np.testing.assert_allclose(read(file, FORMULA)[0].catch, logbook(30)["catch"])


@pytest.mark.parametrize(
    ("column", "value", "code"),
    [
        ("depth", None, NoteCode.HAULS_INCOMPLETE),
        ("area", "NA", NoteCode.HAULS_INCOMPLETE),
        ("catch", None, NoteCode.HAULS_INCOMPLETE),
        ("hours", 0, NoteCode.ZERO_EFFORT),
    ],
)
@pytest.mark.parametrize("formula", [FORMULA, "I(catch / hours) ~ year + area + depth"])
def test_a_haul_that_is_left_out_is_named(formula, column, value, code):
    hauls, _, (note,) = read(changed(column, value), formula)
    assert (note.code, note.values["column"], note.values["rows"], len(hauls.catch)) == (
        code,
        column,
        "5",
        29,
    )


@pytest.mark.parametrize(
    ("column", "value"),
    [
        ("depth", 0),
        ("depth", "deep"),
        ("depth", np.inf),
        ("hours", -1),
        ("catch", -1),
        ("year", None),
        ("year", "last"),
        ("year", 201),
        ("area", "#REF!"),
    ],
)
def test_a_bad_cell_is_named(column, value):
    with pytest.raises(InputError) as error:
        read(changed(column, value), FORMULA)
    assert error.value.place == f"row 5, column {list(logbook(3)).index(column) + 1}"


def test_levels_that_differ_only_in_case_get_a_warning():
    (note,) = read(changed("area", "A."), FORMULA)[2]
    assert (note.code, note.values["first"], note.values["second"]) == (NoteCode.SIMILAR_LEVELS, "A.", "a")


@pytest.mark.parametrize(("vessels", "kept"), [("#1 #2 #1 #2", 4), ("A *B A *B", 4), ("A B #A B", 3)])
def test_a_row_that_looks_like_a_remark_is_read_or_named(vessels, kept):
    table = pd.DataFrame({"vessel": vessels.split(), "year": [2001, 2001, 2002, 2002], "catch": [1, 2, 3, 4]})
    hauls, _, notes = read(table, "catch ~ year + vessel")
    assert (len(hauls.catch), [note.values["rows"] for note in notes]) == (kept, ["4"] * (kept < 4))


def test_sizes_under_an_unknown_name_get_a_warning_until_they_are_named():
    grid = pd.DataFrame({"area": ["a", "b"], "km2": [3, 1]})
    assert [note.code for note in read(logbook(30), "catch ~ year + area", grid)[2]] == [
        NoteCode.GRID_NOT_WEIGHTED
    ]
    _, averaging, notes = read(logbook(30), "catch ~ year + area", grid, "km2")
    assert (averaging.weight[:2].tolist(), notes) == ([0.75, 0.25], [])


def test_a_misspelt_column_gets_a_suggestion():
    with pytest.raises(InputError, match="Did you mean 'depth'"):
        read(logbook(30), "catch ~ year + dpeth")


def test_codes_are_factors_by_their_name_and_otherwise_get_a_warning():
    hauls, _, notes = read(logbook(30).eval("net = vessel"), "catch ~ year + vessel + net + depth")
    assert hauls.factors == {"year", "vessel"}
    assert [(note.code, note.values) for note in notes] == [(NoteCode.CODES_AS_NUMBERS, {"column": "net"})]


@pytest.mark.parametrize("family", ["lognormal", "gamma", "negative_binomial"])
def test_catches_that_the_family_cannot_have_are_refused(family):
    with pytest.raises(InputError, match="delta_"):
        fit(logbook(30), FORMULA, family)


def test_a_grid_beyond_the_hauls_or_without_a_covariate_gets_warnings():
    grid = pd.DataFrame({"area": "a", "depth": [100, 500, 10, 90], "size": [1, 1, 2, 4]})
    _, averaging, notes = read(logbook(60), FORMULA + " + x", grid)
    codes = [NoteCode.GRID_LACKS_LEVELS, NoteCode.GRID_OUTSIDE_RANGE, NoteCode.GRID_LACKS_COVARIATE]
    assert ([note.code for note in notes], notes[1].values["share"]) == (codes, 0.5)
    np.testing.assert_allclose(averaging.weight, np.tile([1 / 8, 1 / 8, 1 / 4, 1 / 2], 3))


@pytest.mark.parametrize(
    "grid",
    [
        {"area": ["a", "c"]},
        {"depth": [100, None], "size": [1, 1]},
        {"depth": [100, 0]},
        {"depth": [0.1, 0.2]},
        {"area": ["a", "b"], "size": [1, -1]},
        {"area": ["a", "b"], "size": [0, 0]},
        {"area": ["a", "b"], "year": [2001, 2002]},
        {"zone": [1, 2]},
    ],
)
def test_a_bad_grid_is_refused(grid):
    with pytest.raises(InputError) as error:
        read(logbook(60), FORMULA, pd.DataFrame(grid))
    assert error.value.file == "grid"


def test_a_sample_of_many_combinations_counts_all_levels_alike():
    rng = np.random.default_rng(0)
    hauls = logbook(2400).assign(vessel=rng.permutation(2400) % 250, month=rng.permutation(2400) % 12 + 1)
    _, averaging, _ = read(hauls, "catch ~ year * area + month + (1 | vessel)")
    assert averaging.is_sampled
    table = pd.DataFrame(averaging.columns | {"weight": averaging.weight})
    for factor, levels in (("vessel", 250), ("month", 12)):
        shares = table.groupby(["year", "area", factor])["weight"].sum()
        np.testing.assert_allclose(shares, 1 / 2 / levels, rtol=0.01)


def test_hauls_have_a_limit_on_size_of_their_own(monkeypatch):
    monkeypatch.setattr(limits, "MAX_HAUL_CELLS", 100)
    with pytest.raises(InputError, match="limit of 100 cells"):
        standardise(logbook(30), FORMULA)
