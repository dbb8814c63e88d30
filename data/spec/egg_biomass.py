"""The specification of a forecast from egg production and landings."""

from typing import TYPE_CHECKING, Annotated, Literal, Self

from pydantic import Field, model_validator

from yearclass.data.limits import MAX_AGES
from yearclass.data.spec.advice import MAX_PROJECTED_YEARS
from yearclass.data.spec.base import DATA_YEARS, DataYears, Errors, KeyPath, Positive, Settings, Spec, Table
from yearclass.data.spec.pooled import PooledManagement
from yearclass.data.spec.years import Years

if TYPE_CHECKING:
    import xarray as xr

# The fewest years of eggs, and of landings, from which a fit or a scored forecast is made.
MIN_YEARS = 4
# The model's graph is built year by year, and a longer one would be slow to trace.
MAX_YEARS = 150

Share = Annotated[float, Field(gt=0, lt=1)]


class EggDataSettings(Settings):
    """The egg production and landings of each year."""

    eggs: Table = Field(
        description="The eggs laid each year, in any one unit. A blank is a gap, and 0 is refused."
    )
    landings: Table = Field(
        description="The landings by year, in `units.biomass`. A blank is a gap, and 0 is a closed fishery."
    )
    years: Years | None = Field(None, description="The years to use, at most 150. By default, all.")
    recruitment_index: Table | None = Field(None, description="A survey of young fish by year, in any unit.")
    recruitment_lead: Literal[0, 1] = Field(
        1, description="The years from that survey to the production that it predicts."
    )


class Growth(Settings):
    """Length is asymptotic_length (1 - exp(-monthly_rate (month + month_offset))), weight a power of it."""

    asymptotic_length: float = Field(gt=0, le=1e4, description="L∞, in any unit.")
    monthly_rate: float = Field(ge=1e-4, le=10, description="The growth coefficient K, per month.")
    month_offset: float = Field(
        0.0, ge=0, le=1e3, description="The months added to the age in the growth curve."
    )
    weight_coefficient: float = Field(1.0, ge=1e-15, le=1e6, description="a in weight = a × length^b.")
    weight_exponent: float = Field(3.0, ge=1, le=5, description="b in weight = a × length^b.")
    total_mortality: float = Field(gt=0, le=20, description="Z, per year.")
    oldest_age: int = Field(ge=1, le=MAX_AGES, description="The oldest age, in years.")


class Spawning(Settings):
    """The spawning biology that converts eggs to biomass, in place of `stock.egg_conversion`."""

    egg_unit: Positive = Field(description="The eggs in one unit of the egg column, such as `1e12`.")
    eggs_per_female: Positive = Field(description="The eggs that one female lays in a year.")
    female_weight: Positive = Field(
        description="The weight of one female, in `units.weight`, which is kg unless you set it."
    )
    female_share: float = Field(0.5, gt=0, le=1, description="The share of the spawners that are female.")
    biomass_to_ssb: Annotated[float, Field(ge=1)] | None = Field(
        None,
        description="Biomass over spawning biomass. By default it comes from `[growth]`, with only age 0 "
        "immature.",
    )


class Stock(Settings):
    """The constants of the biomass dynamics."""

    egg_conversion: Positive | None = Field(
        None,
        description="k: the biomass, in `units.biomass`, for each unit of eggs. By default it comes from "
        "`[spawning]`.",
    )
    survival: Share | None = Field(
        None,
        description="The share of the biomass left after a year of average fishing, growth included. By "
        "default it comes from `[growth]`.",
    )
    mean_exploitation: Annotated[float, Field(ge=0, lt=1)] | None = Field(
        None, description="That average fishing. By default, the mean of landings / (k × eggs)."
    )


class ForecastSettings(Settings):
    """The one-year forecast and its hindcasts."""

    window: int = Field(
        3, ge=1, le=MAX_YEARS, description="The number of years that the classical method averages."
    )
    scored_years: Years | Annotated[int, Field(ge=0, le=MAX_YEARS, strict=True)] = Field(
        10,
        description="The past years to forecast again from earlier data alone: a span, or how many of the "
        "latest. **Each costs one more fit**; 0 turns them off.",
    )


class EggErrors(Errors):
    """The observation errors of the eggs (`index`) and the landings (`catch`)."""

    catch: str = Field("normal", description="The same for log landings, with `catch_nu`.")


class EggManagement(PooledManagement):
    """The projections of an egg-biomass model."""

    years: int = Field(
        10,
        ge=1,
        le=MAX_PROJECTED_YEARS,
        description="Years projected after the last catch. The further ahead, the fewer replicates carry "
        "the mean of log-normal production.",
    )
    target_rate: Share | None = Field(
        None,
        description="The target exploitation rate, between 0 and 1, for the forecast and the projections. "
        "By default, the stock's usual rate.",
    )


class EggBiomassSpec(Spec):
    """The specification of a forecast from egg production and landings."""

    model: Literal["egg-biomass"] = Field("egg-biomass", description="The model family.")
    data: EggDataSettings = Field(description="The [eggs and landings](egg-biomass.md).")
    stock: Stock = Field(Stock(), description="The constants of the biomass dynamics.")
    growth: Growth | None = Field(
        None,
        description="The growth curve, length = L∞ (1 − exp(−K (month + offset))), from which survival is "
        "calculated.",
    )
    spawning: Spawning | None = Field(
        None, description="The spawning biology, in place of `stock.egg_conversion`."
    )
    forecast: ForecastSettings = Field(
        ForecastSettings(), description="The one-year forecast and its hindcasts."
    )
    errors: EggErrors = Field(EggErrors(), description="The observation errors.")
    management: EggManagement = Field(
        EggManagement(),
        description="The [projections](pooled-projection.md). Catches and stock sizes are in "
        "`units.biomass`.",
    )

    def catch_tables(self) -> list[Table]:
        return [self.data.landings]

    def tables_by_span(self) -> dict[KeyPath, list[Table]]:
        return {DATA_YEARS: [self.data.landings, self.data.eggs]}

    def data_years(self, data: xr.Dataset) -> DataYears:
        return DataYears.of_catches(data["landings"])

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
        """The number of years needed before the first forecast. Production is unknown in the first year."""
        return max(MIN_YEARS, self.forecast.window + 1)
