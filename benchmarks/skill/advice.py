"""How far the default advice goes beyond each real stock's history, from approximate posteriors.

The arguments name the stocks; by default all are run.
Every figure is a median over the greatest SSB that the same method estimates.
"""

import os
import sys
from contextlib import suppress
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import pandas as pd
import peers

from yearclass.data.results import DRAWS
from yearclass.pipelines import project, read, steps
from yearclass.pipelines.vpa import CannotRun, point_estimate

CHANGES = {"sampler": {"quick": True, "draws": 100}, "management": {"runs": 2000, "betas": [], "years": 12}}


def rows(folder: Path, stock: str) -> list[dict[str, object]]:
    """Return each method's reference points and highest projected SSB for one stock."""
    inputs = read(folder / "stocks" / stock, changes=CHANGES)
    result = steps.fit(inputs.spec, inputs.data)
    with suppress(CannotRun):
        result.estimates["vpa"] = point_estimate(inputs.spec, inputs.data)
    result, method_rows = project(result), []
    for method, advice in result.advice.items():
        greatest = float(result.estimates[method]["ssb"].median(DRAWS).max())
        points = result.tables["reference_points"].set_index(["method", "quantity"])["median"][method]
        path = (
            result.tables["projection"].set_index(["method", "scenario", "quantity"])["median"].sort_index()
        )
        sizes = {"limit": points["ssb_limit"], "target": points["ssb_target"]}
        sizes["highest in ten years of advice"] = path[method, advice.scenario, "ssb"].max()
        basis = result.arrays[f"status_{method}"].attrs["basis"]
        method_rows.append(
            {"stock": stock, "method": method, "basis": basis} | {k: v / greatest for k, v in sizes.items()}
        )
    return method_rows


if __name__ == "__main__":
    folder = Path(os.environ["YEARCLASS_PEERS"])
    table = [row for stock in sys.argv[1:] or peers.stock_sets(folder) for row in rows(folder, stock)]
    print(pd.DataFrame(table).round(2).to_string(index=False))
