"""The estimates, tables and notes that a VPA and its diagnostics add to a run."""

import numpy as np
import pandas as pd
import xarray as xr

from yearclass.data.age.dataset import AgeDataset
from yearclass.data.fit_results import VpaTuning
from yearclass.data.notes import Note, NoteCode
from yearclass.data.results import StepResults
from yearclass.models.classical.vpa.estimates import SUMMARY_QUANTITIES, stock_estimate
from yearclass.models.classical.vpa.problem import VpaProblem
from yearclass.models.classical.vpa.retrospective import peel_problems, refits, relative_errors, rho_table
from yearclass.models.classical.vpa.solution import VpaSolution

# Two searches have found the same optimum if none of its totals differs by more than this share.
_SAME_OPTIMUM = 1e-3
_RHO_METHODS = {"start": "vpa", "best": "vpa_best_optima"}


def main_findings(solved: VpaSolution) -> StepResults:
    """Return the estimate, its tables of optima and of values at age, and its warnings."""
    problem, estimate, optima = solved.problem, solved.estimate(), _optima(solved)
    estimate.attrs |= _tuning(problem).to_attrs()
    warnings = [*solved.notes]
    if problem.tuning is None and Note(NoteCode.VPA_TUNING_FAILED) not in warnings:
        warnings.append(Note(NoteCode.VPA_UNTUNED, {"indices": problem.data["series"].values.tolist()}))
    if not solved.best.determined:
        warnings.append(Note(NoteCode.VPA_NOT_DETERMINED))
    if len(rivals := optima.loc[optima["converged"], "ssb"]) > 1:
        warnings.append(Note(NoteCode.VPA_OPTIMA, {"year": problem.last_year, "ssb": rivals.tolist()}))
    if "index_b" in estimate and (falling := estimate["index_b"].values[0, 0] < 0).any():
        warnings.append(
            Note(NoteCode.VPA_NEGATIVE_POWER, {"indices": estimate["series"].values[falling].tolist()})
        )
    stock, later = AgeDataset(problem.data), slice(problem.last + 1, None)
    if len(ahead := stock.years[later][~(stock.has_total_only | stock.has_zero_catch)[later]]):
        warnings.append(Note(NoteCode.VPA_YEARS_WITHOUT_CATCH, {"years": ahead}))
    tables = {"vpa_optima": optima, "vpa_at_age": at_age_table(estimate, problem.data)}
    return StepResults(estimates={"vpa": estimate}, tables=tables, notes={"vpa": warnings})


def at_age_table(estimate: xr.Dataset, data: xr.Dataset) -> pd.DataFrame:
    """Tabulate numbers, F and M by year and age."""
    point = estimate[["numbers", "f", "m"]].isel(chain=0, draw=0, drop=True)
    return point.where(data["age"] <= data["oldest_age"]).to_dataframe(["year", "age"]).dropna().reset_index()


def retrospective_findings(solved: VpaSolution, count: int) -> StepResults:
    """Run a retrospective analysis with `count` peels, and return Mohn's rho with its warnings."""
    problem, limit = solved.problem, solved.problem.spec.vpa.rho_limit
    if not (peels := peel_problems(problem, count)):
        return StepResults(
            notes={"vpa_retrospective": [Note(NoteCode.VPA_PEELS_FAILED, {"failed": count, "total": count})]}
        )
    both = refits(problem, peels, [problem.ridge_lambda], solved.best)
    rho, fits = rho_table(both, limit).droplevel("ridge_lambda"), both.isel(ridge_lambda=0, drop=True)
    errors = relative_errors(fits).merge(fits[["objective", "converged"]], join="left", compat="override")
    table = _without_repeats(errors.to_dataframe(["peel", "optimum"]).reset_index(), 1)
    rows = [
        (_RHO_METHODS[k], q, rho.loc[k, q]) for k in table["optimum"].unique() for q in SUMMARY_QUANTITIES
    ]
    warnings = _verdict_notes(rho, limit)
    if lost := count - int(rho.loc["start", "peels"]):
        warnings.append(Note(NoteCode.VPA_PEELS_FAILED, {"failed": lost, "total": count}))
    return StepResults(
        tables={
            "retrospective": pd.DataFrame(rows, columns=["method", "quantity", "mohn_rho"]),
            "vpa_peels": table[
                ["peel", "last_year", "optimum", "objective", "converged", *SUMMARY_QUANTITIES]
            ],
        },
        arrays={"vpa_retrospective": fits},
        notes={"vpa_retrospective": warnings},
    )


def scan_findings(table: pd.DataFrame) -> StepResults:
    """Return the table of the ridge scan, with a warning if the choice depends on the optimum used."""
    chosen = table[table["chosen"]].set_index("optimum")["ridge_lambda"]
    warnings = (
        [Note(NoteCode.VPA_LAMBDA_LOCAL_OPTIMA, {"from_start": chosen["start"], "from_best": chosen["best"]})]
        if chosen.nunique() > 1
        else []
    )
    return StepResults(tables={"vpa_lambda_scan": table}, notes={"vpa_lambda_scan": warnings})


def case_findings(name: str, label: str, cases: xr.Dataset, estimate: xr.Dataset) -> StepResults:
    """Tabulate each case's terminal year relative to the base VPA's. `label` heads the column of cases."""
    year = cases["year"].values[-1]
    base = estimate.sel(year=year, chain=0, draw=0, drop=True)
    base["abundance"] = base["numbers"].sum("age")
    ends = cases.sel(year=year, drop=True)
    ends.update(ends[list(SUMMARY_QUANTITIES)].where(ends["converged"]) / base[list(SUMMARY_QUANTITIES)])
    table = _without_repeats(ends.to_dataframe(["case", "optimum"]).reset_index(), 0).assign(year=year)
    table = table[["case", "year", "optimum", "objective", "converged", *SUMMARY_QUANTITIES]]
    return StepResults(tables={name: table.rename(columns={"case": label})}, arrays={name: cases})


def _without_repeats(table: pd.DataFrame, offset: float) -> pd.DataFrame:
    """Of alternating "start" and "best" rows, keep a "best" row only if it is a different optimum."""
    values = table[list(SUMMARY_QUANTITIES)].to_numpy() + offset
    repeats = np.isclose(values[1::2], values[::2], rtol=_SAME_OPTIMUM, atol=0, equal_nan=True).all(axis=1)
    return table.drop(table.index[1::2][repeats]).reset_index(drop=True)


def _verdict_notes(rho: pd.DataFrame, limit: float) -> list[Note]:
    pairs = {q: (rho.loc["start", q], rho.loc["best", q]) for q in SUMMARY_QUANTITIES}
    changed = {q: (a, b) for q, (a, b) in pairs.items() if (abs(a) - limit) * (abs(b) - limit) < 0}
    beyond = {q: a for q, (a, _) in pairs.items() if abs(a) >= limit}
    warnings = [Note(NoteCode.VPA_RETROSPECTIVE_BIAS, {"rho": beyond, "limit": limit})] if beyond else []
    return warnings + (
        [Note(NoteCode.VPA_RETROSPECTIVE_LOCAL_OPTIMUM, {"rho": changed, "limit": limit})] if changed else []
    )


def _optima(solved: VpaSolution) -> pd.DataFrame:
    """Tabulate the terminal year of each distinct optimum, in fish and tonnes."""
    problem = solved.problem
    optima = [optimum for optimum in solved.optima if np.isfinite(optimum.objective)]
    last = stock_estimate(problem, np.array([o.x for o in optima])).isel(chain=0, year=problem.last)
    columns = {
        "optimum": np.arange(len(optima)) + 1,
        "year": problem.last_year,
        "objective": [optimum.objective for optimum in optima],
        "starts": [optimum.starts for optimum in optima],
        "converged": [optimum.determined for optimum in optima],
        **{name: last[name].values for name in ("ssb", "biomass", "recruitment", "fbar")},
    }
    ages = last["age"].values[: problem.cohorts.n_younger + 1]
    return pd.DataFrame(columns | {f"f_age_{age}": last["f"].values[:, a] for a, age in enumerate(ages)})


def _tuning(problem: VpaProblem) -> VpaTuning:
    tuned_ages = problem.data["age"].values[list(problem.rule.free)].tolist() or [None]
    return VpaTuning(
        method=problem.spec.vpa.method,
        ridge_lambda=problem.ridge_lambda,
        min_sd=problem.spec.vpa.min_sd or 0.0,
        first_tuned_age=tuned_ages[0],
        last_tuned_age=tuned_ages[-1],
    )
