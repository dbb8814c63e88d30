"""The specification of an assessment from catch in numbers and effort."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from yearclass.data.spec.advice import Amounts
from yearclass.data.spec.base import DATA_YEARS, Errors, KeyPath, NonNegative, Positive, Settings, Spec, Table
from yearclass.data.spec.pooled import PooledManagement
from yearclass.data.spec.years import Years

# Every year's abundance depends on all earlier recruitment, so cost grows with the cube of the years.
MAX_YEARS = 150
Rate = Annotated[float, Field(ge=1e-3, le=20)]


class EffortDataSettings(Settings):
    """The catch and effort of each year."""

    catch: Table = Field(
        description="The catch by year, in `units.numbers`. A blank is a gap. A catch of 0 with effort is "
        "refused in a fitted year."
    )
    effort: Table = Field(
        description="The effort of every year, for at most 150 years. 0 is a year without fishing."
    )
    effort_scale: float = Field(
        1.0, ge=1e-15, le=1e15, description="The file's efforts times this are in `effort_unit`."
    )
    effort_unit: str = Field(
        "unit of effort",
        min_length=1,
        description="The unit of the scaled efforts, of q, and of every other effort.",
    )
    effort_before: NonNegative = Field(
        0.0, description="The steady effort before the first year; 0 is an unfished start."
    )
    years: Years | None = Field(None, description="The years to use. By default, all.")
    cpue_years: Years | None = Field(
        None,
        description="The years whose CPUE is fitted, at least 4; by default all. The effort of the others "
        "still kills fish.",
    )


class KnownRates(Settings):
    """Values of M, q or Z from other studies.

    One is needed, because catch and effort determine little more than the ratio of M to q.
    """

    natural_mortality: Rate | None = Field(None, description="M, per year.")
    catchability: Positive | None = Field(None, description="q, for each `data.effort_unit`.")
    total_mortality: Rate | None = Field(None, description="Z, per year.")
    at_effort: NonNegative | None = Field(
        None, description="The effort at which `total_mortality` was measured."
    )
    log_sd: float = Field(
        0.2,
        ge=1e-3,
        le=3,
        description="The known value's error on the log scale. The classical method takes the value as "
        "exact.",
    )

    @model_validator(mode="after")
    def _check_one(self) -> Self:
        if [self.natural_mortality, self.catchability, self.total_mortality].count(None) != 2:
            raise ValueError("give exactly one of natural_mortality, catchability and total_mortality")
        if (self.total_mortality is None) != (self.at_effort is None):
            raise ValueError("total_mortality and at_effort go together")
        return self


class PrecedingFishery(Settings):
    """A fishery that takes the fish before they recruit."""

    catch: Table = Field(
        description="Its catch by year, in `units.biomass`. It is 0 before its first year, and has no gaps."
    )
    mean_weight: Positive = Field(description="The mean weight of its fish, in `units.weight`.")
    years_before: float = Field(
        ge=0,
        le=30,
        description="The time from its catch to recruitment. A lag of 1.5 falls half on each of two years.",
    )
    natural_mortality: float = Field(ge=0, le=20, description="M during that time.")
    future_catch: NonNegative | None = Field(
        None,
        description="Its yearly catch in projections and reference points. By default, the last one given.",
    )


class Growth(Settings):
    """Weight is asymptotic_weight (1 - exp(-rate (age - age_at_zero))) ^ weight_exponent."""

    asymptotic_weight: Positive = Field(description="W∞, in `units.weight`.")
    rate: Rate = Field(description="The growth coefficient K, per year.")
    age_at_zero: float = Field(
        0.0, ge=-50, le=50, description="t₀, the age at which the curve gives no weight."
    )
    weight_exponent: float = Field(3.0, ge=1, le=5, description="The exponent b.")
    recruitment_age: float = Field(ge=0, le=100, description="The age at which fish join the fishery.")

    @model_validator(mode="after")
    def _check_ages(self) -> Self:
        if self.recruitment_age < self.age_at_zero:
            raise ValueError("recruitment_age must not be below age_at_zero")
        return self


class EffortManagement(PooledManagement):
    """The projections of a catch-effort model."""

    efforts: Amounts = Field((), description="Scenarios of constant effort, in `data.effort_unit`. Up to 50.")


class CatchEffortSpec(Spec):
    """The specification of an assessment from catch in numbers and effort."""

    model: Literal["catch-effort"] = Field("catch-effort", description="The model family.")
    data: EffortDataSettings = Field(description="The [catch and effort](catch-effort.md).")
    known: KnownRates = Field(
        description="Give exactly one of M, q and Z. Further knowledge goes in `[priors]`."
    )
    preceding_fishery: PrecedingFishery | None = Field(
        None, description="A fishery that takes the fish before they recruit."
    )
    growth: Growth | None = Field(
        None, description="The growth curve: weight = W∞ (1 − exp(−K (age − t₀)))^b."
    )
    errors: Errors = Field(Errors(), description="The observation errors.")
    management: EffortManagement = Field(
        EffortManagement(),
        description="The [projections](pooled-projection.md). Catches and stock sizes are in "
        "`units.numbers`.",
    )

    def catch_tables(self) -> list[Table]:
        # The effort of a year kills fish even where its catch is not known.
        return [self.data.effort]

    def tables_by_span(self) -> dict[KeyPath, list[Table]]:
        return {DATA_YEARS: [self.data.effort, self.data.catch], ("data", "cpue_years"): [self.data.catch]}
