"""The tables in one file, each with its role."""

import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from pathlib import PurePath

from yearclass.data.errors import InputError
from yearclass.data.readers.blocks import Block, has_numbers
from yearclass.data.readers.header import labels_across
from yearclass.data.readers.labels import age, is_sum, key, narrow
from yearclass.data.readers.lowestoft import Lowestoft
from yearclass.data.readers.tables import distinct_entries, refuse_uncalculated
from yearclass.data.readers.workbook import Workbook
from yearclass.data.source import Source
from yearclass.data.spec.base import Table
from yearclass.pipelines.starter.parts import Part
from yearclass.pipelines.starter.roles import (
    CATCH,
    CONTENT_CODES,
    COUNTS,
    INDEX,
    LANDINGS,
    SURVEYED,
    UNUSED,
    among_several,
    in_tonnes,
    refined,
    role_of,
    whole,
    words,
)
from yearclass.pipelines.starter.series import EFFORT, aside, is_plain

_SERIES_COLUMNS = ("fishery", "fleet", "survey", "index", "series", "name", "調査", "指標")
# A text column with more entries than this is no list of tables.
_MOST_GROUPS = 100


def parts_of(source: Source, file: str) -> list[Part]:
    """Every table, with or without a role. One that cannot be read carries its `fault`."""
    table, stem = Table(file=file), PurePath(file).stem
    role, stock = role_of(stem)
    whole_file = Part(role, table, stem, stem, stock)
    try:
        opened = source.open(table)
        if isinstance(opened, Lowestoft):
            return _lowestoft(opened, table)
        if not isinstance(opened, Workbook):
            return _sheet(source, whole_file)
        own = {name: role_of(name)[0] for name in opened.visible}
        default = None if any(own.values()) and len(own) > 1 else role
        sheets = [replace(whole_file.at(sheet=name), name=name, text=f"{stem} {name}") for name in own]
        sheets = [replace(sheet, role=own[sheet.name] or default) for sheet in sheets]
        parts = [part for sheet in sheets if source.grid(sheet.table).rows for part in _sheet(source, sheet)]
        hidden = [replace(whole_file.at(sheet=name), name=name).left_out("hidden") for name in opened.hidden]
        return [*parts, *hidden]
    except InputError as error:
        return [replace(whole_file, fault=error)]


def _lowestoft(file: Lowestoft, table: Table) -> list[Part]:
    path = PurePath(table.file)
    role, stock = role_of(path.stem, glued=True)
    if role is None:
        role, stock = role_of(path.name)
    part = Part(role, table, path.stem, f"{path.stem} {file.title}", stock, lowestoft=True)
    if file.fleets:
        stock = stock if role else role_of(path.stem)[1]
        return [replace(part.at(fleet=f.name), role=INDEX, name=f.name, stock=stock) for f in file.fleets]
    titled, coded = role_of(file.title)[0], CONTENT_CODES.get(file.content_code)
    if role not in (None, INDEX):
        role, doubt = titled if role == CATCH and titled in COUNTS else role, 0
    else:
        role, doubt = (titled, 1) if titled not in (None, INDEX) else (coded, 2)
    if doubt and file.content_code in ("21", "22", "23"):
        role = coded
    by_year = file.grid.rows[3][0].text == "5"
    return [
        replace(part, role=_fitting(role, ["year"] if by_year else ["year", "age"], part.text), doubt=doubt)
    ]


def _fitting(role: str | None, labels: list[str], name: str) -> str | None:
    """`catch`, `landings` and `discards` are numbers where the table has ages, and tonnes where not."""
    if (
        labels == ["year"]
        and role in ("stock_weight", "catch_weight")
        and re.search(whole(SURVEYED), words(name))
    ):
        return INDEX
    if labels == ["year"] and role in COUNTS:
        counted = re.search(whole("numbers?|caa|尾数"), words(name))
        return UNUSED if counted else LANDINGS if role != "discards_at_age" else "discards"
    if labels == ["year", "age"] and (role in COUNTS or role == LANDINGS):
        return UNUSED if in_tonnes(name) else "landings_at_age" if role == LANDINGS else role
    return None if labels == ["age"] and (role in COUNTS or role in (LANDINGS, INDEX)) else role


def _sheet(source: Source, sheet: Part) -> list[Part]:
    found: list[Part] = []
    for block in _blocks(source, sheet):
        try:
            if (
                block.role in ("natural_mortality", "f_before_spawning", "m_before_spawning")
                and source.number(block.table) is not None
            ):
                found.append(block)
            else:
                found += [part for group in _groups(source, block) for part in _columns(source, group)] or [
                    replace(block, role=None)
                ]
        except InputError as error:
            found.append(replace(block, fault=error))
    return found


def _blocks(source: Source, sheet: Part) -> list[Part]:
    """The sheet's tables, each under its title; or the sheet as one table."""
    every = source.blocks(sheet.table)
    pages = _pages(every)
    # Lines above the first table may hold a number without being a table.
    while len(pages) > 1 and len(pages[0][0].table) < 2 and not _titled(pages[0][0])[0]:
        del pages[0]
    if not pages:
        refuse_uncalculated(source.grid(sheet.table))
        return [replace(sheet, role=None) if sheet.table.file.lower().endswith(".txt") else sheet]
    if (
        sheet.role == INDEX
        and any(_titled(page[0])[0] in ("stock_weight", "maturity") for page in pages)
        and len(pages) > 1
    ):
        sheet = replace(sheet, role=None)
    parts = []
    for first, *more in pages:
        titled, name = _titled(first)
        if len(pages) == 1 and (sheet.role, titled) == (INDEX, UNUSED):
            # A survey's abundance is "estimated" too.
            titled = role_of(f"{sheet.name} {name}")[0]
        role = (refined if len(pages) == 1 else among_several)(sheet.role, titled)
        header = " ".join(cell.text for cell in first.table[0] if not cell.is_number)
        part = replace(sheet, role=role, text=" ".join([sheet.text, *first.titles, header]))
        if (sheet.role, role) == (INDEX, UNUSED):
            part = replace(part, why="its title does not sound like an index's", warns=True)
        if len(pages) == 1:
            part = replace(part, title=name)
            return [
                replace(
                    part,
                    name=name if titled == role and not role_of(sheet.name)[0] and name else sheet.name,
                    doubt=int(not sheet.role),
                )
            ]
        doubt = 2 if not titled else int(role != sheet.role)
        parts.append(_addressed(replace(part, name=name or sheet.name, doubt=doubt), [first, *more], every))
    return parts


def _titled(block: Block) -> tuple[str | None, str]:
    """The role that a block's titles give it, and the title that does."""
    named = ((role, title) for title in block.titles if (role := role_of(title)[0]))
    return next(named, (None, " ".join(block.titles[:1]) if block.above else ""))


def _pages(blocks: list[Block]) -> list[list[Block]]:
    """A printed table may go on under its title again, with later years."""

    def subject(block: Block) -> str:
        return re.sub(r"[\W\d年度]", "", key(" ".join(block.titles)))

    pages: list[list[Block]] = []
    for block in blocks:
        earlier = pages[-1] if pages and pages[-1][-1].area.bottom < block.area.top else []
        later = earlier and block.years and not any(block.years & page.years for page in earlier)
        if later and subject(block) == subject(earlier[0]) and not block.borrows:
            earlier.append(block)
        else:
            pages.append([block])
    return pages


def _addressed(part: Part, pages: list[Block], every: list[Block]) -> Part:
    """By its title if no other table has that, or else by its cells."""
    titles = [key(title) for block in every for title in block.titles]
    own = [title for title in (part.name, *pages[0].titles) if key(title) in map(key, pages[0].titles)]
    if len(pages) == 1 and (title := next((t for t in own if titles.count(key(t)) == 1), None)):
        return part.at(title=title)
    area = pages[0].area._replace(bottom=pages[-1].area.bottom)
    if pages[0].borrows:
        cause = "this table shares its header or labels with another, and has no title of its own"
        fault = InputError(part.table.file, f"cells {area}", cause, "Give each table a different title.")
        return replace(part.at(range=str(area)), fault=fault)
    others = [block.area for block in every if not any(block is page for page in pages)]
    if not any(other.top <= area.bottom and area.top <= other.bottom for other in others):
        area = area._replace(left=1, right=max(702, area.right))
    return part.at(range=str(area))


def _labels(source: Source, table: Table) -> list[str]:
    """The first of year and age, year, and age that the table is laid out by."""
    for labels in (["year", "age"], ["year"], ["age"]):
        with suppress(InputError):
            source.series(table, labels)
            return labels
    return ["year", "age"]


def _groups(source: Source, block: Part) -> Iterator[Part]:
    """A column such as frasyr's `label` may say what each row holds, and another which survey or fleet."""
    if block.fault:
        raise block.fault
    labels, where = _labels(source, block.table), block.table.where or {}
    for column, entries in distinct_entries(source.grid(block.table), block.table, labels).items():
        is_series = block.role == INDEX and words(column) in _SERIES_COLUMNS
        is_values = all(map(_is_figure, entries)) and (not is_series or words(column) in ("index", "survey"))
        if is_values or not entries or len(entries) > _MOST_GROUPS:
            continue
        roles = {entry: role_of(entry)[0] for entry in entries}
        kinds = set(roles.values()) - {None}
        by_role = len(kinds) > 1 and block.role != INDEX
        if not (by_role or is_series or (len(entries) > 1 and _repeats(source, block.table, labels))):
            continue
        for entry, role in roles.items():
            part = replace(block.at(where={**where, column: entry}), name=entry)
            if by_role or (kinds and block.role != INDEX and block.role not in kinds):
                part = replace(part, role=role, text=entry, doubt=1)
            else:
                part = replace(part, path=(*block.path, entry))
            yield from _groups(source, part) if part.role else [part]
        return
    yield block


def _repeats(source: Source, table: Table, labels: list[str]) -> bool:
    """Whether the labels alone do not tell the rows apart."""
    try:
        columns = source.series(table, labels)
        source.entries(table.model_copy(update={"column": columns[-1] if columns else None}), labels)
    except InputError as error:
        return "stands twice" in error.cause
    return False


def _is_figure(text: str) -> bool:
    return not re.search(r"[^\W\deE]", text)


def _rows_are_numbered(source: Source, block: Part) -> bool:
    """frasyr's index file has a row for each index, numbered 1, 2, 3 just as ages might be."""
    rows = source.grid(block.table).rows
    header = next((i for i, row in enumerate(rows) if labels_across(row, "year")), None)
    if (
        header is None
        or block.table.where
        or re.search(whole("surveys?|ages?|調査|年齢"), words(f"{block.name} {block.text}"))
    ):
        return False
    names = [
        narrow(row[0].text) for row in rows[header + 1 :] if has_numbers(row) and not is_sum(row[0].text)
    ]
    return names == [str(n + 1) for n in range(len(names))] or not all(age(n) is not None for n in names)


def _index_labels(source: Source, block: Part, labels: list[str]) -> list[str]:
    if labels == ["year", "age"] and _rows_are_numbered(source, block):
        return ["year"]
    if block.table.where and "value" in source.columns(block.table):
        # frasyr's labelled table leaves the ages of an index blank.
        with suppress(InputError):
            if source.at_age(block.table).isnull().all():
                return ["year"]
    return labels


def _columns(source: Source, block: Part) -> Iterator[Part]:
    labels = _labels(source, block.table)
    labels = _index_labels(source, block, labels) if block.role == INDEX else labels
    columns = source.series(block.table, labels)
    block = replace(block, labels=tuple(labels))
    role = _fitting(block.role, labels, block.name if labels == ["year"] else block.text)
    if not columns or (block.role == UNUSED and labels != ["year"]):
        yield replace(block, role=role)
        return
    own = {column: _column_role(column, labels) for column in columns}
    if len(columns) == 1 and role not in (None, INDEX):
        yield replace(block, role=UNUSED if own[columns[0]] == UNUSED else role)
        return
    role = role or _shared_role(own)
    for column, named in own.items():
        part = replace(block.at(column=column), role=named, doubt=max(block.doubt, int(named != role)))
        if (
            (role == INDEX and named not in (LANDINGS, "discards"))
            or named == INDEX
            or (aside(column) and INDEX in own.values())
        ):
            path = block.path if len(columns) == 1 and is_plain(column) else (*block.path, column)
            yield replace(part, role=INDEX, path=path, doubt=0)
        elif why := aside(column) if named in (None, role) else "":
            yield replace(part, name=column).left_out(why)
        else:
            named = named or (role if role not in own.values() or is_sum(column) else None)
            # Beside effort and CPUE, a catch is that of the fleet behind the index.
            partial = role == INDEX and EFFORT in map(aside, columns)
            yield replace(
                part,
                role=named,
                name=column,
                doubt=3 if partial else block.doubt if named == role else part.doubt,
            )


def _column_role(column: str, labels: list[str]) -> str | None:
    role = _fitting(role_of(column)[0], labels, column)
    return None if "age" not in labels and role in ("stock_weight", "catch_weight", "maturity") else role


def _shared_role(roles: dict[str, str | None]) -> str | None:
    """Columns of landings by fleet or area lend their role to a column of totals."""
    return LANDINGS if list(roles.values()).count(LANDINGS) > 1 else None
