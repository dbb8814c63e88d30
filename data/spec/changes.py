"""Compare the specifications of two assessments of one stock.

Some keys change only because the data have grown: a span gains a year, a file has a new name, the interim
catch is that of another year. They are told apart from the settings that were changed on purpose.
"""

import json
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property

import pandas as pd

from yearclass.data.errors import SPECIFICATION
from yearclass.data.spec.base import DataYears, KeyPath, Spec
from yearclass.data.spec.loading import validate
from yearclass.data.spec.years import value_at, with_values

COLUMNS = ["step", "key", "previous", "new"]
# The keys that change no number.
_WORDING = ("name", "description", "lang", "sources", "questions", "simulated")
# The tables that concern the future alone, so that a change in them needs no refit.
_FUTURE = ("management", "forecast")
# The keys of those tables that belong to one year's advice, as do any whose values are by year.
_OF_THE_ADVICE_YEAR = ("years", "advice_year", "risk_year", "interim_catch", "schedules")
# The tables that have no bearing on how the files are read.
_NOT_READ = (*_FUTURE, "sampler", "priors", "recruitment", "mortality", "errors")


def differing_keys(first: Spec, second: Spec) -> list[KeyPath]:
    """List the keys whose values differ, except for wording and the places of tables in files."""
    before, after = _settings(first), _settings(second)
    return [
        path
        for path in before | after
        if before.get(path) != after.get(path)
        and path[0] not in _WORDING
        and not (_is_table(before.get(path)) and _is_table(after.get(path)))
    ]


def changes_fit(path: KeyPath, method: str) -> bool:
    """Tell whether a key bears on one method's estimates. The sampler only changes Monte Carlo error."""
    return path[0] not in (*_FUTURE, "sampler") and (path[0], method) != ("vpa", "bayes")


@dataclass(frozen=True, eq=False)
class SpecChanges:
    """The differences between a stock's previous specification and its new one."""

    previous: Spec
    new: Spec
    previous_years: DataYears
    new_years: DataYears

    @cached_property
    def carried_forward(self) -> Spec:
        """The previous settings, with the years and files that they would have for the new data."""
        return self._validated(self._carried_values)

    def for_reading(self) -> Spec | None:
        """Return the specification that reads the new files as the previous settings would.

        It is None if the new specification does so already.
        """
        keys = [path for path in differing_keys(self.carried_forward, self.new) if path[0] not in _NOT_READ]
        if not keys:
            return None
        # The files are in the new units, and so are any weights that the specification itself gives.
        in_new_units = [path for path in keys if path[0] == "units"]
        if self.previous.units.weight != self.new.units.weight:
            in_new_units += [path for path in keys if path[-1].endswith("weight") and self._is_shared(path)]
        return self._validated(self._carried_values | {path: self._after.get(path) for path in in_new_units})

    def changed_variables(self) -> list[str]:
        """Name the variables of the data set that a changed key of the table `data` sets directly."""
        names = [path[1] for path in differing_keys(self.previous, self.new) if path[0] == "data"]
        return names + ["catch_weight"] * ("stock_weight" in names)

    def table(self) -> pd.DataFrame:
        """List every changed key, with the step of the advice bridge that holds its effect."""
        rows = [
            (
                "new_data" if self._follows_data(path) else "settings",
                ".".join(path),
                *(_as_text(settings.get(path)) for settings in (self._before, self._after)),
            )
            for path in differing_keys(self.previous, self.new)
        ]
        return pd.DataFrame(rows, columns=COLUMNS).sort_values("step", kind="stable", ignore_index=True)

    @cached_property
    def _before(self) -> dict[KeyPath, object]:
        return _settings(self.previous)

    @cached_property
    def _after(self) -> dict[KeyPath, object]:
        return _settings(self.new)

    @cached_property
    def _years_added(self) -> int:
        previous, new = self.previous_years, self.new_years
        return max(new.last_catch - previous.last_catch, new.last - previous.last, 0)

    @cached_property
    def _carried_values(self) -> dict[KeyPath, object]:
        values = {}
        for path in self._before | self._after:
            before, after = self._before.get(path), self._after.get(path)
            if before == after or path[0] in _WORDING:
                continue
            if self._follows_data(path):
                values[path] = self._in_previous_unit(after) if path[-1] == "interim_catch" else after
            elif before is not None and _holds_years(path):
                values[path] = self._extended(before)
        return values

    def _is_shared(self, path: KeyPath) -> bool:
        """Whether both specifications have the table that holds this key."""
        return all(value_at(spec, path[:-1]) is not None for spec in (self.previous, self.new))

    def _follows_data(self, path: KeyPath) -> bool:
        """Whether a key has changed only because the data have."""
        before, after = self._before.get(path), self._after.get(path)
        if not self._is_shared(path):
            return False
        if _is_table(before) and _is_table(after):
            return True
        if path[0] in _FUTURE and self._years_added:
            is_dated = len(path) == 2 and path[1] in _OF_THE_ADVICE_YEAR
            if is_dated or _is_by_year(before) or _is_by_year(after):
                return True
        # An index may have been a year behind the catches, so its span may gain a year more than they do.
        chooses_data = path in self.previous.tables_by_span()
        if chooses_data and isinstance(before, list) and isinstance(after, list) and before[0] == after[0]:
            return _moved_on(before, after, self._years_added + 1)
        return _holds_years(path) and _moved_on(before, after, self._years_added)

    def _extended(self, spans: object) -> object:
        """Extend each span that reached the end of the previous data by the years that have been added."""
        if not isinstance(spans, list):
            return spans
        if not spans or isinstance(spans[0], list):
            return [self._extended(span) for span in spans]
        start, end = spans
        if end == self.previous_years.last_catch:
            return [start, self.new_years.last_catch]
        return [start, max(end, self.new_years.last)] if end == self.previous_years.last else spans

    def _in_previous_unit(self, catch: object) -> object:
        if isinstance(catch, Mapping):
            return {year: self._in_previous_unit(value) for year, value in catch.items()}
        ratio = self.new.units.tonnes / self.previous.units.tonnes
        return catch * ratio if isinstance(catch, int | float) else catch

    def _validated(self, values: Mapping[KeyPath, object]) -> Spec:
        raw = self.previous.model_dump(mode="json", exclude_none=True)
        return validate(type(self.previous), with_values(raw, values), SPECIFICATION)


def _settings(spec: Spec) -> dict[KeyPath, object]:
    """Every key's value. A prior, a table's place, values by year and the schedules each count as one."""

    def flattened(table: Mapping[str, object], path: KeyPath) -> Iterator[tuple[KeyPath, object]]:
        for key, value in table.items():
            is_whole = _is_table(value) or _is_by_year(value) or _has_text(value, "distribution")
            is_whole = is_whole or ((*path, key) == ("management", "schedules") and bool(value))
            if isinstance(value, Mapping) and not is_whole:
                yield from flattened(value, (*path, key))
            else:
                yield (*path, key), value

    return dict(flattened(spec.model_dump(mode="json", exclude_none=True), ()))


def _has_text(value: object, key: str) -> bool:
    return isinstance(value, Mapping) and isinstance(value.get(key), str)


def _is_table(value: object) -> bool:
    return _has_text(value, "file")


def _is_by_year(value: object) -> bool:
    return isinstance(value, Mapping) and bool(value) and all(str(key).isdigit() for key in value)


def _holds_years(path: KeyPath) -> bool:
    return path[-1].endswith(("years", "catch_scaling")) or path[:2] == ("recruitment", "regimes")


def _moved_on(before: object, after: object, years: int) -> bool:
    """Whether two spans, or lists of spans, differ only in that some ends are up to so many years later."""
    if not (isinstance(before, list) and isinstance(after, list) and len(before) == len(after)):
        return False
    return all(
        0 <= new - old <= years if isinstance(old, int) else _moved_on(old, new, years)
        for old, new in zip(before, after, strict=True)
    )


def _as_text(value: object) -> str:
    return "" if value is None else json.dumps(value, ensure_ascii=False)
