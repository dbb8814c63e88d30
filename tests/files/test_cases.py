"""Files as people keep them, each of which is easy to misread, against its known result."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from yearclass.data.age import notes
from yearclass.data.age.landings import catch_in_tonnes
from yearclass.pipelines import InputError, assess, read
from yearclass.pipelines.starter.start import from_files

CASES = Path(__file__).parent / "cases"
# The least and the largest yearly catch, in tonnes, of the two stocks that most cases hold.
WORKBOOK, FOLDER = (2525, 6602), (4012, 5846)


@pytest.fixture
def start(tmp_path):
    def run(case):
        return from_files(tmp_path / "new", CASES / case), read(tmp_path / "new")

    return run


def warned(case):
    inputs = read(CASES / case)
    return {note.code: note.en for note in notes(inputs.spec, inputs.data)}


@pytest.mark.parametrize(
    ("case", "tonnes", "index_values"),
    [
        ("discards-dropped-silently/files/stock.idx", FOLDER, 0),
        ("discards-dropped-silently/files", FOLDER, 0),
        ("init-folder-with-index-file/files", FOLDER, 0),
        ("number-in-corner/files", FOLDER, 0),
        ("init-taf-names/data", (4305, 6243), 24),
        ("init-false-indices/abundance.xlsx", WORKBOOK, 12),
        ("init-other-workbook/マアジ.xlsx", WORKBOOK, 0),
        ("merged-label-cells/by-age.xlsx", WORKBOOK, 72),
        ("merged-label-cells/by-year.xlsx", WORKBOOK, 24),
        *(
            (f"init-wrong-units/{path.name}", WORKBOOK, 12)
            for path in sorted(CASES.glob("init-wrong-units/*"))
        ),
        *(
            (f"misleading-refusals/{name}", WORKBOOK, 0)
            for name in ("corner-titles", "merged-item", "side-by-side")
        ),
        *(
            (f"misleading-refusals/{name}", WORKBOOK, 12)
            for name in ("dates", "fishing-year", "old-xls", "title-in-three-cells")
        ),
    ],
)
def test_the_catch_in_tonnes_and_every_index_value(start, case, tonnes, index_values):
    data = start(case)[1].data
    assert np.quantile(catch_in_tonnes(data), [0, 1]) == pytest.approx(tonnes, abs=1)
    assert data["index"].count() == index_values


@pytest.mark.parametrize(
    ("case", "extras"),
    [
        ("limits-ja.xlsx", ["下限", "上限", "操業隻数"]),
        ("limits-en", ["lwr", "upr", "CI_low", "CI_high", "lower95", "upper95"]),
    ],
)
def test_limits_and_effort_are_listed_and_are_no_indices(start, case, extras):
    started, inputs = start(f"init-false-indices/{case}")
    assert len(inputs.spec.indices) == 1
    assert [name for name in extras if name not in " ".join(started.unused)] == []


def test_a_column_of_errors_is_the_indexs_own(start):
    data = start("error-column-as-index/files")[1].data
    written = pd.read_csv(CASES / "error-column-as-index/files/survey.csv")
    np.testing.assert_allclose(data["index"], written[["Index"]])
    np.testing.assert_allclose(data["index_log_sd"], written[["Sigma"]])


def test_ages_in_the_names_of_indices(start):
    started, inputs = start("init-index-ages/stock.xlsx")
    assert [index.ages for index in inputs.spec.indices.values()] == [(2, 4), (1, 3), (2, 4), (2, 4)]
    assert "0歳魚CPUE" in started.warnings[0]
    assert "next year's recruits" in started.warnings[0]


def test_a_stray_file_is_left_out_with_its_fault(start):
    started, inputs = start("init-stray-file/files/caa.csv")
    assert list(inputs.spec.indices) == ["cpue"]
    assert any("survey_hauls.csv" in warning and "stands twice" in warning for warning in started.warnings)


def test_landings_do_not_confirm_a_unit_that_was_fitted_to_them(start):
    started, _ = start("init-wrong-units/prefectures.xlsx")
    assert not any("/ landings" in line for line in started.understood)
    assert "no check" in started.questions["units.numbers"]


def test_catch_and_cpue_give_a_surplus_production_model(start):
    inputs = start("init-catch-and-cpue/stock.csv")[1]
    written = pd.read_csv(CASES / "init-catch-and-cpue/stock.csv")
    assert inputs.spec.model == "surplus-production"
    np.testing.assert_allclose(inputs.data["catch"], written["catch"])
    np.testing.assert_allclose(inputs.data["index"], written[["cpue"]])


def test_a_frasyr_result_is_the_vpa_to_compare_with(start):
    data = start("init-frasyr-result-with-projection/result.csv")[1].data
    assert data["year"].values.tolist() == list(range(2001, 2013))
    ssb = (data["external_numbers"] * data["stock_weight"] * data["maturity"]).sum("age")
    assert ssb.sel(year=2012) == pytest.approx(7954, abs=1)


def test_years_without_saved_results_are_named_as_the_cause(start):
    with pytest.raises(InputError, match="row 2, column C: a formula without a saved result"):
        start("misleading-refusals/uncalculated-years")


def test_formatted_empty_cells_do_not_count():
    assert read(CASES / "misleading-refusals/formatted-cells").data["catch_at_age"].count() == 48


def test_a_merged_name_holds_for_all_its_rows_in_a_written_specification():
    assert read(CASES / "merged-label-cells").data["index"].count() == 36


def test_a_title_that_contradicts_the_units():
    assert "千尾" in warned("units-unchecked/million.toml")["unit_contradicted"]
    assert "unit_contradicted" not in warned("units-unchecked/one-year.toml")


def test_a_year_in_another_unit():
    assert "values of 2023" in warned("units-unchecked/one-year.toml")["year_out_of_scale"]
    assert "year_out_of_scale" not in warned("units-unchecked/million.toml")


def test_a_stock_weight_of_zero_at_a_caught_age_is_filled():
    data = read(CASES / "zero-stock-weight").data
    np.testing.assert_allclose(data["stock_weight"], data["catch_weight"])
    assert "2019-2020" in warned("zero-stock-weight")["weights_filled"]


def test_an_external_vpa_whose_last_year_has_no_recruits():
    def run(name):
        spec = CASES / "external-vpa-last-year" / f"{name}.toml"
        result = assess(spec, bayes=False, changes={"management": {"runs": 1000}})
        return result.estimates["vpa"].squeeze(), result.tables["advice"]["median"].iloc[0]

    (vpa, advice), (_, without) = run("zero"), run("short")
    assert vpa["ssb"].sel(year=2012) == pytest.approx(7954, abs=1)
    assert vpa["fbar"].sel(year=2012) == vpa["fbar"].sel(year=2011)
    assert advice == pytest.approx(without, rel=0.05)
    na, zero = (read(CASES / "external-vpa-last-year" / f"{name}.toml").data for name in ("na", "zero"))
    assert na.equals(zero)
    assert "external_recruits_unknown" in warned("external-vpa-last-year/na.toml")


def test_the_total_that_the_model_fits_includes_the_discards(start):
    data = start("discards-dropped-silently/files")[1].data
    np.testing.assert_allclose(data["landings"], catch_in_tonnes(data), rtol=1e-3)
