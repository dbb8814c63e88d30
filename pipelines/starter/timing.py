"""When in the year a survey is taken, as far as its file tells."""

import re
import unicodedata
from collections.abc import Sequence

from yearclass.data.readers.labels import MONTHS
from yearclass.pipelines.starter.toml_text import Guess

_MONTHS = MONTHS.title().split()
# A month beside a year or a day dates the table, as in "revised March 2024", and not the survey.
_ENGLISH = re.compile(rf"(?<!\d )\b({'|'.join(_MONTHS)})\b(?!,? \d)")
_JAPANESE = re.compile(r"(?<![年\d])(?:(\d\d?)[~〜-])?(\d\d?)月(?![\d末])")


def months_named(headings: Sequence[str]) -> list[int]:
    """Return the months of the nearest heading that names any, unless they run over the new year."""
    for heading in headings:
        text = unicodedata.normalize("NFKC", heading)
        months = [_MONTHS.index(name) + 1 for name in _ENGLISH.findall(text)]
        months += [int(number) for pair in _JAPANESE.findall(text) for number in pair if number]
        if months:
            return months if months == sorted(months) and months[0] >= 1 and months[-1] <= 12 else []
    return []


def timing(stated: float | None, headings: Sequence[str]) -> Guess:
    """Guess the share of the year gone at the survey."""
    if stated is not None:
        question = (
            "Is the survey taken on the last day of the year, as its file says? That may stand for one that "
            "was moved back from the next spring, or for an unknown time."
        )
        return Guess(round(stated, 6), "the middle of the file's start and end", question * (stated == 1))
    if months := months_named(headings):
        named = " to ".join(dict.fromkeys(_MONTHS[month - 1] for month in (months[0], months[-1])))
        return Guess(
            round((months[0] + months[-1] - 1) / 24, 3), f"its heading names {named}; 0 is 1 January"
        )
    return Guess(0.0, "the share of the year gone; 0.5 is July")
