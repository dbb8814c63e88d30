"""The two tables with which an assessment opens: where the stock stands, and its recent years."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from yearclass.data.advice_results import ProjectionAssumptions
from yearclass.data.age.recent import RECENT, RECENT_YEARS, draws_last, rate_of_change
from yearclass.data.age.review import as_landed
from yearclass.data.results import Advice, Result
from yearclass.data.summaries import STATISTICS, statistics

_UNITS = {"biomass": "t", "ssb": "t", "catch": "t"}


def summary_tables(result: Result) -> dict[str, pd.DataFrame]:
    """`result` has its advice already. A chance stands under `mean`, and a point estimate has none."""
    summary = [(row.method, *own) for row in result.advice.values() for own in _standing(result, row)]
    recent = [(row.method, *own) for row in result.advice.values() for own in _recent(result, row)]
    return {
        "summary": pd.DataFrame(summary, columns=["method", "quantity", "year", *STATISTICS, "unit"]),
        "recent_years": pd.DataFrame(
            recent, columns=["method", "quantity", "year", "kind", *STATISTICS, "unit"]
        ),
    }


def _standing(result: Result, advice: Advice) -> Iterator[tuple[Any, ...]]:
    status, points = result.arrays[f"status_{advice.method}"], result.tables["reference_points"]
    year, own = int(status["year"][-1]), points[points["method"] == advice.method].set_index("quantity")
    ssb = result.estimates[advice.method]["ssb"].sel(year=slice(None, year))
    basis = ProjectionAssumptions.of(result, advice.method).basis
    for name in ("ssb_target", "ssb_limit", "yield_proxy" if basis == "spr" else "msy"):
        if name in own.index:
            yield name, year, *own.loc[name, [*STATISTICS, "unit"]]
    yield "ssb", year, *statistics(draws_last(ssb.sel(year=year))), "t"
    ratios = {
        name: draws_last(status[name].sel(year=year))
        for name in ("ssb_over_target", "ssb_over_limit", "f_over_target")
    }
    for name, values in (ratios | {"ssb_trend": (change := rate_of_change(ssb))}).items():
        yield name, year, *statistics(values), "per year" if name == "ssb_trend" else "1"
    chances = {
        "p_below_target": ratios["ssb_over_target"] < 1,
        "p_below_limit": ratios["ssb_over_limit"] < 1,
        "p_overfishing": ratios["f_over_target"] > 1,
        "p_rising": change > 0,
    }
    for name, event in chances.items() if len(change) > 1 else ():
        yield name, year, event.mean(), np.nan, np.nan, np.nan, "1"
    yield "advised_catch", advice.year, advice.mean, advice.median, advice.lower, advice.upper, advice.unit


def _recent(result: Result, advice: Advice) -> Iterator[tuple[Any, ...]]:
    """The last years, with the catches as landed; then the advised rule's projection up to its first year."""
    status, estimate = result.arrays[f"status_{advice.method}"], result.estimates[advice.method]
    years, landed = status["year"].values[-RECENT_YEARS:], as_landed(result.data)
    for year in years.tolist():
        own = {name: draws_last(estimate[name].sel(year=year)) for name in ("biomass", "ssb", "catch")}
        is_landed = bool(landed.sel(year=year).notnull())
        own["catch"] = landed.sel(year=[year]).values if is_landed else own["catch"]
        own["f_over_target"] = draws_last(status["f_over_target"].sel(year=year))
        own["exploitation"] = own["catch"] / own["biomass"]
        for name, values in own.items():
            kind = "landed" if name == "catch" and is_landed else "estimated"
            yield name, year, kind, *statistics(values), _UNITS.get(name, "1")
    table = result.tables["projection"]
    rows = table[(table["method"] == advice.method) & (table["scenario"] == advice.scenario)]
    rows = rows[rows["quantity"].isin(RECENT) & rows["year"].between(years[-1] + 1, advice.year)]
    for row in rows.sort_values("year", kind="stable").itertuples():
        yield row.quantity, row.year, "projected", row.mean, row.median, row.lower, row.upper, row.unit
