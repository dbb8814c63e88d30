"""The `management` table of an age-structured specification. docs/management.md explains every key."""

from __future__ import annotations

from collections.abc import Collection, Iterator
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from yearclass.data.errors import suggest
from yearclass.data.spec.advice import AdviceSettings, ByYear, Calendar, Fault, Multiples, refuse, span_faults
from yearclass.data.spec.base import Fraction, NonNegative, Positive, Settings, Span

if TYPE_CHECKING:
    import xarray as xr

# Replicates x years x ages: the random numbers of one projection are held in memory.
MAX_CELLS = 50_000_000
# The results of a replicate take as much room as this many ages.
_LEAST_AGES = 8

# The defaults that differ in format 2.
MANAGEMENT_2 = {
    "proxy_recruitment": "projected",
    "proxy_limit": "lowest",
    "proxy_ban": "tenth",
    "extrapolate_curve": False,
    "survival_noise_in_targets": False,
    "biology_noise": True,
}

Chance = Fraction | Literal["estimated"]
ByAge = tuple[NonNegative, ...]
Percent = Annotated[float, Field(ge=1, lt=100)]


class Assumptions(Settings):
    """What may differ between the methods. None takes the shared value, and failing that the default."""

    biology_years: Span | None = None
    stock_weight: ByAge | None = None
    catch_weight: ByAge | None = None
    maturity: tuple[Fraction, ...] | None = None
    natural_mortality: ByAge | None = None
    selectivity: ByAge | None = None
    selectivity_years: Span | None = None

    regime: str | None = None
    noise: Literal["lognormal", "resample", "backward", "none"] | None = None
    residual_years: Span | None = None
    curve_is: Literal["median", "mean"] | None = None

    target: Literal["auto", "msy", "spr"] | None = None
    # Agreed or proposed values, which replace the estimates. The target F is given at each age.
    f_target: ByAge | None = None
    ssb_target: Positive | None = None
    ssb_limit: NonNegative | None = None
    ssb_ban: NonNegative | None = None


class Curve(Settings):
    """The VPA's recruitment curve: how to fit it, or its parameters in the specification's units."""

    curve: Literal["beverton_holt", "ricker", "hockey_stick", "mean"] | None = None
    loss: Literal["least_squares", "absolute"] = "least_squares"
    years: Span | None = None
    ar1: Literal["none", "after", "joint"] | None = None
    shared_sd: bool = True
    a: Positive | None = None
    b: Positive | None = None
    sd: float | None = Field(None, ge=0, le=3)
    rho: float | None = Field(None, gt=-1, lt=1)

    @model_validator(mode="after")
    def _check_parameters(self) -> Self:
        if self.a is None and self.b is None:
            return self
        if self.curve is None:
            raise ValueError("name the curve that a and b belong to")
        if self.a is None or (self.b is None) != (self.curve == "mean"):
            raise ValueError('give both a and b, or a alone for the curve "mean"')
        return self


class VpaAssumptions(Assumptions):
    recruitment: Curve = Curve()


class Management(Assumptions, AdviceSettings):
    advice: bool = True
    # What the report calls the reference points that are given.
    points_are: Literal["given", "proposed", "adopted"] = "given"
    draws: int = Field(1_000, ge=10, le=20_000)
    max_f: float = Field(10.0, gt=0, le=20)

    proxy_spr: Percent = 40.0
    spr_levels: tuple[Percent, ...] = Field((30.0, 40.0), max_length=10)
    proxy_recruitment: Literal["past", "projected"] = "past"
    # Shares of the target SSB; or the lowest SSB of the series, and a tenth of the limit.
    proxy_limit: Fraction | Literal["lowest"] = 0.25
    proxy_ban: Fraction | Literal["tenth"] = 0.025

    block_years: int = Field(5, ge=1)
    extrapolate_curve: bool = True
    anomalies: Literal["fade", "end", "last"] = "fade"
    survival_noise: bool = True
    survival_noise_in_targets: bool = True
    biology_noise: bool = False
    predator_biomass: dict[str, ByYear] = Field(default_factory=dict)
    predator_ratios: Multiples = ()
    predators_move_targets: bool = False
    # Each fleet's share of the catch in weight; by default the fleets fish as they lately have.
    fleet_shares: dict[str, NonNegative] = Field(default_factory=dict)
    # Each covariate's future: its own process by default; or values in its unit, by the year of observation.
    covariates: dict[str, Literal["process", "mean", "last"] | float | dict[int, float]] = Field(
        default_factory=dict
    )
    # The yearly chance that a regime ends, for all or by name. By default none does.
    regime_switching: Chance | dict[str, Chance] | None = None
    # Multiples of the recent mortality of larvae by fishing.
    larval_ratios: Multiples = (0.0, 0.5, 1.5)

    bayes: Assumptions = Assumptions()
    vpa: VpaAssumptions = VpaAssumptions()

    def of(self, method: str) -> Self:
        """The settings with one method's own in place of the shared ones."""
        own = self.bayes if method == "bayes" else self.vpa
        given = {key: getattr(own, key) for key in Assumptions.model_fields}
        return self.model_copy(update={key: value for key, value in given.items() if value is not None})

    @model_validator(mode="after")
    def _check_levels(self) -> Self:
        ban, limit = self.proxy_ban, self.proxy_limit
        if isinstance(ban, float) and isinstance(limit, float) and ban > limit:
            raise ValueError("proxy_ban must not be above proxy_limit")
        for own in map(self.of, ("bayes", "vpa")):
            levels = [level for level in (own.ssb_ban, own.ssb_limit, own.ssb_target) if level is not None]
            if levels != sorted(levels):
                raise ValueError("ssb_ban, ssb_limit and ssb_target must rise in that order")
            if own.f_target and (own.selectivity or own.selectivity_years):
                raise ValueError("f_target sets the selectivity, so leave out selectivity and its years")
        return self


def calendar_of(management: Management, data: xr.Dataset) -> Calendar:
    return Calendar.of(management, *_extent(data))


def check_management(spec: Any, data: xr.Dataset) -> None:
    """Refuse settings that do not fit this stock's ages, years, regimes and predators."""
    refuse(_faults(spec, data))


def _extent(data: xr.Dataset) -> tuple[int, int, int]:
    """The first year, the last with a catch, and the last."""
    years = data["year"].values
    return int(years[0]), int(years[data["catch_at_age"].notnull().any("age").values][-1]), int(years[-1])


def _faults(spec: Any, data: xr.Dataset) -> Iterator[Fault]:
    management: Management = spec.management
    calendar = calendar_of(management, data)
    regimes = dict.fromkeys(spec.recruitment.regime_of(int(year)) for year in data["year"].values)
    for prefix, table in (("", management), ("bayes.", management.bayes), ("vpa.", management.vpa)):
        for key, cause, remedy in _assumption_faults(table, data):
            yield prefix + key, cause, remedy
        if table.regime is not None and table.regime not in regimes:
            yield f"{prefix}regime", f"no regime is named '{table.regime}'", suggest(table.regime, regimes)
    yield from span_faults("vpa.recruitment.years", management.vpa.recruitment.years, *_extent(data))
    for name, path in management.predator_biomass.items():
        if name not in spec.predators:
            yield f"predator_biomass.{name}", "no predator has this name", suggest(name, spec.predators)
        if isinstance(path, dict) and not all(calendar.first <= year <= calendar.last for year in path):
            remedy = f"Choose from {calendar.first}-{calendar.last}."
            yield f"predator_biomass.{name}", "it names a year that is not projected", remedy
    if management.predator_ratios and not spec.predators:
        yield "predator_ratios", "the assessment has no predators", "Remove it."
    yield from _name_faults(spec, regimes)
    if management.runs * management.years * max(data.sizes["age"], _LEAST_AGES) > MAX_CELLS:
        yield "runs", "so many runs and years would not fit in memory", "Ask for fewer runs or years."


def _name_faults(spec: Any, regimes: Collection[str]) -> Iterator[Fault]:
    management: Management = spec.management
    switching = management.regime_switching
    for key, kind, given, known in (
        ("fleet_shares", "fleet", management.fleet_shares, spec.fleets),
        ("covariates", "covariate", management.covariates, spec.covariates),
        ("regime_switching", "regime", switching if isinstance(switching, dict) else {}, regimes),
    ):
        for name in given:
            if name not in known:
                yield f"{key}.{name}", f"no {kind} has this name", suggest(name, known)
    if switching is not None and not spec.recruitment.regimes:
        yield "regime_switching", "the stock has no regimes", "Name them in recruitment.regimes."
    if shares := management.fleet_shares:
        if not any(abs(sum(shares.values()) / whole - 1) < 0.011 for whole in (1, 100)):
            cause = f"the shares add up to {sum(shares.values()):g}"
            yield "fleet_shares", cause, "Make them add up to 1, or 100. A fleet that is left out gets none."
        if any(own.f_target or own.selectivity for own in map(management.of, ("bayes", "vpa"))):
            yield "fleet_shares", "the shares decide the selectivity", "Remove f_target and selectivity."


def _assumption_faults(table: Assumptions, data: xr.Dataset) -> Iterator[Fault]:
    ages = data["age"].values
    for key in ("stock_weight", "catch_weight", "maturity", "natural_mortality", "selectivity", "f_target"):
        values = getattr(table, key)
        if values is not None and (len(values) != len(ages) or not any(values)):
            remedy = f"Give {len(ages)} values, for ages {ages[0]}-{ages[-1]}, not all zero."
            yield key, "does not fit the ages", remedy
    for key in ("biology_years", "selectivity_years", "residual_years"):
        yield from span_faults(key, getattr(table, key), *_extent(data))
