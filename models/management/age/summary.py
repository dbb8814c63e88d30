"""The two tables with which an assessment opens: where the stock stands, and its recent years."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from yearclass.data.advice_results import ProjectionAssumptions
from yearclass.data.age.landings import reported_catch
from yearclass.data.age.recent import RECENT, RECENT_YEARS, draws_last, rate_of_change
from yearclass.data.results import Advice, Result
from yearclass.data.summaries import STATISTICS, statistics

_UNITS = {"biomass": "t", "ssb": "t", "catch": "t"}


def summary_tables(result: Result) -> dict[str, pd.DataFrame]:
    """Give summary.csv and recent_years.csv for a result that has its advice.

    A probability is in the column `mean`. A point estimate has no probabilities.
    """
    summary = [
        (advice.method, *row) for advice in result.advice.values() for row in _status_rows(result, advice)
    ]
    recent = [
        (advice.method, *row) for advice in result.advice.values() for row in _recent_rows(result, advice)
    ]
    return {
        "summary": pd.DataFrame(summary, columns=["method", "quantity", "year", *STATISTICS, "unit"]),
        "recent_years": pd.DataFrame(
            recent, columns=["method", "quantity", "year", "kind", *STATISTICS, "unit"]
        ),
    }


def _status_rows(result: Result, advice: Advice) -> Iterator[tuple[object, ...]]:
    status, points = result.arrays[f"status_{advice.method}"], result.tables["reference_points"]
    year, points = int(status["year"][-1]), points[points["method"] == advice.method].set_index("quantity")
    ssb = result.estimates[advice.method]["ssb"].sel(year=slice(None, year))
    basis = ProjectionAssumptions.of(result, advice.method).basis
    for name in ("ssb_target", "ssb_limit", "yield_proxy" if basis == "spr" else "msy"):
        if name in points.index:
            yield name, year, *points.loc[name, [*STATISTICS, "unit"]]
    yield "ssb", year, *statistics(draws_last(ssb.sel(year=year))), "t"
    ratios = {
        name: draws_last(status[name].sel(year=year))
        for name in ("ssb_over_target", "ssb_over_limit", "f_over_target")
    }
    for name, values in (ratios | {"ssb_trend": (change := rate_of_change(ssb))}).items():
        yield name, year, *statistics(values), "per year" if name == "ssb_trend" else "1"
    events = {
        "p_below_target": ratios["ssb_over_target"] < 1,
        "p_below_limit": ratios["ssb_over_limit"] < 1,
        "p_overfishing": ratios["f_over_target"] > 1,
        "p_rising": change > 0,
    }
    for name, event in events.items() if len(change) > 1 else ():
        yield name, year, event.mean(), np.nan, np.nan, np.nan, "1"
    yield "advised_catch", advice.year, advice.mean, advice.median, advice.lower, advice.upper, advice.unit


def _recent_rows(result: Result, advice: Advice) -> Iterator[tuple[object, ...]]:
    """The last years, with the catches as landed; then the advised rule's projection up to its first year."""
    status, estimate = result.arrays[f"status_{advice.method}"], result.estimates[advice.method]
    years, landed = status["year"].values[-RECENT_YEARS:], reported_catch(result.data)
    for year in years.tolist():
        draws = {name: draws_last(estimate[name].sel(year=year)) for name in ("biomass", "ssb", "catch")}
        is_landed = bool(landed.sel(year=year).notnull())
        draws["catch"] = landed.sel(year=[year]).values if is_landed else draws["catch"]
        draws["f_over_target"] = draws_last(status["f_over_target"].sel(year=year))
        draws["exploitation"] = draws["catch"] / draws["biomass"]
        for name, values in draws.items():
            kind = "landed" if name == "catch" and is_landed else "estimated"
            yield name, year, kind, *statistics(values), _UNITS.get(name, "1")
    table = result.tables["projection"]
    rows = table[(table["method"] == advice.method) & (table["scenario"] == advice.scenario)]
    rows = rows[rows["quantity"].isin(RECENT) & rows["year"].between(years[-1] + 1, advice.year)]
    for row in rows.sort_values("year", kind="stable").itertuples():
        yield row.quantity, row.year, "projected", row.mean, row.median, row.lower, row.upper, row.unit
