"""A table that `init` has detected, and the role that it may play in the specification."""

from dataclasses import dataclass, replace

import xarray as xr

from yearclass.data.errors import InputError
from yearclass.data.source import Source
from yearclass.data.spec.base import Table


@dataclass(frozen=True)
class CandidateTable:
    """One table or series in the user's files, with the evidence for its role."""

    # What it holds, as in roles.py. None if that is not known, or if the table is left out.
    role: str | None
    table: Table
    # What it is called: an index's name comes from this.
    name: str
    # The names of its file and sheet, its titles and its header.
    text: str = ""
    # What the files of one stock share in their names.
    stock: str = ""
    # How weak the evidence for the role is. It is 0 where the name of the file or sheet gives the role.
    ambiguity: int = 0
    lowestoft: bool = False
    # Its dimensions, among year and age.
    labels: tuple[str, ...] = ()
    # The entries and the column that pick it out of a larger table.
    path: tuple[str, ...] = ()
    # The title of a table that goes by the name of its file or sheet.
    title: str = ""
    # The key and table of an index's known error.
    error: tuple[str, Table] | None = None
    # Why it is left out; or why it was chosen, where others might have been.
    reason: str = ""
    # Whether that reason is worth a warning.
    warns: bool = False
    read_error: InputError | None = None
    # Whether its sheet, or a heading above it, announces projections.
    under_projection_heading: bool = False

    def at(self, **keys: object) -> CandidateTable:
        """Return the candidate with some keys of its table's address changed."""
        return replace(self, table=self.table.model_copy(update=keys))

    def left_out(self, reason: str, warns: bool = False) -> CandidateTable:
        """Return the candidate without a role, and with the reason for leaving it out."""
        return replace(self, role=None, reason=reason, warns=warns)

    @property
    def place(self) -> str:
        """Its file and its place there, for messages."""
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
        """Read its values."""
        if not self.labels and (number := source.number(self.table)) is not None:
            return xr.DataArray(number)
        return source.array(self.table, self.labels) if self.labels else source.at_age(self.table)

    def years(self, source: Source) -> list[int]:
        """Return the years in which it has a value. An unreadable table has none."""
        if self.with_read_error(source).read_error or "year" not in (values := self.values(source)).dims:
            return []
        return values.dropna("year", how="all")["year"].values.tolist()

    def with_read_error(self, source: Source) -> CandidateTable:
        """Return the candidate with its `read_error` set, if its values cannot be read."""
        try:
            if not self.read_error:
                self.values(source)
        except InputError as error:
            return replace(self, read_error=error)
        return self


def total_of(candidates: list[CandidateTable], source: Source) -> CandidateTable | None:
    """Return the one of three or more tables that is the sum of the others, to rounding."""
    if len(candidates) < 3:
        return None
    arrays = xr.align(*(candidate.values(source) for candidate in candidates), join="outer")
    if len({array.dims for array in arrays}) > 1:
        return None
    *others, largest = sorted(range(len(candidates)), key=lambda i: float(arrays[i].sum()))
    total, rest = arrays[largest].fillna(0), sum(arrays[i].fillna(0) for i in others)
    if total.min() == total.max():
        return None
    # A subtotal counts its own parts twice.
    sums = [rest, *(rest - arrays[i].fillna(0) for i in others if len(others) > 2)]
    return (
        candidates[largest]
        if any(abs(total - summed).sum() < 0.005 * total.sum() for summed in sums)
        else None
    )
