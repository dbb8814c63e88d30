"""nutpie's NUTS, on the sampler's coordinates or on a compiled model."""

import os
from collections import deque
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import nutpie
import xarray as xr

from yearclass.data.spec.base import Sampler
from yearclass.models.sampling import compat, kernels
from yearclass.models.sampling.geometry import Coordinates

Report = Callable[[float | None], None]

# A path doubles at most this many times. One that gets there is saturated: it was cut before it turned.
MAX_DEPTH = 10
_STATISTICS = ["diverging", "depth", "n_steps", "step_size", "energy", "logp", "mean_tree_accept"]


def run(jobs: Sequence[tuple[Any, Sampler]], waiting: Callable[[], None]) -> tuple[xr.Dataset, xr.Dataset]:
    """The draws and statistics of some models' chains, with as many jobs at once as there are cores."""
    running, traces = deque[Any](), []
    try:
        for model, settings in jobs:
            if len(running) >= (os.cpu_count() or 1):
                traces.append(_finished(running, waiting))
            options = settings.model_dump(include={"draws", "tune", "chains", "seed", "target_accept"})
            options |= {"save_warmup": False, "progress_bar": False, "blocking": False}
            running.append(nutpie.sample(model, maxdepth=MAX_DEPTH, **options))
        while running:
            traces.append(_finished(running, waiting))
    finally:
        # A chain left running would go on reading memory that Python has freed.
        for sampler in running:
            sampler.cancel()
    draws = _joined([compat.group(trace, "posterior") for trace in traces])
    return draws, _joined([compat.group(trace, "sample_stats")[_STATISTICS] for trace in traces])


def _finished(running: deque[Any], waiting: Callable[[], None]) -> Any:
    while True:
        try:
            trace = running[0].wait(timeout=0.2)
        except TimeoutError:
            waiting()
        else:
            running.popleft()
            return trace


def _joined(parts: list[xr.Dataset]) -> xr.Dataset:
    whole = xr.concat(parts, "chain").drop_attrs()
    return whole.assign_coords(chain=np.arange(whole.sizes["chain"]))


def walk(
    coordinates: Coordinates, starts: np.ndarray, settings: Sampler, report: Report
) -> tuple[np.ndarray, xr.Dataset]:
    """A chain from each start. Each is a job, since nutpie does not say for which chain it wants a start."""
    counters, total = np.zeros((len(starts), 1)), len(starts) * (settings.tune + settings.draws)
    seeds = np.random.default_rng(settings.seed).integers(2**31, size=len(starts)).tolist()
    jobs = [
        (_model(coordinates, start, counter), settings.model_copy(update={"chains": 1, "seed": seed}))
        for start, counter, seed in zip(starts, counters, seeds, strict=True)
    ]
    draws, statistics = run(jobs, lambda: report(counters.sum() / total))
    return draws["u"].values, statistics


def _model(coordinates: Coordinates, start: np.ndarray, counter: np.ndarray) -> Any:
    def begin(seed: int) -> np.ndarray:
        return start.copy()

    if nutpie.__version__ in compat.NATIVE_NUTPIE:
        functions = (kernels.density_for_nutpie, kernels.keep_for_nutpie)
        return compat.nutpie_model(*functions, coordinates.program, counter, begin)
    from nutpie.compiled_pyfunc import from_pyfunc

    def density(u: np.ndarray) -> tuple[float, np.ndarray]:
        logp, gradient, _ = coordinates.evaluate(u)
        return logp if np.isfinite(gradient).all() else -np.inf, gradient

    def keep(u: np.ndarray) -> dict[str, np.ndarray]:
        counter[0] += 1
        return {"u": u.copy()}

    shape = ([np.dtype(float)], [(coordinates.size,)], ["u"])
    return from_pyfunc(
        coordinates.size, lambda: density, lambda *_: keep, *shape, make_initial_point_fn=begin
    )
