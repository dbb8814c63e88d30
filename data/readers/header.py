"""Find a table's header among its title rows, and tell a long table from a wide one."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from itertools import pairwise
from statistics import median

from yearclass.data.readers import labels as spelling
from yearclass.data.readers.grid import Cell, Row
from yearclass.data.readers.labels import PARSERS, Label


@dataclass(frozen=True)
class Header:
    """The header of a table, the rows below it, and where its labels are."""

    row: Row
    body: list[Row]
    # The position of each label that runs down the page.
    down: dict[str, int]
    # The label that runs across the page, if any, and its value at each position.
    across: str | None = None
    run: dict[int, Label] = field(default_factory=dict)
    # The two parts of each name that is written over two rows.
    parts: dict[int, tuple[str, ...]] = field(default_factory=dict)

    @property
    def others(self) -> list[int]:
        """The positions of the columns that have a name and hold no label."""
        taken = {*self.down.values(), *self.run}
        return [i for i, cell in enumerate(self.row) if i not in taken and _is_name(cell.text)]


def cell_at(row: Row, position: int) -> Cell:
    """Give the cell at a position, which is blank if the row ends before it."""
    if position < len(row):
        return row[position]
    return Cell("", row[-1].row, row[-1].column + position - len(row) + 1)


def is_comment(row: Row) -> bool:
    """Tell whether a row begins with #. A spreadsheet's errors do so too, and are no comments."""
    return row[0].text.startswith("#") and not row[0].is_error and row[0].text != "#N/A"


def _is_name(text: str) -> bool:
    # pandas calls the column of row numbers "Unnamed: 0".
    return bool(text) and not text.startswith("Unnamed: ")


def subject_cells(row: Row) -> list[Cell]:
    """List the cells of a row of text that say more than a table's number or a unit."""
    aside = rf"{spelling.TABLE_NUMBER}|[(\[〔].*[)\]〕]|(単位|units?\b).*"
    return [
        cell
        for cell in row
        if cell.text and not re.fullmatch(aside, spelling.half_width(cell.text).casefold())
    ]


def find_header(rows: list[Row], labels: Sequence[str], by_name: bool = True) -> Header | None:
    """Find the row that lays out these labels. With `by_name`, a text label's values may head columns."""
    candidates = _candidate_rows(rows)
    # The row nearest the numbers goes first, so that a title is never taken for the header.
    for layout in (
        _labelled_long_layout,
        _wide_layout,
        _long_layout,
        _unnamed_layout,
        *([_names_across_layout] if by_name else []),
    ):
        for i in reversed(candidates):
            if header := layout(_aligned(rows[i], rows[i + 1 :]), rows[i + 1 :], labels):
                upper = rows[i - 1] if i else []
                return (
                    _with_upper_totals(header, upper)
                    if header.across in PARSERS
                    else _join_two_rows(header, upper)
                )
    return None


def _join_two_rows(header: Header, upper: Row) -> Header:
    """Join names that are written over two rows, such as CPUE over CV, as `CPUE (CV)`."""
    lower, body, labels = header.row, header.body, header.down.values()
    if header.across:
        return header
    if (
        len(body) > 1
        and not any(c.is_value for c in body[0])
        and not any(cell_at(body[0], i).text for i in labels)
    ):
        if is_comment(body[0]):
            return header
        upper, lower, body = lower, body[0], body[1:]
    elif not upper or is_comment(upper) or upper[0].row + 1 != lower[0].row:
        return header
    elif not any(lower[i].anchor for i in labels):
        names = [cell for cell in subject_cells(upper) if cell.column > max(lower[i].column for i in labels)]
        if len(names) < 2 or any(cell.is_value for cell in upper):
            return header
    row, parts, group = [], {}, ""
    for i in range(max(len(upper), len(lower))):
        over, name = cell_at(upper, i), cell_at(lower, i)
        group = "" if i in labels else over.text or (group if name.text else "")
        parts[i] = tuple(dict.fromkeys(filter(None, [group, name.text])))
        if len(parts[i]) == 2:
            name = name._replace(text=f"{group} ({spelling.half_width(name.text).strip('()')})", number=None)
        row.append(name if name.text else over)
    return replace(header, row=row, body=body, parts=parts)


def _with_upper_totals(header: Header, upper: Row) -> Header:
    """Name the column of totals, which in a header of two rows is named in the upper one only."""
    cells = [cell_at(header.row, i) for i in range(max(len(header.row), len(upper)))]
    totals = {i for i, cell in enumerate(upper) if spelling.is_total(cell.text) and not cells[i].text}
    return (
        replace(header, row=[upper[i] if i in totals else cell for i, cell in enumerate(cells)])
        if totals
        else header
    )


def header_names(rows: list[Row]) -> list[str]:
    """List the words above the numbers, and each label that heads a column or runs across the page."""
    above = [rows[i] for i in _candidate_rows(rows)]
    labels = [
        name for name in PARSERS for row in above if _label_positions(row, [name]) or labels_across(row, name)
    ]
    words = [cell.text for row in above if not any(cell.is_value for cell in row) for cell in row]
    return list(dict.fromkeys([*labels, *filter(_is_name, words)]))


def _candidate_rows(rows: list[Row]) -> range:
    """Give the rows that may be the header: those down to the first that is full of numbers."""
    counts = [0 if is_comment(row) else sum(cell.is_value for cell in row) for row in rows[:200]]
    usual = median([count for count in counts if count] or [1])
    first = next((i for i, count in enumerate(counts) if count >= max(usual / 2, min(usual, 2))), len(counts))
    return range(min(first + 1, len(rows) - 1))


def _aligned(row: Row, body: list[Row]) -> Row:
    """Shift a header that is one cell short, as R writes it over row names."""
    if not row[0].text or any(len(other) != len(row) + 1 or not other[-1].text for other in body):
        return row
    numbered = all(other[0].text == str(i) for i, other in enumerate(body, 1))
    labelled = spelling.calendar_year(row[0].text) is not None or spelling.age(row[0].text) is not None
    return [Cell("", row[0].row, 0), *row] if numbered or labelled else row


def _label_positions(row: Row, labels: Sequence[str]) -> dict[str, int]:
    positions = {}
    for label in labels:
        matches = [i for i, cell in enumerate(row) if spelling.names_label(cell.text, label)]
        if matches:
            # Of 和暦 and 西暦, or of year and 年度, the plain name is the one meant.
            positions[label] = min(
                matches, key=lambda i: spelling.normalised(row[i].text) != spelling.normalised(label)
            )
    return positions


def labels_across(row: Row, label: str) -> dict[int, Label]:
    """Give the years, ages or months of a header by position, or nothing if the row is no such header."""
    parsed = spelling.parse_run(label, [cell.text for cell in row])
    run = {i: value for i, value in enumerate(parsed) if isinstance(value, int)}
    if len(run) < 2:
        return {}
    corner, *rest = run.values()
    # A number in the corner is no label. An age followed by catches that look like years is not this case.
    if (
        label == "year"
        and len(rest) > 2
        and not 1600 <= corner <= 2500
        and all(abs(b - a) == 1 for a, b in pairwise(rest))
    ):
        del run[min(run)]
    values = list(run.values())
    if label == "year":
        is_header = all(1600 <= value <= 2500 for value in values)
    else:
        is_header = not any(cell.is_value and not is_multiplier(cell) for cell in row[: min(run)])
    # Values can look like labels too, but they do not count up in ones.
    # Tables side by side repeat a whole run of them.
    repeats = sum(b - a == 1 for a, b in pairwise(values)) >= len(values) / 2
    steps = [b - a for a, b in pairwise(sorted(set(values) if repeats else values))]
    return dict(run) if is_header and 0 < median(steps) <= (5 if label == "year" else 1) else {}


def is_multiplier(corner: Cell) -> bool:
    """Tell whether a number in the corner of a table is a unit, such as 1,000."""
    return bool(re.fullmatch(r"1(,?000)+|10{4,}|1e\+?0?[3-9]", spelling.half_width(corner.text).casefold()))


def _holds_labels(body: list[Row], position: int, label: str) -> bool:
    texts = [cell_at(row, position).text for row in body[:200] if any(cell.is_value for cell in row)]
    texts = [text for text in texts if text and not spelling.is_total(text)]
    parsed = [value for value in spelling.parse_run(label, texts) if value is not None]
    if label == "year":
        parsed = [value for value in parsed if 1600 <= int(value) <= 2500]
    return 2 * len(parsed) > len(texts)


def _wide_layout(row: Row, body: list[Row], labels: Sequence[str]) -> Header | None:
    """Try years, ages or months across the page, with any other label down it."""
    for across in (label for label in labels if label in PARSERS):
        if not (run := labels_across(row, across)):
            continue
        # Lengths of 10, 11 and 12 across the page look like months or ages, although those have a column.
        if "length" in labels and _label_positions(row, [across]) and not _label_positions(row, ["length"]):
            continue
        rest = [label for label in labels if label != across]
        down = _label_positions(row, rest)
        unnamed = [label for label in rest if label not in down]
        if len(unnamed) == 1:
            # The corner may say anything: frasyr's says "Year" above the ages.
            free = [
                i for i in range(min(run)) if i not in down.values() and _holds_labels(body, i, unnamed[0])
            ]
            corners = [
                i for i, cell in enumerate(row) if i > min(run) and "\\" in spelling.half_width(cell.text)
            ]
            free = free or [i for i in corners if _holds_labels(body, i, unnamed[0])]
            down |= {unnamed[0]: free[-1]} if free else {}
        if len(down) == len(rest):
            return Header(row, body, down, across, run)
    return None


def _long_layout(row: Row, body: list[Row], labels: Sequence[str]) -> Header | None:
    """Try a named column for each label."""
    header = Header(row, body, _label_positions(row, labels))
    return header if len(header.down) == len(labels) and header.others else None


def _labelled_long_layout(row: Row, body: list[Row], labels: Sequence[str]) -> Header | None:
    """Try a long layout with labels right under their names.

    This goes first, because a first row of values such as 0, 1, 2 may look like a header of ages.
    """
    header = _long_layout(row, body, labels)
    if header is None and list(labels) == ["age"] and len(body) > 1:
        first_age, second_age = (spelling.age(other[0].text) for other in body[:2])
        return (
            _unnamed_layout(row, body, labels)
            if first_age is not None and second_age == first_age + 1
            else None
        )
    if header is None or labels_across(row, "year"):
        return None
    parsers = {**PARSERS, "year": spelling.calendar_year}
    first = {label: cell_at(body[0], i).text for label, i in header.down.items()}
    return (
        header if all(text and parsers.get(k, str)(text) is not None for k, text in first.items()) else None
    )


def _unnamed_layout(row: Row, body: list[Row], labels: Sequence[str]) -> Header | None:
    """Try years or ages down the first column, under a header that does not name them."""
    if len(labels) != 1 or labels[0] not in ("year", "age") or not _holds_labels(body, 0, labels[0]):
        return None
    corner = row[0].text
    if PARSERS[labels[0]](corner) is not None or len(row) < max(2, len(body[0]) - 1):
        return None
    if labels[0] == "age" and (_label_positions(row[1:], ["year"]) or (corner and len(row) > 2)):
        return None
    header = Header(row, body, {labels[0]: 0})
    return header if header.others else None


def _names_across_layout(row: Row, body: list[Row], labels: Sequence[str]) -> Header | None:
    """Try a column for each area or grade."""
    down = _label_positions(row, labels)
    unnamed = [label for label in labels if label not in down]
    if len(unnamed) != 1 or unnamed[0] in PARSERS or not down:
        return None
    others = [i for i in Header(row, body, down).others if not spelling.is_total(row[i].text)]
    if len(others) < 2 or not any(cell_at(other, others[0]).is_value for other in body):
        return None
    return Header(row, body, down, unnamed[0], {i: row[i].text for i in others})
