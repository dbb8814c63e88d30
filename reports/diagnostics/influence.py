"""The observations that move the advised catch, as refits without them show."""

import math

import pandas as pd

from yearclass.data.results import Result
from yearclass.reports.blocks import Block, Grid
from yearclass.reports.diagnostics.cases import outdated
from yearclass.reports.diagnostics.wording import signed, status_name
from yearclass.reports.language import tr, translated_name
from yearclass.reports.names import method_name, quantity_name
from yearclass.reports.numbers import scale


def evidence(result: Result) -> list[Block]:
    """A table of the refits for each method."""
    tables = [result.tables[name] for name in ("influence", "vpa_influence") if name in result.tables]
    alerts = [
        alert
        for table in tables
        for row in table[table["catch_ratio"] > 0].head(1).itertuples()
        for alert in outdated(result, row.method, row.advised_catch / row.catch_ratio)
    ]
    explanation = tr(
        "The model was refitted without each index, and without each of the five observations that a linear "
        "approximation ranks as most influential. An influential observation need not be wrong, but the "
        "advice depends on it. Catches are not screened."
    )
    return [*alerts[:1], explanation, *map(_table, tables)]


def _table(table: pd.DataFrame) -> Grid:
    (ssb_divisor, ssb_unit), (divisor, unit) = (
        scale(float(table[name].max()), "t") for name in ("ssb", "advised_catch")
    )
    frame = pd.DataFrame(
        {
            tr("Left out"): table["source"].map(translated_name),
            tr("Year"): [tr("All years") if math.isnan(year) else f"{year:.0f}" for year in table["year"]],
            f"{quantity_name('ssb')} ({ssb_unit})": table["ssb"] / ssb_divisor,
            tr("Advised catch ({unit})", unit=unit): table["advised_catch"] / divisor,
            tr("Change"): [signed(ratio - 1, "+.0%") for ratio in table["catch_ratio"]],
            tr("Linear approximation"): [signed(ratio - 1, "+.0%") for ratio in table["screened_ratio"]],
            tr("Status"): table["status"].map(status_name),
        }
    )
    return Grid(frame, method_name(table["method"].iloc[0]))
