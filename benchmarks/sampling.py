"""Effective draws a CPU second on anchovy in format 1, beside the same model under other samplers."""

import logging
import time
from collections.abc import Iterator
from typing import Any

import nutpie
import pymc as pm

from yearclass.models.sampling.sampler import judge, mixing_table
from yearclass.models.variables import is_state
from yearclass.pipelines import build_model, read
from yearclass.pipelines.steps import fit


def measure(*baselines: str) -> Iterator[tuple[str, float]]:
    inputs = read("anchovy", changes={"format": 1})
    result = fit(inputs.spec, inputs.data)
    assert result.fit is not None and result.converged
    rate = result.fit.convergence.ess_bulk_min / result.cpu_seconds["sample"]
    yield "sampling, CPU s", result.cpu_seconds["sample"]
    yield "least bulk ESS a CPU s", rate
    for name in baselines or BASELINES:
        model, started = build_model(inputs), time.process_time()
        trace, compiled = BASELINES[name](model)
        sampling = time.process_time() - compiled
        names = [rv.name for rv in model.free_RVs if not is_state(rv)] + list(inputs.family.MONITORED)
        divergences = int(trace["sample_stats"].to_dataset()["diverging"].sum())
        verdict = judge(mixing_table(trace["posterior"].to_dataset()[names]), divergences)
        yield f"{name}: compiling, CPU s", compiled - started
        yield f"{name}: sampling, CPU s", sampling
        yield f"{name}: largest R-hat", verdict.rhat_max
        yield f"{name}: divergences", verdict.divergences
        yield f"{name}: least bulk ESS a CPU s", verdict.ess_bulk_min / sampling
        yield f"ours over {name}", rate * sampling / verdict.ess_bulk_min


def _nutpie(model: pm.Model) -> tuple[Any, float]:
    """The trace, and the CPU time at which compiling ended."""
    compiled, ready = nutpie.compile_pymc_model(model), time.process_time()
    return nutpie.sample(compiled, chains=4, seed=1, progress_bar=False, save_warmup=False), ready


def _pymc(model: pm.Model) -> tuple[Any, float]:
    """In one process, so that all its CPU time counts."""
    logging.getLogger("pymc").setLevel(logging.ERROR)
    times = []
    options = {"cores": 1, "progressbar": False, "compute_convergence_checks": False, "random_seed": 1}
    trace = pm.sample(
        chains=4,
        model=model,
        nuts_sampler="pymc",
        callback=lambda **_: times.append(time.process_time()),
        **options,
    )
    return trace, times[0]


BASELINES = {"nutpie": _nutpie, "pymc": _pymc}
