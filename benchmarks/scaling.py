"""How cost grows from anchovy's 176 cells to simulated stocks with ten times as many."""

import multiprocessing
import resource
import sys
import tempfile
import time
import timeit
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

sys.path.append(str(Path(__file__).parents[1] / "tests"))

# Years and ages. The cost of the change of coordinates grows faster with ages than with years.
SHAPES = ((440, 4), (176, 10), (110, 16))
WHOLE_RUN = (176, 10)


def measure() -> dict[str, float]:
    found = {}
    for shape in (None, *SHAPES):
        # A process for each, so that each has a peak memory of its own.
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
            figures = pool.submit(_figures, shape).result()
        label = "anchovy" if shape is None else "simulated {} years x {} ages".format(*shape)
        found |= {f"{label}: {name}": value for name, value in figures.items()}
    return found


def _figures(shape: tuple[int, int] | None) -> dict[str, float]:
    from yearclass.models.sampling.engines import TapeEngine, engine_for
    from yearclass.pipelines import build_model

    inputs, started = _inputs(shape), time.process_time()
    engine = engine_for(build_model(inputs))
    assert isinstance(engine, TapeEngine)
    found = {"building and tracing, CPU s": time.process_time() - started}
    u = engine.coordinates.start(0)
    calls = timeit.repeat(
        lambda: engine.coordinates.evaluate(u), number=200, repeat=7, timer=time.process_time
    )
    found["gradient, microseconds"] = min(calls) / 200 * 1e6
    return found | (_whole_run(inputs) if shape in (None, WHOLE_RUN) else {})


def _inputs(shape: tuple[int, int] | None):
    from stocks import simulated_stock

    from yearclass.pipelines import read

    if shape is None:
        return read("anchovy", changes={"format": 1})
    # Indices like anchovy's: one of spawners and one of recruits.
    spec, frames, _ = simulated_stock(1, *shape, plus_group=False, first_year=1700)
    frames["survey.csv"] = frames["survey.csv"].query("age == 1").drop(columns="age")
    changes = {"indices": {"survey": {"follows": "recruitment"}}, "recruitment": {"curve": "beverton_holt"}}
    return read(spec, frames=frames, changes=changes)


def _whole_run(inputs) -> dict[str, float]:
    from yearclass.pipelines import assess, save

    marks = []
    result = assess(inputs, progress=lambda stage, _: marks.append((stage, time.process_time())))
    finished = time.process_time()
    with tempfile.TemporaryDirectory() as folder:
        save(result, folder)
    return {
        "converged": float(result.converged),
        "sampling, CPU s": result.cpu_seconds["sample"],
        "least bulk ESS a CPU s": result.fit.convergence.ess_bulk_min / result.cpu_seconds["sample"],
        "reference points and projection, CPU s": finished - marks[-1][1],
        "report and run folder, CPU s": time.process_time() - finished,
        "peak memory, GB": resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
        / (1e9 if sys.platform == "darwin" else 1e6),
    }
