"""The `data.lengths` table of a specification: length samples and landings, and how lengths become ages."""

from itertools import pairwise
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from yearclass.data.limits import MAX_AGES
from yearclass.data.spec.base import NonNegative, Positive, Settings, Table

Month = Annotated[int, Field(ge=1, le=12)]
CutPoints = Annotated[dict[Annotated[int, Field(ge=0, le=MAX_AGES)], NonNegative], Field(min_length=2)]


class LengthWeight(Settings):
    """The length-weight relation, weight = a × length^b."""

    a: Positive = Field(description="For weights in `units.weight`, and lengths in the unit of the tables.")
    b: float = Field(ge=1, le=5, description="The exponent, which is usually near 3.")


class Lengths(Settings):
    """Length frequencies and landings, and the age-length key that converts them to catches at age."""

    frequencies: Table = Field(
        description="The fish measured, by year and length, and by any of month, area and sample. A blank "
        "is 0."
    )
    landings: Table = Field(
        description="The weight landed in `units.biomass`, by year and by any of month and area."
    )
    length_weight: LengthWeight = Field(description="The weight of a fish of each length.")
    aged: Table | None = Field(
        None, description="The fish aged, by length and age, and by any of year and month. A blank is 0."
    )
    key: Table | None = Field(
        None,
        description="In place of `aged`, the proportions or percentages at age in each length class, by "
        "any of year and month.",
    )
    cut_points: Table | CutPoints | None = Field(
        None,
        description="In place of `aged`, the length at which each age begins, as in `{ 0 = 0, 1 = 10.5 }`, "
        "or a table of them by age and by any of year and month.",
    )
    class_width: Positive | None = Field(
        None,
        description="The width of the length classes, into which finer lengths are grouped. By default, "
        "the smallest step between the lengths in `frequencies`.",
    )
    class_labels: Literal["lower", "middle"] = Field(
        "lower", description="Whether a length in the tables is the lower bound of its class or its middle."
    )
    seasons: tuple[Month, ...] | None = Field(
        None,
        min_length=1,
        description="The first month of each season whose `aged` fish make a key of their own. By default "
        "a year has one key.",
    )
    first_month: Month = Field(
        1, description="The month in which the tables' years begin, which decides what months are near."
    )
    gaps: Literal["pooled"] | None = Field(
        None,
        description='`"pooled"` gives a year or season without a key that of all years, with the error of '
        "the smallest sample. By default such a gap is refused.",
    )
    raise_to_landings: bool = Field(
        False,
        description="Raise each year's catch at age to `data.landings`, where `landings` here are those "
        "of some ports only.",
    )
    intraclass_correlation: float | None = Field(
        None,
        ge=0,
        lt=1,
        description="The correlation between the lengths of fish in one sample, which sets the effective "
        "sample size. By default it is estimated from the strata that have several samples.",
    )
    sample_size: Annotated[float, Field(ge=1)] | None = Field(
        None,
        description="The fish behind each length sample. It is needed where `frequencies` are shares or "
        "raised numbers.",
    )
    key_sample_size: Annotated[float, Field(ge=1)] | None = Field(
        None, description="The fish behind each length class of a given `key`. By default it is exact."
    )
    aged_effective_share: float = Field(
        1.0, gt=0, le=1, description="The effective number of `aged` fish, as a share of the actual one."
    )

    @model_validator(mode="after")
    def _check_key(self) -> Self:
        if sum(given is not None for given in (self.aged, self.key, self.cut_points)) != 1:
            raise ValueError("give one of `aged`, `key` and `cut_points`")
        if self.aged is None and (self.seasons or self.aged_effective_share != 1):
            raise ValueError("`seasons` and `aged_effective_share` need `aged`")
        if self.key is None and self.key_sample_size:
            raise ValueError("`key_sample_size` needs `key`")
        if self.cut_points is not None and self.gaps:
            raise ValueError("`gaps` does not apply to `cut_points`")
        if isinstance(self.cut_points, dict):
            lengths = [self.cut_points[age] for age in sorted(self.cut_points)]
            if any(younger >= older for younger, older in pairwise(lengths)):
                raise ValueError("`cut_points` must rise with age")
        return self
