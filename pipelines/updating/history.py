"""The history of a stock's assessments, which each update takes over from the previous run and extends."""

import pandas as pd

from yearclass.data.results import Result
from yearclass.data.summaries import STATISTICS, timeseries_table
from yearclass.pipelines.studies import refits
from yearclass.pipelines.updating.bridge import AdviceBridge

COLUMNS = ["assessment", "terminal_year", "step", "method", "status", "quantity", "year", *STATISTICS, "unit"]
# An assessment as it was issued. The other rows are the refits of the latest bridge.
FINAL = "final"
# Those of an age-structured stock. Other models have their own monitored quantities.
_QUANTITIES = ("biomass", "ssb", "recruitment", "fbar", "exploitation", "catch")


def history_table(bridge: AdviceBridge) -> pd.DataFrame:
    """Give assessment_history.csv: every assessment so far, and the refits between the last two."""
    previous, new = bridge.previous, bridge.new
    frames, number = [], 1
    if (saved := previous.tables.get("assessment_history")) is not None and len(saved):
        # The previous run's rows are made anew, since `project` may have changed its advice.
        number = int(saved["assessment"].max())
        frames.append(saved[(saved["assessment"] < number) & (saved["step"] == FINAL)])
    frames += _final_rows(previous, number)
    for name, assessment in (("revised_data", number), ("new_data", number + 1)):
        for method, by_name in bridge.by_method.items():
            run = by_name[name].assessment
            # A step that reuses the estimates of either run would only repeat them.
            if run and not any(run.estimates[method] is end.estimates[method] for end in (previous, new)):
                frames.append(_labelled(_estimate_rows(run, method), run, method, assessment, name))
    frames += _final_rows(new, number + 1)
    frames = [frame for frame in frames if len(frame)]
    return pd.concat(frames, ignore_index=True)[COLUMNS] if frames else pd.DataFrame(columns=COLUMNS)


def _final_rows(run: Result, number: int) -> list[pd.DataFrame]:
    frames = []
    for method in (method for method in ("bayes", "vpa", "classical") if method in run.estimates):
        frames.append(_labelled(_estimate_rows(run, method), run, method, number, FINAL))
        if method in run.advice:
            advice = run.tables["advice"][run.tables["advice"]["method"] == method]
            frames.append(_labelled(advice.assign(quantity="advised_catch"), run, method, number, FINAL))
    return frames


def _estimate_rows(run: Result, method: str) -> pd.DataFrame:
    estimate = run.estimates[method]
    names = refits.annual_quantities(run.spec, estimate)
    if "ssb" in names:
        exploitation = (estimate["catch"] / estimate["biomass"]).drop_attrs().assign_attrs(units="1")
        estimate, names = estimate.assign(exploitation=exploitation), list(_QUANTITIES)
    table = timeseries_table({method: estimate[names]})
    return table[table["year"] <= refits.last_year(run.spec, run.data)]


def _labelled(rows: pd.DataFrame, run: Result, method: str, number: int, step: str) -> pd.DataFrame:
    terminal_year, status = refits.last_year(run.spec, run.data), refits.run_status(run, method)
    return rows.assign(assessment=number, terminal_year=terminal_year, step=step, status=status)[COLUMNS]
