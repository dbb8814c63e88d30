"""Sampling speed of the production model, on its example and, given YEARCLASS_PEERS, on JABBA's."""

import os
import runpy
from pathlib import Path

from yearclass.pipelines import read, steps


def measure() -> dict[str, float]:
    specs = {"anchovy": "anchovy-production"}
    if peers := os.environ.get("YEARCLASS_PEERS"):
        settings = runpy.run_path(str(Path(__file__).parents[1] / "tests" / "pooled" / "jabba.py"))
        specs["jabba_bigeye"] = settings["jabba_bigeye"](Path(peers) / "jabba_bigeye", "readme")
    found = {}
    for name, spec in specs.items():
        inputs = read(spec)
        fit = steps.fit(inputs.spec, inputs.data).fit
        assert fit is not None
        found |= {f"{name}_{stage}_cpu_seconds": seconds for stage, seconds in fit.cpu_seconds.items()}
        found[f"{name}_least_bulk_ess"] = fit.convergence.ess_bulk_min
        found[f"{name}_least_bulk_ess_per_cpu_second"] = (
            fit.convergence.ess_bulk_min / fit.cpu_seconds["sample"]
        )
    return found
