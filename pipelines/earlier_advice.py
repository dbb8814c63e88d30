"""The tables of advice that a run saved by an earlier version lacks, derived from what it holds."""

from dataclasses import replace

import numpy as np
import pandas as pd

from yearclass.data.results import Advice, Result
from yearclass.models.management.age.summary import summary_tables
from yearclass.models.management.beta_choice import beta_choice_table
from yearclass.models.management.tables import advice_frame, with_quadrants


def completed(result: Result) -> Result:
    """Give a copy with the missing tables. The result itself is unchanged, so that it is saved as it was."""
    result = replace(result, tables=dict(result.tables), arrays=dict(result.arrays))
    for name, status in result.arrays.items():
        for ratios in (("ssb_over_target", "f_over_target"), ("size_ratio", "rate_ratio")):
            if name.startswith("status_") and ratios[0] in status and "quadrant" not in status:
                result.arrays[name] = with_quadrants(status, *ratios)
    if result.spec.model == "age-structured" and result.advice and "summary" not in result.tables:
        _add_summary(result)
    if "advice" in result.arrays and "advice" not in result.tables:
        table = result.tables["projection"]
        advised = table[table["scenario"] == result.arrays["advice"].attrs["scenario"]]
        result.tables["advice"] = advice_frame(
            _pooled_advice(result, str(method), rows)
            for method, rows in advised.groupby("method", sort=False)
        )
    if result.advice and "beta_choice" not in result.tables:
        result.tables["beta_choice"] = beta_choice_table(result.tables, result.spec.management)
    return result


def _add_summary(result: Result) -> None:
    """Each draw's limit was not kept, so its ratio to the target is taken to be that of the medians."""
    points = result.tables["reference_points"].set_index(["method", "quantity"])["median"]
    for method in result.advice:
        status = result.arrays[f"status_{method}"]
        ratio = points[method, "ssb_target"] / max(points[method, "ssb_limit"], 1e-20)
        result.arrays[f"status_{method}"] = status.assign(ssb_over_limit=status["ssb_over_target"] * ratio)
    result.tables |= summary_tables(result)


def _pooled_advice(result: Result, method: str, advised: pd.DataFrame) -> Advice:
    """The advice of a model without ages, from its saved arrays and the advised scenario's projection."""
    saved, rows = result.arrays["advice"], advised.set_index(["quantity", "year"])
    year, risk_year = int(saved["advice_year"]), int(saved["risk_year"])
    catch = rows.loc[("catch", year), ["mean", "median", "lower", "upper", "unit"]]
    risk, largest = (
        float(saved[key]) if method == "bayes" else np.nan for key in ("quota_risk", "highest_beta")
    )
    above = rows["mean"].get(("p_above_target", risk_year), np.nan)
    row: tuple = (
        method,
        year,
        result.spec.management.advice_beta,
        *catch,
        risk,
        risk,
        risk_year,
        above,
        np.nan,
        largest,
    )
    return Advice(*row)
