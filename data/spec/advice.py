"""The keys that every family's `management` table has, and the years that follow from them."""

import re
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from yearclass.data import limits
from yearclass.data.errors import SPECIFICATION, InputError
from yearclass.data.spec.base import Fraction, NonNegative, Settings
from yearclass.data.spec.schedules import Schedule
from yearclass.data.spec.years import Year, Years

MAX_PROJECTED_YEARS = 300
MAX_SCENARIOS_OF_A_KIND = 50
_RECENT_YEARS = 3
_YEARS_TO_RISK_YEAR = 10
# This is the only performance measure for which a higher value is better.
_SUCCESS_MEASURE = "p_above_target"
# A difference of fewer Monte Carlo standard errors than this may be due to chance.
CLEAR_ERRORS = 2
SCHEDULES_DESCRIPTION = (
    "Scenarios that [state the catch, F or β by year](management.md#schedules), by name. Up to 50."
)
# The names of the scenarios that other keys give.
_RESERVED_NAME = re.compile(
    r"f_current|f_random_walk|status_quo|(beta|f|catch|predators|larvae|current|rate|effort)_[\d.]+"
)

# One value for all years, or values by year.
ByYear = NonNegative | dict[int, NonNegative]
Amounts = Annotated[tuple[NonNegative, ...], Field(max_length=MAX_SCENARIOS_OF_A_KIND)]
Multiple = Annotated[float, Field(ge=0, le=100)]
Multiples = Annotated[tuple[Multiple, ...], Field(max_length=MAX_SCENARIOS_OF_A_KIND)]
# A key, what is wrong with it, and the remedy.
Fault = tuple[str, str, str]


class ClosedLoop(Settings):
    """The management cycle: data lag, assessment error and implementation error."""

    replicates: int = Field(
        1_000,
        ge=0,
        le=limits.MAX_RUNS,
        description="How many of the projection's replicates go through the closed loop. 0 leaves the "
        "table empty.",
    )
    lag: int | None = Field(
        None,
        ge=0,
        le=10,
        description="Years from the last data to the quota. By default, the advice year minus the last "
        "year of the estimates.",
    )
    interval: int = Field(
        1, ge=1, le=10, description="Years between assessments. In between, the last one is forecast further."
    )
    between: Literal["quota", "last_f", "true_f"] = Field(
        "quota",
        description="The fishing that the manager's forecast assumes since the last data: the quota, the "
        "last F (as in FLR), or the true F (as in frasyr; no manager knows it).",
    )
    max_f: float | None = Field(
        None,
        gt=0,
        le=20,
        description="The cap on F at the most selected age, or on the rate of a model without ages. By "
        "default it comes from the stock's history.",
    )
    error_sd: float | None = Field(
        None,
        ge=0,
        le=2,
        description="The stationary log SD of the shortcut's assessment error. By default it comes from "
        "the run.",
    )
    error_rho: float | None = Field(
        None,
        ge=0,
        lt=1,
        description="The correlation of that error between years. By default it comes from the run.",
    )
    implementation_mean: float = Field(1.0, gt=0, le=10, description="The mean of the catch over the quota.")
    implementation_sd: float = Field(0.0, ge=0, le=2, description="The log SD of the catch over the quota.")
    carry_over: Fraction = Field(
        0.0, description="The largest share of a quota that is added to the next, if it was not caught."
    )


class AdviceSettings(Settings):
    """The keys of `management` that all model families share."""

    years: int = Field(
        30, ge=1, le=MAX_PROJECTED_YEARS, description="Years projected after the last catch, up to 300."
    )
    runs: int = Field(
        10_000,
        ge=10,
        le=limits.MAX_RUNS,
        description="The number of replicates, or simulated futures. All scenarios share their random "
        "numbers.",
    )
    seed: int | None = Field(
        None,
        ge=0,
        le=limits.MAX_SEED,
        description="The seed of the replicates and of the search for MSY. By default, `sampler.seed`.",
    )
    advice_year: Year | None = Field(
        None,
        description="The first year of the scenarios. By default, the second year after the last catch, "
        "and after the last index.",
    )
    interim_catch: ByYear | None = Field(
        None,
        description="The catch before `advice_year`: one value, or values by year, as in `{ 2022 = 44700 "
        "}`. By default, current fishing goes on.",
    )
    current_years: Years | None = Field(
        None,
        description="The years of current fishing; by default the last three with a catch. With ages, "
        "`f_current` has the %SPR of their mean F.",
    )

    advice_beta: Multiple = Field(0.8, description="The β of the advised catch.")
    betas: Multiples = Field(
        tuple(tenths / 10 for tenths in range(10, -1, -1)),
        description="The βs of the Japanese rule to project, which give scenarios such as `beta_0.8`.",
    )
    f_ratios: Multiples = Field(
        (), description="Constant multiples of the target F, which give scenarios such as `f_0.5`. Up to 50."
    )
    catches: Amounts = Field(
        (), description="Constant catches, which give scenarios such as `catch_50000`. Up to 50."
    )
    schedules: dict[str, Schedule] = Field(
        default_factory=dict, max_length=MAX_SCENARIOS_OF_A_KIND, description=SCHEDULES_DESCRIPTION
    )
    min_catch_ratio: Fraction | None = Field(
        None, description="The lower bound on a catch over the year before's, for β and Python rules."
    )
    max_catch_ratio: float | None = Field(None, ge=1, description="The upper bound on that ratio.")
    catch_ratio_years: int | None = Field(
        None, ge=1, description="For how many years those bounds hold. By default, all."
    )
    rule_points: Literal["own", "median"] = Field(
        "own",
        description="Rules steer by each draw's own reference points, or by their median. Risks always "
        "use the draw's own.",
    )

    risk: Fraction = Field(
        0.5,
        description="The largest β is sought whose probability of a stock at or under the target in "
        "`risk_year` is at most this.",
    )
    limit_risk: Fraction | None = Field(
        None,
        description="That β must also keep the probability of ever being under the limit by then within "
        "this.",
    )
    risk_year: Year | None = Field(
        None, description="The year in which risk is judged. By default, ten years after the advice year."
    )
    closed_loop: ClosedLoop = Field(
        ClosedLoop(),
        description="The risks [with management lag and assessment error](evaluation.md#in-every-run).",
    )

    limit_yield: float = Field(
        0.6,
        gt=0,
        lt=1,
        description="The share of MSY that the stock yields at the limit reference point, in a model that "
        "has an MSY.",
    )
    ban_yield: float = Field(0.1, gt=0, lt=1, description="The share of MSY that it yields at the ban level.")

    @property
    def every_beta(self) -> list[float]:
        """The βs to project, the advised one among them, from the highest down."""
        return sorted({*self.betas, self.advice_beta}, reverse=True)

    @model_validator(mode="after")
    def _check_yields(self) -> Self:
        if self.ban_yield >= self.limit_yield:
            raise ValueError("ban_yield must be below limit_yield")
        return self


@dataclass(frozen=True)
class PerformanceGoal:
    """What a procedure must achieve on one measure of its performance."""

    measure: str
    # A lower bound on the probability of reaching the target, or an upper bound on any other measure.
    bound: float

    @classmethod
    def at_risk(cls, measure: str, risk: float) -> PerformanceGoal:
        """Return the goal of keeping the risk that a measure stands for within `risk`."""
        return cls(measure, 1 - risk if measure == _SUCCESS_MEASURE else risk)

    def excess(self, values: Mapping[str, float]) -> float:
        """Return by how much the goal is missed, which is 0 or less where it is met."""
        over = values[self.measure] - self.bound
        return round(-over if self.measure == _SUCCESS_MEASURE else over, 12)

    def is_clear(self, values: Mapping[str, float], replicates: int) -> bool:
        """Tell whether the goal is met or missed by more than the Monte Carlo error of so many replicates.

        It is if a true probability at the bound would seldom give a share this far from it. The binomial tail
        is used, since a small risk in a few replicates is far from normal. A mean of yearly shares is not a
        whole count, so the tail is calculated as a beta function.
        """
        from scipy.special import betainc, ndtr

        if self.excess({self.measure: 0.0}) <= 0 and self.excess({self.measure: 1.0}) <= 0:
            # No probability could miss this goal.
            return True
        share = values[self.measure]
        share, bound = (share, self.bound) if share > self.bound else (1 - share, 1 - self.bound)
        count = share * replicates
        return bool(count > 0 and betainc(count, replicates - count + 1, bound) < ndtr(-CLEAR_ERRORS))


@dataclass(frozen=True)
class ProjectionCalendar:
    """The last year with a catch, and the years of the projection that follow from it."""

    last_catch: int
    # The last three years with a catch.
    recent: tuple[int, int]
    # The years of current fishing.
    current: tuple[int, int]
    # The first year whose fishing is projected.
    first: int
    advice: int
    risk: int
    last: int
    # The catch of the year `first` in tonnes, where the data have its total.
    first_catch: float | None = None

    @classmethod
    def of(
        cls, settings: AdviceSettings, first_year: int, last_catch: int, last_state: int | None = None
    ) -> ProjectionCalendar:
        """Work out the years of a projection, and refuse settings that do not fit the data.

        `last_state` is the last estimated year of a model whose indices run past the catches.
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
        """Return the given or reported catch of each year before the advice year, in tonnes or fish."""
        given = settings.interim_catch
        if not isinstance(given, dict):
            given = {} if given is None else dict.fromkeys(range(self.first, self.advice), given)
        reported = {} if self.first_catch is None else {self.first: self.first_catch}
        return reported | {year: catch * unit for year, catch in given.items()}

    def check_schedules(self, settings: AdviceSettings) -> None:
        """Refuse schedules that do not fit these years.

        `of` leaves this out, since forecasts and bridges move the years but project no schedule.
        """
        refuse(self._schedule_faults(settings))

    def _schedule_faults(self, settings: AdviceSettings) -> Iterator[Fault]:
        for name, schedule in settings.schedules.items():
            if not name.strip() or _RESERVED_NAME.fullmatch(name):
                cause = "the name is empty, or is that of another kind of scenario"
                yield f"schedules.{name}", cause, "Choose another name."
            for place, cause, remedy in schedule.faults(self.advice, self.last):
                yield f"schedules.{name}{place}", cause, remedy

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
    """Yield a fault if a span of years is not within the data."""
    if span and not (first_year <= span[0] <= last_catch and span[1] <= last_year):
        yield key, f"{span[0]}-{span[1]} is not within the data", f"Choose from {first_year}-{last_catch}."


def refuse(faults: Iterable[Fault]) -> None:
    """Raise an `InputError` for the first fault of the `management` table, if there is one."""
    for key, cause, remedy in faults:
        raise InputError(SPECIFICATION, f"management.{key}", cause, remedy)
