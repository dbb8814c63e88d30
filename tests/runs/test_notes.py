"""Warnings as codes with values, and as saved runs hold them."""

import json
from pathlib import Path

import numpy as np
import pytest

from yearclass.data.notes import Note, NoteCode
from yearclass.reports.notes import SENTENCES, sentence

RECORDS = sorted(Path(__file__).parent.glob("format_*/**/run.json"))


def test_every_code_has_a_sentence():
    assert set(SENTENCES) == set(NoteCode)


def test_a_note_survives_json_with_or_without_its_text():
    note = Note(NoteCode.VPA_OPTIMA, {"year": np.int64(2011), "ssb": np.array([1200.4, 900.0])})
    assert "2 solutions" in note.en and "in 2011 is 1,200 t, against 900 t" in note.en
    for with_text in (False, True):
        loaded = Note.from_record(json.loads(json.dumps(note.record(with_text))))
        assert (loaded, loaded.en, loaded.ja) == (note, note.en, note.ja)


def test_a_note_on_advice_names_its_method():
    note = Note(NoteCode.NOT_PROJECTED, advice_of="vpa")
    assert note.en.startswith("VPA advice: no advice") and note.ja.startswith("VPAのABC算定：推定値")
    assert note.record(with_text=True)["code"] == "not_projected"


def test_notes_saved_as_text_keep_their_text_and_code():
    saved = [
        note
        for file in RECORDS
        for notes in json.loads(file.read_text(encoding="utf-8"))["notes"].values()
        for note in notes
    ]
    assert saved
    for record in saved:
        for note in (first := Note.from_record(record), Note.from_record(first.record(with_text=True))):
            assert (note.en, note.ja, note.code) == (record["en"], record["ja"], record.get("code", ""))


def test_the_method_of_a_note_saved_as_text_is_recovered():
    note = Note.from_record(["VPA advice: a doubt: this.", "VPAの管理方策：疑い。", "from_a_later_version"])
    assert (note.advice_of, note.code, sentence(note)) == ("vpa", "from_a_later_version", "a doubt: this.")
    assert Note.from_record(["One.", "一。"]) != Note.from_record(["Two.", "二。"])


def test_a_value_that_cannot_be_saved_is_refused_at_once():
    with pytest.raises(TypeError, match="not set"):
        Note(NoteCode.NO_INDEX, {"last_year": {2001}})
