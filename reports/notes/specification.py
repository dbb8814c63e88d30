"""Warnings on the specification: its open questions, and the settings that its data have outgrown."""

from collections.abc import Callable, Mapping

from yearclass.data.notes import NoteCode
from yearclass.reports.language import Message, tr


def _open_questions(questions: Mapping[str, str]) -> str:
    listed = " ".join(f"({number}) {key}: {text}" for number, (key, text) in enumerate(questions.items(), 1))
    return tr(
        "The specification has open questions. Correct each setting, then delete its line under "
        "[questions]. {questions}",
        questions=listed,
    )


def _by_key(years: Mapping[str, str]) -> str:
    return "; ".join(f"{key}: {listed}" for key, listed in years.items())


def _newer_data_left_out(years: Mapping[str, str]) -> str:
    text = tr("The newest data are left out ({keys}).", keys=_by_key(years))
    if not all(key.endswith(".range") for key in years):
        text += tr(' To use them, end the span with "last", as in [2010, "last"].')
    if any(key.endswith(".range") for key in years):
        text += tr(" A range does not grow with its table, so extend it.")
    return text


def _later_years_left_out(years: Mapping[str, str]) -> str:
    return tr("The files hold later years than are used ({keys}).", keys=_by_key(years))


def _short_regime(regime: str, years: str, is_projected: bool) -> str:
    if is_projected:
        text = tr(
            "The projection uses the recruitment regime '{regime}', which has only the years {years}.",
            regime=regime,
            years=years,
        )
    else:
        text = tr(
            "The latest recruits are in the regime '{regime}', which has only the years {years}.",
            regime=regime,
            years=years,
        )
    return text + tr(
        " That is too few to estimate a stock-recruit curve. If the regime before it goes on, end its span "
        'in recruitment.regimes with "last".'
    )


SENTENCES: dict[NoteCode, Callable[..., str]] = {
    NoteCode.LATER_YEARS_LEFT_OUT: _later_years_left_out,
    NoteCode.NEWER_DATA_LEFT_OUT: _newer_data_left_out,
    NoteCode.OPEN_QUESTIONS: _open_questions,
    NoteCode.SHORT_REGIME: _short_regime,
    NoteCode.STALE_ADVICE_YEAR: Message(
        "{key} is the year straight after the last catch, in {last}, and may be left over from an earlier "
        'assessment. Write "last+2" for the usual year, or "last+1" if this one is meant.'
    ),
    NoteCode.STALE_INTERIM_CATCH: Message(
        "{key} for {years} is not used, because the catches now end in {last}. Give the catch that is "
        "expected before the advice year. A year without one is fished at the current rate."
    ),
    NoteCode.STALE_SPAN: Message(
        "{key} ends in {end}, but the data run to {last}. To make it follow the data, write its end as "
        '"last" or, if the gap is meant, in the form "last-1".'
    ),
    NoteCode.STALE_VALUE: Message(
        "{key} now applies to {year}. Other settings end in {end}, so it may have been given for "
        "{meant_for}. Check it."
    ),
}
