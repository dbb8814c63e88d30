"""The VPA without each index in turn, and with M scaled."""

from collections.abc import Mapping
from contextlib import suppress

import numpy as np
import xarray as xr

from yearclass.data.spec.age import AgeSpec
from yearclass.models.classical.vpa.catches import CannotRun
from yearclass.models.classical.vpa.estimates import totals
from yearclass.models.classical.vpa.methods import build_problem, with_settings
from yearclass.models.classical.vpa.retrospective import OPTIMA
from yearclass.models.classical.vpa.search import best_of_all_starts, refit
from yearclass.models.classical.vpa.solution import VpaSolution


def jackknife(base: VpaSolution) -> xr.Dataset | None:
    """Refit without each index in turn, with all its ages. Return None if fewer than two are used."""
    data, tuning = base.problem.data, base.problem.tuning
    names = list(dict.fromkeys(data["index_name"].values[tuning.counts > 0].tolist())) if tuning else []
    if len(names) < 2:
        return None
    cases = {name: data.assign(index=data["index"].where(data["index_name"] != name)) for name in names}
    return _refitted(base, base.problem.spec, cases)


def m_sensitivity(base: VpaSolution, asked: AgeSpec) -> xr.Dataset | None:
    """Refit with M scaled. A selectivity that came from the untuned VPA is calculated again for each M."""
    data, spec = base.problem.data, with_settings(base.problem.spec, selectivity=asked.vpa.selectivity)
    m = data["natural_mortality"]
    return _refitted(base, spec, {k: data.assign(natural_mortality=k * m) for k in asked.vpa.m_factors})


def _refitted(
    base: VpaSolution, spec: AgeSpec, cases: Mapping[str, xr.Dataset] | Mapping[float, xr.Dataset]
) -> xr.Dataset | None:
    """Return totals over (case, optimum, year), from the base estimate ("start") and all starts ("best")."""
    parts = {}
    for name, data in cases.items():
        with suppress(CannotRun):
            problem = build_problem(spec, data)
            nearest = refit(problem, base.best.x)
            optima = [nearest, best_of_all_starts(problem, nearest)]
            parts[name] = totals(problem, np.array([optimum.x for optimum in optima])).assign(
                objective=("draw", [optimum.objective for optimum in optima]),
                converged=("draw", [optimum.determined for optimum in optima]),
            )
    if not parts:
        return None
    fits = xr.concat(list(parts.values()), "case").rename(draw="optimum")
    fits = fits.assign_coords(case=list(parts), optimum=OPTIMA)
    return fits.reindex(case=list(cases), fill_value={"converged": False})
