"""The predictive value of each index: how much it improves the forecast of the next year's other data."""

import numpy as np
import pandas as pd

from yearclass.data.results import Result, StepResults
from yearclass.pipelines.studies import refits, residuals
from yearclass.pipelines.studies.checks import Check, CheckOptions, Outcomes, verdict

_MIN_YEARS = 3


def _judge(result: Result, options: CheckOptions, outcomes: Outcomes) -> StepResults:
    if result.fit is None or result.notes.get("model") or not len(result.data.get("index_name", ())):
        return StepResults()
    from yearclass.models.diagnostics.one_step import LinearisedModel

    if (linear := LinearisedModel.of(residuals.model_of(result), result.posterior)) is None:
        return StepResults()
    cells, rows = linear.cells, []
    owner = cells["series"].map(result.data["index_name"].to_series()).where(cells["observation"] == "index")
    for name in result.spec.indices:
        in_index, years = (owner == name).to_numpy(), cells["year"].to_numpy()
        # The index is ordered last in each year, so the other data are forecast from its earlier values only.
        order, others = np.lexsort((in_index, years)), np.flatnonzero(~in_index)
        gain = pd.Series(linear.log_scores(order)[~in_index[order]] - linear.log_scores(others))
        yearly = gain.groupby(years[others]).sum()
        yearly = yearly[np.isin(yearly.index - 1, years[in_index])]
        if len(yearly) >= _MIN_YEARS:
            rows.append((name, len(yearly), yearly.mean(), yearly.sem()))
    if not rows:
        return StepResults()
    table = pd.DataFrame(rows, columns=["index", "years", "log_score_gain", "standard_error"])
    table["helps"] = table["log_score_gain"] > 2 * table["standard_error"]
    verdicts = verdict("bayes", [], [refits.run_status(result)], otherwise="described")
    return StepResults(
        tables={"index_value": table.sort_values("log_score_gain", ascending=False), "verdicts": verdicts}
    )


INDEX_VALUE = Check(_judge)
