"""Numbers as people write them, with one decimal mark for a whole table."""

import math
import re
from collections.abc import Iterable

from yearclass.data.readers.labels import narrow

_MISSING = {"", "-", "--", "---", "ー", "ｰ", "─", ".", "..", "...", "…"}
_MISSING |= {"na", "n/a", "n.a.", "#n/a", "<na>", "nan", "null", "none", "nd", "n.d.", "欠測", "欠損"}


def _pattern(decimal: str, group: str) -> re.Pattern[str]:
    whole = rf"[1-9]\d{{0,2}}(?:[{group} '’]\d{{3}})+|\d+"
    digits = rf"(?:{whole})(?:[{decimal}]\d*)?|[{decimal}]\d+"
    return re.compile(rf"[+-]?(?:{digits})(?:[eEdD][+-]?\d+)? ?%?", re.ASCII)


# Nearly every cell is like this, and needs none of the rest.
_SIMPLE = re.compile(r"\d{1,30}(\.\d+)?", re.ASCII)
_NUMBER = {".": _pattern(".", ","), ",": _pattern(",", ".")}


def _plain(text: str) -> str:
    # A spreadsheet marks a number that it must keep as text with '1 or ="1".
    text = narrow(text).removeprefix("'")
    return text[2:-1] if text.startswith('="') and text.endswith('"') else text


def is_missing(text: str) -> bool:
    return narrow(text).casefold() in _MISSING


def is_number(text: str) -> bool:
    if _SIMPLE.fullmatch(text):
        return True
    text = _plain(text)
    return any(pattern.fullmatch(text) for pattern in _NUMBER.values())


def parse(text: str, decimal: str) -> float | None:
    """The number, NaN for a mark that means missing, and None for anything else."""
    if decimal == "." and _SIMPLE.fullmatch(text):
        return float(text)
    text = _plain(text)
    if not _NUMBER[decimal].fullmatch(text):
        return math.nan if is_missing(text) else None
    digits = re.sub(r"[ '’%,]" if decimal == "." else r"[ '’%.]", "", text)
    value = float(digits.replace(",", ".").lower().replace("d", "e")) / (100 if text.endswith("%") else 1)
    return value if math.isfinite(value) else None


def decimal_mark(texts: Iterable[str], delimiter: str) -> str | None:
    """The mark that most of the numbers need. None where 1,234 or 1.234 could be read either way."""
    votes, doubtful, hundreds = {".": 0, ",": 0}, set(), False
    for text in map(_plain, texts):
        fits = [mark for mark, pattern in _NUMBER.items() if pattern.fullmatch(text)]
        if len(fits) == 1:
            votes[fits[0]] += 1
        elif fits:
            doubtful |= set(text) & set(votes)
            hundreds |= len(text) == 3 and text.isdigit()
    if any(votes.values()):
        return max(votes, key=votes.__getitem__)
    if doubtful == {","} and delimiter == ";":
        # Semicolons go with decimal commas, but 987 beside 1,234 speaks for thousands.
        return None if hundreds else ","
    if doubtful == {","}:
        return "." if hundreds or delimiter == "," else None
    if doubtful == {"."} and delimiter == ";":
        return "," if hundreds else None
    return None if len(doubtful) == 2 or (doubtful and hundreds and delimiter in ("\t", "")) else "."
