"""Run one assessment and write what it cost: python one_run.py SPECIFICATION OUT.json [SEED]

This file uses only released names, so it also measures an earlier commit that is first on PYTHONPATH.
"""

import gc
import importlib.util
import json
import resource
import sys
import tempfile
import time
from collections import Counter
from pathlib import Path
from typing import Any

CPU_LIMIT_SECONDS = 600
QUANTILES = (0.05, 0.25, 0.5, 0.75, 0.95)


class StageTimer:
    """A `progress` callback that adds up the CPU time of each stage."""

    def __init__(self) -> None:
        self.seconds: Counter[str] = Counter()
        self._stage, self._since = "Imports and reading", 0.0

    def __call__(self, stage: str, done: float | None) -> None:
        now = time.process_time()
        self.seconds[self._stage] += now - self._since
        # Every extension of the chains, and every restart, has a name of its own.
        self._stage, self._since = stage.partition(";")[0], now


def count_gradients() -> Counter[str]:
    """Count NUTS's gradients and divergences, those of discarded draws included. Warm-up counts apart."""
    if importlib.util.find_spec("yearclass.models.sampling.chains") is None:
        return count_nutpies_gradients()
    from yearclass.models.sampling import nuts
    from yearclass.models.sampling.chains import Chains

    counts: Counter[str] = Counter()
    move = Chains._moved

    def counting_move(chains: Any, *arguments: Any) -> Any:
        moved, draws, statistics = move(chains, *arguments)
        totals = dict(zip(nuts.STATISTICS, statistics.sum(axis=(0, 1)), strict=True))
        warming_up = chains.warming_up
        counts["warmup_gradients" if warming_up else "sampling_gradients"] += int(totals["n_steps"])
        counts["all_divergences"] += 0 if warming_up else int(totals["diverging"])
        return moved, draws, statistics

    Chains._moved = counting_move
    return counts


def count_nutpies_gradients() -> Counter[str]:
    """Do the same for a release whose NUTS is nutpie's."""
    import nutpie

    counts: Counter[str] = Counter()
    sample = nutpie.sample
    sampler_class = sys.modules["nutpie.sample"]._BackgroundSampler
    wait = sampler_class.wait

    def counting_wait(sampler: Any, **options: Any) -> Any:
        trace = wait(sampler, **options)
        counts["warmup_gradients"] += int(trace["warmup_sample_stats"]["n_steps"].sum())
        counts["sampling_gradients"] += int(trace["sample_stats"]["n_steps"].sum())
        counts["all_divergences"] += int(trace["sample_stats"]["diverging"].sum())
        return trace

    nutpie.sample = lambda model, **options: sample(model, **options | {"save_warmup": True})
    sampler_class.wait = counting_wait
    return counts


def summarise(posterior: Any) -> dict[str, Any]:
    """Quantiles of SSB, Fbar and the SDs with their Monte Carlo errors, to compare two samplers."""
    import arviz as az
    import xarray as xr

    names = [
        name for name in posterior.data_vars if name.endswith("_sd") and "year" not in posterior[name].dims
    ]
    draws = posterior[["ssb", "fbar", *names]]
    quantiles = draws.quantile(QUANTILES, ("chain", "draw"))
    errors = xr.concat([az.mcse(draws, method="quantile", prob=level) for level in QUANTILES], "quantile")
    return {
        name: {"quantiles": quantiles[name].values.tolist(), "mcse": errors[name].values.tolist()}
        for name in draws.data_vars
    }


def main(specification: str, out: str, seed: str | None = None) -> None:
    resource.setrlimit(resource.RLIMIT_CPU, (CPU_LIMIT_SECONDS, CPU_LIMIT_SECONDS + 1))
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    gc.set_threshold(100_000, 20)  # The command line does the same.
    from yearclass.pipelines import assess

    counts, timer = count_gradients(), StageTimer()
    with tempfile.TemporaryDirectory() as folder:
        run = Path(folder, "run")
        result = assess(specification, out=run, seed=seed and int(seed), progress=timer)
        timer("Done", None)
        convergence = result.fit.convergence
        record = {
            "cpu_seconds": time.process_time(),
            "stages": timer.seconds,
            **counts,
            "converged": convergence.converged,
            "attempts": convergence.attempts,
            "divergences": convergence.divergences,
            "slowest": convergence.worst,
            "least_ess": min(convergence.ess_bulk_min, convergence.ess_tail_min),
            "draws": result.posterior.sizes["chain"] * result.posterior.sizes["draw"],
            "peak_memory_mb": resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024,
            "posterior_mb": (run / "posterior.nc").stat().st_size / 1e6,
        }
    Path(out).write_text(json.dumps(record), encoding="utf-8")
    Path(out).with_suffix(".quantiles").write_text(json.dumps(summarise(result.posterior)), encoding="utf-8")


if __name__ == "__main__":
    main(*sys.argv[1:])
