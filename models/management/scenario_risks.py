"""Every scenario's risks, with perfect knowledge and in closed loop, over the years that concern it.

All scenarios are judged up to the risk year. A schedule is also judged over its own years.
"""

from typing import NamedTuple

import pandas as pd
import xarray as xr

from yearclass.models.management import measures
from yearclass.models.management.projection import ProjectionSetup

SCENARIO_RISK_COLUMNS = [
    *("method", "scenario", "period", "procedure", "first_year", "last_year", "risk_year"),
    *("p_ever_below_limit", "standard_error", "p_above_target", "mean_catch", "p_capped"),
]


class Period(NamedTuple):
    """The years, from the advice year on, over which a scenario is judged."""

    # "standard" or "schedule".
    name: str
    # The last year whose catch counts, and the last whose stock size does.
    last_year: int
    risk_year: int


def periods(setup: ProjectionSetup, scenario: str) -> list[Period]:
    """List the periods of a scenario. The effect of a schedule's last catch shows in the year after it."""
    calendar, schedule = setup.calendar, setup.settings.schedules.get(scenario)
    standard = Period("standard", calendar.risk, calendar.risk)
    if schedule is None or (last := schedule.last_year) is None:
        return [standard]
    return [standard, Period("schedule", last, min(last + 1, calendar.last))]


def risk_row(method: str, scenario: str, period: Period, procedure: str, paths: xr.Dataset) -> tuple:
    """Give a row of scenario_risks.csv, from scored paths that end in the period's risk year."""
    scores, years = measures.risk_scores(paths), paths.variables["year"].values
    return (
        *(
            method,
            scenario,
            period.name,
            procedure,
            int(years[0]),
            period.last_year,
            period.risk_year,
        ),
        *measures.mean_and_error(scores["p_ever_below_limit"]),
        float(scores["p_above_target"].mean()),
        *(
            float(paths.variables[name].values[years <= period.last_year].mean())
            for name in ("catch", "capped")
        ),
    )


def risk_table(rows: list[tuple]) -> pd.DataFrame:
    """Turn rows of `risk_row` into the table."""
    return pd.DataFrame(rows, columns=SCENARIO_RISK_COLUMNS)
