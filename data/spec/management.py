"""The `management` table of a specification. docs/management.md explains every key."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from yearclass.data import limits
from yearclass.data.errors import SPECIFICATION, InputError, suggest
from yearclass.data.spec.base import Fraction, NonNegative, Positive, Settings, Span

if TYPE_CHECKING:
    import xarray as xr

MAX_PROJECTED_YEARS = 300
MAX_SCENARIOS_OF_A_KIND = 50
# Runs x years x ages: the random numbers of one projection are held in memory.
MAX_CELLS = 50_000_000
# The results of a run take as much room as this many ages.
_LEAST_AGES = 8
_RECENT_YEARS = 3
_YEARS_TO_RISK_YEAR = 10

ByAge = tuple[NonNegative, ...]
# One value for all years, or values by year.
ByYear = NonNegative | dict[int, NonNegative]
Percent = Annotated[float, Field(ge=1, lt=100)]
Multiples = Annotated[
    tuple[Annotated[float, Field(ge=0, le=100)], ...], Field(max_length=MAX_SCENARIOS_OF_A_KIND)
]


class Assumptions(Settings):
    """What may differ between the methods. None takes the shared value, and failing that the default."""

    biology_years: Span | None = None
    stock_weight: ByAge | None = None
    catch_weight: ByAge | None = None
    maturity: tuple[Fraction, ...] | None = None
    natural_mortality: ByAge | None = None
    selectivity: ByAge | None = None
    selectivity_years: Span | None = None

    regime: str | None = None
    noise: Literal["lognormal", "resample", "backward", "none"] | None = None
    residual_years: Span | None = None
    curve_is: Literal["median", "mean"] | None = None

    target: Literal["auto", "msy", "spr"] | None = None
    # Official values, which replace the estimates. The target F is given at each age.
    f_target: ByAge | None = None
    ssb_target: Positive | None = None
    ssb_limit: NonNegative | None = None
    ssb_ban: NonNegative | None = None


class Curve(Settings):
    """The VPA's recruitment curve: how to fit it, or its parameters in the specification's units."""

    curve: Literal["beverton_holt", "ricker", "hockey_stick", "mean"] | None = None
    loss: Literal["least_squares", "absolute"] = "least_squares"
    years: Span | None = None
    ar1: Literal["none", "after", "joint"] | None = None
    shared_sd: bool = True
    a: Positive | None = None
    b: Positive | None = None
    sd: float | None = Field(None, ge=0, le=3)
    rho: float | None = Field(None, gt=-1, lt=1)

    @model_validator(mode="after")
    def _check_parameters(self) -> Self:
        if self.a is None and self.b is None:
            return self
        if self.curve is None:
            raise ValueError("name the curve that a and b belong to")
        if self.a is None or (self.b is None) != (self.curve == "mean"):
            raise ValueError('give both a and b, or a alone for the curve "mean"')
        return self


class VpaAssumptions(Assumptions):
    recruitment: Curve = Curve()


class Management(Assumptions):
    years: int = Field(30, ge=1, le=MAX_PROJECTED_YEARS)
    runs: int = Field(10_000, ge=10, le=limits.MAX_RUNS)
    draws: int = Field(1_000, ge=10, le=20_000)
    seed: int | None = Field(None, ge=0, le=limits.MAX_SEED)
    advice_year: int | None = None
    interim_catch: ByYear | None = None
    current_years: Span | None = None

    advice_beta: float = Field(0.8, ge=0, le=100)
    betas: Multiples = tuple(tenths / 10 for tenths in range(10, -1, -1))
    f_ratios: Multiples = ()
    catches: tuple[NonNegative, ...] = Field((), max_length=MAX_SCENARIOS_OF_A_KIND)
    min_catch_ratio: Fraction | None = None
    max_catch_ratio: float | None = Field(None, ge=1)
    catch_ratio_years: int | None = Field(None, ge=1)
    max_f: float = Field(10.0, gt=0, le=20)
    rule_points: Literal["own", "median"] = "own"

    risk: Fraction = 0.5
    limit_risk: Fraction | None = None
    risk_year: int | None = None

    proxy_spr: Percent = 40.0
    spr_levels: tuple[Percent, ...] = Field((30.0, 40.0), max_length=10)
    proxy_limit: Fraction = 0.25
    proxy_ban: Fraction = 0.025
    limit_yield: float = Field(0.6, gt=0, lt=1)
    ban_yield: float = Field(0.1, gt=0, lt=1)

    block_years: int = Field(5, ge=1)
    survival_noise: bool = True
    predator_biomass: dict[str, ByYear] = Field(default_factory=dict)
    predator_ratios: Multiples = ()
    predators_move_targets: bool = False

    bayes: Assumptions = Assumptions()
    vpa: VpaAssumptions = VpaAssumptions()

    def of(self, method: str) -> Self:
        """The settings with one method's own in place of the shared ones."""
        own = self.bayes if method == "bayes" else self.vpa
        given = {key: getattr(own, key) for key in Assumptions.model_fields}
        return self.model_copy(update={key: value for key, value in given.items() if value is not None})

    @model_validator(mode="after")
    def _check_levels(self) -> Self:
        if self.ban_yield >= self.limit_yield:
            raise ValueError("ban_yield must be below limit_yield")
        if self.proxy_ban > self.proxy_limit:
            raise ValueError("proxy_ban must not be above proxy_limit")
        for own in map(self.of, ("bayes", "vpa")):
            levels = [level for level in (own.ssb_ban, own.ssb_limit, own.ssb_target) if level is not None]
            if levels != sorted(levels):
                raise ValueError("ssb_ban, ssb_limit and ssb_target must rise in that order")
            if own.f_target and (own.selectivity or own.selectivity_years):
                raise ValueError("f_target sets the selectivity, so leave out selectivity and its years")
        return self


@dataclass(frozen=True)
class Calendar:
    """The last year with a catch, and the years of the projection that follow from it."""

    last_catch: int
    recent: tuple[int, int]
    # The first year whose F is projected. Where an index runs past the catches, it is the last of the data.
    first: int
    advice: int
    risk: int
    last: int

    @classmethod
    def of(cls, management: Management, data: xr.Dataset) -> Calendar:
        years = data["year"].values
        caught = int(years[data["catch_at_age"].notnull().any("age").values][-1])
        # A stock is assessed in the year after its last catch, for advice on the year after that.
        advice = management.advice_year or max(caught + 2, int(years[-1]) + 1)
        last = caught + management.years
        risk = management.risk_year or min(advice + _YEARS_TO_RISK_YEAR, last)
        recent = (max(caught - _RECENT_YEARS + 1, int(years[0])), caught)
        return cls(caught, recent, max(caught + 1, int(years[-1])), advice, risk, last)


def check_management(spec: Any, data: xr.Dataset) -> None:
    """Refuse settings that do not fit this stock's ages, years, regimes and predators."""
    for key, cause, remedy in _faults(spec, data):
        raise InputError(SPECIFICATION, f"management.{key}", cause, remedy)


def _faults(spec: Any, data: xr.Dataset) -> Iterator[tuple[str, str, str]]:
    management: Management = spec.management
    yield from _calendar_faults(management, data)
    regimes = dict.fromkeys(spec.recruitment.regime_of(int(year)) for year in data["year"].values)
    for prefix, table in (("", management), ("bayes.", management.bayes), ("vpa.", management.vpa)):
        for key, cause, remedy in _assumption_faults(table, data):
            yield prefix + key, cause, remedy
        if table.regime is not None and table.regime not in regimes:
            yield f"{prefix}regime", f"no regime is named '{table.regime}'", suggest(table.regime, regimes)
    yield from _span_faults("current_years", management.current_years, data)
    yield from _span_faults("vpa.recruitment.years", management.vpa.recruitment.years, data)
    for name in management.predator_biomass:
        if name not in spec.predators:
            yield f"predator_biomass.{name}", "no predator has this name", suggest(name, spec.predators)
    if management.predator_ratios and not spec.predators:
        yield "predator_ratios", "the assessment has no predators", "Remove it."
    if management.runs * management.years * max(data.sizes["age"], _LEAST_AGES) > MAX_CELLS:
        yield "runs", "so many runs and years would not fit in memory", "Ask for fewer runs or years."


def _calendar_faults(management: Management, data: xr.Dataset) -> Iterator[tuple[str, str, str]]:
    calendar = Calendar.of(management, data)
    earliest = calendar.first
    if calendar.advice < earliest:
        yield "advice_year", "the year is already past", f"Give {earliest} or later."
    if calendar.advice > calendar.last:
        cause = f"the projection ends in {calendar.last}, before the advice year {calendar.advice}"
        yield "years", cause, f"Project at least {calendar.advice - calendar.last_catch} years."
    if not calendar.advice <= calendar.risk <= calendar.last:
        yield "risk_year", "the rule is not projected for it", f"Give {calendar.advice}-{calendar.last}."
    interim, catch = range(earliest, calendar.advice), management.interim_catch
    if set(catch) - set(interim) if isinstance(catch, dict) else catch is not None and not interim:
        cause = f"it needs a year from {earliest} on, and before the advice"
        yield "interim_catch", f"{cause} ({calendar.advice})", "Correct it, or set advice_year."
    for name, path in management.predator_biomass.items():
        if isinstance(path, dict) and not all(earliest <= year <= calendar.last for year in path):
            remedy = f"Choose from {earliest}-{calendar.last}."
            yield f"predator_biomass.{name}", "it names a year that is not projected", remedy


def _assumption_faults(table: Assumptions, data: xr.Dataset) -> Iterator[tuple[str, str, str]]:
    ages = data["age"].values
    for key in ("stock_weight", "catch_weight", "maturity", "natural_mortality", "selectivity", "f_target"):
        values = getattr(table, key)
        if values is not None and (len(values) != len(ages) or not any(values)):
            remedy = f"Give {len(ages)} values, for ages {ages[0]}-{ages[-1]}, not all zero."
            yield key, "does not fit the ages", remedy
    for key in ("biology_years", "selectivity_years", "residual_years"):
        yield from _span_faults(key, getattr(table, key), data)


def _span_faults(key: str, span: tuple[int, int] | None, data: xr.Dataset) -> Iterator[tuple[str, str, str]]:
    first, caught = int(data["year"][0]), Calendar.of(Management(), data).last_catch
    if span and (span[0] < first or span[0] > caught or span[1] > int(data["year"][-1])):
        yield key, f"{span[0]}-{span[1]} is not within the data", f"Choose from {first}-{caught}."
