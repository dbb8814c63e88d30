"""The tables that a specification refers to, as labelled arrays."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from itertools import combinations
from pathlib import Path, PurePath

import numpy as np
import pandas as pd
import xarray as xr

from yearclass.data.decoding import decode, read_bytes
from yearclass.data.errors import InputError
from yearclass.data.notes import Note, NoteCode
from yearclass.data.readers.blocks import Block, blocks, under
from yearclass.data.readers.entries import Entries, read_numbers
from yearclass.data.readers.grid import Grid, from_frame, from_text
from yearclass.data.readers.header import header_names
from yearclass.data.readers.lowestoft import Lowestoft, read_lowestoft, recognise
from yearclass.data.readers.tables import read_table, value_columns
from yearclass.data.readers.workbook import Workbook, is_workbook
from yearclass.data.spec.base import Table


def reading_notes(data: xr.Dataset) -> list[Note]:
    """What was guessed or left out when the data set was read."""
    return [Note.from_record(note) for note in json.loads(data.attrs.get("notes", "[]"))]


@dataclass(frozen=True)
class Source:
    """Files beside a specification. A DataFrame in `frames` stands in for the file of that name."""

    folder: Path
    frames: Mapping[str, pd.DataFrame] = field(default_factory=dict)
    # What was guessed or left out while reading.
    notes: list[Note] = field(default_factory=list, init=False)
    _opened: dict[str, Grid | Workbook | Lowestoft] = field(default_factory=dict, init=False, repr=False)
    _understood: dict[tuple[object, ...], Entries] = field(default_factory=dict, init=False, repr=False)
    _blocks: dict[tuple[object, ...], list[Block]] = field(default_factory=dict, init=False, repr=False)
    # The latest reading of each table, for `refuse`.
    _read: dict[str, Entries] = field(default_factory=dict, init=False, repr=False)

    def path(self, table: Table) -> Path:
        path = self.folder / table.file
        # A specification written on Windows runs elsewhere too.
        return self.folder / table.file.replace("\\", "/") if "\\" in table.file else path

    def long(self, table: Table, labels: Sequence[str], optional: Sequence[str] = ()) -> xr.DataArray:
        """The table's values over its labels, such as ("year", "area"), in any layout. Gaps are NaN.

        Labels that are also in `optional`, or only there, are left out if the table lacks them.
        """
        return self.entries(table, labels, optional).array()

    def by_year(self, table: Table) -> xr.DataArray:
        return self.long(table, ["year"])

    def at_age(self, table: Table) -> xr.DataArray:
        """Values over year and age, or over whichever of the two the table has."""
        return self.long(table, [], optional=["year", "age"])

    def number(self, table: Table) -> float | None:
        """The table's value, if it is one bare number."""
        if isinstance(self.open(table), Lowestoft):
            return None
        grid = self.grid(table)
        if not 0 < len(grid.rows) <= 2 or any(len(row) > 1 for row in grid.rows):
            return None
        cells = [row[0] for row in grid.rows if row[0].is_number]
        if cells != grid.rows[-1]:
            return None
        return read_numbers(grid, cells, table.decimal, cells)[0] * (table.scale or 1)

    def refuse(self, table: Table, bad: xr.DataArray, cause: str, remedy: str) -> None:
        """Raise an error at the row and column of the first true cell of `bad`, if it has one."""
        if bad.any():
            first = np.argwhere(bad.values)[0]
            at = {str(dim): bad[dim].values.tolist()[i] for dim, i in zip(bad.dims, first, strict=True)}
            if entries := self._read.get(table.model_dump_json()):
                raise entries.error(at, cause, remedy)
            raise self.error(table, ", ".join(f"{k} {v}" for k, v in at.items()), cause, remedy)

    def error(self, table: Table, place: str, cause: str, remedy: str) -> InputError:
        """An error about a table as a whole."""
        sheet = f"sheet '{table.sheet}'" if table.sheet else ""
        return InputError(self.path(table), ", ".join(filter(None, [sheet, place])), cause, remedy)

    def columns(self, table: Table) -> list[str]:
        """The names in the table's header, with "year", "age" and "month" however they are laid out."""
        return header_names(self.grid(table).rows)

    def series(self, table: Table, labels: Sequence[str] = ("year",)) -> list[str]:
        """The names of the series that the table holds beside these labels."""
        opened = self.open(table)
        if isinstance(opened, Lowestoft):
            return [fleet.name for fleet in opened.fleets]
        return value_columns(self.grid(table), table, labels)

    def headings(self, table: Table) -> list[str]:
        """The texts that may state the unit of a table that has been read, the nearest first."""
        entries = self._read.get(table.model_dump_json())
        return [*(entries.headings if entries else []), table.sheet or "", PurePath(table.file).stem]

    def note(self, code: NoteCode, values: Mapping[str, object] | None = None) -> None:
        """Warn of something that was guessed or left out. A repeated warning is kept once."""
        if (note := Note(code, values or {})) not in self.notes:
            self.notes.append(note)

    def with_notes(self, data: xr.Dataset) -> xr.Dataset:
        """The data set carrying the notes so far, so that a saved run keeps them for `reading_notes`."""
        return data.assign_attrs(notes=json.dumps([note.record() for note in self.notes]))

    def entries(self, table: Table, labels: Sequence[str], optional: Sequence[str] = ()) -> Entries:
        """As `long`, but with each value's cell and what else the file states."""
        asked = (table.model_dump_json(), tuple(labels), tuple(optional))
        if asked not in self._understood:
            self._understood[asked] = self._entries(table, labels, optional).scaled(table.scale or 1)
        self._read[asked[0]] = entries = self._understood[asked]
        self.notes.extend(note for note in entries.notes if note not in self.notes)
        return entries

    def _entries(self, table: Table, labels: Sequence[str], optional: Sequence[str]) -> Entries:
        every = list(dict.fromkeys([*labels, *optional]))
        dropped = (gone for n in range(len(optional) + 1) for gone in combinations(optional, n))
        choices = [kept for gone in dropped if (kept := [label for label in every if label not in gone])]
        opened = self.open(table)
        if isinstance(opened, Lowestoft):
            entries = read_lowestoft(opened, table)
            if list(entries.labels) not in choices:
                cause = f"the values are by {' and '.join(entries.labels)}, not by {' and '.join(every)}"
                raise InputError(self.path(table), "", cause, "Check the file's name and its format code.")
            return entries
        return read_table(self.grid(table), table, choices)

    def grid(self, table: Table) -> Grid:
        """The table's cells, not yet understood."""
        opened = self.open(table)
        if isinstance(opened, Workbook):
            opened = opened.grid(table.sheet)
        grid = opened.grid if isinstance(opened, Lowestoft) else opened
        grid = grid.within(table.range) if table.range else grid
        if table.title is None:
            return grid
        return under(grid, self.blocks(table.model_copy(update={"title": None})), table.title)

    def blocks(self, table: Table) -> list[Block]:
        """The tables on a sheet, or in a text file."""
        place = (table.file, table.sheet, table.range, table.title)
        if place not in self._blocks:
            self._blocks[place] = blocks(self.grid(table))
        return self._blocks[place]

    def open(self, table: Table) -> Grid | Workbook | Lowestoft:
        """The file, known by its content and not by its name."""
        if table.file not in self._opened:
            self._opened[table.file] = self._load(table)
        opened = self._opened[table.file]
        if table.file not in self.frames:
            self._check_keys(table, opened)
        return opened

    def _load(self, table: Table) -> Grid | Workbook | Lowestoft:
        path = self.path(table)
        if table.file in self.frames:
            return from_frame(path, self.frames[table.file])
        content = read_bytes(path)
        if is_workbook(content):
            return Workbook(path, content)
        text = decode(content, path)
        return recognise(path, text) or from_text(path, text)

    def _check_keys(self, table: Table, opened: Grid | Workbook | Lowestoft) -> None:
        """A key that would be ignored means that the file is not what the user takes it for."""
        idle = [] if isinstance(opened, Workbook) else ["sheet"]
        if isinstance(opened, Lowestoft):
            idle += ["where", "range", "title"] + ([] if opened.fleets else ["fleet", "column"])
        else:
            idle += ["fleet"]
        for name in idle:
            if getattr(table, name) is not None:
                cause = f"`{name}` does not apply to this kind of file"
                raise InputError(self.path(table), "", cause, f"Remove `{name}`, or check the file's name.")
