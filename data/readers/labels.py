"""Years, ages, months and column names, however they are spelled."""

import re
import unicodedata
from collections.abc import Callable, Iterable
from functools import lru_cache

from yearclass.data import limits

Label = int | float | str

# NFKC normalisation is avoided, since it would turn a footnote mark such as ² into a digit.
_NARROW = {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)}
_NARROW |= dict.fromkeys(map(ord, "\u3000\xa0\u202f\u2009"), ord(" "))
_NARROW |= dict.fromkeys(map(ord, "−‐‑–—―"), ord("-"))
_INVISIBLE = dict.fromkeys(map(ord, "\u200b\u200e\u200f\u2060\ufeff"))

_ERAS = {"明治": 1867, "大正": 1911, "昭和": 1925, "平成": 1988, "令和": 2018}
_ERAS |= {name[0]: zero for name, zero in _ERAS.items()} | dict(zip("mtshr", _ERAS.values(), strict=True))
_ERAS |= dict(zip("㍾㍽㍼㍻㋿", _ERAS.values(), strict=False))
_ERA = rf"({'|'.join(_ERAS)})\.?(\d{{1,2}}|元)"
_YEAR_END = r"(?:年度?)?(?:漁期(?:年度?)?|漁年度?|(?:fishing)?(?:year|season))?"
_NOTE = r"(?:\(.*\)|[*†※]+\d?)?"
_YEAR = re.compile(rf"(?:x|y|fy|year)?_?(\d{{1,4}})(?:\.0+|[/-](\d\d|\d{{4}}))?{_YEAR_END}{_NOTE}")
_ERA_YEAR = re.compile(_ERA + _YEAR_END + _NOTE)
_DAY = r"(?:0?[1-9]|[12]\d|3[01])"
_DATE = re.compile(
    rf"(?P<year>\d{{4}})[-/.年](?P<month>0?[1-9]|1[0-2])(?:[-/.月]{_DAY}日?|月)(?:[ t]\d\d?:[\d:.]+z?)?"
    rf"|{_DAY}[-/.]{_DAY}[-/.](?P<last>\d{{4}})"
)
# R turns the header 5+ into X5. when it reads a table.
_PLUS = r"\+|_?plus|以上|\+gp|andolder|andover|\.$"
_AGE = re.compile(
    rf"(?:x|a|age|年齢)?[_.]?(>=|≥|≧)?(\d{{1,3}})(?:\.0+)?(\+)?(?:[歳才]魚?|y|yrs?|years?)?({_PLUS})?{_NOTE}"
)
_NEXT_AGE_PLUS = {"+gp", "+group", "plusgroup", "plus", "+", "プラスグループ"}
MONTHS = "january february march april may june july august september october november december"
_TOTAL = re.compile(r"(grand)?totals?|sum|mean|average|all(ages|years)?|[合総小年]?計|総数|平均値?|全年齢")
_SUM = re.compile(r"(?<![a-z])(totals?|sum|all)(?![a-z])|[合総]計|^計$|[(\s]計|全[国体域]|総(数|漁獲|水揚)")
TABLE_NUMBER = r"(?:(?:補足|付|附|別)?表|(?<![a-z])tab(?:le|\.)) ?[a-z]?\d+(?:[-.]\d+)*[a-z]?(?![a-z])[.:]?"
_ALIASES = {
    "year": {
        "years",
        "yr",
        "fishingyear",
        "年",
        "年度",
        "年次",
        "西暦",
        "和暦",
        "暦年",
        "漁期",
        "漁期年",
        "漁期年度",
        "漁獲年",
        "調査年",
    },
    "age": {"ages", "年齢", "年令", "齢"},
    "month": {"months", "月"},
    "area": {"海区", "海域"},
    "grade": {"銘柄"},
    "length": {
        *("lengths", "len", "lengthcm", "lengthmm", "lengthclass", "forklength", "totallength", "fl", "tl"),
        *("体長", "体長階級", "全長", "尾叉長", "被鱗体長", "標準体長"),
    },
    "sample": {"sampleid", "sampleno", "haul", "trip", "標本", "標本番号", "サンプル"},
    "true_age": {"真の年齢", "真年齢"},
    "read_age": {"ageread", "observedage", "査定年齢"},
}


class PlusAge(int):
    """An age written as a plus group, such as 5+."""


def half_width(text: str) -> str:
    """Convert full-width letters and digits to ordinary ones, and trim the text."""
    return text.strip() if text.isascii() else text.translate(_NARROW).translate(_INVISIBLE).strip()


def normalised(name: str) -> str:
    """Reduce a name to a form for comparing, without its case, width or spacing."""
    return re.sub(r"[\s_]", "", unicodedata.normalize("NFKC", half_width(name)).casefold())


def without_brackets(name: str) -> str:
    """Reduce a name as `normalised` does, and drop any unit or remark in brackets."""
    return re.sub(r"[(\[].*", "", normalised(name)).lstrip("#")


def names_label(header: str, label: str) -> bool:
    """Tell whether a heading names a label such as "year", in any known spelling."""
    return normalised(header) == normalised(label) or without_brackets(header) in {
        normalised(label),
        *_ALIASES.get(label, ()),
    }


@lru_cache(maxsize=4096)
def is_total(text: str) -> bool:
    """Tell whether a text is the heading of a total or a mean, and nothing more."""
    return bool(_TOTAL.fullmatch(without_brackets(text).rstrip(":")))


def is_sum(text: str) -> bool:
    """Tell whether a name says that its table is the sum of several parts. A mean or a subtotal is not."""
    return bool(
        _SUM.search(half_width(text).casefold().replace("_", " ")) or _SUM.search(without_brackets(text))
    )


def is_footnote(text: str) -> bool:
    """Tell whether a text begins as a footnote or a credit does."""
    return bool(
        re.match(
            r"\(?([注註※*†‡]|備考|出典|資料|出所|(foot)?notes?\b|sources?\b|\d\))",
            half_width(text).casefold(),
        )
    )


def is_early_date(text: str) -> bool:
    """Tell whether a date lies from 2 January to 31 March, and so may end the previous fishing year."""
    match = _DATE.fullmatch(_compact(text))
    return bool(match and int(match["month"] or 12) < 4 and not re.match(r"\d{4}\D0?1\D0?1(?!\d)", match[0]))


def _compact(text: str) -> str:
    # A space between digits stays: "1 2" is not 12. A long text is no label, so it is cut short.
    return re.sub(r"(?<!\d)\s|\s(?!\d)", "", half_width(text[:60]).casefold()).lstrip("'")


@lru_cache(maxsize=4096)
def year(text: str) -> int | None:
    """Parse 1990, 1990年度, 平成2年 or H2. The season 1990/91 gives 1990, and a date its calendar year."""
    text = _compact(text)
    if match := _ERA_YEAR.fullmatch(text):
        return _ERAS[match[1]] + (1 if match[2] == "元" else int(match[2]))
    if match := _DATE.fullmatch(text):
        return int(match["year"] or match["last"])
    if re.fullmatch(r"\d\.\d{3}0*e\+0?3", text):
        return round(float(text))
    if re.fullmatch(r"[12][,. ]\d{3}", text) and not text.endswith("000"):
        return int(text[0] + text[2:])
    if not (match := _YEAR.fullmatch(text)):
        return 2000 if text in ("2,000", "2 000") else None
    first = int(match[1])
    return first if not match[2] or int(match[2]) in (first + 1, (first + 1) % 100) else None


def calendar_year(text: str) -> int | None:
    """Parse a year that can be told from an age or a value without a header."""
    value = year(text)
    return value if value is not None and 1600 <= value <= 2500 else None


@lru_cache(maxsize=4096)
def age(text: str) -> int | None:
    """Parse 3, X3, age_3 or 3歳. A plus group, such as 3+ or 3歳以上, gives a `PlusAge`."""
    text = _compact(text)
    if re.fullmatch(r"\d(\.\d+)?e\+0?[01]", text):
        text = f"{float(text):g}"
    match = _AGE.fullmatch(text)
    if not match or int(match[2]) > limits.MAX_AGES:
        return None
    return PlusAge(match[2]) if match[1] or match[3] or match[4] else int(match[2])


def month(text: str) -> int | None:
    """Parse 4, 4月, Apr or April."""
    text = _compact(text).rstrip(".")
    if match := re.fullmatch(r"x?(\d{1,2})(?:\.0+)?月?", text):
        return int(match[1]) if 1 <= int(match[1]) <= 12 else None
    names = enumerate(MONTHS.split(), 1)
    return next((i for i, name in names if len(text) >= 3 and name.startswith(text)), None)


PARSERS: dict[str, Callable[[str], int | None]] = {"year": year, "age": age, "month": month}


def parse_run(label: str, texts: Iterable[str]) -> list[Label | None]:
    """Parse labels in their order, since one may depend on the last, as in 平成元, 2, 3 or 4, 5, +gp."""
    if label not in PARSERS:
        return [text or None for text in texts]
    parsed: list[Label | None] = []
    last, era = None, 0
    for text in texts:
        value = PARSERS[label](text)
        if label == "age" and last is not None and normalised(text) in _NEXT_AGE_PLUS:
            value = PlusAge(last + 1)
        if label == "year" and value is not None:
            if match := _ERA_YEAR.fullmatch(_compact(text)):
                era = _ERAS[match[1]]
            elif value < 100:
                value += era
        parsed.append(value)
        last = last if value is None else value
    return parsed


def spans(values: Iterable[int]) -> str:
    """Write years or ages in short, as in 1990-1993, 1997."""
    runs: list[list[int]] = []
    for value in sorted({int(value) for value in values}):
        if runs and value == runs[-1][1] + 1:
            runs[-1][1] = value
        else:
            runs.append([value, value])
    return ", ".join(str(a) if a == b else f"{a}-{b}" for a, b in runs)
