"""frasyr's stock-recruit fit, reference points and projections, beside those of each method."""

from dataclasses import replace

import numpy as np
import pandas as pd
import xarray as xr

from yearclass.data.advice_results import ProjectionAssumptions
from yearclass.data.age.frasyr_results import FrasyrValue, frasyr_values
from yearclass.data.notes import Note, NoteCode
from yearclass.data.results import Result, StepResults
from yearclass.data.spec.age import AgeSpec
from yearclass.models.equations import recruits
from yearclass.models.management.age.estimate import MethodEstimate
from yearclass.models.management.age.stock_recruit import choose_recruitment

COLUMNS = ["method", "part", "quantity", "case", "year", "statistic", "frasyr", "yearclass", "ratio", "unit"]
# Biomasses that typically differ by this factor are probably in different units.
_UNIT_FACTOR = 30.0
# The labels of a `FrasyrValue`.
type _Labels = tuple[str, str, str, int | None, str]


def compare_with_frasyr(result: Result[AgeSpec]) -> StepResults:
    """Give frasyr_comparison.csv for a result that has its advice. A value that we lack is NaN."""
    values, settings = frasyr_values(result.data), result.spec.frasyr
    if not (values and settings and result.advice):
        return StepResults()
    curves, rows = list(dict.fromkeys(each.case for each in values if each.part == "stock_recruit")), []
    for method, advice in result.advice.items():
        ours = _curve_parameters(result, method, curves) | _tabulated(result, method)
        for value in values:
            if value.part == "projection" and not value.case:
                value = value._replace(case=settings.scenario or advice.scenario)
            matched = ours.get(value[:-1], np.nan)
            rows.append(
                [method, *value, matched, matched / value.value if value.value else np.nan, _unit(value)]
            )
    table = pd.DataFrame(rows, columns=COLUMNS).astype({"year": "Int64"})
    findings = StepResults(tables={"frasyr_comparison": table}, notes={"frasyr": _notes(result, table)})
    if curves:
        findings.arrays["frasyr_curves"] = _curves(result, values, curves)
    return findings


def _tabulated(result: Result[AgeSpec], method: str) -> dict[_Labels, float]:
    """A method's median reference points and its projections."""
    tables = result.tables["reference_points"], result.tables["projection"]
    points, projection = (table[table["method"] == method] for table in tables)
    ours: dict[_Labels, float] = {
        ("reference_points", name, "", None, ""): median
        for name, median in zip(points["quantity"], points["median"], strict=True)
    }
    # A level that the specification gives may be frasyr's own, so our estimate takes its place.
    for name in ProjectionAssumptions.of(result, method).official:
        estimated = ours.get(("reference_points", f"{name}_estimated", "", None, ""), np.nan)
        ours["reference_points", name, "", None, ""] = estimated
    for row in projection.itertuples():
        for statistic in ("mean", "lower", "upper"):
            ours["projection", row.quantity, row.scenario, row.year, statistic] = getattr(row, statistic)
    return ours


def _curve_parameters(result: Result[AgeSpec], method: str, curves: list[str]) -> dict[_Labels, float]:
    """The VPA's fit of each of these curves, or the posterior's medians if its curve is among them."""
    estimate = MethodEstimate(method, result.spec, result.data, result.estimates[method])
    ours: dict[_Labels, float] = {}
    for curve in curves:
        if method == "vpa":
            fitted, names = choose_recruitment(_fitting(estimate, curve)).recruitment, ["a", "b", "sd", "rho"]
        elif curve == result.spec.recruitment.curve:
            # The posterior's SD is no match for frasyr's, since it leaves out the recruitment anomaly.
            fitted, names = choose_recruitment(estimate).recruitment, ["a", "b"]
        else:
            continue
        ours |= {
            ("stock_recruit", name, curve, None, ""): float(np.median(getattr(fitted, name)))
            for name in names
        }
    return ours


def _fitting(estimate: MethodEstimate, curve: str) -> MethodEstimate:
    """The VPA with settings that fit this curve, whatever curve or parameters the advice uses."""
    management = estimate.spec.management
    settings = management.vpa.recruitment.model_copy(
        update={"curve": curve, **dict.fromkeys(["a", "b", "sd", "rho"])}
    )
    vpa = management.vpa.model_copy(update={"recruitment": settings})
    management = management.model_copy(update={"vpa": vpa})
    return replace(estimate, spec=estimate.spec.model_copy(update={"management": management}))


def _unit(value: FrasyrValue) -> str:
    if value.part == "stock_recruit":
        b_unit = "t" if value.case == "hockey_stick" else "per t"
        return {"a": "fish per t", "b": b_unit}.get(value.quantity, "1")
    other = "1" if value.quantity.startswith("p_") else "t"
    return {"recruitment": "fish", "f_msy": "per year"}.get(value.quantity, other)


def _curves(result: Result[AgeSpec], values: list[FrasyrValue], curves: list[str]) -> xr.Dataset:
    """frasyr's curves, over the SSB for which ours are drawn."""
    most = max(float(result.arrays[f"curves_{method}"]["ssb"][-1]) for method in result.advice)
    ssb, given = np.linspace(0, most, 81), {(each.case, each.quantity): each.value for each in values}
    expected = [
        recruits(curve, ssb, *(given.get((curve, name), np.nan) for name in "ab")) for curve in curves
    ]
    return xr.Dataset({"recruits": (("curve", "ssb"), expected)}, {"curve": curves, "ssb": ssb})


def _notes(result: Result[AgeSpec], table: pd.DataFrame) -> list[Note]:
    notes = []
    for _, rows in table[(table["unit"] == "t") & (table["ratio"] > 0)].groupby("part"):
        if not 1 / _UNIT_FACTOR < (ratio := float(rows["ratio"].median())) < _UNIT_FACTOR:
            notes = [Note(NoteCode.FRASYR_UNITS, {"ratio": ratio})]
    projected = set(result.tables["projection"]["scenario"])
    if missing := [
        name for name in table.loc[table["part"] == "projection", "case"].unique() if name not in projected
    ]:
        notes.append(Note(NoteCode.FRASYR_SCENARIOS_MISSING, {"scenarios": ", ".join(missing)}))
    return notes
