"""The tables in one file, each with its role."""

import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import PurePath
from typing import Any

from yearclass.data.errors import InputError
from yearclass.data.readers.blocks import blocks, has_numbers
from yearclass.data.readers.grid import Grid
from yearclass.data.readers.header import labels_across
from yearclass.data.readers.labels import age, key, narrow
from yearclass.data.readers.lowestoft import Lowestoft
from yearclass.data.readers.tables import distinct_entries
from yearclass.data.readers.workbook import Workbook
from yearclass.data.source import Source
from yearclass.data.spec.base import Table
from yearclass.pipelines.starter.roles import (
    CATCH,
    CONTENT_CODES,
    INDEX,
    LANDINGS,
    UNUSED,
    role_of,
    whole,
    words,
)

_ERRORS = {
    "cv": "cv|変動係数",
    "log_sd": "log ?s[de]|s[de] ?log",
    "standard_error": "se|sd|標準誤差|標準偏差",
}
_SERIES_COLUMNS = ("fishery", "fleet", "survey", "index", "series", "name", "調査", "指標")
_NOT_AN_INDEX = whole("effort|n|tows?|hauls?|lower|upper|lo|hi|lcl|ucl|month|timing|努力量")


@dataclass(frozen=True)
class Part:
    role: str | None
    table: Table
    # What it is called: an index's name comes from this.
    name: str
    # Titles and headers, which may state a unit.
    text: str = ""
    # What the files of one stock share in their names.
    stock: str = ""
    # 0 where the name of the file or sheet gives the role; higher for weaker signs.
    doubt: int = 0
    lowestoft: bool = False
    # The key and table of an index's known error.
    error: tuple[str, Table] | None = None
    # The other columns that might have been meant.
    others: tuple[str, ...] = ()

    def at(self, **keys: Any) -> "Part":
        return replace(self, table=self.table.model_copy(update=keys))


def parts_of(source: Source, file: str) -> list[Part]:
    """A file or sheet whose name has a role must be readable; any other that is not is passed over."""
    table, stem = Table(file=file), PurePath(file).stem
    role, stock = role_of(stem)
    try:
        opened = source.open(table)
    except InputError:
        if role:
            raise
        return []
    if isinstance(opened, Lowestoft):
        return _lowestoft(opened, table)
    whole_file = Part(role, table, stem, stem, stock)
    if not isinstance(opened, Workbook):
        return _sheet(source, whole_file)
    sheets = [replace(whole_file.at(sheet=name), name=name, text=f"{stem} {name}") for name in opened.visible]
    named = [replace(sheet, role=role_of(sheet.name)[0] or role) for sheet in sheets]
    return [part for sheet in named if source.grid(sheet.table).rows for part in _sheet(source, sheet)]


def _lowestoft(file: Lowestoft, table: Table) -> list[Part]:
    path = PurePath(table.file)
    role, stock = role_of(path.stem, glued=True)
    if role is None:
        role, stock = role_of(path.name)
    part = Part(role, table, path.stem, file.title, stock, lowestoft=True)
    if file.fleets:
        return [replace(part.at(fleet=fleet.name), role=INDEX, name=fleet.name) for fleet in file.fleets]
    if role not in (None, INDEX):
        return [part]
    role = role_of(file.title)[0]
    if role == LANDINGS and file.grid.rows[3][0].text != "5":
        role = None
    if role not in (None, INDEX):
        return [replace(part, role=role, doubt=1)]
    return [replace(part, role=CONTENT_CODES.get(file.content_code), doubt=2)]


def _sheet(source: Source, sheet: Part) -> list[Part]:
    if sheet.role == "natural_mortality" and source.number(sheet.table) is not None:
        return [sheet]
    if sheet.table.file.lower().endswith(".txt") and not any(map(has_numbers, source.grid(sheet.table).rows)):
        return []
    found: list[Part] = []
    for block in _blocks(source.grid(sheet.table), sheet):
        own = []
        try:
            own = [part for group in _groups(source, block) for part in _columns(source, group)]
        except InputError:
            # A lone title may be a word in someone's notes; a name, or one title of several, is meant.
            if block.role not in (None, UNUSED) and (block.table != sheet.table or not block.doubt):
                raise
        found += own or [replace(block, role=None)]
    return found


def _blocks(grid: Grid, sheet: Part) -> list[Part]:
    """Tables one below another, each under a title; or the sheet as one table."""
    found, parts = blocks(grid), []
    titles = [key(title) for block in found for title in block.titles]
    for block in found:
        named = ((role, title) for title in block.titles if (role := role_of(title)[0]))
        role, name = next(named, (None, [*block.titles, sheet.name][0]))
        part = replace(sheet, role=role, name=name, text=f"{sheet.text} {block.heading}", doubt=1)
        cells = f"A{block.rows[0][0].row}:ZZ{block.rows[-1][0].row}"
        parts.append(
            part.at(title=name) if block.titles and titles.count(key(name)) == 1 else part.at(range=cells)
        )
    roles = {part.role for part in parts}
    if len(roles - {None}) > 1 or (len(roles) > 1 and not sheet.role):
        return parts
    if not parts:
        return [sheet]
    return [
        replace(sheet, text=parts[0].text)
        if sheet.role
        else replace(parts[0], name=sheet.name, table=sheet.table)
    ]


def _labels(source: Source, table: Table) -> list[str]:
    """The first of year and age, year, and age that the table is laid out by."""
    for labels in (["year", "age"], ["year"]):
        with suppress(InputError):
            source.series(table, labels)
            return labels
    with suppress(InputError):
        source.series(table, ["age"])
        return ["age"]
    return ["year", "age"]


def _groups(source: Source, block: Part) -> Iterator[Part]:
    """A column such as frasyr's `label` may say what each row holds, and another which survey it is of."""
    labels = _labels(source, block.table)
    columns = distinct_entries(source.grid(block.table), block.table, labels)
    for column, entries in columns.items():
        where = block.table.where or {}
        roles = [role_of(entry)[0] for entry in entries]
        if len(set(roles) - {None}) > 1 and block.role != INDEX:
            for entry, role in zip(entries, roles, strict=True):
                part = replace(block.at(where={**where, column: entry}), role=role, name=entry, doubt=1)
                yield from _groups(source, part) if role else ()
            return
        if block.role == INDEX and words(column) in _SERIES_COLUMNS and column not in where:
            is_values = words(column) in ("index", "survey") and all(map(_is_figure, entries))
            if entries and not is_values:
                yield from (replace(block.at(where={**where, column: e}), name=e) for e in entries)
                return
    yield block


def _is_figure(text: str) -> bool:
    return not re.search(r"[^\W\deE]", text)


def _rows_are_numbered(source: Source, block: Part) -> bool:
    """frasyr's index file has a row for each index, numbered 1, 2, 3 just as ages might be."""
    rows = source.grid(block.table).rows
    header = next((i for i, row in enumerate(rows) if labels_across(row, "year")), None)
    if header is None or re.search(whole("surveys?|ages?|調査|年齢"), words(f"{block.name} {block.text}")):
        return False
    names = [narrow(row[0].text) for row in rows[header + 1 :] if has_numbers(row)]
    return names == [str(n + 1) for n in range(len(names))] or not all(age(n) is not None for n in names)


def _columns(source: Source, block: Part) -> Iterator[Part]:
    labels = _labels(source, block.table)
    if block.role == INDEX and labels == ["year", "age"] and _rows_are_numbered(source, block):
        labels = ["year"]
    if block.role == INDEX and block.table.where and "value" in source.columns(block.table):
        # frasyr's labelled table leaves the ages of an index blank.
        with suppress(InputError):
            if source.at_age(block.table).isnull().all():
                labels = ["year"]
    columns = source.series(block.table, labels)
    role = LANDINGS if block.role == CATCH and labels == ["year"] else block.role
    role = None if role == LANDINGS and labels != ["year"] else role
    roles = {column: role_of(column)[0] for column in columns}
    if role == INDEX:
        yield from _indices(block, [column for column in columns if roles[column] != LANDINGS])
        roles = {column: own for column, own in roles.items() if own == LANDINGS}
    elif role and (len(columns) < 2 or not any(roles.values())):
        first = block.at(column=columns[0]) if len(columns) > 1 else block
        yield replace(first, role=role, others=tuple(columns[1:]))
        return
    yield from _indices(block, columns, [c for c, own in roles.items() if own == INDEX])
    for column, own in roles.items():
        own = LANDINGS if own == CATCH and labels == ["year"] and role == LANDINGS else own
        fits = {CATCH: len(labels) == 2, LANDINGS: labels == ["year"], INDEX: False, None: False}
        if fits.get(own, True):
            yield replace(block.at(column=column), role=own, text=column, doubt=int(own != role))


def _indices(block: Part, columns: list[str], wanted: list[str] | None = None) -> Iterator[Part]:
    """An index for each column, paired with the column that holds its error."""
    errors = {}
    for column in columns:
        for kind, pattern in _ERRORS.items():
            if column not in errors and re.search(whole(pattern), words(column)):
                errors[column] = (kind, re.sub(whole(pattern), "", words(column)).strip())
    series = [c for c in columns if c not in errors and not re.search(_NOT_AN_INDEX + "$", words(c))]
    if not columns and wanted is None:
        yield replace(block, text="")
    for column in series if wanted is None else [c for c in series if c in wanted]:
        generic = len(series) == 1 and words(column) in ("value", "index", "values", "値")
        part = replace(block.at(column=column), role=INDEX, name=block.name if generic else column)
        own = [
            c for c, (_, rest) in errors.items() if rest == words(column) or (not rest and len(series) == 1)
        ]
        error = (errors[own[0]][0], block.at(column=own[0]).table) if own else None
        yield replace(part, text=block.name if len(series) == 1 else "", error=error)
