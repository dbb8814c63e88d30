"""What the projections assume, in words and at each age."""

import pandas as pd

from yearclass.data.advice_results import ProjectionAssumptions
from yearclass.data.age.calendar import calendar_of
from yearclass.data.results import Result
from yearclass.reports.advice import growth
from yearclass.reports.advice.long_run import long_run
from yearclass.reports.advice.outcomes import catch_limits
from yearclass.reports.advice.reference import curve_name
from yearclass.reports.age.labels import age_label
from yearclass.reports.blocks import Block, Grid
from yearclass.reports.language import (
    Message,
    comma_separated,
    join_sentences,
    tr,
    translated_name,
)
from yearclass.reports.names import method_name
from yearclass.reports.numbers import amount

_CURVE_SOURCES = {
    "posterior": Message("estimated in each draw"),
    "fitted": Message("fitted to the VPA"),
    "given": Message("as given"),
    "recent": Message("from the most recent years"),
}
_RECRUITMENT_NOISES = {
    "lognormal": Message("log-normal"),
    "resample": Message("residuals resampled"),
    "backward": Message("backward resampling"),
    "none": Message("none"),
}
_BIOLOGY = ("stock_weight", "catch_weight", "maturity", "natural_mortality")
# Future weights that differ from the recent ones by more than this share are pointed out.
_NOTABLE_WEIGHT_CHANGE = 0.2


def assumptions(result: Result, methods: list[str]) -> list[Block]:
    """The paragraphs and tables that state what each method's projection assumes."""
    columns = {method_name(method): _assumption_column(result, method) for method in methods}
    table = pd.DataFrame(columns).rename_axis("").reset_index()
    sentences = [
        _interim_sentences(result),
        catch_limits(result),
        _predator_sentences(result),
        _regime_sentence(result, methods[0]),
        _weight_sentence(result, methods[0]),
    ]
    return [
        join_sentences(sentences),
        *filter(None, [long_run(result, methods[0])]),
        Grid(table, tr("Settings of the projections")),
        *(_at_age_table(result, method) for method in methods),
    ]


def _regime_sentence(result: Result, method: str) -> str:
    assumed = ProjectionAssumptions.of(result, method)
    if not assumed.regime_chances:
        return ""
    pairs = assumed.regime_chances.items()
    chances = comma_separated(f"{translated_name(name)} {chance:.1%}" for name, chance in pairs)
    return tr(
        "Each regime has this yearly probability of ending: {chances}. The harvest control rule keeps the "
        "current reference points, but each replicate is evaluated against those of the regime that it is "
        "in.",
        chances=chances,
    )


def _assumption_column(result: Result, method: str) -> dict[str, str]:
    assumed, settings = ProjectionAssumptions.of(result, method), result.spec.management.of(method)
    given, runs = tr("as given"), f"{settings.runs:,}"
    biology, selectivity, current = (
        tr("mean of {years}", years=years)
        for years in (assumed.biology_years, assumed.selectivity_years, assumed.current_years)
    )
    if any(getattr(settings, key) for key in _BIOLOGY):
        biology = tr("as given, or else {years}", years=assumed.biology_years)
    if growth.is_modelled(result, method):
        biology = tr("modelled, or else {otherwise}", otherwise=biology)
    per_draw = method == "bayes" and settings.rule_points == "own"
    rule_points = (
        tr("those of each draw", context="reference points") if per_draw else tr("the same in all replicates")
    )
    return {
        tr("Stock-recruit curve"): curve_name(assumed.curve),
        tr("Parameters of the curve"): _CURVE_SOURCES[assumed.curve_source](),
        **({tr("Regime"): translated_name(assumed.regime)} if result.spec.recruitment.regimes else {}),
        tr("Statistic of recruitment that the curve gives"): (
            tr("mean") if assumed.curve_is == "mean" else tr("median")
        ),
        tr("Recruitment deviations"): _RECRUITMENT_NOISES[assumed.noise](),
        tr("Process error in survival"): tr("yes", context="is present")
        if assumed.survival_noise
        else tr("no", context="is present"),
        tr("Weights, maturity and M"): biology,
        tr("Selectivity"): given if settings.f_target or settings.selectivity else selectivity,
        tr("Years of the current F, by %SPR"): current,
        tr("Reference points in the rule"): rule_points,
        tr("Replicates"): runs
        + (tr(" from {draws:,} draws", draws=assumed.draws) if method == "bayes" else ""),
    }


def _interim_sentences(result: Result) -> str:
    calendar = calendar_of(result.spec.management, result.data)
    given, parts = calendar.interim_catch(result.spec.management, result.spec.units.tonnes), []
    for year in range(calendar.first, calendar.advice):
        catch = given.get(year)
        if catch is None:
            parts.append(tr("In {year} fishing goes on at the current F.", year=year))
        else:
            tonnes = amount(catch, "t")
            parts.append(tr("In {year} the catch is {catch}.", year=year, catch=tonnes))
    start = tr("The scenarios start in {year}.", year=calendar.advice)
    return join_sentences([*parts, start])


def _predator_level(biomass: str, year: int | None) -> str:
    return tr("{biomass} from {year}", biomass=biomass, year=year) if year else biomass


def _predator_sentences(result: Result) -> str:
    settings, parts = result.spec.management, []
    for name in result.spec.predators:
        given = settings.predator_biomass.get(name)
        steps = given if isinstance(given, dict) else {} if given is None else {None: given}
        levels = [
            _predator_level(amount(biomass * result.spec.units.tonnes, "t"), year)
            for year, biomass in sorted(steps.items())
        ] or [tr("its mean over the same years as the biological parameters")]
        parts.append(
            tr("The biomass of predator '{name}' is {levels}.", name=name, levels=comma_separated(levels))
        )
    if settings.predators_move_targets and settings.predator_biomass:
        parts.append(tr("The reference points assume the predators' final biomass."))
    elif settings.predator_biomass or settings.predator_ratios:
        parts.append(tr("The reference points assume the predators' recent biomass in every scenario."))
    return join_sentences(parts)


def _weight_sentence(result: Result, method: str) -> str:
    ages = result.arrays[f"curves_{method}"]
    ratio = (ages["catch_weight"] / ages["recent_catch_weight"].where(lambda weight: weight > 0)).dropna(
        "age"
    )
    if not (abs(ratio - 1) > _NOTABLE_WEIGHT_CHANGE).any():
        return ""
    ratios = f"{float(ratio.min()):.2f}–{float(ratio.max()):.2f}"
    return tr(
        "Future weights at age in the catch are {ratios} times those of the last years; the advice depends "
        "on this.",
        ratios=ratios,
    )


def _at_age_table(result: Result, method: str) -> Grid:
    ages, units = result.arrays[f"curves_{method}"], result.spec.units
    frame = {
        tr("Age"): [age_label(result, age) for age in ages["age"].values],
        tr("Stock weight ({unit})", unit=units.weight): ages["stock_weight"] / units.tonnes_per_fish,
        tr("Catch weight"): ages["catch_weight"] / units.tonnes_per_fish,
        tr("Maturity"): ages["maturity"],
        "M": ages["m"],
        tr("Target F"): ages["f_target"],
        tr("Current F"): ages["f_current"],
    }
    method_label = method_name(method)
    caption = tr("{method}: values at age", method=method_label)
    if growth.is_modelled(result, method):
        caption = tr("{method}: values at age, in equilibrium at the target F", method=method_label)
    return Grid(pd.DataFrame(frame), caption, folded=True)
