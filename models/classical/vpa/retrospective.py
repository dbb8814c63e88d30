"""The VPA's retrospective analysis and Mohn's rho.

Each peel is solved twice. "start" is the local optimum from the specification's starting values, which is
what a VPA program reports, and "best" is the best from all starts. Without starting values they are the same.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
import xarray as xr

from yearclass.models.classical.vpa.catches import CannotRun
from yearclass.models.classical.vpa.estimates import SUMMARY_QUANTITIES, totals
from yearclass.models.classical.vpa.methods import build_problem
from yearclass.models.classical.vpa.problem import VpaProblem
from yearclass.models.classical.vpa.search import (
    Optimum,
    default_start,
    refit,
    resized_parameters,
    same,
    solve,
)
from yearclass.models.diagnostics import retrospective

OPTIMA = ["start", "best"]


def peeled(problem: VpaProblem, years: int) -> xr.Dataset:
    """Return the problem's data as they stood `years` years earlier."""
    return retrospective.peeled(problem.data, problem.last_year, years, "index", ["catch_at_age", "landings"])


def peel_problems(problem: VpaProblem, count: int) -> dict[int, VpaProblem]:
    """Return each peel that leaves enough data for the same method, by the number of years removed."""
    problems = {}
    for years in range(1, min(count, problem.last) + 1):
        try:
            problems[years] = build_problem(problem.spec, peeled(problem, years))
        except CannotRun:
            continue
    return problems


def refits(
    problem: VpaProblem, peels: dict[int, VpaProblem], lambdas: Sequence[float], known: Optimum | None = None
) -> xr.Dataset:
    """Return totals over (ridge_lambda, optimum, peel, year), with `objective` and `converged`.

    Peel 0 is the fit to all the data. `known` is that fit's optimum, if it has been found already.
    """
    full_problems = [replace(problem, ridge_lambda=ridge) for ridge in lambdas]
    estimates = [
        known if known and one.ridge_lambda == problem.ridge_lambda else solve(one)[0]
        for one in full_problems
    ]
    starts = [_peels_start(one, estimate) for one, estimate in zip(full_problems, estimates, strict=True)]
    parts = [_totals_of_optima(problem, [(estimate, estimate) for estimate in estimates])]
    for peel in peels.values():
        pairs = zip(lambdas, starts, estimates, strict=True)
        parts.append(
            _totals_of_optima(
                peel, [_start_and_best(replace(peel, ridge_lambda=r), x, e) for r, x, e in pairs]
            )
        )
    fits = xr.concat(parts, "peel", join="outer").transpose("ridge_lambda", "optimum", "peel", ...)
    last_years = [one.last_year for one in (problem, *peels.values())]
    return fits.assign_coords(
        ridge_lambda=list(lambdas), optimum=OPTIMA, peel=[0, *peels], last_year=("peel", last_years)
    )


def relative_errors(fits: xr.Dataset) -> xr.Dataset:
    """Return each peel's terminal estimate over the full fit's, minus 1. NaN marks an unconverged fit."""
    converged = fits[list(SUMMARY_QUANTITIES)].where(fits["converged"])
    peels = converged.isel(peel=slice(1, None))
    return retrospective.relative_errors(peels, converged.sel(peel=0, drop=True), peels["last_year"])


def rho_table(fits: xr.Dataset, limit: float) -> pd.DataFrame:
    """Tabulate Mohn's rho over the converged peels, by (ridge_lambda, optimum).

    A fit with an unconverged peel never `passes`, because leaving out the worst peel would flatter it.
    """
    errors = relative_errors(fits)
    table = (
        retrospective.mohn_rho(errors, partial=True).assign(peels=errors["ssb"].count("peel")).to_dataframe()
    )
    size = table[list(SUMMARY_QUANTITIES)].abs()
    table["sum_abs_rho"] = size.sum(axis=1, skipna=False)
    table["passes"] = (size < limit).all(axis=1) & (table["peels"] == errors.sizes["peel"])
    return table


def _peels_start(problem: VpaProblem, estimate: Optimum) -> np.ndarray | None:
    """Return `vpa.start` if it leads the full fit to its best optimum, and otherwise that optimum."""
    if problem.tuning is None or problem.spec.vpa.start is None:
        return None
    start = default_start(problem)
    return start if same(refit(problem, start), estimate) else estimate.x


def _start_and_best(peel: VpaProblem, start: np.ndarray | None, estimate: Optimum) -> tuple[Optimum, Optimum]:
    known = [resized_parameters(peel, x) for x in (start, estimate.x) if x is not None]
    try:
        best = solve(peel, known)[0]
    except CannotRun:
        best = Optimum(known[0], np.nan, determined=False)
    return best if start is None else refit(peel, known[0]), best


def _totals_of_optima(problem: VpaProblem, pairs: list[tuple[Optimum, Optimum]]) -> xr.Dataset:
    optima, dims = [optimum for pair in pairs for optimum in pair], ("ridge_lambda", "optimum")
    series = totals(problem, np.array([optimum.x for optimum in optima]))
    series["objective"] = ("draw", [optimum.objective for optimum in optima])
    series["converged"] = ("draw", [optimum.determined for optimum in optima])
    shaped = {
        name: (
            (*dims, *values.dims[1:]),
            values.values.reshape(len(pairs), len(OPTIMA), *values.shape[1:]),
            values.attrs,
        )
        for name, values in series.items()
    }
    return xr.Dataset(shaped, {"year": series["year"].values})
