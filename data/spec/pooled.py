"""The `management` table of the models without ages. docs/pooled-projection.md explains every key."""

from dataclasses import dataclass
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from yearclass.data import limits
from yearclass.data.errors import SPECIFICATION, InputError
from yearclass.data.spec.base import Fraction, NonNegative, Positive, Settings, Span

MAX_PROJECTED_YEARS = 300
MAX_SCENARIOS_OF_A_KIND = 50
# Runs x years: one scenario is held in memory at a time.
MAX_CELLS = 20_000_000
_RECENT_YEARS = 3
_YEARS_TO_RISK_YEAR = 10

Amounts = Annotated[tuple[NonNegative, ...], Field(max_length=MAX_SCENARIOS_OF_A_KIND)]
Multiple = Annotated[float, Field(ge=0, le=100)]
Multiples = Annotated[tuple[Multiple, ...], Field(max_length=MAX_SCENARIOS_OF_A_KIND)]


class PooledManagement(Settings):
    """Catches and stock sizes are in `units.biomass`, or in `units.numbers` for a model that counts fish."""

    years: int = Field(20, ge=1, le=MAX_PROJECTED_YEARS)
    runs: int = Field(10_000, ge=10, le=limits.MAX_RUNS)
    seed: int | None = Field(None, ge=0, le=limits.MAX_SEED)
    advice_year: int | None = None
    interim_catch: NonNegative | dict[int, NonNegative] | None = None
    current_years: Span | None = None

    advice_beta: Multiple = 0.8
    betas: Multiples = (1.0, 0.8, 0.6, 0.4, 0.2, 0.0)
    # Constant fishing: multiples of the target rate, multiples of the current rate, and rates themselves.
    f_ratios: Multiples = ()
    current_ratios: Multiples = ()
    rates: Multiples = ()
    catches: Amounts = ()
    rule_points: Literal["own", "median"] = "own"

    risk: Fraction = 0.5
    risk_year: int | None = None

    # Agreed values, which replace the estimates.
    target_rate: float | None = Field(None, gt=0, le=20)
    limit: Positive | None = None
    ban: NonNegative | None = None
    # Where the model has an MSY: the shares of it that the limit and the ban level yield.
    limit_yield: float = Field(0.6, gt=0, lt=1)
    ban_yield: float = Field(0.1, gt=0, lt=1)
    # Where it has none: the limit and the ban level as shares of the target stock.
    limit_ratio: float = Field(0.5, gt=0, le=1)
    ban_ratio: float = Field(0.1, ge=0, lt=1)

    @model_validator(mode="after")
    def _check_levels(self) -> Self:
        for suffix in ("", "_yield", "_ratio"):
            ban, limit = getattr(self, f"ban{suffix}"), getattr(self, f"limit{suffix}")
            if ban is not None and limit is not None and ban >= limit:
                raise ValueError(f"ban{suffix} must be below limit{suffix}")
        if self.runs * self.years > MAX_CELLS:
            raise ValueError(f"runs x years is over {MAX_CELLS:,}; ask for fewer runs or years")
        return self


@dataclass(frozen=True)
class Calendar:
    """The last year with a catch, and the years of the projection that follow from it."""

    last_catch: int
    current: tuple[int, int]
    advice: int
    risk: int
    last: int

    @classmethod
    def of(cls, management: PooledManagement, first_year: int, last_catch: int) -> "Calendar":
        """Refuses years that do not fit the data."""
        last = last_catch + management.years
        # A stock is assessed in the year after its last catch, for advice on the year after that.
        advice = min(last_catch + 2, last) if management.advice_year is None else management.advice_year
        risk = (
            min(advice + _YEARS_TO_RISK_YEAR, last) if management.risk_year is None else management.risk_year
        )
        current = management.current_years or (max(last_catch - _RECENT_YEARS + 1, first_year), last_catch)
        for key, years, low, high in (
            ("advice_year", [advice], last_catch + 1, last),
            ("risk_year", [risk], advice, last),
            ("current_years", current, first_year, last_catch),
        ):
            if min(years) < low or max(years) > high:
                cause = f"the data end in {last_catch} and the projection in {last}"
                raise InputError(SPECIFICATION, f"management.{key}", cause, f"Choose from {low}-{high}.")
        interim, catch = range(last_catch + 1, advice), management.interim_catch
        if set(catch) - set(interim) if isinstance(catch, dict) else catch is not None and not interim:
            cause = f"it needs a year after the last catch ({last_catch}) and before the advice ({advice})"
            remedy = "Correct it, or set advice_year."
            raise InputError(SPECIFICATION, "management.interim_catch", cause, remedy)
        return cls(last_catch, current, advice, risk, last)
