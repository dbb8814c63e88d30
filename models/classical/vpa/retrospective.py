"""Refits without the last years, and Mohn's rho.

Each peel is solved twice: "start" is the optimum downhill from the specification's start, which is what
a VPA program reports, and "best" is the best from all starts. With no start given they are the same.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
import xarray as xr

from yearclass.models.classical.vpa.catches import CannotRun
from yearclass.models.classical.vpa.estimates import JUDGED, totals
from yearclass.models.classical.vpa.methods import pose
from yearclass.models.classical.vpa.problem import Problem
from yearclass.models.classical.vpa.search import Optimum, adapted, first_start, refit, same, solve
from yearclass.models.diagnostics import retrospective

OPTIMA = ["start", "best"]


def peeled(problem: Problem, years: int) -> xr.Dataset:
    return retrospective.peeled(problem.data, problem.last_year, years, "index", ["catch_at_age"])


def posed_peels(problem: Problem, count: int) -> dict[int, Problem]:
    """By the number of years taken off, each peel that leaves data enough for the same method."""
    found = {}
    for years in range(1, min(count, problem.last) + 1):
        try:
            found[years] = pose(problem.spec, peeled(problem, years))
        except CannotRun:
            continue
    return found


def refits(
    problem: Problem, peels: dict[int, Problem], lambdas: Sequence[float], known: Optimum | None = None
) -> xr.Dataset:
    """Totals over (ridge_lambda, optimum, peel, year), with `objective` and `converged`. Peel 0 is whole.

    `known` is the problem's own estimate, where that has been found.
    """
    whole = [replace(problem, ridge_lambda=ridge) for ridge in lambdas]
    estimates = [
        known if known and one.ridge_lambda == problem.ridge_lambda else solve(one)[0] for one in whole
    ]
    starts = [_peels_start(one, estimate) for one, estimate in zip(whole, estimates, strict=True)]
    parts = [_collected(problem, [(estimate, estimate) for estimate in estimates])]
    for peel in peels.values():
        pairs = zip(lambdas, starts, estimates, strict=True)
        parts.append(_collected(peel, [_both(replace(peel, ridge_lambda=r), x, e) for r, x, e in pairs]))
    found = xr.concat(parts, "peel", join="outer").transpose("ridge_lambda", "optimum", "peel", ...)
    last_years = [one.last_year for one in (problem, *peels.values())]
    return found.assign_coords(
        ridge_lambda=list(lambdas), optimum=OPTIMA, peel=[0, *peels], last_year=("peel", last_years)
    )


def relative_errors(fits: xr.Dataset) -> xr.Dataset:
    """Each peel's last year over the whole fit's, less 1. NaN where either has not converged."""
    sound = fits[list(JUDGED)].where(fits["converged"])
    peels = sound.isel(peel=slice(1, None))
    return retrospective.relative_errors(peels, sound.sel(peel=0, drop=True), peels["last_year"])


def rho_table(fits: xr.Dataset, limit: float) -> pd.DataFrame:
    """By (ridge_lambda, optimum): each rho over the `peels` that converged, and whether all are in bounds.

    A fit with a peel that has not converged never `passes`: leaving the worst peel out flatters it.
    """
    errors = relative_errors(fits)
    table = (
        retrospective.mohn_rho(errors, partial=True).assign(peels=errors["ssb"].count("peel")).to_dataframe()
    )
    size = table[list(JUDGED)].abs()
    table["sum_abs_rho"] = size.sum(axis=1, skipna=False)
    table["passes"] = (size < limit).all(axis=1) & (table["peels"] == errors.sizes["peel"])
    return table


def _peels_start(problem: Problem, estimate: Optimum) -> np.ndarray | None:
    """`vpa.start`, unless it leads the whole fit astray: then the estimate."""
    if problem.tuning is None or problem.spec.vpa.start is None:
        return None
    start = first_start(problem)
    return start if same(refit(problem, start), estimate) else estimate.x


def _both(peel: Problem, start: np.ndarray | None, estimate: Optimum) -> tuple[Optimum, Optimum]:
    known = [adapted(peel, x) for x in (start, estimate.x) if x is not None]
    try:
        best = solve(peel, known)[0]
    except CannotRun:
        best = Optimum(known[0], np.nan, determined=False)
    return best if start is None else refit(peel, known[0]), best


def _collected(problem: Problem, pairs: list[tuple[Optimum, Optimum]]) -> xr.Dataset:
    optima, dims = [optimum for pair in pairs for optimum in pair], ("ridge_lambda", "optimum")
    found = totals(problem, np.array([optimum.x for optimum in optima]))
    found["objective"] = ("draw", [optimum.objective for optimum in optima])
    found["converged"] = ("draw", [optimum.determined for optimum in optima])
    shaped = {
        name: ((*dims, *v.dims[1:]), v.values.reshape(len(pairs), len(OPTIMA), *v.shape[1:]), v.attrs)
        for name, v in found.items()
    }
    return xr.Dataset(shaped, {"year": found["year"].values})
