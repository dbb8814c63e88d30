"""The tables on one sheet: one below another or side by side, each with its own titles and footnotes."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise, takewhile

from yearclass.data.errors import suggest
from yearclass.data.readers.grid import CellRange, Grid, Row
from yearclass.data.readers.header import cell_at, find_header, is_comment, labels_across, subject_cells
from yearclass.data.readers.labels import Label, age, calendar_year, is_footnote, names_label, normalised

_CONTINUED = re.compile("続き|つづき|continued|cont'?d", re.IGNORECASE)
# If a sheet has more empty columns than this, they are only spacing and do not separate tables.
_MOST_GAPS = 20


@dataclass(frozen=True)
class Block:
    """One table of a sheet, with the text above it."""

    # The lines of text above the header.
    above: list[Row]
    # The header, the values and the footnotes.
    table: list[Row]
    # Whether it shares its header or its column of labels with another table, so that no range covers it.
    borrows: bool = False

    @property
    def rows(self) -> list[Row]:
        """All its rows."""
        return [*self.above, *self.table]

    @property
    def titles(self) -> list[str]:
        """The lines above the table, nearest first, followed by the top left cells of a wide table."""
        run = _years_or_ages_across(self.table[0])
        corner = _text(self.table[0][: min(run)]) if run else ""
        return [*(_text(row) for row in reversed(self.above)), *filter(None, [corner])]

    @property
    def area(self) -> CellRange:
        """The rectangle that it covers."""
        columns = [cell.column for row in self.rows for cell in row if cell.text]
        return CellRange(self.rows[0][0].row, self.rows[-1][0].row, min(columns), max(columns))

    @property
    def years(self) -> set[Label]:
        """The years that run across or down it."""
        across = labels_across(self.table[0], "year").values()
        return set(across) or {year for row in self.table if (year := calendar_year(_first_text(row)))}


def blocks(grid: Grid) -> list[Block]:
    """Split a sheet into its tables."""
    stacked = [block for strip in _vertical_strips(grid.rows) for block in _split_stacked(strip)]
    return [piece for block in stacked for piece in _split_side_by_side(block)]


def with_title(grid: Grid, candidates: Sequence[Block], title: str) -> Grid:
    """Keep only the table with this title."""
    matches = [block for block in candidates if normalised(title) in map(normalised, block.titles)]
    if not matches:
        known = [text for block in candidates for text in block.titles][:30]
        raise grid.error(None, f"no table has the title '{title}'", suggest(title, known))
    if len(matches) > 1:
        raise grid.error(matches[1].rows[0][0], f"two tables have the title '{title}'", "Rename one.")
    return replace(grid, rows=matches[0].rows)


def has_numbers(row: Row) -> bool:
    """Tell whether a row has a number, or an error in place of one."""
    return any(cell.is_value for cell in row)


def _text(row: Row) -> str:
    return " ".join(cell.text for cell in row if cell.text and not cell.is_value)[:300]


def _first_text(row: Row) -> str:
    return next(cell.text for cell in row if cell.text)


def _years_or_ages_across(row: Row) -> dict[int, Label]:
    return labels_across(row, "year") or labels_across(row, "age")


def _is_label(text: str) -> bool:
    return calendar_year(text) is not None or age(text) is not None


def _is_label_name(text: str) -> bool:
    return names_label(text, "year") or names_label(text, "age")


def _is_header(row: Row, below: Row) -> bool:
    """Tell whether a row is a header. This is stricter than `find_header`, since every row is tried."""
    if _is_label_name(_first_text(row)):
        return True
    if not has_numbers(row) and any(_is_label_name(cell.text) for cell in row):
        return True
    if not (run := _years_or_ages_across(row)):
        return False
    values = [int(value) for value in run.values()]
    counts_up = sum(abs(b - a) == 1 for a, b in pairwise(values)) >= max(len(values) / 2, 2)
    if not any(row[i].is_value for i in run):
        return True
    if values[0] >= 1600:
        return counts_up and all(i in run for i in range(min(run), max(run)) if row[i].is_value)
    return counts_up and any(calendar_year(cell.text) for cell in below[: min(run)])


def _is_title(row: Row, above_header: bool) -> bool:
    texts = [cell.text for cell in row if cell.text]
    if re.fullmatch("表|table", texts[0].casefold()) and len(texts) > 2:
        del texts[1]
    elif has_numbers(row):
        return False
    # A year whose values are blank is a row of the table.
    if any(map(_is_label, texts[:2])) or (not above_header and any(map(_is_label_name, texts))):
        return False
    return above_header or len(subject_cells(row)) <= 2 or is_comment(row) or is_footnote(texts[0])


def _classify_rows(rows: list[Row]) -> list[str]:
    """Class each row as a title, a header or values.

    This works from the bottom up, since a title is known by what follows it.
    """
    kinds = ["values"]
    for row, below in reversed(list(pairwise([*rows, []]))):
        if _is_header(row, below):
            # Of a header in two rows, the upper one may name both the labels and the tables.
            kinds.append(
                "title"
                if kinds[-1] == "header" and _years_or_ages_across(below) and not _years_or_ages_across(row)
                else "header"
            )
        else:
            kinds.append("title" if _is_title(row, kinds[-1] == "header") else "values")
    return kinds[:0:-1]


def _split_stacked(rows: list[Row]) -> list[Block]:
    tables: list[Block] = []
    lines: list[Row] = []
    for row, kind in zip(rows, _classify_rows(rows), strict=True):
        if kind == "title":
            lines.append(row)
            continue
        if not tables:
            tables.append(Block(lines, [row]))
        elif _continues(tables[-1], lines, row, kind):
            tables[-1].table.extend([*lines, row])
        else:
            last, notes = tables[-1], _footnotes(tables[-1], lines)
            last.table.extend(notes)
            lines = lines[len(notes) :]
            if (
                kind == "values"
                and _years_or_ages_across(last.table[0])
                and (len(row) > 2 or _is_label(_first_text(row)))
                and has_numbers(row)
            ):
                # One header serves several titled groups of rows.
                tables.append(Block(lines, [last.table[0], row], borrows=True))
            else:
                tables.append(Block(lines, [row]))
        lines = []
    if tables:
        tables[-1].table.extend(lines)
    return [
        block
        for block in tables
        if any(map(has_numbers, block.table[bool(_years_or_ages_across(block.table[0])) :]))
    ]


def _continues(block: Block, lines: list[Row], row: Row, kind: str) -> bool:
    """Tell whether a row, after these lines of text, is more of the same table."""
    header = block.table[0]
    if not (_years_or_ages_across(header) or any(map(has_numbers, block.table))):
        return True
    if any(_CONTINUED.search(_text(line)) for line in lines):
        return True
    if kind == "header":
        same = _text(row[: min(_years_or_ages_across(row), default=None)]) == _text(
            header[: min(_years_or_ages_across(header), default=None)]
        )
        return not lines and (same or not row[0].text or bool(_CONTINUED.search(_text(row))))
    if not lines:
        return True
    # A remark between two rows does not end the table, unless the labels then begin again.
    is_new = _is_label(_first_text(row)) and _first_text(row) not in map(_first_text, block.table[1:])
    return is_new and len(block.table) > 1 and not _years_or_ages_across(row)


def _footnotes(block: Block, lines: list[Row]) -> list[Row]:
    """Choose those lines between two tables that belong to the upper one."""
    end = block.table[-1][0].row
    touching = [line for i, line in enumerate(lines, 1) if line[0].row == end + i]
    if len(touching) < len(lines):
        return [*touching, *takewhile(lambda line: is_footnote(_text(line)), lines[len(touching) : -1])]
    notes = list(takewhile(lambda line: is_footnote(_text(line)) or not subject_cells(line), lines))
    return notes if len(notes) < len(lines) else [line for line in notes if is_footnote(_text(line))]


def _columns(rows: list[Row], positions: Sequence[int]) -> list[Row]:
    cut = ([cell_at(row, i) for i in positions] for row in rows)
    kept = [row for row in cut if any(cell.text and not cell.anchor for cell in row)]
    for row in kept:
        while not (row[-1].text or row[-1].anchor):
            row.pop()
    return kept


def _stands_alone(rows: list[Row]) -> bool:
    """Tell whether the first table in these rows has both its own labels and values."""
    if not any(sum(cell.is_value for cell in row[1:]) for row in rows):
        return False
    headers = (find_header(rows, labels, by_name=False) for labels in (["year", "age"], ["year"], ["age"]))
    return any(h and (h.down or (min(h.run) and _text(h.body[0][: min(h.run)]))) for h in headers)


def _vertical_strips(rows: list[Row]) -> Iterator[list[Row]]:
    """Split rows at empty columns, wherever both sides are tables by themselves."""
    used = sorted({i for row in rows if has_numbers(row) for i, cell in enumerate(row) if cell.text})
    starts = [b for a, b in pairwise(used) if b > a + 1]
    left, width = 0, max(map(len, rows), default=0)
    for start, end in pairwise([*starts, width] if len(starts) <= _MOST_GAPS else []):
        if _stands_alone(_columns(rows, range(start, end))) and _stands_alone(
            strip := _columns(rows, range(left, start))
        ):
            yield strip
            left = start
    yield _columns(rows, range(left, width)) if left else rows


def _split_side_by_side(block: Block) -> list[Block]:
    """Split tables whose headers share a row. One without labels takes those of the last that had any."""
    if len(strips := list(_vertical_strips(block.rows))) > 1:
        return [part for strip in strips for part in _split_stacked(strip)]
    header, width = block.table[0], max(map(len, block.rows))
    starts, pieces = _table_starts(header), []
    if len(starts) < 2:
        return [block]
    labels: range = range(0)
    for start, end in pairwise([*starts, width]):
        columns = range(start, end)
        first_value = next((i for i in columns if _is_label(cell_at(header, i).text)), start + 1)
        borrowed = labels if first_value == start else range(0)
        labels = labels if borrowed else range(start, first_value)
        table = _columns(block.table, [*borrowed, *columns])
        above = [
            row
            for row in _columns(block.above, columns)
            if not all(_is_label_name(c.text) for c in row if c.text)
        ]
        above = [[cell for cell in row if not _is_label_name(cell.text)] for row in above]
        pieces += [Block(above, table, borrows=block.borrows or bool(borrowed))] if table else []
    return pieces


def _table_starts(header: Row) -> list[int]:
    """Find where each table begins: at a label that has come before, or at the name of a label."""
    texts = [cell.text for cell in header]
    label = next((label for label in ("year", "age") if labels_across(header, label)), None)
    if label is None:
        named = [i for i, text in enumerate(texts) if _is_label_name(text) and text == _first_text(header)]
        return [0, *(b for a, b in pairwise(named) if b > a + 1)]
    run, starts = labels_across(header, label), [0]
    first = min(run)
    for before, i in pairwise(run):
        if run[i] == run[first] or (label == "age" and int(run[i]) < int(run[before]) > int(run[first])):
            corners = [
                j
                for j in range(before + 1, i)
                if (texts[j] and texts[j] in texts[:first]) or _is_label_name(texts[j])
            ]
            starts.append(corners[0] if corners else i)
    return starts
