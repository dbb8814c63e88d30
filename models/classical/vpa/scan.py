"""The ridge lambda with the least retrospective bias."""

from collections.abc import Sequence

import pandas as pd

from yearclass.models.classical.vpa.problem import Problem
from yearclass.models.classical.vpa.retrospective import posed_peels, refits, rho_table

COARSE = (*(k / 10 for k in range(10)), 0.9999)
# Beyond this the indices count for next to nothing, and a VPA that ignores them has little bias to show.
HIGHEST_CHOSEN = 0.95
# Each coarse lambda that passes is looked at again, in hundredths, this far to either side.
_REACH = 5


def scan(problem: Problem) -> pd.DataFrame | None:
    """Mohn's rho by lambda and optimum, with the lambda that each `chosen`. None if no peel can be fitted."""
    settings = problem.spec.vpa
    if not (peels := posed_peels(problem, settings.peels)):
        return None

    def judged(lambdas: Sequence[float]) -> pd.DataFrame:
        return rho_table(refits(problem, peels, lambdas), settings.rho_limit).reset_index()

    given = settings.scan if isinstance(settings.scan, tuple) else ()
    own = [settings.ridge_lambda] if isinstance(settings.ridge_lambda, float) else []
    table = judged(sorted({*(given or COARSE), *own}))
    if not given and (finer := _finer(table)):
        table = pd.concat([table, judged(finer)])
    table = table.sort_values("ridge_lambda", kind="stable", ignore_index=True)
    table["set_aside"] = table["ridge_lambda"] > HIGHEST_CHOSEN
    chosen = {optimum: choose(rows) for optimum, rows in table.groupby("optimum")}
    return table.assign(chosen=table["ridge_lambda"] == table["optimum"].map(chosen))


def choose(rows: pd.DataFrame) -> float | None:
    """The least summed |rho| among the lambdas that pass, or else among those with most peels converged."""
    rows = rows[rows["ridge_lambda"] <= HIGHEST_CHOSEN].dropna(subset="sum_abs_rho")
    ranked = rows.sort_values(["passes", "peels", "sum_abs_rho"], ascending=[False, False, True])
    return float(ranked["ridge_lambda"].iloc[0]) if len(ranked) else None


def _finer(table: pd.DataFrame) -> list[float]:
    centres = set(table.loc[table["passes"] & table["ridge_lambda"].isin(COARSE), "ridge_lambda"])
    centres |= {choose(rows) for _, rows in table.groupby("optimum")} - {None}
    near = {round(100 * centre) + step for centre in centres for step in range(-_REACH, _REACH + 1)}
    return sorted({k / 100 for k in near if 0 <= k < 100} - set(table["ridge_lambda"]))
