"""Warnings on how a file was read."""

from collections.abc import Callable

from yearclass.data.notes import NoteCode
from yearclass.reports.language import Message, tr


def _quoted(words: str) -> str:
    """Put words in quotation marks: double ones if they contain an apostrophe, as '000 does."""
    return tr('"{words}"', words=words) if "'" in words else tr("'{words}'", words=words)


def _unit_not_understood(table: str, heading: str, setting: str) -> str:
    return tr(
        "{table}: the heading's {heading} is not understood as a unit. Check that {setting} is right.",
        table=table,
        heading=_quoted(heading),
        setting=setting,
    )


def _unit_contradicted(table: str, heading: str, setting: str, ratio: float) -> str:
    return tr(
        "{table}: the heading says {heading}, which contradicts [units]: {setting}. "
        "If the heading is right, these values are read as {ratio:,.10g} times too large.",
        table=table,
        heading=_quoted(heading),
        setting=setting,
        ratio=ratio,
    )


def _year_out_of_scale(table: str, years: str, ratio: float) -> str:
    return tr(
        "{table}: the values of {years} are about {ratio} times their neighbours'. Check their unit.",
        table=table,
        years=years,
        ratio=f"{ratio:,.0f}" if ratio > 1 else f"1/{1 / ratio:,.0f}",
    )


SENTENCES: dict[NoteCode, Callable[..., str]] = {
    NoteCode.COLUMN_LEFT_OUT: Message("{file}: the column '{column}' is not one {label}'s, and is left out."),
    NoteCode.DATES_AS_YEARS: Message(
        "{file}: a date such as {date} is taken for its calendar year. If it ends the fishing year "
        "before, write the years as numbers."
    ),
    NoteCode.SHORTENED_NUMBERS: Message(
        "{file}: the cells from {place} are shown in thousands or millions, but are read in "
        "full, as {value}. Check [units]."
    ),
    NoteCode.UNIT_CONTRADICTED: _unit_contradicted,
    NoteCode.UNIT_NOT_UNDERSTOOD: _unit_not_understood,
    NoteCode.VALUES_BEYOND_LAST_AGE: Message(
        "{file}: values beyond the last age of the header are left out, from row {row} on."
    ),
    NoteCode.YEAR_OUT_OF_SCALE: _year_out_of_scale,
}
