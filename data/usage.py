"""Track which values were read from the files, and which of them reached the data set.

A value counts as unused until a reader marks it. A reader that drops values therefore cannot do so in
silence: `yearclass check` lists them.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field
from math import isnan

import numpy as np
import xarray as xr

from yearclass.data.readers.entries import Key, LabelledValues
from yearclass.data.readers.labels import spans

# Readers choose values by these labels. Every area or grade of a table is used.
_NUMERIC_LABELS = ("year", "age", "month")

# The file, sheet, row and column of a cell.
type CellAddress = tuple[str, str | None, int, int]


@dataclass
class CellUsage:
    """The tables that have been read, and the cells whose values are used.

    The account is kept by cell, so two keys of the specification may each use a part of one table.
    """

    tables: list[tuple[str, LabelledValues]] = field(default_factory=list)
    _used: set[CellAddress] = field(default_factory=set)

    def add(self, name: str, entries: LabelledValues) -> None:
        """Enter a table that has been read, under the name by which the user knows it."""
        self.tables.append((name, entries))

    def mark(self, entries: LabelledValues, is_used: xr.DataArray) -> None:
        """Mark the values under the labels at which `is_used` is true."""
        dims = [dim for dim in entries.labels if dim in is_used.dims and dim in _NUMERIC_LABELS]
        mask = is_used.variable.any([dim for dim in is_used.dims if dim not in dims]).transpose(*dims)
        axes = [is_used.indexes[dim].tolist() for dim in dims]
        chosen = {
            tuple(axis[i] for axis, i in zip(axes, position, strict=True))
            for position in np.argwhere(mask.values).tolist()
        }
        positions = [entries.labels.index(dim) for dim in dims]
        self._used.update(
            _address(entries, key) for key in entries.cells if tuple(key[i] for i in positions) in chosen
        )

    def unused_years(self, entries: LabelledValues) -> set[int]:
        """Find the years that have a value other than zero, but none that is used."""
        unused = [key for key in self._unused_keys(entries) if entries.values[key]]
        if not unused or "year" not in entries.labels:
            return set()
        i = entries.labels.index("year")
        used = {key[i] for key in entries.cells if _address(entries, key) in self._used}
        return {int(key[i]) for key in unused if key[i] not in used}

    def summary(self) -> Iterator[str]:
        """Write a line for each table that has unused values, unless those are all zero."""
        for name, entries in self.tables:
            keys = self._unused_keys(entries)
            if not any(entries.values[key] for key in keys):
                continue
            whole_years = self.unused_years(entries)
            labelled = [dict(zip(entries.labels, key, strict=True)) for key in keys if entries.values[key]]
            rest = [labels for labels in labelled if labels.get("year") not in whole_years]
            places = [spans(whole_years)] if whole_years else []
            if rest:
                parts = {dim: spans(int(at[dim]) for at in rest) for dim in _NUMERIC_LABELS if dim in rest[0]}
                places.append(" ".join(f"{dim} {span}" for dim, span in parts.items()))
            yield f"{name}: {len(keys)} value{'s' * (len(keys) > 1)} ({'; '.join(places)})"

    def _unused_keys(self, entries: LabelledValues) -> list[Key]:
        return [
            key
            for key, value in entries.values.items()
            if not isnan(value) and _address(entries, key) not in self._used
        ]


def _address(entries: LabelledValues, key: Key) -> CellAddress:
    cell = entries.cells[key]
    return str(entries.grid.file), entries.grid.sheet, cell.row, cell.column
