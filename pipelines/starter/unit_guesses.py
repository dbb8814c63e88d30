"""The units of the tables: what their headings state, or else what their numbers suggest."""

import math
from dataclasses import dataclass, field

import xarray as xr

from yearclass.data.age.review import catch_in_tonnes, landings_ratio
from yearclass.data.readers.units import Kind, stated
from yearclass.data.source import Source
from yearclass.data.units import FISH, TONNES
from yearclass.pipelines.starter.parts import Part
from yearclass.pipelines.starter.roles import CATCH, LANDINGS
from yearclass.pipelines.starter.toml_text import Guess

_CHOICES: dict[Kind, dict[str, float]] = {
    "numbers": FISH,
    "weight": {unit: TONNES[unit] for unit in ("g", "kg", "t")},
    "biomass": {unit: size for unit, size in TONNES.items() if unit != "g"},
}
# The first table of a kind that states its unit sets it for the others.
_TABLES: dict[Kind, tuple[str, ...]] = {
    "numbers": (CATCH, "discards_at_age"),
    "weight": ("stock_weight", "catch_weight", "discard_weight"),
    "biomass": (LANDINGS,),
}
# More tonnes in a year than all but a few stocks have ever yielded.
_HUGE_CATCH = 5e6


@dataclass
class UnitGuesses:
    # The tables, with a `scale` where theirs is not the unit of their kind.
    tables: dict[str, Part]
    units: dict[Kind, Guess] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    # Whether the unit of numbers was chosen to match the landings, which then cannot confirm it.
    fitted: bool = False

    def complete(self, raw: xr.Dataset) -> None:
        """Guess the units that no heading states. `raw` was read with fish and tonnes as its units."""
        usual, catch = "usual in Lowestoft files", self.tables[CATCH]
        if "weight" not in self.units:
            self.units["weight"] = Guess("kg", usual) if catch.lowestoft else _weight(raw)
            self._doubt("weight", self.tables["stock_weight"])
        if "numbers" not in self.units:
            self.units["numbers"] = Guess("thousand", usual) if catch.lowestoft else self._numbers(raw)
            self._doubt("numbers", catch)

    def scaled(self, key: str, part: Part, source: Source) -> Part:
        """A table under this key of [data], in the unit of its kind. The first to state a unit sets that."""
        kind = next(kind for kind, keys in _TABLES.items() if key in keys)
        part.values(source)
        unit = stated(kind, source.headings(part.table))
        if unit is None or math.isnan(unit.size):
            return part
        guess = Guess(_nearest(kind, unit.size), f"the heading of {part.place} says {unit.quoted}")
        scale = unit.size / _CHOICES[kind][self.units.setdefault(kind, guess).value]
        return part if math.isclose(scale, 1) else part.at(scale=float(f"{scale:.10g}"))

    def _doubt(self, kind: Kind, part: Part) -> None:
        if not part.lowestoft:
            unit, reason = self.units[kind]
            self.warnings.append(
                f"No heading gives the unit of {part.place}. Check the guess, {unit}: {reason}."
            )

    def _numbers(self, raw: xr.Dataset) -> Guess:
        weight = self.units["weight"].value
        if (ratio := landings_ratio(raw)).size:
            self.fitted = True
            needed = TONNES[self.units["biomass"].value] / TONNES[weight] / float(ratio.median())
            reason = f"fitted to the landings in {self.units['biomass'].value}, so they are no check of it"
            return Guess(_nearest("numbers", needed), reason)
        product = float(catch_in_tonnes(raw).fillna(0).max()) * TONNES[weight]
        usual = ["million", "thousand"] if weight == "g" else ["thousand"]
        unit = next((unit for unit in usual if product * FISH[unit] < _HUGE_CATCH), "fish")
        return Guess(unit, f"the largest catch is then {product * FISH[unit]:,.0f} t")


def stated_units(tables: dict[str, Part], source: Source) -> UnitGuesses:
    found = UnitGuesses(dict(tables))
    for key in (key for keys in _TABLES.values() for key in keys if key in tables):
        found.tables[key] = found.scaled(key, tables[key], source)
    found.units.setdefault("biomass", Guess("t", "usual for landings"))
    if (maturity := tables.get("maturity")) and _is_percentage(maturity, source):
        found.tables["maturity"] = maturity.at(scale=0.01)
    return found


def _is_percentage(part: Part, source: Source) -> bool:
    highest = float(part.values(source).max())
    marked = any(mark in heading for heading in source.headings(part.table) for mark in ("%", "％", "ercent"))
    return highest == 100 or (marked and 1.5 < highest < 100)


def _nearest(kind: Kind, size: float) -> str:
    return min(_CHOICES[kind], key=lambda unit: round(abs(math.log(_CHOICES[kind][unit] / size)), 6))


def _weight(raw: xr.Dataset) -> Guess:
    by_age = raw["stock_weight"].median("year").values
    lightest = float(by_age[by_age > 0][0])
    unit = "g" if lightest >= 2 or by_age.max() > 500 else "kg"
    return Guess(unit, f"a young fish then weighs {lightest:.3g} {unit}")
