import pandas as pd
import pytest
from studies.small_stock import assessed, small_stock
from typer.testing import CliRunner

from yearclass.pipelines import InputError, diagnose, load, project, save, steps
from yearclass.pipelines.cli import app
from yearclass.reports import diagnostics
from yearclass.reports.blocks import Alert, Picture
from yearclass.reports.page import composing
from yearclass.reports.studies.comparison import _point_label

COLUMNS = ["case", "method", "ssb", "ssb_over_target", "advised_catch", "p_ever_below_limit", "status"]


@pytest.fixture(scope="module")
def stock():
    return small_stock()[:2]


@pytest.fixture(scope="module")
def run(stock):
    return assessed(*stock)


@pytest.fixture(scope="module")
def checked(run):
    return diagnose(run, only="cases", m_factors=[0.5], workers=1)


def assert_row_is_run(table, case, run, method="vpa"):
    row = table.set_index(["case", "method"]).loc[case, method]
    summary = run.tables["summary"].set_index(["method", "quantity"])["median"]
    advice = run.advice[method]
    expected = [
        summary[method, "ssb"],
        summary[method, "ssb_over_target"],
        advice.mean,
        advice.p_ever_below_limit,
    ]
    assert row[COLUMNS[2:6]].tolist() == pytest.approx(expected, rel=1e-3)


def blocks_of(result, language="en"):
    with composing(language):
        return diagnostics.sections(result)[-1].blocks


def test_each_default_case_is_the_run_that_its_specification_gives(stock, run, checked):
    table = checked.tables["cases"]
    assert list(table) == COLUMNS
    curves = ["curve beverton_holt", "curve ricker", "curve hockey_stick"]
    assert table["case"].tolist() == ["base", "M x 0.5", "without survey", "without eggs", *curves]
    assert_row_is_run(table, "base", run)
    assert_row_is_run(table, "M x 0.5", assessed(*stock, data={"natural_mortality": 0.15}))
    assert_row_is_run(table, "without eggs", assessed(*stock, indices={"eggs": None}))
    assert_row_is_run(table, "curve ricker", assessed(*stock, recruitment={"curve": "ricker"}))
    assert checked.tables["case_curves"]["case"].unique().tolist() == ["base", *curves]
    assert any(isinstance(block, Picture) for block in blocks_of(checked, "ja"))


def test_cases_from_before_a_change_of_the_advice_are_marked(checked):
    assert not any(isinstance(block, Alert) for block in blocks_of(checked))
    assert any(isinstance(block, Alert) for block in blocks_of(project(checked, {"advice_beta": 0.5})))


def test_a_file_of_cases_may_change_the_data(stock, run, tmp_path):
    save(run, tmp_path / "run")
    file = tmp_path / "cases.toml"
    file.write_text(
        '["=Late maturity"]\ndata.maturity = [0, 0, 1, 1]\n[Cautious]\nmanagement.advice_beta = 0.5'
    )
    with pytest.raises(InputError, match="needs the run's data files"):
        diagnose(run, only="cases", cases=file)
    for name, frame in stock[1].items():
        frame.assign(value=frame["value"] * (1 + (name == "eggs.csv"))).to_csv(tmp_path / name, index=False)
    with pytest.raises(InputError, match="give another index"):
        diagnose(run, only="cases", cases=file)
    stock[1]["eggs.csv"].to_csv(tmp_path / "eggs.csv", index=False)
    arguments = ["diagnose", str(tmp_path / "run"), "--only", "cases", "--cases", str(file), "--workers", "1"]
    done = CliRunner().invoke(app, arguments)
    assert done.exit_code == 0, done.output
    tables = load(tmp_path / "run").tables
    assert_row_is_run(tables["cases"], "=Late maturity", assessed(*stock, data={"maturity": [0, 0, 1, 1]}))
    assert_row_is_run(tables["cases"], "Cautious", project(run, {"advice_beta": 0.5}))
    assert tables["refits"]["fit"].tolist() == ["case: =Late maturity (vpa)"]
    assert pd.read_csv(tmp_path / "run/tables/cases.csv")["case"][1] == "'=Late maturity"


@pytest.mark.parametrize(
    ("cases", "place"),
    [
        ({}, ""),
        ({"m_factor": 0.5}, "m_factor"),
        ({"base": {"m_factor": 2}}, "base"),
        ({"a": {"m_factor": 0}}, '"a".m_factor'),
        ({"a": {"without": ["egg"]}}, '"a".without'),
        ({"a": {"remove": ["management.ssb_target"]}}, '"a".remove'),
        ({"a": {"recruitment": {"curve": "rickers"}}}, '"a".recruitment.curve'),
        (
            {"a": {"priors": {"recruitment_b": {"distribution": "fixed", "value": 1}}}},
            '"a".priors.recruitment_b',
        ),
        ({"a": {"format": 2}}, '"a".format'),
    ],
)
def test_a_bad_case_is_refused_with_its_place(run, cases, place):
    with pytest.raises(InputError) as refusal:
        diagnose(run, only="cases", cases=cases)
    assert (refusal.value.file, refusal.value.place) == ("the cases", place)


def test_the_posterior_is_refitted_and_an_unsound_refit_is_marked(stock, monkeypatch):
    run = assessed(*stock, bayes=True)
    too_short = {"quick": False, "chains": 2, "draws": 40, "tune": 40, "retries": 0}
    result = diagnose(run, only="cases", cases={"High M": {"m_factor": 2, "sampler": too_short}}, workers=1)
    assert_row_is_run(result.tables["cases"], "base", run, "bayes")
    rows = result.tables["cases"].query("method == 'bayes'")
    # The same catches need a larger stock if more fish die of other causes.
    assert rows["ssb"].iloc[1] > 1.1 * rows["ssb"].iloc[0]
    assert rows["status"].iloc[1] == "not converged"
    with composing("en"):
        assert "High M (NOT CONVERGED)" in diagnostics.summary(result)[0]

    monkeypatch.setattr(steps, "fit", lambda *_, **__: 1 / 0)
    result = diagnose(run, only="cases", cases={"High M": {"m_factor": 2}}, workers=1)
    assert result.tables["verdicts"]["verdict"].tolist() == ["unknown", "described"]
    assert any("FAILED" in block.frame.values for block in blocks_of(result) if hasattr(block, "frame"))


def test_a_model_without_ages_has_cases_too(tuna_folder):
    run = load(tuna_folder)
    result = diagnose(run, only="cases", cases={"Cautious": {"management": {"advice_beta": 0.4}}})
    base, cautious = result.tables["cases"].query("method == 'bayes'")["advised_catch"]
    assert base == pytest.approx(run.advice["bayes"].mean, rel=1e-3) and cautious < 0.7 * base
    assert not any(isinstance(block, Alert) and "changed" in block.text for block in blocks_of(result))
    assert not any("_" in _point_label(name) for name in run.tables["reference_points"]["quantity"])


def test_compare_names_every_reference_point(run):
    assert not any("_" in _point_label(name) for name in run.tables["reference_points"]["quantity"])
