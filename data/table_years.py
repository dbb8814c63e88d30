"""The years that a specification's tables hold, whether or not its settings use them."""

from collections.abc import Iterable
from contextlib import suppress

import xarray as xr

from yearclass.data.errors import InputError
from yearclass.data.readers.grid import CellRange, area
from yearclass.data.source import Source
from yearclass.data.spec.base import Span, Table

_LAYOUTS = (
    ["year"],
    ["year", "age"],
    ["year", "grade"],
    ["year", "month"],
    ["year", "month", "area"],
    ["year", "area"],
)


class TableYears:
    """Looks up the years of tables. A table that cannot be read has none, and is left to its reader."""

    def __init__(self, source: Source) -> None:
        # A source of its own keeps what is merely looked at out of the notes on what was read.
        self._source = Source(source.folder, source.frames)
        self._largest: dict[str, dict[int, float]] = {}

    def given(self, tables: Iterable[Table], span: Span | None = None) -> list[int]:
        """Return the years within `span` in which any of the tables has a value, in order."""
        return _within({year for table in tables for year in self._largest_by_year(table)}, span)

    def above_zero(self, tables: Iterable[Table], span: Span | None = None) -> list[int]:
        """Return the years within `span` in which any of the tables has a value above zero, in order."""
        by_table = map(self._largest_by_year, tables)
        return _within({year for values in by_table for year, value in values.items() if value > 0}, span)

    def beyond_range(self, table: Table) -> list[int]:
        """Return the newer years that stand in the rows below a table's `range`, or the columns after it."""
        if table.range is None or not (inside := self.given([table])):
            return []
        cells, newer = area(table.range), set()
        for edge in ("bottom", "right"):
            last, grown = inside[-1], cells
            # A table in long form has several rows for each year, so this may stop after its first new year.
            while years := self.above_zero(
                [table.model_copy(update={"range": str(grown := _grown(grown, edge))})], (last + 1, last + 1)
            ):
                newer.add(last := years[0])
        return sorted(newer)

    def _largest_by_year(self, table: Table) -> dict[int, float]:
        if (key := table.model_dump_json()) not in self._largest:
            values = self._values(table)
            largest = values.to_series().dropna().groupby("year").max() if values is not None else {}
            self._largest[key] = {int(year): float(value) for year, value in largest.items()}
        return self._largest[key]

    def _values(self, table: Table) -> xr.DataArray | None:
        for labels in _LAYOUTS:
            with suppress(InputError):
                return self._source.array(table, labels)
        return None


def _grown(cells: CellRange, edge: str) -> CellRange:
    return cells._replace(**{edge: getattr(cells, edge) + 1})


def _within(years: set[int], span: Span | None) -> list[int]:
    return sorted(year for year in years if span is None or span[0] <= year <= span[1])
