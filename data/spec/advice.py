"""The keys that every family's `management` table has, and the years that follow from them."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from yearclass.data import limits
from yearclass.data.errors import SPECIFICATION, InputError
from yearclass.data.spec.base import Fraction, NonNegative, Settings, Span

MAX_PROJECTED_YEARS = 300
MAX_SCENARIOS_OF_A_KIND = 50
_RECENT_YEARS = 3
_YEARS_TO_RISK_YEAR = 10
_OF_SUCCESS = "p_above_target"

# One value for all years, or values by year.
ByYear = NonNegative | dict[int, NonNegative]
Amounts = Annotated[tuple[NonNegative, ...], Field(max_length=MAX_SCENARIOS_OF_A_KIND)]
Multiple = Annotated[float, Field(ge=0, le=100)]
Multiples = Annotated[tuple[Multiple, ...], Field(max_length=MAX_SCENARIOS_OF_A_KIND)]
# A key, what is wrong with it, and the remedy.
Fault = tuple[str, str, str]


class ClosedLoop(Settings):
    """How advice is given in practice. None is taken from the run. docs/evaluation.md explains every key."""

    replicates: int = Field(1_000, ge=0, le=limits.MAX_RUNS)
    # Years from the last data to the quota, and from one assessment to the next.
    lag: int | None = Field(None, ge=0, le=10)
    interval: int = Field(1, ge=1, le=10)
    # What the manager's forecast assumes of the fishing since the last data.
    between: Literal["quota", "last_f", "true_f"] = "quota"
    max_f: float | None = Field(None, gt=0, le=20)
    # The shortcut's log error in the stock's size: its stationary SD, and its correlation between years.
    error_sd: float | None = Field(None, ge=0, le=2)
    error_rho: float | None = Field(None, ge=0, lt=1)
    # The catch over the quota: its mean, and its log SD.
    implementation_mean: float = Field(1.0, gt=0, le=10)
    implementation_sd: float = Field(0.0, ge=0, le=2)
    # The most of a quota that may be added to the next, if it was left.
    carry_over: Fraction = 0.0


class AdviceSettings(Settings):
    years: int = Field(30, ge=1, le=MAX_PROJECTED_YEARS)
    # The number of replicates.
    runs: int = Field(10_000, ge=10, le=limits.MAX_RUNS)
    seed: int | None = Field(None, ge=0, le=limits.MAX_SEED)
    advice_year: int | None = None
    interim_catch: ByYear | None = None
    current_years: Span | None = None

    advice_beta: Multiple = 0.8
    betas: Multiples = tuple(tenths / 10 for tenths in range(10, -1, -1))
    f_ratios: Multiples = ()
    catches: Amounts = ()
    min_catch_ratio: Fraction | None = None
    max_catch_ratio: float | None = Field(None, ge=1)
    catch_ratio_years: int | None = Field(None, ge=1)
    rule_points: Literal["own", "median"] = "own"

    risk: Fraction = 0.5
    limit_risk: Fraction | None = None
    risk_year: int | None = None
    closed_loop: ClosedLoop = ClosedLoop()

    # The shares of MSY that the limit and the ban level yield.
    limit_yield: float = Field(0.6, gt=0, lt=1)
    ban_yield: float = Field(0.1, gt=0, lt=1)

    @property
    def every_beta(self) -> list[float]:
        return sorted({*self.betas, self.advice_beta}, reverse=True)

    @model_validator(mode="after")
    def _check_yields(self) -> Self:
        if self.ban_yield >= self.limit_yield:
            raise ValueError("ban_yield must be below limit_yield")
        return self


@dataclass(frozen=True)
class Goal:
    """What a procedure must achieve on one measure of its performance."""

    measure: str
    # The least chance of the target; for any other measure, the most.
    bound: float

    @classmethod
    def at_risk(cls, measure: str, risk: float) -> "Goal":
        return cls(measure, 1 - risk if measure == _OF_SUCCESS else risk)

    def excess(self, values: Mapping[str, float]) -> float:
        """Above 0 where the goal is missed."""
        over = values[self.measure] - self.bound
        return round(-over if self.measure == _OF_SUCCESS else over, 12)


@dataclass(frozen=True)
class Calendar:
    """The last year with a catch, and the years of the projection that follow from it."""

    last_catch: int
    recent: tuple[int, int]
    # The years of current fishing.
    current: tuple[int, int]
    # The first year whose fishing is projected.
    first: int
    advice: int
    risk: int
    last: int

    @classmethod
    def of(
        cls, settings: AdviceSettings, first_year: int, last_catch: int, last_state: int | None = None
    ) -> "Calendar":
        """Refuses years that do not fit the data.

        `last_state` is the last year of a model whose estimates follow an index past the catches.
        """
        last = last_catch + settings.years
        # A stock is assessed in the year after its last catch, for advice on the year after that.
        usual = min(last_catch + 2, last) if last_state is None else max(last_catch + 2, last_state + 1)
        advice = usual if settings.advice_year is None else settings.advice_year
        risk = min(advice + _YEARS_TO_RISK_YEAR, last) if settings.risk_year is None else settings.risk_year
        recent = (max(last_catch - _RECENT_YEARS + 1, first_year), last_catch)
        first = max(last_catch + 1, last_state or last_catch)
        calendar = cls(last_catch, recent, settings.current_years or recent, first, advice, risk, last)
        refuse(calendar._faults(settings))
        refuse(
            span_faults(
                "current_years", settings.current_years, first_year, last_catch, last_state or last_catch
            )
        )
        return calendar

    def interim_catch(self, settings: AdviceSettings, unit: float) -> dict[int, float]:
        """The given catches before the advice year, in tonnes or fish."""
        given = settings.interim_catch
        if not isinstance(given, dict):
            given = {} if given is None else dict.fromkeys(range(self.first, self.advice), given)
        return {year: catch * unit for year, catch in given.items()}

    def _faults(self, settings: AdviceSettings) -> Iterator[Fault]:
        if self.advice < self.first:
            yield "advice_year", "the year is already past", f"Choose from {self.first} or later."
        if self.advice > self.last:
            cause = f"the projection ends in {self.last}, before the advice year {self.advice}"
            yield "years", cause, f"Project at least {self.advice - self.last_catch} years."
        if not self.advice <= self.risk <= self.last:
            yield "risk_year", "the rule is not projected for it", f"Give {self.advice}-{self.last}."
        interim, catch = range(self.first, self.advice), settings.interim_catch
        if set(catch) - set(interim) if isinstance(catch, dict) else catch is not None and not interim:
            cause = f"it needs a year from {self.first} on, and before the advice ({self.advice})"
            yield "interim_catch", cause, "Correct it, or set advice_year."


def span_faults(
    key: str, span: tuple[int, int] | None, first_year: int, last_catch: int, last_year: int
) -> Iterator[Fault]:
    if span and not (first_year <= span[0] <= last_catch and span[1] <= last_year):
        yield key, f"{span[0]}-{span[1]} is not within the data", f"Choose from {first_year}-{last_catch}."


def refuse(faults: Iterable[Fault]) -> None:
    for key, cause, remedy in faults:
        raise InputError(SPECIFICATION, f"management.{key}", cause, remedy)
