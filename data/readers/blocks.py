"""Tables one below another on a sheet, each under its title."""

import re
from dataclasses import dataclass, replace

from yearclass.data.errors import suggest
from yearclass.data.readers.grid import Grid, Row
from yearclass.data.readers.header import labels_across
from yearclass.data.readers.labels import age, calendar_year, key, names_label


@dataclass(frozen=True)
class Block:
    # The lines of text above the header, the nearest first.
    titles: list[str]
    rows: list[Row]

    @property
    def heading(self) -> str:
        """The titles and the header's words."""
        return " ".join(_text(row) for row in self.rows[: len(self.titles) + 1])


def has_numbers(row: Row) -> bool:
    return any(cell.is_number for cell in row)


def _text(row: Row) -> str:
    return " ".join(cell.text for cell in row if cell.text and not cell.is_number)[:300]


def _is_title(row: Row) -> bool:
    texts = [cell.text for cell in row if cell.text]
    if len(texts) > 2 or has_numbers(row) or labels_across(row, "age"):
        return False
    # A year whose values are blank is a row of the table, and so is a header that names its labels.
    return not any(names_label(text, "year") or names_label(text, "age") or _is_label(text) for text in texts)


def _is_label(text: str) -> bool:
    return calendar_year(text) is not None or age(text) is not None


def blocks(grid: Grid) -> list[Block]:
    groups: list[list[Row]] = [[]]
    filled = False
    for row in grid.rows:
        if filled and _is_title(row) and not re.search("続き|つづき|continued", _text(row).casefold()):
            groups.append([])
            filled = False
        groups[-1].append(row)
        filled = filled or has_numbers(row)
    found = []
    for rows in (rows for rows in groups if any(map(has_numbers, rows))):
        start = next(i for i, row in enumerate(rows) if not _is_title(row))
        found.append(Block([_text(row) for row in reversed(rows[:start])], rows))
    return found


def under(grid: Grid, title: str) -> Grid:
    """The table with this title."""
    every = blocks(grid)
    matches = [block for block in every if key(title) in map(key, block.titles)]
    if not matches:
        known = [own for block in every for own in block.titles][:30]
        raise grid.error(None, f"no table has the title '{title}'", suggest(title, known))
    if len(matches) > 1:
        raise grid.error(matches[1].rows[0][0], f"two tables have the title '{title}'", "Rename one.")
    return replace(grid, rows=matches[0].rows)
