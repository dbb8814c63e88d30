"""The specification of an assessment from catch in numbers and effort."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from yearclass.data.spec.advice import Amounts
from yearclass.data.spec.base import Errors, NonNegative, Positive, Settings, Span, Spec, Table
from yearclass.data.spec.pooled import PooledManagement

# Every year's abundance depends on all earlier recruitment, so cost grows with the cube of the years.
MAX_YEARS = 150
Rate = Annotated[float, Field(ge=1e-3, le=20)]


class EffortData(Settings):
    # In `units.numbers`.
    catch: Table
    effort: Table
    # The file's efforts times `effort_scale` are in `effort_unit`, as is every other effort and catchability.
    effort_scale: float = Field(1.0, ge=1e-15, le=1e15)
    effort_unit: str = Field("unit of effort", min_length=1)
    # The steady effort of the years before the first; 0 is an unfished start.
    effort_before: NonNegative = 0.0
    years: Span | None = None
    # The years whose CPUE is fitted. The effort of the others still kills fish.
    cpue_years: Span | None = None


class Knowledge(Settings):
    """Catch and effort give little but the ratio of M to q, so one of M, q and Z must come from elsewhere."""

    natural_mortality: Rate | None = None
    catchability: Positive | None = None
    total_mortality: Rate | None = None
    # The effort at which the total mortality was measured.
    at_effort: NonNegative | None = None
    # How well the value is known. The classical method takes it as exact.
    log_sd: float = Field(0.2, ge=1e-3, le=3)

    @model_validator(mode="after")
    def _check_one(self) -> Self:
        if [self.natural_mortality, self.catchability, self.total_mortality].count(None) != 2:
            raise ValueError("give exactly one of natural_mortality, catchability and total_mortality")
        if (self.total_mortality is None) != (self.at_effort is None):
            raise ValueError("total_mortality and at_effort go together")
        return self


class PrecedingFishery(Settings):
    """A fishery that takes the fish before they recruit."""

    # In `units.biomass`. Years before its first value had no such fishery.
    catch: Table
    # In `units.weight`.
    mean_weight: Positive
    # The time from its catch to recruitment, and M over that time.
    years_before: float = Field(ge=0, le=30)
    natural_mortality: float = Field(ge=0, le=20)
    # Its yearly catch after the last one given; by default the same as that.
    future_catch: NonNegative | None = None


class Growth(Settings):
    """Weight is asymptotic_weight (1 - exp(-rate (age - age_at_zero))) ^ weight_exponent."""

    # In `units.weight`.
    asymptotic_weight: Positive
    rate: Rate
    age_at_zero: float = Field(0.0, ge=-50, le=50)
    weight_exponent: float = Field(3.0, ge=1, le=5)
    recruitment_age: float = Field(ge=0, le=100)

    @model_validator(mode="after")
    def _check_ages(self) -> Self:
        if self.recruitment_age < self.age_at_zero:
            raise ValueError("recruitment_age must not be below age_at_zero")
        return self


class EffortManagement(PooledManagement):
    # Scenarios of constant effort, in `data.effort_unit`.
    efforts: Amounts = ()


class CatchEffortSpec(Spec):
    model: Literal["catch-effort"] = "catch-effort"
    data: EffortData
    known: Knowledge
    preceding_fishery: PrecedingFishery | None = None
    growth: Growth | None = None
    errors: Errors = Errors()
    management: EffortManagement = EffortManagement()
