"""The sentences that open a report, its order, and the summary that the terminal prints."""

import re
from dataclasses import replace
from pathlib import Path

import pytest

from yearclass.data.notes import Note, NoteCode
from yearclass.pipelines import api, load, project
from yearclass.pipelines.commands.terminal import print_summary
from yearclass.reports.blocks import Alert, Grid, Part, Picture
from yearclass.reports.notes.ranking import ranked
from yearclass.reports.numbers import amount
from yearclass.reports.page import composing
from yearclass.reports.run import run_page
from yearclass.reports.terminal import with_warnings

STORED = sorted(path.parent for path in Path(__file__).parent.glob("format_*/run/run.json"))
SMALL = {
    "runs": 200,
    "years": 12,
    "betas": [0.0, 0.2, 0.4],
    "advice_beta": 1.5,
    "closed_loop": {"replicates": 50},
}


def page_of(result, language="en"):
    with composing(language):
        return run_page(result, api.sections(result))


@pytest.mark.parametrize("folder", STORED, ids=lambda folder: folder.parent.name)
def test_a_stored_run_opens_with_a_few_sentences_and_one_figure(folder):
    result = load(folder)
    for language, full_stop in (("en", r"\.(?: |$)"), ("ja", "。")):
        page = page_of(result, language)
        blocks = page.sections[0].blocks
        paragraphs = [block for block in blocks if isinstance(block, str)]
        sentences, (figure, *warnings) = " ".join(paragraphs), blocks[len(paragraphs) :]
        assert 2 <= len(re.findall(full_stop, sentences)) <= 3
        assert isinstance(figure, Picture)
        shown = [*page.alerts, sentences, *(block.text for block in warnings if isinstance(block, Alert))]
        assert not re.findall(r"`|yearclass \w|--\w|nan", " ".join(shown))
        assert set(paragraphs) <= set(page.summary) and len(page.summary) <= 11
        parts = [list(Part).index(section.part) for section in page.sections]
        assert parts == sorted(parts)
    assert page.alerts[0].startswith("未収束") is (result.converged is False)


@pytest.fixture(scope="module")
def overfished():
    return project(load(Path(__file__).parent / "format_2" / "run"), SMALL)


def test_a_catch_that_fails_the_stated_risk_is_followed_by_the_one_that_passes(overfished):
    table = overfished.tables["closed_loop"].query("truth == 'bayes' and procedure == 'shortcut'")
    reached = table[table["measure"] == "p_above_target"].set_index("beta")["value"]
    assert reached[1.5] < 0.5
    beta, year = reached[reached >= 0.5].index.max(), overfished.advice["bayes"].year
    catches = overfished.tables["projection"].set_index(["method", "scenario", "quantity", "year"])["mean"]
    catch = amount(catches["bayes", f"beta_{beta}", "catch", year], "t")
    verdict = page_of(overfished).sections[0].blocks[2]
    assert verdict.startswith("This fails the stated risk criterion")
    assert re.sub(r"(, though|; β = \S+ is) too close to call", "", verdict).endswith(
        f"the largest catch that meets it is {catch} (β = {beta:g})."
    )


def test_a_probability_that_just_fails_is_not_rounded_to_one_that_passes(overfished):
    table = overfished.tables["closed_loop"].copy()
    table.loc[(table["measure"] == "p_above_target") & (table["beta"] == 1.5), "value"] = 0.498
    page = page_of(replace(overfished, tables=overfished.tables | {"closed_loop": table}))
    _, risks, verdict = page.sections[0].blocks[:3]
    assert "is 49.8%" in risks and "fails" in verdict


@pytest.mark.parametrize("largest", [0.2, float("nan")])
@pytest.mark.parametrize("too_close", [True, False])
def test_a_close_call_is_named_wherever_the_largest_beta_is(overfished, largest, too_close):
    choice = overfished.tables["beta_choice"].assign(lower=largest, upper=0.4 if too_close else largest)
    summary = overfished.arrays["closed_loop_bayes"].assign_attrs(largest_beta=largest)
    arrays = overfished.arrays | {"closed_loop_bayes": summary}
    page = page_of(replace(overfished, tables=overfished.tables | {"beta_choice": choice}, arrays=arrays))
    assert ("too close to call" in page.sections[0].blocks[2]) is too_close
    grids = [block.frame for section in page.sections for block in section.blocks if isinstance(block, Grid)]
    rows = [row for frame in grids for row in frame.to_numpy() if str(row[0]).startswith("Largest catch")]
    assert rows and all(
        ("too close to call" in cell) is too_close for row in rows for cell in row[1:] if cell != "–"
    )


def test_a_saved_warning_leaves_its_shell_command_to_the_folded_notes(overfished):
    saved = {
        "en": "F has fallen by 6.5%. `yearclass calibrate` measures this.",
        "ja": "低下した。`yearclass x`。",
    }
    notes = ranked(replace(overfished, notes={"fit": [Note(NoteCode.STEEP_FALL_IN_F, saved_text=saved)]}))
    assert (notes.first, notes.rest) == (["F has fallen by 6.5%."], [saved["en"]])


def test_the_terminal_prints_the_gravest_warning_and_counts_those_without_room():
    assert with_warnings(["Stock"], ["a", "b"]) == ["Stock", "Warning: a", "Warning: b"]
    lines = with_warnings(["Stock"], ["a" * 2000, "b", "c"])
    assert lines == ["Stock", "Warning: " + "a" * 2000, "Further warnings in the report: 2."]


def test_no_summary_is_longer_than_twelve_lines(capsys):
    print_summary([f"line\n{number}" for number in range(30)], Path("run"), ["Projections: x"])
    lines = capsys.readouterr().out.splitlines()
    assert len(lines) == 12 and lines[0] == "line 0" and lines[-1].endswith("report.html")
    assert "21 more lines" in lines[9]
