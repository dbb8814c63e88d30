"""The units of the tables: what their headings state, checked against what their numbers allow."""

import math
from dataclasses import dataclass, field

import numpy as np
import xarray as xr

from yearclass.data.age.landings import catch_in_tonnes, landings_ratio
from yearclass.data.readers.units import Kind, stated_unit
from yearclass.data.source import Source
from yearclass.data.units import FISH, TONNES
from yearclass.pipelines.starter.candidates import CandidateTable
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
# In tonnes. The largest yearly catch of nearly every stock that is assessed by age lies between the first
# two, and no stock has yielded the third.
_TINY_CATCH, _HUGE_CATCH, _IMPOSSIBLE_CATCH = 100, 5e6, 2e7
# No age of any stock has a mean weight above the first, in kg, and few that are caught weigh under the
# second, in g. The youngest age weighs less than the third, in kg.
_HEAVIEST_KG, _LIGHTEST_G, _HEAVIEST_RECRUIT_KG = 500, 0.5, 50
# The oldest age of the smallest fish that are assessed by age weighs about this much, in g.
_SMALLEST_ADULT_G = 8
# Two amounts that differ by more than this factor are nearer to a slip of 1,000 than to agreement.
_SLIP = math.sqrt(1000)


@dataclass
class UnitGuesses:
    """The guesses for `[units]`, each with a question where the files leave it in doubt."""

    # The tables, with a `scale` where theirs is not the unit of their kind.
    tables: dict[str, CandidateTable]
    units: dict[Kind, Guess[str]] = field(default_factory=dict)
    # The questions about tables of weights that were rescaled to match the stock weights.
    rescaled: list[str] = field(default_factory=list)
    # Whether a unit was chosen to match the landings, which then cannot confirm it.
    fitted: bool = False

    def scaled(self, key: str, candidate: CandidateTable, source: Source) -> CandidateTable:
        """Return the table for a key of `[data]`, scaled to the unit of its kind."""
        kind = next(kind for kind, keys in _TABLES.items() if key in keys)
        candidate.values(source)
        unit = stated_unit(kind, source.headings(candidate.table))
        if unit is not None and not math.isnan(unit.size):
            guess = Guess(_nearest(kind, unit.size), f"the heading of {candidate.place} says {unit.quoted}")
            candidate = _times(
                candidate, unit.size / _CHOICES[kind][self.units.setdefault(kind, guess).value]
            )
        if kind == "weight" and key != "stock_weight":
            return self._like_stock_weight(candidate, source)
        return candidate

    def _like_stock_weight(self, weight: CandidateTable, source: Source) -> CandidateTable:
        """Rescale weights that are about 1,000 times the stock weights, or a thousandth of them."""
        stock_weight = self.tables["stock_weight"]
        ratios = (weight.values(source) / stock_weight.values(source)).values
        ratios = ratios[np.isfinite(ratios) & (ratios > 0)]
        if not ratios.size or 1 / 200 < (ratio := float(np.median(ratios))) < 200:
            return weight
        factor = 1000.0 ** -round(math.log(ratio, 1000))
        self.rescaled.append(
            f"Are the weights in {weight.place} in another unit than those in {stock_weight.place}? They are "
            f"{_amount(ratio)} times as large, so a `scale` multiplies them by {factor:g}."
        )
        return _times(weight, factor)

    def complete(self, raw: xr.Dataset) -> None:
        """Guess the units that no heading states, and question those that the numbers contradict.

        `raw` is the stock as it is read with fish and tonnes as its units.
        """
        self.units["weight"] = self._weight(raw)
        # The largest catch in tonnes, if the numbers were single fish.
        product = float(catch_in_tonnes(raw).fillna(0).max()) * TONNES[self.units["weight"].value]
        usual_fish = FISH[self.units["numbers"].value if "numbers" in self.units else "thousand"]
        if (ratios := landings_ratio(raw)).size:
            ratio = float(ratios.median()) * TONNES[self.units["weight"].value]
            excess = ratio * usual_fish / TONNES[self.units["biomass"].value]
            is_large, is_small = excess > _SLIP, excess < 1 / _SLIP
            self._match_landings(product, ratio)
        else:
            is_large, is_small = product * usual_fish > _HUGE_CATCH, product * usual_fish < _TINY_CATCH
            self.units["numbers"] = self._numbers(product)
        self._doubt_weight(raw, is_large, is_small)

    def _doubt_weight(self, raw: xr.Dataset, is_catch_large: bool, is_catch_small: bool) -> None:
        """Question the unit of weight where the other one would also explain a catch that is far out."""
        guess, (lightest, heaviest) = self.units["weight"], _weight_range(raw)
        if guess.value == "kg":
            is_doubtful = is_catch_large and (lightest >= _LIGHTEST_G or heaviest >= _SMALLEST_ADULT_G)
        else:
            is_doubtful = is_catch_small and heaviest <= _HEAVIEST_KG and lightest <= _HEAVIEST_RECRUIT_KG
        if is_doubtful and not guess.question:
            question = (
                f"Are the weights in g or kg? They are taken as {guess.value}, and run from "
                f"{_amount(lightest)} to {_amount(heaviest)}. The other unit would also explain why catch × "
                f"weight is so {'large' if is_catch_large else 'small'}."
            )
            self.units["weight"] = guess._replace(question=question)

    def _weight(self, raw: xr.Dataset) -> Guess[str]:
        lightest, heaviest = _weight_range(raw)
        place, heading = self.tables["stock_weight"].place, self.units.get("weight")
        weights = f"the mean weights at age run from {_amount(lightest)} to {_amount(heaviest)}"
        if heading and heading.value == "kg" and heaviest > _HEAVIEST_KG:
            question = f"Are the weights in g? They are taken so, although {heading.reason}: {weights}."
            return Guess("g", f"{weights}, too much for kg", question)
        if heading and heading.value == "g" and heaviest < _LIGHTEST_G:
            question = f"Are the weights in g, or in kg? Although {heading.reason}, {weights}."
            return heading._replace(question=question)
        if heading:
            return heading
        if heaviest > _HEAVIEST_KG or lightest > _HEAVIEST_RECRUIT_KG:
            return Guess("g", f"{weights}, too much for kg")
        if lightest < _LIGHTEST_G:
            return Guess("kg", f"{weights}, too little for g")
        unit = "kg" if self.tables[CATCH].lowestoft or lightest < 2 else "g"
        question = f"Are the weights in g or kg? No heading gives the unit of {place}, and {weights}."
        return Guess(
            unit, f"a young fish then weighs {lightest:.3g} {unit}", f"{question} The guess is {unit}."
        )

    def _numbers(self, product: float) -> Guess[str]:
        """Guess the unit of the catches where no landings can confirm it."""
        catch, heading = self.tables[CATCH], self.units.get("numbers")
        if heading and _TINY_CATCH < product * FISH[heading.value] < _HUGE_CATCH:
            return heading
        if heading and product * FISH[heading.value] < _IMPOSSIBLE_CATCH:
            return heading._replace(question=self._numbers_question(heading.value, product, heading))
        usual = ["million"] * (self.units["weight"].value == "g" and not catch.lowestoft) + ["thousand"]
        unit = next((unit for unit in usual if product * FISH[unit] < _HUGE_CATCH), "fish")
        largest = product * FISH[unit]
        # Lowestoft files are in thousands, unless a unit 1,000 times larger or smaller is credible too.
        is_clear = (
            catch.lowestoft and unit == "thousand" and _HUGE_CATCH / 1000 < largest < _TINY_CATCH * 1000
        )
        question = "" if is_clear and not heading else self._numbers_question(unit, product, heading)
        return Guess(unit, f"the largest catch is then {_amount(largest)} t", question)

    def _numbers_question(self, unit: str, product: float, heading: Guess[str] | None) -> str:
        evidence = heading.reason if heading else f"no heading gives the unit of {self.tables[CATCH].place}"
        return (
            f"Is the largest yearly catch about {_amount(product * FISH[unit])} t? It is with the catch "
            f'numbers in the unit "{unit}"; {evidence}. A wrong unit puts every biomass out by its factor.'
        )

    def _match_landings(self, product: float, ratio: float) -> None:
        """Settle the units of numbers and landings, so that catch × weight agrees with the landings.

        `ratio` is catch × weight in tonnes, if the numbers were single fish, over the landings as written.
        """
        catch, landings = self.tables[CATCH], self.units["biomass"]
        heading = self.units.get("numbers")
        expected = heading or (Guess("thousand", "usual in Lowestoft files") if catch.lowestoft else None)
        if expected and 1 / _SLIP < ratio * FISH[expected.value] / TONNES[landings.value] < _SLIP:
            self.units["numbers"] = expected
            return
        self.fitted = True
        fitting = _nearest("numbers", TONNES[landings.value] / ratio)
        credible = {
            unit: _TINY_CATCH < product * FISH[unit] < _HUGE_CATCH
            for unit in (fitting, *([expected.value] if expected else []))
        }
        if expected and credible[expected.value] and (heading or not credible[fitting]):
            # It is safer to change the unit of the landings, because they do not set the stock's scale.
            unit = _nearest("biomass", ratio * FISH[expected.value])
            times = _amount(ratio * FISH[expected.value] / TONNES[landings.value])
            question = (
                f'Are the landings in "{unit}"? Catch × weight is {times} times those of '
                f'{self.tables[LANDINGS].place} in "{landings.value}", so that unit is wrong, or else that '
                "of the numbers or weights."
            )
            self.units["biomass"] = Guess(unit, "fitted to catch × weight, which is no check of it", question)
            self.units["numbers"] = expected._replace(
                question=self._numbers_question(expected.value, product, heading)
            )
            return
        reason = f"fitted to the landings in {landings.value}, so they are no check of it"
        question = f"{self._numbers_question(fitting, product, heading)} This one was {reason}."
        self.units["numbers"] = Guess(fitting, reason, question)


def stated_units(tables: dict[str, CandidateTable], source: Source) -> UnitGuesses:
    """Return the units that the tables' headings state, with the tables scaled to them."""
    guesses = UnitGuesses(dict(tables))
    for key in (key for keys in _TABLES.values() for key in keys if key in tables):
        guesses.tables[key] = guesses.scaled(key, tables[key], source)
    guesses.units.setdefault("biomass", Guess("t", "usual for landings"))
    if (maturity := tables.get("maturity")) and _is_percentage(maturity, source):
        guesses.tables["maturity"] = maturity.at(scale=0.01)
    return guesses


def _weight_range(raw: xr.Dataset) -> tuple[float, float]:
    """Return the median weights of the youngest and of the heaviest age, as they are written."""
    by_age = raw["stock_weight"].where(raw["stock_weight"] > 0).median("year").dropna("age").values
    return float(by_age[0]), float(by_age.max())


def _is_percentage(candidate: CandidateTable, source: Source) -> bool:
    highest, headings = float(candidate.values(source).max()), source.headings(candidate.table)
    marked = any(mark in heading for heading in headings for mark in ("%", "％", "ercent"))
    return highest == 100 or (marked and 1.5 < highest < 100)


def _times(candidate: CandidateTable, factor: float) -> CandidateTable:
    scale = (candidate.table.scale or 1) * factor
    return candidate.at(scale=None if math.isclose(scale, 1) else float(f"{scale:.10g}"))


def _nearest(kind: Kind, size: float) -> str:
    return min(_CHOICES[kind], key=lambda unit: round(abs(math.log(_CHOICES[kind][unit] / size)), 6))


def _amount(value: float) -> str:
    return f"{value:,.0f}" if value >= 100 else f"{value:.3g}"
