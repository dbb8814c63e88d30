"""Warnings on the data of an age-structured stock."""

from collections.abc import Callable

from yearclass.data.notes import NoteCode
from yearclass.reports.language import Message, tr

_BIOLOGY = {
    "stock_weight": Message("Stock weight", context="table with gaps"),
    "catch_weight": Message("Catch weight", context="table with gaps"),
    "maturity": Message("Maturity"),
    "natural_mortality": Message("Natural mortality"),
    "f_before_spawning": Message("The share of F before spawning"),
    "m_before_spawning": Message("The share of M before spawning"),
    "predator_biomass": Message("Predator biomass", context="table with gaps"),
}


def _figure(value: float) -> str:
    return f"{value:,.0f}" if value >= 100 else f"{value:.3g}"


def _guessed_biology(quantity: str, value: float) -> str:
    if quantity == "maturity":
        return tr(
            "Maturity is a guess: all fish are taken as mature from age {age}. Give data.maturity before "
            "using SSB or advice.",
            age=value,
        )
    return tr(
        "Natural mortality is a guess ({m:g}), based only on the oldest age. Every result depends on it, so "
        "give data.natural_mortality before using the results.",
        m=value,
    )


def _unit_doubtful(evidence: str, **figures: float) -> str:
    messages = {
        "magnitude": Message(
            "The heaviest fish weighs {heaviest_kg} kg and the largest catch is {largest_catch} t. "
            "Check [units]."
        ),
        "weights": Message(
            "Catch weights are {ratio} times the stock weights. Both must be in units.weight."
        ),
        "landings": Message(
            "Catch × weight is {ratio} times the landings. A unit in [units] is probably wrong, which would "
            "make every biomass wrong."
        ),
    }
    return messages[evidence](**{name: _figure(value) for name, value in figures.items()})


def _landings_differ(years: str, lowest: float, highest: float, landings_fitted: bool) -> str:
    return tr(
        "Catch × weight is far from the landings in {years} ({ratios} times). "
        "Discards can explain an excess; otherwise check those years. {consequence}",
        years=years,
        ratios="-".join(dict.fromkeys([_figure(lowest), _figure(highest)])),
        consequence=tr("The fit follows the landings from year to year, unless errors.total_catch = false.")
        if landings_fitted
        else tr("The fit uses catch at age alone."),
    )


def _no_index(last_year: int | None = None) -> str:
    if last_year is not None:
        return tr(
            "No index goes beyond {year}, so the estimates for the last years are very uncertain.",
            year=last_year,
        )
    return tr(
        "There is no abundance index, so the estimates for the last years are very uncertain. They depend "
        "on the assumption that fishing mortality has changed little."
    )


def _oldest_age_changes(years_by_age: dict[str, str]) -> str:
    periods = (tr("{age} in {years}", age=age, years=years) for age, years in years_by_age.items())
    return tr(
        "The oldest age changes: {periods}. "
        "If blanks at older ages are only missing catches, set data.oldest_age.",
        periods=tr("; ").join(periods),
    )


def _ages_borrowed(fleet: str, years: str, like: str | None, has_ages: bool) -> str:
    return tr(
        "Fleet {fleet} is known only by its total in {years}. Its ages are taken from {source}.",
        fleet=fleet,
        years=years,
        source=like or (tr("its nearest years") if has_ages else tr("others", context="fleets")),
    )


def _biology_filled(quantity: str, zero_ages: str, years: str | None = None) -> str:
    """Without `years`, the stock weight was zero in every year."""
    if years is None:
        return tr(
            "Stock weight is zero at the mature age {ages} in every year, so the catch weight is used.",
            ages=zero_ages,
        )
    text = tr(
        "{quantity} has gaps in {years}, which are filled from the nearest years.",
        quantity=_BIOLOGY[quantity](),
        years=years,
    )
    if zero_ages:
        text += tr(" It is zero at age {ages}, where fish were caught.", ages=zero_ages)
    return text


def _index_zeros(counts: dict[str, int], treatment: str) -> str:
    values = {
        "names": tr("', '").join(counts),
        "counts": ", ".join(map(str, counts.values())),
        "treatment": tr("are fitted as half the smallest value of their series.")
        if treatment == "observed"
        else tr("are fitted as lying below the smallest value of their series.")
        if treatment == "censored"
        else tr('are taken as missing. If the survey ran and found nothing, set its zeros = "observed".'),
    }
    if len(counts) > 1:
        return tr("Indices '{names}': zeros ({counts}) {treatment}", **values)
    return tr("Index '{names}': zeros ({counts}) {treatment}", **values)


def _discards_missing(years: str, fleet: str | None = None) -> str:
    if fleet is None:
        return tr("There are no discards for {years}, so the catch is then the landings alone.", years=years)
    return tr(
        "Fleet {fleet} has no discards for {years}, so its catch is then the landings alone.",
        fleet=fleet,
        years=years,
    )


def _catches_not_used(table: str, years: str, needs_total_catch: bool) -> str:
    return tr(
        "{table}: the catches of {years} are not used. {remedy}",
        table=table,
        years=years,
        remedy=tr("To fit years without ages by their totals, set errors.total_catch = true.")
        if needs_total_catch
        else tr("A year needs landings at age, or the landed weight of every fleet that fished."),
    )


SENTENCES: dict[NoteCode, Callable[..., str]] = {
    NoteCode.AGE_SAMPLES_LIKE_PERCENTAGES: Message(
        "Every age sample adds up to about 100, and is taken as that many fish. If these are "
        "percentages, give the number of fish behind each in data.grades.sample_size."
    ),
    NoteCode.AGES_BORROWED: _ages_borrowed,
    NoteCode.BIOLOGY_FILLED: _biology_filled,
    NoteCode.BLANK_AGES_DROPPED: Message(
        "The catches above age {age} are blank in every year, so {age} is the oldest age."
    ),
    NoteCode.CATCH_AT_AGE_MISSING: Message(
        "There is no catch at age for {years}: the Bayesian model estimates it."
    ),
    NoteCode.CATCH_WITHOUT_WEIGHT: Message(
        "Some fish caught in {years} have a weight of zero, and so add nothing to the yield."
    ),
    NoteCode.CATCHES_NOT_USED: _catches_not_used,
    NoteCode.CONSTANT_STOCK_WEIGHT: Message(
        "The stock weights are the same at every age. Check data.stock_weight."
    ),
    NoteCode.DISCARDS_MISSING: _discards_missing,
    NoteCode.EXTERNAL_F_UNKNOWN: Message(
        "The external VPA has no F in {year}, whose catch is not known. That of {year_before} is used."
    ),
    NoteCode.EXTERNAL_RECRUITS_UNKNOWN: Message(
        "The external VPA has no recruitment in {year}. It is set to the geometric mean of the {count} "
        "years before."
    ),
    NoteCode.FLEET_TAKEN_AS_IDLE: Message(
        "Fleet {fleet} has no catch for {years}, and is taken not to have fished then. If it did, "
        "give its landings, or the whole catch as data.catch_at_age."
    ),
    NoteCode.FLEETS_DIFFER_FROM_TOTAL: Message(
        "In {years} the fleets add up to {lowest:.2f}-{highest:.2f} times data.catch_at_age. "
        "Their sum is used."
    ),
    NoteCode.GUESSED_BIOLOGY: _guessed_biology,
    NoteCode.INDEX_AGES_LEFT_OUT: Message(
        "Index '{index}': age {ages} is not in the catches, and is left out."
    ),
    NoteCode.INDEX_YEARS_LEFT_OUT: Message(
        "Index '{index}': {years} come before the first catch, and are left out."
    ),
    NoteCode.INDEX_ZEROS: _index_zeros,
    NoteCode.LANDINGS_DIFFER: _landings_differ,
    NoteCode.LARVAL_CATCH_FILLED: Message(
        "There is no larval catch for {years}, so that of the nearest years is taken."
    ),
    NoteCode.NO_INDEX: _no_index,
    NoteCode.OLDEST_AGE_CHANGES: _oldest_age_changes,
    NoteCode.PLUS_GROUP_CONTRADICTED: Message(
        "The oldest age of the catches is written as a plus group, but stock.plus_group is false."
    ),
    NoteCode.RAISED_TO_LANDINGS: Message(
        "Fleet {fleet}: each year's numbers at age are scaled to match the landed weight, by factors of "
        "{lowest:.3g} to {highest:.3g}."
    ),
    NoteCode.TOTAL_CATCH_ONLY: Message(
        "The catch of {years} is known only by its total weight, to which the Bayesian model is fitted. "
        "To leave out years at either end, set data.years."
    ),
    NoteCode.UNIT_DOUBTFUL: _unit_doubtful,
    NoteCode.WEIGHTS_FILLED: _biology_filled,
    NoteCode.ZERO_CATCH_YEARS_UNKNOWN: Message(
        "The catches of {years} are all zero, and are taken as not yet known. If the fishery "
        'was closed, set data.catch_zeros = "observed".'
    ),
    NoteCode.ZERO_CATCHES_FITTED: Message(
        "Zero catches at age ({count}) are fitted as half the smallest catch of their age."
    ),
    NoteCode.ZERO_CATCHES_MISSING: Message(
        "Zero catches ({count}, at age {ages}) are treated as missing in the Bayesian model, and as no "
        'catch in the VPA. To fit them as very small catches, set data.catch_zeros = "observed".'
    ),
}
