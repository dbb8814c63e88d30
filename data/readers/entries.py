"""The result of every reader: values under their labels, each with the cell it came from."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import xarray as xr

from yearclass.data import limits
from yearclass.data.errors import ErrorCode, InputError
from yearclass.data.notes import Note
from yearclass.data.readers import numbers
from yearclass.data.readers.grid import UNCALCULATED, Cell, Grid, too_many_cells
from yearclass.data.readers.labels import Label, PlusAge

# The labels of one value, such as its year and age.
Key = tuple[Label, ...]


@dataclass
class LabelledValues:
    """The values of one table, by the labels (such as year and age) that `labels` names."""

    grid: Grid
    labels: tuple[str, ...]
    values: dict[Key, float] = field(default_factory=dict)
    cells: dict[Key, Cell] = field(default_factory=dict)
    # The values whose age was written as a plus group.
    plus: set[Key] = field(default_factory=set)
    # The proportion of the year that has passed at a survey, where the file states it.
    timing: float | None = None
    # The relative weight of each value in the likelihood, where the file states them.
    likelihood_weights: dict[Key, float] = field(default_factory=dict)
    # Warnings of what was guessed or left out.
    notes: list[Note] = field(default_factory=list)
    # The texts that may state the unit, the nearest to the values first.
    headings: list[str] = field(default_factory=list)

    def add(self, key: Key, value: float, cell: Cell) -> None:
        """Add a value. A second value under the same labels is refused, unless one of the two is missing."""
        if key in self.values and math.isnan(value):
            return
        if not math.isnan(self.values.get(key, math.nan)):
            cause = f"{self.named(key)} stands twice, also at {self.grid.place(self.cells[key])}"
            remedy = (
                'Correct the label, or add them up. To read part of a table, add `where = { fleet = "A" }` '
                'or `range = "A1:K20"` beside the file\'s name.'
            )
            raise self.grid.error(cell, cause, remedy, ErrorCode.REPEATED_LABEL)
        self.values[key], self.cells[key] = value, cell
        if any(isinstance(label, PlusAge) for label in key) and not math.isnan(value):
            self.plus.add(key)

    def scaled(self, factor: float) -> LabelledValues:
        """Copy the table with its values multiplied by a factor."""
        return replace(self, values={key: value * factor for key, value in self.values.items()})

    def refuse_merged(self) -> None:
        """Refuse merged cells. One weight may hold for several years or ages, but one catch cannot."""
        for key, cell in self.cells.items():
            if cell.anchor and self.values[key] > 0:
                cause = f"one merged cell holds the value for {self.named(key)} and for its neighbour"
                raise self.grid.error(cell, cause, "Unmerge it, and give each its own value or a blank.")

    def named(self, key: Key) -> str:
        """Write a key for a message, as in "year 1990, age 3"."""
        return ", ".join(f"{name} {label}" for name, label in zip(self.labels, key, strict=True))

    def error(self, at: Mapping[str, Label], cause: str, remedy: str) -> InputError:
        """Make an error at the first cell under these labels, or at the labels alone if they have no cell."""
        shared = [(i, at[name]) for i, name in enumerate(self.labels) if name in at]
        key = next((key for key in self.cells if all(key[i] == label for i, label in shared)), None)
        labels = ", ".join(f"{name} {label}" for name, label in at.items())
        if key is None or not shared:
            return InputError(
                self.grid.file, ", ".join(filter(None, [self.grid.place(), labels])), cause, remedy
            )
        cell = self.cells[key]
        quotation = f" (found {cell.text:.40})" if cell.text and len(shared) == len(key) else ""
        return InputError(self.grid.file, f"{self.grid.place(cell)} ({labels})", cause + quotation, remedy)

    def array(self) -> xr.DataArray:
        """Arrange the values over their labels, with NaN for gaps. Numeric labels are sorted."""
        written = [list(dict.fromkeys(key[i] for key in self.values)) for i in range(len(self.labels))]
        axes = [axis if isinstance(axis[0], str) else sorted(axis) for axis in written]
        coords = dict(zip(self.labels, axes, strict=True))
        self._check_size(coords)
        positions = [{label: i for i, label in enumerate(axis)} for axis in axes]
        values = np.full([len(axis) for axis in axes], np.nan)
        for key, value in self.values.items():
            values[tuple(position[label] for position, label in zip(positions, key, strict=True))] = value
        return xr.DataArray(values, {name: np.array(axis) for name, axis in coords.items()}, self.labels)

    def plus_cells(self) -> xr.DataArray:
        """Mark the values whose age was written as a plus group."""
        return replace(self, values={key: float(key in self.plus) for key in self.values}).array() > 0

    def _check_size(self, coords: Mapping[str, list[Label]]) -> None:
        years = coords.get("year", [0])
        if int(years[-1]) - int(years[0]) >= limits.MAX_YEARS:
            cause = (
                f"years run from {years[0]} to {years[-1]}, beyond the limit of {limits.MAX_YEARS:,} years"
            )
            middle = int(years[len(years) // 2])
            odd = max(years, key=lambda year: abs(int(year) - middle))
            raise self.error({"year": odd}, cause, "Correct the year that is out of line.")
        if math.prod(len(axis) for axis in coords.values()) > 10 * limits.MAX_CELLS:
            raise too_many_cells(self.grid.file)


def read_numbers(
    grid: Grid, cells: Sequence[Cell], decimal: str | None, context: Sequence[Cell]
) -> list[float]:
    """Parse the cells. Where they leave the decimal mark in doubt, the cells of `context` may settle it."""
    # A stored number has no decimal mark, but 987 beside the text 1,234 suggests that the comma is not one.
    texts = (cell.text for cell in context if cell.number is None or cell.text.isdigit())
    decimal = decimal or numbers.decimal_mark(texts, grid.delimiter)
    values = []
    for cell in cells:
        value = cell.number if cell.number is not None else numbers.parse(cell.text, decimal or ".")
        if value is None:
            raise _not_a_number(grid, cell, decimal)
        if decimal is None and cell.number is None and abs(value - (numbers.parse(cell.text, ",") or 0)) > 0:
            cause = f"'{cell.text}' may have a decimal mark or a thousands separator"
            remedy = 'Add `decimal = "."` or `decimal = ","` beside the file\'s name, or save it as .xlsx.'
            raise grid.error(cell, cause, remedy)
        values.append(value)
    return values


def _not_a_number(grid: Grid, cell: Cell, decimal: str | None) -> InputError:
    if cell.text == UNCALCULATED:
        return grid.uncalculated(cell)
    if any(numbers.parse(cell.text, mark) is not None for mark in ".,"):
        cause = f"'{cell.text}' does not fit the table's decimal mark, '{decimal}'"
        return grid.error(cell, cause, "Use one decimal mark throughout the table.")
    remedy = "Write a plain number, or leave the cell blank (or NA) if there is no value."
    return grid.error(cell, f"'{cell.text:.40}' is not a number", remedy, ErrorCode.NOT_A_NUMBER)
