"""frasyr's result file: one CSV of blocks, each under a heading that begins with `#`."""

from dataclasses import dataclass, replace
from itertools import pairwise

from yearclass.data.readers.grid import Cell, Grid, Row


@dataclass(frozen=True)
class FrasyrBlock:
    """The rows from one heading to the next. Rows above the first heading have an empty heading."""

    # In lower case, without the `#`.
    heading: str
    first_cell: Cell
    grid: Grid

    def is_headed(self, *headings: str) -> bool:
        """Tell whether it has one of these headings. As in frasyr, spaces do not count."""
        return self.heading.replace(" ", "") in [heading.replace(" ", "") for heading in headings]


def frasyr_blocks(grid: Grid) -> list[FrasyrBlock]:
    """Split a file into its blocks."""
    starts = [i for i, row in enumerate(grid.rows) if i == 0 or _is_heading(row)]
    blocks = []
    for start, end in pairwise([*starts, len(grid.rows)]):
        first, has_heading = grid.rows[start], _is_heading(grid.rows[start])
        heading = " ".join(" ".join(cell.text for cell in first).lstrip("#").lower().split())
        rows = grid.rows[start + has_heading : end]
        blocks.append(FrasyrBlock(heading if has_heading else "", first[0], replace(grid, rows=rows)))
    return blocks


def frasyr_block(grid: Grid, *headings: str) -> FrasyrBlock | None:
    """Find the block with one of these headings. It is refused if it is empty or stands twice."""
    matches = [block for block in frasyr_blocks(grid) if block.is_headed(*headings)]
    if len(matches) > 1:
        remedy = "Give the CSV that frasyr's out.vpa wrote for one VPA."
        raise grid.error(matches[1].first_cell, f"the heading '# {headings[0]}' stands twice", remedy)
    if matches and not matches[0].grid.rows:
        raise grid.error(matches[0].first_cell, "no table follows this heading", "Write the file again.")
    return matches[0] if matches else None


def _is_heading(row: Row) -> bool:
    return row[0].text.startswith("#") and not row[0].is_error
