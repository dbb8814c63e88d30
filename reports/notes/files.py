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


def _fiscal_months(file: str, first_month: int | None = None) -> str:
    """Without `first_month`, the heading names fiscal years but the months are in calendar order."""
    if first_month is None:
        return tr(
            "{file}: the years are headed as fiscal or fishing years, but are taken as calendar years. "
            "If they are not, list each year's months from its first.",
            file=file,
        )
    return tr(
        "{file}: each year begins with month {month}, so the months from January on are put in the next "
        "calendar year. If a year is named for its end, write calendar years instead.",
        file=file,
        month=first_month,
    )


SENTENCES: dict[NoteCode, Callable[..., str]] = {
    NoteCode.COLUMN_LEFT_OUT: Message(
        "{file}: the column '{column}' does not refer to a single {label}, and is left out."
    ),
    NoteCode.DATES_AS_YEARS: Message(
        "{file}: a date such as {date} is taken for its calendar year. If it ends the fishing year "
        "before, write the years as numbers."
    ),
    NoteCode.FISCAL_MONTHS: _fiscal_months,
    NoteCode.MISSING_VALUE_CODE: Message(
        "{table}: {value:.10g} is read as data, but looks like a code for a missing value. If it is one, "
        "leave those cells blank."
    ),
    NoteCode.OBSERVATIONS_WEIGHTED: Message(
        "{table} carries weights for its observations (@weight). The Bayesian model divides each estimated "
        "variance by its weight, as SAM does. The weights are not used in the VPA."
    ),
    NoteCode.SAM_ATTRIBUTE_NOT_USED: Message(
        "{table} carries the SAM attribute @{attribute}, which is not used. A known error can be given as "
        "a CV or a log-scale SD."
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
