"""Read a specification whose years follow its data, so that it needs no edit when a year is added."""

from collections.abc import Callable, Mapping
from typing import NamedTuple

import xarray as xr

from yearclass.data.errors import SPECIFICATION
from yearclass.data.notes import Note
from yearclass.data.outdated import INTERIM_CATCH, outdated_settings, unused_interim_years
from yearclass.data.source import Source
from yearclass.data.spec.base import DATA_YEARS, DataYears, KeyPath, Spec
from yearclass.data.spec.loading import validate
from yearclass.data.spec.years import AnchorYears, relative_years, value_at, with_values
from yearclass.data.table_years import TableYears

# An open-ended span in these tables also covers the years that have an index but no catch yet.
_TO_LAST_INDEX = ("recruitment", "fleets")


class ResolvedInputs[SpecT: Spec](NamedTuple):
    """A specification with numbers for all its years, and the data that it describes."""

    spec: SpecT
    data: xr.Dataset
    # The keys whose years were relative, as they were written.
    relative_years: dict[KeyPath, object]
    # The warnings about settings that the data have outgrown.
    notes: list[Note]


def read_dated[SpecT: Spec](
    kind: type[SpecT], raw: Mapping[str, object], source: Source, read: Callable[[SpecT, Source], xr.Dataset]
) -> ResolvedInputs[SpecT]:
    """Validate a specification and read its data with `read`, resolving relative years on the way.

    The data cannot be read until the years are known. So the years are first taken from the tables, and the
    data are read a second time in the rare case that they turn out to have other years.
    """
    written = {key.path: key.written for key in relative_years(kind, raw)}
    tables, spec = TableYears(source), _without_relative_years(kind, raw)
    unused: list[int] = []
    if not written and not isinstance(value_at(spec, INTERIM_CATCH), dict):
        data = read(spec, source)
    else:
        # Where a table cannot be understood, reading the data raises the error that says why.
        whole = _expected_years(spec, tables) or spec.data_years(read(spec, source))
        raw = _with_table_spans(kind, raw, whole, tables)
        expected = _expected_years(_without_relative_years(kind, raw), tables) or whole
        spec, unused = _dated(kind, raw, expected)
        data = read(spec, source)
        if (actual := spec.data_years(data)) != expected:
            first_spec, (spec, unused) = spec, _dated(kind, raw, actual)
            data = data if spec == first_spec else read(spec, Source(source.folder, source.frames))
    return ResolvedInputs(spec, data, written, outdated_settings(spec, data, tables, written, unused))


def with_years_resolved(kind: type[Spec], raw: Mapping[str, object], years: DataYears) -> dict[str, object]:
    """Return a specification's keys, or some of them, with relative years counted from the data's."""
    resolved = {}
    for key in relative_years(kind, raw):
        open_end = years.last if key.path[0] in _TO_LAST_INDEX else years.last_catch
        resolved[key.path] = key.resolved(AnchorYears(years.first, years.last_catch, open_end))
    return with_values(raw, resolved)


def _without_relative_years[SpecT: Spec](kind: type[SpecT], raw: Mapping[str, object]) -> SpecT:
    removed = dict.fromkeys(key.path for key in relative_years(kind, raw))
    return validate(kind, with_values(raw, removed), SPECIFICATION)


def _expected_years(spec: Spec, tables: TableYears) -> DataYears | None:
    """Return the years that the data will have, going by the tables, or None if these do not tell."""
    span = value_at(spec, DATA_YEARS)
    if not (caught := tables.above_zero(spec.catch_tables(), span)):
        return None
    observed = tables.above_zero(spec.tables_by_span()[DATA_YEARS], span)
    return DataYears(caught[0], caught[-1], observed[-1])


def _with_table_spans(
    kind: type[Spec], raw: Mapping[str, object], whole: DataYears, tables: TableYears
) -> Mapping[str, object]:
    """Resolve the spans that choose years from tables. An index's span counts from its own years."""
    # `data.years` comes first, since it limits the others.
    for key in sorted(relative_years(kind, raw), key=lambda key: key.path != DATA_YEARS):
        spec = _without_relative_years(kind, raw)
        if key.path in (by_span := spec.tables_by_span()):
            years = tables.given(by_span[key.path], value_at(spec, DATA_YEARS)) or [whole.first, whole.last]
            last = whole.last_catch if key.path == DATA_YEARS else years[-1]
            raw = with_values(raw, {key.path: key.resolved(AnchorYears(years[0], last, years[-1]))})
    return raw


def _dated[SpecT: Spec](
    kind: type[SpecT], raw: Mapping[str, object], years: DataYears
) -> tuple[SpecT, list[int]]:
    """Resolve the relative years. Also return the years whose interim catches were dropped as outdated."""
    raw = with_years_resolved(kind, raw, years)
    spec = validate(kind, raw, SPECIFICATION)
    if unused := unused_interim_years(spec, years):
        kept = {year: catch for year, catch in value_at(spec, INTERIM_CATCH).items() if year not in unused}
        spec = validate(kind, with_values(raw, {INTERIM_CATCH: kept or None}), SPECIFICATION)
    return spec, unused
