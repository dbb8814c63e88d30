"""What the report opens with, against the official assessment, and how it lies on the page."""

import re

import numpy as np
import openpyxl
import pandas as pd
import pytest
from browser import probe

from yearclass.data.notes import Note, NoteCode
from yearclass.data.results import Result
from yearclass.pipelines import api, project
from yearclass.reports.age.summary import section
from yearclass.reports.notes.ranking import ranked
from yearclass.reports.page import composing
from yearclass.reports.tables import write_tables

# The table of recent years in the summary of the FY2022 assessment: thousand t, F / Fmsy, and per cent.
OFFICIAL = pd.DataFrame(
    {
        "biomass": [124, 95, 125, 235, 247, 352, 395],
        "ssb": [41, 23, 28, 57, 79, 156, 191],
        "catch": [54, 29, 44, 57, 40, 45, np.nan],
        "f_over_target": [2.44, 1.65, 1.73, 0.96, 0.61, 0.34, np.nan],
        "exploitation": [43, 30, 35, 24, 16, 13, np.nan],
    },
    range(2017, 2024),
)
PAGE = """
const bottom = [...document.querySelectorAll('#section-1 > *')].pop().getBoundingClientRect().bottom;
const height = document.documentElement.scrollHeight;
document.querySelectorAll('details').forEach(own => own.open = true);
const clipped = [...document.querySelectorAll('.scroll')].filter(own => own.scrollWidth > own.clientWidth);
return {bottom, height, clipped: clipped.length};"""


def test_the_vpas_recent_years_are_the_official_ones(anchovy):
    """To half a printed unit, and the 0.5% by which the printed inputs leave the VPA open."""
    rows = anchovy.tables["recent_years"].query("method == 'vpa'")
    ours = rows.pivot(index="year", columns="quantity", values="mean")
    for name, official in OFFICIAL.items():
        size, digit = {"f_over_target": (1, 0.01), "exploitation": (0.01, 1)}.get(name, (1000, 1))
        known = official.dropna()
        np.testing.assert_allclose(ours[name][known.index] / size, known, rtol=0.005, atol=digit / 2)


def grids(result, language):
    with composing(language, result.spec.wording(language).names):
        return [block.frame for block in section(result).blocks if not isinstance(block, str)]


def test_the_vpas_summary_is_the_official_one(anchovy):
    column = grids(anchovy, "ja")[0].set_index("")["VPA"]
    assert column["目標管理基準値"] == "112千トン（案）"
    assert column["親魚量の水準"].startswith("目標を下回り") and column["親魚量 / 目標管理基準値"] == "0.71"
    assert column["2021年の漁獲圧の水準"].startswith("目標の水準を下回る")
    assert column["親魚量の動向"] == "増加"
    assert round(float(column["最大持続生産量（MSY）"].removesuffix("千トン"))) == 81


@pytest.fixture(scope="module")
def japanese(anchovy, tmp_path_factory):
    result = project(anchovy, {"runs": 100, "closed_loop": {"replicates": 20}})
    result.language = "ja"
    return api.save(result, tmp_path_factory.mktemp("japanese") / "run")


def test_the_answers_fit_the_first_screen_and_no_table_is_clipped(anchovy_folder, japanese, tmp_path):
    for report in (anchovy_folder / "report.html", japanese):
        found = probe(report, PAGE, tmp_path)
        assert found["bottom"] < 900 and found["height"] <= 8000 and not found["clipped"]


def prose(report):
    return re.sub(r"<style>.*?</style>|<[^>]*>", "", report.read_text(encoding="utf-8"), flags=re.S)


def test_japanese_is_that_of_an_assessment(japanese):
    text = prose(japanese)
    for word in (
        "カタクチイワシ太平洋系群",
        "ABC",
        "漁獲割合",
        "動向",
        "再生産成功率",
        "再生産関係",
        "漁獲圧",
        "億尾",
    ):
        assert word in text
    assert not re.findall("です。|ます。|ません|ました|ください|目標超え|限界割れ|十億|公式の値", text)


def test_no_chance_is_firmer_than_blind_tests_support(anchovy_folder):
    assert not re.findall(r"&gt;99%|\(official\)", prose(anchovy_folder / "report.html"))


def test_warnings_are_ranked_and_merged(anchovy):
    no_peak = {"share": 0.25, "proxy": "F40%SPR"}
    notes = {
        "data": [
            Note(NoteCode.ZERO_CATCHES_FITTED, {"count": 2}),
            Note(NoteCode.NO_INDEX, {"last_year": 2001}),
        ],
        "vpa": [Note(NoteCode.VPA_NOT_DETERMINED)],
        "advice": [Note(NoteCode.PROXY_NOT_SUSTAINED, no_peak, method) for method in ("bayes", "vpa")],
    }
    found = ranked(Result(spec=anchovy.spec, data=anchovy.data, priors={}, fit=anchovy.fit, notes=notes))
    assert [text[:25] for text in found.first] == ["No index goes beyond 2001", "Both methods: in 25% of t"]
    assert [text[:23] for text in found.rest] == ["Zero catches at age (2)", "The VPA has not converg"]


def test_the_workbook_holds_every_table(anchovy_folder):
    sheets = pd.read_excel(anchovy_folder / "tables.xlsx", sheet_name=["contents", "summary"])
    assert {path.stem for path in (anchovy_folder / "tables").glob("*.csv")} == {
        sheets["contents"].columns[0],
        *sheets["contents"].iloc[:, 0],
    }
    pd.testing.assert_frame_equal(sheets["summary"], pd.read_csv(anchovy_folder / "tables" / "summary.csv"))


def test_a_users_text_stays_text_in_the_workbook(tmp_path):
    write_tables(
        {"own": pd.DataFrame({"=A1": ["=1+1", "http://a.b"], "x": [np.inf, np.nan]})}, tmp_path, ["Mind"]
    )
    book = openpyxl.load_workbook(tmp_path / "tables.xlsx")
    assert [(cell.value, cell.data_type) for cell in book["own"]["A"]] == [
        (v, "s") for v in ("=A1", "=1+1", "http://a.b")
    ]
    assert book["contents"]["A1"].value == "Mind"
