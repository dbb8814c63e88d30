"""Which indices help to forecast: how much better the next year's other data are foreseen with each."""

import numpy as np
import pandas as pd

from yearclass.data.results import Findings, Result
from yearclass.pipelines.studies import refits, residuals
from yearclass.pipelines.studies.checks import Check, Options, Outcomes, verdict

_FEWEST_YEARS = 3


def _judge(result: Result, options: Options, outcomes: Outcomes) -> Findings:
    if result.fit is None or result.notes.get("model") or not len(result.data.get("index_name", ())):
        return Findings()
    from yearclass.models.diagnostics.one_step import Linearised

    if (linear := Linearised.of(residuals.model_of(result), result.posterior)) is None:
        return Findings()
    cells, rows = linear.cells, []
    owner = cells["series"].map(result.data["index_name"].to_series()).where(cells["observation"] == "index")
    for name in result.spec.indices:
        own, years = (owner == name).to_numpy(), cells["year"].to_numpy()
        # In each year it comes last, so the others are forecast from its earlier values alone.
        order, others = np.lexsort((own, years)), np.flatnonzero(~own)
        gain = pd.Series(linear.log_scores(order)[~own[order]] - linear.log_scores(others))
        yearly = gain.groupby(years[others]).sum()
        yearly = yearly[np.isin(yearly.index - 1, years[own])]
        if len(yearly) >= _FEWEST_YEARS:
            rows.append((name, len(yearly), yearly.mean(), yearly.sem()))
    if not rows:
        return Findings()
    table = pd.DataFrame(rows, columns=["index", "years", "log_score_gain", "standard_error"])
    table["helps"] = table["log_score_gain"] > 2 * table["standard_error"]
    verdicts = verdict("bayes", [], [refits.own_status(result)], otherwise="described")
    return Findings(
        tables={"index_value": table.sort_values("log_score_gain", ascending=False), "verdicts": verdicts}
    )


INDEX_VALUE = Check(_judge)
