"""The anchovy example's official projection (12 scenarios x 10,000 runs x 32 years) and its MSY search."""

import time
import tracemalloc
from collections.abc import Callable

import numpy as np

from yearclass.models.management.age.equilibrium import yield_curve
from yearclass.models.management.age.estimate import MethodEstimate
from yearclass.models.management.age.projection import AgeProjectionSetup
from yearclass.models.management.age.reference import reference_points
from yearclass.models.management.tables import projection_table
from yearclass.pipelines import read
from yearclass.pipelines.vpa import point_estimate


def cpu_seconds(work: Callable[[], object]) -> float:
    started = time.process_time()
    work()
    return time.process_time() - started


def measure() -> dict[str, float]:
    inputs = read("anchovy")
    estimate = MethodEstimate("vpa", inputs.spec, inputs.data, point_estimate(inputs.spec, inputs.data))
    setup = AgeProjectionSetup.of(estimate)

    def project() -> object:
        return projection_table("vpa", [setup.replicates(estimate.settings.runs)], None)

    def search() -> object:
        curve = yield_curve(setup.stock, np.random.default_rng(1))
        return reference_points(estimate, setup.stock, setup.reference.choice, curve)

    found = {"projection_cpu_seconds": cpu_seconds(project), "msy_search_cpu_seconds": cpu_seconds(search)}
    # Tracing slows the work, so memory is measured in a pass of its own.
    tracemalloc.start()
    project()
    found["projection_peak_allocated_mb"] = tracemalloc.get_traced_memory()[1] / 1e6
    tracemalloc.stop()
    return found


if __name__ == "__main__":
    print(measure())
