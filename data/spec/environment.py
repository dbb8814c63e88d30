"""What acts on a stock from outside its own fishery: covariates, and a fishery on its larvae."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from yearclass.data.spec.base import NonNegative, Positive, Settings, Span, Table
from yearclass.data.spec.priors import Prior, fixed

_Month = Annotated[int, Field(ge=1, le=12)]
_Lag = Annotated[int, Field(ge=0, le=20)]


class Covariate(Settings):
    data: Table
    affects: Literal["recruitment", "natural_mortality", "catchability"] = "recruitment"
    # The value of one year acts this many years later.
    lag: _Lag = 0
    # The ages whose M it changes; by default all.
    ages: Span | None = None
    # The indices whose catchability it changes.
    indices: tuple[str, ...] = ()
    # Of a table by month: the first and last to average. [11, 3] is the winter that ends in the year.
    months: tuple[_Month, _Month] | None = None
    # The number that the file has where there is no value.
    missing: float | None = None
    # Of its observations, in its own unit.
    standard_error: NonNegative | Table = 0.0

    @model_validator(mode="after")
    def _check_keys(self) -> Self:
        if self.ages and self.affects != "natural_mortality":
            raise ValueError('`ages` needs affects = "natural_mortality"')
        if bool(self.indices) != (self.affects == "catchability"):
            raise ValueError('affects = "catchability" and `indices` go together')
        return self


class LarvalFishery(Settings):
    # In `units.biomass`.
    catch: Table
    # Assumptions, each a number or a prior: one larva's weight in `units.weight`, and its chance of living
    # to recruit if it is not caught.
    weight: Positive | Prior
    survival: Annotated[float, Field(gt=0, le=1)] | Prior
    # Years from the catch to recruitment; by default the youngest age.
    lag: _Lag | None = None

    @property
    def priors(self) -> dict[str, Prior]:
        given = {"larval_weight": self.weight, "larval_survival": self.survival}
        return {name: own if isinstance(own, Prior) else fixed(own) for name, own in given.items()}

    @model_validator(mode="after")
    def _check_priors(self) -> Self:
        weight, survival = (prior.support for prior in self.priors.values())
        if weight[0] < 0 or weight[1] <= 0:
            raise ValueError("the prior of `weight` must stay above 0, as a lognormal does")
        if survival[0] < 0 or not 0 < survival[1] <= 1:
            raise ValueError("the prior of `survival` must stay between 0 and 1, as a beta does")
        return self
