"""The screening that every age-structured run makes for index values that move its advised catch."""

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
import xarray as xr

from yearclass.data.fit_results import is_determined
from yearclass.data.notes import Note, NoteCode
from yearclass.data.results import Result, StepResults
from yearclass.models.classical.vpa.deletion import recovered, without_each
from yearclass.models.management.age import influence
from yearclass.models.management.age.estimate import MethodEstimate
from yearclass.models.management.age.projection import AgeProjectionSetup
from yearclass.models.management.method_advice import saved_points
from yearclass.pipelines.studies.screening_refits import refitted_ratios, values_kept

if TYPE_CHECKING:
    from yearclass.models.diagnostics.one_step import LinearisedModel

# A larger relative change in the advised catch gets a warning.
LARGE_CHANGE = 0.2
# The linear estimate of such a change may be as small as this, so anything larger is refitted.
_REFITTED_CHANGE = 0.12
_MOST_REFITTED_VALUES, _MOST_REFITTED_INDICES = 2, 1
# New management settings keep a refit's ratio if they move its linear estimate by less than this.
_SAME_RATIO = 0.03
# An index with a greater share of all index values is the main index.
_MAIN_SHARE = 2 / 3
# A larger z-score shows a conflict with the other data.
_CONFLICT = 2.0
# With fewer draws, the regression of the catch on the last states would fit mostly noise.
_MIN_DRAWS_PER_STATE = 10
_COLUMNS = ["source", "year", "catch_ratio", "basis", "linear_ratio", "z_score"]
_MOST_LISTED, _MOST_NAMED = 20, 3


def state_changes(result: Result, linear: LinearisedModel | None) -> StepResults:
    """Return the part of the posterior's screening that does not depend on the management settings."""
    if linear is None:
        return StepResults()
    try:
        changes = influence.state_changes(linear, result)
    except np.linalg.LinAlgError:
        # A fit that has failed may give a matrix that cannot be factorised.
        return StepResults()
    return StepResults(arrays={} if changes is None else {"state_changes": changes})


def screen(result: Result) -> StepResults:
    """Return the table `influence_screening` and any warning, for the run's main advice."""
    method = "bayes" if result.fit else "vpa"
    table = screened(result, method)
    listed = table[table["year"].isna() | (table["year"].notna().cumsum() <= _MOST_LISTED)]
    return StepResults(
        tables={"influence_screening": listed.assign(method=method)[["method", *_COLUMNS]]},
        notes={"influence": warning(table, result.data, method, refitted=False)},
    )


@np.errstate(all="ignore")
def screened(result: Result, method: str) -> pd.DataFrame:
    """Estimate the advised catch without each value and index, as a ratio, with the largest change first.

    A whole index has no year. The table is empty if this method's advice cannot be screened.
    """
    table = _linear_estimates(result, method)
    table = table.assign(basis="linear", linear_ratio=table["catch_ratio"]).reindex(columns=_COLUMNS)
    leading = table[
        (abs(table["catch_ratio"] - 1) > _REFITTED_CHANGE) & ~_is_mere_reliance(table, result.data)
    ]
    is_index = leading["year"].isna()
    leading = pd.concat(
        [leading[~is_index].head(_MOST_REFITTED_VALUES), leading[is_index].head(_MOST_REFITTED_INDICES)]
    )
    ratios = _earlier_refits(result, method, leading)
    if (new := leading[ratios.isna()]).size:
        masks = [values_kept(result.data, row.source, row.year) for row in new.itertuples()]
        ratios[new.index] = refitted_ratios(result, method, masks)
    ratios = ratios[np.isfinite(ratios)]
    table.loc[ratios.index, "catch_ratio"], table.loc[ratios.index, "basis"] = ratios, "refit"
    return by_size_of_change(table)


def _earlier_refits(result: Result, method: str, rows: pd.DataFrame) -> pd.Series:
    """The ratio of each row's refit under the run's earlier management settings, if it still holds."""
    earlier = result.tables.get("influence_screening", pd.DataFrame())
    if "basis" not in earlier or earlier.empty or rows.empty:
        return pd.Series(np.nan, rows.index)
    earlier = earlier[(earlier["method"] == method) & (earlier["basis"] == "refit")]
    matched = rows[["source", "year"]].merge(earlier.astype({"year": float}), "left").set_axis(rows.index)
    return matched["catch_ratio"].where(abs(matched["linear_ratio"] - rows["linear_ratio"]) < _SAME_RATIO)


def _linear_estimates(result: Result, method: str) -> pd.DataFrame:
    table = pd.DataFrame({"source": pd.Series(dtype=str), "year": np.zeros(0), "catch_ratio": np.zeros(0)})
    if method not in result.advice or not result.advice[method].mean > 0:
        return table
    draws = result.estimates[method]
    estimate = MethodEstimate(method, result.spec, result.data, draws)
    if method == "bayes" and (changes := result.arrays.get("state_changes")) is not None:
        has_enough_draws = len(estimate.kept) >= _MIN_DRAWS_PER_STATE * changes.sizes["element"]
        if has_enough_draws and set(changes["variable"].values.tolist()) <= set(draws):
            setup = replace(AgeProjectionSetup.of(estimate), saved_points=saved_points(result, method))
            table = influence.posterior_catch_ratios(setup, changes)
    elif method == "vpa" and "index_q" in draws and is_determined(draws) and not result.spec.vpa.external:
        labels, stocks = without_each(*recovered(result.spec, result.data, draws))
        table = labels.assign(catch_ratio=influence.vpa_catch_ratios(estimate, stocks))
    return by_size_of_change(table[np.isfinite(table["catch_ratio"])])


def by_size_of_change(table: pd.DataFrame) -> pd.DataFrame:
    """Sort rows so that the largest change in the advised catch comes first."""
    return table.sort_values(
        "catch_ratio", key=lambda ratio: -abs(ratio - 1), kind="stable", ignore_index=True
    )


def _is_mere_reliance(table: pd.DataFrame, data: xr.Dataset) -> pd.Series:
    """Mark the row of the main index, unless that index is in conflict with the other data.

    Without most of the index values the stock is so much less well known that the advice often moves
    although nothing is wrong.
    """
    if table.empty:
        return pd.Series(dtype=bool)
    counts = (data["index"] > 0).sum("year").to_series().groupby(data["index_name"].values).sum()
    is_main = table["year"].isna() & table["source"].isin(counts.index[counts > _MAIN_SHARE * counts.sum()])
    return is_main & ~(abs(table["z_score"]) > _CONFLICT)


def alarms(table: pd.DataFrame, data: xr.Dataset) -> pd.DataFrame:
    """Return the rows that change the advised catch by more than `LARGE_CHANGE`, and so need looking into."""
    return table[(abs(table["catch_ratio"] - 1) > LARGE_CHANGE) & ~_is_mere_reliance(table, data)]


def warning(table: pd.DataFrame, data: xr.Dataset, method: str, *, refitted: bool) -> list[Note]:
    """Return the warnings that name the large changes of a sorted table."""
    alarming, notes = alarms(table, data), []
    changes = [
        (row.source, None if np.isnan(row.year) else int(row.year), row.catch_ratio - 1)
        for row in alarming.head(_MOST_NAMED).itertuples()
    ]
    if changes:
        values = {"changes": changes, "refitted": refitted}
        notes.append(Note(NoteCode.INFLUENTIAL_DATA, values, advice_of=method))
    for row in table[abs(table["catch_ratio"] - 1) > LARGE_CHANGE].drop(alarming.index).itertuples():
        values = {"index": row.source, "change": row.catch_ratio - 1}
        notes.append(Note(NoteCode.MAIN_INDEX, values, advice_of=method))
    return notes
