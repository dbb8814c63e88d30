"""Tables that are one fleet's part of a stock's catch, such as cn_A.dat and cw_A.dat."""

import re
from collections import defaultdict
from pathlib import PurePath

import xarray as xr

from yearclass.data.source import Source
from yearclass.pipelines.starter.candidates import CandidateTable
from yearclass.pipelines.starter.roles import CATCH, LANDINGS, whole_words, words

# By fleet, its tables under the keys of [fleets.NAME].
Fleets = dict[str, dict[str, CandidateTable]]

_KEYS = {
    CATCH: CATCH,
    "landings_at_age": CATCH,
    "catch_weight": "catch_weight",
    "landed_weight": "catch_weight",
    "discards_at_age": "discards_at_age",
    "discard_weight": "discard_weight",
    LANDINGS: LANDINGS,
}
# Only a stock has these tables, so the words in their files' names do not name a fleet.
_OF_A_STOCK = ("stock_weight", "maturity", "natural_mortality")
_FLEET = whole_words("fleets?|gears?|fishery|漁業|漁法")
_TOTAL = whole_words("total|tot|all|sum|合計")
# Fleets add up to their total within this factor.
_AGREEMENT = 1.1


def fleets_among(candidates: list[CandidateTable], source: Source) -> tuple[Fleets, list[CandidateTable]]:
    """Return the fleets and the other tables. Fleets are two or more catches that share one biology."""
    stocks = {candidate.stock for candidate in candidates if candidate.role in _OF_A_STOCK}
    weighed = {frozenset(table.stock.split()) for table in candidates if table.role == "stock_weight"}
    if len(weighed) > 1:
        return {}, candidates
    shared = {word for stock in stocks for word in stock.split()}
    by_fleet: dict[str, dict[str, list[CandidateTable]]] = defaultdict(lambda: defaultdict(list))
    for candidate in candidates:
        if candidate.role in _KEYS and not candidate.read_error and (name := _name(candidate, shared)):
            by_fleet[name.casefold()][_KEYS[candidate.role]].append(candidate)
    fleets = {
        _name(tables[CATCH][0], shared): {key: _likeliest(rivals, tables) for key, rivals in tables.items()}
        for tables in by_fleet.values()
        if _has_one_catch(tables)
    }
    taken = [
        candidate for name in fleets for rivals in by_fleet[name.casefold()].values() for candidate in rivals
    ]
    rest = [candidate for candidate in candidates if candidate not in taken]
    if len(fleets) < 2 or not _are_fleets(fleets, rest, source):
        return {}, candidates
    for tables in fleets.values():
        # A catch includes its discards, unless it is called landings.
        if tables[CATCH].role == CATCH or "discards_at_age" not in tables:
            rest += [
                tables.pop(key).left_out("") for key in ("discards_at_age", "discard_weight") if key in tables
            ]
    return fleets, rest


def _name(candidate: CandidateTable, shared: set[str]) -> str:
    """Return the fleet's name as its file spells it, or an empty one for a table of the whole stock."""
    fleet_words = [
        word for word in candidate.stock.split() if word not in shared and not re.fullmatch(_FLEET, word)
    ]
    if (
        candidate.table.sheet
        or candidate.table.where
        or candidate.table.column
        or re.search(_TOTAL, " ".join(fleet_words))
    ):
        return ""
    stem = re.split(r"[\W_]+", PurePath(candidate.table.file).stem)
    return "_".join(next((text for text in stem if words(text) == word), word) for word in fleet_words)


def _has_one_catch(fleet: dict[str, list[CandidateTable]]) -> bool:
    """Whether exactly one of a fleet's tables is the likeliest to hold its catch at age."""
    catches = fleet.get(CATCH, [])
    return sum(catch.role == _likeliest(catches, fleet).role for catch in catches) == 1


def _likeliest(rivals: list[CandidateTable], fleet: dict[str, list[CandidateTable]]) -> CandidateTable:
    """Prefer a table of the whole catch to one of landings, unless the fleet has only landings at age."""
    has_catch = any(candidate.role == CATCH for candidate in fleet[CATCH])
    return min(rivals, key=lambda candidate: (candidate.role in (CATCH, "catch_weight")) != has_catch)


def _are_fleets(fleets: Fleets, rest: list[CandidateTable], source: Source) -> bool:
    """Whether the catches are fleets of one stock, and not old versions of a table or other stocks'."""
    catches = xr.align(*(tables[CATCH].values(source) for tables in fleets.values()), join="outer")
    totals = [
        candidate
        for candidate in rest
        if candidate.role in (CATCH, "landings_at_age") and not candidate.read_error
    ]
    if not totals:
        called_fleets = (re.search(_FLEET, words(tables[CATCH].text)) for tables in fleets.values())
        return all(called_fleets) or all("catch_weight" in tables for tables in fleets.values())
    summed = sum(catch.fillna(0).sum("age") for catch in catches)
    ratio = (summed.where(summed > 0) / totals[0].values(source).sum("age")).dropna("year")  # type: ignore[union-attr]
    return not ratio.size or 1 / _AGREEMENT < float(ratio.median()) < _AGREEMENT
