"""The gettext catalogues translate exactly the messages that the code uses."""

import re
import subprocess
import sys
from pathlib import Path
from string import Formatter

import pytest

from yearclass.reports import catalogue
from yearclass.reports.language import DOMAINS, LANGUAGES, Message, join_sentences, speaking, tr

ROOT = Path(__file__).parents[2]
each_catalogue = pytest.mark.parametrize(
    ("language", "domain"), [(language, domain) for language in LANGUAGES[1:] for domain in DOMAINS]
)


def placeholders(text):
    return {(name, form) for _, name, form, _ in Formatter().parse(text) if name is not None}


def entries(language, domain):
    return [entry for entry in catalogue.read_catalogue(language, domain) if entry.id]


@pytest.fixture(scope="module")
def keys():
    return catalogue.keys_by_domain()


@each_catalogue
def test_no_message_is_missing_or_stale(language, domain, keys):
    held = {(entry.context, entry.id) for entry in entries(language, domain)}
    assert held == keys[domain], "run `make catalogue`"


@each_catalogue
def test_every_message_is_translated_with_the_same_placeholders(language, domain):
    every = entries(language, domain)
    assert [entry.id for entry in every if not entry.string or entry.fuzzy] == []
    assert [entry.id for entry in every if placeholders(entry.id) != placeholders(entry.string)] == []


@each_catalogue
def test_no_message_holds_a_backtick_or_a_shell_command(language, domain):
    texts = [text for entry in entries(language, domain) for text in (entry.id, entry.string)]
    assert [text for text in texts if re.search(r"`|yearclass \w|--\w", text)] == []


@pytest.mark.parametrize("domain", DOMAINS)
def test_japanese_is_in_the_plain_style_of_an_assessment(domain):
    polite = "です[。、が]|ます[。、が]|ません|ました|ください"
    assert [entry.string for entry in entries("ja", domain) if re.search(polite, entry.string)] == []


def test_every_call_passes_the_values_that_its_message_names():
    for use in catalogue.uses():
        names = {name for name, _ in placeholders(use.key[1])}
        assert all(name.isidentifier() for name in names), use
        assert use.value_names in (None, names), use


def test_no_japanese_is_written_in_the_reports_or_the_models():
    files = [*(ROOT / "reports").rglob("*.py"), *(ROOT / "reports").rglob("*.html")]
    files += (ROOT / "models").rglob("*.py")
    assert [file for file in files if re.search("[ぁ-んァ-ン]", file.read_text(encoding="utf-8"))] == []


def test_a_context_selects_a_translation_and_values_stay_text():
    with speaking("ja"):
        assert (tr("Weight"), Message("Weight", context="in an ensemble")()) == ("体重", "重み")
        assert tr("Without {index}", index="{x}") == "{x} を除く"
        assert join_sentences(["一。", "", "二。"]) == "一。二。"
    assert join_sentences(["One.", "", "Two {x}."]) == "One. Two {x}."


def test_english_reads_no_catalogue():
    code = "import sys; from yearclass.reports.language import tr; tr('Year'); print('babel' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "False"
