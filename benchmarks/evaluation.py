"""The closed loop on anchovy: what it adds to a run, and the cost of each refitted procedure.

python benchmarks/evaluation.py [RUN] [--vpa N] [--bayes N] [--workers]
times N replicates, and scales the cost to 1,000.
"""

import argparse
import resource
import time

from yearclass.data.results import Result
from yearclass.models.management.closed_loop import ClosedLoopRisks
from yearclass.pipelines import advice, assess, evaluate, load
from yearclass.pipelines.studies.evaluation.batches import Batch
from yearclass.pipelines.studies.evaluation.design import design

REPLICATES = 1_000


def in_every_run(result: Result) -> float:
    projected = {
        method: own.replicates(own.settings.runs)
        for method, own in advice.projection_setups(result).items()
        if own
    }
    started = time.process_time()
    for replicates in projected.values():
        closed_loop = ClosedLoopRisks(result, replicates)
        closed_loop.performance(replicates.setup.settings.every_beta)
        closed_loop.risk_without_cap()
    return time.process_time() - started


def minutes(result: Result, procedure: str, replicates: int) -> float:
    """The first replicate poses each year's fit, which is done once; the others' cost is scaled up."""
    started = time.process_time()
    evaluation_setup = design(result, {"procedures": [procedure]}, {}, {}).evaluation_setup
    evaluation_setup.paths(Batch("bayes", 0, 0, 1, procedure, 0.8))
    posed = time.process_time()
    for first in range(0, replicates, 25):
        evaluation_setup.paths(Batch("bayes", 0, first, min(25, replicates - first), procedure, 0.8))
    return (posed - started + (time.process_time() - posed) * REPLICATES / replicates) / 60


def speed_up(result: Result) -> float:
    """By the wall clock, so it needs two idle cores."""
    seconds = []
    for workers in (1, 2):
        started = time.perf_counter()
        evaluate(result, settings={"procedures": ["vpa"]}, replicates=REPLICATES, workers=workers)
        seconds.append(time.perf_counter() - started)
    return seconds[0] / seconds[1]


def measure(
    run: str | None = None, vpa: int = 100, bayes: int = 25, workers: bool = False
) -> dict[str, float]:
    result = load(run) if run else assess("anchovy")
    found = {"lag and shortcut in a run, CPU s": in_every_run(result)}
    for procedure, count in (("vpa", vpa), ("bayes", bayes)):
        if count:
            found[f"{procedure}, CPU min for 1,000 replicates (from {count})"] = minutes(
                result, procedure, count
            )
    found["peak memory, MB"] = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    return found | ({"two workers' speed over one's": speed_up(result)} if workers else {})


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("run", nargs="?")
    parser.add_argument("--vpa", type=int, default=100)
    parser.add_argument("--bayes", type=int, default=25)
    parser.add_argument("--workers", action="store_true")
    for name, value in measure(**vars(parser.parse_args())).items():
        print(f"{name}: {value:.2f}")
