"""The unit that a heading states, with its multiplier: 千尾, 1,000トン, 10^3 t, 100 million fish."""

import math
import re
import unicodedata
from collections.abc import Iterable
from typing import Literal, NamedTuple

from yearclass.data.readers.labels import TABLE_NUMBER

# The keys of [units].
Kind = Literal["numbers", "weight", "biomass"]


class StatedUnit(NamedTuple):
    """A unit, with the words of the heading that state it."""

    # The size is in fish or tonnes. It is NaN where the heading has a multiplier that is not understood.
    size: float
    words: str

    @property
    def quoted(self) -> str:
        """The words in quotation marks, which differ from any that the words have, as '000 does."""
        return f'"{self.words}"' if "'" in self.words else f"'{self.words}'"


_POUND = 0.45359237e-3
_KG = "kgs?|kilo(?:gram(?:me)?)?s?|キログラム|キロ(?!ト)"
_BASES: dict[Kind, dict[str, float]] = {
    "numbers": {"尾|匹|個体|fish(?:es)?|individuals?|inds?|numbers?|nos?|pieces": 1.0},
    "weight": {
        _KG: 1e-3,
        "mg|milligrams?|ミリグラム": 1e-9,
        "gr?|gram(?:me)?s?|グラム": 1e-6,
        "lbs?|pounds?": _POUND,
    },
    "biomass": {
        "kt|kilotonn?e?s?|キロトン": 1e3,
        "m?t|(?:metric )?ton(?:ne)?s?|トン|噸|屯": 1.0,
        _KG: 1e-3,
        "lbs?|pounds?": _POUND,
    },
}
_WORDS = {"ten": 1e1, "hundred": 1e2, "thousand": 1e3, "million": 1e6, "billion": 1e9, "trillion": 1e12}
_WORDS |= {"one": 1.0, "thous": 1e3, "mill": 1e6, "mil": 1e6, "mio": 1e6, "mln": 1e6, "bn": 1e9}
_WORDS |= {"一": 1.0, "十": 1e1, "百": 1e2, "千": 1e3, "万": 1e4, "億": 1e8, "兆": 1e12}
_LATIN = "|".join(word for word in _WORDS if word.isascii())
_FACTOR = (
    rf"10 ?(?:\^|\*\*) ?[-+]?\d{{1,2}}|10?e[-+]?\d{{1,2}}"
    rf"|'?\d{{1,12}}(?:[,. ]\d{{3}}){{0,4}}(?:\.\d+)?(?:'?s)?(?!\d)"
    rf"|(?<![a-z])(?:{_LATIN})s?(?![a-z])\.?|[一十百千万億兆]"
)
_MULTIPLIER = rf"(?<![\d.,^])(?:(?:{_FACTOR})(?:[ *×-]|x(?![a-z])|of ){{0,3}}){{1,4}}"
# These introduce a unit that stands alone.
_BEFORE_UNIT = (
    r"(?:[(\[〔【<:,、]|単位[は:]?|units?(?: is| are)?|(?<![a-z])in) ?(?:in )?[x×*]? ?$|(?:×|(?<![a-z])x) ?$"
)
# These show that a quantity is an amount and not a unit, as in 1,000尾未満 or per 1000 fish.
_AFTER_AMOUNT = r"未満|以[上下]|あたり|当た?り|数(?![):])|につき| at age"
_BEFORE_AMOUNT = r"(?:/|per|than|under|over) ?$"
_SUPERSCRIPTS = str.maketrans("⁰¹²³⁴⁵⁶⁷⁸⁹⁻", "0123456789-")


def stated_unit(kind: Kind, headings: Iterable[str]) -> StatedUnit | None:
    """Find the unit in the first of the headings that states one."""
    for heading in headings:
        if units := _find_units(kind, _normalised(heading)):
            agree = all(math.isclose(unit.size, units[0].size) for unit in units)
            return units[0] if agree else StatedUnit(math.nan, ", ".join(unit.words for unit in units))
    return None


def _normalised(heading: str) -> str:
    text = re.sub(
        "(?<=10)[⁰¹²³⁴⁵⁶⁷⁸⁹⁻]+", lambda power: "^" + power[0].translate(_SUPERSCRIPTS), heading[:400]
    )
    text = unicodedata.normalize("NFKC", text).replace("’", "'").replace("‘", "'").replace("_", " ")
    # Mt is a million tonnes, and mt one metric ton.
    text = re.sub(r"(?<![A-Za-z])Mt(?![A-Za-z])", "million t", text).casefold()
    years = r"(?<![\d,.])(?:1[6-9]|20)\d\d(?:[-/~〜]\d\d(?:\d\d)?)?(?!\d)"
    not_multipliers = rf"{TABLE_NUMBER}|{years}|ages? ?\d+(?:-\d+)?"
    return re.sub(r"\s+", " ", re.sub(not_multipliers, "§", text))


def _find_units(kind: Kind, text: str) -> list[StatedUnit]:
    any_base = "|".join(pattern for bases in _BASES.values() for pattern in bases)
    amounts = rf"(?P<times>{_MULTIPLIER})?(?:(?<![a-z])|(?![a-z]))(?P<base>{any_base})(?![a-z])"
    amounts += rf"|(?P<bare>{_MULTIPLIER})"
    units = []
    for match in re.finditer(amounts, text):
        before, after = text[: match.start()], text[match.end() :]
        if re.search(_BEFORE_AMOUNT, before) or re.match(_AFTER_AMOUNT, after):
            continue
        if (size := _unit_size(kind, match, before, after)) is not None:
            units.append(StatedUnit(size, match[0].strip()))
    return units


def _unit_size(kind: Kind, match: re.Match[str], before: str, after: str) -> float | None:
    """Give the size of a match in fish or tonnes, or None if its context shows that it is no unit."""
    is_introduced, is_closed = (
        re.search(_BEFORE_UNIT, before),
        re.match(r" ?(?:[)\]〕】>,、。.;]|$|単位)", after),
    )
    if bare := match["bare"]:
        is_word = re.search(r"thousand|illion|hundred|\^|\*\*|'0|0'?s", bare)
        # A figure alone in brackets may be a footnote's mark.
        is_factor = (is_introduced or not before) and is_closed and not re.fullmatch(r"\d{1,2} ?", bare)
        counts_other_things = re.match(r"[a-z]*(?:eggs|hooks|hours|days|yen|dollars)|粒|円", after)
        if kind == "weight" or counts_other_things or not (is_word or is_factor):
            return None
        # VPA programs write Numbers*10**-3 for thousands.
        return max(_multiplier(bare), 1 / _multiplier(bare))
    base = next(
        (size for pattern, size in _BASES[kind].items() if re.fullmatch(pattern, match["base"])), None
    )
    if base is None:
        return None
    if match["times"]:
        return _multiplier(match["times"]) * base
    if re.search(r"[(\[] ?(?:[kmb]|lakhs?|crores?|dozens?) $", before):
        return math.nan
    if kind == "numbers":
        # "Catch in numbers" does not say that they are single fish.
        return base if is_introduced and is_closed and not re.match("numbers?|nos?", match["base"]) else None
    is_initial = len(match["base"]) == 1 and not (before and (is_closed or re.match(" ?/", after)))
    return None if is_initial else base


def _multiplier(text: str) -> float:
    product = math.prod(_factor(factor) for factor in re.findall(_FACTOR, text))
    return product if product > 0 and math.isclose(product, 10 ** round(math.log10(product))) else math.nan


def _factor(text: str) -> float:
    if power := re.fullmatch(r"(?:10 ?(?:\^|\*\*) ?|1e)([-+]?\d+)", text):
        return 10.0 ** int(power[1])
    word = text.rstrip(".")
    if word in _WORDS or word[:-1] in _WORDS:
        return _WORDS.get(word) or _WORDS[word[:-1]]
    if re.fullmatch(r"0\.0*1", text):
        return float(text)
    digits = re.sub(r"[',. s]", "", text)
    if set(digits) == {"0"} and len(digits) % 3 == 0:
        return 10.0 ** len(digits)
    # 10e3 is not understood, since people write it for a thousand although it means ten thousand.
    return float(digits) if digits.isdigit() else math.nan
