"""The tables that a specification refers to, as labelled arrays."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import combinations
from pathlib import Path, PurePath

import numpy as np
import pandas as pd
import xarray as xr

from yearclass.data import limits
from yearclass.data.decoding import decode, read_bytes
from yearclass.data.errors import InputError
from yearclass.data.notes import Note, NoteCode
from yearclass.data.readers.blocks import Block, blocks, with_title
from yearclass.data.readers.entries import LabelledValues, read_numbers
from yearclass.data.readers.grid import Grid, from_frame, from_text
from yearclass.data.readers.header import header_names
from yearclass.data.readers.lowestoft import LowestoftFile, read_lowestoft, recognise
from yearclass.data.readers.tables import read_table, value_columns
from yearclass.data.readers.workbook import Workbook, is_workbook
from yearclass.data.spec.base import Table
from yearclass.data.usage import CellUsage

type OpenedFile = Grid | Workbook | LowestoftFile


def reading_notes(data: xr.Dataset) -> list[Note]:
    """List the warnings of what was guessed or left out when the data set was read."""
    return [Note.from_record(note) for note in json.loads(data.attrs.get("notes", "[]"))]


def describe_unused(data: xr.Dataset) -> list[str]:
    """Write a line for each table with values that were read but are not in the data set."""
    return [f"Not used from {line}" for line in json.loads(data.attrs.get("unused_values", "[]"))]


def describe_reading(data: xr.Dataset) -> list[str]:
    """Write a line for each table with unused values, and then one for each warning."""
    return [*describe_unused(data), *(note.en for note in reading_notes(data))]


def table_name(table: Table) -> str:
    """Name a table for a message, by its file and its place in the file."""
    return ", ".join(filter(None, [table.file, table.sheet, table.title, table.fleet, table.column]))


@dataclass(frozen=True)
class Source:
    """The files beside a specification. A DataFrame in `frames` stands in for the file of that name."""

    folder: Path
    frames: Mapping[str, pd.DataFrame] = field(default_factory=dict)
    max_cells: int = limits.MAX_CELLS
    # The warnings of what was guessed or left out while reading.
    notes: list[Note] = field(default_factory=list, init=False)
    usage: CellUsage = field(default_factory=CellUsage, init=False, repr=False)
    _files: dict[str, OpenedFile] = field(default_factory=dict, init=False, repr=False)
    _readings: dict[tuple[object, ...], LabelledValues] = field(default_factory=dict, init=False, repr=False)
    _blocks: dict[tuple[object, ...], list[Block]] = field(default_factory=dict, init=False, repr=False)
    # A table may be read under several sets of labels. Errors and marks refer to the latest reading.
    _latest: dict[str, LabelledValues] = field(default_factory=dict, init=False, repr=False)
    # The names of the tables whose likelihood weights are in the data set.
    _weighted: set[str] = field(default_factory=set, init=False, repr=False)

    def path(self, table: Table) -> Path:
        """Give the path of a table's file. One that was written on Windows works elsewhere too."""
        return self.folder / table.file.replace("\\", "/")

    def array(self, table: Table, labels: Sequence[str], optional: Sequence[str] = ()) -> xr.DataArray:
        """Read a table in any layout over its labels, such as ("year", "area"). Gaps are NaN.

        The labels in `optional` are left out if the table lacks them.
        """
        return self.entries(table, labels, optional).array()

    def by_year(self, table: Table) -> xr.DataArray:
        """Read a table of one value a year."""
        return self.array(table, ["year"])

    def at_age(self, table: Table) -> xr.DataArray:
        """Read a table over year and age, or over whichever of the two it has."""
        return self.array(table, [], optional=["year", "age"])

    def number(self, table: Table) -> float | None:
        """Read a table that is one bare number. Any other table gives None."""
        if isinstance(self.open(table), LowestoftFile):
            return None
        grid = self.grid(table)
        if not 0 < len(grid.rows) <= 2 or any(len(row) > 1 for row in grid.rows):
            return None
        cells = [row[0] for row in grid.rows if row[0].is_number]
        if cells != grid.rows[-1]:
            return None
        return read_numbers(grid, cells, table.decimal, cells)[0] * (table.scale or 1)

    def likelihood_weight(self, table: Table) -> xr.DataArray | None:
        """Give the weights of the observations of a table that has been read, if its file states any."""
        entries = self.latest(table)
        if not entries.likelihood_weights:
            return None
        self._weighted.add(table_name(table))
        self.note(NoteCode.OBSERVATIONS_WEIGHTED, {"table": table_name(table)})
        return replace(entries, values=entries.likelihood_weights).array()

    def latest(self, table: Table) -> LabelledValues:
        """Give the latest reading of a table."""
        return self._latest[table.model_dump_json()]

    def mark_used(self, table: Table, is_used: xr.DataArray) -> None:
        """Record which values of a table that has been read reach the data set."""
        self.usage.mark(self.latest(table), is_used)

    def refuse(self, table: Table, bad: xr.DataArray, cause: str, remedy: str) -> None:
        """Raise an error at the row and column of the first true cell of `bad`, if it has one."""
        if bad.any():
            first = np.argwhere(bad.values)[0]
            at = {str(dim): bad[dim].values.tolist()[i] for dim, i in zip(bad.dims, first, strict=True)}
            if entries := self._latest.get(table.model_dump_json()):
                raise entries.error(at, cause, remedy)
            raise self.error(table, ", ".join(f"{dim} {label}" for dim, label in at.items()), cause, remedy)

    def error(self, table: Table, place: str, cause: str, remedy: str) -> InputError:
        """Make an error about a table as a whole."""
        sheet = f"sheet '{table.sheet}'" if table.sheet else ""
        return InputError(self.path(table), ", ".join(filter(None, [sheet, place])), cause, remedy)

    def columns(self, table: Table) -> list[str]:
        """List the names in a table's header, with "year", "age" and "month" however they are laid out."""
        return header_names(self.grid(table).rows)

    def series(self, table: Table, labels: Sequence[str] = ("year",)) -> list[str]:
        """List the names of the series that a table holds beside these labels."""
        opened = self.open(table)
        if isinstance(opened, LowestoftFile):
            return [fleet.name for fleet in opened.fleets]
        return value_columns(self.grid(table), table, labels)

    def headings(self, table: Table) -> list[str]:
        """List the texts that may state the unit of a table that has been read, the nearest first."""
        entries = self._latest.get(table.model_dump_json())
        return [*(entries.headings if entries else []), table.sheet or "", PurePath(table.file).stem]

    def note(self, code: NoteCode, values: Mapping[str, object] | None = None) -> None:
        """Warn of something that was guessed or left out. A repeated warning is kept once."""
        if (note := Note(code, values or {})) not in self.notes:
            self.notes.append(note)

    def with_notes(self, data: xr.Dataset) -> xr.Dataset:
        """Attach the warnings and the account of unused values, so that a saved run keeps them."""
        for name, entries in self.usage.tables:
            if entries.likelihood_weights and name not in self._weighted:
                self.note(NoteCode.SAM_ATTRIBUTE_NOT_USED, {"table": name, "attribute": "weight"})
        data = data.assign_attrs(notes=json.dumps([note.record() for note in self.notes]))
        unused = list(dict.fromkeys(self.usage.summary()))
        return data.assign_attrs(unused_values=json.dumps(unused)) if unused else data

    def entries(self, table: Table, labels: Sequence[str], optional: Sequence[str] = ()) -> LabelledValues:
        """Read a table as `array` does, but with each value's cell and whatever else the file states."""
        all_labels = list(dict.fromkeys([*labels, *optional]))
        omissions = (omitted for n in range(len(optional) + 1) for omitted in combinations(optional, n))
        choices = [
            kept
            for omitted in omissions
            if (kept := tuple(name for name in all_labels if name not in omitted))
        ]
        table_key = table.model_dump_json()
        if (table_key, *choices) not in self._readings:
            entries = self._readings[table_key, *choices] = self._read(table, choices).scaled(
                table.scale or 1
            )
            self.usage.add(table_name(table), entries)
        self._latest[table_key] = entries = self._readings[table_key, *choices]
        self.notes.extend(note for note in entries.notes if note not in self.notes)
        return entries

    def register(self, table: Table, entries: LabelledValues) -> None:
        """Enter a reading that was made from a table's `grid`, as if `entries` had made it."""
        self.usage.add(table_name(table), entries)
        self._latest[table.model_dump_json()] = entries
        self.notes.extend(note for note in entries.notes if note not in self.notes)

    def grid(self, table: Table) -> Grid:
        """Give a table's cells, before they are interpreted."""
        opened = self.open(table)
        if isinstance(opened, Workbook):
            opened = opened.grid(table.sheet)
        grid = opened.grid if isinstance(opened, LowestoftFile) else opened
        grid = grid.within(table.range) if table.range else grid
        if table.title is None:
            return grid
        return with_title(grid, self.blocks(table.model_copy(update={"title": None})), table.title)

    def blocks(self, table: Table) -> list[Block]:
        """Find the tables on a sheet, or in a text file."""
        place = (table.file, table.sheet, table.range, table.title)
        if place not in self._blocks:
            self._blocks[place] = blocks(self.grid(table))
        return self._blocks[place]

    def open(self, table: Table) -> OpenedFile:
        """Open a table's file, whose kind is known by its content and not by its name."""
        if table.file not in self._files:
            self._files[table.file] = self._load(table)
        opened = self._files[table.file]
        if table.file not in self.frames:
            self._check_keys(table, opened)
        return opened

    def _read(self, table: Table, choices: Sequence[tuple[str, ...]]) -> LabelledValues:
        opened = self.open(table)
        if not isinstance(opened, LowestoftFile):
            return read_table(self.grid(table), table, choices)
        entries = read_lowestoft(opened, table)
        if entries.labels not in choices:
            cause = f"the values are by {' and '.join(entries.labels)}, not by {' and '.join(choices[0])}"
            raise InputError(self.path(table), "", cause, "Check the file's name and its format code.")
        return entries

    def _load(self, table: Table) -> OpenedFile:
        path = self.path(table)
        if table.file in self.frames:
            return from_frame(path, self.frames[table.file], self.max_cells)
        content = read_bytes(path)
        if is_workbook(content):
            return Workbook(path, content, self.max_cells)
        text = decode(content, path)
        return recognise(path, text) or from_text(path, text, self.max_cells)

    def _check_keys(self, table: Table, opened: OpenedFile) -> None:
        """Refuse a key that would be ignored, since the file is then not what the user takes it for."""
        inapplicable = [] if isinstance(opened, Workbook) else ["sheet"]
        if isinstance(opened, LowestoftFile):
            inapplicable += ["where", "range", "title"] + ([] if opened.fleets else ["fleet", "column"])
        else:
            inapplicable += ["fleet"]
        for name in inapplicable:
            if getattr(table, name) is not None:
                cause = f"`{name}` does not apply to this kind of file"
                raise InputError(self.path(table), "", cause, f"Remove `{name}`, or check the file's name.")
