"""Where the data of an age-structured assessment are, and what each index measures."""

from typing import Literal

from yearclass.data.spec.base import Fraction, NonNegative, Positive, Settings, Span, Table
from yearclass.data.spec.grades import Grades

# One number for all ages and years, one for each age, or a table.
AtAge = NonNegative | tuple[NonNegative, ...] | Table


class AgeData(Settings):
    catch_at_age: Table | None = None
    grades: Grades | None = None
    stock_weight: AtAge
    catch_weight: AtAge | None = None
    maturity: AtAge
    natural_mortality: AtAge
    f_before_spawning: AtAge = 0.0
    m_before_spawning: AtAge = 0.0
    landings: Table | None = None
    years: Span | None = None


class Index(Settings):
    data: Table
    follows: Literal["ssb", "biomass", "recruitment", "numbers", "numbers_at_age"]
    ages: Span | None = None
    # Whether the oldest of `ages` includes all older fish.
    plus_group: bool = False
    # The share of the year gone when the index is taken. SSB is always taken at spawning.
    timing: Fraction = 0.0
    years: Span | None = None
    power: Positive | Literal["estimated"] = 1.0
    # An absolute estimate, in `units.biomass` or `units.numbers`: catchability is 1.
    absolute: bool = False
    # The first age of each group of ages that share an SD; by default the youngest, and the rest.
    sd_groups: tuple[int, ...] | None = None
