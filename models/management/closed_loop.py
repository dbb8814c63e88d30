"""Every run's risks as advice is really given: from old data, and with an assessment's error."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd
import xarray as xr

from yearclass.data.results import Findings, Result
from yearclass.models.management import measures
from yearclass.models.management.age.projection import AgeProjectionSetup
from yearclass.models.management.procedures.age import AgeTrueStock
from yearclass.models.management.procedures.cycle import ManagementCycle, perfect
from yearclass.models.management.procedures.pooled import PooledTrueStock
from yearclass.models.management.procedures.shortcut import ShortcutProcedure
from yearclass.models.management.procedures.true_stock import TrueStock
from yearclass.models.management.projection import Replicates


def true_stock_of(replicates: Replicates, rows: np.ndarray, stream: int = 0) -> TrueStock:
    return (AgeTrueStock if isinstance(replicates.setup, AgeProjectionSetup) else PooledTrueStock).of(
        replicates, rows, stream
    )


def findings(result: Result, projected: Mapping[str, Replicates]) -> Findings:
    """The table `closed_loop`, and for each method what was assumed. A single path has no risks."""
    found, rows = Findings(), []
    for method, replicates in projected.items():
        settings, total = replicates.setup.settings, len(replicates.draws)
        count = min(total, settings.closed_loop.replicates)
        if count < 2:
            continue
        whole, truth = (true_stock_of(replicates, np.arange(size)) for size in (total, count))
        cycle, betas = ManagementCycle.of(settings.closed_loop, truth, result), settings.every_beta
        paths: dict[tuple[str, str, float | None], xr.Dataset] = {
            (method, "perfect", beta): measures.paths(whole, perfect(whole, beta)) for beta in betas
        }
        for name in ("lag", "shortcut"):
            procedure = ShortcutProcedure(truth, cycle, with_error=name == "shortcut").procedure
            for beta in betas:
                paths[method, name, beta] = measures.paths(truth, cycle.scenario(truth, beta, procedure))
        # The cap can decide the risk, so the reader is told what it is worth.
        loose = replace(cycle, max_f=np.inf)
        scenario = loose.scenario(
            truth, settings.advice_beta, ShortcutProcedure(truth, loose, with_error=True).procedure
        )
        without_cap = measures.scores(measures.paths(truth, scenario))["p_ever_below_limit"].mean()
        rows.append(table := measures.performance(paths))
        shortcut = table[table["procedure"] == "shortcut"]
        found.arrays[f"closed_loop_{method}"] = cycle.described().assign_attrs(
            replicates=count,
            risk_without_cap=without_cap,
            largest_beta=measures.largest_beta(shortcut, measures.stated_goals(settings)),
            cautious_beta=measures.largest_beta(shortcut, measures.cautious_goals(settings)),
            usual_risk3=measures.USUAL_RISK3,
        )
    found.tables["closed_loop"] = pd.concat(rows or [measures.performance({})], ignore_index=True)
    return found
