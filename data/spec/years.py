"""Years in a specification, which may be written relative to the data, as in `[2010, "last"]`.

Relative years are replaced by numbers before the settings are validated. All other code, and a saved run,
therefore sees numbers alone.
"""

import re
from collections.abc import Iterator, Mapping
from enum import Enum, auto
from typing import Annotated, Any, NamedTuple, get_args, get_origin

from pydantic import BaseModel

from yearclass.data.errors import SPECIFICATION, InputError
from yearclass.data.spec.base import KeyPath, Span
from yearclass.data.spec.loading import tables_under


class _YearMarker(Enum):
    """Marks the keys that accept relative years."""

    SPAN = auto()
    YEAR = auto()


# The first and last year, both included.
Years = Annotated[Span, _YearMarker.SPAN]
Year = Annotated[int, _YearMarker.YEAR]

_ONE_YEAR = re.compile(r"(first|last) *(?:([-+]) *(\d{1,4}))?")
_LAST_YEARS = re.compile(r"last +([1-9]\d{0,3})")


class AnchorYears(NamedTuple):
    """The years from which relative ones are counted."""

    first: int
    last: int
    # The end of a span that runs to "last". It is later than `last` where a survey runs past the catches.
    open_end: int


class RelativeYears(NamedTuple):
    """One key whose years are written relative to the data."""

    path: KeyPath
    written: object
    is_span: bool

    def resolved(self, anchors: AnchorYears) -> object:
        """Return the key's value with numbers for years."""
        return self._spans(self.written, anchors) if self.is_span else self._year(self.written, anchors)

    def _spans(self, written: object, anchors: AnchorYears) -> object:
        """Resolve one span, or each of those in a list or table."""
        if isinstance(written, Mapping):
            return {name: self._spans(spans, anchors) for name, spans in written.items()}
        if isinstance(written, str):
            if not (match := _LAST_YEARS.fullmatch(written.strip())):
                raise self._error(written, "a span of years", '[2010, 2020], [2010, "last"] or "last 3"')
            return [anchors.last - int(match[1]) + 1, anchors.open_end]
        if not isinstance(written, list | tuple):
            return written
        if any(
            isinstance(item, list | tuple) or _LAST_YEARS.fullmatch(str(item).strip()) for item in written
        ):
            return [self._spans(item, anchors) for item in written]
        years = [self._year(item, anchors) for item in written]
        if len(years) != 2 or not (isinstance(years[0], int) and isinstance(years[1], int)):
            return years
        # An open end never crosses the other one, so a regime that lies outside the data is merely empty.
        last = max(anchors.open_end, years[0]) if str(written[1]).strip() == "last" else years[1]
        return [min(years[0], last) if str(written[0]).strip() == "first" else years[0], last]

    def _year(self, written: object, anchors: AnchorYears) -> object:
        if not _has_words(written):
            return written
        if not (match := _ONE_YEAR.fullmatch(str(written).strip())):
            raise self._error(written, "a year", '2020, "first", "last", "last-1" or "last+2"')
        anchor, sign, offset = match.groups()
        return getattr(anchors, anchor) + (int(sign + offset) if offset else 0)

    def _error(self, written: object, expected: str, examples: str) -> InputError:
        cause = f"{written!r:.60} is not {expected}"
        return InputError(SPECIFICATION, ".".join(self.path), cause, f"Write it like {examples}.")


def relative_years(kind: type[BaseModel], raw: object, path: KeyPath = ()) -> Iterator[RelativeYears]:
    """Yield the keys of an unvalidated table of this kind that hold relative years."""
    for key, value in raw.items() if isinstance(raw, Mapping) else ():
        if (field := kind.model_fields.get(key)) is None:
            continue
        if holds := _years_held([*field.metadata, field.annotation]):
            if _has_words(value):
                yield RelativeYears((*path, key), value, holds is _YearMarker.SPAN)
            continue
        is_by_name = get_origin(field.annotation) is dict and isinstance(value, Mapping)
        tables = {(key, name): table for name, table in value.items()} if is_by_name else {(key,): value}
        for inner in set(tables_under(kind, key)):
            for place, table in tables.items():
                yield from relative_years(inner, table, (*path, *place))


def _years_held(annotations: list[object]) -> _YearMarker | None:
    """Return the mark of years that stands anywhere within these annotations, if there is one."""
    for annotation in annotations:
        if (
            holds := annotation
            if isinstance(annotation, _YearMarker)
            else _years_held(list(get_args(annotation)))
        ):
            return holds
    return None


def _has_words(value: object) -> bool:
    if isinstance(value, Mapping | list | tuple):
        return any(map(_has_words, value.values() if isinstance(value, Mapping) else value))
    return isinstance(value, str) and any(map(str.isalpha, value))


def with_values(raw: Mapping[str, Any], values: Mapping[KeyPath, object]) -> dict[str, object]:
    """Return a copy of a specification's tables with these keys replaced. None removes a key."""
    result = dict(raw)
    for (key, *inner), value in values.items():
        if inner:
            result[key] = with_values(result[key], {tuple(inner): value})
        elif value is None:
            result.pop(key, None)
        else:
            result[key] = value
    return result


def value_at(settings: object, path: KeyPath) -> Any:
    """Return the value of a key of validated settings, or None if they have no such key."""
    for key in path:
        settings = settings.get(key) if isinstance(settings, Mapping) else getattr(settings, key, None)
    return settings
