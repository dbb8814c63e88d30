"""Effective draws a CPU second on anchovy, beside the same model under PyMC's own NUTS."""

import logging
import statistics
import time

import pymc as pm

from yearclass.models.sampling import compat
from yearclass.models.sampling.sampler import judge, mixing_table
from yearclass.pipelines import build_model, read
from yearclass.pipelines.steps import Inputs, fit, revised

SEEDS = (1, 2, 3)


def measure() -> dict[str, float]:
    inputs, found, rates = read("anchovy"), {}, []
    for seed in SEEDS:
        result = fit(revised(inputs.spec, {"sampler": {"seed": seed}}), inputs.data)
        assert result.fit is not None and result.converged
        rates.append(result.fit.convergence.ess_bulk_min / result.cpu_seconds["sample"])
        found[f"seed {seed}: sampling, CPU s"] = result.cpu_seconds["sample"]
        found[f"seed {seed}: least bulk ESS a CPU s"] = rates[-1]
    found |= _baseline(inputs)
    return found | {
        "median over baseline": statistics.median(rates) / found["baseline: least bulk ESS a CPU s"]
    }


def _baseline(inputs: Inputs) -> dict[str, float]:
    """The model as written, with every log N a parameter. One process, so that all its CPU time counts."""
    logging.getLogger("pymc").setLevel(logging.ERROR)
    model, began = build_model(inputs), [time.process_time()]
    starts = {rv: rv.tag.start for rv in model.free_RVs if hasattr(rv.tag, "start")}

    def note_first_draw(**_: object) -> None:
        if len(began) == 1:
            began.append(time.process_time())

    with model:
        options = {"cores": 1, "progressbar": False, "compute_convergence_checks": False, "random_seed": 1}
        trace = pm.sample(chains=4, nuts_sampler="pymc", initvals=starts, callback=note_first_draw, **options)
    sampling = time.process_time() - began[1]
    posterior = inputs.family.derive(inputs.spec, inputs.data, compat.group(trace, "posterior"))
    names = [rv.name for rv in model.free_RVs if rv not in starts] + list(inputs.family.MONITORED)
    verdict = judge(
        mixing_table(posterior[names]), int(compat.group(trace, "sample_stats")["diverging"].sum())
    )
    return {
        "baseline: compiling, CPU s": began[1] - began[0],
        "baseline: sampling, CPU s": sampling,
        "baseline: largest R-hat": verdict.rhat_max,
        "baseline: divergences": verdict.divergences,
        "baseline: least bulk ESS a CPU s": verdict.ess_bulk_min / sampling,
    }
