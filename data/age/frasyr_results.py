"""frasyr's stock-recruit fit, reference points and projections, read to be set beside ours.

A file may hold several tables, each under a heading that begins with `#`. A table is recognised by its
columns, so that it may come from frasyr's result file or from a data frame that was saved by itself.
"""

import json
import math
import re
import unicodedata
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

import xarray as xr

from yearclass.data.age.dataset import AgeDataset
from yearclass.data.errors import suggest
from yearclass.data.readers.entries import read_numbers
from yearclass.data.readers.frasyr import FrasyrBlock, frasyr_blocks
from yearclass.data.readers.grid import Cell, Row
from yearclass.data.readers.header import cell_at
from yearclass.data.readers.labels import calendar_year, names_label, spans
from yearclass.data.results import ScenarioName
from yearclass.data.source import Source, table_name
from yearclass.data.spec.age import AgeSpec
from yearclass.data.spec.base import Table
from yearclass.data.units import TONNES

ATTRIBUTE = "frasyr_results"

# These tables are keyed by frasyr's names in lower case, with `_` for all punctuation.
_CURVES = {"hs": "hockey_stick", "bh": "beverton_holt", "ri": "ricker"}
_CURVES |= {name: name for name in _CURVES.values()}
_POINT_ROWS = {
    "msy": "ssb_msy",
    **dict.fromkeys(["b0", "unfished"], "ssb_unfished"),
    **dict.fromkeys(["pgy_0_6_lower", "60pct_of_msy"], "ssb_limit"),
    **dict.fromkeys(["pgy_0_1_lower", "10pct_of_msy"], "ssb_ban"),
}
_DEFINITIONS = {"btarget0": "ssb_target", "blimit0": "ssb_limit", "bban0": "ssb_ban"}
_POINT_COLUMNS = {"sbmsy": "ssb_msy", "sb0": "ssb_unfished", "sbtarget": "ssb_target"}
_POINT_COLUMNS |= {"sblimit": "ssb_limit", "sbban": "ssb_ban"}
_POINT_COLUMNS |= {name: name for name in ("msy", *_POINT_COLUMNS.values())}
_PROJECTED = {
    **{
        f"{name}{suffix}": (name, statistic)
        for name in ("ssb", "biomass", "catch", "recruitment")
        for suffix, statistic in {"": "mean", "_mean": "mean", "_q05": "lower", "_q95": "upper"}.items()
    },
    "total_recruits": ("recruitment", "mean"),
    **{f"p_above_{level}": (f"p_above_{level}", "mean") for level in ("target", "limit", "ban")},
}
# The tables by β and year give their probabilities as percentages.
_PERCENTAGES = {f"prob_over_ssb{level}": f"p_above_{level}" for level in ("target", "limit", "ban")}


class FrasyrValue(NamedTuple):
    """One of frasyr's results, under our names and in fish and tonnes."""

    # "stock_recruit", "reference_points" or "projection".
    part: str
    quantity: str
    # The curve or the scenario. The scenario is empty if the table does not state it.
    case: str
    year: int | None
    # A column of our tables, such as "mean" or "lower". It is empty for a single value.
    statistic: str
    value: float


def frasyr_values(data: xr.Dataset) -> list[FrasyrValue]:
    """List the results of frasyr's that a data set carries."""
    return [FrasyrValue(*row) for row in json.loads(data.attrs.get(ATTRIBUTE, "{}")).get("values", [])]


def describe_frasyr_results(data: xr.Dataset) -> Iterator[str]:
    """Say which of frasyr's results were read, and which parts of their files were not."""
    values = frasyr_values(data)
    for part, title in (("stock_recruit", "curves"), ("reference_points", "reference points")):
        if names := dict.fromkeys(each.case or each.quantity for each in values if each.part == part):
            yield f"frasyr's {title}: {', '.join(names)}"
    if years := {each.year for each in values if each.year}:
        names = dict.fromkeys(each.quantity for each in values if each.year)
        yield f"frasyr's projection: {', '.join(names)}; {spans(years)}"
    yield from (
        f"Not used from {line}" for line in json.loads(data.attrs.get(ATTRIBUTE, "{}")).get("unused", [])
    )


def read_frasyr_results(spec: AgeSpec, source: Source, stock: AgeDataset) -> dict[str, str]:
    """Read the files that `[frasyr]` names, as an attribute for the data set."""
    if spec.frasyr is None:
        return {}
    values, unused = dict[tuple[object, ...], FrasyrValue](), list[str]()
    for table in spec.frasyr.results:
        grid, count = source.grid(table), len(values)
        for block in frasyr_blocks(grid):
            results = _ResultTable.of(block, table, spec, stock)
            for value, cell in results.read() if results else ():
                if value[:-1] in values and not math.isclose(values[value[:-1]].value, value.value):
                    named = " ".join(str(label) for label in value[1:4] if label)
                    remedy = 'Keep one, or choose rows as in `{ file = "a.csv", where = { regime = 1 } }`.'
                    raise grid.error(
                        cell, f"{named} has a second value, which differs from the first", remedy
                    )
                if math.isfinite(value.value):
                    values[value[:-1]] = value
            if left_out := results.unused() if results else _unused_block(block):
                unused.append(f"{table_name(table)}: {left_out}")
        if len(values) == count:
            cause = "there is no new stock-recruit fit, reference point or projection in it"
            raise grid.error(
                None, cause, "docs/from-frasyr.md lists the columns by which each is recognised."
            )
    return {ATTRIBUTE: json.dumps({"values": list(values.values()), "unused": unused})}


def frasyr_result_headings(spec: AgeSpec, source: Source, table: Table, stock: AgeDataset) -> list[str]:
    """List the headings of those blocks of a file that `read_frasyr_results` recognises."""
    blocks = frasyr_blocks(source.grid(table))
    return [block.heading for block in blocks if _ResultTable.of(block, table, spec, stock)]


def _unused_block(block: FrasyrBlock) -> str:
    """Name a block that is not recognised, unless it is a VPA's, which other keys read."""
    is_of_vpa = re.search("^(?!future).*at age|^release", block.heading)
    has_numbers = any(cell.is_number for row in block.grid.rows for cell in row)
    return f"the block '# {block.heading}'" if has_numbers and not is_of_vpa else ""


def _key(text: str) -> str:
    return re.sub(r"[\W_]+", "_", unicodedata.normalize("NFKC", text).casefold()).strip("_")


type _Values = Iterator[tuple[FrasyrValue, Cell]]


@dataclass
class _ResultTable:
    """A header and its rows, with an account of the columns that have been read."""

    block: FrasyrBlock
    table: Table
    spec: AgeSpec
    stock: AgeDataset
    header: Row
    body: list[Row]
    # The position of each column, by its name without any unit.
    columns: dict[str, int]
    _used: set[int] = field(default_factory=set)
    _rows_left_out: list[str] = field(default_factory=list)

    @classmethod
    def of(cls, block: FrasyrBlock, table: Table, spec: AgeSpec, stock: AgeDataset) -> _ResultTable | None:
        """Find a block's header, below any titles. The result is None if no row is a known header."""
        rows = block.grid.rows
        for i, header in enumerate(rows[:-1]):
            columns = {
                "year" if names_label(cell.text, "year") else re.sub("_(t|kg)$", "", _key(cell.text)): j
                for j, cell in reversed(list(enumerate(header)))
            }
            body = [row for row in rows[i + 1 :] if any(cell.is_value for cell in row)]
            if (results := cls(block, table, spec, stock, header, body, columns))._reader():
                return results
            if any(cell.is_number for cell in header):
                break
        return None

    def _reader(self) -> Callable[[], _Values] | None:
        names = self.columns.keys()
        if {"a", "b", "sd"} <= names:
            return self._curves
        if "ssb" in names and names & {"rp_name", "point"}:
            return self._points_by_row
        if "beta" in names and any(calendar_year(cell.text) for cell in self.header):
            return self._projection_by_beta
        if "year" in names and names & _PROJECTED.keys():
            # The stock-recruit data also have years and SSB, but no year in the future.
            years = [calendar_year(self._text(row, "year")) or 0 for row in self.body]
            return self._projection_by_year if max(years, default=0) > self.stock.years[-1] else None
        return self._points_by_column if names & _POINT_COLUMNS.keys() else None

    def read(self) -> _Values:
        """Give each value with its cell, from the rows that the table's `where` chooses."""
        for name, entry in (self.table.where or {}).items():
            if _key(name) in self.columns:
                entries = [self._text(row, _key(name)) for row in self.body]
                self.body = [
                    row
                    for row, text in zip(self.body, entries, strict=True)
                    if _key(text) == _key(str(entry))
                ]
                if not self.body:
                    raise self.block.grid.error(
                        None, f"no row has {name} = {entry}", suggest(str(entry), entries)
                    )
            elif not self.block.heading:
                raise self.block.grid.error(None, f"no column is named '{name}'", suggest(name, self.columns))
        reader = self._reader()
        return reader() if reader else iter(())

    def unused(self) -> str:
        """Name the columns and rows that were not read."""
        names = [cell.text for i, cell in enumerate(self.header) if cell.text and i not in self._used]
        lists = {"columns": names, "rows": dict.fromkeys(self._rows_left_out)}
        return "; ".join(f"the {kind} {', '.join(listed)}" for kind, listed in lists.items() if listed)

    # Cells

    def _cell(self, row: Row, *names: str) -> Cell:
        """Give a row's cell in the first of these columns that the table has, or else an empty cell."""
        if (i := next((self.columns[name] for name in names if name in self.columns), None)) is None:
            return row[0]._replace(text="", number=None)
        self._used.add(i)
        return cell_at(row, i)

    def _text(self, row: Row, *names: str) -> str:
        return self._cell(row, *names).text

    def _number(self, row: Row, name: str, signed: bool = False) -> tuple[float, Cell]:
        cell, grid = self._cell(row, name), self.block.grid
        context = [each for other in self.body for each in other if each.is_number]
        (value,) = read_numbers(grid, [cell], self.table.decimal, context)
        if value < 0 and not signed:
            raise grid.error(cell, "a value is negative", "Correct it, or leave the cell blank.")
        return value, cell

    def _tonnes(self, column: str = "") -> float:
        """The tonnes in one unit of a column of biomass."""
        stated = re.search("_(t|kg)$", _key(self.header[self.columns[column]].text)) if column else None
        units, declared = self.spec.units, self.spec.frasyr and self.spec.frasyr.biomass
        unit = stated[1] if stated else declared
        return (TONNES[unit] if unit else units.fish * units.tonnes_per_fish) * (self.table.scale or 1)

    def _unit(self, quantity: str, column: str) -> float:
        if quantity.startswith("p_"):
            return 1.0
        return self.spec.units.fish if quantity == "recruitment" else self._tonnes(column)

    # The kinds of table

    def _curves(self) -> _Values:
        for row in self.body:
            if not (name := self._text(row, "curve", "type", "sr")):
                remedy = "Add a column `SR` that holds HS, BH or RI."
                raise self.block.grid.error(row[0], "the stock-recruit curve is not named", remedy)
            if (curve := _CURVES.get(_key(name))) is None:
                self._rows_left_out.append(name)
                continue
            tonnes = self._tonnes()
            factors = {
                "a": self.spec.units.fish / tonnes,
                "b": tonnes if curve == "hockey_stick" else 1 / tonnes,
            }
            for parameter in (each for each in ("a", "b", "sd", "rho") if each in self.columns):
                value, cell = self._number(row, parameter, signed=parameter == "rho")
                yield (
                    FrasyrValue(
                        "stock_recruit", parameter, curve, None, "", value * factors.get(parameter, 1)
                    ),
                    cell,
                )

    def _point(self, quantity: str, row: Row, column: str) -> tuple[FrasyrValue, Cell]:
        value, cell = self._number(row, column)
        return FrasyrValue("reference_points", quantity, "", None, "", value * self._tonnes(column)), cell

    def _points_by_row(self) -> _Values:
        # A point that the user has defined as the limit or the ban level replaces frasyr's usual one.
        defined = [_DEFINITIONS.get(_key(self._text(row, "rp_definition"))) for row in self.body]
        for row, definition in zip(self.body, defined, strict=True):
            usual = _POINT_ROWS.get(_key(name := self._text(row, "rp_name", "point")))
            quantities = [each for each in (None if usual in defined else usual, definition) if each]
            yield from (self._point(quantity, row, "ssb") for quantity in quantities)
            if usual == "ssb_msy":
                yield from [self._point("msy", row, "catch")] if "catch" in self.columns else []
                yield from self._fmsy(row)
            if not quantities:
                self._rows_left_out.append(name)

    def _fmsy(self, row: Row) -> _Values:
        """Average the F at age, if the table has a column of it for every age, as Fbar does."""
        names = sorted(
            (name for name in self.columns if re.fullmatch(r"f\d+", name)), key=self.columns.__getitem__
        )
        if len(names) == len(ages := self.stock.ages):
            first, last = self.spec.stock.fbar_ages or (ages[0], ages[-1])
            f = [self._number(row, name)[0] for name in names][first - ages[0] : last - ages[0] + 1]
            yield (
                FrasyrValue("reference_points", "f_msy", "", None, "", sum(f) / len(f)),
                self._cell(row, names[0]),
            )

    def _points_by_column(self) -> _Values:
        for row in self.body:
            yield from (
                self._point(point, row, name)
                for name, point in _POINT_COLUMNS.items()
                if name in self.columns
            )

    def _scenario(self, row: Row) -> str | None:
        """Name a row's scenario by its β. The name is empty without that column, and None without a β."""
        if "beta" not in self.columns:
            return ""
        if self._cell(row, "beta").is_number and (beta := self._number(row, "beta", signed=True)[0]) >= 0:
            return str(ScenarioName("beta", round(beta, 6)))
        self._rows_left_out.append(f"beta {self._text(row, 'beta')}")
        return None

    def _projected(
        self, row: Row, column: str, labels: FrasyrValue, factor: float
    ) -> tuple[FrasyrValue, Cell]:
        value, cell = self._number(row, column)
        if labels.quantity.startswith("p_") and value * factor > 1:
            remedy = "Give it from 0 to 1, or as a percentage in a table by β."
            raise self.block.grid.error(cell, "this is too large for a probability", remedy)
        return labels._replace(value=value * factor), cell

    def _projection_by_year(self) -> _Values:
        for row in self.body:
            if (year := calendar_year(self._text(row, "year"))) is None:
                self._rows_left_out.append(self._text(row, "year") or "without a year")
            elif (scenario := self._scenario(row)) is not None:
                for column, (quantity, statistic) in _PROJECTED.items():
                    if column in self.columns:
                        labels = FrasyrValue("projection", quantity, scenario, year, statistic, 0)
                        yield self._projected(row, column, labels, self._unit(quantity, column))

    def _projection_by_beta(self) -> _Values:
        years = {
            name: year for name, i in self.columns.items() if (year := calendar_year(self.header[i].text))
        }
        self._used.update(self.columns[name] for name in years)
        for row in self.body:
            stated = self._text(row, "stat_name") or self.block.heading
            if (name := _key(stated)) not in _PROJECTED and name not in _PERCENTAGES:
                self._rows_left_out.append(stated)
            elif scenario := self._scenario(row):
                quantity, statistic = _PROJECTED.get(name) or (_PERCENTAGES[name], "mean")
                factor = 0.01 if name in _PERCENTAGES else self._unit(quantity, "")
                for column, year in years.items():
                    labels = FrasyrValue("projection", quantity, scenario, year, statistic, 0)
                    yield self._projected(row, column, labels, factor)
