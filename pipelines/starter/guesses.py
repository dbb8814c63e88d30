"""Settings that the files do not state, each with the reason for it."""

import re
import unicodedata

import numpy as np
import xarray as xr

from yearclass.data.spec.age import AgeSpec
from yearclass.models.age.layout import rough_stock
from yearclass.pipelines.starter.parts import Part
from yearclass.pipelines.starter.roles import whole, words
from yearclass.pipelines.starter.series import FOLLOWS
from yearclass.pipelines.starter.toml_text import Guess

_AGE = r"(?<![\d.])\d{1,2}(?!\d)"
_YEARS_OLD = r"[歳才]魚?|[ -]?(?:years?|yrs?)[ -]olds?|[ -]?(?:group|gp|yo|wr)(?![a-z])"
_AGES = rf"{_AGE}(?:(?:{_YEARS_OLD})? ?(?:[-~〜–_・,、&+/]|to|and|から|と) ?(?:ages? ?)?{_AGE})*"
_AND_OLDER = r" ?(?:\+|_?plus|(?:and|or|&) (?:older|over|up)|以上)"
_NAMED_AGES = re.compile(
    rf"(?P<least>[≥≧]|>=)? ?(?:(?<![a-z])(?:ages?|年齢)[ _.-]?(?P<from>[≥≧]|>=)? ?(?P<led>{_AGES})"
    rf"|(?P<followed>{_AGES})(?=\+?(?:{_YEARS_OLD})|\+(?!\d)))"
    rf"(?P<older>(?:{_YEARS_OLD})?{_AND_OLDER})?(?:{_YEARS_OLD})?(?P<younger>以下|未満| (?:and"
    rf"|or) (?:younger|under))?"
)


class Unusable(Exception):
    """An index that does not suit the stock, and why."""


def fbar_ages(data: xr.Dataset) -> Guess:
    """The ages that make up the middle of the catch in weight, short of the plus group."""
    tonnes = data["catch_at_age"] * data["catch_weight"]
    share = (tonnes / tonnes.sum("age").where(tonnes.sum("age") > 0)).fillna(0).sum("year").values
    bounds = data["age"].values[np.searchsorted(np.cumsum(share), share.sum() * np.array([0.25, 0.85]))]
    last = min(int(bounds[1]), int(data["oldest_age"].min()) - 1)
    first = max(min(int(bounds[0]), last - 1), int(data["age"][0]))
    return Guess([first, last], "the ages that bear most of the catch")


def follows(part: Part, values: xr.DataArray, spec: AgeSpec, data: xr.Dataset) -> dict[str, Guess]:
    """What an index of one number a year measures."""
    if part.lowestoft:
        kind = "biomass" if re.search(whole("tsb|total"), words(part.name)) else "ssb"
        return {"follows": Guess(kind, "the file gives it no ages")}
    for text in (part.name, part.text):
        kinds = [kind for kind, pattern in FOLLOWS.items() if re.search(whole(pattern), words(text))]
        if span := named_ages(text, data["age"].values):
            return _at_ages(span, kinds, data["age"].values)
        if kinds:
            return {"follows": Guess(kinds[0], "from its name")}
    rough = rough_stock(spec, data).isel(chain=0, draw=0)
    totals = {"biomass": rough["biomass"], "numbers": rough["numbers"].sum("age")}
    scatter = {
        kind: float(np.log((values.where(values > 0) / x).dropna("year")).std()) for kind, x in totals.items()
    }
    kind = "numbers" if scatter["numbers"] < scatter["biomass"] else "biomass"
    return {"follows": Guess(kind, "of total numbers and biomass, it runs closer to this in a rough VPA")}


def named_ages(name: str, ages: np.ndarray) -> tuple[int, int] | None:
    """The first and last age in a name such as 1～3歳CPUE, 2歳魚以上 or `CPUE age 2-4`."""
    text = unicodedata.normalize("NFKC", name[:300]).casefold()
    if not (found := _NAMED_AGES.search(re.sub(r"当歳|(?<![a-z])yoy(?![a-z])", "0歳", text))):
        return None
    named = [int(age) for age in re.findall(r"\d+", found["led"] or found["followed"])]
    if found["younger"]:
        return min(int(ages[0]), named[0]), named[-1] - (found["younger"] == "未満")
    older = found["older"] or found["least"] or found["from"]
    return min(named), max(*named, int(ages[-1]) if older else 0)


def _at_ages(span: tuple[int, int], kinds: list[str], ages: np.ndarray) -> dict[str, Guess]:
    (first, last), youngest, oldest = span, int(ages[0]), int(ages[-1])
    if last < youngest:
        later = youngest - last
        whose = "next year's recruits" if later == 1 else f"the recruits of {later} years later"
        raise Unusable(
            f"the stock's youngest age is {youngest}, so fish of age {last} are {whose}. "
            f'To use it, add {later} to its years and give it follows = "recruitment"'
        )
    if first < youngest or first > oldest:
        raise Unusable(f"it counts age {first}, and the stock's ages are {youngest}-{oldest}")
    kind = next((kind for kind in kinds if kind in ("ssb", "biomass")), "numbers")
    if last == youngest and kind != "ssb":
        return {"follows": Guess("recruitment", "from its name")}
    return {
        "follows": Guess(kind, "from its name"),
        "ages": Guess([first, min(last, oldest)], "from its name"),
    }
