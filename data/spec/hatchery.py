"""The `hatchery` table of a specification."""

from collections.abc import Mapping
from typing import Literal, Self

from pydantic import Field, field_validator, model_validator

from yearclass.data.spec.base import Settings, Table
from yearclass.data.spec.priors import Prior


class Hatchery(Settings):
    """The releases of hatchery fish, each under the year in which the fish recruit."""

    survivors: Table | None = Field(
        None, description="The hatchery fish that are alive at recruitment, by year, in `units.numbers`."
    )
    released: Table | None = Field(
        None,
        description="The numbers released, by year of recruitment, in `units.numbers`. With `survival`, it "
        "takes the place of `survivors`.",
    )
    survival: float | Prior | Table | None = Field(
        None,
        description="The proportion of the released fish that live to recruit: a number, a table by year, "
        "or a [prior](specification.md#priors), under which one rate for all years is estimated.",
    )
    frasyr: Table | None = Field(
        None, description="frasyr's result file, whose blocks of releases take the place of the keys above."
    )
    gaps: Literal["zero", "interpolate"] | None = Field(
        None,
        description="How to fill years without a value after the first release. By default they are refused.",
    )

    @property
    def survival_prior(self) -> Prior | None:
        """The prior of the survival rate, or None if the rate is not estimated."""
        return self.survival if isinstance(self.survival, Prior) else None

    @field_validator("survival", mode="before")
    @classmethod
    def _as_prior_or_table(cls, value: object) -> object:
        """Tell a prior from a file here, so that an error is about the one that was meant."""
        if not isinstance(value, Mapping):
            return value
        return (Table if "file" in value else Prior).model_validate(value)

    @model_validator(mode="after")
    def _check_keys(self) -> Self:
        if sum(table is not None for table in (self.survivors, self.released, self.frasyr)) != 1:
            raise ValueError("give one of `survivors`, `released` and `frasyr`")
        if (self.released is None) != (self.survival is None):
            raise ValueError("`released` and `survival` go together")
        if isinstance(self.survival, float) and not 0 < self.survival <= 1:
            raise ValueError("`survival` must be above 0 and at most 1: write 5% as 0.05")
        if (prior := self.survival_prior) and not (prior.support[0] >= 0 and 0 < prior.support[1] <= 1):
            raise ValueError("the prior of `survival` must stay between 0 and 1, as a beta does")
        return self
