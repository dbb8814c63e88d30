"""Schedules: scenarios that state the catch, F or β year by year, and perhaps fleet by fleet."""

from collections.abc import Iterator, Mapping
from typing import Annotated, NamedTuple, Self

from pydantic import Field, model_validator

from yearclass.data.spec.base import NonNegative, Settings
from yearclass.data.spec.years import Year

_Multiple = Annotated[float, Field(ge=0, le=100)]
_Rate = Annotated[float, Field(ge=0, le=20)]
_CONTROLS = ("catch", "f", "f_ratio", "current_ratio", "beta")


class Control(NamedTuple):
    """How one year is fished: a key of `ScheduledFishing`, and its value in that year."""

    key: str
    value: float


class ScheduledFishing(Settings):
    """The fishing of a schedule. Each key takes values by year, or one value for all other years."""

    catch: NonNegative | dict[int, NonNegative] | None = Field(
        None, description="The catch: values by year, as in `{ 2023 = 50000 }`, or one for all other years."
    )
    f: _Rate | dict[int, _Rate] | None = Field(
        None, description="Fbar, or the rate of fishing of a model without ages: by year, or one value."
    )
    f_ratio: _Multiple | dict[int, _Multiple] | None = Field(
        None, description="F as a multiple of the target F: by year, or one value."
    )
    current_ratio: _Multiple | dict[int, _Multiple] | None = Field(
        None, description="F as a multiple of the current F: by year, or one value."
    )
    beta: _Multiple | dict[int, _Multiple] | None = Field(
        None, description="The β of the Japanese rule: by year, or one value."
    )

    @property
    def by_year(self) -> dict[int, Control]:
        """The controls of the years that are named."""
        return {
            year: Control(key, value)
            for key in _CONTROLS
            if isinstance(values := getattr(self, key), dict)
            for year, value in values.items()
        }

    @property
    def in_other_years(self) -> Control | None:
        """The control that is given as one value, if there is one."""
        return next(
            (Control(key, x) for key in _CONTROLS if isinstance(x := getattr(self, key), float)), None
        )

    @property
    def is_empty(self) -> bool:
        """Whether it says nothing about any year."""
        return not (self.by_year or self.in_other_years)

    @model_validator(mode="after")
    def _check_one_control_a_year(self) -> Self:
        given = {key: getattr(self, key) for key in _CONTROLS}
        if len(single := [key for key, values in given.items() if isinstance(values, float)]) > 1:
            raise ValueError(
                f"{' and '.join(single)} each claim every year; give all but one of them by year"
            )
        for year in self.by_year:
            if len(keys := [key for key, x in given.items() if isinstance(x, dict) and year in x]) > 1:
                raise ValueError(f"{year} has both {' and '.join(keys)}; give each year one of them")
        return self


class Schedule(ScheduledFishing):
    """A scenario that states the fishing by year. The advised rule applies in all other years."""

    until: Year | None = Field(
        None,
        description="The last year of the schedule, after which the advised rule applies. By default a "
        "single value holds to the end of the projection.",
    )

    @property
    def by_fleet(self) -> Mapping[str, ScheduledFishing]:
        """The fishing of those fleets that have their own."""
        return {}

    @property
    def last_year(self) -> int | None:
        """The last year that the schedule names, or None if it names none."""
        named = (year for fishing in (self, *self.by_fleet.values()) for year in fishing.by_year)
        return max(named, default=None) if self.until is None else self.until

    def control(self, year: int, fleet: str | None = None) -> Control | None:
        """Return what is scheduled in a year for the whole fishery, or for one fleet in particular."""
        fishing = self if fleet is None else self.by_fleet.get(fleet)
        if fishing is None or (self.until is not None and year > self.until):
            return None
        return fishing.by_year.get(year, fishing.in_other_years)

    def faults(self, advice_year: int, last_year: int) -> Iterator[tuple[str, str, str]]:
        """Yield the key, the cause and the remedy of whatever does not fit a projection of these years."""
        parts = {"": self, **{f".fleets.{fleet}": fishing for fleet, fishing in self.by_fleet.items()}}
        for place, fishing in parts.items():
            if fishing.is_empty and (place or not self.by_fleet):
                yield place, "it schedules no fishing", f"Give one of {', '.join(_CONTROLS)}."
        years = [
            (f"{place}.{key}", year)
            for place, fishing in parts.items()
            for year, (key, _) in fishing.by_year.items()
        ]
        for place, year in years if self.until is None else [(".until", self.until), *years]:
            if year < advice_year:
                remedy = f"Choose from {advice_year}-{last_year}. The catch before then is interim_catch."
                yield place, f"{year} is before the advice year {advice_year}", remedy
            if year > last_year:
                remedy = f"Choose from {advice_year}-{last_year}, or raise management.years."
                yield place, f"{year} is after the projection ends in {last_year}", remedy
            if self.until is not None and year > self.until:
                yield (
                    place,
                    f"{year} is after the schedule ends in {self.until}",
                    "Remove it, or change until.",
                )
        for year in range(advice_year, last_year + 1):
            total = self.control(year)
            if total and total.key == "catch" and any(self.control(year, fleet) for fleet in self.by_fleet):
                cause = f"{year} has both a catch for all fleets and a fleet's own fishing"
                yield ".catch", cause, "Give each fleet's catch in that year."


class ScheduleWithFleets(Schedule):
    """A scenario that states the fishing by year, for the whole fishery or for single fleets."""

    fleets: dict[str, ScheduledFishing] = Field(
        default_factory=dict,
        description="The fishing of single fleets, by name. Every other fleet keeps its usual share of the F "
        "that the whole fishery would have had.",
    )

    @property
    def by_fleet(self) -> Mapping[str, ScheduledFishing]:
        return self.fleets
