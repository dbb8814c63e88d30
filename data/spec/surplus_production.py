"""The specification of a surplus production model."""

from typing import TYPE_CHECKING, Annotated, Literal, Self

from pydantic import Field, StringConstraints, model_validator

from yearclass.data.spec.base import DATA_YEARS, DataYears, Errors, Fraction, KeyPath, Settings, Spec, Table
from yearclass.data.spec.index_source import IndexSource
from yearclass.data.spec.pooled import PooledManagement
from yearclass.data.spec.years import Years

if TYPE_CHECKING:
    import xarray as xr

MAX_INDICES = 50
LogSd = Annotated[float, Field(gt=0, le=5)]


class CatchDataSettings(Settings):
    """The catches in weight."""

    catch: Table = Field(
        description="The catch of every year, in `units.biomass`. 0 is a year without fishing."
    )
    catch_log_sd: Annotated[float, Field(gt=0, le=1)] | None = Field(
        None, description="The error of the reported catches on the log scale. By default they are exact."
    )
    years: Years | None = Field(
        None, description="The years to use, of catches and indices alike. By default, all."
    )


class BiomassIndex(IndexSource):
    """An index of the stock's biomass. A blank is a gap, 0 is refused, and 5 years need some index."""

    log_sd: LogSd | Table | None = Field(
        None, description="The known error as an SD on the log scale: one number, or a table by year."
    )
    cv: LogSd | Table | None = Field(None, description="The known error as a CV, in place of `log_sd`.")
    standard_error: Table | None = Field(
        None, description="A table of standard errors in the index's unit, in place of `log_sd`."
    )
    estimate_sd: bool = Field(True, description="Whether to estimate an error beyond the known one.")
    timing: Fraction = Field(
        0.0, description="The share of the year gone when the index is taken; 0.5 for a whole year's CPUE."
    )
    years: Years | None = Field(None, description="The years to use. By default, all.")
    absolute: bool = Field(
        False, description="The index is the biomass itself, in `units.biomass`, so that q = 1."
    )

    @model_validator(mode="after")
    def _check_errors(self) -> Self:
        given = sum(error is not None for error in (self.log_sd, self.cv, self.standard_error))
        if given > 1:
            raise ValueError("give log_sd or cv, and not both; nor either with standard_error")
        if self.covariance_table and not self.estimate_sd:
            raise ValueError("an index with a covariance between years needs estimate_sd = true")
        if not self.estimate_sd and not given:
            raise ValueError("with estimate_sd = false, give log_sd or cv")
        return self


class ProductionSettings(Settings):
    """The shape of the production curve."""

    curve: Literal["schaefer", "fox", "pella_tomlinson"] = Field(
        "schaefer", description="The production curve."
    )


class SurplusErrors(Errors):
    """The observation errors of the indices and the catches."""

    catch: str = Field(
        "normal", description="The same for the error that `data.catch_log_sd` gives, with `catch_nu`."
    )


class SurplusSpec(Spec):
    """The specification of a surplus production model."""

    model: Literal["surplus-production"] = Field("surplus-production", description="The model family.")
    data: CatchDataSettings = Field(description="The [catches](surplus-production.md).")
    indices: dict[Annotated[str, StringConstraints(min_length=1)], BiomassIndex] = Field(
        min_length=1,
        max_length=MAX_INDICES,
        description="The indices of biomass, each under a name of your choice.",
    )
    production: ProductionSettings = Field(
        ProductionSettings(), description="The shape of the production curve."
    )
    errors: SurplusErrors = Field(SurplusErrors(), description="The observation errors.")
    management: PooledManagement = Field(
        PooledManagement(),
        description="The [projections](pooled-projection.md). Catches and stock sizes are in "
        "`units.biomass`.",
    )

    def catch_tables(self) -> list[Table]:
        return [self.data.catch]

    def tables_by_span(self) -> dict[KeyPath, list[Table]]:
        return {
            DATA_YEARS: [self.data.catch, *(index.data for index in self.indices.values())],
            **{("indices", name, "years"): [index.data] for name, index in self.indices.items()},
        }

    def data_years(self, data: xr.Dataset) -> DataYears:
        return DataYears.of_catches(data["catch"])

    @model_validator(mode="after")
    def _check_catch_error(self) -> Self:
        if self.errors.catch != "normal" and self.data.catch_log_sd is None:
            raise ValueError("errors.catch needs data.catch_log_sd, without which the catches are exact")
        return self
