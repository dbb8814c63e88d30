import numpy as np
import pandas as pd
import pytest
from stocks import TRUE
from studies.small_stock import assessed, small_stock

from yearclass.data.notes import NoteCode
from yearclass.models.diagnostics.deletion import deletions
from yearclass.pipelines import assess, diagnose, figures, load, project, read, save
from yearclass.pipelines.studies import influence, screening
from yearclass.reports.diagnostics import summary
from yearclass.reports.notes.ranking import ranked

LAST_YEAR = 2005


def with_outlier(factor=8):
    """The small stock, whose survey finds far too many fish of age 2 in the last year."""
    spec, frames, _ = small_stock()
    survey = frames["survey.csv"]
    survey.loc[(survey["year"] == LAST_YEAR) & (survey["age"] == 2), "value"] *= factor
    # With an estimated SD the posterior would distrust the survey, and the advice would move little.
    spec["priors"] = {"index_sd": {"distribution": "fixed", "value": TRUE["index_sd"]}}
    return spec, frames


def test_deletion_is_exact_in_a_linear_regression():
    rng = np.random.default_rng(0)
    design, y = rng.normal(size=(12, 3)), rng.normal(size=12)
    estimate, row_sets = np.linalg.lstsq(design, y)[0], [np.array([4]), np.array([0, 7, 9])]
    for rows, change in zip(
        row_sets, deletions(y - design @ estimate, -design, row_sets, np.arange(3)), strict=True
    ):
        kept = np.delete(design, rows, axis=0)
        assert estimate + change.shift == pytest.approx(np.linalg.lstsq(kept, np.delete(y, rows))[0])
        added = np.linalg.inv(kept.T @ kept) - np.linalg.inv(design.T @ design)
        assert change.spread.T @ change.spread == pytest.approx(added)


@pytest.mark.parametrize("bayes", [True, False])
def test_a_stock_without_an_outlier_raises_no_alarm(bayes):
    run = assessed(*small_stock()[:2], bayes=bayes)
    table = run.tables["influence_screening"]
    assert len(table) == 22 and screening.alarms(table, run.data).empty
    # Tuned to the eggs alone, this VPA advises twice as much. That is stated, but is no sign of a fault.
    assert [note.code for note in run.notes["influence"]] == ([] if bayes else [NoteCode.MAIN_INDEX])


@pytest.mark.parametrize("method", ["bayes", "vpa"])
def test_a_planted_outlier_is_found_and_confirmed(method, monkeypatch):
    run = assessed(*with_outlier(), bayes=method == "bayes")
    planted = str(run.data["series"].values[1])
    (note,) = run.notes["influence"]
    assert note.code == NoteCode.INFLUENTIAL_DATA and not note.values["refitted"]
    assert note.values["changes"][0][:2] == [planted, LAST_YEAR]
    assert any(planted in warning for warning in ranked(run).first) and planted in note.ja

    monkeypatch.setattr(influence, "_REFITTED_VALUES", 1)
    result = diagnose(run, only="influence", workers=1)
    table = result.tables["influence"]
    assert list(table)[:5] == ["source", "year", "ssb", "advised_catch", "catch_ratio"]
    assert ("vpa_influence" in result.tables) == (method == "bayes")
    (row,) = table.dropna(subset="year").itertuples()
    assert (row.source, row.year, row.method) == (planted, LAST_YEAR, method)
    assert row.catch_ratio < 0.8 and row.screened_ratio < 0.8
    assert row.screened_ratio == pytest.approx(row.catch_ratio, rel=0.15)
    verdict = result.tables["verdicts"].iloc[0]
    assert verdict["verdict"] == "failed" and f"{planted} {LAST_YEAR}" in verdict["subjects"]
    assert any(f"{planted} {LAST_YEAR} (" in line for line in summary(result))
    assert figures(result, "influence")["influence"].axes[0].get_yticklabels()


def test_a_saved_run_is_screened_again_when_it_is_projected(tmp_path, monkeypatch):
    run = assessed(*with_outlier(), bayes=True)
    run.language = "ja"
    save(diagnose(run, only="residuals"), tmp_path)
    assert run.tables["influence_screening"]["basis"][0] == "refit"
    # Settings that leave the advice as sensitive as it was need no new refit.
    monkeypatch.delattr(screening, "refitted_ratios")
    again = project(load(tmp_path), {"years": 12})
    before, after = (each.tables["influence_screening"]["catch_ratio"][:3] for each in (run, again))
    assert after.tolist() == pytest.approx(before.tolist(), abs=0.02)
    assert project(again, {"draws": 24}).tables["influence_screening"].empty
    assert project(again, {"advice": False}).notes["influence"] == []


def test_a_planted_conflict_is_attributed_to_its_index():
    spec, frames = with_outlier(factor=1)
    survey = frames["survey.csv"]
    # The survey's catchability rises by half in each of its last four years, which the eggs do not show.
    survey["value"] *= 1.5 ** (survey["year"] - (LAST_YEAR - 4)).clip(lower=0)
    (note,) = assessed(spec, frames, bayes=True).notes["influence"]
    source, year, change = note.values["changes"][0]
    assert (note.code, source, year) == (NoteCode.INFLUENTIAL_DATA, "survey", None) and change < -0.2


@pytest.mark.parametrize(
    ("index", "z_score", "code"),
    [
        ("eggs", 1.0, NoteCode.INFLUENTIAL_DATA),
        ("survey", -3.0, NoteCode.INFLUENTIAL_DATA),
        ("survey", 1.0, NoteCode.MAIN_INDEX),
        ("survey", np.nan, NoteCode.MAIN_INDEX),
    ],
)
def test_every_index_that_moves_the_advice_by_over_a_fifth_is_named(index, z_score, code):
    spec, frames, _ = small_stock()
    data = read(spec, frames=frames).data
    table = pd.DataFrame({"source": [index], "year": np.nan, "catch_ratio": 0.7, "z_score": z_score})
    (note,) = screening.warning(table, data, "bayes", refitted=False)
    assert note.code == code and index in note.en and "-30%" in note.en
    assert screening.warning(table.assign(catch_ratio=0.85), data, "bayes", refitted=False) == []


@pytest.mark.validate
def test_the_screening_of_anchovy_is_near_its_refits():
    run = assess("anchovy", changes={"format": 2})
    assert any("age0_cpue" in warning for warning in ranked(run).first)
    table = diagnose(run, only="influence", draws=750).tables["influence"]
    assert len(table) == 7
    assert table["screened_ratio"].tolist() == pytest.approx(table["catch_ratio"].tolist(), rel=0.15)
