"""Where the data of an age-structured assessment are, and what each index measures."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from yearclass.data.spec.base import Fraction, NonNegative, Positive, Settings, Span, Table
from yearclass.data.spec.grades import Grades

# One number for all ages and years, one for each age, or a table.
AtAge = NonNegative | tuple[NonNegative, ...] | Table
# A placeholder that lets a first run go ahead, under a warning.
GuessedAtAge = Annotated[Literal["guess"] | AtAge, Field(union_mode="left_to_right")]
# A log-normal error cannot give a zero, so an observed one stands as half the smallest positive value.
Zeros = Literal["missing", "observed"]


class AgeData(Settings):
    catch_at_age: Table | None = None
    # With discards, `catch_at_age` and `catch_weight` are those of the landed fish.
    discards_at_age: Table | None = None
    discard_weight: AtAge | None = None
    grades: Grades | None = None
    stock_weight: AtAge
    catch_weight: AtAge | None = None
    maturity: GuessedAtAge
    natural_mortality: GuessedAtAge
    f_before_spawning: AtAge = 0.0
    m_before_spawning: AtAge = 0.0
    landings: Table | None = None
    years: Span | None = None
    # One age for all years, or the age that holds from each named year on.
    oldest_age: int | Annotated[dict[int, int], Field(min_length=1)] | None = None
    # The known error of the catches, to which the model adds an estimated one.
    catch_cv: AtAge | None = None
    catch_log_sd: AtAge | None = None
    catch_zeros: Zeros = "missing"
    # What to do where a weight, maturity or M is blank. Such gaps are refused unless this is set.
    gaps: Literal["interpolate"] | None = None

    @model_validator(mode="after")
    def _check_alternatives(self) -> Self:
        if self.catch_at_age is not None and self.grades is not None:
            raise ValueError("give either `catch_at_age` or `grades`")
        if self.discard_weight is not None and self.discards_at_age is None:
            raise ValueError("`discard_weight` needs `discards_at_age`")
        if self.discards_at_age and self.catch_at_age is None:
            raise ValueError("`discards_at_age` needs the landings in `catch_at_age`")
        if self.catch_cv is not None and self.catch_log_sd is not None:
            raise ValueError("give `catch_cv` or `catch_log_sd`, not both")
        if self.grades and (self.oldest_age is not None or self.catch_zeros != "missing"):
            raise ValueError("`oldest_age` and `catch_zeros` do not apply to `grades`")
        return self


class Fleet(Settings):
    """One fishery's part of the catch. The keys that `data` also has mean the same."""

    catch_at_age: Table | None = None
    catch_weight: AtAge | None = None
    discards_at_age: Table | None = None
    discard_weight: AtAge | None = None
    landings: Table | None = None
    # Whether each year's landed numbers are scaled so that they weigh what was landed.
    raise_to_landings: bool = False
    # In other years it did not fish.
    years: Span | None = None
    # Without ages, it selects as this fleet does, or else as all the others together, times this ratio.
    like: str | None = None
    selectivity_ratio: tuple[NonNegative, ...] | None = None
    catch_cv: AtAge | None = None
    catch_log_sd: AtAge | None = None

    @model_validator(mode="after")
    def _check_keys(self) -> Self:
        if self.catch_at_age is None and self.landings is None:
            raise ValueError("give `catch_at_age`, or `landings` for a fleet that is known only by its total")
        if self.catch_at_age is not None and (self.like or self.selectivity_ratio):
            raise ValueError("`like` and `selectivity_ratio` are for a fleet without `catch_at_age`")
        if self.discard_weight is not None and self.discards_at_age is None:
            raise ValueError("`discard_weight` needs `discards_at_age`")
        if self.discards_at_age and self.catch_at_age is None:
            raise ValueError("`discards_at_age` needs the landings in `catch_at_age`")
        if self.raise_to_landings and self.landings is None:
            raise ValueError("`raise_to_landings` needs `landings`")
        if self.catch_cv is not None and self.catch_log_sd is not None:
            raise ValueError("give `catch_cv` or `catch_log_sd`, not both")
        return self


class Index(Settings):
    data: Table
    follows: Literal["ssb", "biomass", "exploitable_biomass", "recruitment", "numbers", "numbers_at_age"]
    # The fleet whose selectivity and weights make biomass exploitable; by default the whole fishery.
    fleet: str | None = None
    ages: Span | None = None
    # Whether the oldest of `ages` includes all older fish. By default, if it is written as 5+ is.
    plus_group: bool | None = None
    # The share of the year gone when the index is taken: by default a Lowestoft file's own, or else 0.
    timing: Fraction | None = None
    years: Span | None = None
    # "at_least_one" lets the posterior's catchability rise with abundance; a VPA holds that power at 1.
    power: Positive | Literal["estimated", "at_least_one"] = 1.0
    # An absolute estimate, in `units.biomass` or `units.numbers`: catchability is 1.
    absolute: bool = False
    # The first age of each group of ages that share an SD; by default the youngest, and the rest.
    sd_groups: tuple[int, ...] | None = None
    # Likewise for a shared catchability; by default each age has its own.
    catchability_groups: tuple[int, ...] | None = None
    # For this index, in place of `errors.index_correlation` and `errors.catchability_drift`.
    correlation: bool | None = None
    drift: bool | None = None
    # The known error, to which the model adds an estimated one. A standard error is in the index's unit.
    cv: AtAge | None = None
    log_sd: AtAge | None = None
    standard_error: AtAge | None = None
    zeros: Zeros = "missing"

    @property
    def held_power(self) -> float | None:
        """The power as a VPA takes it; None where it estimates one."""
        return (
            {"estimated": None, "at_least_one": 1.0}[self.power]
            if isinstance(self.power, str)
            else self.power
        )

    @model_validator(mode="after")
    def _check_keys(self) -> Self:
        if sum(error is not None for error in (self.cv, self.log_sd, self.standard_error)) > 1:
            raise ValueError("give only one of `cv`, `log_sd` and `standard_error`")
        if self.follows == "ssb" and self.timing:
            raise ValueError("SSB is taken at spawning: set `data.m_before_spawning` in place of `timing`")
        if self.follows == "recruitment" and (self.ages or self.plus_group):
            raise ValueError('recruitment is the youngest age: for other ages use follows = "numbers"')
        for key in ("sd_groups", "catchability_groups", "correlation"):
            if getattr(self, key) not in (None, False) and self.follows != "numbers_at_age":
                raise ValueError(f'`{key}` needs follows = "numbers_at_age"')
        if self.fleet is not None and self.follows != "exploitable_biomass":
            raise ValueError('`fleet` needs follows = "exploitable_biomass"')
        if self.absolute and self.follows == "exploitable_biomass":
            raise ValueError("exploitable biomass has no absolute scale")
        if self.absolute and self.power != 1:
            raise ValueError("an absolute index has a `power` of 1")
        return self
