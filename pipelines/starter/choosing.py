"""One table for each purpose, among all that were found; and the reason why each other is left out."""

import re
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from yearclass.data.errors import InputError
from yearclass.data.readers.labels import is_sum
from yearclass.data.source import Source
from yearclass.pipelines.starter.fleets import Fleets, fleets_among
from yearclass.pipelines.starter.parts import Part, total_of
from yearclass.pipelines.starter.roles import CATCH, INDEX, LANDINGS, TOTAL_CATCH, whole, words
from yearclass.pipelines.starter.series import sorted_out

_NAMING = (
    "Name the file, sheet, title or column for what it holds, such as {}; docs/data-files.md lists the names."
)
_BIOLOGY = (
    "stock_weight",
    "catch_weight",
    "maturity",
    "natural_mortality",
    "f_before_spawning",
    "m_before_spawning",
)
_LANDED, _DISCARDS = "landings_at_age", "discards_at_age"
# Words in a file's name that tell no stock from another.
_COMMON = whole(
    r"data|inputs?|stock|bio(logy|logical)?|param(eter)?s?|at|by|in|of|and|ages?|years?|mean|total|final|new|ogive"
    r"|k?g|t|tonnes|thousands?|millions?|numbers?|csv|txt|dat|book|sheet|tables?|v|ver"
    r"|データ|入力|生物|パラメータ|資源|平均|[千百万]+尾|トン|表|年度?"
)


@dataclass(frozen=True)
class Found:
    source: Source
    # By key of [data]. Without `catch_at_age`, the `landings` are the catch of a model without ages.
    tables: dict[str, Part]
    indices: list[Part]
    left_out: list[Part]
    # Every file that was seen.
    beside: list[str]
    stock: str = ""
    warnings: list[str] = field(default_factory=list)
    fleets: Fleets = field(default_factory=dict)

    @property
    def catch(self) -> Part:
        return self.tables.get(CATCH) or self.tables[LANDINGS]

    @property
    def files(self) -> list[str]:
        tables = [part.table for part in [*self.tables.values(), *self.indices]]
        tables += [part.error[1] for part in self.indices if part.error]
        return list(dict.fromkeys([*(table.file for table in tables), *self.fleet_files]))

    @property
    def fleet_files(self) -> list[str]:
        return [part.table.file for own in self.fleets.values() for part in own.values()]


def is_catch(part: Part) -> bool:
    return part.role in (CATCH, _LANDED)


def chosen(path: Path, source: Source, parts: list[Part], named: list[Part], files: list[str]) -> Found:
    """`named` are the parts of the file that the user named, if they named one."""
    tried = [part.tried(source) if part.role not in (None, INDEX) else part for part in parts]
    fleets, rest = fleets_among(tried, source)
    choice = _Choice(path, source, [*rest, *_stand_ins(fleets, rest)])
    meant = [] if fleets else named
    catch = choice.catch({part.table.file for part in meant}, {part.stock for part in meant})
    choice.keep_to_stock(catch)
    tables = choice.with_ages(catch) if is_catch(catch) else {LANDINGS: catch}
    indices = sorted_out([part for part in choice.parts if part.role == INDEX], source)
    rest = [
        part
        for part in choice.parts
        if part.role != INDEX and part.table not in [p.table for p in tables.values()]
    ]
    rest += [part for part in indices if not part.role or part.fault]
    indices = [part for part in indices if part.role and not part.fault]
    found = Found(
        source,
        tables,
        indices,
        [_explained(part) for part in rest],
        files,
        catch.stock,
        choice.warnings,
        fleets,
    )
    if not is_catch(catch):
        _check_pooled(choice, found)
    if named and not {part.table.file for part in named} & set(found.files):
        raise _unused_file(path, named)
    return found


def _stand_ins(fleets: Fleets, rest: list[Part]) -> list[Part]:
    """The first fleet's catches, and if need be its weights, where the stock has no such table of its own."""
    if not fleets or any(map(is_catch, rest)):
        return []
    first, weights = next(iter(fleets.values())), [part for part in rest if part.role == "stock_weight"]
    stock = weights[0].stock if weights else ""
    keys = [key for key in (CATCH, "catch_weight") if key in first and (key == CATCH or not weights)]
    return [replace(first[key], role=key, stock=stock) for key in keys]


def _explained(part: Part) -> Part:
    if part.fault and part.role not in (None, "unused"):
        found = ", ".join(filter(None, [part.fault.place, part.fault.cause]))
        # Other remedies speak of keys in a specification, which does not yet name this table.
        remedy = f". {part.fault.remedy.rstrip('.')}" * part.fault.cause.endswith("is not a number")
        return part.left_out(found + remedy, warns=True)
    return part


def _unused_file(path: Path, named: list[Part]) -> InputError:
    faults = [part.fault for part in named if part.fault and (part.role or len(named) == 1)]
    hint = _NAMING.format("caa.csv, cn.dat, catch_at_age or 漁獲尾数")
    return faults[0] if faults else InputError(path, "", "found no table of catch at age in it", hint)


def _check_pooled(choice: _Choice, found: Found) -> None:
    """Data at age beside catches in weight mean a catch at age that was not recognised."""
    aged = [part for part in choice.parts if "age" in part.labels and part.role != INDEX]
    if aged or not (by_year := [part for part in found.indices if part.labels != ("year", "age")]):
        raise choice.no_catch()
    if len(by_year) < len(found.indices):
        found.left_out.extend(
            p.left_out("it is by age", warns=True) for p in found.indices if p not in by_year
        )
        found.indices[:] = by_year
    discards = [part.place for part in choice.parts if part.role == "discards"]
    if discards and not _is_total(found.catch):
        found.warnings.append(f"The discards, {discards[0]}, are left out. Add them to {found.catch.place}.")


def _is_total(part: Part) -> bool:
    """Whether a catch in weight includes discards, going by its name."""
    return bool(re.search(whole("catch(es)?|caton"), words(part.name))) and "landing" not in words(
        part.text if part.lowestoft else part.name
    )


def _own_words(stock: str) -> set[str]:
    return {word for word in re.sub(_COMMON, " ", stock).split() if not word.isdigit()}


def _related(one: str, other: str) -> bool:
    """Whether two files' names share a stock's, perhaps run together with other words."""
    pairs = [sorted((a, b), key=len) for a in _own_words(one) for b in _own_words(other)]
    return one == other or any(a == b or (a in b and len(a.encode()) > 2) for a, b in pairs)


def _leads(part: Part) -> set[bool]:
    """Whether the stock's name stands before the table's, or after it. A workbook's may be either."""
    stem = words(Path(part.table.file).stem)
    return {True, False} if stem == part.stock else {stem.startswith(part.stock.split()[0])}


class _Choice:
    def __init__(self, path: Path, source: Source, parts: list[Part]) -> None:
        self.path, self.source, self.parts = path, source, parts
        self.warnings: list[str] = []

    def having(self, *roles: str) -> list[Part]:
        return [part for part in self.parts if part.role in roles]

    def no_catch(self) -> InputError:
        if fault := next(
            (
                p.fault
                for p in self.parts
                if p.fault
                and ("formula" in p.fault.cause or "workbook" in p.fault.cause or p.role in (LANDINGS, INDEX))
            ),
            None,
        ):
            return fault
        hint = _NAMING.format("caa.csv, cn.dat, catch_at_age or 漁獲尾数")
        hint += " Without ages, catches in weight and an index give a surplus production model; catch and"
        hint += " effort suit the catch-effort model (see `yearclass examples`)."
        unknown = [
            part.place for part in self.parts if part.role in (None, "unused") and len(part.labels) == 2
        ]
        cause = f"; by year and age there is {', '.join(unknown[:5])}" if unknown else ""
        if not cause and self.having(LANDINGS):
            cause = ", nor an index by year to go with the catches in weight"
        return InputError(self.path, "", f"found no table of catch at age{cause}", hint)

    def catch(self, files: set[str], stocks: set[str]) -> Part:
        """Of the stock that the named files are of: the catch at age, or failing that, in weight."""
        catches = self.having(CATCH, _LANDED)
        readable = [part for part in catches if not part.fault]
        in_weight = [part for part in self.having(LANDINGS) if not part.fault]
        if not readable and (not catches or (in_weight and not any("age" in p.labels for p in self.parts))):
            catches = in_weight
        if not catches:
            raise self.no_catch()
        meant = [part for part in catches if part.table.file in files]
        meant = meant or [part for part in catches if part.stock in stocks]
        meant = meant or [part for part in catches if any(_related(part.stock, own) for own in stocks)]
        meant = meant or [part for part in catches if not self._is_whole_stock(part, files)]
        if not meant:
            raise _unused_file(self.path, [part for part in self.parts if part.table.file in files])
        totals = [part for part in meant if (part.role == CATCH or _is_total(part)) and not part.fault]
        return self.only(totals if len({part.stock for part in meant}) == 1 and totals else meant, None)

    def _is_whole_stock(self, catch: Part, named: set[str]) -> bool:
        """A neighbour with catches and weights of its own takes only an index from the file named."""
        own = {part.role for part in self.parts if part.table.file == catch.table.file}
        aged = any("age" in p.labels and p.role != INDEX for p in self.parts if p.table.file in named)
        return aged and "stock_weight" in own

    def keep_to_stock(self, catch: Part) -> None:
        others = {p.stock for p in self.parts if is_catch(p) and not p.fault} - {catch.stock}
        complete = {part.role for part in self.parts if part.stock == catch.stock}
        for i, part in enumerate(self.parts):
            if part.stock == catch.stock or not part.role:
                continue
            related = _related(part.stock, catch.stock)
            unlike = (
                not related
                and _own_words(part.stock)
                and _own_words(catch.stock)
                and _leads(part) & _leads(catch)
            )
            if part.stock in others or (not related and any(_related(part.stock, other) for other in others)):
                self.parts[i] = part.left_out("")
            elif unlike and (part.role != INDEX or (INDEX in complete and catch.table.sheet)):
                self.parts[i] = part.left_out(
                    "its file's name is not this stock's", warns=part.role not in complete
                )
            elif (
                unlike
                and (text := f"Check that {part.table.file} is of this stock: its name does not say so.")
                not in self.warnings
            ):
                self.warnings.append(text)

    def with_ages(self, catch: Part) -> dict[str, Part]:
        tables = {CATCH: catch}
        tables |= {role: self.only(own, catch) for role in _BIOLOGY if (own := self.having(role))}
        discards = self.only(self.having(_DISCARDS), catch) if self.having(_DISCARDS) else None
        if discards and self._lacks(catch, discards):
            tables[_DISCARDS] = discards
            for key, role in (("catch_weight", "landed_weight"), ("discard_weight", "discard_weight")):
                # A weight of the whole catch is right as it is.
                if self.having(role) and not (self.having("catch_weight") and self.having("landed_weight")):
                    tables[key] = self.only(self.having(role), catch)
        elif catch.role == _LANDED:
            if "catch_weight" not in tables and self.having("landed_weight"):
                tables["catch_weight"] = self.only(self.having("landed_weight"), catch)
            if tonnes := self.having("discards"):
                self.warnings.append(
                    f"The discards, {tonnes[0].place}, have no ages and are left out of the catch."
                )
        if "stock_weight" not in tables and "catch_weight" not in tables:
            hint = _NAMING.format("waa.csv, sw.dat, weight or 体重")
            hint += "".join(f" Left out: {part.place}: {part.why}." for part in self.parts if part.warns)
            raise InputError(
                self.path, "", f"found catches in {catch.table.file}, but no weights at age", hint
            )
        if landings := self._landings(catch, total=_DISCARDS not in tables and catch.role == CATCH):
            tables[LANDINGS] = landings
        if frasyr := self._frasyr_result(catch):
            tables["frasyr"] = frasyr
        return tables

    def _lacks(self, catch: Part, discards: Part) -> bool:
        """Whether the discards are still to be added to a table of catches."""
        if catch.role == _LANDED:
            return True
        if self.having(_LANDED) or re.search(whole(TOTAL_CATCH), words(catch.text)):
            return False
        # In English a catch includes discards, but 漁獲尾数 and Lowestoft's code 2 are landings.
        exceed = (discards.values(self.source) > catch.values(self.source)).any()
        coded = getattr(self.source.open(catch.table), "content_code", "")
        lacks = bool(exceed or coded == "2" or "漁獲" in catch.text)
        self.warnings.append(
            f"The discards, {discards.place}, are added to {catch.place}. If it includes them already, "
            f"remove data.discards_at_age."
            if lacks
            else f"The discards, {discards.place}, are left out, since {catch.place} should include them. "
            f"If it does not, set data.discards_at_age."
        )
        return lacks

    def _landings(self, catch: Part, total: bool) -> Part | None:
        """The stock can do without them, so a doubt leaves them out."""
        found = [part for part in self.having(LANDINGS) if not part.fault and part.doubt < 3]
        found = [part for part in found if _is_total(part) == total or is_sum(part.name)] or found
        if total and self.having(_DISCARDS, _LANDED, "discards"):
            # Landings alone would pass for the catch's course over the years.
            found = [part for part in found if _is_total(part)]
        try:
            return self.only(found, catch) if found else None
        except InputError as error:
            self.warnings.append(f"No landings are used: {error.cause}, and none is their total.")
            return None

    def _frasyr_result(self, catch: Part) -> Part | None:
        titles = {words(part.table.title or "") for part in self.parts if part.table.file == catch.table.file}
        if not {"numbers at age", "fishing mortality at age"} <= titles:
            return None
        return replace(catch.at(title=None), role="frasyr")

    def only(self, parts: list[Part], catch: Part | None) -> Part:
        """The likeliest of the tables with one role: the most clearly named, and nearest to the catches."""

        def distance(part: Part) -> tuple[int, ...]:
            if catch is None:
                return part.doubt, bool(part.fault)
            suffixes = {Path(one.table.file).suffix.lower() for one in (part, catch)}
            far = part.stock != catch.stock, part.table.file != catch.table.file
            return *far, part.doubt, len(suffixes), bool(part.fault)

        best = [part for part in parts if distance(part) == min(map(distance, parts))]
        if fault := best[0].fault:
            remedy = f"{fault.remedy} If this is not the stock's {best[0].role}, rename it or move it away."
            raise InputError(fault.file, fault.place, fault.cause, remedy)
        # A fleet's table may be more clearly named than the total.
        rivals = [p for p in parts if not p.fault and (p in best or p.table.file == best[0].table.file)]
        if total := self._total(rivals):
            return replace(total, why="the total of several")
        if len(best) == 1:
            return best[0]
        one_table = len({part.at(column=None).place for part in best}) == 1
        if one_table and (best[0].role in _BIOLOGY or self._agree(best)):
            why = f"the first column; the others are {', '.join(part.name for part in best[1:])}"
            return replace(best[0], why=why, warns=not self._agree(best))
        raise self._several(best, catch is None)

    def _total(self, parts: list[Part]) -> Part | None:
        if len(parts) < 2:
            return None
        named = [part for part in parts if is_sum(part.name)]
        if named and len({part.stock for part in parts if part not in named} | {named[0].stock}) == 1:
            return max(named, key=lambda part: float(part.values(self.source).sum()))
        return total_of(parts, self.source) if parts[0].role not in _BIOLOGY else None

    def _agree(self, parts: list[Part]) -> bool:
        """Whether these are versions of one table, such as rounded and unrounded."""
        first, *others = (part.values(self.source) for part in parts)
        return all(float(np.abs(other - first).sum()) < 0.02 * float(first.sum()) for other in others)

    def _several(self, best: list[Part], are_catches: bool) -> InputError:
        remedy = (
            "Rename or move the ones that are not meant. If they are parts of one, add their total, "
            "or give each a file such as cn_A.csv beside cw_A.csv, to keep the fleets apart."
        )
        if are_catches and len({part.table.file for part in best}) > 1:
            folder = self.path if self.path.is_dir() else self.path.parent
            remedy = f"Name the catch file of the stock that is meant: --from {folder / best[0].table.file}"
        names = ", ".join(part.place for part in best[:20])
        return InputError(self.path, "", f"several tables could be {best[0].role}: {names}", remedy)
