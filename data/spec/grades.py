"""The `data.grades` table of a specification: catches by market grade, and the ages found in each grade."""

from typing import Literal, Self

from pydantic import Field, model_validator

from yearclass.data.spec.base import NonNegative, Positive, Settings, Table

# Years x grades x ages x ages: the size of the matrix that holds one key's error.
MAX_KEY_CELLS = 20_000_000


class Grades(Settings):
    # By year and grade: numbers in `units.numbers`, or else landings in `units.biomass` with the mean
    # weight of a fish (by grade, or by year and grade) in `units.weight`.
    catch: Table | None = None
    landings: Table | None = None
    mean_weight: Table | None = None
    # Fish aged, by grade and age, or by year, grade and age.
    samples: Table
    # One key for all years, or a key for each. By default, "yearly" if the samples have years.
    key: Literal["one", "yearly"] | None = None
    # A grade that was landed but not sampled in some year is refused, or takes the key of all years.
    gaps: Literal["pooled"] | None = None
    # The number of fish behind each grade's key, in place of the samples' totals. Needed for shares.
    sample_size: Positive | None = None
    # Fish from one box are alike, so a sample is worth only this share of as many independent fish.
    effective_share: float = Field(1.0, gt=0, le=1)
    # The weight of the Dirichlet prior, in fish for each grade.
    prior_fish: NonNegative = 1.0

    @model_validator(mode="after")
    def _check_catch(self) -> Self:
        if (self.catch is None) == (self.landings is None):
            raise ValueError("give either `catch` (numbers) or `landings` (weight) by grade")
        if (self.landings is None) != (self.mean_weight is None):
            raise ValueError("`landings` and `mean_weight` go together")
        return self
