"""The `data.grades` table of a specification: catches by market grade, and the ages found in each grade."""

from typing import Literal, Self

from pydantic import Field, model_validator

from yearclass.data.spec.base import NonNegative, Positive, Settings, Table


class Grades(Settings):
    """Catches by market grade, and the aged samples that convert them to catches at age."""

    catch: Table | None = Field(None, description="The fish caught by year and grade, in `units.numbers`.")
    landings: Table | None = Field(
        None, description="In place of `catch`, the weight landed by year and grade, in `units.biomass`."
    )
    mean_weight: Table | None = Field(
        None,
        description="With `landings`, one fish's mean weight in `units.weight`, by grade or by year and "
        "grade.",
    )
    samples: Table = Field(description="The fish aged, by grade and age, with or without year. A blank is 0.")
    key: Literal["one", "yearly"] | None = Field(
        None,
        description='`"one"` pools all samples into one grade-age key. By default each year has its own, '
        "if the samples have years.",
    )
    gaps: Literal["pooled"] | None = Field(
        None,
        description='`"pooled"` gives a grade that was landed but not sampled in some year the key of all '
        "years, with the error of that grade's smallest sample. By default such a gap is "
        "refused.",
    )
    sample_size: Positive | None = Field(
        None,
        description="The fish behind each grade's key; by default the samples' totals. It is needed where "
        "the samples are shares or percentages.",
    )
    effective_share: float = Field(
        1.0,
        gt=0,
        le=1,
        description="The effective sample size as a share of the actual one, since fish from one box are "
        "alike.",
    )
    prior_fish: NonNegative = Field(
        1.0, description="The weight of the Dirichlet prior, in fish for each grade's key."
    )

    @model_validator(mode="after")
    def _check_catch(self) -> Self:
        if (self.catch is None) == (self.landings is None):
            raise ValueError("give either `catch` (numbers) or `landings` (weight) by grade")
        if (self.landings is None) != (self.mean_weight is None):
            raise ValueError("`landings` and `mean_weight` go together")
        return self
