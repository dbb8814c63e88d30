"""Relative years, and the warnings for a specification that its data have outgrown. 2022 is invented."""

import json

import pandas as pd
import pytest
from typer.testing import CliRunner

from yearclass.data.errors import InputError
from yearclass.data.spec.loading import EXAMPLES, example_names
from yearclass.pipelines import assess, load, project, read
from yearclass.pipelines.cli import app
from yearclass.pipelines.starter.start import from_example
from yearclass.reports.notes.ranking import ranked

BRIEF = {
    "vpa": {"peels": 0, "bootstrap": 0, "starts": 1, "jackknife": False, "m_factors": []},
    "management": {"runs": 20, "years": 12, "betas": [], "closed_loop": {"replicates": 0}},
}


def add_year(folder, pattern="*.csv"):
    for path in folder.glob(pattern):
        table = pd.read_csv(path)
        newest = table[table["year"] == table["year"].max()]
        pd.concat([table, newest.assign(year=newest["year"] + 1)]).to_csv(path, index=False)


def edit(folder, old, new):
    text = (folder / "assessment.toml").read_text(encoding="utf-8")
    assert old in text
    (folder / "assessment.toml").write_text(text.replace(old, new), encoding="utf-8")


def warnings(inputs):
    return {note.code: note.values for note in inputs.notes}


@pytest.fixture
def folder(tmp_path):
    from_example(tmp_path / "stock", "anchovy")
    return tmp_path / "stock"


@pytest.fixture
def dated(folder):
    """The example with numbers for its years, and an interim catch that names no year."""
    edit(folder, '"last"', "2021")
    edit(folder, "{ 2022 = 44700 }", "44700")
    return folder


def test_the_example_takes_up_a_new_year_without_an_edit(folder):
    assert not read(folder).notes
    add_year(folder)
    inputs = read(folder)
    assert inputs.data["index"].sel(year=2022).notnull().all()
    assert inputs.spec.recruitment.regimes["normal"] == ((1978, 1987), (2010, 2022))
    assert inputs.spec.management.interim_catch is None
    assert list(warnings(inputs)) == ["stale_interim_catch"]


def test_an_index_ahead_of_the_catches_joins_the_open_regime(folder):
    add_year(folder, "indices.csv")
    inputs = read(folder, changes={"data": {"years": "last 20"}, "management": {"biology_years": "last 2"}})
    assert inputs.data["year"].values[[0, -1]].tolist() == [2002, 2022]
    assert inputs.spec.recruitment.regime_of(2022) == "normal"
    assert inputs.spec.management.biology_years == (2020, 2021)
    assert inputs.spec.management.interim_catch == {2022: 44700}
    assert not inputs.notes


@pytest.mark.parametrize("name", ["anchovy-forecast", "anchovy-production", "bigeye"])
def test_the_models_without_ages_take_up_a_new_year(tmp_path, name):
    from_example(tmp_path / name, name)
    last = int(read(name).data["year"][-1]) + 1
    add_year(tmp_path / name)
    inputs = read(tmp_path / name, changes={"management": {"current_years": "last 2"}})
    assert inputs.spec.management.current_years == (last - 1, last)
    assert not inputs.notes
    cut = read(tmp_path / name, changes={"data": {"years": [1900, last - 1]}})
    assert warnings(cut) == {"newer_data_left_out": {"years": {"data.years": str(last)}}}


@pytest.mark.parametrize("name", example_names())
def test_no_example_is_out_of_date(name):
    assert set(warnings(read(name))) <= {"later_years_left_out"}


def test_every_form_of_relative_year():
    spec = read(
        "anchovy",
        changes={
            "data": {"years": ["first", "last-1"]},
            "indices": {"eggs": {"years": "last 6"}},
            "errors": {"catch_scaling": [["first+2", 1985], "last 2"]},
            "management": {
                "advice_year": "last+3",
                "risk_year": "last + 10",
                "bayes": {"selectivity_years": ["last-5", "last-1"]},
            },
        },
    ).spec
    assert spec.data.years == (1978, 2020)
    assert spec.indices["eggs"].years == (2015, 2020)
    assert spec.errors.catch_scaling == ((1980, 1985), (2019, 2020))
    assert (spec.management.advice_year, spec.management.risk_year) == (2023, 2030)
    assert spec.management.bayes.selectivity_years == (2015, 2019)


@pytest.mark.parametrize("written", ["last three", "last", "last 0", [2010, "latest"], ["last", 2010]])
def test_a_span_that_is_not_understood_is_refused_by_name(written):
    with pytest.raises(InputError) as refusal:
        read("anchovy", changes={"indices": {"eggs": {"years": written}}})
    assert refusal.value.place == "indices.eggs.years"
    assert refusal.value.file.endswith("assessment.toml")


def test_numbers_for_years_get_a_warning_for_each_fault(dated):
    assert not read(dated).notes
    add_year(dated)
    inputs = read(dated)
    assert warnings(inputs) == {
        "newer_data_left_out": {"years": {"indices.eggs.years": "2022", "indices.age0_cpue.years": "2022"}},
        "short_regime": {"regime": "base", "years": "2022", "is_projected": True},
        "stale_value": {"key": "management.interim_catch", "year": 2023, "end": 2021, "meant_for": 2022},
    }
    printed = CliRunner().invoke(app, ["check", str(dated)]).output.splitlines()
    assert printed[1:4] == [f"Warning: {note.en}" for note in inputs.notes]
    result = assess(dated, changes=BRIEF, bayes=False)
    assert ranked(result).first == [note.en for note in inputs.notes]
    mended = project(result, {"interim_catch": 43300, "regime": "normal"})
    assert "stale_value" not in [note.code for note in mended.notes["specification"]]


@pytest.mark.parametrize(
    ("management", "code"),
    [
        ({"biology_years": [2018, 2020]}, "stale_span"),
        ({"bayes": {"selectivity_years": [2018, 2020]}}, "stale_span"),
        ({"biology_years": ["last-3", "last-1"]}, None),
        ({"biology_years": [2000, 2005]}, None),
        ({"advice_year": 2022, "interim_catch": None}, "stale_advice_year"),
        ({"advice_year": "last+1", "interim_catch": None}, None),
    ],
)
def test_stale_management_settings(management, code):
    assert list(warnings(read("anchovy", changes={"management": management}))) == [code] * bool(code)


def test_an_interim_catch_that_runs_into_the_advice_is_still_refused():
    with pytest.raises(InputError) as refusal:
        read("anchovy", changes={"management": {"interim_catch": {"2023": 1}}})
    assert refusal.value.place == "management.interim_catch"


def test_a_survey_that_is_split_in_two_leaves_nothing_out():
    later = {"data": {"file": "indices.csv", "column": "eggs"}, "follows": "ssb", "years": [2019, "last"]}
    assert not read("anchovy", changes={"indices": {"eggs": {"years": [2010, 2018]}, "later": later}}).notes


def test_a_range_that_its_table_has_outgrown(folder):
    rows = len((EXAMPLES / "anchovy" / "landings.csv").read_text().splitlines())
    changes = {"data": {"landings": {"file": "landings.csv", "range": f"A1:B{rows}"}}}
    assert not read(folder, changes=changes).notes
    add_year(folder)
    left_out = warnings(read(folder, changes=changes))["newer_data_left_out"]
    assert left_out == {"years": {"data.landings.range": "2022"}}


def test_a_stored_run_keeps_its_years(folder):
    assess(folder, changes=BRIEF, bayes=False, out=folder / "run")
    add_year(folder)
    stored = json.loads((folder / "run" / "run.json").read_text(encoding="utf-8"))["specification"]
    assert stored["indices"]["eggs"]["years"] == [2010, 2021]
    result = project(load(folder / "run"), {"current_years": "last 2"})
    assert result.spec.management.current_years == (2020, 2021)


def test_open_questions_come_first_in_check(folder):
    edit(folder, "[units]", '[questions]\n"units.numbers" = "Millions?"\n\n[units]')
    printed = CliRunner().invoke(app, ["check", str(folder)]).output.splitlines()
    assert "units.numbers: Millions?" in printed[1]
