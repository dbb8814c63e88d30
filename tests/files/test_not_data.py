"""Cells that look like data and are not: formulas without results, errors, years and codes. All invented."""

import zipfile
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
import xlwt

from yearclass.data.source import Source, reading_notes
from yearclass.data.spec.base import Table
from yearclass.pipelines import InputError, read
from yearclass.pipelines.starter.start import from_files

CASES = Path(__file__).parent / "cases"
YEARS = pd.Index(range(2000, 2010), name="year")


def read_sheet(path, labels=("year", "age"), **keys):
    return Source(path.parent).array(Table(file=path.name, **keys), labels)


def test_formulas_saved_as_zero_are_refused(tmp_path):
    with pytest.raises(InputError) as refusal:
        from_files(tmp_path / "new", CASES / "xlsx-formula-zero" / "stock.xlsx")
    assert refusal.value.code == "uncalculated_formula"


@pytest.mark.parametrize("is_calculated", [False, True])
def test_a_formulas_zero_is_data_only_once_a_spreadsheet_has_calculated_it(tmp_path, is_calculated):
    book = openpyxl.Workbook()
    for row in (["year", "catch"], [2001, 0], [2002, "=B2"], [2003, 5]):
        book.active.append(row)
    book.calculation.fullCalcOnLoad = not is_calculated
    book.save(tmp_path / "draft.xlsx")
    with (
        zipfile.ZipFile(tmp_path / "draft.xlsx") as draft,
        zipfile.ZipFile(tmp_path / "a.xlsx", "w") as saved,
    ):
        for name in draft.namelist():
            saved.writestr(
                name, draft.read(name).replace(b"<v />", b"<v>0</v>").replace(b"<v></v>", b"<v>0</v>")
            )
    if is_calculated:
        assert read_sheet(tmp_path / "a.xlsx", ["year"]).values.tolist() == [0, 0, 5]
    else:
        with pytest.raises(InputError, match="row 3, column B"):
            read_sheet(tmp_path / "a.xlsx", ["year"])


def test_a_formula_without_a_result_in_an_old_workbook_is_refused(tmp_path):
    sheet = (book := xlwt.Workbook()).add_sheet("M")
    for i, row in enumerate([["year", "M"], [2001, 0.3], [2002, xlwt.Formula("B2")], [2003, 0.3]]):
        for j, value in enumerate(row):
            sheet.write(i, j, value)
    book.save(str(tmp_path / "a.xls"))
    with pytest.raises(InputError, match="row 3, column B") as refusal:
        read_sheet(tmp_path / "a.xls", ["year"])
    assert refusal.value.code == "uncalculated_formula"


def test_a_strict_workbook_is_read(tmp_path):
    from_files(tmp_path / "new", CASES / "xlsx-strict" / "stock.xlsx")
    assert read(tmp_path / "new").data["catch_at_age"].sel(year=2001).values.tolist() == pytest.approx(
        [108e3, 136e3, 75e3, 53e3]
    )


def test_a_surveys_row_of_errors_is_not_passed_over(tmp_path):
    started = from_files(tmp_path / "new", CASES / "xlsx-error-row" / "stock.xlsx")
    assert not read(tmp_path / "new").spec.indices
    assert "#REF!" in " ".join(started.warnings)


@pytest.mark.parametrize("error", ["#REF!", "#DIV/0!", "#NAME?", "#N/A", "Err:502", "#¡REF!"])
@pytest.mark.parametrize("position", [1, 2, 4])
@pytest.mark.parametrize("corner", ["year", ""])
def test_a_row_of_errors_is_refused_wherever_it_stands(table, error, position, corner):
    rows = [f"{corner},1,2,3", "2001,5,6,7", "2002,8,9,4", "2003,2,7,1"]
    rows.insert(position, ",".join([error] * 4))
    with pytest.raises(InputError, match=f"row {position + 1}"):
        table("\n".join(rows))


def test_a_column_of_errors_is_refused(table):
    with pytest.raises(InputError, match="column 4"):
        table("year,1,2,#REF!\n2001,5,6,#REF!\n2002,8,9,#REF!")


@pytest.mark.parametrize("heading", ["NaN", "n/a", "#DIV/0!", ""])
def test_a_first_column_whose_label_is_lost_is_refused(table, heading):
    with pytest.raises(InputError, match="column 2"):
        table(f"year,{heading},2,3\n2001,5,6,7\n2002,8,9,4")
    with pytest.raises(InputError, match="column 2"):
        table(f"year,{heading},2002,2003,2004\neggs,5,6,7,8", ["year"])


def test_errors_in_a_row_of_means_do_no_harm(table):
    assert table("year,1,2\n2001,5,6\n2002,8,9\nMean,#DIV/0!,#DIV/0!").shape == (2, 2)


def test_an_index_goes_on_under_a_second_row_of_years(tmp_path):
    from_files(tmp_path / "new", CASES / "wrapped-index-years-as-values" / "files")
    index = read(tmp_path / "new").data["index"]
    assert index.shape == (18, 1)
    assert index.sel(year=[2005, 2014, 2022]).values.ravel().tolist() == [281.4, 243.8, 186.2]


@pytest.mark.parametrize(
    ("rest", "values"),
    [
        ("year,2004,2005\ncpue,9,9\neggs,4,5", {2004: 4, 2005: 5}),
        ("year,2004\neggs,4\ncpue,9", {2004: 4}),
        ("year,2005,2007\neggs,4,5\ncpue,9,9", {2005: 4, 2007: 5}),
        (",2004,2005,2006\n,4,5,6\n,9,9,9", {2004: 4, 2005: 5, 2006: 6}),
        ("year class,2000,2001,2002", {}),
    ],
)
def test_several_series_go_on_under_further_years(table, tmp_path, rest, values):
    eggs = table(f"year,2001,2002,2003\neggs,1,2,3\ncpue,7,7,7\n{rest}", ["year"], column="eggs")
    assert eggs.to_series().to_dict() == {2001: 1, 2002: 2, 2003: 3, **values}
    assert Source(tmp_path).series(Table(file="table.csv")) == ["eggs", "cpue"]


def test_a_list_by_age_goes_on_under_further_ages(table):
    assert table("age,1,2,3\nweight,5,6,7\nage,4,5+\nweight,8,9", ["age"]).values.tolist() == [5, 6, 7, 8, 9]


def test_a_frequent_missing_value_code_in_a_covariate_is_refused():
    with pytest.raises(InputError, match=r"sst.csv, row 2.*-999"):
        read(CASES / "covariate-missing-code")
    data = read(CASES / "covariate-missing-code", changes={"covariates": {"sst": {"missing": -999}}}).data
    written = pd.read_csv(CASES / "covariate-missing-code" / "sst.csv", na_values=-999)
    assert data["covariate_mean"].item() == pytest.approx(written["sst"].mean())


@pytest.mark.parametrize(
    ("code", "count", "low", "high"),
    [(-999, 5, 200, 1500), (-9.9, 1, -3, 3), (99.99, 4, 5, 28), (-5555, 5, 15, 16), (1e20, 5, 0, 1)],
)
def test_other_codes_in_a_covariate_are_refused(stock, code, count, low, high):
    values = pd.DataFrame({"value": np.linspace(low, high, 10)}, YEARS)
    stock({"covariates": {"x": {"data": "x"}}}, x=values)
    values.iloc[2 : 2 + count] = code
    with pytest.raises(InputError, match="year 2002"):
        stock({"covariates": {"x": {"data": "x"}}}, x=values)


@pytest.mark.parametrize(
    "values", [[0] * 9 + [1], [60, 99, 80, 99, 70, 95, 85, 90, 75, 65], [-9, *range(-7, 2)]]
)
def test_ordinary_covariates_are_not_taken_for_codes(stock, values):
    data = stock({"covariates": {"x": {"data": "x"}}}, x=pd.DataFrame({"value": values}, YEARS)).data
    assert data["covariate_mean"].item() == pytest.approx(np.mean(values))


@pytest.mark.parametrize(("largest", "is_warned_of"), [(9999, True), (999, False), (9876, False)])
def test_a_positive_code_in_an_index_is_warned_of(stock, largest, is_warned_of):
    index = pd.DataFrame({"value": [*range(500, 950, 50), largest]}, YEARS)
    data = stock({"indices": {"eggs": {"data": "eggs", "follows": "ssb"}}}, eggs=index).data
    assert ("missing_value_code" in [note.code for note in reading_notes(data)]) == is_warned_of


def test_months_in_rows_of_fiscal_years_are_put_in_their_calendar_years():
    data = read(CASES / "covariate-fiscal-months").data
    winter = data["covariate_values"] * data["covariate_scale"] + data["covariate_mean"]
    assert winter.sel(covariate_year=2010).item() == pytest.approx(9)
    assert data["covariate_mean"].item() == pytest.approx(13.5)
    assert "fiscal_months" in [note.code for note in reading_notes(data)]


@pytest.mark.parametrize(
    ("text", "year_of_january", "is_warned_of"),
    [
        ("year,month,t\n2001,11,5\n2001,12,5\n2001,1,7\n2002,11,5\n2002,12,5\n2002,1,5", 2002, True),
        ("month,2001,2002\nNov,5,5\nDec,5,5\nJan,7,5", 2002, True),
        ("年度,1月,2月,3月\n2001,7,5,5\n2002,5,5,5", 2001, True),
        ("year,month,t\n2000,11,5\n2000,12,5\n2001,1,7\n2001,2,5", 2001, False),
        ("year,month,t\n2001,1,7\n2001,10,5\n2001,11,5\n2001,2,5", 2001, False),
    ],
)
def test_fiscal_years_in_other_layouts(tmp_path, text, year_of_january, is_warned_of):
    (tmp_path / "t.csv").write_text(text, encoding="utf-8")
    source = Source(tmp_path)
    assert source.array(Table(file="t.csv"), ["year", "month"]).sel(year=year_of_january, month=1) == 7
    assert bool(source.notes) == is_warned_of
