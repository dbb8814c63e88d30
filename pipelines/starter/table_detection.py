"""Detect the tables in one file, and give each the role that its names suggest."""

import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from pathlib import PurePath

from yearclass.data.errors import ErrorCode, InputError
from yearclass.data.readers.blocks import Block, has_numbers
from yearclass.data.readers.header import labels_across
from yearclass.data.readers.labels import age, half_width, is_sum, normalised
from yearclass.data.readers.lowestoft import LowestoftFile
from yearclass.data.readers.tables import distinct_entries, refuse_uncalculated
from yearclass.data.readers.workbook import Workbook
from yearclass.data.source import Source
from yearclass.data.spec.base import Table
from yearclass.pipelines.starter.candidates import CandidateTable
from yearclass.pipelines.starter.index_series import EFFORT, auxiliary_kind, is_generic_name
from yearclass.pipelines.starter.roles import (
    CATCH,
    CONTENT_CODES,
    COUNTS,
    INDEX,
    LANDINGS,
    PROJECTION,
    SURVEYED,
    UNUSED,
    in_tonnes,
    role_among_several,
    role_of,
    role_of_only_table,
    whole_words,
    words,
)

_SERIES_COLUMNS = ("fishery", "fleet", "survey", "index", "series", "name", "調査", "指標")
# A text column with more distinct entries than this does not divide its table into series.
_MOST_GROUPS = 100


def candidates_in(source: Source, file: str) -> list[CandidateTable]:
    """Return every table of a file, with or without a role. An unreadable one carries its error."""
    table, stem = Table(file=file), PurePath(file).stem
    role, stock = role_of(stem)
    whole_file = CandidateTable(role, table, stem, stem, stock)
    try:
        opened = source.open(table)
        if isinstance(opened, LowestoftFile):
            return _lowestoft(opened, table)
        if not isinstance(opened, Workbook):
            return _sheet(source, whole_file)
        sheet_roles = {name: role_of(name)[0] for name in opened.visible}
        default = None if any(sheet_roles.values()) and len(sheet_roles) > 1 else role
        sheets = [
            replace(whole_file.at(sheet=name), name=name, text=f"{stem} {name}") for name in sheet_roles
        ]
        sheets = [replace(sheet, role=sheet_roles[sheet.name] or default) for sheet in sheets]
        candidates = [
            candidate
            for sheet in sheets
            if source.grid(sheet.table).rows
            for candidate in _sheet(source, sheet)
        ]
        hidden = [replace(whole_file.at(sheet=name), name=name).left_out("hidden") for name in opened.hidden]
        return [*candidates, *hidden]
    except InputError as error:
        return [replace(whole_file, read_error=error)]


def _lowestoft(file: LowestoftFile, table: Table) -> list[CandidateTable]:
    """Return the one table of a Lowestoft file, or a candidate for each survey of a survey file."""
    path = PurePath(table.file)
    role, stock = role_of(path.stem, glued=True)
    if role is None:
        role, stock = role_of(path.name)
    candidate = CandidateTable(role, table, path.stem, f"{path.stem} {file.title}", stock, lowestoft=True)
    if file.fleets:
        stock = stock if role else role_of(path.stem)[1]
        return [
            replace(candidate.at(fleet=f.name), role=INDEX, name=f.name, stock=stock) for f in file.fleets
        ]
    titled, coded = role_of(file.title)[0], CONTENT_CODES.get(file.content_code)
    if role not in (None, INDEX):
        role, ambiguity = titled if role == CATCH and titled in COUNTS else role, 0
    else:
        role, ambiguity = (titled, 1) if titled not in (None, INDEX) else (coded, 2)
    if ambiguity and file.content_code in ("21", "22", "23"):
        role = coded
    by_year = file.grid.rows[3][0].text == "5"
    return [
        replace(
            candidate,
            role=_role_for_layout(role, ["year"] if by_year else ["year", "age"], candidate.text),
            ambiguity=ambiguity,
        )
    ]


def _role_for_layout(role: str | None, labels: list[str], name: str) -> str | None:
    """Adjust a role to the layout: catches are numbers where the table has ages, and tonnes where not."""
    if (
        labels == ["year"]
        and role in ("stock_weight", "catch_weight")
        and re.search(whole_words(SURVEYED), words(name))
    ):
        return INDEX
    if labels == ["year"] and role in COUNTS:
        counted = re.search(whole_words("numbers?|caa|尾数"), words(name))
        return UNUSED if counted else LANDINGS if role != "discards_at_age" else "discards"
    if labels == ["year", "age"] and (role in COUNTS or role == LANDINGS):
        return UNUSED if in_tonnes(name) else "landings_at_age" if role == LANDINGS else role
    return None if labels == ["age"] and (role in COUNTS or role in (LANDINGS, INDEX)) else role


def _sheet(source: Source, sheet: CandidateTable) -> list[CandidateTable]:
    """Return a candidate for each series of each table on a sheet."""
    candidates: list[CandidateTable] = []
    for block in _blocks(source, sheet):
        try:
            if (
                block.role in ("natural_mortality", "f_before_spawning", "m_before_spawning")
                and source.number(block.table) is not None
            ):
                candidates.append(block)
            else:
                candidates += [
                    candidate for group in _groups(source, block) for candidate in _columns(source, group)
                ] or [replace(block, role=None)]
        except InputError as error:
            candidates.append(replace(block, read_error=error))
    return candidates


def _blocks(source: Source, sheet: CandidateTable) -> list[CandidateTable]:
    """Return the sheet's tables, each under its title, or else the whole sheet as one table."""
    every = source.blocks(sheet.table)
    pages = _pages(every)
    # Lines above the first table may hold a number without being a table.
    while len(pages) > 1 and len(pages[0][0].table) < 2 and not _role_from_titles(pages[0][0])[0]:
        del pages[0]
    if not pages:
        refuse_uncalculated(source.grid(sheet.table))
        return [replace(sheet, role=None) if sheet.table.file.lower().endswith(".txt") else sheet]
    if (
        sheet.role == INDEX
        and any(_role_from_titles(page[0])[0] in ("stock_weight", "maturity") for page in pages)
        and len(pages) > 1
    ):
        sheet = replace(sheet, role=None)
    candidates = []
    heading = " ".join(every[0].titles)
    for first, *more in pages:
        # A line above a table's own title is a heading, which holds until the next one.
        if len(first.above) > 1 or first is every[0]:
            heading = " ".join(first.titles[1 : len(first.above)])
        is_projected = re.search(whole_words(PROJECTION), words(f"{sheet.text} {heading}"))
        sheet = replace(sheet, under_projection_heading=bool(is_projected))
        titled, name = _role_from_titles(first)
        if len(pages) == 1 and (sheet.role, titled) == (INDEX, UNUSED):
            # A survey's abundance is "estimated" too.
            titled = role_of(f"{sheet.name} {name}")[0]
        role = (role_of_only_table if len(pages) == 1 else role_among_several)(sheet.role, titled)
        header = " ".join(cell.text for cell in first.table[0] if not cell.is_number)
        candidate = replace(sheet, role=role, text=" ".join([sheet.text, *first.titles, header]))
        if (sheet.role, role) == (INDEX, UNUSED):
            candidate = replace(candidate, reason="its title does not sound like an index's", warns=True)
        if len(pages) == 1:
            candidate = replace(candidate, title=name)
            return [
                replace(
                    candidate,
                    name=name if titled == role and not role_of(sheet.name)[0] and name else sheet.name,
                    ambiguity=int(not sheet.role),
                )
            ]
        ambiguity = 2 if not titled else int(role != sheet.role)
        candidates.append(
            _with_address(
                replace(candidate, name=name or sheet.name, ambiguity=ambiguity), [first, *more], every
            )
        )
    return candidates


def _role_from_titles(block: Block) -> tuple[str | None, str]:
    """Return the role that a block's titles give it, and the title that gives it."""
    named = ((role, title) for title in block.titles if (role := role_of(title)[0]))
    return next(named, (None, " ".join(block.titles[:1]) if block.above else ""))


def _pages(blocks: list[Block]) -> list[list[Block]]:
    """Group the blocks into tables, since a printed table may go on under its title with later years."""

    def subject(block: Block) -> str:
        return re.sub(r"[\W\d年度]", "", normalised(" ".join(block.titles)))

    pages: list[list[Block]] = []
    for block in blocks:
        earlier = pages[-1] if pages and pages[-1][-1].area.bottom < block.area.top else []
        later = earlier and block.years and not any(block.years & page.years for page in earlier)
        if later and subject(block) == subject(earlier[0]) and not block.borrows:
            earlier.append(block)
        else:
            pages.append([block])
    return pages


def _with_address(candidate: CandidateTable, pages: list[Block], every: list[Block]) -> CandidateTable:
    """Address a table by its title if no other table has that title, or else by its cells."""
    titles = [normalised(title) for block in every for title in block.titles]
    page_titles = [
        title
        for title in (candidate.name, *pages[0].titles)
        if normalised(title) in map(normalised, pages[0].titles)
    ]
    if len(pages) == 1 and (
        title := next((t for t in page_titles if titles.count(normalised(t)) == 1), None)
    ):
        return candidate.at(title=title)
    area = pages[0].area._replace(bottom=pages[-1].area.bottom)
    if pages[0].borrows:
        cause = "this table shares its header or labels with another, and has no title of its own"
        read_error = InputError(
            candidate.table.file, f"cells {area}", cause, "Give each table a different title."
        )
        return replace(candidate.at(range=str(area)), read_error=read_error)
    others = [block.area for block in every if not any(block is page for page in pages)]
    if not any(other.top <= area.bottom and area.top <= other.bottom for other in others):
        area = area._replace(left=1, right=max(702, area.right))
    return candidate.at(range=str(area))


def _labels(source: Source, table: Table) -> list[str]:
    """Return the labels of a table's layout: year and age, year alone, or age alone."""
    for labels in (["year", "age"], ["year"], ["age"]):
        with suppress(InputError):
            source.series(table, labels)
            return labels
    return ["year", "age"]


def _groups(source: Source, block: CandidateTable) -> Iterator[CandidateTable]:
    """Split a table by a column that says what each row holds, or which survey or fleet it is from."""
    if block.read_error:
        raise block.read_error
    labels, where = _labels(source, block.table), block.table.where or {}
    for column, entries in distinct_entries(source.grid(block.table), block.table, labels).items():
        is_series = block.role == INDEX and words(column) in _SERIES_COLUMNS
        is_values = all(map(_looks_numeric, entries)) and (
            not is_series or words(column) in ("index", "survey")
        )
        if is_values or not entries or len(entries) > _MOST_GROUPS:
            continue
        roles = {entry: role_of(entry)[0] for entry in entries}
        kinds = set(roles.values()) - {None}
        by_role = len(kinds) > 1 and block.role != INDEX
        if not (
            by_role or is_series or (len(entries) > 1 and _has_repeated_labels(source, block.table, labels))
        ):
            continue
        for entry, role in roles.items():
            candidate = replace(block.at(where={**where, column: entry}), name=entry)
            if by_role or (kinds and block.role != INDEX and block.role not in kinds):
                candidate = replace(candidate, role=role, text=entry, ambiguity=1)
            else:
                candidate = replace(candidate, path=(*block.path, entry))
            yield from _groups(source, candidate) if candidate.role else [candidate]
        return
    yield block


def _has_repeated_labels(source: Source, table: Table, labels: list[str]) -> bool:
    """Whether the labels alone do not tell the rows apart."""
    try:
        columns = source.series(table, labels)
        source.entries(table.model_copy(update={"column": columns[-1] if columns else None}), labels)
    except InputError as error:
        return error.code == ErrorCode.REPEATED_LABEL
    return False


def _looks_numeric(text: str) -> bool:
    return not re.search(r"[^\W\deE]", text)


def _rows_are_numbered(source: Source, block: CandidateTable) -> bool:
    """Whether the rows are indices numbered 1, 2, 3, as in frasyr's index file, and not ages."""
    rows = source.grid(block.table).rows
    header = next((i for i, row in enumerate(rows) if labels_across(row, "year")), None)
    if (
        header is None
        or block.table.where
        or re.search(whole_words("surveys?|ages?|調査|年齢"), words(f"{block.name} {block.text}"))
    ):
        return False
    names = [
        half_width(row[0].text) for row in rows[header + 1 :] if has_numbers(row) and not is_sum(row[0].text)
    ]
    return names == [str(n + 1) for n in range(len(names))] or not all(age(n) is not None for n in names)


def _index_labels(source: Source, block: CandidateTable, labels: list[str]) -> list[str]:
    """Return the labels of an index table, without `age` where it only seems to have ages."""
    if labels == ["year", "age"] and _rows_are_numbered(source, block):
        return ["year"]
    if block.table.where and "value" in source.columns(block.table):
        # frasyr's labelled table leaves the ages of an index blank.
        with suppress(InputError):
            if source.at_age(block.table).isnull().all():
                return ["year"]
    return labels


def _columns(source: Source, block: CandidateTable) -> Iterator[CandidateTable]:
    """Yield a candidate for each column of values, with the role that its name or its table gives it."""
    labels = _labels(source, block.table)
    labels = _index_labels(source, block, labels) if block.role == INDEX else labels
    columns = source.series(block.table, labels)
    block = replace(block, labels=tuple(labels))
    role = _role_for_layout(block.role, labels, block.name if labels == ["year"] else block.text)
    if not columns or (block.role == UNUSED and labels != ["year"]):
        yield replace(block, role=role)
        return
    column_roles = {column: _column_role(column, labels) for column in columns}
    if len(columns) == 1 and role not in (None, INDEX):
        yield replace(block, role=UNUSED if column_roles[columns[0]] == UNUSED else role)
        return
    role = role or _shared_role(column_roles)
    for column, named in column_roles.items():
        candidate = replace(
            block.at(column=column), role=named, ambiguity=max(block.ambiguity, int(named != role))
        )
        if (
            (role == INDEX and named not in (LANDINGS, "discards"))
            or named == INDEX
            or (auxiliary_kind(column) and INDEX in column_roles.values())
        ):
            path = block.path if len(columns) == 1 and is_generic_name(column) else (*block.path, column)
            yield replace(candidate, role=INDEX, path=path, ambiguity=0)
        elif reason := auxiliary_kind(column) if named in (None, role) else "":
            yield replace(candidate, name=column).left_out(reason)
        else:
            named = named or (role if role not in column_roles.values() or is_sum(column) else None)
            # Beside effort and CPUE, a catch is that of the fleet behind the index.
            partial = role == INDEX and EFFORT in map(auxiliary_kind, columns)
            yield replace(
                candidate,
                role=named,
                name=column,
                ambiguity=3 if partial else block.ambiguity if named == role else candidate.ambiguity,
            )


def _column_role(column: str, labels: list[str]) -> str | None:
    role = _role_for_layout(role_of(column)[0], labels, column)
    return None if "age" not in labels and role in ("stock_weight", "catch_weight", "maturity") else role


def _shared_role(roles: dict[str, str | None]) -> str | None:
    """Return the role of a table without a name, where several of its columns are landings."""
    return LANDINGS if list(roles.values()).count(LANDINGS) > 1 else None
