"""Numbers as people write them, with one decimal mark for a whole table."""

import math
import re
from collections.abc import Iterable

from yearclass.data.readers.labels import half_width

_MISSING = {"", "-", "--", "---", "ー", "ｰ", "─", ".", "..", "...", "…"}
_MISSING |= {"na", "n/a", "n.a.", "#n/a", "<na>", "nan", "null", "none", "nd", "n.d.", "欠測", "欠損"}


def _pattern(decimal: str, group: str) -> re.Pattern[str]:
    whole = rf"[1-9]\d{{0,2}}(?:[{group} '’]\d{{3}})+|\d+"
    digits = rf"(?:{whole})(?:[{decimal}]\d*)?|[{decimal}]\d+"
    return re.compile(rf"[+-]?(?:{digits})(?:[eEdD][+-]?\d+)? ?%?", re.ASCII)


# Nearly every cell matches this pattern, which saves trying the slower ones.
_SIMPLE = re.compile(r"\d{1,30}(\.\d+)?", re.ASCII)
_NUMBER = {".": _pattern(".", ","), ",": _pattern(",", ".")}


def _unquoted(text: str) -> str:
    # A spreadsheet marks a number that it must keep as text with '1 or ="1".
    text = half_width(text).removeprefix("'")
    return text[2:-1] if text.startswith('="') and text.endswith('"') else text


def is_missing(text: str) -> bool:
    """Tell whether a text is blank, or a mark for no value such as NA."""
    return half_width(text).casefold() in _MISSING


def is_number(text: str) -> bool:
    """Tell whether a text is a number under either decimal mark."""
    if _SIMPLE.fullmatch(text):
        return True
    text = _unquoted(text)
    return any(pattern.fullmatch(text) for pattern in _NUMBER.values())


def parse(text: str, decimal: str) -> float | None:
    """Give the number, NaN for a mark that means missing, or None for any other text."""
    if decimal == "." and _SIMPLE.fullmatch(text):
        return float(text)
    text = _unquoted(text)
    if not _NUMBER[decimal].fullmatch(text):
        return math.nan if is_missing(text) else None
    digits = re.sub(r"[ '’%,]" if decimal == "." else r"[ '’%.]", "", text)
    value = float(digits.replace(",", ".").lower().replace("d", "e")) / (100 if text.endswith("%") else 1)
    return value if math.isfinite(value) else None


def decimal_mark(texts: Iterable[str], delimiter: str) -> str | None:
    """Find the decimal mark that most of the numbers need, or None if 1,234 could be read either way."""
    votes, ambiguous, has_hundreds = {".": 0, ",": 0}, set(), False
    for text in map(_unquoted, texts):
        fits = [mark for mark, pattern in _NUMBER.items() if pattern.fullmatch(text)]
        if len(fits) == 1:
            votes[fits[0]] += 1
        elif fits:
            ambiguous |= set(text) & set(votes)
            has_hundreds |= len(text) == 3 and text.isdigit()
    if any(votes.values()):
        return max(votes, key=votes.__getitem__)
    if ambiguous == {","} and delimiter == ";":
        # Semicolons go with decimal commas, but 987 beside 1,234 suggests a thousands separator.
        return None if has_hundreds else ","
    if ambiguous == {","}:
        return "." if has_hundreds or delimiter == "," else None
    if ambiguous == {"."} and delimiter == ";":
        return "," if has_hundreds else None
    return None if len(ambiguous) == 2 or (ambiguous and has_hundreds and delimiter in ("\t", "")) else "."
