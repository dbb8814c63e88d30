"""The `management` table of an age-structured specification."""

from collections.abc import Collection, Iterator
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from yearclass.data.errors import suggest
from yearclass.data.spec.advice import (
    MAX_SCENARIOS_OF_A_KIND,
    SCHEDULES_DESCRIPTION,
    AdviceSettings,
    ByYear,
    Fault,
    Multiples,
    ProjectionCalendar,
    refuse,
    span_faults,
)
from yearclass.data.spec.base import DataYears, Fraction, NonNegative, Positive, Settings
from yearclass.data.spec.schedules import ScheduleWithFleets
from yearclass.data.spec.years import Years

if TYPE_CHECKING:
    import xarray as xr

# Replicates x years x ages: the random numbers of one projection are held in memory.
MAX_CELLS = 50_000_000
# However few the ages, the results of a replicate take as much memory as this many would.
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

GROWTH_QUANTITIES = ("stock_weight", "catch_weight", "maturity")
GROWTH_EFFECTS = ("year", "cohort", "density")
# A model of growth holds several random effects at each age, and so takes about this many times the memory.
_GROWTH_MEMORY = 3

Chance = Fraction | Literal["estimated"]
ByAge = tuple[NonNegative, ...]
Percent = Annotated[float, Field(ge=1, lt=100)]


class AdviceAssumptions(Settings):
    """The assumptions that may differ between the posterior's advice and the VPA's.

    A key that is None takes the value in `management`, and failing that the default.
    """

    biology_years: Years | None = Field(
        None,
        description="The years averaged for weights, maturity, M and predators. By default, the recent ones.",
    )
    stock_weight: ByAge | None = Field(
        None,
        description="The future stock weight at each age, in place of that mean. Where the data have one "
        "weight, it sets the catch weight too.",
    )
    catch_weight: ByAge | None = Field(
        None, description="The future catch weight at each age, in place of that mean."
    )
    maturity: tuple[Fraction, ...] | None = Field(
        None, description="The future maturity at each age, in place of that mean."
    )
    natural_mortality: ByAge | None = Field(
        None, description="The future M at each age, in place of that mean."
    )
    growth: Literal["mean", "process", "frasyr"] | None = Field(
        None,
        description='The future of [weights and maturity](growth.md): by default the `"mean"` of '
        '`biology_years`; a fitted `"process"`; or, for the VPA, the regressions on numbers of `"frasyr"`. '
        "With the last two, that mean still defines %SPR.",
    )
    growth_effects: tuple[Literal["year", "cohort", "density"], ...] | None = Field(
        None, description='The effects that `growth = "process"` includes. By default, all three.'
    )
    growth_quantities: tuple[Literal["stock_weight", "catch_weight", "maturity"], ...] | None = Field(
        None,
        min_length=1,
        description="The quantities that `growth` models. By default, all that vary and are not given.",
    )
    selectivity: ByAge | None = Field(
        None, description="The relative F at each age. By default, the mean F of `selectivity_years`."
    )
    selectivity_years: Years | None = Field(
        None, description="The years averaged for selectivity. By default, the recent ones."
    )

    regime: str | None = Field(
        None,
        description="The recruitment regime of the future. By default, that of the last year with a catch.",
    )
    noise: Literal["lognormal", "resample", "backward", "none"] | None = Field(
        None,
        description='How future recruitment varies; by default `"lognormal"`. `"none"` also stops all '
        "other noise.",
    )
    residual_years: Years | None = Field(
        None, description="The years whose recruitment residuals are resampled. By default, the regime's."
    )
    curve_is: Literal["median", "mean"] | None = Field(
        None,
        description="Whether the curve is the median or the mean of future recruitment. By default the "
        "median, or the mean for a curve whose parameters are given.",
    )

    target: Literal["auto", "msy", "spr"] | None = Field(
        None,
        description='The basis of the target: MSY, the %SPR proxy, or by default `"auto"`, which takes '
        "MSY where it is identified.",
    )
    f_target: ByAge | None = Field(
        None, description="An agreed F at each age, in place of the estimate. It also sets the selectivity."
    )
    ssb_target: Positive | None = Field(
        None,
        description="An agreed target SSB. Estimated levels give way to agreed ones, to keep their order.",
    )
    ssb_limit: NonNegative | None = Field(None, description="An agreed limit SSB.")
    ssb_ban: NonNegative | None = Field(None, description="An agreed SSB below which fishing is banned.")


class CurveSettings(Settings):
    """The VPA's stock-recruit curve: how to fit it, or its parameters."""

    curve: Literal["beverton_holt", "ricker", "hockey_stick", "mean"] | None = Field(
        None, description="The curve. By default, `recruitment.curve`."
    )
    loss: Literal["least_squares", "absolute"] = Field(
        "least_squares", description="The loss to minimise, on log recruits."
    )
    years: Years | None = Field(None, description="The years to fit. By default, all of the regime.")
    ar1: Literal["none", "after", "joint"] | None = Field(
        None,
        description="ρ is 0, is estimated from the residuals after the fit, or is fitted jointly with the "
        'curve. By default `"after"` if `recruitment.ar1` is set, and otherwise `"none"`.',
    )
    shared_sd: bool = Field(True, description="Pool the residual SD over the regimes.")
    a: Positive | None = Field(
        None,
        description="A given value of the curve's a, with recruits in `units.numbers` and SSB in "
        "`units.biomass`.",
    )
    b: Positive | None = Field(None, description="A given value of the curve's b, in the same units.")
    sd: float | None = Field(None, ge=0, le=3, description="A given SD of log recruitment.")
    rho: float | None = Field(None, gt=-1, lt=1, description="A given autocorrelation of the residuals.")

    @model_validator(mode="after")
    def _check_parameters(self) -> Self:
        if self.a is None and self.b is None:
            return self
        if self.curve is None:
            raise ValueError("name the curve that a and b belong to")
        if self.a is None or (self.b is None) != (self.curve == "mean"):
            raise ValueError('give both a and b, or a alone for the curve "mean"')
        return self


class VpaAdviceAssumptions(AdviceAssumptions):
    """The assumptions of the VPA's advice, which also needs a stock-recruit curve."""

    recruitment: CurveSettings = Field(CurveSettings(), description="The VPA's stock-recruit curve.")


class Management(AdviceAssumptions, AdviceSettings):
    """The reference points, harvest rules and projections of an age-structured stock."""

    advice: bool | Literal["always"] = Field(
        True,
        description='`false` gives no reference points, projections or advice. `"always"` gives them even '
        "where the data do not determine the stock's scale.",
    )
    points_are: Literal["given", "proposed", "adopted"] = Field(
        "given", description="What the report calls the reference points that you give."
    )
    draws: int = Field(
        1_000, ge=10, le=20_000, description="The posterior draws used, evenly spread over the chains."
    )
    max_f: float = Field(10.0, gt=0, le=20, description="The cap on F at the most selected age.")

    proxy_spr: Percent = Field(40.0, description="The %SPR of the proxy for Fmsy.")
    spr_levels: tuple[Percent, ...] = Field(
        (30.0, 40.0), max_length=10, description="Further levels of %SPR for which F is reported."
    )
    proxy_recruitment: Literal["past", "projected"] = Field(
        "past",
        description="The proxy's target SSB comes from the regime's past mean recruitment, or from the "
        "projection's own recruitment.",
    )
    proxy_limit: Fraction | Literal["lowest"] = Field(
        0.25,
        description='The limit without an identified MSY: a share of the target SSB, or the `"lowest"` '
        "SSB of the series.",
    )
    proxy_ban: Fraction | Literal["tenth"] = Field(
        0.025,
        description='The ban level without an identified MSY: a share of the target SSB, or a `"tenth"` '
        "of the limit.",
    )

    block_years: int = Field(5, ge=1, description="The block length of backward resampling.")
    extrapolate_curve: bool = Field(
        True, description="Follow an estimated stock-recruit curve beyond the SSB that has been seen."
    )
    anomalies: Literal["fade", "end", "last"] = Field(
        "fade",
        description="Whether the present anomalies in survival and recruitment fade, end at once, or last "
        "for good.",
    )
    survival_noise: bool = Field(
        True, description="Whether new process errors in survival arise in the posterior's future."
    )
    survival_noise_in_targets: bool = Field(
        True,
        description="Take the yearly process error in survival at its mean, which raises the targets, and "
        "not at its median.",
    )
    process_errors_in_targets: bool = Field(
        False,
        description="Take the posterior's long-run mean SSB and catch under all the variation of the "
        "projection, anomalies included, so that the target F leads to the target SSB on average.",
    )
    biology_noise: bool = Field(
        False,
        description="Whether the posterior's future replays past changes in selectivity, and in those "
        "weights and maturity that `growth` does not model.",
    )
    predator_biomass: dict[str, ByYear] = Field(
        default_factory=dict,
        description="Each predator's biomass in all scenarios: `{ mackerel = 3e6 }`, or `{ mackerel = { "
        "2025 = 3e6 } }`, where each value holds until the next. By default, the mean of "
        "`biology_years`.",
    )
    schedules: dict[str, ScheduleWithFleets] = Field(  # type: ignore[assignment]
        default_factory=dict, max_length=MAX_SCENARIOS_OF_A_KIND, description=SCHEDULES_DESCRIPTION
    )
    f_random_walk: bool = Field(
        False,
        description="Adds the scenario `f_random_walk`: from the last catch year on, F at age follows the "
        "[fitted random walk](management.md#methods), and `interim_catch` does not apply.",
    )
    predator_ratios: Multiples = Field(
        (),
        description="Scenarios such as `predators_0.5`: the advised rule, with all predators multiplied "
        "by this from the advice year on.",
    )
    predators_move_targets: bool = Field(
        False,
        description="Reference points hold for the last level of `predator_biomass`, and not for the "
        "recent one.",
    )
    fleet_shares: dict[str, NonNegative] = Field(
        default_factory=dict,
        description="Each [fleet's share](fleets.md#advice) of the catch in weight. By default the fleets "
        "fish as they recently have.",
    )
    covariates: dict[str, Literal["process", "mean", "last"] | float | dict[int, float]] = Field(
        default_factory=dict,
        description='Each [covariate\'s future](environment.md): `"process"` (the default), `"mean"`, '
        '`"last"`, or values in its unit, either one or by the year of observation.',
    )
    regime_switching: Chance | dict[str, Chance] | None = Field(
        None,
        description="The yearly probability that a [regime ends](environment.md#regimes-in-the-future), "
        'for all regimes or by name: a number, or `"estimated"`. By default none ends.',
    )
    larval_ratios: Multiples = Field(
        (0.0, 0.5, 1.5),
        description="Scenarios such as `larvae_0.5`: the advised rule, with the larvae fished so many "
        "times as hard from the advice year on.",
    )
    releases: Literal["recent"] | ByYear = Field(
        "recent",
        description="The future [hatchery releases](hatchery.md), as survivors or numbers released, "
        'whichever `[hatchery]` gives: the `"recent"` mean, a number in `units.numbers`, or '
        "`{ 2025 = 500 }`, where each value holds until the next.",
    )
    releases_in_targets: bool = Field(
        False,
        description="Reference points assume that the last level of `releases` goes on for good. By default "
        "they assume wild recruitment alone.",
    )
    release_ratios: Multiples = Field(
        (0.0,),
        description="Scenarios such as `releases_0.0`: the advised rule, with the hatchery recruits "
        "multiplied by this from the advice year on.",
    )

    bayes: AdviceAssumptions = Field(
        AdviceAssumptions(),
        description="Values for the posterior's advice alone, which win over those in `[management]`.",
    )
    vpa: VpaAdviceAssumptions = Field(
        VpaAdviceAssumptions(),
        description="Values for the VPA's advice alone, which win over those in `[management]`.",
    )

    def of(self, method: str) -> Self:
        """Return the settings with those of one method, `bayes` or `vpa`, in place of the shared ones."""
        overrides = self.bayes if method == "bayes" else self.vpa
        given = {key: getattr(overrides, key) for key in AdviceAssumptions.model_fields}
        return self.model_copy(update={key: value for key, value in given.items() if value is not None})

    @model_validator(mode="after")
    def _check_levels(self) -> Self:
        ban, limit = self.proxy_ban, self.proxy_limit
        if isinstance(ban, float) and isinstance(limit, float) and ban > limit:
            raise ValueError("proxy_ban must not be above proxy_limit")
        for settings in map(self.of, ("bayes", "vpa")):
            levels = [
                level
                for level in (settings.ssb_ban, settings.ssb_limit, settings.ssb_target)
                if level is not None
            ]
            if levels != sorted(levels):
                raise ValueError("ssb_ban, ssb_limit and ssb_target must rise in that order")
            if settings.f_target and (settings.selectivity or settings.selectivity_years):
                raise ValueError("f_target sets the selectivity, so leave out selectivity and its years")
        return self

    @model_validator(mode="after")
    def _check_growth(self) -> Self:
        forms = {method: self.of(method).growth for method in ("bayes", "vpa")}
        if forms["bayes"] == "frasyr":
            raise ValueError('growth = "frasyr" is for the VPA alone, so put it in [management.vpa]')
        for table, methods in ((self, ["bayes", "vpa"]), (self.bayes, ["bayes"]), (self.vpa, ["vpa"])):
            in_use = {forms[method] for method in methods}
            if table.growth_effects is not None and "process" not in in_use:
                raise ValueError('growth_effects needs growth = "process"')
            if table.growth_quantities and not in_use & {"process", "frasyr"}:
                raise ValueError('growth_quantities needs growth = "process" or "frasyr"')
        return self


def check_management(spec: Any, data: xr.Dataset) -> None:
    """Refuse settings that do not fit this stock's ages, years, regimes and predators."""
    refuse(_faults(spec, data))


def years_of_stock(data: xr.Dataset) -> DataYears:
    """Return the first year, the last year with a catch, and the last year with any data.

    One year of landings after the last catch at age is the interim year of the advice, and does not count.
    Where landings go on for longer, the last of them is the last catch.
    """
    years = data["year"].values
    last_catch = years[data["catch_at_age"].notnull().any("age").values][-1]
    if (last_total := years[data["landings"].values > 0].max(initial=0)) > last_catch + 1:
        last_catch = last_total
    return DataYears(int(years[0]), int(last_catch), int(years[-1]))


def _faults(spec: Any, data: xr.Dataset) -> Iterator[Fault]:
    management: Management = spec.management
    calendar = ProjectionCalendar.of(management, *years_of_stock(data))
    regimes = dict.fromkeys(spec.recruitment.regime_of(int(year)) for year in data["year"].values)
    for prefix, table in (("", management), ("bayes.", management.bayes), ("vpa.", management.vpa)):
        for key, cause, remedy in _assumption_faults(table, data):
            yield prefix + key, cause, remedy
        if table.regime is not None and table.regime not in regimes:
            yield f"{prefix}regime", f"no regime is named '{table.regime}'", suggest(table.regime, regimes)
    yield from span_faults("vpa.recruitment.years", management.vpa.recruitment.years, *years_of_stock(data))
    for name, path in management.predator_biomass.items():
        if name not in spec.predators:
            yield f"predator_biomass.{name}", "no predator has this name", suggest(name, spec.predators)
        if isinstance(path, dict) and not all(calendar.first <= year <= calendar.last for year in path):
            remedy = f"Choose from {calendar.first}-{calendar.last}."
            yield f"predator_biomass.{name}", "it names a year that is not projected", remedy
    if management.predator_ratios and not spec.predators:
        yield "predator_ratios", "the assessment has no predators", "Remove it."
    yield from _release_faults(spec, int(data["year"][-1]) + 1, calendar.last)
    yield from _name_faults(spec, regimes)
    has_growth = any(management.of(method).growth not in (None, "mean") for method in ("bayes", "vpa"))
    cells_per_year = max(data.sizes["age"] * (_GROWTH_MEMORY if has_growth else 1), _LEAST_AGES)
    if management.runs * management.years * cells_per_year > MAX_CELLS:
        yield "runs", "so many runs and years would not fit in memory", "Ask for fewer runs or years."


def _release_faults(spec: Any, first: int, last: int) -> Iterator[Fault]:
    management: Management = spec.management
    for key in ("releases", "releases_in_targets", "release_ratios"):
        if spec.hatchery is None and getattr(management, key) not in (
            Management.model_fields[key].default,
            (),
        ):
            yield key, "the assessment has no hatchery releases", "Add the table [hatchery], or remove it."
    if isinstance(path := management.releases, dict) and not all(first <= year <= last for year in path):
        remedy = f"Choose from {first}-{last}. The releases of earlier years belong in the data."
        yield "releases", "it names a year that is not projected", remedy


def _name_faults(spec: Any, regimes: Collection[str]) -> Iterator[Fault]:
    management: Management = spec.management
    switching = management.regime_switching
    named: list[tuple[str, str, Collection[str], Collection[str]]] = [
        ("fleet_shares", "fleet", management.fleet_shares, spec.fleets),
        ("covariates", "covariate", management.covariates, spec.covariates),
        ("regime_switching", "regime", switching if isinstance(switching, dict) else {}, regimes),
        *(
            (f"schedules.{name}.fleets", "fleet", schedule.fleets, spec.fleets)
            for name, schedule in management.schedules.items()
        ),
    ]
    for key, kind, given, known in named:
        for name in given:
            if name not in known:
                yield f"{key}.{name}", f"no {kind} has this name", suggest(name, known)
    if switching is not None and not spec.recruitment.regimes:
        yield "regime_switching", "the stock has no regimes", "Name them in recruitment.regimes."
    if shares := management.fleet_shares:
        if not any(abs(sum(shares.values()) / whole - 1) < 0.011 for whole in (1, 100)):
            cause = f"the shares add up to {sum(shares.values()):g}"
            yield "fleet_shares", cause, "Make them add up to 1, or 100. A fleet that is left out gets none."
        if any(
            settings.f_target or settings.selectivity for settings in map(management.of, ("bayes", "vpa"))
        ):
            yield "fleet_shares", "the shares decide the selectivity", "Remove f_target and selectivity."


def _assumption_faults(table: AdviceAssumptions, data: xr.Dataset) -> Iterator[Fault]:
    ages = data["age"].values
    for key in ("stock_weight", "catch_weight", "maturity", "natural_mortality", "selectivity", "f_target"):
        values = getattr(table, key)
        if values is not None and (len(values) != len(ages) or not any(values)):
            remedy = f"Give {len(ages)} values, for ages {ages[0]}-{ages[-1]}, not all zero."
            yield key, "does not fit the ages", remedy
    for key in ("biology_years", "selectivity_years", "residual_years"):
        yield from span_faults(key, getattr(table, key), *years_of_stock(data))
