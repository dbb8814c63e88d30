"""The summary of a run that the terminal prints. The report has the rest."""

from unicodedata import east_asian_width

from yearclass.reports.language import tr

# A command prints at most 12 lines, of which the last two may name the files that it wrote.
MOST_LINES = 10
# Further warnings are printed only while the summary fits those lines in a terminal this wide.
_COLUMNS = 120


def with_warnings(lines: list[str], warnings: list[str]) -> list[str]:
    """Add the gravest of the ranked `warnings` to a summary, and as many more as there is room for."""
    for count in range(len(warnings), 0, -1):
        printed = [tr("Warning: {warning}", warning=warning) for warning in warnings[:count]]
        if count < len(warnings):
            printed.append(tr("Further warnings in the report: {count}.", count=len(warnings) - count))
        if count == 1 or sum(map(_rows, [*lines, *printed])) <= MOST_LINES:
            return [*lines, *printed]
    return lines


def _rows(line: str) -> int:
    """The number of rows that a line takes when the terminal wraps it."""
    columns = sum(2 if east_asian_width(character) in "WF" else 1 for character in line)
    return -(-columns // _COLUMNS)
