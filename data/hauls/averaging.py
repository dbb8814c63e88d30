"""The conditions at which a catch rate is predicted for each year, and their weights in the index."""

import math
from dataclasses import dataclass

import numpy as np

from yearclass.data.errors import InputError
from yearclass.data.hauls.reading import Hauls, evaluated, is_missing, open_records, positions
from yearclass.data.notes import NoteCode
from yearclass.data.readers import labels
from yearclass.data.readers.columns import Columns
from yearclass.data.source import Source
from yearclass.data.spec.base import Table

_WEIGHT_NAMES = ("size", "weight", "area_km2", "cell_area", "面積", "重み", "area")
# Beyond this many combinations of cells and levels in a year, a balanced sample of them is taken.
_COMBINATIONS = 5000
_MAX_ROWS = 3_000_000
# Without a grid, a field is averaged over the occupied squares of a lattice with this many along a side.
_LATTICE = 40


@dataclass(frozen=True)
class Averaging:
    """A row for each prediction, in the order of the years."""

    year: np.ndarray
    # These sum to 1 within each year.
    weight: np.ndarray
    columns: dict[str, np.ndarray]
    covariates: dict[str, np.ndarray]
    positions: dict[str, np.ndarray]
    # For the report: the grid's number of cells, its column of weights, the factors whose levels count
    # equally, whether their combinations were sampled, and the value at which each other covariate is held.
    cells: int
    weighted_by: str | None
    equal_factors: list[str]
    is_sampled: bool
    held: dict[str, float]


def read_averaging(source: Source, table: Table | None, weights: str | None, hauls: Hauls) -> Averaging:
    """Cross the years with the grid's cells and with the levels of each factor that the grid lacks."""
    formula, grid = hauls.formula, None
    if table is not None:
        grid = open_records(source, table, [*formula.predictors, *([weights] if weights else _WEIGHT_NAMES)])
        cells = _grid_columns(source, grid, hauls)
        weights = weights or _weight_column(grid, hauls)
        size = _sizes(grid, weights)
        coordinates = positions(grid, [tuple(hauls.positions)])
        if weights is None and (unused := _unused_numbers(grid, [*cells, *coordinates])):
            source.note(
                NoteCode.GRID_NOT_WEIGHTED, {"file": grid.grid.file.name, "columns": ", ".join(unused)}
            )
    elif weights is not None:
        raise InputError("the options", "weights", "there is no grid to weight", "Give a grid as well.")
    else:
        cells = coordinates = _occupied_squares(hauls) if formula.terms[-1].kind == "field" else {}
        size = np.ones(len(next(iter(cells.values()), [1])))
    absent = [name for name in formula.predictors[1:] if name not in cells]
    levels = {name: np.unique(hauls.columns[name]) for name in absent if name in hauls.factors}
    held = {name: float(hauls.columns[name].mean()) for name in absent if name not in levels}
    if grid is not None:
        for name, value in held.items():
            values = {"file": grid.grid.file.name, "column": name, "value": value}
            source.note(NoteCode.GRID_LACKS_COVARIATE, values)

    by_year = {name for term in formula.terms if formula.year in term.columns for name in term.columns}
    years, chosen, codes, is_sampled = hauls.years, [], [], False
    for year in years:
        among = np.flatnonzero(cells[formula.year] == year) if formula.year in cells else np.arange(len(size))
        if not size[among].any():
            assert grid is not None
            raise grid.grid.error(None, f"no cell has any weight in {year}", "Give cells for every year.")
        cell, level_codes, is_sampled = _combinations(len(among), levels, by_year)
        if len(cell) * len(years) > _MAX_ROWS:
            cause = f"the index would need more than {_MAX_ROWS:,} predictions"
            raise (grid or hauls.table).grid.error(None, cause, "Use a coarser grid, or fewer interactions.")
        chosen.append(among[cell])
        codes.append(level_codes)
    record, year = np.concatenate(chosen), np.repeat(years, [len(cell) for cell in chosen])
    columns = {name: values[record] for name, values in cells.items()} | {formula.year: year}
    columns |= {name: levels[name][np.concatenate([each[name] for each in codes])] for name in levels}
    columns |= {name: np.full(len(year), value) for name, value in held.items()}
    places = record.tolist() if grid else [0] * len(year)
    covariates = {
        each.name: evaluated(each, columns, grid or hauls.table, places).reshape(len(year), -1)
        for term in formula.terms
        for each in term.expressions
        if not hauls.is_factor(each)
    }
    return Averaging(
        year=year,
        weight=np.concatenate([size[cell] / size[cell].sum() for cell in chosen]),
        columns=columns,
        covariates=covariates,
        positions={name: values[record] for name, values in coordinates.items()},
        cells=len(size) if grid else 0,
        weighted_by=weights,
        equal_factors=list(levels),
        is_sampled=is_sampled,
        held=held,
    )


def _combinations(
    cells: int, levels: dict[str, np.ndarray], by_year: set[str]
) -> tuple[np.ndarray, dict[str, np.ndarray], bool]:
    """Return each combination's cell and levels, and whether the combinations are only a sample.

    The cells and the factors that interact with the year shape the trend, so they are always crossed in full.
    """
    is_small = cells * math.prod(map(len, levels.values())) <= max(_COMBINATIONS, cells)
    crossed = [name for name in levels if is_small or name in by_year]
    sampled = [name for name in levels if name not in crossed]
    shape = [cells, *(len(levels[name]) for name in crossed)]
    if math.prod(shape) > _MAX_ROWS:
        return np.zeros(_MAX_ROWS, int), {}, False
    repeats = math.ceil(_COMBINATIONS / math.prod(shape)) if sampled else 1
    cell, *crossed_codes = np.indices([*shape, repeats]).reshape(len(shape) + 1, -1)[:-1]
    codes = dict(zip(crossed, crossed_codes, strict=True))
    # The sample is a fixed design, and is the same in every year and for every seed.
    rng = np.random.default_rng(0)
    for name in sampled:
        rounds = np.tile(np.arange(len(levels[name])), (math.ceil(len(cell) / len(levels[name])), 1))
        codes[name] = rng.permuted(rounds, axis=1).ravel()[: len(cell)]
    return cell, codes, bool(sampled)


def _occupied_squares(hauls: Hauls) -> dict[str, np.ndarray]:
    """Return one haul's position from each square that has any, which covers the fished area evenly."""
    points = {name: hauls.columns[name] for name in hauls.formula.terms[-1].columns}
    squares = [np.floor((x - x.min()) / np.ptp(x) * _LATTICE) for x in points.values()]
    _, first = np.unique(np.column_stack(squares), axis=0, return_index=True)
    return {name: x[first] for name, x in points.items()}


def _grid_columns(source: Source, grid: Columns, hauls: Hauls) -> dict[str, np.ndarray]:
    """Read the predictors that the grid has, and compare them with those of the hauls."""
    formula, file, cells = hauls.formula, grid.grid.file.name, {}
    needed = formula.terms[-1].columns if formula.terms[-1].kind == "field" else ()
    if formula.predictors[1:] and not any(name in grid for name in formula.predictors[1:]):
        needed = tuple(formula.predictors[1:])
    for name in (name for name in formula.predictors if name in grid or name in needed):
        if name == formula.year:
            cells[name] = grid.years(name)
            if unused := set(cells[name]) - set(hauls.years):
                source.note(NoteCode.YEARS_WITHOUT_HAULS, {"years": labels.spans(unused)})
            continue
        cells[name] = values = grid.levels(name) if name in hauls.factors else grid.numbers(name)
        if (missing := is_missing(values)).any():
            raise grid.error(
                int(missing.argmax()), name, f"the cell has no {name}", "Fill it in, or remove it."
            )
        sampled = hauls.columns[name]
        if name in hauls.factors:
            _check_levels(source, grid, hauls, name, values)
        elif outside := int(((values < sampled.min()) | (values > sampled.max())).sum()):
            limits = {"low": sampled.min(), "high": sampled.max(), "share": outside / len(values)}
            if outside == len(values):
                cause = f"every {name} is outside the hauls' range, {sampled.min():g} to {sampled.max():g}"
                raise grid.error(0, name, cause, "Give both tables in the same unit.")
            source.note(
                NoteCode.GRID_OUTSIDE_RANGE, {"file": file, "column": name, "count": outside, **limits}
            )
    return cells


def _check_levels(source: Source, grid: Columns, hauls: Hauls, name: str, values: np.ndarray) -> None:
    sampled = set(hauls.columns[name])
    if unknown := [i for i, level in enumerate(values) if level not in sampled]:
        remedy = f"Correct it, or remove the row. The hauls have: {', '.join(sorted(sampled)[:30])}."
        raise grid.error(unknown[0], name, f"no haul has {name} '{values[unknown[0]]}'", remedy)
    if omitted := sorted(sampled - set(values)):
        details = {"file": grid.grid.file.name, "column": name, "levels": ", ".join(omitted[:10])}
        source.note(NoteCode.GRID_LACKS_LEVELS, details)


def _weight_column(grid: Columns, hauls: Hauls) -> str | None:
    """Find the column of sizes. One that is named `area` counts only if the hauls have no such column."""
    predictors = {grid.position(name) for name in hauls.formula.predictors if name in grid}
    for name in _WEIGHT_NAMES:
        is_free = name in grid and grid.position(name) not in predictors
        if is_free and (name != "area" or (name not in hauls.table and grid.is_numeric(name))):
            return grid.header[grid.position(name)].text
    return None


def _unused_numbers(grid: Columns, used: list[str]) -> list[str]:
    """List the grid's other columns of numbers, one of which may have been meant for its weights."""
    taken, first = {grid.position(name) for name in used}, grid.rows[0]
    columns = enumerate(zip(grid.header, first, strict=False))
    return [name.text for i, (name, cell) in columns if i not in taken and name.text and cell.is_number]


def _sizes(grid: Columns, name: str | None) -> np.ndarray:
    if name is None:
        return np.ones(len(grid.rows))
    sizes = grid.numbers(name)
    if (bad := ~(sizes >= 0)).any():
        raise grid.error(
            int(bad.argmax()), name, "the weight is missing or negative", "Give the cell's size."
        )
    return sizes
