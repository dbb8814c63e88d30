"""Read a long or wide table by its labels. What cannot be understood is refused, never skipped."""

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from itertools import pairwise, product

from yearclass.data import limits
from yearclass.data.errors import InputError, suggest
from yearclass.data.notes import Note, NoteCode
from yearclass.data.readers import labels as spelling
from yearclass.data.readers.entries import Key, LabelledValues, read_numbers
from yearclass.data.readers.grid import UNCALCULATED, Cell, Grid, Row
from yearclass.data.readers.header import (
    Header,
    cell_at,
    find_header,
    is_comment,
    is_multiplier,
    labels_across,
)
from yearclass.data.readers.labels import Label, is_total, normalised
from yearclass.data.readers.months import in_calendar_years
from yearclass.data.readers.numbers import is_missing
from yearclass.data.spec.base import Table

_USE_RANGE = 'or name the cells to read beside the file\'s name, as in `range = "A3:K20"`.'
_ABOUT_UNITS = re.compile(r"単位|\bunits?\b|\b(are|is|numbers|values|given) in\b", re.IGNORECASE)
_EXAMPLES = {
    "year": "a year, such as 1990 or 平成2年",
    "age": f"an age up to {limits.MAX_AGES}, such as 3, 3+ or 3歳",
    "month": "a month from 1 to 12",
    "label": "a heading or a number",
}


def read_table(
    grid: Grid, table: Table, choices: Sequence[Sequence[str]], calendar_years: bool = True
) -> LabelledValues:
    """Read a table under the first set of labels among `choices` that it has.

    With `calendar_years`, the months of a fiscal year are put under the calendar year in which they fall.
    """
    header, labels = _find_layout(grid, table, choices)
    entries = LabelledValues(grid, tuple(labels))
    keys: list[Key] = []
    cells: list[Cell] = []
    context: list[Cell] = []
    for part in _continuations(header):
        positions = _wide_positions(entries, part) if part.across else [_chosen_position(grid, part, table)]
        part = part if part.across else _with_nearest_labels(part, positions[0])
        for row, down in _labelled_rows(grid, part, positions):
            context += [cell for i, cell in enumerate(row) if i not in part.down.values()]
            for i in positions:
                cell_labels = {**down, part.across: part.run[i]} if part.across else down
                keys.append(tuple(cell_labels[label] for label in labels))
                cells.append(_value_cell(row, i, positions))
    if not cells:
        raise grid.error(header.row[0], "the table has a header but no values", "Fill it in.")
    values = read_numbers(grid, cells, table.decimal, context)
    year_cells = (
        [cell_at(row, header.down["year"]) for row in (header.row, *header.body)]
        if "year" in header.down
        else header.row
    )
    keys = _with_numeric_labels(keys)
    if calendar_years:
        keys = in_calendar_years(entries, keys, [cell.text for cell in year_cells])
    for entry in zip(keys, values, cells, strict=True):
        entries.add(*entry)
    entries.headings = _headings(grid, header, table, positions[0])
    entries.notes += _warnings(grid, year_cells, cells)
    return entries


def _value_cell(row: Row, position: int, positions: Sequence[int]) -> Cell:
    """Give the cell at a position, with the value of the merged cell that covers it."""
    cell = cell_at(row, position)
    if cell.anchor and not cell.text and (cell.anchor.is_value or len(positions) > 1):
        return cell._replace(text=cell.anchor.text, number=cell.anchor.number)
    return cell


def _with_nearest_labels(header: Header, position: int) -> Header:
    """Use the labels nearest the values. In `year, catch, year, cpue` each series has its own years."""
    down = {}
    for label, i in header.down.items():
        again = [
            j
            for j in range(i + 2, position)
            if normalised(header.row[j].text) == normalised(header.row[i].text)
        ]
        down[label] = max([i, *again])
    return replace(header, down=down)


def _headings(grid: Grid, header: Header, table: Table, position: int) -> list[str]:
    """List where a unit may be stated: the values' name, a column of units, the header, titles, footnotes."""
    top = min(cell.row for cell in header.row)
    columns = [
        i for i in header.others if spelling.without_brackets(header.row[i].text) in ("unit", "units", "単位")
    ]
    units = " ".join(dict.fromkeys(f"({cell_at(row, i).text})" for row in header.body for i in columns))
    nearest = [] if header.across else [header.row[position].text]
    nearest += [*map(str, (table.where or {}).values()), units]
    above = [row for row in grid.rows if not any(c.is_value for c in row[2:]) and row[0].row != top]
    lines = [(row[0].row, " ".join(cell.text for cell in row if cell.text)) for row in above]
    if header.across:
        corner = header.row[: min(header.run)]
        nearest += [cell.text for cell in corner if not cell.is_value or is_multiplier(cell)]
        nearest += [header.row[min(header.run)].text] * (not header.row[min(header.run)].is_value)
    first = next((row[0].row for row in header.body if any(cell.is_value for cell in row)), top)
    titles = [text for number, text in reversed(lines) if number < first]
    remarks = [text for number, text in lines if number > first and _ABOUT_UNITS.search(text)]
    return [text for text in (*nearest, *titles, *remarks[:1]) if text]


def _warnings(grid: Grid, years: Sequence[Cell], values: Sequence[Cell]) -> Iterator[Note]:
    file = grid.file.name
    if cell := next((cell for cell in values if (cell.row, cell.column) in grid.shortened), None):
        yield Note(NoteCode.SHORTENED_NUMBERS, {"file": file, "place": grid.place(cell), "value": cell.text})
    if cell := next((cell for cell in years if spelling.is_early_date(cell.text)), None):
        yield Note(NoteCode.DATES_AS_YEARS, {"file": file, "date": cell.text})


def value_columns(grid: Grid, table: Table, labels: Sequence[str]) -> list[str]:
    """List the names that `column` may take."""
    header, _ = _find_layout(grid, table, [labels])
    return [] if header.across else [header.row[i].text for i in _value_positions(header)]


def distinct_entries(grid: Grid, table: Table, labels: Sequence[str]) -> dict[str, list[str]]:
    """List what `where` may choose among, for each column that holds no label."""
    header, _ = _find_layout(grid, table, [labels])
    rows = [row for row in header.body if any(cell.is_value for cell in row) and not is_comment(row)]
    texts = {header.row[i].text: [cell_at(row, i).text for row in rows] for i in header.others}
    return {name: [t for t in dict.fromkeys(column) if not is_missing(t)] for name, column in texts.items()}


def _find_layout(grid: Grid, table: Table, choices: Sequence[Sequence[str]]) -> tuple[Header, Sequence[str]]:
    if not grid.rows:
        raise grid.error(None, "the table is empty", "Fill it in, or name another file, sheet or range.")
    for labels in choices:
        header = find_header(grid.rows, labels, by_name=len(choices) == 1 and table.column is None)
        if header and header.across and header.down and table.column is not None and labels != choices[-1]:
            continue
        if header:
            header = _with_chosen_rows(grid, header, table)
            if header.across and header.down and table.column is not None:
                cause = f"`column` does not apply: the table has a column for each {header.across}"
                raise grid.error(header.row[0], cause, "Remove `column`.")
            return (header if header.down else _transposed(grid, header)), labels
    refuse_uncalculated(grid)
    if cell := next((cell for row in grid.rows for cell in row if cell.is_error), None):
        raise _bad_label(grid, cell, "label")
    if len(grid.rows) == 1:
        raise grid.error(grid.rows[0][0], "the table has one row only", "Give a header, and values below it.")
    wanted = " and ".join(f"'{label}'" for label in choices[0])
    first = ", ".join(cell.text for cell in grid.rows[0])
    remedy = f"Head the columns {wanted} and the value's name, or put years or ages across the top row."
    raise grid.error(
        grid.rows[0][0], f"found no header with {wanted}; the table begins '{first:.60}'", remedy
    )


def refuse_uncalculated(grid: Grid) -> None:
    """Raise an error at the first formula without a saved result, if there is one."""
    if cell := next((cell for row in grid.rows for cell in row if cell.text == UNCALCULATED), None):
        raise grid.uncalculated(cell)


def _filled_down(grid: Grid, header: Header, position: int) -> Header:
    """Repeat a name that is written once for a group of rows, as a merged cell leaves it in a text file."""
    rows = [row for row in header.body if not is_comment(row) and any(cell.is_value for cell in row)]
    texts = [cell_at(row, position).text for row in rows]
    names = [text for text in texts if text]
    is_outer = position < max(header.down.values(), default=0) and not any(
        a and a == b for a, b in pairwise(texts)
    )
    if all(texts) or not names or not (is_outer or len(set(names)) == len(names)):
        return header
    if not texts[0]:
        cause = f"the row has values but no {header.row[position].text}"
        raise grid.error(
            cell_at(rows[0], position), cause, "Write it in every row, or in the first of each group."
        )
    body, above = [], cell_at(rows[0], position)
    for row in header.body:
        cell = cell_at(row, position)
        above = cell if cell.text and not is_comment(row) else above
        padded = [cell_at(row, i) for i in range(position)]
        body.append(
            row
            if cell.text or is_comment(row)
            else [*padded, cell._replace(text=above.text), *row[position + 1 :]]
        )
    return replace(header, body=body)


def _with_chosen_rows(grid: Grid, header: Header, table: Table) -> Header:
    """Keep the rows that `where` chooses."""
    for name in table.where or {}:
        header = _filled_down(grid, header, _column_position(grid, header, name, header.others))
    body, row = header.body, list(header.row)
    for name, wanted in (table.where or {}).items():
        i = _column_position(grid, header, name, header.others)
        present = list(dict.fromkeys(cell_at(other, i).text for other in body))
        body = [other for other in body if normalised(cell_at(other, i).text) == normalised(str(wanted))]
        if not body:
            raise grid.error(row[i], f"no row has {name} '{wanted}'", suggest(str(wanted), present[:30]))
        # The column has served to choose the rows, and must not be taken for one of values.
        body = [
            [*other[:i], other[i]._replace(text="", number=None, anchor=None), *other[i + 1 :]]
            for other in body
        ]
    return replace(header, body=body)


def _transposed(grid: Grid, header: Header) -> Header:
    """Turn a table with a row for each series, and years or ages across, into one with a column for each."""
    assert header.across
    # Each series is known by its name and by how many rows above it have the same name.
    names: dict[tuple[str, int], Cell] = {}
    columns: list[tuple[Cell, dict[tuple[str, int], Cell]]] = []
    for part in _continuations(header):
        first, body = min(part.run), [row for row in part.body if not is_comment(row)]
        named_rows = [row for row in body if row[0].text and not row[0].is_value]
        starts_early = first > 1 and any(cell_at(row, first - 1).is_value for row in named_rows)
        if starts_early and _is_damaged_label(part.row[first - 1]):
            raise _bad_label(grid, part.row[first - 1], header.across)
        texts = [" ".join(cell.text for cell in row[:first] if cell.text) for row in body]
        series = [
            (normalised(text), [*map(normalised, texts[:i])].count(normalised(text)))
            for i, text in enumerate(texts)
        ]
        if columns and not any(texts):
            # A continuation that does not repeat the names has the series in their first order.
            series = [*names, *series[len(names) :]][: len(series)]
        for name, text, row in zip(series, texts, body, strict=True):
            names.setdefault(name, Cell(text or f"row {row[0].row}", row[0].row, 1))
        for i in range(first, max(len(row) for row in (part.row, *body))):
            columns.append(
                (
                    cell_at(part.row, i),
                    {name: cell_at(row, i) for name, row in zip(series, body, strict=True)},
                )
            )
    rows = [
        [label, *(cells.get(name, Cell("", label.row, label.column)) for name in names)]
        for label, cells in columns
    ]
    return Header([header.row[0]._replace(text=header.across), *names.values()], rows, {header.across: 0})


def _continuations(header: Header) -> Iterator[Header]:
    """Split a wide table that goes on below under a new header, as printed ones do."""
    start, rows = 0, header.body
    if header.across in spelling.PARSERS:
        for i, row in enumerate(rows):
            if run := _continued_labels(header, row):
                yield replace(header, body=rows[start:i])
                header, start = replace(header, row=row, run=run), i + 1
    yield replace(header, body=rows[start:])


def _continued_labels(header: Header, row: Row) -> dict[int, Label]:
    """Give the years or ages of a row that is a further header of a wide table, or else nothing."""
    assert header.across
    corner = header.down.values() or range(min(header.run))
    has_same_corner = all(cell_at(row, i).text == cell_at(header.row, i).text for i in corner)
    if header.down:
        return labels_across(row, header.across) if has_same_corner else {}
    # With no label down the page, only its numbers and its corner can tell a header from a row of values.
    positions = [i for i in range(min(header.run), len(row)) if row[i].text and not is_total(row[i].text)]
    parsed = spelling.parse_run(header.across, (row[i].text for i in positions))
    labels = [label for label in parsed if isinstance(label, int)]
    if not labels or len(labels) < len(parsed) or not set(labels).isdisjoint(header.run.values()):
        return {}
    steps = {later - earlier for earlier, later in pairwise([int(max(header.run.values())), *labels])}
    if header.across == "year":
        is_header = _are_years([row[i] for i in positions]) or (has_same_corner and steps <= {1, 2, 3, 4, 5})
    else:
        is_header = has_same_corner and steps == {1}
    return dict(zip(positions, labels, strict=True)) if is_header else {}


def _are_years(cells: Sequence[Cell]) -> bool:
    """Tell whether cells hold three or more consecutive calendar years, and nothing else."""
    years = [spelling.calendar_year(cell.text) for cell in cells if cell.text and not is_total(cell.text)]
    return len(years) > 2 and all(a and b and b - a == 1 for a, b in pairwise(years))


def _value_positions(header: Header) -> list[int]:
    """Find the columns that hold values. A second column of years does not."""
    label_names = {normalised(header.row[i].text) for i in header.down.values()}
    return [
        i
        for i in header.others
        if normalised(header.row[i].text) not in label_names
        and any(cell_at(row, i).is_value for row in header.body)
        and not ("year" in header.down and _are_years([cell_at(row, i) for row in header.body]))
    ]


def _column_position(grid: Grid, header: Header, name: str, among: Sequence[int]) -> int:
    forms: list[Callable[[str], str]] = [str, normalised, spelling.without_brackets]
    for form, by_part in product(forms, (False, True)):
        names = {i: header.parts.get(i, ()) if by_part else [header.row[i].text] for i in among}
        matches = [
            i
            for i in among
            if (name if form is str else normalised(name)) in (form(text) for text in names[i])
        ]
        if len(matches) > 1:
            raise grid.error(header.row[matches[1]], f"two columns are named '{name}'", "Rename one.")
        if matches:
            return matches[0]
    known = [header.row[i].text for i in among]
    raise grid.error(header.row[0], f"no column '{name}'", suggest(name, known))


def _chosen_position(grid: Grid, header: Header, table: Table) -> int:
    if table.column is not None:
        return _column_position(grid, header, table.column, header.others)
    numeric = _value_positions(header) or header.others
    if not numeric:
        raise grid.error(header.row[0], "the table has a header but no values", "Fill it in.")
    if len(numeric) > 1:
        names = ", ".join(header.row[i].text for i in numeric[:30])
        remedy = f'Name one beside the file, as in {{ file = "{table.file}", column = "..." }}.'
        raise grid.error(header.row[numeric[1]], f"several columns hold values: {names}", remedy)
    return numeric[0]


def _wide_positions(entries: LabelledValues, header: Header) -> list[int]:
    """Give the columns of a wide table, and refuse or warn of other columns that hold values."""
    assert header.across
    if cell := next((cell for cell in header.row[min(header.run) :] if cell.is_error), None):
        raise _bad_label(entries.grid, cell, header.across)
    for i in _value_positions(header):
        name = header.row[i].text
        if is_total(name) or spelling.names_label(name, "year"):
            continue
        if min(header.run) < i < max(header.run) or _is_damaged_label(header.row[i]):
            raise _bad_label(entries.grid, header.row[i], header.across)
        file = entries.grid.file.name
        entries.notes.append(
            Note(NoteCode.COLUMN_LEFT_OUT, {"file": file, "column": name, "label": header.across})
        )
    return list(header.run)


def _is_damaged_label(heading: Cell) -> bool:
    """Tell whether a heading beside the years or ages was most likely meant to be one of them."""
    return (
        heading.is_error or is_missing(heading.text) or bool(re.search(r"\d|\+|以上|^[Ii]nf$", heading.text))
    )


def _bad_label(grid: Grid, cell: Cell, label: str) -> InputError:
    if cell.text == UNCALCULATED:
        return grid.uncalculated(cell)
    expected = _EXAMPLES.get(label, f"the {label}")
    cause = f"'{cell.text:.40}' is not {expected}" if cell.text else f"there are values here but no {label}"
    return grid.error(cell, cause, f"Correct it, {_USE_RANGE}")


def _labelled_rows(grid: Grid, header: Header, values: list[int]) -> Iterator[tuple[Row, dict[str, Label]]]:
    """Give each row of values with its labels. Totals, footnotes and repeated headers are passed over."""
    rows = [row for row in header.body if not is_comment(row)]
    parsed = {
        name: spelling.parse_run(name, (cell_at(r, i).text for r in rows)) for name, i in header.down.items()
    }
    inner = max(header.down, key=header.down.__getitem__)
    above: dict[str, Label] = {}
    texts = [cell.text for cell in header.row]
    for n, row in enumerate(rows):
        cells = {name: cell_at(row, i) for name, i in header.down.items()}
        labels = {name: parsed[name][n] for name in cells}
        # A merged cell, or a pivot table, gives an outer label once for a group of rows.
        labels |= {name: above.get(name) for name in cells if name != inner and not cells[name].text}
        first = next((cell.text for cell in row if cell.text), "")
        if any(is_total(cell.text) for cell in cells.values()) or [cell.text for cell in row] == texts:
            continue
        if unread := [name for name, label in labels.items() if label is None]:
            has_values = any(cell_at(row, i).is_value for i in values)
            is_failed_lookup = cells[unread[0]].is_error or cells[unread[0]].text == "#N/A"
            if not is_total(first) and (has_values or is_failed_lookup or _is_run_together(row)):
                raise _bad_label(grid, cells[unread[0]], unread[0])
            continue
        if any(cell_at(row, i).text for i in values) or len(row) > 1:
            _check_width(grid, header, row, values)
        above = {name: label for name, label in labels.items() if label is not None}
        yield row, above


def _is_run_together(row: Row) -> bool:
    """Tell whether this is a row of numbers with other separators than the rest, and not a footnote."""
    return bool(re.fullmatch(r"[\d.]+([\s;,|]+[\d.]+)+", " ".join(cell.text for cell in row).strip()))


def _check_width(grid: Grid, header: Header, row: Row, values: list[int]) -> None:
    first = min(*values, *header.down.values()) if header.across else min(header.down.values())
    for i, cell in enumerate(row[first:], first):
        if not cell_at(header.row, i).text and cell.is_value and i not in header.down.values():
            remedy = f"Look for a stray separator, as in 1,234 without quotes. Head the column, {_USE_RANGE}"
            raise grid.error(cell, f"the value {cell.text} has no header above it", remedy)
    # Without a separator for each cell there is no telling which of them is the missing one.
    width = max(values) + 1 if grid.delimiter != " " else len(header.row)
    if grid.delimiter and len(row) < width and (header.across or grid.delimiter == " "):
        cause = f"the row has {len(row)} cells where the header has {width}"
        raise grid.error(row[-1], cause, "Give every cell, with NA where there is no value.")


def _with_numeric_labels(keys: list[Key]) -> list[Key]:
    """Convert text labels that are all numbers, such as area codes or lengths, to numbers."""
    columns: list[Sequence[Label]] = list(zip(*keys, strict=True))
    for i, column in enumerate(columns):
        if isinstance(column[0], str):
            texts = [spelling.half_width(str(label)) for label in column]
            if all(re.fullmatch(r"-?(0|[1-9]\d{0,14})(\.\d+)?", text) for text in texts):
                kind = float if any("." in text for text in texts) else int
                columns[i] = [kind(text) for text in texts]
    return list(zip(*columns, strict=True))
