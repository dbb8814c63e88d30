"""Warnings on a fit and its diagnostics."""

from collections.abc import Callable

from yearclass.data.notes import NoteCode
from yearclass.reports.language import Message, comma_separated, join_sentences, tr


def _index_power(powers: dict[str, float]) -> str:
    return tr(
        "The residuals suggest that these indices are not proportional to abundance, but follow it to the "
        'power in brackets: {powers}. Year-class strength may then be misjudged. Try power = "estimated" '
        "for them. A drift in catchability or M can give the same pattern.",
        powers=", ".join(f"{name} ({power:.2f})" for name, power in powers.items()),
    )


def _influential_data(changes: list[tuple[str, int | None, float]], refitted: bool) -> str:
    listed = comma_separated(
        tr("{change:+.0%} without the index '{index}'", change=change, index=source)
        if year is None
        else tr("{change:+.0%} without '{series}' in {year}", change=change, series=source, year=year)
        for source, year, change in changes
    )
    if refitted:
        return tr(
            "the advised catch is sensitive to a few observations. In refits, it changes by {changes}.",
            changes=listed,
        )
    return tr(
        "the advised catch is sensitive to a few observations. It would change by roughly {changes}. The "
        "influence diagnostic measures this by refitting.",
        changes=listed,
    )


def _priors_dominate(parameters: list[str]) -> str:
    return tr(
        "The data say little about {parameters}, so the stock's size and reference points depend on the "
        "priors.",
        parameters=", ".join(parameters),
    )


def _scale_not_determined(factor: float, withheld: bool) -> str:
    warning = tr(
        "THE DATA DO NOT DETERMINE THE STOCK'S SIZE. Even in the best-estimated year, the 90% interval of "
        "SSB spans a factor of {factor:.0f}, so the estimates depend on the priors. Add an index of "
        "absolute abundance, an informative prior on catchability, or more ages.",
        factor=factor,
    )
    consequence = (
        tr(
            "No reference points or advice are given. To calculate them anyway, set management.advice = "
            '"always".'
        )
        if withheld
        else tr("The advised catch may be wrong by the same factor.")
    )
    return join_sentences([warning, consequence])


def _unseen_ssb(method: str, age: int, share: float) -> str:
    return tr(
        "In {method}, {share:.0%} of the last SSB is at ages {age} and older, which are hardly fished and "
        "are not observed by any survey at age. This cryptic biomass may not exist. Try one F for all the "
        'old ages, a younger plus group, or power = "estimated" for the indices.',
        method=tr("the posterior") if method == "bayes" else tr("the VPA"),
        share=share,
        age=age,
    )


SENTENCES: dict[NoteCode, Callable[..., str]] = {
    NoteCode.CHANGED_MODEL: Message(
        "The model was changed in Python, so the specification and priors shown here do not describe it "
        "fully."
    ),
    NoteCode.INDEX_POWER: _index_power,
    NoteCode.INFLUENTIAL_DATA: _influential_data,
    NoteCode.MAIN_INDEX: Message(
        "the advised catch would change by roughly {change:+.0%} without the index '{index}'. That index "
        "holds most of the index values, so such a change need not mean that anything is wrong."
    ),
    NoteCode.NO_SURVIVAL_ANOMALY: Message(
        "This model has no survival anomaly (autocorrelated process error in survival). In blind tests on "
        "real stocks, the 90% intervals of such a model's projections contained the later estimate only "
        "about one time in three. Formats 2 and later include the anomaly by default."
    ),
    NoteCode.PRIORS_DOMINATE: _priors_dominate,
    NoteCode.SCALE_NOT_DETERMINED: _scale_not_determined,
    NoteCode.STEEP_FALL_IN_F: Message(
        "F has fallen by {fall:.0%} in {years} years. In simulations of such a fall, the terminal F was "
        "overestimated and the terminal SSB underestimated, and their 90% intervals contained the true "
        "value only 7 to 8 times in 10. A simulation self-test (calibration) measures this for your stock."
    ),
    NoteCode.UNSEEN_SSB: _unseen_ssb,
    NoteCode.UNSOUND_REFITS: Message(
        "{failed} of the {total} refits for the diagnostics failed or did not converge. Each is marked "
        "where it is shown."
    ),
}
