"""The specification of a surplus production model."""

from typing import Annotated, Literal, Self

from pydantic import Field, StringConstraints, model_validator

from yearclass.data.spec.base import Errors, Fraction, Settings, Span, Spec, Table
from yearclass.data.spec.pooled import PooledManagement

MAX_INDICES = 50
LogSd = Annotated[float, Field(gt=0, le=5)]


class CatchData(Settings):
    catch: Table
    # The error of the reported catches on the log scale; without it they are exact.
    catch_log_sd: Annotated[float, Field(gt=0, le=1)] | None = None
    years: Span | None = None


class BiomassIndex(Settings):
    data: Table
    # The known error of each value, as a log-scale SD or as a CV.
    log_sd: LogSd | Table | None = None
    cv: LogSd | Table | None = None
    # Or as a standard error, in the index's own unit.
    standard_error: Table | None = None
    # Whether there is error beyond the known one, with an SD to estimate.
    estimate_sd: bool = True
    # The share of the year gone when the index is taken.
    timing: Fraction = 0.0
    years: Span | None = None
    # An estimate of the biomass itself, in `units.biomass`: catchability is 1.
    absolute: bool = False

    @model_validator(mode="after")
    def _check_errors(self) -> Self:
        given = sum(error is not None for error in (self.log_sd, self.cv, self.standard_error))
        if given > 1:
            raise ValueError("give log_sd or cv, and not both; nor either with standard_error")
        if not self.estimate_sd and not given:
            raise ValueError("with estimate_sd = false, give log_sd or cv")
        return self


class Production(Settings):
    curve: Literal["schaefer", "fox", "pella_tomlinson"] = "schaefer"


class SurplusErrors(Errors):
    catch: str = "normal"


class SurplusSpec(Spec):
    model: Literal["surplus-production"] = "surplus-production"
    data: CatchData
    indices: dict[Annotated[str, StringConstraints(min_length=1)], BiomassIndex] = Field(
        min_length=1, max_length=MAX_INDICES
    )
    production: Production = Production()
    errors: SurplusErrors = SurplusErrors()
    management: PooledManagement = PooledManagement()

    @model_validator(mode="after")
    def _check_catch_error(self) -> Self:
        if self.errors.catch != "normal" and self.data.catch_log_sd is None:
            raise ValueError("errors.catch needs data.catch_log_sd, without which the catches are exact")
        return self
