"""The supply of the coming months, and how far such a forecast can be trusted."""

import pandas as pd

from yearclass.data.results import Result
from yearclass.reports.blocks import Alert, Block, Grid, Section
from yearclass.reports.language import tr


def sections(result: Result) -> list[Section]:
    """The section on the forecast and its past skill, if the run has a forecast."""
    if (forecast := result.tables.get("supply_forecast")) is None:
        return []
    no_forecast = tr(
        "There are no egg data from which to forecast any month after the last catch. Add the latest "
        "surveys to the egg table."
    )
    blocks: list[Block] = [_forecast_table(forecast) if len(forecast) else no_forecast]
    skill = result.tables.get("supply_forecast_skill")
    unchecked = tr("There are too few years to check such forecasts.")
    blocks += _skill(skill) if skill is not None and len(skill) else [unchecked]
    return [Section(tr("Forecast of the supply"), blocks)]


def _lead_heading() -> str:
    return tr("Months after the egg survey")


def _forecast_table(table: pd.DataFrame) -> Grid:
    frame = table[["year", "month", "months_ahead", "median", "lower", "upper", "usual"]].astype(
        {"year": str}
    )
    frame.columns = [
        *(tr("Year"), tr("Month"), _lead_heading(), tr("Median"), "5%", "95%"),
        tr("Median of past years"),
    ]
    return Grid(frame, tr("Supply from the latest eggs, in tonnes"))


def _skill(table: pd.DataFrame) -> list[Block]:
    gain, first = table["crps_usual"] - table["crps"], int(table["first_year"].iloc[0])
    better = table.loc[gain > 2 * table["gain_standard_error"], "months_ahead"]
    text = tr("The years from {first_year} on were forecast by a fit that excluded them. ", first_year=first)
    if len(better):
        text += tr(
            "Forecasts from eggs were clearly better than the same month of earlier years, up to {months} "
            "months after the survey.",
            months=better.max(),
        )
    else:
        text += tr("Forecasts from eggs were not clearly better than the same month of earlier years.")
    frame = table[["months_ahead", "forecasts", "crps", "crps_usual", "gain_standard_error", "coverage"]]
    frame = frame.assign(coverage=frame["coverage"].map("{:.0%}".format))
    frame.columns = [
        *(
            _lead_heading(),
            tr("Forecasts", context="count"),
            tr("With eggs"),
            tr("Earlier years"),
        ),
        *(
            tr("Standard error of the difference"),
            tr("In the 90% interval"),
        ),
    ]
    blocks: list[Block] = [
        text,
        Grid(frame, tr("CRPS in tonnes; lower is better")),
    ]
    unsound = tr("That fit has not converged, so these scores are provisional.")
    return blocks if table["converged"].all() else [*blocks, Alert(unsound)]
