"""From the outcomes of one stock's fits to the cases of each test, with one row for each."""

from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd

from yearclass.data.statuses import SOUND
from yearclass.models.diagnostics.forecast import LEVELS, no_change
from yearclass.pipelines.studies import refits
from yearclass.pipelines.studies.jobs import JobOutcome

YEARS_AHEAD = (0, 1, 2, 3, 5)
QUANTILES = [f"q{round(100 * level):02}" for level in LEVELS]
# These follow a variant's name in the names of its other forecasts.
NO_CHANGE, CATCHES_TAKEN = ", no change", ", catches taken"
# The common truth is scaled to a cut fit over these years before its last catch.
_SCALING_YEARS = (18, 8)


def of_stock(variant: str, outcomes: Mapping[str, JobOutcome], sam_ssb: pd.Series) -> dict[str, pd.DataFrame]:
    """Return each test's cases. The `outcomes` are named "whole", "cut N" and "surveys"."""
    cpu_seconds = [outcome.cpu_seconds for outcome in outcomes.values()]
    tables = {"fits": refits.fit_table(outcomes).assign(method=variant, cpu_seconds=cpu_seconds)}
    made = {name: outcome for name, outcome in outcomes.items() if not outcome.error}
    if whole := made.get("whole"):
        tables["forecasts"] = pd.DataFrame(
            row
            for name, outcome in made.items()
            if name.startswith("cut ")
            for row in _forecasts(variant, int(name.removeprefix("cut ")), outcome, whole, sam_ssb)
        )
        if len(ratio := (_median_ssb(whole) / sam_ssb).dropna()):
            figures = {
                "median": ratio.median(),
                "median_gap": (ratio - 1).abs().median(),
                "last": ratio.iloc[-1],
            }
            tables["ssb"] = pd.DataFrame([{"method": variant, **figures, "status": refits.status(whole)}])
    if hidden := made.get("surveys"):
        tables["surveys"] = (
            hidden.groups["cells"].to_dataframe().assign(method=variant, status=refits.status(hidden))
        )
    return {test: table for test, table in tables.items() if len(table)}


def common_truth(later: pd.Series, sam_ssb: pd.Series, cut_fit: pd.Series, last_catch: int) -> pd.Series:
    """Return the geometric mean of our later estimate and SAM's, scaled to the cut fit's settled years."""
    mean = np.sqrt(later * sam_ssb)
    ratio = (cut_fit / mean).sort_index().loc[last_catch - _SCALING_YEARS[0] : last_catch - _SCALING_YEARS[1]]
    return mean * ratio.dropna().median()


def _median_ssb(outcome: JobOutcome) -> pd.Series:
    return outcome.groups["bayes"]["ssb"].sel(statistic="median").to_series()


def _forecasts(
    variant: str, cut: int, outcome: JobOutcome, whole: JobOutcome, sam_ssb: pd.Series
) -> Iterator[dict[str, object]]:
    unconditional, conditional = (outcome.groups[kind]["size"] for kind in ("unconditional", "conditional"))
    last_catch, later, history = int(unconditional["year"][0]), _median_ssb(whole), _median_ssb(outcome)
    common = common_truth(later, sam_ssb, history, last_catch)
    statuses = [refits.status(outcome), refits.status(whole)]
    status = next((status for status in statuses if status not in SOUND), statuses[0])
    for ahead in (ahead for ahead in YEARS_AHEAD if ahead <= cut):
        year = last_catch + ahead
        quantiles = {variant: unconditional.sel(year=year).values}
        if ahead:
            quantiles[variant + NO_CHANGE] = no_change(history.loc[:last_catch].to_numpy(), ahead)
            quantiles[variant + CATCHES_TAKEN] = conditional.sel(year=year).values
        for method, values in quantiles.items():
            labels = {"method": method, "cut": cut, "year": year, "years_ahead": ahead, "status": status}
            truths = {"later_estimate": later[year], "common_truth": common[year]}
            yield labels | dict(zip(QUANTILES, values, strict=True)) | truths
