"""Lowestoft (ICES) files: one quantity by year and age, or surveys with effort and timing."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from yearclass.data import limits
from yearclass.data.errors import suggest
from yearclass.data.notes import Note, NoteCode
from yearclass.data.readers.entries import Key, LabelledValues, read_numbers
from yearclass.data.readers.grid import Cell, Grid, Row, from_values
from yearclass.data.readers.labels import calendar_year, half_width, normalised
from yearclass.data.readers.numbers import is_missing, is_number
from yearclass.data.readers.sam_attributes import read_attributes, weight_matrix
from yearclass.data.spec.base import Table

# The labels of the values under each format code. Code 3 is one number, given to every age.
_FORMATS = {1: ("year", "age"), 2: ("age",), 3: ("age",), 5: ("year",)}
_MISSING_VALUE_CODES = (-1, -9, -99, -999, -9999)


@dataclass(frozen=True)
class LowestoftSurvey:
    """One survey of a survey file, which the format calls a fleet."""

    name: str
    # These are the years, the sex and effort codes with the timing, the ages, and then one for each year.
    lines: list[Row]
    # The R code of each of SAM's attributes that follows the survey's name.
    attributes: dict[str, str]


@dataclass(frozen=True)
class LowestoftFile:
    """The lines of a file from its codes on. Only a survey file has `fleets`."""

    title: str
    grid: Grid
    fleets: list[LowestoftSurvey]
    # The R code of each of SAM's attributes, in a file without surveys.
    attributes: dict[str, str]

    @property
    def content_code(self) -> str:
        """The code for what the file holds, such as 2 for catch numbers."""
        return self.grid.rows[0][-1].text


def recognise(file: Path, text: str) -> LowestoftFile | None:
    """Split a file that begins as a Lowestoft one does: a title, codes, perhaps a name, and two years."""
    lines = text.split("\n")
    head = _split_lines(lines[:60])
    for i, (number, codes) in enumerate(head[:4]):
        if number == 1 or not all(re.fullmatch(r"\d{1,3}", code) for code in _leading_values(codes) or [""]):
            continue
        after = [_leading_values(fields) for _, fields in head[i + 1 : i + 4]]
        if len(after) == 3 and (
            _is_survey(_leading_values(codes), after) or _is_matrix(_leading_values(codes), after)
        ):
            grid = Grid(file, from_values(file, _split_lines(lines)[i:]), " ")
            fleets = _find_surveys(grid, lines) if _is_survey(_leading_values(codes), after) else []
            title = " ".join(lines[: number - 1]).strip()
            return LowestoftFile(title, grid, fleets, {} if fleets else read_attributes(lines))
    return None


def _split_lines(lines: list[str]) -> list[tuple[int, list[str]]]:
    """Give the line number and the fields of each line that is not a comment.

    As in SAM, a survey's name may begin with #. Such a line is told from a comment by its place: between a
    line of values and the years, timing and ages of a survey that has no other name.
    """
    split = [(number, fields) for number, line in enumerate(lines, 1) if (fields := _fields(line))]
    names = []
    for (above, previous), (below, years), (_, timing), (_, ages) in zip(
        *(split[i:] for i in range(4)), strict=False
    ):
        comments = [n for n in range(above + 1, below) if re.match(r"\s*#(?!')", lines[n - 1])]
        follows_values = len(_leading_values(previous)) >= min(len(previous), 2)
        if (
            comments
            and follows_values
            and _is_years(years)
            and _are_codes(timing[:2])
            and _are_codes(ages[:2])
        ):
            names.append((comments[-1], [lines[comments[-1] - 1].strip()]))
    return sorted(split + names)


def _are_codes(fields: list[str]) -> bool:
    return len(fields) == 2 and all(re.fullmatch(r"-?\d{1,3}", field) for field in fields)


def _is_years(fields: list[str]) -> bool:
    return len(fields) >= 2 and all(calendar_year(field) for field in fields[:2])


def _is_survey(codes: list[str], after: list[list[str]]) -> bool:
    return len(codes) == 1 and not _is_years(after[0]) and _is_years(after[1]) and len(after[2]) >= 2


def _is_matrix(codes: list[str], after: list[list[str]]) -> bool:
    return len(codes) <= 3 and _is_years(after[0]) and len(after[1]) >= 1 and not calendar_year(after[1][0])


def _fields(line: str) -> list[str]:
    line = half_width(line).partition("#")[0].replace('"', "").strip(" \t,;")
    # Commas separate values only where nothing else does: 0,25 0,31 has decimal commas.
    if re.search(r"[\s;]", line):
        return re.split(r",?[\s;]+", line)
    return line.split(",") if line else []


def _leading_values(fields: Sequence[str]) -> list[str]:
    """Keep the values before any remark at the end of a line."""
    ends = (i for i, field in enumerate(fields) if not is_number(field) and not is_missing(field))
    return list(fields[: next(ends, len(fields))])


def _values(row: Row) -> Row:
    return row[: len(_leading_values([cell.text for cell in row]))]


def _find_surveys(grid: Grid, lines: list[str]) -> list[LowestoftSurvey]:
    """Split a survey file. A survey starts at a line that is no row of values and has two years below it."""
    rows = grid.rows[1:]
    starts = [
        i
        for i, row in enumerate(rows[:-1])
        if _is_years([cell.text for cell in rows[i + 1]]) and (i == 0 or len(_values(row)) < min(len(row), 2))
    ]
    surveys: list[LowestoftSurvey] = []
    for start, end in zip(starts, [*starts[1:], len(rows)], strict=True):
        name = " ".join(lines[rows[start][0].row - 1].split()).strip(' ,;"')
        n_namesakes = sum(re.sub(r" \(\d+\)$", "", survey.name) == name for survey in surveys)
        attributes = read_attributes(
            lines[rows[start][0].row : rows[end][0].row if end < len(rows) else None]
        )
        surveys.append(
            LowestoftSurvey(
                f"{name} ({n_namesakes + 1})" if n_namesakes else name, rows[start + 1 : end], attributes
            )
        )
    return surveys


def read_lowestoft(file: LowestoftFile, table: Table) -> LabelledValues:
    """Read the file's table, or the survey that `table` names."""
    if not file.fleets:
        return _with_attributes(
            replace(_read_matrix(file.grid, table), headings=[file.title]), file.attributes, table.file
        )
    names = [survey.name for survey in file.fleets]
    wanted = table.fleet or table.column
    if wanted is None and len(names) > 1:
        remedy = f'Name one beside the file, as in `fleet = "{names[0]}"`.'
        raise file.grid.error(None, f"the file holds several surveys: {', '.join(names)}", remedy)
    matches = [survey for survey in file.fleets if survey.name == wanted] or [
        survey for survey in file.fleets if wanted is None or normalised(survey.name) == normalised(wanted)
    ]
    if not matches:
        raise file.grid.error(None, f"no survey '{wanted}'", suggest(str(wanted), names))
    survey = matches[0]
    return _with_attributes(
        _read_survey(file.grid, survey, table), survey.attributes, f"{table.file}, {survey.name}"
    )


def _with_attributes(entries: LabelledValues, attributes: dict[str, str], name: str) -> LabelledValues:
    """Add the weights of the observations, and warn of SAM's other attributes."""
    for attribute, code in attributes.items():
        n_rows = len({labels[0] for labels in entries.values})
        shape = (n_rows, len(entries.values) // n_rows)
        if attribute == "weight" and (weights := weight_matrix(code, shape)) is not None:
            entries.likelihood_weights = dict(zip(entries.values, weights.ravel().tolist(), strict=True))
        else:
            entries.notes.append(
                Note(NoteCode.SAM_ATTRIBUTE_NOT_USED, {"table": name, "attribute": attribute})
            )
    return entries


def _span(grid: Grid, row: Row, what: str, limit: int) -> range:
    texts = [cell.text for cell in row[:2]]
    if len(texts) < 2 or not all(re.fullmatch(r"-?\d{1,9}(\.0*)?", text) for text in texts):
        raise grid.error(
            row[0], f"expected the first and last {what}", "Give two whole numbers on this line."
        )
    first, last = (int(float(text)) for text in texts)
    if what == "age" and min(first, last) < 0:
        return range(0)
    if first > last or last - (first if what == "year" else 0) >= limit:
        remedy = f"Give the first {what} and then the last, within the limit of {limit:,} {what}s."
        raise grid.error(row[0], f"{what}s cannot run from {first} to {last}", remedy)
    return range(first, last + 1)


def _read_matrix(grid: Grid, table: Table) -> LabelledValues:
    years = _span(grid, grid.rows[1], "year", limits.MAX_YEARS)
    ages = _span(grid, grid.rows[2], "age", limits.MAX_AGES)
    marker = grid.rows[3][0]
    code = int(marker.text) if re.fullmatch(r"\d", marker.text) else 0
    if code not in _FORMATS or (code != 5 and not ages):
        remedy = "Use 1 (years by ages), 2 (one row of ages), 3 (one number) or 5 (one number a year)."
        raise grid.error(marker, f"format code '{marker.text}' does not fit a Lowestoft file", remedy)
    entries = LabelledValues(grid, _FORMATS[code])
    width = len(ages) if code in (1, 2) else 1
    rows = _rows_of_values(entries, grid.rows[3:], years if code in (1, 5) else range(1), width)
    cells = [cell for row in rows for cell in row] * (len(ages) if code == 3 else 1)
    keys: list[Key] = [(label,) for label in (years if code == 5 else ages)]
    if code == 1:
        keys = [(year, age) for year in years for age in ages]
    for labels, cell, value in zip(keys, cells, read_numbers(grid, cells, table.decimal, cells), strict=True):
        entries.add(labels, math.nan if value in _MISSING_VALUE_CODES else value, cell)
    return entries


def _rows_of_values(entries: LabelledValues, lines: list[Row], years: range, width: int) -> list[Row]:
    """Give a row of `width` cells for each year. `lines[0]` is the last line of the header."""
    grid, rows = entries.grid, lines[1:]
    while rows and not _values(rows[-1]) and not any(cell.is_number for cell in rows[-1][1:2]):
        rows = rows[:-1]
    cells = [cell for row in rows for cell in _values(row)]
    if len(rows) != len(years) and len(cells) == len(years) * width:
        # Fortran reads on over line ends, so old files wrap their long rows.
        return [cells[i : i + width] for i in range(0, len(cells), width)]
    if len(rows) != len(years):
        cause = f"the header promises {len(years)} rows of values, but {len(rows)} follow"
        raise grid.error(lines[0][0], cause, "Correct the header's years or format code, or the rows.")
    if all(len(row) > width and row[0].text == str(year) for row, year in zip(rows, years, strict=True)):
        rows = [row[1:] for row in rows]
    for row in rows:
        if len(row) < width:
            cause = f"the row has {len(row)} values where the header's ages need {width}"
            raise grid.error(row[-1], cause, "Give every value, with NA where there is none.")
    _warn_of_surplus(entries, [_values(row)[width:] for row in rows], years)
    return [row[:width] for row in rows]


def _warn_of_surplus(entries: LabelledValues, surplus: list[Row], years: range) -> None:
    extra = [
        cell
        for row, year in zip(surplus, years, strict=True)
        for cell in row
        if cell.text != str(year) and re.search("[1-9]", cell.text)
    ]
    if extra:
        file, row = entries.grid.file.name, extra[0].row
        entries.notes.append(Note(NoteCode.VALUES_BEYOND_LAST_AGE, {"file": file, "row": row}))


def _read_survey(grid: Grid, survey: LowestoftSurvey, table: Table) -> LabelledValues:
    """Read the values per unit of effort. Negative values, and years without effort, are missing."""
    if len(survey.lines) < 4:
        remedy = "Give its years, its timing, its ages, and a row for each year."
        raise grid.error(survey.lines[-1][0], f"survey '{survey.name}' is cut short", remedy)
    years = _span(grid, survey.lines[0], "year", limits.MAX_YEARS)
    ages = _span(grid, survey.lines[2], "age", limits.MAX_AGES)
    entries = LabelledValues(grid, ("year", "age") if ages else ("year",))
    entries.timing = _timing(grid, _values(survey.lines[1]))
    width = 1 + max(len(ages), 1)
    rows = _rows_of_values(entries, survey.lines[2:], years, width)
    cells: list[Cell] = [cell for row in rows for cell in row]
    values = read_numbers(grid, cells, table.decimal, cells)
    efforts = values[::width]
    if efforts == list(years):
        efforts = [1.0] * len(years)
    for t, (year, effort) in enumerate(zip(years, efforts, strict=True)):
        for a in range(1, width):
            value = values[t * width + a]
            rate = value / effort if effort > 0 and value >= 0 else math.nan
            entries.add((year, ages[a - 1]) if ages else (year,), rate, rows[t][a])
    return entries


def _timing(grid: Grid, row: Row) -> float | None:
    """Give the middle of the survey, or None if the file has no start and end within the year."""
    shares = read_numbers(grid, row[2:4], None, row[2:4])
    return sum(shares) / 2 if len(shares) == 2 and all(0 <= share <= 1 for share in shares) else None
