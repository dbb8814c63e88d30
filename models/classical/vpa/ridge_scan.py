"""The scan for the ridge penalty λ that gives the least retrospective bias."""

from collections.abc import Sequence

import pandas as pd

from yearclass.models.classical.vpa.problem import VpaProblem
from yearclass.models.classical.vpa.retrospective import peel_problems, refits, rho_table

COARSE = (*(k / 10 for k in range(10)), 0.9999)
# Above this the indices have almost no weight, and a VPA that ignores them shows little retrospective bias.
HIGHEST_CHOSEN = 0.95
# Around each coarse λ that passes, this many steps of 0.01 are tried on either side.
_FINE_STEPS = 5


def scan(problem: VpaProblem) -> pd.DataFrame | None:
    """Tabulate Mohn's rho by λ and optimum, marking the `chosen` λ. Return None if no peel can be fitted."""
    settings = problem.spec.vpa
    if not (peels := peel_problems(problem, settings.peels)):
        return None

    def rho_by_lambda(lambdas: Sequence[float]) -> pd.DataFrame:
        return rho_table(refits(problem, peels, lambdas), settings.rho_limit).reset_index()

    given = settings.scan if isinstance(settings.scan, tuple) else ()
    specified = [settings.ridge_lambda] if isinstance(settings.ridge_lambda, float) else []
    table = rho_by_lambda(sorted({*(given or COARSE), *specified}))
    if not given and (finer := _finer(table)):
        table = pd.concat([table, rho_by_lambda(finer)])
    table = table.sort_values("ridge_lambda", kind="stable", ignore_index=True)
    table["set_aside"] = table["ridge_lambda"] > HIGHEST_CHOSEN
    chosen = {optimum: choose(rows) for optimum, rows in table.groupby("optimum")}
    return table.assign(chosen=table["ridge_lambda"] == table["optimum"].map(chosen))


def choose(rows: pd.DataFrame) -> float | None:
    """Return the λ with the least summed |rho| among those that pass, or else have most peels converged."""
    rows = rows[rows["ridge_lambda"] <= HIGHEST_CHOSEN].dropna(subset="sum_abs_rho")
    ranked = rows.sort_values(["passes", "peels", "sum_abs_rho"], ascending=[False, False, True])
    return float(ranked["ridge_lambda"].iloc[0]) if len(ranked) else None


def _finer(table: pd.DataFrame) -> list[float]:
    centres = set(table.loc[table["passes"] & table["ridge_lambda"].isin(COARSE), "ridge_lambda"])
    centres |= {choose(rows) for _, rows in table.groupby("optimum")} - {None}
    near = {round(100 * centre) + step for centre in centres for step in range(-_FINE_STEPS, _FINE_STEPS + 1)}
    return sorted({k / 100 for k in near if 0 <= k < 100} - set(table["ridge_lambda"]))
