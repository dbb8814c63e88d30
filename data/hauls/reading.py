"""Read the hauls that a formula needs. What is left out is counted in a warning."""

from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from yearclass.data.errors import InputError
from yearclass.data.hauls.formula import Expression, Formula
from yearclass.data.notes import NoteCode
from yearclass.data.readers import labels
from yearclass.data.readers.columns import Columns
from yearclass.data.source import Source
from yearclass.data.spec.base import Table

# Whole numbers in a column with one of these names are codes, and not quantities.
_CODED = {"month", "quarter", "season", "area", "zone", "region", "stratum", "station", "port", "gear"}
_CODED |= {"vessel", "vesselid", "boat", "ship", "fleet", "skipper"}
_CODED |= {
    "月",
    "四半期",
    "季節",
    "海区",
    "海域",
    "漁区",
    "定点",
    "港",
    "漁法",
    "船",
    "漁船",
    "船名",
    "船番号",
}
LONGITUDES = ("longitude", "lon", "long", "経度")
_POSITIONS = [("x", "y"), ("x_km", "y_km"), *zip(LONGITUDES, ("latitude", "lat", "lat", "緯度"), strict=True)]
_MISSING_CODES = (-9999, -999, -99, 9999, 99999)
# Another column of whole numbers may hold codes if it has no more distinct values than this.
_FEW_VALUES = 12
_ROWS_NAMED = 5


@dataclass(frozen=True)
class Hauls:
    """The hauls as one formula sees them."""

    formula: Formula
    table: Columns
    # The response, and the sum of the offsets, which is 0 if there is none.
    catch: np.ndarray
    log_effort: np.ndarray
    # The predictors by name. A factor other than the year is an array of text.
    columns: dict[str, np.ndarray]
    factors: frozenset[str]
    # The columns of the numeric expressions by name, over (haul, column).
    covariates: dict[str, np.ndarray]
    # The two coordinates by name, if the table has any.
    positions: dict[str, np.ndarray]

    @property
    def year(self) -> np.ndarray:
        """Each haul's year."""
        return self.columns[self.formula.year]

    @property
    def years(self) -> np.ndarray:
        """The years that have hauls."""
        return np.unique(self.year)

    def is_factor(self, expression: Expression) -> bool:
        """Tell whether an expression of the formula is a factor."""
        return expression.name not in self.covariates


def read_hauls(source: Source, table: Table, formulas: Sequence[Formula]) -> list[Hauls]:
    """Read the hauls for each formula. All get the same hauls, so that their fits can be compared."""
    names = list(dict.fromkeys(name for formula in formulas for name in _all_columns(formula)))
    records = open_records(source, table, names)
    years = {formula.year for formula in formulas}
    factors = [_factors(records, formula) for formula in formulas]
    readings = [
        {
            name: records.years(name)
            if name in years
            else records.levels(name)
            if name in coded
            else records.numbers(name)
            for name in _all_columns(formula)
        }
        for formula, coded in zip(formulas, factors, strict=True)
    ]
    if cell := next((c for c in records.cells(formulas[0].year) if labels.is_early_date(c.text)), None):
        source.note(NoteCode.DATES_AS_YEARS, {"file": records.grid.file.name, "date": cell.text})
    kept = _usable(source, records, formulas, readings)
    return [
        _hauls(source, records.keeping(kept), formula, {name: x[kept] for name, x in reading.items()}, coded)
        for formula, reading, coded in zip(formulas, readings, factors, strict=True)
    ]


def open_records(source: Source, table: Table, names: Sequence[str]) -> Columns:
    """Open a table of records that should have these columns."""
    for key in ("column", "scale", "fleet"):
        if getattr(table, key) is not None:
            raise source.error(table, "", f"`{key}` does not apply to this table", f"Remove `{key}`.")
    records = Columns.find(source.grid(table), table, names)
    if records.passed_over:
        source.note(NoteCode.TOTALS_LEFT_OUT, _rows(records, [row[0].row for row in records.passed_over]))
    return records


def _rows(records: Columns, numbers: Sequence[int]) -> dict[str, object]:
    """Give a warning's values for these rows of a file, of which only the first few are named."""
    named = ", ".join(map(str, numbers[:_ROWS_NAMED])) + ", ..." * (len(numbers) > _ROWS_NAMED)
    return {"file": records.grid.file.name, "count": len(numbers), "rows": named}


def _all_columns(formula: Formula) -> list[str]:
    others = [name for expression in (formula.response, *formula.offsets) for name in expression.columns]
    return list(dict.fromkeys([*formula.predictors, *others]))


def _factors(records: Columns, formula: Formula) -> frozenset[str]:
    """Decide which columns are factors. One that is used in arithmetic anywhere is a number."""
    declared, bare = {formula.year}, set[str]()
    numeric = {name for each in (formula.response, *formula.offsets) for name in each.columns}
    for term in formula.terms:
        for expression in term.expressions:
            if term.kind == "random" or expression.is_declared_factor:
                declared.update(expression.columns)
            else:
                (numeric if expression.function or term.kind == "field" else bare).update(expression.columns)
    if both := sorted(declared & numeric):
        cause = f"the formula takes '{both[0]}' both as a factor and as a number"
        raise records.grid.error(None, cause, "Copy the column under another name for one of the two.")

    def holds_codes(name: str) -> bool:
        if not records.is_numeric(name):
            return True
        is_named_so = labels.without_brackets(name) in _CODED
        return is_named_so and not any({".", ","} & set(level or "") for level in set(records.levels(name)))

    return frozenset(declared | {name for name in sorted(bare - numeric - declared) if holds_codes(name)})


def is_missing(values: np.ndarray) -> np.ndarray:
    """Mark the missing values of a column of numbers or of levels."""
    return np.equal(values, np.array(None)) if values.dtype == object else np.isnan(values)


def _usable(
    source: Source, records: Columns, formulas: Sequence[Formula], readings: list[dict[str, np.ndarray]]
) -> np.ndarray:
    """Mark the hauls that have every value and some effort, and warn of the others."""
    numbers = np.array([row[0].row for row in records.rows])
    kept = np.ones(len(numbers), bool)
    for name, values in {name: x for reading in readings for name, x in reading.items()}.items():
        if (missing := is_missing(values)).all():
            raise records.error(
                0, name, f"the column '{name}' has no values", "Fill it in, or do not use it."
            )
        if missing.any():
            source.note(NoteCode.HAULS_INCOMPLETE, _rows(records, numbers[missing]) | {"column": name})
            kept &= ~missing
    for formula, reading in zip(formulas, readings, strict=True):
        # A zero in an offset, or under the response's fraction bar, is a haul without effort.
        for expression in (*formula.offsets, formula.response):
            *_, value = expression.stages(reading)
            for name in expression.columns[expression is formula.response :]:
                if (idle := kept & (reading[name] == 0) & ~np.isfinite(value)).any():
                    source.note(NoteCode.ZERO_EFFORT, _rows(records, numbers[idle]) | {"column": name})
                    kept &= ~idle
    year = readings[0][formulas[0].year]
    if lost := set(year) - set(year[kept]):
        source.note(NoteCode.YEARS_WITHOUT_HAULS, {"years": labels.spans(lost)})
    if len(set(year[kept])) < 2:
        cause = "an index needs usable hauls in at least two years"
        raise records.grid.error(None, cause, "Check the years, the blank cells and the effort.")
    return kept


def evaluated(
    expression: Expression, columns: Mapping[str, np.ndarray], table: Columns, records: Sequence[int] | range
) -> np.ndarray:
    """Evaluate an expression, or name the first cell where it is undefined. `records` finds each row."""
    try:
        for value in expression.stages(columns):
            if not np.isfinite(value).all():
                first = int(np.argwhere(~np.isfinite(np.atleast_1d(value)))[0][0])
                name = next((name for name in expression.columns if name in table), None)
                at = ", ".join(f"{name} is {columns[name][first]:g}" for name in expression.columns)
                cause, remedy = (
                    f"{expression.name} is undefined where {at}",
                    "Correct the value or the formula.",
                )
                if name is None:
                    raise table.grid.error(None, cause, remedy)
                raise table.error(records[first], name, cause, remedy)
    except InputError:
        raise
    except (ValueError, TypeError, ArithmeticError) as error:
        remedy = "Check the formula. A spline needs more distinct values than its df, as in s(x, df=4)."
        raise table.grid.error(None, f"{expression.name} cannot be calculated: {error}", remedy) from None
    return value


def _hauls(
    source: Source, table: Columns, formula: Formula, reading: dict[str, np.ndarray], factors: frozenset[str]
) -> Hauls:
    records = range(len(table.rows))
    catch = evaluated(formula.response, reading, table, records)
    if (catch < 0).any():
        cause, remedy = (
            f"{formula.response.name} is negative",
            "Correct it, or leave it blank if it is unknown.",
        )
        raise table.error(int(catch.argmin()), formula.response.columns[0], cause, remedy)
    log_effort = sum((evaluated(each, reading, table, records) for each in formula.offsets), 0 * catch)
    covariates = {}
    for expression in (each for term in formula.terms for each in term.expressions):
        name = expression.columns[0]
        if name not in factors:
            covariates[expression.name] = evaluated(expression, reading, table, records).reshape(
                len(catch), -1
            )
            if not np.ptp(covariates[expression.name], axis=0).all():
                raise table.error(0, name, f"{expression.name} is the same in every haul", "Remove the term.")
            distinct = np.unique(reading[name])
            if not expression.function and 2 < len(distinct) <= _FEW_VALUES and not (distinct % 1).any():
                source.note(NoteCode.CODES_AS_NUMBERS, {"column": name})
    for name in sorted(factors - {formula.year}):
        spellings: dict[str, str] = {}
        for level in sorted(set(reading[name])):
            if (first := spellings.setdefault(labels.normalised(level).rstrip(".。"), level)) != level:
                source.note(NoteCode.SIMILAR_LEVELS, {"column": name, "first": first, "second": level})
                break
    for name in (name for name in reading if name not in factors):
        for code in set(_MISSING_CODES) & {reading[name].min(), reading[name].max()}:
            source.note(
                NoteCode.MISSING_VALUE_CODE, {"table": f"{table.grid.file.name}, {name}", "value": code}
            )
    pairs = [formula.terms[-1].columns] if formula.terms[-1].kind == "field" else _POSITIONS
    columns = {name: reading[name] for name in formula.predictors}
    return Hauls(formula, table, catch, log_effort, columns, factors, covariates, positions(table, pairs))


def positions(table: Columns, pairs: Iterable[Sequence[str]]) -> dict[str, np.ndarray]:
    """Read the first of these pairs of coordinates that a table has. They serve only for the maps."""
    for pair in pairs:
        if len(pair) == 2 and all(name in table for name in pair):
            with suppress(InputError):
                coordinates = {name: table.numbers(name) for name in pair}
                if all(np.isfinite(x).any() and np.nanmax(x) > np.nanmin(x) for x in coordinates.values()):
                    return coordinates
    return {}


def check_family(hauls: Hauls, family: str) -> None:
    """Refuse catches that the family cannot have."""
    name, catch = hauls.formula.response.columns[0], hauls.catch
    if len(np.unique(catch[catch > 0])) < 2 - (family == "negative_binomial"):
        cause = "the catches are all zero or all alike"
        raise hauls.table.error(0, name, cause, "Check that the response is the right column.")
    if family in ("lognormal", "gamma") and not catch.all():
        cause = f"{(catch == 0).sum():,} catches are zero, which the family {family} does not allow"
        raise hauls.table.error(int(catch.argmin()), name, cause, f"Use the family delta_{family}.")
    if family == "negative_binomial" and (catch % 1).any():
        remedy = "Give numbers of fish, with effort as an offset, or use the family delta_gamma."
        raise hauls.table.error(int((catch % 1 > 0).argmax()), name, "the catch is not a count", remedy)
