"""The specification of a forecast from egg production and landings."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from yearclass.data.limits import MAX_AGES
from yearclass.data.spec.advice import MAX_PROJECTED_YEARS
from yearclass.data.spec.base import Errors, Positive, Settings, Span, Spec, Table
from yearclass.data.spec.pooled import PooledManagement

# The fewest years of eggs, and of landings, from which a fit or a scored forecast is made.
MIN_YEARS = 4
# The model's graph is built year by year, and a longer one would be slow to trace.
MAX_YEARS = 150

Share = Annotated[float, Field(gt=0, lt=1)]


class EggData(Settings):
    # Eggs laid in each year, in any one unit.
    eggs: Table
    landings: Table
    years: Span | None = None
    # A survey of young fish, in any unit, and the years from it to the production that it foretells.
    recruitment_index: Table | None = None
    recruitment_lead: Literal[0, 1] = 1


class Growth(Settings):
    """Length is asymptotic_length (1 - exp(-monthly_rate (month + month_offset))), weight a power of it."""

    asymptotic_length: float = Field(gt=0, le=1e4)
    monthly_rate: float = Field(ge=1e-4, le=10)
    month_offset: float = Field(0.0, ge=0, le=1e3)
    weight_coefficient: float = Field(1.0, ge=1e-15, le=1e6)
    weight_exponent: float = Field(3.0, ge=1, le=5)
    # Z, per year.
    total_mortality: float = Field(gt=0, le=20)
    oldest_age: int = Field(ge=1, le=MAX_AGES)


class Spawning(Settings):
    """What turns eggs into biomass, where `stock.egg_conversion` does not."""

    # How many eggs one unit of the egg column is.
    egg_unit: Positive
    eggs_per_female: Positive
    # In `units.weight`.
    female_weight: Positive
    female_share: float = Field(0.5, gt=0, le=1)
    # Biomass over spawning biomass; by default from the growth curve, with all fish but age 0 mature.
    biomass_to_ssb: Annotated[float, Field(ge=1)] | None = None


class Stock(Settings):
    # Biomass, in `units.biomass`, for each unit of the egg column.
    egg_conversion: Positive | None = None
    # The share of the biomass left after a year of average fishing; by default from the growth curve.
    survival: Share | None = None
    # That average fishing; by default the mean of landings over egg-based biomass.
    mean_exploitation: Annotated[float, Field(ge=0, lt=1)] | None = None


class Forecast(Settings):
    # How many years the classical method averages.
    window: int = Field(3, ge=1, le=MAX_YEARS)
    # The years to forecast again from earlier data alone: a span, or how many of the latest (0 for none).
    scored_years: Span | Annotated[int, Field(ge=0, le=MAX_YEARS, strict=True)] = 10


class EggErrors(Errors):
    # That of the landings; `index` is that of the eggs.
    catch: str = "normal"


class EggManagement(PooledManagement):
    # The mean of log-normal production rests on ever fewer runs, the further ahead it is taken.
    years: int = Field(10, ge=1, le=MAX_PROJECTED_YEARS)
    # An exploitation rate, for the forecast as for the projections.
    target_rate: Share | None = None


class EggBiomassSpec(Spec):
    model: Literal["egg-biomass"] = "egg-biomass"
    data: EggData
    stock: Stock = Stock()
    growth: Growth | None = None
    spawning: Spawning | None = None
    forecast: Forecast = Forecast()
    errors: EggErrors = EggErrors()
    management: EggManagement = EggManagement()

    @model_validator(mode="after")
    def _check_constants(self) -> Self:
        if (self.stock.egg_conversion is None) == (self.spawning is None):
            raise ValueError("give either stock.egg_conversion or a [spawning] table, and not both")
        if self.growth is None and self.stock.survival is None:
            raise ValueError("give stock.survival, or a [growth] table from which to compute it")
        if self.growth is None and self.spawning and self.spawning.biomass_to_ssb is None:
            raise ValueError("give spawning.biomass_to_ssb, or a [growth] table from which to compute it")
        return self

    @property
    def years_needed(self) -> int:
        """The years before the first forecast: production is known only from the second."""
        return max(MIN_YEARS, self.forecast.window + 1)
