"""Warnings on length samples, age-length keys and standardised indices."""

from collections.abc import Callable

from yearclass.data.notes import NoteCode
from yearclass.reports.language import Message, tr


def _classes_not_aged(share: float, count: int = 0, year: int | None = None, lengths: str = "") -> str:
    if year is None:
        return tr(
            "No fish were aged at the lengths {lengths}, which hold {share:.1%} of the measured fish. "
            "They take the key of the nearest length class that has aged fish.",
            lengths=lengths,
            share=share,
        )
    return tr(
        "Some length classes have no ages ({count} over all years), and take the key of the nearest class "
        "that has. They hold at most {share:.1%} of a year's catch in numbers, in {year}.",
        count=count,
        share=share,
        year=year,
    )


def _strata_pooled(labels: list[str]) -> str:
    names = {"month": tr("month", context="stratum"), "area": tr("area", context="stratum")}
    return tr(
        "Only one of the length frequencies and the landings is by {labels}, so it is pooled over them. "
        "Each measured fish then counts equally, whatever was landed where it was sampled.",
        labels=tr(" and ").join(names[label] for label in labels),
    )


SENTENCES: dict[NoteCode, Callable[..., str]] = {
    NoteCode.LENGTH_CLASSES_NOT_AGED: _classes_not_aged,
    NoteCode.LENGTH_KEY_CONSTANT: Message(
        "One age-length key serves all years. It evens out strong and weak year classes and can bias F, "
        "and the intervals do not include that bias."
    ),
    NoteCode.LENGTH_KEY_POOLED: Message(
        "The pooled age-length key replaces a missing key in {years}, and evens out the year classes there."
    ),
    NoteCode.LENGTH_STRATA_POOLED: _strata_pooled,
    NoteCode.LENGTH_YEARS_NOT_LANDED: Message(
        "The fish measured in {years} ({table}) are not used, because those years have no landings."
    ),
    NoteCode.LENGTHS_BORROWED: Message(
        "Some strata have landings but no length samples ({count} in all). They take the composition of "
        "the same month's other areas, or else of the nearest month. They hold at most {share:.0%} of a "
        "year's landings, in {year}."
    ),
    NoteCode.LENGTHS_TAKEN_AS_INDEPENDENT: Message(
        "The measured fish are taken as independent, because too few strata have several samples to show "
        "how alike the fish of one sample are. The error of the lengths is probably understated: label the "
        "samples, or set data.lengths.intraclass_correlation."
    ),
    NoteCode.LENGTHS_WITHOUT_LANDINGS: Message(
        "Length samples from strata with landings of 0 are not used ({count} in all, in {years})."
    ),
    NoteCode.MORE_AGED_THAN_MEASURED: Message(
        "More fish were aged than measured at the lengths {lengths}. The measured fish should include the "
        "aged ones."
    ),
    NoteCode.STANDARDISATION_APPROXIMATE: Message(
        "The index '{index}' comes from an approximate standardisation, so its values and their covariance "
        "are approximate too."
    ),
    NoteCode.STANDARDISATION_NOT_CONVERGED: Message(
        "The index '{index}' comes from a standardisation that has not converged. Standardise it again "
        "before using these results."
    ),
}
