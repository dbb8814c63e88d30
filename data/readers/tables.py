"""Read a long or wide table by its labels. What cannot be understood is refused, never skipped."""

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from itertools import pairwise, product

from yearclass.data import limits
from yearclass.data.errors import ErrorCode, InputError, suggest
from yearclass.data.notes import Note, NoteCode
from yearclass.data.readers import labels as spelling
from yearclass.data.readers.entries import Entries, Key, read_numbers
from yearclass.data.readers.grid import Cell, Grid, Row
from yearclass.data.readers.header import Header, at, find_header, is_comment, is_multiplier, labels_across
from yearclass.data.readers.labels import Label, is_total, key
from yearclass.data.readers.numbers import is_missing
from yearclass.data.readers.workbook import RECALCULATE, UNCALCULATED
from yearclass.data.spec.base import Table

_USE_RANGE = 'or name the cells to read beside the file\'s name, as in `range = "A3:K20"`.'
_ABOUT_UNITS = re.compile(r"単位|\bunits?\b|\b(are|is|numbers|values|given) in\b", re.IGNORECASE)
_EXAMPLES = {
    "year": "a year, such as 1990 or 平成2年",
    "age": f"an age up to {limits.MAX_AGES}, such as 3, 3+ or 3歳",
    "month": "a month from 1 to 12",
}


def read_table(grid: Grid, table: Table, choices: Sequence[Sequence[str]]) -> Entries:
    """The table under the first set of labels among `choices` that it has."""
    header, labels = _layout(grid, table, choices)
    entries = Entries(grid, tuple(labels))
    found: list[tuple[Key, Cell]] = []
    context: list[Cell] = []
    for block in _blocks(header):
        positions = _wide_positions(entries, block) if block.across else [_value_position(grid, block, table)]
        block = block if block.across else _with_nearest_labels(block, positions[0])
        for row, down in _labelled_rows(grid, block, positions):
            context += [cell for i, cell in enumerate(row) if i not in block.down.values()]
            for i in positions:
                own = {**down, block.across: block.run[i]} if block.across else down
                found.append((tuple(own[label] for label in labels), _value_cell(row, i, positions)))
    values = read_numbers(grid, [cell for _, cell in found], table.decimal, context)
    for own_key, (_, cell), value in zip(_typed([k for k, _ in found]), found, values, strict=True):
        entries.add(own_key, value, cell)
    if not found:
        raise grid.error(header.row[0], "the table has a header but no values", "Fill it in.")
    entries.headings = _headings(grid, header, table, positions[0])
    entries.notes += _doubts(grid, header, [cell for _, cell in found])
    return entries


def _value_cell(row: Row, position: int, positions: Sequence[int]) -> Cell:
    cell = at(row, position)
    if cell.anchor and not cell.text and (cell.anchor.is_number or len(positions) > 1):
        return cell._replace(text=cell.anchor.text, number=cell.anchor.number)
    return cell


def _with_nearest_labels(header: Header, position: int) -> Header:
    """In `year, catch, year, cpue` each series has years of its own."""
    down = {}
    for label, i in header.down.items():
        again = [j for j in range(i + 2, position) if key(header.row[j].text) == key(header.row[i].text)]
        down[label] = max([i, *again])
    return replace(header, down=down)


def _headings(grid: Grid, header: Header, table: Table, position: int) -> list[str]:
    """The values' own name, a column of units, the header, the titles, and footnotes about the unit."""
    top = min(cell.row for cell in header.row)
    columns = [i for i in header.others if spelling.bare(header.row[i].text) in ("unit", "units", "単位")]
    units = " ".join(dict.fromkeys(f"({at(row, i).text})" for row in header.body for i in columns))
    own = [] if header.across else [header.row[position].text]
    own += [*map(str, (table.where or {}).values()), units]
    above = [row for row in grid.rows if not any(c.is_number for c in row[2:]) and row[0].row != top]
    lines = [(row[0].row, " ".join(cell.text for cell in row if cell.text)) for row in above]
    if header.across:
        corner = header.row[: min(header.run)]
        own += [cell.text for cell in corner if not cell.is_number or is_multiplier(cell)]
        own += [header.row[min(header.run)].text] * (not header.row[min(header.run)].is_number)
    first = next((row[0].row for row in header.body if any(cell.is_number for cell in row)), top)
    titles = [text for number, text in reversed(lines) if number < first]
    remarks = [text for number, text in lines if number > first and _ABOUT_UNITS.search(text)]
    return [text for text in (*own, *titles, *remarks[:1]) if text]


def _doubts(grid: Grid, header: Header, values: Sequence[Cell]) -> Iterator[Note]:
    file = grid.file.name
    if cell := next((cell for cell in values if (cell.row, cell.column) in grid.shortened), None):
        yield Note(NoteCode.SHORTENED_NUMBERS, {"file": file, "place": grid.place(cell), "value": cell.text})
    years = [at(row, header.down["year"]) for row in header.body] if "year" in header.down else header.row
    if cell := next((cell for cell in years if spelling.is_early_date(cell.text)), None):
        yield Note(NoteCode.DATES_AS_YEARS, {"file": file, "date": cell.text})


def value_columns(grid: Grid, table: Table, labels: Sequence[str]) -> list[str]:
    """The names that `column` may take."""
    header, _ = _layout(grid, table, [labels])
    return [] if header.across else [header.row[i].text for i in _numeric(header)]


def distinct_entries(grid: Grid, table: Table, labels: Sequence[str]) -> dict[str, list[str]]:
    """What `where` may choose among, for each column that is not a label's."""
    header, _ = _layout(grid, table, [labels])
    rows = [row for row in header.body if any(cell.is_number for cell in row) and not is_comment(row)]
    texts = {header.row[i].text: [at(row, i).text for row in rows] for i in header.others}
    return {name: [t for t in dict.fromkeys(column) if not is_missing(t)] for name, column in texts.items()}


def _layout(grid: Grid, table: Table, choices: Sequence[Sequence[str]]) -> tuple[Header, Sequence[str]]:
    if not grid.rows:
        raise grid.error(None, "the table is empty", "Fill it in, or name another file, sheet or range.")
    for labels in choices:
        header = find_header(grid.rows, labels, by_name=len(choices) == 1 and table.column is None)
        if header and header.across and header.down and table.column is not None and labels != choices[-1]:
            continue
        if header:
            header = _filtered(grid, header, table)
            if header.across and header.down and table.column is not None:
                cause = f"`column` does not apply: the table has a column for each {header.across}"
                raise grid.error(header.row[0], cause, "Remove `column`.")
            return (header if header.down else _turned(header)), labels
    refuse_uncalculated(grid)
    if len(grid.rows) == 1:
        raise grid.error(grid.rows[0][0], "the table has one row only", "Give a header, and values below it.")
    wanted = " and ".join(f"'{label}'" for label in choices[0])
    first = ", ".join(cell.text for cell in grid.rows[0])
    remedy = f"Head the columns {wanted} and the value's name, or put years or ages across the top row."
    raise grid.error(
        grid.rows[0][0], f"found no header with {wanted}; the table begins '{first:.60}'", remedy
    )


def refuse_uncalculated(grid: Grid) -> None:
    if cell := next((cell for row in grid.rows for cell in row if cell.text == UNCALCULATED), None):
        raise grid.error(cell, UNCALCULATED, RECALCULATE, ErrorCode.UNCALCULATED_FORMULA)


def _filled_down(grid: Grid, header: Header, position: int) -> Header:
    """A name that is written once for a group of rows, as a merged cell leaves it in a text file."""
    rows = [row for row in header.body if not is_comment(row) and any(cell.is_number for cell in row)]
    texts = [at(row, position).text for row in rows]
    names = [text for text in texts if text]
    is_outer = position < max(header.down.values(), default=0) and not any(
        a and a == b for a, b in pairwise(texts)
    )
    if all(texts) or not names or not (is_outer or len(set(names)) == len(names)):
        return header
    if not texts[0]:
        cause = f"the row has values but no {header.row[position].text}"
        raise grid.error(
            at(rows[0], position), cause, "Write it in every row, or in the first of each group."
        )
    body, above = [], at(rows[0], position)
    for row in header.body:
        cell = at(row, position)
        above = cell if cell.text and not is_comment(row) else above
        padded = [at(row, i) for i in range(position)]
        body.append(
            row
            if cell.text or is_comment(row)
            else [*padded, cell._replace(text=above.text), *row[position + 1 :]]
        )
    return replace(header, body=body)


def _filtered(grid: Grid, header: Header, table: Table) -> Header:
    for name in table.where or {}:
        header = _filled_down(grid, header, _position(grid, header, name, header.others))
    body, row = header.body, list(header.row)
    for name, wanted in (table.where or {}).items():
        i = _position(grid, header, name, header.others)
        present = list(dict.fromkeys(at(other, i).text for other in body))
        body = [other for other in body if key(at(other, i).text) == key(str(wanted))]
        if not body:
            raise grid.error(row[i], f"no row has {name} '{wanted}'", suggest(str(wanted), present[:30]))
        # Its job is done: it is no longer a column of values.
        body = [
            [*other[:i], other[i]._replace(text="", number=None, anchor=None), *other[i + 1 :]]
            for other in body
        ]
    return replace(header, body=body)


def _turned(header: Header) -> Header:
    """A row for each series, with years or ages across, as a column for each."""
    assert header.across
    first = min(header.run)
    body = [row for row in header.body if not is_comment(row)]
    names = [
        Cell(" ".join(c.text for c in row[:first] if c.text) or f"row {row[0].row}", row[0].row, 1)
        for row in body
    ]
    width = max(len(row) for row in (header.row, *body))
    turned = [[at(row, i) for row in (header.row, *body)] for i in range(first, width)]
    return Header([header.row[0]._replace(text=header.across), *names], turned, {header.across: 0})


def _blocks(header: Header) -> Iterator[Header]:
    """A wide table may go on below under a new header, as printed ones do."""
    start, rows = 0, header.body
    if header.across in spelling.PARSERS:
        for i, row in enumerate(rows):
            same_corner = all(at(row, j).text == at(header.row, j).text for j in header.down.values())
            if same_corner and (run := labels_across(row, header.across)):
                yield replace(header, body=rows[start:i])
                header, start = replace(header, row=row, run=run), i + 1
    yield replace(header, body=rows[start:])


def _numeric(header: Header) -> list[int]:
    others = [
        i
        for i in header.others
        if not any(key(header.row[i].text) == key(header.row[j].text) for j in header.down.values())
    ]
    return [
        i
        for i in others
        if any(at(row, i).is_number or at(row, i).text == UNCALCULATED for row in header.body)
    ]


def _position(grid: Grid, header: Header, name: str, among: Sequence[int]) -> int:
    forms: list[Callable[[str], str]] = [str, key, spelling.bare]
    for form, by_part in product(forms, (False, True)):
        names = {i: header.parts.get(i, ()) if by_part else [header.row[i].text] for i in among}
        matches = [
            i for i in among if (name if form is str else key(name)) in (form(own) for own in names[i])
        ]
        if len(matches) > 1:
            raise grid.error(header.row[matches[1]], f"two columns are named '{name}'", "Rename one.")
        if matches:
            return matches[0]
    known = [header.row[i].text for i in among]
    raise grid.error(header.row[0], f"no column '{name}'", suggest(name, known))


def _value_position(grid: Grid, header: Header, table: Table) -> int:
    if table.column is not None:
        return _position(grid, header, table.column, header.others)
    numeric = _numeric(header) or header.others
    if not numeric:
        raise grid.error(header.row[0], "the table has a header but no values", "Fill it in.")
    if len(numeric) > 1:
        names = ", ".join(header.row[i].text for i in numeric[:30])
        remedy = f'Name one beside the file, as in {{ file = "{table.file}", column = "..." }}.'
        raise grid.error(header.row[numeric[1]], f"several columns hold values: {names}", remedy)
    return numeric[0]


def _wide_positions(entries: Entries, header: Header) -> list[int]:
    assert header.across
    if cell := next((cell for cell in header.row if cell.text == UNCALCULATED), None):
        raise _bad_label(entries.grid, cell, header.across)
    for i in _numeric(header):
        name = header.row[i].text
        if is_total(name) or spelling.names_label(name, "year"):
            continue
        if min(header.run) < i < max(header.run) or re.search(r"\d|\+|以上", name):
            raise _bad_label(entries.grid, header.row[i], header.across)
        file = entries.grid.file.name
        entries.notes.append(
            Note(NoteCode.COLUMN_LEFT_OUT, {"file": file, "column": name, "label": header.across})
        )
    return list(header.run)


def _bad_label(grid: Grid, cell: Cell, label: str) -> InputError:
    if cell.text == UNCALCULATED:
        return grid.error(cell, UNCALCULATED, RECALCULATE, ErrorCode.UNCALCULATED_FORMULA)
    expected = _EXAMPLES.get(label, f"the {label}")
    cause = f"'{cell.text:.40}' is not {expected}" if cell.text else f"there are values here but no {label}"
    return grid.error(cell, cause, f"Correct it, {_USE_RANGE}")


def _labelled_rows(grid: Grid, header: Header, values: list[int]) -> Iterator[tuple[Row, dict[str, Label]]]:
    rows = [row for row in header.body if not is_comment(row)]
    parsed = {
        name: spelling.parse_run(name, (at(r, i).text for r in rows)) for name, i in header.down.items()
    }
    inner = max(header.down, key=header.down.__getitem__)
    above: dict[str, Label] = {}
    texts = [cell.text for cell in header.row]
    for n, row in enumerate(rows):
        cells = {name: at(row, i) for name, i in header.down.items()}
        own = {name: parsed[name][n] for name in cells}
        # A merged cell, or a pivot table, gives an outer label once for a group of rows.
        own |= {name: above.get(name) for name in cells if name != inner and not cells[name].text}
        first = next((cell.text for cell in row if cell.text), "")
        if any(is_total(cell.text) for cell in cells.values()) or [cell.text for cell in row] == texts:
            continue
        if unread := [name for name, label in own.items() if label is None]:
            has_values = any(at(row, i).is_number for i in values)
            if not is_total(first) and (has_values or _is_run_together(row)):
                raise _bad_label(grid, cells[unread[0]], unread[0])
            continue
        if any(at(row, i).text for i in values) or len(row) > 1:
            _check_width(grid, header, row, values)
        above = {name: label for name, label in own.items() if label is not None}
        yield row, above


def _is_run_together(row: Row) -> bool:
    """Whether this is a row of numbers with other separators than the rest, and not a footnote."""
    return bool(re.fullmatch(r"[\d.]+([\s;,|]+[\d.]+)+", " ".join(cell.text for cell in row).strip()))


def _check_width(grid: Grid, header: Header, row: Row, values: list[int]) -> None:
    first = min(*values, *header.down.values()) if header.across else min(header.down.values())
    for i, cell in enumerate(row[first:], first):
        if not at(header.row, i).text and cell.is_number and i not in header.down.values():
            remedy = f"Look for a stray separator, as in 1,234 without quotes. Head the column, {_USE_RANGE}"
            raise grid.error(cell, f"the value {cell.text} has no header above it", remedy)
    # Without a separator for each cell there is no telling which of them is the missing one.
    width = max(values) + 1 if grid.delimiter != " " else len(header.row)
    if grid.delimiter and len(row) < width and (header.across or grid.delimiter == " "):
        cause = f"the row has {len(row)} cells where the header has {width}"
        raise grid.error(row[-1], cause, "Give every cell, with NA where there is no value.")


def _typed(keys: list[Key]) -> list[Key]:
    """Text labels that are all numbers, such as area codes or lengths, as numbers."""
    columns: list[Sequence[Label]] = list(zip(*keys, strict=True))
    for i, column in enumerate(columns):
        if isinstance(column[0], str):
            texts = [spelling.narrow(str(label)) for label in column]
            if all(re.fullmatch(r"-?(0|[1-9]\d{0,14})(\.\d+)?", text) for text in texts):
                kind = float if any("." in text for text in texts) else int
                columns[i] = [kind(text) for text in texts]
    return list(zip(*columns, strict=True))
