"""A run's warnings in the order in which they bear on a decision, with those that say the same as one."""

from collections import defaultdict
from dataclasses import dataclass

from yearclass.data.results import Result
from yearclass.reports.language import say, with_own_names

# Those that could change a decision, the gravest first. A note that is not listed follows them.
_DECISIVE = (
    *("guessed_biology", "unit_contradicted", "unit_doubtful", "curve_units", "changed_model", "no_vpa"),
    *("not_projected", "advice_withheld", "fleet_taken_as_idle", "unseen_ssb", "no_index"),
    *("vpa_not_determined", "catch_outside_history", "interim_catch_jumps", "beyond_history"),
    *("limit_is_recent", "survival_run", "steep_fall_in_f", "no_survival_anomaly", "msy_not_identified"),
    *("index_power", "year_out_of_scale", "unsound_refits", "recruitment_run", "proxy_not_sustained"),
    *("target_below_history", "vpa_retrospective_bias", "vpa_optima"),
)
_SHOWN = 3


@dataclass(frozen=True)
class Ranked:
    first: list[str]
    rest: list[str]


def ranked(result: Result) -> Ranked:
    """What concerns the VPA alone comes last, where the advice is the posterior's."""
    found: dict[tuple[str, str], list[str]] = defaultdict(list)
    ranks: dict[tuple[str, str], tuple[bool, int]] = {}
    for topic, notes in result.notes.items():
        for note in notes:
            who, said = _speaker(topic, with_own_names(say(note.en, note.ja)))
            aside = result.fit is not None and (topic.startswith("vpa") or note.en.startswith("VPA advice"))
            rank = (aside, _DECISIVE.index(note.code) if note.code in _DECISIVE else len(_DECISIVE))
            found[note.code, said].append(who)
            ranks[note.code, said] = min(rank, ranks.get((note.code, said), rank))
    order = sorted(found, key=lambda key: ranks[key])
    texts = {key: _merged(found[key], key[1]) for key in order}
    # The other families have few notes, and every one matters.
    few = result.spec.model != "age-structured"
    first = [
        key for key in order if few or (not ranks[key][0] and (key[0] in _DECISIVE or len(order) <= _SHOWN))
    ][: None if few else _SHOWN]
    return Ranked([texts[key] for key in first], [texts[key] for key in order if key not in first])


def _speaker(topic: str, text: str) -> tuple[str, str]:
    """A note on the advice begins with the method to which it applies."""
    who, colon, said = text.partition(say(": ", "："))
    return (who, said) if topic == "advice" and colon and len(who) < 20 else ("", text)


def _merged(speakers: list[str], said: str) -> str:
    if not speakers[0]:
        return said
    who = speakers[0] if len(set(speakers)) == 1 else say("Both methods", "両手法の管理方策")
    return who + say(": ", "：") + said
