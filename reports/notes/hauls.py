"""Warnings on the standardisation of hauls."""

from collections.abc import Callable

from yearclass.data.notes import NoteCode
from yearclass.reports.language import Message, tr
from yearclass.reports.numbers import number


def _hauls_not_reproduced(statistic: str, observed: float, replicated: float) -> str:
    if statistic == "zero_share":
        return tr(
            "The model does not reproduce the share of zero catches: it is {observed:.0%}, against "
            "{replicated:.0%} in replicated hauls. Try a delta family.",
            observed=observed,
            replicated=replicated,
        )
    return tr(
        "The model does not reproduce the mean catch rate: it is {observed}, against {replicated} in "
        "replicated hauls. The index's level is doubtful, though its trend may not be. Try another family.",
        observed=number(observed),
        replicated=number(replicated),
    )


SENTENCES: dict[NoteCode, Callable[..., str]] = {
    NoteCode.CODES_AS_NUMBERS: Message(
        "'{column}' has a few whole numbers, and is fitted as a straight line. If they are codes, write "
        "C({column}) in the formula."
    ),
    NoteCode.GRID_LACKS_COVARIATE: Message(
        "{file} has no column '{column}', so every cell takes the hauls' mean, {value:.4g}."
    ),
    NoteCode.GRID_LACKS_LEVELS: Message(
        "{file} has no cell whose {column} is {levels}. Those hauls are fitted, but the index does "
        "not cover them."
    ),
    NoteCode.GRID_NOT_WEIGHTED: Message(
        "{file}: every row counts equally, and these columns are not used: {columns}. If one gives the "
        "cells' areas, name it in the weights option."
    ),
    NoteCode.GRID_OUTSIDE_RANGE: Message(
        "{file}: {column} is outside the hauls' range of {low:.6g} to {high:.6g} in {share:.1%} of the cells "
        "({count:,}). Their predictions are extrapolated."
    ),
    NoteCode.HAULS_INCOMPLETE: Message(
        "{file}: hauls with no {column} are left out ({count:,} in all; rows {rows}). If a blank means 0, "
        "write 0."
    ),
    NoteCode.HAULS_NOT_REPRODUCED: _hauls_not_reproduced,
    NoteCode.INDEX_NOT_DETERMINED: Message(
        "The hauls hardly determine the index in {years}. They may be few, or a term may be confounded with "
        "the year, as when the whole fleet changes at once."
    ),
    NoteCode.LEVELS_BORROWED: Message(
        "Some levels of {term} have no haul that shows the size of a catch ({count:,} in all: {levels}). "
        "Their effects are drawn from those of the other levels. Consider a random effect."
    ),
    NoteCode.NO_POSITIVE_HAUL: Message(
        "No haul caught anything in {years}. The index is low there, but its value depends on the prior and "
        "on the other years."
    ),
    NoteCode.SIMILAR_LEVELS: Message(
        "'{first}' and '{second}' are fitted as two levels of {column}. If they are one, spell them alike."
    ),
    NoteCode.TOTALS_LEFT_OUT: Message(
        "{file}: totals, means and comments are left out ({count:,} in all; rows {rows})."
    ),
    NoteCode.YEARS_WITHOUT_HAULS: Message("There is no usable haul in {years}, and so no index."),
    NoteCode.ZERO_EFFORT: Message(
        "{file}: hauls whose {column} is 0 have no catch rate, and are left out ({count:,} in all; "
        "rows {rows})."
    ),
}
