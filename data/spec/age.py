"""The specification of an age-structured assessment."""

from collections.abc import Mapping
from itertools import pairwise
from typing import Any, ClassVar, Literal, Self

from pydantic import Field, ValidationInfo, field_validator, model_validator

from yearclass.data.limits import MAX_COVARIATES, MAX_FLEETS
from yearclass.data.spec.age_inputs import AgeData, Fleet, Index
from yearclass.data.spec.base import Errors, NonNegative, Positive, Settings, Span, Spec, Table
from yearclass.data.spec.environment import Covariate, LarvalFishery
from yearclass.data.spec.management import MANAGEMENT_2, Management
from yearclass.data.spec.vpa import Vpa


class Stock(Settings):
    plus_group: bool = True
    catch_equation: Literal["pope", "baranov"] = "pope"
    # Fbar is the unweighted mean of F over these ages; all ages by default.
    fbar_ages: Span | None = None
    # F at the oldest age over F at the next.
    oldest_f_ratio: Positive | Literal["estimated"] = 1.0
    # The first age of each group of ages whose catches share an SD; by default the youngest, and the rest.
    catch_sd_groups: tuple[int, ...] | None = None
    # The first age of each group of ages that share an F. "surveyed": the ages beyond the surveys share one.
    f_groups: Literal["each", "surveyed"] | tuple[int, ...] = "each"
    # The first age of each group of ages whose own steps in F share an SD; by default all do.
    f_sd_groups: tuple[int, ...] | None = None
    # The likelihood of the step in log F that all ages share.
    f_steps: str = "normal"
    # A gain or loss of fish that all ages share, and that persists from year to year.
    survival_anomaly: bool = False


class AgeErrors(Errors):
    catch: str = "normal"
    # Whether the errors of neighbouring ages in one year are correlated.
    catch_correlation: bool = False
    index_correlation: bool = False
    # Whether each index at age has a year effect that persists.
    catchability_drift: bool = False
    # Whether `data.landings` is fitted as an observation of the catch in weight.
    total_catch: bool = False
    # The years in which the true catch is an estimated multiple of the reported one, and whether each span
    # of them has one multiplier or each year its own.
    catch_scaling: tuple[Span, ...] = ()
    catch_scaling_by: Literal["year", "span"] = "year"

    @model_validator(mode="after")
    def _check_scaling(self) -> Self:
        if any(earlier[1] >= later[0] for earlier, later in pairwise(sorted(self.catch_scaling))):
            raise ValueError("a year stands twice in catch_scaling")
        return self


class Recruitment(Settings):
    curve: Literal["beverton_holt", "ricker", "hockey_stick", "mean", "random_walk"] = "beverton_holt"
    # The years of each regime that has a curve of its own. All other years form the regime "base".
    regimes: dict[str, tuple[Span, ...]] = Field(default_factory=dict)
    ar1: bool = False
    # A level that persists, beneath each year's own error. `ar1` and a random walk take its place.
    anomaly: bool = False

    @model_validator(mode="after")
    def _check_regimes(self) -> Self:
        spans = sorted(span for spans in self.regimes.values() for span in spans)
        if any(earlier[1] >= later[0] for earlier, later in pairwise(spans)):
            raise ValueError("a year stands in two regimes")
        if self.curve == "random_walk" and (self.regimes or self.ar1):
            raise ValueError("a random walk takes neither regimes nor ar1")
        return self

    def regime_of(self, year: int) -> str:
        named = (name for name, spans in self.regimes.items() for a, b in spans if a <= year <= b)
        return next(named, "base")


class Predator(Settings):
    """A predator's mean biomass over each year, in `units.biomass`."""

    data: Table
    # Relative vulnerability: 1 at every age, or changing by `ratio` a year of age up to a peak of 1.
    profile: Literal["flat", "rising", "falling"] | tuple[NonNegative, ...] = "flat"
    ratio: float = Field(0.8, gt=0, le=1)
    # What to do in years without a value. Gaps are refused unless this is set.
    gaps: Literal["interpolate", "mean", "zero"] | None = None


class Mortality(Settings):
    # "held": M averages what the data give. "estimated": that mean is multiplied by `m_multiplier`.
    mean: Literal["held", "estimated"] = "held"
    # Under predation, M1 is one number or keeps the pattern of the given M over ages and years.
    residual: Literal["constant", "by_age"] = "constant"


class AgeSpec(Spec):
    FORMAT_2: ClassVar[Mapping[str, Any]] = {
        "stock": {"survival_anomaly": True, "f_groups": "surveyed", "f_steps": "student_t"},
        "recruitment": {"anomaly": True},
        "errors": {
            "index": "student_t",
            "catch_correlation": True,
            "index_correlation": True,
            "catchability_drift": True,
            "total_catch": True,
        },
        # Chains that fall short are extended.
        "sampler": {"draws": 500, "tune": 100, "target_accept": 0.8},
        "management": MANAGEMENT_2,
    }

    model: Literal["age-structured"] = "age-structured"
    fleets: dict[str, Fleet] = Field(default_factory=dict, max_length=MAX_FLEETS)
    data: AgeData
    stock: Stock = Stock()
    indices: dict[str, Index] = Field(default_factory=dict)
    errors: AgeErrors = AgeErrors()
    recruitment: Recruitment = Recruitment()
    mortality: Mortality = Mortality()
    predators: dict[str, Predator] = Field(default_factory=dict)
    covariates: dict[str, Covariate] = Field(default_factory=dict, max_length=MAX_COVARIATES)
    larval_fishery: LarvalFishery | None = None
    vpa: Vpa = Vpa()
    management: Management = Management()

    @field_validator("data")
    @classmethod
    def _check_catches(cls, data: AgeData, info: ValidationInfo) -> AgeData:
        if (fleets := info.data.get("fleets")) is None:
            return data
        if fleets and (data.grades or data.discards_at_age):
            raise ValueError("with `fleets`, give each one's `catch_at_age` and `discards_at_age` there")
        if not (data.catch_at_age or data.grades or any(fleet.catch_at_age for fleet in fleets.values())):
            raise ValueError("give either `catch_at_age` or `grades`, or a fleet's `catch_at_age`")
        return data

    @field_validator("indices", mode="before")
    @classmethod
    def _with_format_powers(cls, indices: Any, info: ValidationInfo) -> Any:
        """From format 2 on, a survey at age may count a strong year class more than in proportion."""
        if info.data.get("format", 1) == 1 or not isinstance(indices, Mapping):
            return indices
        return {
            name: {"power": "at_least_one", **own} if _is_survey(own) else own
            for name, own in indices.items()
        }


def _is_survey(index: Any) -> bool:
    return (
        isinstance(index, Mapping) and index.get("follows") == "numbers_at_age" and not index.get("absolute")
    )
