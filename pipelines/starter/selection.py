"""Select one table for each role among the candidates, and record why each other one is left out."""

import re
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from yearclass.data.errors import ErrorCode, InputError
from yearclass.data.readers.labels import is_sum
from yearclass.data.source import Source
from yearclass.pipelines.starter.candidates import CandidateTable, total_of
from yearclass.pipelines.starter.fleets import Fleets, fleets_among
from yearclass.pipelines.starter.index_series import separate_indices
from yearclass.pipelines.starter.roles import CATCH, INDEX, LANDINGS, TOTAL_CATCH, UNUSED, whole_words, words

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
# A file with one of these errors may hold the catches that were not found.
_UNREADABLE = (ErrorCode.UNCALCULATED_FORMULA, ErrorCode.UNREADABLE_WORKBOOK)
# Words in a file's name that do not distinguish one stock from another.
_COMMON = whole_words(
    r"data|inputs?|stock|bio(logy|logical)?|param(eter)?s?|at|by|in|of|and|ages?|years?|mean|total|final|new|ogive"
    r"|k?g|t|tonnes|thousands?|millions?|numbers?|csv|txt|dat|book|sheet|tables?|v|ver"
    r"|データ|入力|生物|パラメータ|資源|平均|[千百万]+尾|トン|表|年度?"
)


@dataclass(frozen=True)
class StockTables:
    """The tables that were selected for one stock, and those that were left out."""

    source: Source
    # By key of [data]. Without `catch_at_age`, the `landings` are the catch of a model without ages.
    tables: dict[str, CandidateTable]
    indices: list[CandidateTable]
    left_out: list[CandidateTable]
    # Every file that was seen.
    beside: list[str]
    # The stock's name, as the files' names give it.
    stock: str = ""
    warnings: list[str] = field(default_factory=list)
    fleets: Fleets = field(default_factory=dict)

    @property
    def catch(self) -> CandidateTable:
        return self.tables.get(CATCH) or self.tables[LANDINGS]

    @property
    def files(self) -> list[str]:
        """The files that the specification will read."""
        tables = [candidate.table for candidate in [*self.tables.values(), *self.indices]]
        tables += [candidate.error[1] for candidate in self.indices if candidate.error]
        return list(dict.fromkeys([*(table.file for table in tables), *self.fleet_files]))

    @property
    def fleet_files(self) -> list[str]:
        """The files of the fleets' tables."""
        return [candidate.table.file for fleet in self.fleets.values() for candidate in fleet.values()]


def is_catch(candidate: CandidateTable) -> bool:
    """Whether a table holds catches or landings in numbers at age."""
    return candidate.role in (CATCH, _LANDED)


def select_tables(
    path: Path,
    source: Source,
    candidates: list[CandidateTable],
    named: list[CandidateTable],
    files: list[str],
) -> StockTables:
    """Select one stock's tables. `named` are those of the file that the user named, if they named one."""
    checked = [
        candidate.with_read_error(source) if candidate.role not in (None, INDEX) else candidate
        for candidate in candidates
    ]
    checked = _without_projections(checked, source)
    fleets, rest = fleets_among(checked, source)
    selection = _Selection(path, source, [*rest, *_stand_ins(fleets, rest)])
    meant = [] if fleets else named
    catch = selection.catch(
        {candidate.table.file for candidate in meant}, {candidate.stock for candidate in meant}
    )
    selection.keep_to_stock(catch)
    tables = selection.with_ages(catch) if is_catch(catch) else {LANDINGS: catch}
    indices = separate_indices(
        [candidate for candidate in selection.candidates if candidate.role == INDEX], source
    )
    rest = [
        candidate
        for candidate in selection.candidates
        if candidate.role != INDEX and candidate.table not in [chosen.table for chosen in tables.values()]
    ]
    rest += [candidate for candidate in indices if not candidate.role or candidate.read_error]
    indices = [candidate for candidate in indices if candidate.role and not candidate.read_error]
    stock_tables = StockTables(
        source,
        tables,
        indices,
        [_with_error_as_reason(candidate) for candidate in rest],
        files,
        catch.stock,
        selection.warnings,
        fleets,
    )
    if not is_catch(catch):
        _check_pooled(selection, stock_tables)
    if named and not {candidate.table.file for candidate in named} & set(stock_tables.files):
        raise _unused_file_error(path, named)
    return stock_tables


def _without_projections(candidates: list[CandidateTable], source: Source) -> list[CandidateTable]:
    """Leave out the tables under a heading that announces projections.

    Such a heading may also cover data, as in "Assessment and projections". So a table stays unless another
    can play its role, or all its years come after the catches.
    """
    observed = [candidate for candidate in candidates if not candidate.under_projection_heading]
    roles = {CATCH if is_catch(candidate) else candidate.role for candidate in observed}
    catch_years = [year for candidate in observed if is_catch(candidate) for year in candidate.years(source)]

    def is_projection(candidate: CandidateTable) -> bool:
        if not candidate.under_projection_heading or candidate.role in (None, UNUSED):
            return False
        years = candidate.years(source)
        is_later = bool(years and catch_years) and min(years) > max(catch_years)
        role = CATCH if is_catch(candidate) else candidate.role
        return is_later or (role in roles and role != INDEX)

    return [each.left_out("a projection") if is_projection(each) else each for each in candidates]


def _stand_ins(fleets: Fleets, rest: list[CandidateTable]) -> list[CandidateTable]:
    """Return the first fleet's catches, and if need be its weights, where the stock has no such table."""
    if not fleets or any(map(is_catch, rest)):
        return []
    first, weights = (
        next(iter(fleets.values())),
        [candidate for candidate in rest if candidate.role == "stock_weight"],
    )
    stock = weights[0].stock if weights else ""
    keys = [key for key in (CATCH, "catch_weight") if key in first and (key == CATCH or not weights)]
    return [replace(first[key], role=key, stock=stock) for key in keys]


def _with_error_as_reason(candidate: CandidateTable) -> CandidateTable:
    """Leave out a table that cannot be read, with a warning that gives the error."""
    if candidate.read_error and candidate.role not in (None, UNUSED):
        reason = ", ".join(filter(None, [candidate.read_error.place, candidate.read_error.cause]))
        # The other remedies refer to keys of a specification, which does not yet name this table.
        if candidate.read_error.code == ErrorCode.NOT_A_NUMBER:
            reason += f". {candidate.read_error.remedy.rstrip('.')}"
        return candidate.left_out(reason, warns=True)
    return candidate


def _unused_file_error(path: Path, named: list[CandidateTable]) -> InputError:
    faults = [
        candidate.read_error
        for candidate in named
        if candidate.read_error and (candidate.role or len(named) == 1)
    ]
    hint = _NAMING.format("caa.csv, cn.dat, catch_at_age or 漁獲尾数")
    return faults[0] if faults else InputError(path, "", "found no table of catch at age in it", hint)


def _check_pooled(selection: _Selection, stock_tables: StockTables) -> None:
    """Check a stock without catches at age. Other data at age mean that those were not recognised."""
    by_age = [
        candidate
        for candidate in selection.candidates
        if "age" in candidate.labels and candidate.role != INDEX
    ]
    by_year = [index for index in stock_tables.indices if index.labels != ("year", "age")]
    if by_age or not by_year:
        raise selection.no_catch_error()
    if len(by_year) < len(stock_tables.indices):
        stock_tables.left_out.extend(
            index.left_out("it is by age", warns=True)
            for index in stock_tables.indices
            if index not in by_year
        )
        stock_tables.indices[:] = by_year
    discards = [candidate.place for candidate in selection.candidates if candidate.role == "discards"]
    if discards and not _is_total(stock_tables.catch):
        stock_tables.warnings.append(
            f"The discards, {discards[0]}, are left out. Add them to {stock_tables.catch.place}."
        )


def _is_total(candidate: CandidateTable) -> bool:
    """Whether a catch in weight includes discards, going by its name."""
    names_catch = re.search(whole_words("catch(es)?|caton"), words(candidate.name))
    names_landings = "landing" in words(candidate.text if candidate.lowestoft else candidate.name)
    return bool(names_catch) and not names_landings


def _stock_words(stock: str) -> set[str]:
    """Return the words of a file's name that may identify the stock."""
    return {word for word in re.sub(_COMMON, " ", stock).split() if not word.isdigit()}


def _related(one: str, other: str) -> bool:
    """Whether two files' names share a stock's, perhaps run together with other words."""
    pairs = [sorted((a, b), key=len) for a in _stock_words(one) for b in _stock_words(other)]
    return one == other or any(a == b or (a in b and len(a.encode()) > 2) for a, b in pairs)


def _stock_name_comes_first(candidate: CandidateTable) -> set[bool]:
    """Whether the stock's name stands before the table's, or after it. A workbook's may be either."""
    stem = words(Path(candidate.table.file).stem)
    return {True, False} if stem == candidate.stock else {stem.startswith(candidate.stock.split()[0])}


class _Selection:
    """The candidates from which one stock's tables are chosen, and the warnings that the choice raises."""

    def __init__(self, path: Path, source: Source, candidates: list[CandidateTable]) -> None:
        self.path, self.source, self.candidates = path, source, candidates
        self.warnings: list[str] = []

    def having(self, *roles: str) -> list[CandidateTable]:
        """Return the candidates that have one of these roles."""
        return [candidate for candidate in self.candidates if candidate.role in roles]

    def no_catch_error(self) -> InputError:
        """Return the error that best explains why no catches were found."""
        for candidate in self.candidates:
            error = candidate.read_error
            if error and (error.code in _UNREADABLE or candidate.role in (LANDINGS, INDEX)):
                return error
        hint = _NAMING.format("caa.csv, cn.dat, catch_at_age or 漁獲尾数")
        hint += " Without ages, catches in weight and an index give a surplus production model; catch and"
        hint += " effort suit the catch-effort model (see `yearclass examples`)."
        unknown = [
            candidate.place
            for candidate in self.candidates
            if candidate.role in (None, UNUSED) and len(candidate.labels) == 2
        ]
        cause = f"; by year and age there is {', '.join(unknown[:5])}" if unknown else ""
        if not cause and self.having(LANDINGS):
            cause = ", nor an index by year to go with the catches in weight"
        return InputError(self.path, "", f"found no table of catch at age{cause}", hint)

    def catch(self, files: set[str], stocks: set[str]) -> CandidateTable:
        """Return the catch at age of the named files' stock, or failing that its catch in weight."""
        catches = self.having(CATCH, _LANDED)
        readable = [candidate for candidate in catches if not candidate.read_error]
        in_weight = [candidate for candidate in self.having(LANDINGS) if not candidate.read_error]
        if not readable and (
            not catches or (in_weight and not any("age" in candidate.labels for candidate in self.candidates))
        ):
            catches = in_weight
        if not catches:
            raise self.no_catch_error()
        meant = [candidate for candidate in catches if candidate.table.file in files]
        meant = meant or [candidate for candidate in catches if candidate.stock in stocks]
        meant = meant or [
            candidate for candidate in catches if any(_related(candidate.stock, stock) for stock in stocks)
        ]
        meant = meant or [candidate for candidate in catches if not self._is_whole_stock(candidate, files)]
        if not meant:
            raise _unused_file_error(
                self.path, [candidate for candidate in self.candidates if candidate.table.file in files]
            )
        totals = [
            candidate
            for candidate in meant
            if (candidate.role == CATCH or _is_total(candidate)) and not candidate.read_error
        ]
        return self.best_of(
            totals if len({candidate.stock for candidate in meant}) == 1 and totals else meant, None
        )

    def _is_whole_stock(self, catch: CandidateTable, named: set[str]) -> bool:
        """Whether a catch table's file is a complete stock of its own, and so not the named file's."""
        roles = {candidate.role for candidate in self.candidates if candidate.table.file == catch.table.file}
        has_ages = any(
            "age" in candidate.labels and candidate.role != INDEX
            for candidate in self.candidates
            if candidate.table.file in named
        )
        return has_ages and "stock_weight" in roles

    def keep_to_stock(self, catch: CandidateTable) -> None:
        """Leave out the tables whose files are named for another stock than the catches'."""
        others = {
            candidate.stock
            for candidate in self.candidates
            if is_catch(candidate) and not candidate.read_error
        } - {catch.stock}
        complete = {candidate.role for candidate in self.candidates if candidate.stock == catch.stock}
        for i, candidate in enumerate(self.candidates):
            if candidate.stock == catch.stock or not candidate.role:
                continue
            related = _related(candidate.stock, catch.stock)
            unlike = (
                not related
                and _stock_words(candidate.stock)
                and _stock_words(catch.stock)
                and _stock_name_comes_first(candidate) & _stock_name_comes_first(catch)
            )
            if candidate.stock in others or (
                not related and any(_related(candidate.stock, other) for other in others)
            ):
                self.candidates[i] = candidate.left_out("")
            elif unlike and (candidate.role != INDEX or (INDEX in complete and catch.table.sheet)):
                self.candidates[i] = candidate.left_out(
                    "its file's name is not this stock's", warns=candidate.role not in complete
                )
            elif unlike:
                file = candidate.table.file
                self.warnings.append(f"Check that {file} is of this stock: its name does not say so.")

    def with_ages(self, catch: CandidateTable) -> dict[str, CandidateTable]:
        """Return the tables of an age-structured stock, by their keys in `[data]`."""
        catch = self._weighable(catch)
        tables = {CATCH: catch}
        tables |= {role: self.best_of(rivals, catch) for role in _BIOLOGY if (rivals := self.having(role))}
        discards = self.best_of(self.having(_DISCARDS), catch) if self.having(_DISCARDS) else None
        if discards and self._excludes_discards(catch, discards):
            tables[_DISCARDS] = discards
            for key, role in (("catch_weight", "landed_weight"), ("discard_weight", "discard_weight")):
                # The mean weight of the whole catch already allows for the discards.
                if self.having(role) and not self._has_whole_catch_weight(catch):
                    tables[key] = self.best_of(self.having(role), catch)
        else:
            if self.having("landed_weight") and ("catch_weight" not in tables or catch.role == _LANDED):
                landed_weight = self.best_of(self.having("landed_weight"), catch)
                reason = (
                    "the weight of the landed fish, since none was found for the whole catch"
                    if catch.role == CATCH
                    else ""
                )
                warns = bool(reason and self.having(_DISCARDS, "discards", "discard_weight"))
                tables["catch_weight"] = replace(landed_weight, reason=reason, warns=warns)
            if catch.role == _LANDED and (tonnes := self.having("discards")):
                self.warnings.append(
                    f"The discards, {tonnes[0].place}, have no ages and are left out of the catch."
                )
        if "stock_weight" not in tables and "catch_weight" not in tables:
            hint = _NAMING.format("waa.csv, sw.dat, weight or 体重")
            hint += "".join(
                f" Left out: {candidate.place}: {candidate.reason}."
                for candidate in self.candidates
                if candidate.warns
            )
            raise InputError(
                self.path, "", f"found catches in {catch.table.file}, but no weights at age", hint
            )
        if landings := self._landings(catch, total=_DISCARDS not in tables and catch.role == CATCH):
            tables[LANDINGS] = landings
        if frasyr := self._frasyr_result(catch):
            tables["frasyr"] = frasyr
        return tables

    def _weighable(self, catch: CandidateTable) -> CandidateTable:
        """Return the landings in place of the total catch, if only landings and discards have weights."""
        needed = (_LANDED, _DISCARDS, "landed_weight", "discard_weight")
        if catch.role == CATCH and not self.having("catch_weight") and all(map(self.having, needed)):
            return self.best_of(self.having(_LANDED), catch)
        return catch

    def _has_whole_catch_weight(self, catch: CandidateTable) -> bool:
        """Whether the table of catch weights is that of landings and discards together.

        It is if the names distinguish the landings from the catch. Otherwise "catch" may mean the landings.
        """
        names_landings = bool(self.having("landed_weight")) or (catch.role == _LANDED and not catch.lowestoft)
        return bool(self.having("catch_weight")) and names_landings

    def _excludes_discards(self, catch: CandidateTable, discards: CandidateTable) -> bool:
        """Whether the discards are still to be added to a table of catches."""
        if catch.role == _LANDED:
            return True
        if self.having(_LANDED) or re.search(whole_words(TOTAL_CATCH), words(catch.text)):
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

    def _landings(self, catch: CandidateTable, total: bool) -> CandidateTable | None:
        """Return the landings in weight. They are optional, so they are left out in case of doubt."""
        landings = [
            candidate
            for candidate in self.having(LANDINGS)
            if not candidate.read_error and candidate.ambiguity < 3
        ]
        landings = [
            candidate for candidate in landings if _is_total(candidate) == total or is_sum(candidate.name)
        ] or landings
        if total and self.having(_DISCARDS, _LANDED, "discards"):
            # Landings alone would pass for the catch's course over the years.
            landings = [candidate for candidate in landings if _is_total(candidate)]
        try:
            return self.best_of(landings, catch) if landings else None
        except InputError as error:
            self.warnings.append(f"No landings are used: {error.cause}, and none is their total.")
            return None

    def _frasyr_result(self, catch: CandidateTable) -> CandidateTable | None:
        """Return the catch file as a VPA to compare with, if it is frasyr's result file."""
        titles = {
            words(candidate.table.title or "")
            for candidate in self.candidates
            if candidate.table.file == catch.table.file
        }
        if not {"numbers at age", "fishing mortality at age"} <= titles:
            return None
        return replace(catch.at(title=None), role="frasyr")

    def best_of(self, candidates: list[CandidateTable], catch: CandidateTable | None) -> CandidateTable:
        """Return the likeliest of the tables with one role: the most clearly named, nearest the catches."""

        def distance(candidate: CandidateTable) -> tuple[int, ...]:
            if catch is None:
                return candidate.ambiguity, bool(candidate.read_error)
            suffixes = {Path(one.table.file).suffix.lower() for one in (candidate, catch)}
            far = candidate.stock != catch.stock, candidate.table.file != catch.table.file
            return *far, candidate.ambiguity, len(suffixes), bool(candidate.read_error)

        best = [
            candidate for candidate in candidates if distance(candidate) == min(map(distance, candidates))
        ]
        if read_error := best[0].read_error:
            remedy = (
                f"{read_error.remedy} If this is not the stock's {best[0].role}, rename it or move it away."
            )
            raise InputError(read_error.file, read_error.place, read_error.cause, remedy, read_error.code)
        # A fleet's table may be more clearly named than the total.
        rivals = [
            candidate
            for candidate in candidates
            if not candidate.read_error and (candidate in best or candidate.table.file == best[0].table.file)
        ]
        if total := self._total(rivals):
            return replace(total, reason="the total of several")
        if len(best) == 1:
            return best[0]
        one_table = len({candidate.at(column=None).place for candidate in best}) == 1
        if one_table and (best[0].role in _BIOLOGY or self._agree(best)):
            reason = f"the first column; the others are {', '.join(candidate.name for candidate in best[1:])}"
            return replace(best[0], reason=reason, warns=not self._agree(best))
        raise self._ambiguity_error(best, catch is None)

    def _total(self, candidates: list[CandidateTable]) -> CandidateTable | None:
        """Return the table that is the total of the others, going by its name or its sums."""
        if len(candidates) < 2:
            return None
        named = [candidate for candidate in candidates if is_sum(candidate.name)]
        if named and all(part.stock == named[0].stock for part in candidates if part not in named):
            return max(named, key=lambda candidate: float(candidate.values(self.source).sum()))
        return total_of(candidates, self.source) if candidates[0].role not in _BIOLOGY else None

    def _agree(self, candidates: list[CandidateTable]) -> bool:
        """Whether these are versions of one table, such as rounded and unrounded."""
        first, *others = (candidate.values(self.source) for candidate in candidates)
        return all(float(np.abs(other - first).sum()) < 0.02 * float(first.sum()) for other in others)

    def _ambiguity_error(self, best: list[CandidateTable], are_catches: bool) -> InputError:
        remedy = (
            "Rename or move the ones that are not meant. If they are parts of one, add their total, "
            "or give each a file such as cn_A.csv beside cw_A.csv, to keep the fleets apart."
        )
        if are_catches and len({candidate.table.file for candidate in best}) > 1:
            folder = self.path if self.path.is_dir() else self.path.parent
            remedy = f"Name the catch file of the stock that is meant: --from {folder / best[0].table.file}"
        names = ", ".join(candidate.place for candidate in best[:20])
        return InputError(self.path, "", f"several tables could be {best[0].role}: {names}", remedy)
