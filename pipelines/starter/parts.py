"""A table that `init` has found, and what it takes it for."""

from dataclasses import dataclass, replace
from typing import Any

import xarray as xr

from yearclass.data.errors import InputError
from yearclass.data.source import Source
from yearclass.data.spec.base import Table


@dataclass(frozen=True)
class Part:
    role: str | None
    table: Table
    # What it is called: an index's name comes from this.
    name: str
    # The names of its file and sheet, its titles and its header.
    text: str = ""
    # What the files of one stock share in their names.
    stock: str = ""
    # 0 where the name of the file or sheet gives the role; higher for weaker signs.
    doubt: int = 0
    lowestoft: bool = False
    labels: tuple[str, ...] = ()
    # The entries and the column that pick it out of a larger table.
    path: tuple[str, ...] = ()
    # The title of a table that goes by the name of its file or sheet.
    title: str = ""
    # The key and table of an index's known error.
    error: tuple[str, Table] | None = None
    # Why it is left out; or why it was chosen, where others might have been.
    why: str = ""
    # Whether that is worth a warning.
    warns: bool = False
    fault: InputError | None = None

    def at(self, **keys: Any) -> Part:
        return replace(self, table=self.table.model_copy(update=keys))

    def left_out(self, why: str, warns: bool = False) -> Part:
        return replace(self, role=None, why=why, warns=warns)

    @property
    def place(self) -> str:
        table = self.table
        within = [
            table.sheet,
            table.title or table.range,
            *(table.where or {}).values(),
            table.fleet,
            table.column,
        ]
        named = " / ".join(str(name) for name in within if name)
        return f"'{named}' in {table.file}" if named else table.file

    def values(self, source: Source) -> xr.DataArray:
        if not self.labels and (number := source.number(self.table)) is not None:
            return xr.DataArray(number)
        return source.long(self.table, self.labels) if self.labels else source.at_age(self.table)

    def tried(self, source: Source) -> Part:
        """With its `fault`, if its values cannot be read."""
        try:
            if not self.fault:
                self.values(source)
        except InputError as error:
            return replace(self, fault=error)
        return self


def total_of(parts: list[Part], source: Source) -> Part | None:
    """The one of three or more that is the sum of some of the others, to rounding."""
    if len(parts) < 3:
        return None
    arrays = xr.align(*(part.values(source) for part in parts), join="outer")
    if len({array.dims for array in arrays}) > 1:
        return None
    *others, largest = sorted(range(len(parts)), key=lambda i: float(arrays[i].sum()))
    total, rest = arrays[largest].fillna(0), sum(arrays[i].fillna(0) for i in others)
    if total.min() == total.max():
        return None
    # A subtotal counts its own parts twice.
    sums = [rest, *(rest - arrays[i].fillna(0) for i in others if len(others) > 2)]
    return parts[largest] if any(abs(total - own).sum() < 0.005 * total.sum() for own in sums) else None
