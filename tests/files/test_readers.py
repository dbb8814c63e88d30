"""Single files: what is read, and what is refused with its place and cause."""

import zipfile

import numpy as np
import pytest
from files.writers import write_workbook

from yearclass.data import limits
from yearclass.data.errors import InputError
from yearclass.data.source import Source
from yearclass.data.spec.base import Table

PLAIN = [[1200.0, 30.5], [950.0, 41.0]]


@pytest.mark.parametrize(
    "text",
    [
        "year,0,1\n1990,1200,30.5\n1991,950,41\n",
        "year 0 1\n1990  1200  30.5\n1991   950  41\n",
        "sep=;\nyear;0;1\n1990;1.200;30,5\n1991;950;41\n",
        'year,0,1+\n1990,"1,200",30.5\n1991,950,41\n',
        '"1990","1991"\n"0",1200,950\n"1",30.5,41\n',
        "Year,1990,1991\n0,1200,950\n1,30.5,41\n",
        "年齢,平成2,3\n０歳,１２００,950\n１歳以上,30.5,41\n",
        "age,H2,H3,平均\n0,1200,950,1075\n+gp,30.5,41,35.75\n",
        "year,0,1\n1990/91,1200,30.5\n1991/92,950,41\n",
        "year,0,1\n1.990E+03,1.2e3,30.5\n1.991E+03,950,41\n",
        "# from the 2024 report\nyear,age,n\n1990,0,1200\n,1,30.5\n1991,0,950\n,1,41\n",
        ",year,age,n\n0,1990,0,1200\n1,1990,1,30.5\n2,1991,0,950\n3,1991,1,41\n",
        ",,,\n,year,0,1\n,1990,1200,30.5\n,1991,950,41\n,,,\n",
    ],
)
def test_spellings(table, text):
    values = table(text)
    assert values.values.tolist() == PLAIN
    assert (values["year"].values.tolist(), values["age"].values.tolist()) == ([1990, 1991], [0, 1])


def test_a_first_row_of_values_that_looks_like_ages(table):
    values = table("age,weight,maturity,M\n0,2,0,1\n1,9,1,1\n", ["age"], column="weight")
    assert values.values.tolist() == [2, 9]
    assert table("age,M\n0,1\n1,2\n", ["age"]).values.tolist() == [1, 2]
    assert table(",x\n0,1\n1,2\n", ["age"]).values.tolist() == [1, 2]


def test_a_header_of_two_rows(table):
    assert table("年,年齢,,合計\n,0,1,\n1990,12,3,15\n1991,9,4,13\n").values.tolist() == [[12, 3], [9, 4]]


def test_a_wide_table_goes_on_below(table):
    values = table("age,1990,1991\n0,1,2\n1,3,4\n\nage,1992,1993\n0,5,6\n1,7,8\n")
    assert values.sel(age=1).values.tolist() == [3, 4, 7, 8]


@pytest.mark.parametrize(
    ("text", "place", "cause"),
    [
        ("year,0,1\n1990,12,about 3\n1991,9,4\n", "row 2, column 3", "not a number"),
        ("year,0,1\n1990,12,inf\n1991,9,4\n", "row 2, column 3", "not a number"),
        ("year,0,1\n1990,1,200,30\n1991,950,41\n", "row 2, column 4", "no header"),
        ("year,0,1\n1990,12,3\n1991,9\n1992,1,1\n", "row 3", "has 2 cells"),
        ("year,0,1\n1990,12,3\n1990,9,4\n", "row 3, column 2", "stands twice"),
        ("year,0,1\n1990,12,3\n#REF!,9,4\n1992,1,1\n", "row 3, column 1", "not a year"),
        ("year,0,1\n1990,12,3\n19911,9,4\n1992,1,1\n", "row 3, column 1", "not a year"),
        ("year,0,1\n1990,12,3\n199,9,4\n1992,1,1\n", "row 3", "beyond the limit"),
        ("year,0,1,2-3\n1990,12,3,1\n1991,9,4,1\n", "row 1, column 4", "not an age"),
        (
            "year\t0\t1\n1990\t1,200\t3,100\n1991\t1,950\t4,100\n",
            "row 2, column 2",
            "decimal mark or a thousands",
        ),
        ("year;0;1\n1990;1,5;2,5\n1991;3.5;4,5\n", "row 3, column 2", "does not fit the table's decimal"),
        ('year,0,1\n1990,"12,3\n1991,9,4\n', "row 2", "cannot be split"),
        ("year,age,a,b\n1990,0,1,2\n1990,1,3,4\n", "row 1, column 4", "several columns"),
        ("12,3\n9,4\n", "row 1", "no header"),
        ("year,0,1\n", "row 1", "one row only"),
        ("", "", "empty"),
        (b"\x00\x01\x02\x03\x04", "", "not text"),
        (b"\xd0\xcf\x11\xe0 old", "", ".xls"),
        (b"PK\x03\x04 cut short", "", "not a readable .xlsx"),
        ("年齢別漁獲尾数\n".encode() + b"year\xff,0,1\n1990,1,2\n", "row 2", "stray byte"),
    ],
)
def test_refusals(table, text, place, cause):
    with pytest.raises(InputError, match=cause) as caught:
        table(text)
    assert caught.value.file.endswith("table.csv")
    assert caught.value.place.startswith(place)
    assert caught.value.remedy


def test_the_decimal_mark_can_be_stated(table):
    text = "year\t0\t1\n1990\t1,200\t3,100\n1991\t1,950\t4,100\n"
    assert (table(text, decimal=".")[0, 0], table(text, decimal=",")[0, 0]) == (1200, 1.2)


def test_part_of_a_table(table):
    text = "year,fleet,n,cv\n1990,A,1,0.1\n1990,B,2,0.2\n1991,B,3,0.3\n"
    assert table(text, ["year"], where={"fleet": "B"}, column="cv").values.tolist() == [0.2, 0.3]
    beside = "year,n,,year,n\n1990,1,,1980,5\n1991,2,,1981,6\n"
    assert table(beside, ["year"], range="D1:E3").values.tolist() == [5, 6]


def test_a_table_under_its_title(table):
    text = "Catch\nyear,n\n1990,1\n平成3年,\n1992,3\n\nEggs\nyear,n\n1990,5\n1991,6\n"
    np.testing.assert_array_equal(table(text, ["year"], title="Catch"), [1, np.nan, 3])
    assert table(text, ["year"], title="eggs").values.tolist() == [5, 6]
    with pytest.raises(InputError, match="Did you mean 'Eggs'"):
        table(text, ["year"], title="Egg")


def test_a_column_that_is_left_out_is_mentioned(tmp_path):
    (tmp_path / "t.csv").write_text("year,0,1,unknown\n1990,1,2,3\n1991,4,5,6\n")
    source = Source(tmp_path)
    assert source.at_age(Table(file="t.csv")).shape == (2, 2)
    assert "'unknown'" in source.notes[0].en


@pytest.mark.parametrize(
    ("body", "expected"),
    [
        ("1\n1 2 3\n4 5 6\n", [[1, 2, 3], [4, 5, 6]]),
        ("1\n1 2 3 0\n4 NA 6 0\n", [[1, 2, 3], [4, np.nan, 6]]),
        ("1\n1 2\n3\n4 5\n6\n", [[1, 2, 3], [4, 5, 6]]),
        ("1\n1,2,3\n4,5,-1\n", [[1, 2, 3], [4, 5, np.nan]]),
        ("2\n1 2 3\n", [1, 2, 3]),
        ("3\n0.2\n", [0.2, 0.2, 0.2]),
        ("5\n7\n8\n", [7, 8]),
    ],
)
def test_lowestoft_format_codes(tmp_path, body, expected):
    (tmp_path / "x.dat").write_text("Title, 1990-1991\n1 2\n1990 1991\n1 3\n" + body)
    np.testing.assert_array_equal(Source(tmp_path).at_age(Table(file="x.dat")), expected)


@pytest.mark.parametrize(
    ("body", "place", "cause"),
    [
        ("1 3\n4\n1 2 3\n", "row 5", "format code '4'"),
        ("1 3\n1\n1 2 3\n", "row 5", "promises 2 rows"),
        ("1 3\n1\n1 2 3\n4 5\n", "row 7", "has 2 values"),
        ("1 3\n1\n1 2 3\n4 x 6\n", "row 7, column 2", "not a number"),
        ("1 99999999\n1\n1 2 3\n", "row 4", "ages cannot run"),
    ],
)
def test_lowestoft_refusals(table, body, place, cause):
    with pytest.raises(InputError, match=cause) as caught:
        table("Title\n1 2\n1990 1991\n" + body)
    assert caught.value.place.startswith(place)


def test_lowestoft_surveys(tmp_path):
    (tmp_path / "s.dat").write_text(
        "Surveys\n666\n2nd quarter\n1990 1992\n1 1 0.25 0.5\n1 2\n2 10 4\n1 NA -1\n0 0 0\n"
        "Eggs # system('never run')\n1991 1992\n1 1 0 0\n-1 -1\n1 1500\n1 1700\n"
    )
    source = Source(tmp_path)
    first, second = source.series(Table(file="s.dat"))
    at_age = source.entries(Table(file="s.dat", fleet=first), ["year", "age"])
    np.testing.assert_array_equal(at_age.array(), [[5, 2], [np.nan] * 2, [np.nan] * 2])
    assert (first, at_age.timing) == ("2nd quarter", 0.375)
    assert source.by_year(Table(file="s.dat", fleet=second)).values.tolist() == [1500, 1700]
    with pytest.raises(InputError, match="several surveys"):
        source.by_year(Table(file="s.dat"))


def test_workbook_errors_name_the_sheet_and_cell(tmp_path):
    rows = [["year", 0, 1], [1990, 1, 2], [1991, 3, "=B3*2"]]
    write_workbook(tmp_path / "b.xlsx", {"catch": rows, "weight": rows})
    with pytest.raises(InputError, match="several sheets"):
        Source(tmp_path).at_age(Table(file="b.xlsx"))
    with pytest.raises(InputError, match="Did you mean 'catch'"):
        Source(tmp_path).at_age(Table(file="b.xlsx", sheet="cach"))
    with pytest.raises(InputError, match="sheet 'catch', row 3, column C: a formula without a saved result"):
        Source(tmp_path).at_age(Table(file="b.xlsx", sheet="catch"))


def test_limits_on_size(table, tmp_path):
    with pytest.raises(InputError, match="limit of 20 MB"):
        table(b"1" * (limits.MAX_FILE_BYTES + 1))
    with pytest.raises(InputError, match="limit of 500,000 cells"):
        table("year,n\n" + "1990,1\n" * limits.MAX_CELLS)
    with pytest.raises(InputError, match="not an age up to 200"):
        table("year,age,n\n1990,0,1\n1990,1,1\n1990,5000,1\n")
    with zipfile.ZipFile(tmp_path / "big.xlsx", "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        archive.writestr("sheet.xml", bytes(limits.MAX_UNPACKED_BYTES + 1))
    with pytest.raises(InputError, match="unpacks to more"):
        Source(tmp_path).at_age(Table(file="big.xlsx"))
