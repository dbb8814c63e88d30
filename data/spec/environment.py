"""What acts on a stock from outside its own fishery: covariates, and a fishery on its larvae."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from yearclass.data.spec.base import NonNegative, Positive, Settings, Span, Table
from yearclass.data.spec.priors import Prior, fixed

_Month = Annotated[int, Field(ge=1, le=12)]
_Lag = Annotated[int, Field(ge=0, le=20)]


class Covariate(Settings):
    """An environmental series, and the process that it affects."""

    data: Table = Field(description="A table by year, or with `months` by year and month. It may have gaps.")
    affects: Literal["recruitment", "natural_mortality", "catchability"] = Field(
        "recruitment",
        description="The process that the covariate changes. List a series twice for two effects.",
    )
    lag: _Lag = Field(0, description="A year's value acts this many years later.")
    ages: Span | None = Field(
        None, description="The ages whose M it changes, as `[first, last]`. By default, all."
    )
    indices: tuple[str, ...] = Field((), description="The indices whose catchability it changes.")
    months: tuple[_Month, _Month] | None = Field(
        None,
        description="The first and last month to average. `[11, 3]` is the winter that ends in the year. "
        "A year that lacks one of its months is a gap.",
    )
    missing: float | None = Field(None, description="The number that the file has for no value.")
    standard_error: NonNegative | Table = Field(
        0.0, description="The error of its observations, in its own unit: a number or a table."
    )

    @model_validator(mode="after")
    def _check_keys(self) -> Self:
        if self.ages and self.affects != "natural_mortality":
            raise ValueError('`ages` needs affects = "natural_mortality"')
        if bool(self.indices) != (self.affects == "catchability"):
            raise ValueError('affects = "catchability" and `indices` go together')
        return self


class LarvalFishery(Settings):
    """A fishery that takes the stock's larvae before they recruit."""

    catch: Table = Field(
        description="The catch by year, in `units.biomass`. Gaps are filled from the nearest years, with "
        "a warning."
    )
    weight: Positive | Prior = Field(
        description="The weight of one larva, in `units.weight`: a number or a "
        "[prior](specification.md#priors)."
    )
    survival: Annotated[float, Field(gt=0, le=1)] | Prior = Field(
        description="The probability that a larva which is not caught lives to recruit: a number or a prior."
    )
    lag: _Lag | None = Field(
        None, description="Years from the catch to recruitment. By default, the youngest age."
    )

    @property
    def priors(self) -> dict[str, Prior]:
        """The priors of a larva's weight and survival, with a plain number as a fixed value."""
        given = {"larval_weight": self.weight, "larval_survival": self.survival}
        return {name: value if isinstance(value, Prior) else fixed(value) for name, value in given.items()}

    @model_validator(mode="after")
    def _check_priors(self) -> Self:
        weight, survival = (prior.support for prior in self.priors.values())
        if weight[0] < 0 or weight[1] <= 0:
            raise ValueError("the prior of `weight` must stay above 0, as a lognormal does")
        if survival[0] < 0 or not 0 < survival[1] <= 1:
            raise ValueError("the prior of `survival` must stay between 0 and 1, as a beta does")
        return self
