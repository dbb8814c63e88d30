"""The specification of an age-structured assessment."""

from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import TYPE_CHECKING, ClassVar, Literal, Self

from pydantic import Field, ValidationInfo, field_validator, model_validator

from yearclass.data.limits import MAX_COVARIATES, MAX_FLEETS
from yearclass.data.spec.age_inputs import AgeDataSettings, Fleet, Index
from yearclass.data.spec.base import (
    DATA_YEARS,
    DataYears,
    Errors,
    KeyPath,
    NonNegative,
    Positive,
    Settings,
    Span,
    Spec,
    Table,
)
from yearclass.data.spec.environment import Covariate, LarvalFishery
from yearclass.data.spec.frasyr import FrasyrResults
from yearclass.data.spec.hatchery import Hatchery
from yearclass.data.spec.management import MANAGEMENT_2, Management, years_of_stock
from yearclass.data.spec.vpa import Vpa
from yearclass.data.spec.years import Years

if TYPE_CHECKING:
    import xarray as xr

# Rounded probabilities may add up to this much more or less than 1.
_ROUNDING = 0.025


class Stock(Settings):
    """The age structure of the stock and of its fishing mortality."""

    plus_group: bool = Field(True, description="Whether the oldest age includes all older fish.")
    catch_equation: Literal["pope", "baranov"] = Field(
        "pope", description="Pope's approximation, with the catch taken at mid-year, or Baranov's equation."
    )
    fbar_ages: Span | None = Field(
        None,
        description="Fbar is the unweighted mean of F over these ages, as `[first, last]`. By default, "
        "all ages.",
    )
    oldest_f_ratio: Positive | Literal["estimated"] = Field(
        1.0,
        description='θ, the F of the oldest age over that of the next oldest: a number, or `"estimated"`.',
    )
    catch_sd_groups: tuple[int, ...] | None = Field(
        None,
        description="The first age of each group of ages whose catches share an SD. By default the "
        "youngest age is one group, and the rest another.",
    )
    f_groups: Literal["each", "surveyed"] | tuple[int, ...] = Field(
        "each",
        description='The first age of each group of ages that share an F. With `"each"` every age has its '
        'own, and with `"surveyed"` the ages beyond the surveys share one.',
    )
    f_sd_groups: tuple[int, ...] | None = Field(
        None,
        description="The first age of each group of ages whose own steps in log F share an SD. By default "
        "all ages do.",
    )
    f_steps: str = Field(
        "normal",
        description='The distribution of the yearly step in log F that all ages share: `"normal"` or '
        '`"student_t"`.',
    )
    survival_anomaly: bool = Field(
        False, description="Estimate an autocorrelated process error in survival that all ages share."
    )
    centre_survival_anomaly: bool = Field(
        False,
        description="Hold the anomaly's [mean over the years](age-structured.md#anomalies) near zero, so "
        "that the given M is right on average.",
    )
    compensation: bool = Field(
        False,
        description="Estimate how [survival falls](age-structured.md#compensation) when SSB is above its "
        "recent level.",
    )


def check_ageing_error(rows: Sequence[Sequence[float]], names: Sequence[str]) -> None:
    """Raise a ValueError unless each of the named rows holds the probabilities of the ages read."""
    for i, (name, row) in enumerate(zip(names, rows, strict=True)):
        if len(row) != len(rows):
            raise ValueError("give as many columns as rows: one of each for every age")
        if abs(sum(row) - 1) > _ROUNDING:
            raise ValueError(f"{name} adds up to {sum(row):g}; a row is a true age, and must add up to 1")
        if not row[i]:
            raise ValueError(f"{name} gives no chance that its age is read correctly")


class AgeErrors(Errors):
    """The observation errors of an age-structured model."""

    catch: str = Field(
        "normal", description='The likelihood of the log catches at age: `"normal"` or `"student_t"`.'
    )
    catch_correlation: bool = Field(
        False, description="Whether the errors of neighbouring ages in one year's catch are correlated."
    )
    index_correlation: bool = Field(
        False, description="Whether the errors of neighbouring ages in one year's survey are correlated."
    )
    catchability_drift: bool = Field(
        False,
        description="Whether each index at age that is not absolute has an autocorrelated year effect in "
        "its catchability.",
    )
    total_catch: bool = Field(
        False,
        description="Whether `data.landings`, if given, is fitted as an observation of the catch in weight.",
    )
    catch_scaling: tuple[Years, ...] = Field(
        (),
        description="Spans of years, as in `[[1993, 2005]]`, in which the true catch is an estimated "
        "multiple of the reported one.",
    )
    catch_scaling_by: Literal["year", "span"] = Field(
        "year",
        description="Whether each year of `catch_scaling` has its own multiplier, or each span has one.",
    )
    catch_variance_link: bool = Field(
        False,
        description="Whether the log-scale variance of a catch at age "
        "[grows as its expected value falls](age-structured.md#small-values).",
    )
    index_variance_link: bool = Field(False, description="The same for the indices.")
    ageing_error: tuple[tuple[NonNegative, ...], ...] | Table | None = Field(
        None,
        description="The probabilities of [ageing error](age-structured.md#ageing-error): a row for each "
        "true age, with a column for each age that is read. It is a list of rows, or a table.",
    )

    @field_validator("ageing_error")
    @classmethod
    def _check_ageing_error(cls, given: object) -> object:
        if isinstance(given, tuple):
            check_ageing_error(given, [f"row {i + 1}" for i in range(len(given))])
        return given

    @model_validator(mode="after")
    def _check_scaling(self) -> Self:
        if any(earlier[1] >= later[0] for earlier, later in pairwise(sorted(self.catch_scaling))):
            raise ValueError("a year stands twice in catch_scaling")
        return self


class Recruitment(Settings):
    """The stock-recruit relationship and the process error about it."""

    curve: Literal["beverton_holt", "ricker", "hockey_stick", "mean", "random_walk"] = Field(
        "beverton_holt", description="The stock-recruit curve."
    )
    regimes: dict[str, tuple[Years, ...]] = Field(
        default_factory=dict,
        description="The spans of years of each regime that has a curve of its own. All other years form "
        "the regime `base`.",
    )
    ar1: bool = Field(
        False,
        description="Make the whole recruitment residual one AR(1) process, with the correlation "
        "`recruitment_rho`.",
    )
    anomaly: bool = Field(
        False,
        description="Estimate an autocorrelated level of recruitment beneath each year's independent "
        "error. A random walk, or `ar1`, takes its place.",
    )

    @model_validator(mode="after")
    def _check_regimes(self) -> Self:
        spans = sorted(span for spans in self.regimes.values() for span in spans)
        if any(earlier[1] >= later[0] for earlier, later in pairwise(spans)):
            raise ValueError("a year stands in two regimes")
        if self.curve == "random_walk" and (self.regimes or self.ar1):
            raise ValueError("a random walk takes neither regimes nor ar1")
        return self

    def regime_of(self, year: int) -> str:
        """Return the name of the regime to which a year belongs."""
        named = (name for name, spans in self.regimes.items() for a, b in spans if a <= year <= b)
        return next(named, "base")


class Predator(Settings):
    """A predator whose biomass drives a part of natural mortality."""

    data: Table = Field(description="The predator's mean biomass over each year, in `units.biomass`.")
    profile: Literal["flat", "rising", "falling"] | tuple[NonNegative, ...] = Field(
        "flat",
        description='β, the relative vulnerability of each age: `"flat"`, `"rising"`, `"falling"`, or a '
        "list by age.",
    )
    ratio: float = Field(
        0.8,
        gt=0,
        le=1,
        description="A rising or falling β peaks at 1, and changes by this factor with each year of age.",
    )
    gaps: Literal["interpolate", "mean", "zero"] | None = Field(
        None, description="How to fill years without a value. By default they are refused."
    )


class Mortality(Settings):
    """How natural mortality relates to the values in the data."""

    mean: Literal["held", "estimated"] = Field(
        "held",
        description='With `"held"`, M averages what the data give. With `"estimated"`, that mean is '
        "multiplied by `m_multiplier`, with or without predators.",
    )
    residual: Literal["constant", "by_age"] = Field(
        "constant",
        description='Under predation, the residual mortality M1 is one number, or with `"by_age"` keeps '
        "the given M's pattern over ages and years.",
    )


class AgeSpec(Spec):
    """The specification of a state-space age-structured assessment and its VPA."""

    FORMAT_2: ClassVar[Mapping[str, object]] = {
        "stock": {"survival_anomaly": True, "f_groups": "surveyed", "f_steps": "student_t"},
        "recruitment": {"anomaly": True},
        "errors": {
            "index": "student_t",
            "catch_correlation": True,
            "index_correlation": True,
            "catchability_drift": True,
            "total_catch": True,
        },
        # Shorter chains will do, since those that have not converged are extended.
        "sampler": {"draws": 500, "tune": 100, "target_accept": 0.8},
        "management": MANAGEMENT_2,
    }
    FORMAT_3: ClassVar[Mapping[str, object]] = {
        "stock": {"centre_survival_anomaly": True, "compensation": True},
        "learnt_priors": True,
        "management": {"process_errors_in_targets": True},
    }

    model: Literal["age-structured"] = Field("age-structured", description="The model family.")
    fleets: dict[str, Fleet] = Field(
        default_factory=dict,
        max_length=MAX_FLEETS,
        description="The [fleets](fleets.md) into which the catch is divided, each under a name of your "
        "choice.",
    )
    data: AgeDataSettings = Field(
        description='The [catches and biology](data-files.md#data). "At age" means one number, a list '
        "with a value for each age in the catch file, or a table."
    )
    stock: Stock = Field(Stock(), description="The age structure of [the model](age-structured.md).")
    indices: dict[str, Index] = Field(
        default_factory=dict,
        description="The [abundance indices](data-files.md#indices), each under a name of your choice.",
    )
    errors: AgeErrors = Field(AgeErrors(), description="The observation errors.")
    recruitment: Recruitment = Field(Recruitment(), description="The stock-recruit relationship.")
    mortality: Mortality = Field(
        Mortality(), description="How natural mortality relates to the values in the data."
    )
    predators: dict[str, Predator] = Field(
        default_factory=dict,
        description="The predators that cause a part of natural mortality, each under a name of your choice.",
    )
    covariates: dict[str, Covariate] = Field(
        default_factory=dict,
        max_length=MAX_COVARIATES,
        description="The [environmental covariates](environment.md), each under a name of your choice.",
    )
    larval_fishery: LarvalFishery | None = Field(
        None, description="A [fishery on the larvae](environment.md), before they recruit."
    )
    learnt_priors: bool = Field(
        False,
        description="Take the default priors that were [learnt from real stocks](age-structured.md#priors), "
        "where there are any, in place of the weak ones.",
    )
    hatchery: Hatchery | None = Field(
        None, description="[Hatchery releases](hatchery.md), whose survivors join the wild recruits."
    )
    frasyr: FrasyrResults | None = Field(
        None, description="[frasyr's results](from-frasyr.md#compare-the-results), to be shown beside ours."
    )
    vpa: Vpa = Field(Vpa(), description="The [VPA](vpa.md). A key that belongs to another method is refused.")
    management: Management = Field(
        Management(),
        description="[Reference points, harvest rules and projections](management.md). Catches and "
        'biomass are in `units.biomass`, and weights in `units.weight`. "Recent" is the last '
        "three years with a catch.",
    )

    def catch_tables(self) -> list[Table]:
        grades = [self.data.grades.catch, self.data.grades.landings] if self.data.grades else []
        tables = [self.data.catch_at_age, *grades, *(fleet.catch_at_age for fleet in self.fleets.values())]
        return [table for table in tables if table]

    def tables_by_span(self) -> dict[KeyPath, list[Table]]:
        landings = [self.data.landings, *(fleet.landings for fleet in self.fleets.values())]
        landings += [self.data.lengths.landings] if self.data.lengths else []
        surveys = [index.data for index in self.indices.values()]
        return {
            DATA_YEARS: [*self.catch_tables(), *filter(None, landings), *surveys],
            **{("indices", name, "years"): [index.data] for name, index in self.indices.items()},
        }

    def data_years(self, data: xr.Dataset) -> DataYears:
        return years_of_stock(data)

    @field_validator("data")
    @classmethod
    def _check_catches(cls, data: AgeDataSettings, info: ValidationInfo) -> AgeDataSettings:
        if (fleets := info.data.get("fleets")) is None:
            return data
        if fleets and (data.grades or data.lengths or data.discards_at_age):
            raise ValueError("with `fleets`, give each one's `catch_at_age` and `discards_at_age` there")
        by_fleet = any(fleet.catch_at_age for fleet in fleets.values())
        if not (data.catch_at_age or data.grades or data.lengths or by_fleet):
            raise ValueError(
                "give either `catch_at_age` or `grades` or `lengths`, or a fleet's `catch_at_age`"
            )
        return data

    @field_validator("indices", mode="before")
    @classmethod
    def _with_format_powers(cls, indices: object, info: ValidationInfo) -> object:
        """From format 2 on, the catchability of a survey at age may rise with abundance by default."""
        if info.data.get("format", 1) == 1 or not isinstance(indices, Mapping):
            return indices
        return {
            name: {"power": "at_least_one", **index} if _is_relative_index_at_age(index) else index
            for name, index in indices.items()
        }


def _is_relative_index_at_age(index: object) -> bool:
    return (
        isinstance(index, Mapping) and index.get("follows") == "numbers_at_age" and not index.get("absolute")
    )
