"""Warnings about a specification: its open questions, and the settings that its data have outgrown."""

from collections.abc import Collection, Iterator, Mapping, Sequence

import xarray as xr
from pydantic import BaseModel

from yearclass.data.notes import Note, NoteCode
from yearclass.data.readers.labels import spans
from yearclass.data.spec.advice import ProjectionCalendar
from yearclass.data.spec.base import DATA_YEARS, DataYears, KeyPath, Spec, Table
from yearclass.data.spec.years import value_at
from yearclass.data.table_years import TableYears

INTERIM_CATCH = ("management", "interim_catch")
_ADVICE_YEAR, _REGIMES = ("management", "advice_year"), ("recruitment", "regimes")
# A span that ended longer ago than this is taken to have been ended on purpose.
_RECENT_YEARS = 5
# These spans normally end with the last catch. One that ends up to this many years earlier was probably not
# updated, and gets a warning.
_FOLLOWING_SPANS: dict[KeyPath, int] = {
    ("management", "current_years"): _RECENT_YEARS,
    **{
        ("management", *method, key): years
        for method in ((), ("bayes",), ("vpa",))
        for key, years in (
            ("biology_years", _RECENT_YEARS),
            ("selectivity_years", _RECENT_YEARS),
            ("residual_years", 2),
        )
    },
    ("management", "vpa", "recruitment", "years"): 2,
    ("forecast", "scored_years"): 2,
    ("errors", "catch_scaling"): 1,
    _REGIMES: 2,
}
# Numbers that belong to one year without naming it, each with that year's distance from the last catch.
_UNDATED_VALUES = {INTERIM_CATCH: 1, ("vpa", "terminal_f"): 0, ("vpa", "last_recruitment"): 0}
# A stock-recruit curve cannot be estimated from this many years or fewer.
_SHORT_REGIME = 5


def outdated_settings(
    spec: Spec,
    data: xr.Dataset,
    tables: TableYears,
    relative: Collection[KeyPath],
    unused_interim: Sequence[int],
) -> list[Note]:
    """Return the warnings about a specification. The keys in `relative` follow the data already."""
    years = spec.data_years(data)
    notes = [Note(NoteCode.OPEN_QUESTIONS, {"questions": spec.questions})] if spec.questions else []
    left_out = {path: newer for path, newer in _left_out_by_spans(spec, tables) if path not in relative}
    ends = {path: _last_year(value_at(spec, path)) for path in left_out}
    recent = {
        path: newer for path, newer in left_out.items() if years.last_catch - ends[path] <= _RECENT_YEARS
    }
    ended = {path: newer for path, newer in left_out.items() if path not in recent}
    recent |= {
        (*path, "range"): newer for path, table in _tables(spec) if (newer := tables.beyond_range(table))
    }
    for code, by_key in ((NoteCode.NEWER_DATA_LEFT_OUT, recent), (NoteCode.LATER_YEARS_LEFT_OUT, ended)):
        if by_key:
            notes.append(Note(code, {"years": {".".join(path): spans(by_key[path]) for path in by_key}}))
    notes += (regimes := short_regimes(spec, data))

    for path, suspect_years in _FOLLOWING_SPANS.items():
        if path not in relative and (end := _last_year(value_at(spec, path))):
            last = years.last if path == _REGIMES else years.last_catch
            ends[path] = end
            if 0 < last - end <= suspect_years and not (path == _REGIMES and regimes):
                notes.append(Note(NoteCode.STALE_SPAN, {"key": ".".join(path), "end": end, "last": last}))
    if unused_interim:
        values = {"key": ".".join(INTERIM_CATCH), "years": spans(unused_interim), "last": years.last_catch}
        notes.append(Note(NoteCode.STALE_INTERIM_CATCH, values))
    if _ADVICE_YEAR not in relative and value_at(spec, _ADVICE_YEAR) == years.last_catch + 1:
        notes.append(
            Note(NoteCode.STALE_ADVICE_YEAR, {"key": ".".join(_ADVICE_YEAR), "last": years.last_catch})
        )
    if earlier := [end for end in ends.values() if 0 < years.last_catch - end <= 2]:
        notes += _undated_values(spec, years, max(earlier))
    return notes


def after_changes(notes: Sequence[Note], old: Spec, new: Spec, data: xr.Dataset) -> list[Note]:
    """Return the warnings that still hold once a run's management settings have been changed."""

    def holds(note: Note) -> bool:
        path = tuple(note.values.get("key", "format").split("."))
        return note.code != NoteCode.SHORT_REGIME and value_at(old, path) == value_at(new, path)

    return [*filter(holds, notes), *short_regimes(new, data)]


def unused_interim_years(spec: Spec, years: DataYears) -> list[int]:
    """Return the years of interim catches that were given for data that ended in another year.

    A catch from the advice year on is otherwise a mistake, which is left for the calendar to refuse.
    """
    if not isinstance(catches := value_at(spec, INTERIM_CATCH), dict) or not catches:
        return []
    settings = value_at(spec, ("management",)).model_copy(update={"interim_catch": None})
    last_state = years.last if years.last > years.last_catch else None
    calendar = ProjectionCalendar.of(settings, years.first, years.last_catch, last_state)
    is_for_later_data = settings.advice_year is None and min(catches) >= calendar.advice
    return sorted(year for year in catches if year < calendar.first or is_for_later_data)


def short_regimes(spec: Spec, data: xr.Dataset) -> list[Note]:
    """Warn of a regime of a few years that is projected, or that holds the latest recruits."""
    if not value_at(spec, _REGIMES):
        return []
    regime_of, years = value_at(spec, ("recruitment",)).regime_of, spec.data_years(data)
    management = value_at(spec, ("management",))
    projected = [management.of(method).regime or regime_of(years.last_catch) for method in ("bayes", "vpa")]
    years_of = {
        regime: [year for year in range(years.first, years.last + 1) if regime_of(year) == regime]
        for regime in [*projected, regime_of(years.last)]
    }
    return [
        Note(NoteCode.SHORT_REGIME, {"regime": name, "years": spans(held), "is_projected": is_projected})
        for name, held in years_of.items()
        for is_projected in [management.advice and name in projected]
        if 0 < len(held) <= _SHORT_REGIME
    ]


def _left_out_by_spans(spec: Spec, tables: TableYears) -> Iterator[tuple[KeyPath, list[int]]]:
    """Yield each span that ends before its tables do, with the later years that no other index takes up."""
    by_span = spec.tables_by_span()
    for path, limited in by_span.items():
        if span := value_at(spec, path):
            later = tables.above_zero(limited, None if path == DATA_YEARS else value_at(spec, DATA_YEARS))
            # A survey that was split in two is named twice, with different years.
            sharing = [other for other in by_span if other[0] == "indices" and by_span[other] == limited]
            used = {year for other in sharing for year in tables.above_zero(limited, value_at(spec, other))}
            if newer := [year for year in later if year > span[1] and year not in used]:
                yield path, newer


def _undated_values(spec: Spec, years: DataYears, written_for: int) -> Iterator[Note]:
    """Warn of numbers for one year, in a specification whose spans show that it is older than the data."""
    for path, offset in _UNDATED_VALUES.items():
        if isinstance(value_at(spec, path), float):
            values = {"key": ".".join(path), "year": years.last_catch + offset, "end": written_for}
            yield Note(NoteCode.STALE_VALUE, values | {"meant_for": written_for + offset})


def _last_year(value: object) -> int:
    """Return the last year of a span, or of several, and 0 for any other value."""
    if isinstance(value, Mapping):
        value = tuple(value.values())
    if not isinstance(value, tuple):
        return 0
    return max((item if isinstance(item, int) else _last_year(item) for item in value), default=0)


def _tables(value: object, path: KeyPath = ()) -> Iterator[tuple[KeyPath, Table]]:
    """Yield every table that the settings name, with its key."""
    if isinstance(value, Table):
        yield path, value
    elif isinstance(value, BaseModel | Mapping):
        for key, inner in dict(value).items():
            yield from _tables(inner, (*path, str(key)))
