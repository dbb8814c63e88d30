"""A run's warnings in the order in which they bear on a decision, with repeated ones merged."""

import re
from collections import defaultdict
from dataclasses import dataclass

from yearclass.data.notes import NoteCode
from yearclass.data.results import Result
from yearclass.reports.language import with_translated_names
from yearclass.reports.notes import sentence, with_methods

# The warnings that stand above the report and every table, and so are not ranked with the others.
CAVEATS = (NoteCode.SCALE_NOT_DETERMINED,)
# The warnings that could change a decision, the gravest first. Any other warning follows them.
_DECISIVE = (
    NoteCode.GUESSED_BIOLOGY,
    NoteCode.UNIT_CONTRADICTED,
    NoteCode.UNIT_DOUBTFUL,
    NoteCode.STANDARDISATION_NOT_CONVERGED,
    NoteCode.OPEN_QUESTIONS,
    NoteCode.NEWER_DATA_LEFT_OUT,
    NoteCode.SHORT_REGIME,
    NoteCode.STALE_INTERIM_CATCH,
    NoteCode.STALE_VALUE,
    NoteCode.STALE_ADVICE_YEAR,
    NoteCode.STALE_SPAN,
    NoteCode.CURVE_UNITS,
    NoteCode.NO_WILD_RECRUITS,
    NoteCode.CHANGED_MODEL,
    NoteCode.ADDED_TERM_HELD,
    NoteCode.NO_VPA,
    NoteCode.NOT_PROJECTED,
    NoteCode.ADVICE_WITHHELD,
    NoteCode.FLEET_TAKEN_AS_IDLE,
    NoteCode.CATCHES_NOT_USED,
    NoteCode.MISSING_VALUE_CODE,
    NoteCode.UNSEEN_SSB,
    NoteCode.NO_INDEX,
    NoteCode.VPA_NOT_DETERMINED,
    NoteCode.VPA_YEARS_FILLED,
    NoteCode.STOCK_COLLAPSED,
    NoteCode.INFLUENTIAL_DATA,
    NoteCode.MAIN_INDEX,
    NoteCode.CATCH_OUTSIDE_HISTORY,
    NoteCode.INTERIM_CATCH_JUMPS,
    NoteCode.BEYOND_HISTORY,
    NoteCode.LIMIT_IS_RECENT,
    NoteCode.SURVIVAL_RUN,
    NoteCode.STEEP_FALL_IN_F,
    NoteCode.NO_SURVIVAL_ANOMALY,
    NoteCode.MSY_NOT_IDENTIFIED,
    NoteCode.INDEX_POWER,
    NoteCode.STANDARDISATION_APPROXIMATE,
    NoteCode.LENGTH_KEY_CONSTANT,
    NoteCode.LENGTHS_TAKEN_AS_INDEPENDENT,
    NoteCode.YEAR_OUT_OF_SCALE,
    NoteCode.UNSOUND_REFITS,
    NoteCode.RECRUITMENT_RUN,
    NoteCode.PROXY_NOT_SUSTAINED,
    NoteCode.TARGET_BELOW_HISTORY,
    NoteCode.VPA_RETROSPECTIVE_BIAS,
    NoteCode.VPA_OPTIMA,
)
_RANKS: dict[str, int] = {code: rank for rank, code in enumerate(_DECISIVE)}
_MOST_SHOWN_FIRST = 3
# Earlier versions saved warnings that end with a sentence on a shell command.
_COMMAND_SENTENCE = re.compile(r"(?:(?<=\. )|(?<=。))(?:(?!\. )[^。])*(?:yearclass |--)[a-z].*")


@dataclass(frozen=True)
class RankedWarnings:
    """The warnings that open the report, and those that are folded away."""

    first: list[str]
    rest: list[str]


def ranked(result: Result) -> RankedWarnings:
    """Rank the run's warnings. Those on the VPA alone come last when the advice is Bayesian."""
    methods: dict[tuple[str, str], set[str]] = defaultdict(set)
    ranks: dict[tuple[str, str], tuple[bool, int]] = {}
    for topic, notes in result.notes.items():
        for note in (note for note in notes if note.code not in CAVEATS):
            key = (note.code, with_translated_names(sentence(note)))
            vpa_only = topic.startswith("vpa") or note.advice_of not in ("", "bayes")
            rank = (vpa_only and result.fit is not None, _RANKS.get(note.code, len(_RANKS)))
            methods[key].add(note.advice_of)
            ranks[key] = min(rank, ranks.get(key, rank))
    order = sorted(ranks, key=lambda key: ranks[key])
    # The other families have few warnings, and every one matters.
    first = order
    if result.spec.model == "age-structured":
        few = len(order) <= _MOST_SHOWN_FIRST
        first = [key for key in order if not ranks[key][0] and (few or key[0] in _RANKS)][:_MOST_SHOWN_FIRST]
    texts = {key: with_methods(methods[key], key[1]) for key in order}
    shown = [_COMMAND_SENTENCE.sub("", texts[key]).rstrip() for key in first]
    # A warning that loses its command on the first screen is repeated whole among the folded ones.
    return RankedWarnings(shown, [texts[key] for key in order if texts[key] not in shown])
