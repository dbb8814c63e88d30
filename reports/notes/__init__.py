"""The sentence of each warning. Each module here has a table `SENTENCES` for one subject.

An entry is a `Message`, or a function where the wording varies. It is called with the note's values.
"""

from collections.abc import Callable

from yearclass.data.notes import Note
from yearclass.reports.language import current_language, speaking, tr
from yearclass.reports.notes import (
    advice,
    files,
    fit,
    hatchery,
    hauls,
    other_models,
    raw_data,
    specification,
    stock_data,
    vpa,
)

SENTENCES: dict[str, Callable[..., str]] = {
    code: sentence
    for subject in (
        specification,
        files,
        hauls,
        stock_data,
        raw_data,
        vpa,
        fit,
        advice,
        hatchery,
        other_models,
    )
    for code, sentence in subject.SENTENCES.items()
}


def note_text(note: Note, language: str) -> str:
    """The whole warning in `language`."""
    if language in note.saved_text:
        return note.saved_text[language]
    with speaking(language):
        return with_methods({note.advice_of}, sentence(note))


def sentence(note: Note) -> str:
    """The warning in the current language, without the method whose advice it concerns."""
    if (saved := note.saved_text.get(current_language())) is None:
        return SENTENCES[note.code](**note.values)
    return saved.partition(tr(": "))[2] if note.advice_of else saved


def with_methods(methods: set[str], text: str) -> str:
    """`text`, opened by the name of the methods whose advice it concerns, if there are any."""
    if not any(methods):
        return text
    if len(methods) > 1:
        return tr("Both methods") + tr(": ") + text
    return (tr("Bayesian advice") if "bayes" in methods else tr("VPA advice")) + tr(": ") + text
