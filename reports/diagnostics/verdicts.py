"""Each check's verdict in plain words, and what to try where it fails."""

from typing import Protocol

import pandas as pd

from yearclass.data.results import Result
from yearclass.data.spec.vpa import USUAL_PEELS
from yearclass.data.statuses import APPROXIMATE, SOUND
from yearclass.reports.blocks import Alert, Block, Grid
from yearclass.reports.diagnostics import cases, forecasts, index_value, influence, profiles
from yearclass.reports.diagnostics.variants import bridge_sentence
from yearclass.reports.diagnostics.wording import of_check, signed, status_name
from yearclass.reports.language import Message, comma_separated, join_sentences, tr, translated_name
from yearclass.reports.names import method_name, quantity_name

_TITLES = {
    "retrospective": Message("Retrospective analysis"),
    "hindcast": Message("Hindcast cross-validation"),
    "forecast": Message("Retrospective forecasts"),
    "indices": Message("Leave-one-out analysis of the indices"),
    "index_value": Message("Predictive value of each index"),
    "priors": Message("Sensitivity to the priors"),
    "mortality": Message("Sensitivity to M"),
    "prior_predictive": Message("Prior predictive check"),
    "posterior_predictive": Message("Posterior predictive check"),
    "residuals": Message("Residual runs tests"),
    "bridge": Message("Bridge from the VPA's estimates"),
    "cases": Message("Sensitivity cases"),
    "influence": Message("Influential observations"),
    "profile": Message("Likelihood profiles"),
}
_VERDICTS = {
    "passed": Message("Passed"),
    "failed": Message("Failed", context="verdict"),
    "unknown": Message("No verdict"),
    "described": Message("For information"),
    "not applicable": Message("Not applicable"),
}
_PASSED = {
    "retrospective": Message("Later data have not revised the estimates much in one direction."),
    "hindcast": Message(
        "The model forecasts each index better than a naive forecast does, and its intervals have adequate "
        "coverage."
    ),
    "forecast": Message(
        "The intervals of past projections had adequate coverage, as far as so few forecasts can show, and "
        "the projections were more accurate than a forecast of no change."
    ),
    "indices": Message(
        "When any one index is left out, the last year's estimate stays within the run's 90% interval."
    ),
    "priors": Message(
        "Under the other priors tried, the last year's estimate stays within the run's 50% interval."
    ),
    "mortality": Message(
        "M affects the stock's scale, but the last year's estimate relative to the mean of all years stays "
        "within the run's 90% interval."
    ),
    "prior_predictive": Message("The priors allow data like those observed."),
    "posterior_predictive": Message("Data simulated from the fit look like those observed."),
    "residuals": Message(
        "No series has longer runs of residuals, or more autocorrelation, than is expected by chance."
    ),
    "influence": Message(
        "None of the observations and indices tried changes the advised catch by more than 20%. An index "
        "with over two thirds of all index observations is judged only if it conflicts with the other data."
    ),
}
_FAILED = {
    "retrospective": Message(
        "Later data have revised these estimates in one direction: {subjects}. Look for a change in M, "
        "catchability or catch reporting; try splitting or shortening an index; and until the cause is "
        "found, expect the last year to be revised likewise."
    ),
    "hindcast": Message(
        "For these indices, the forecasts are no better than a naive forecast, or their intervals are too "
        "narrow: {subjects}. Check what each index measures and its timing, try another recruitment model, "
        "and treat short-term projections with caution."
    ),
    "forecast": Message(
        "Past projections {subjects}. This run's projections and risks are therefore less certain than "
        "their intervals suggest. Prefer short horizons, and look for a lasting change in recruitment, "
        "survival or weights."
    ),
    "indices": Message(
        "The last year's estimate falls outside the run's 90% interval without: {subjects}. Check that "
        "index's methods and coverage, and compare the advice with and without it."
    ),
    "priors": Message(
        "The last year's estimate falls outside the run's 50% interval when these priors are changed: "
        "{subjects}. Base them on independent information, or include the alternatives in an ensemble."
    ),
    "mortality": Message(
        "The trend, and not only the scale, depends on M. It falls outside the run's 90% interval when M is "
        'multiplied by {subjects}. Include this uncertainty with mortality.mean = "estimated", or with an '
        "ensemble over M."
    ),
    "prior_predictive": Message(
        "Data simulated from the priors differ in level or in spread from: {subjects}. If the table shows "
        "only that an observed series varies less, the priors are merely wide. Otherwise check the units, "
        "and then shift or widen the relevant priors."
    ),
    "posterior_predictive": Message(
        "The fit does not reproduce the level, the spread or the largest residual of: {subjects}. Look for "
        "a wrong value in the data, or give these series an SD of their own."
    ),
    "residuals": Message(
        "Runs of residuals of one sign are longer than is expected by chance in: {subjects}. The intervals "
        "are then too narrow. Look for a change in catchability or selectivity, and split the series or "
        "estimate its power."
    ),
    "influence": Message(
        "The advised catch changes by more than 20% without: {subjects}. Check those data, and show the "
        "advice with and without them."
    ),
}
_FORECAST_FAULTS = {
    "coverage": Message("missed the later estimate too often"),
    "no_change": Message("did worse than assuming no change"),
}
# The checks that judge the classical method too.
_BY_METHOD = ("retrospective", "forecast", "residuals", "cases", "influence", "profile")
_REQUIREMENTS = {
    "retrospective": Message("a method that revises earlier years"),
    "hindcast": Message("an index observed in the peeled years"),
    "forecast": Message("a model that projects a stock"),
    "indices": Message("two indices or more"),
    "index_value": Message("an age-structured model with an index"),
    "mortality": Message("a model in which M is given"),
    "bridge": Message("a VPA"),
    "cases": Message("a run with advice, and a case to try"),
    "influence": Message("an age-structured run with an index and an advised catch"),
    "profile": Message("an age-structured posterior or a tuned VPA"),
}


class VerdictRow(Protocol):
    """A row of verdicts.csv, as `DataFrame.itertuples` gives it."""

    check: str
    method: str
    verdict: str
    # What failed the check, such as the names of indices, separated by commas.
    subjects: str
    fits: int
    unsound_fits: int


def title(check: str) -> str:
    """A check's title."""
    return _TITLES[check]()


def method_of(row: VerdictRow) -> str:
    """The name of the method that a row of verdicts.csv judges, or a dash."""
    return method_name(row.method) if row.method else "–"


def word(result: Result, row: VerdictRow) -> str:
    """The verdict in a word or two, marked if it is provisional or rests on approximate fits."""
    provisional = row.unsound_fits and row.verdict != "unknown"
    quick = result.approximate or of_check(result, "refits", row.check)["status"].isin(APPROXIMATE).any()
    marks = [tr(", provisionally")] if provisional else []
    marks += [tr(", by approximation")] if quick and row.method in ("bayes", "one_step") else []
    return "".join([_VERDICTS[row.verdict](), *marks])


def paragraph(result: Result, row: VerdictRow) -> Block:
    """The verdict as a paragraph, which is an alert unless the check passed on sound fits."""
    text = sentence(result, row)
    return Alert(text) if row.verdict in ("failed", "unknown") or row.unsound_fits else text


def sentence(result: Result, row: VerdictRow) -> str:
    """The verdict with its reason, its figures and the number of unsound fits behind it."""
    by_method = row.check in _BY_METHOD and row.method
    method_label = tr(" ({method})", method=method_of(row)) if by_method else ""
    parts = [word(result, row) + method_label + tr("."), _reason(result, row)]
    if word(result, row) == _VERDICTS["described"]():
        # A check that only describes needs no verdict before its findings.
        parts = [(method_of(row) + tr(": ") if by_method else "") + parts[1]]
    if row.check == "retrospective" and row.method:
        parts += [_rho_sentence(result, row.method), _few_peels_caveat(result, row.method)]
    if row.check == "forecast" and row.method:
        parts.append(forecasts.figures(result, row.method))
    if row.unsound_fits:
        parts.append(
            tr(
                "{unsound_fits} of the {fits} fits for this check failed, did not converge or are not "
                "trusted.",
                unsound_fits=row.unsound_fits,
                fits=row.fits,
            )
        )
    return join_sentences(parts)


def _reason(result: Result, row: VerdictRow) -> str:
    if row.verdict == "passed":
        return _PASSED[row.check]()
    if (row.verdict, row.check, row.subjects) == ("failed", "forecast", "no_change"):
        return tr(
            "Past projections scored worse than assuming no change, although their intervals did not miss "
            "too often. For this stock they may add little to the last year's estimate."
        )
    if row.verdict == "failed" and row.check == "influence":
        return _FAILED[row.check](subjects=influence.with_changes(result, row.method, row.subjects))
    if row.verdict == "failed":
        return _FAILED[row.check](subjects=_subjects(row))
    if row.check == "cases" and row.method:
        return cases.sentence(result, row.method)
    if row.check == "profile" and row.method:
        return profiles.sentence(result, row.method)
    if row.verdict == "described":
        return (bridge_sentence if row.check == "bridge" else index_value.sentence)(result)
    if row.verdict == "unknown":
        return "" if row.unsound_fits else tr("There are too few values to judge.")
    if result.fit is None and row.check not in _BY_METHOD:
        return tr("It needs a posterior.")
    requirement = _REQUIREMENTS[row.check]() if row.check in _REQUIREMENTS else tr("longer series")
    return tr("It needs {requirement}.", requirement=requirement)


def _subjects(row: VerdictRow) -> str:
    if row.check == "retrospective":
        return ", ".join(map(quantity_name, row.subjects.split(", ")))
    if row.check == "forecast":
        return tr(", and ").join(_FORECAST_FAULTS[fault]() for fault in row.subjects.split(", "))
    if row.check == "priors":
        return ", ".join(
            tr("all at once") if subject == "wider" else subject for subject in row.subjects.split(", ")
        )
    return comma_separated(map(_series_name, str(row.subjects).split(", ")))


def _series_name(subject: str) -> str:
    """Translate the name of a series, which may be followed by a year."""
    name, _, year = subject.rpartition(" ")
    return f"{translated_name(name)} {year}" if name and year.isdigit() else translated_name(subject)


def _rho_sentence(result: Result, method: str) -> str:
    table = result.tables["retrospective"]
    judged = (table["method"] == method) & table["quantity"].isin(result.tables["peels"]["quantity"])
    listed = ", ".join(
        f"{quantity_name(row.quantity)} {signed(row.mohn_rho)}" for row in table[judged].itertuples()
    )
    return tr("Mohn's rho: {values}.", values=listed)


def _few_peels_caveat(result: Result, method: str) -> str:
    peels = result.tables["peels"]
    count = peels.loc[peels["method"] == method, "peel"].nunique()
    if not 0 < count < USUAL_PEELS:
        return ""
    return tr(
        "Mohn's rho is usually a mean over {usual_peels} peels. With only {count}, it may pass or fail by "
        "chance.",
        usual_peels=USUAL_PEELS,
        count=count,
    )


def fits_grid(fits: pd.DataFrame) -> Grid:
    """A table of every fit and its convergence. It starts open if it is short and a fit is unsound."""
    frame = pd.DataFrame(
        {
            tr("Fit"): fits["fit"],
            tr("Status"): fits["status"].map(status_name),
            "R-hat": fits["rhat_max"].map(lambda value: "–" if pd.isna(value) else f"{value:.3f}"),
            tr("Minimum ESS"): fits["ess_min"],
            tr("Divergences"): fits["divergences"].map(lambda n: "–" if pd.isna(n) else f"{n:.0f}"),
        }
    )
    if fits["error"].any():
        frame[tr("Cause")] = fits["error"]
    sound = fits["status"].isin(SOUND).all()
    return Grid(frame, tr("Every fit and its convergence"), sound or len(fits) > 40)
