"""Where the data of an age-structured assessment are, and what each index measures."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from yearclass.data.spec.base import Fraction, NonNegative, Positive, Settings, Span, Table
from yearclass.data.spec.grades import Grades
from yearclass.data.spec.index_source import IndexSource
from yearclass.data.spec.lengths import Lengths
from yearclass.data.spec.years import Years

# One number for all ages and years, one for each age, or a table.
AtAge = NonNegative | tuple[NonNegative, ...] | Table
# A placeholder that lets a first run go ahead, under a warning.
GuessedAtAge = Annotated[Literal["guess"] | AtAge, Field(union_mode="left_to_right")]
# A log-normal error cannot give a zero, so an observed one stands as half the smallest positive value.
Zeros = Literal["missing", "observed", "censored"]


class AgeDataSettings(Settings):
    """The catches and biology of the whole stock."""

    catch_at_age: Table | None = Field(
        None,
        description="A table by year and age. It is required unless `grades`, `lengths` or a fleet gives the "
        "catches.",
    )
    discards_at_age: Table | None = Field(
        None,
        description="A table that is added to `catch_at_age`, which with `catch_weight` is then that of "
        "the landed fish. A year without discards is warned of.",
    )
    discard_weight: AtAge | None = Field(
        None, description="The weight of discarded fish, at age. By default, that of the landed fish."
    )
    grades: Grades | None = Field(
        None, description="Catches by [market grade](market-grades.md), in place of `catch_at_age`."
    )
    lengths: Lengths | None = Field(
        None, description="Catches from [length samples](lengths.md), in place of `catch_at_age`."
    )
    stock_weight: AtAge = Field(description="The weight of one fish in the stock, at age.")
    catch_weight: AtAge | None = Field(
        None,
        description="The weight of one fish in the catch, at age. By default it comes from `lengths`, or "
        "else is the stock weight.",
    )
    maturity: GuessedAtAge = Field(
        description='The mature share, at age, from 0 to 1. `"guess"` makes all but the youngest third of '
        "the ages mature, under a warning."
    )
    natural_mortality: GuessedAtAge = Field(
        description='M per year, at age. `"guess"` is 2.5 / (oldest age + 1), under a warning.'
    )
    f_before_spawning: AtAge = Field(
        0.0, description="The share of the year's F that comes before spawning, at age."
    )
    m_before_spawning: AtAge = Field(
        0.0, description="The share of the year's M that comes before spawning, at age."
    )
    landings: Table | None = Field(
        None,
        description="The landed weight by year, which [the model may fit](age-structured.md); any "
        "`discards_at_age` are added to it. A gap of over 15% from catch × weight is warned "
        "of.",
    )
    years: Years | None = Field(
        None, description="The years to use, of catches and indices alike. By default, all."
    )
    oldest_age: int | Annotated[dict[int, int], Field(min_length=1)] | None = Field(
        None,
        description="One age, or the age from each year on, as in `{ 1978 = 5, 1995 = 3 }`. By default, "
        "the file's.",
    )
    catch_cv: AtAge | None = Field(
        None, description="The known CV of the catches, at age, to which the model adds an estimated error."
    )
    catch_log_sd: AtAge | None = Field(
        None, description="The same error as an SD on the log scale, in place of `catch_cv`."
    )
    catch_zeros: Zeros = Field(
        "missing",
        description="Whether a zero catch is missing, is observed and fitted as half the smallest positive "
        "catch of its age, or is [censored](age-structured.md#small-values): somewhere below that catch.",
    )
    gaps: Literal["interpolate"] | None = Field(
        None,
        description='`"interpolate"` fills blank weights, maturities and M\'s along the years, and holds '
        "the end values. By default such gaps are refused.",
    )

    @model_validator(mode="after")
    def _check_alternatives(self) -> Self:
        if self.catch_at_age is not None and self.grades is not None:
            raise ValueError("give either `catch_at_age` or `grades`")
        if self.lengths and (self.catch_at_age or self.grades):
            raise ValueError("`lengths` takes the place of `catch_at_age` and `grades`")
        if self.lengths and isinstance(self.oldest_age, dict):
            raise ValueError("with `lengths`, `oldest_age` is one age for all years")
        if self.lengths and self.lengths.raise_to_landings and self.landings is None:
            raise ValueError("`lengths.raise_to_landings` needs the whole stock's `landings`")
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
    """One fishery's part of the catch."""

    catch_at_age: Table | None = Field(None, description="The fleet's catch in numbers, by year and age.")
    catch_weight: AtAge | None = Field(
        None,
        description="The weight of one fish in its catch, at age; by default the stock's. Zeros and "
        "blanks are filled from the fleet's other years.",
    )
    discards_at_age: Table | None = Field(
        None, description="Its discards, which are added to `catch_at_age`."
    )
    discard_weight: AtAge | None = Field(
        None, description="The weight of its discarded fish, at age. By default, that of its landed fish."
    )
    landings: Table | None = Field(
        None, description="Its landed weight by year. A 0 means that it did not fish."
    )
    raise_to_landings: bool = Field(
        False,
        description="Scale each year's landed numbers so that they weigh what was landed. They may then "
        "be proportions.",
    )
    years: Years | None = Field(None, description="The years in which it fished. By default, all.")
    like: str | None = Field(
        None,
        description="For a fleet without ages, the fleet whose selectivity it has. By default, all the "
        "others together.",
    )
    selectivity_ratio: tuple[NonNegative, ...] | None = Field(
        None,
        description="For a fleet without ages, its selectivity over that of `like`, by age. By default, 1.",
    )
    catch_cv: AtAge | None = Field(None, description="The known CV of its catches, at age.")
    catch_log_sd: AtAge | None = Field(
        None, description="The same error as an SD on the log scale, in place of `catch_cv`."
    )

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


class Index(IndexSource):
    """An abundance index, and the quantity that it measures."""

    follows: Literal["ssb", "biomass", "exploitable_biomass", "recruitment", "numbers", "numbers_at_age"] = (
        Field(
            description='What the index is proportional to. `"numbers_at_age"` has a catchability for each '
            "age, and [exploitable biomass](fleets.md#exploitable-biomass) is weighted by the "
            "fishery's selectivity."
        )
    )
    fleet: str | None = Field(
        None,
        description="The fleet whose selectivity and weights define exploitable biomass. By default, the "
        "whole fishery.",
    )
    ages: Span | None = Field(
        None,
        description="The ages that a total counts, or the ages of a survey to use, as `[first, last]`. By "
        "default, all.",
    )
    plus_group: bool | None = Field(
        None,
        description="Whether the last of `ages` includes all older fish; any older ages in the file are "
        "then added to it. By default it does if it is written as `5+` is, and always at the "
        "stock's own plus group.",
    )
    selectivity: AtAge | None = Field(
        None,
        description="A fixed selectivity at age for an index of numbers, biomass or SSB. By default all "
        "of `ages` are fully selected.",
    )
    weight: AtAge | None = Field(
        None,
        description="The weights at age of an index in weight, in `units.weight`. By default the stock's, "
        "or for exploitable biomass the catch's.",
    )
    timing: Fraction | None = Field(
        None,
        description="The share t of the year gone, so that the index sees N exp(−Z t). By default a "
        "Lowestoft file's, or else 0. SSB is taken at spawning instead.",
    )
    years: Years | None = Field(None, description="The years to use. By default, all.")
    power: Positive | Literal["estimated", "at_least_one"] = Field(
        1.0,
        description='b in index = q X^b: a number, `"estimated"`, or `"at_least_one"`, which a VPA takes '
        "as 1. From format 2 on, the last is the default for an index at age that is not "
        "absolute.",
    )
    absolute: bool = Field(
        False, description="The index is an estimate in `units.biomass` or `units.numbers`, so that q = 1."
    )
    sd_groups: tuple[int, ...] | None = Field(
        None,
        description="The first age of each group of ages that share an estimated SD. By default the "
        "youngest age is one group, and the rest another.",
    )
    catchability_groups: tuple[int, ...] | None = Field(
        None,
        description="The first age of each group of ages that share a catchability. By default each age "
        "has its own.",
    )
    correlation: bool | None = Field(None, description="Replaces `errors.index_correlation` for this index.")
    drift: bool | None = Field(
        None,
        description="Replaces `errors.catchability_drift` for this index. An index of any kind may be "
        "given `true`.",
    )
    cv: AtAge | None = Field(
        None,
        description="The known CV, to which the model adds an estimated error: a number, a list by age, "
        "or a table.",
    )
    log_sd: AtAge | None = Field(
        None, description="The known error as an SD on the log scale, in place of `cv`."
    )
    standard_error: AtAge | None = Field(
        None, description="The known error in the index's unit, in place of `cv`."
    )
    zeros: Zeros = Field(
        "missing",
        description="Whether a zero is missing, is observed and fitted as half the smallest positive value "
        "of the series, or is [censored](age-structured.md#small-values): somewhere below that value.",
    )

    @property
    def held_power(self) -> float | None:
        """The power at which a VPA holds this index, or None where the VPA estimates it."""
        return (
            {"estimated": None, "at_least_one": 1.0}[self.power]
            if isinstance(self.power, str)
            else self.power
        )

    @model_validator(mode="after")
    def _check_keys(self) -> Self:
        if sum(error is not None for error in (self.cv, self.log_sd, self.standard_error)) > 1:
            raise ValueError("give only one of `cv`, `log_sd` and `standard_error`")
        if self.covariance_table and self.follows == "numbers_at_age":
            raise ValueError("a covariance between years is for one series, and not for a survey at age")
        if self.covariance_table and self.zeros == "censored":
            raise ValueError("a zero has no covariance on the log scale, and so cannot be censored")
        if self.follows == "ssb" and self.timing:
            raise ValueError("SSB is taken at spawning: set `data.m_before_spawning` in place of `timing`")
        if self.follows == "recruitment" and (self.ages or self.plus_group):
            raise ValueError('recruitment is the youngest age: for other ages use follows = "numbers"')
        for key in ("sd_groups", "catchability_groups", "correlation"):
            if getattr(self, key) not in (None, False) and self.follows != "numbers_at_age":
                raise ValueError(f'`{key}` needs follows = "numbers_at_age"')
        if self.fleet is not None and self.follows != "exploitable_biomass":
            raise ValueError('`fleet` needs follows = "exploitable_biomass"')
        if self.selectivity is not None and self.follows not in ("numbers", "biomass", "ssb"):
            raise ValueError('`selectivity` needs follows = "numbers", "biomass" or "ssb"')
        if self.weight is not None and self.follows not in ("biomass", "ssb", "exploitable_biomass"):
            raise ValueError('`weight` needs follows = "biomass", "ssb" or "exploitable_biomass"')
        if self.absolute and self.follows == "exploitable_biomass":
            raise ValueError("exploitable biomass has no absolute scale")
        if self.absolute and self.power != 1:
            raise ValueError("an absolute index has a `power` of 1")
        return self
