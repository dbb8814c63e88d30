"""Settings that the files do not state, each with the reason for it."""

import math
import re
import unicodedata
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from yearclass.data.age.review import catch_in_tonnes, landings_ratio
from yearclass.data.spec.age import AgeSpec
from yearclass.data.units import FISH, TONNES
from yearclass.models.age.layout import rough_stock
from yearclass.pipelines.starter.contents import Part
from yearclass.pipelines.starter.roles import CATCH, LANDINGS, whole, words


class Guess(NamedTuple):
    value: Any
    reason: str


_STATED = {
    "numbers": {
        "billion": r"billions?|十億尾|10億尾",
        "hundred_million": "億尾",
        "million": r"millions?|百万尾|100万尾|10\^6",
        "ten_thousand": r"(?<![十千\d])万尾",
        "thousand": r"thousands?|千尾|1,?000尾|'000s?|[(x×] ?1,?000s?\)|10\^3",
        "hundred": "百尾",
        "fish": r"[(:]尾",
    },
    "weight": {"kg": "kg|kilograms?|キログラム", "g": r"g(?=[)\]]|$)|grams?|グラム"},
    "biomass": {
        "million_t": "百万ト(ン)|million t(onnes|ons)?",
        "ten_thousand_t": "万トン",
        "kt": r"kt|千ト(ン)|千t|(thousand|'000|1,?000) ?t(onnes|ons)?",
        "kg": "kg",
        "t": r"t(?=[)\]]|$)|tonnes|tons|トン",
    },
}
_FOLLOWS = {
    "ssb": "eggs?|ssb|spawn(ers?|ing)|卵|親魚",
    "recruitment": "recruit(s|ment)?|larva[el]|juveniles?|yoy|加入|仔魚|稚魚|当歳|シラス",
    "biomass": "biomass|kg|tonnes|重量|現存量",
    "numbers": "numbers?|尾数",
}
# More tonnes in a year than all but a few stocks have ever yielded.
_HUGE_CATCH = 5e6


def _stated(kind: str, part: Part | None) -> Guess | None:
    text = unicodedata.normalize("NFKC", part.text if part else "").casefold().replace("_", " ")
    units = (unit for unit, pattern in _STATED[kind].items() if re.search(whole(pattern), text))
    return next((Guess(unit, "the table's heading says so") for unit in units), None)


def units(tables: dict[str, Part], raw: xr.Dataset) -> dict[str, Guess]:
    """`raw` is the data set read with fish and tonnes as its units."""
    lowestoft, usual = tables[CATCH].lowestoft, "usual in Lowestoft files"
    weight = _stated("weight", tables["stock_weight"]) or (Guess("kg", usual) if lowestoft else _weight(raw))
    biomass = _stated("biomass", tables.get(LANDINGS)) or Guess("t", "usual for landings")
    numbers = _stated("numbers", tables[CATCH]) or (Guess("thousand", usual) if lowestoft else None)
    return {"numbers": numbers or _numbers(raw, weight, biomass), "weight": weight, "biomass": biomass}


def _weight(raw: xr.Dataset) -> Guess:
    by_age = raw["stock_weight"].median("year").values
    lightest = float(by_age[by_age > 0][0])
    unit = "g" if lightest >= 2 or by_age.max() > 500 else "kg"
    return Guess(unit, f"a young fish then weighs {lightest:.3g} {unit}")


def _numbers(raw: xr.Dataset, weight: Guess, biomass: Guess) -> Guess:
    if (ratio := landings_ratio(raw)).size:
        needed = TONNES[biomass.value] / TONNES[weight.value] / float(ratio.median())
        unit = min(FISH, key=lambda unit: abs(math.log(FISH[unit] / needed)))
        return Guess(unit, "catch x weight then comes nearest to the landings")
    product = float(catch_in_tonnes(raw).fillna(0).max()) * TONNES[weight.value]
    usual = ["million", "thousand"] if weight.value == "g" else ["thousand"]
    unit = next((unit for unit in usual if product * FISH[unit] < _HUGE_CATCH), "fish")
    return Guess(unit, f"the largest catch is then {product * FISH[unit]:,.0f} t")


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
    for text in (words(part.name), words(part.text)):
        if found := re.search(r"(?<![a-z])age ?(\d{1,3})|(\d{1,3})[歳才]", text):
            age, reason = int(found[1] or found[2]), "from its name"
            if re.search(r"\d(\+|\s?plus|[歳才]以上)", part.name) and age in data["age"]:
                return {
                    "follows": Guess("numbers", reason),
                    "ages": Guess([age, int(data["age"][-1])], reason),
                }
            if age <= data["age"][0]:
                return {"follows": Guess("recruitment", reason)}
            if age in data["age"]:
                return {"follows": Guess("numbers", reason), "ages": Guess([age, age], reason)}
        for kind, pattern in _FOLLOWS.items():
            if re.search(whole(pattern), text):
                return {"follows": Guess(kind, "from its name")}
    rough = rough_stock(spec, data).isel(chain=0, draw=0)
    totals = {"biomass": rough["biomass"], "numbers": rough["numbers"].sum("age")}
    scatter = {
        kind: float(np.log((values.where(values > 0) / x).dropna("year")).std()) for kind, x in totals.items()
    }
    kind = "numbers" if scatter["numbers"] < scatter["biomass"] else "biomass"
    return {"follows": Guess(kind, "of total numbers and biomass, it runs closer to this in a rough VPA")}
