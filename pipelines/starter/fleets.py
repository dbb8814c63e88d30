"""Tables that are one fleet's part of a stock's catch, such as cn_A.dat and cw_A.dat."""

import re
from collections import defaultdict
from pathlib import PurePath

import xarray as xr

from yearclass.data.source import Source
from yearclass.pipelines.starter.parts import Part
from yearclass.pipelines.starter.roles import CATCH, LANDINGS, whole, words

# By fleet, its tables under the keys of [fleets.NAME].
Fleets = dict[str, dict[str, Part]]

_KEYS = {
    CATCH: CATCH,
    "landings_at_age": CATCH,
    "catch_weight": "catch_weight",
    "landed_weight": "catch_weight",
    "discards_at_age": "discards_at_age",
    "discard_weight": "discard_weight",
    LANDINGS: LANDINGS,
}
# Only a stock has these, so a name that has one of its own is a stock's and no fleet's.
_OF_A_STOCK = ("stock_weight", "maturity", "natural_mortality")
_FLEET = whole("fleets?|gears?|fishery|漁業|漁法")
_TOTAL = whole("total|tot|all|sum|合計")
# Fleets add up to their total within this factor.
_AGREEMENT = 1.1


def fleets_among(parts: list[Part], source: Source) -> tuple[Fleets, list[Part]]:
    """The fleets, and the other tables. Fleets are two or more catches that share one stock's biology."""
    stocks = {part.stock for part in parts if part.role in _OF_A_STOCK}
    if len({frozenset(part.stock.split()) for part in parts if part.role == "stock_weight"}) > 1:
        return {}, parts
    shared = {word for stock in stocks for word in stock.split()}
    found: dict[str, dict[str, list[Part]]] = defaultdict(lambda: defaultdict(list))
    for part in parts:
        if part.role in _KEYS and not part.fault and (name := _name(part, shared)):
            found[name.casefold()][_KEYS[part.role]].append(part)
    fleets = {
        _name(own[CATCH][0], shared): {key: _likeliest(each, own) for key, each in own.items()}
        for own in found.values()
        if len([part for part in own.get(CATCH, ()) if part.role == _likeliest(own[CATCH], own).role]) == 1
    }
    taken = [part for name in fleets for each in found[name.casefold()].values() for part in each]
    rest = [part for part in parts if part not in taken]
    if len(fleets) < 2 or not _are_fleets(fleets, rest, source):
        return {}, parts
    for own in fleets.values():
        # A catch includes its discards, unless it is called landings.
        if own[CATCH].role == CATCH or "discards_at_age" not in own:
            rest += [own.pop(key).left_out("") for key in ("discards_at_age", "discard_weight") if key in own]
    return fleets, rest


def _name(part: Part, shared: set[str]) -> str:
    """What tells its file from the stock's own, spelt as there. Empty for a table of the whole stock."""
    own = [word for word in part.stock.split() if word not in shared and not re.fullmatch(_FLEET, word)]
    if part.table.sheet or part.table.where or part.table.column or re.search(_TOTAL, " ".join(own)):
        return ""
    stem = re.split(r"[\W_]+", PurePath(part.table.file).stem)
    return "_".join(next((text for text in stem if words(text) == word), word) for word in own)


def _likeliest(each: list[Part], fleet: dict[str, list[Part]]) -> Part:
    """The whole catch's before the landings', unless the fleet has only landings at age."""
    has_catch = any(part.role == CATCH for part in fleet[CATCH])
    return min(each, key=lambda part: (part.role in (CATCH, "catch_weight")) != has_catch)


def _are_fleets(fleets: Fleets, rest: list[Part], source: Source) -> bool:
    """Catches under other names may also be old versions of one table, or other stocks'."""
    catches = xr.align(*(own[CATCH].values(source) for own in fleets.values()), join="outer")
    totals = [part for part in rest if part.role in (CATCH, "landings_at_age") and not part.fault]
    if not totals:
        said = (re.search(_FLEET, words(own[CATCH].text)) for own in fleets.values())
        return all(said) or all("catch_weight" in own for own in fleets.values())
    summed = sum(catch.fillna(0).sum("age") for catch in catches)
    ratio = (summed.where(summed > 0) / totals[0].values(source).sum("age")).dropna("year")  # type: ignore[union-attr]
    return not ratio.size or 1 / _AGREEMENT < float(ratio.median()) < _AGREEMENT
