"""How far the default advice goes beyond each real stock's history, from approximate posteriors.

Every figure is a median over the greatest SSB that the same method estimates.
"""

import os
from contextlib import suppress
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import pandas as pd
import peers

from yearclass.data.results import DRAWS
from yearclass.pipelines import project, steps
from yearclass.pipelines.vpa import CannotRun, point_estimate

CHANGES = {"sampler": {"quick": True, "draws": 100}, "management": {"runs": 2000, "betas": [], "years": 12}}


def rows(folder: Path, stock: str) -> list[dict]:
    inputs = peers.inputs(folder, stock, CHANGES)
    result = steps.fit(inputs.spec, inputs.data)
    with suppress(CannotRun):
        result.estimates["vpa"] = point_estimate(inputs.spec, inputs.data)
    result, found = project(result), []
    for method, advice in result.advice.items():
        greatest = float(result.estimates[method]["ssb"].median(DRAWS).max())
        points = result.tables["reference_points"].set_index(["method", "quantity"])["median"][method]
        path = (
            result.tables["projection"].set_index(["method", "scenario", "quantity"])["median"].sort_index()
        )
        sizes = {"limit": points["ssb_limit"], "target": points["ssb_target"]}
        sizes["highest in ten years of advice"] = path[method, advice.scenario, "ssb"].max()
        basis = result.arrays[f"status_{method}"].attrs["basis"]
        found.append(
            {"stock": stock, "method": method, "basis": basis} | {k: v / greatest for k, v in sizes.items()}
        )
    return found


if __name__ == "__main__":
    table = [row for stock in peers.FOLDERS for row in rows(Path(os.environ["YEARCLASS_PEERS"]), stock)]
    print(pd.DataFrame(table).round(2).to_string(index=False))
