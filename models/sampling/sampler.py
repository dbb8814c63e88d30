"""Sample a model, judge convergence, and try again within a budget where it falls short."""

import time
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from yearclass.data.limits import MAX_DRAWS, MAX_SEED
from yearclass.data.results import DRAWS, ESS_FLOOR, RHAT_LIMIT, Convergence, Fit
from yearclass.data.spec.base import Sampler
from yearclass.models.sampling import compat
from yearclass.models.sampling.engines import engine_for

# No attempt keeps more than this many times the draws that were asked for.
_MOST_GROWTH = 8


def sample(
    model: Any,
    settings: Sampler,
    *,
    derive: Callable[[xr.Dataset], xr.Dataset] = lambda draws: draws,
    monitored: Sequence[str] | None = None,
    progress: Callable[[str, float | None], None] = lambda stage, done: None,
) -> Fit:
    """Draw from `model`; `derive` turns its variables into the posterior, where `monitored` must converge."""
    started = time.process_time()
    progress("Compiling", None)
    engine = engine_for(model)
    cpu = {"compile": time.process_time() - started, "sample": 0.0}
    most_draws = min(_MOST_GROWTH * settings.draws, MAX_DRAWS)
    for attempt in range(1, settings.retries + 2):
        started = time.process_time()
        stage = "Sampling" if attempt == 1 else f"Not yet converged; sampling again (attempt {attempt})"
        draws, statistics = engine.draw(settings, partial(progress, stage))
        cpu["sample"] += time.process_time() - started
        progress("Checking convergence", None)
        posterior = derive(draws)
        # A parameter that the user has added to the model must converge too.
        added = [rv.name for rv in model.free_RVs if rv.ndim == 0]
        names = [name for name in dict.fromkeys([*(monitored or posterior), *added]) if name in posterior]
        diagnostics = mixing_table(posterior[names])
        convergence = judge(diagnostics, int(statistics["diverging"].sum()), attempt)
        if convergence.converged:
            break
        settings = _more_careful(settings, convergence, most_draws)
    with compat.without_compiler():
        groups = {"posterior": posterior, "sample_stats": statistics, **engine.observations(settings.seed)}
    return Fit(groups, convergence, diagnostics, cpu)


def _more_careful(settings: Sampler, last: Convergence, most_draws: int) -> Sampler:
    """Smaller steps against divergences; more draws against slow mixing."""
    changes: dict[str, float] = {"seed": int(np.random.default_rng(settings.seed).integers(MAX_SEED))}
    if last.divergences:
        changes["target_accept"] = 1 - (1 - settings.target_accept) / 4
    ess = min(last.ess_bulk_min, last.ess_tail_min)
    if last.rhat_max > RHAT_LIMIT or ess < ESS_FLOOR:
        growth = 4 if ess < ESS_FLOOR / 2 else 2
        changes |= {"draws": min(growth * settings.draws, most_draws), "tune": int(1.5 * settings.tune)}
    return settings.model_copy(update=changes)


def mixing_table(draws: xr.Dataset) -> pd.DataFrame:
    """R-hat and ESS of every element. One that is constant by construction has nothing to converge."""
    labels, columns = [], []
    for name, variable in draws.items():
        dims = [dim for dim in variable.dims if dim not in DRAWS]
        values = variable.transpose(*DRAWS, *dims).values
        for position in np.ndindex(values.shape[2:]):
            element = values[(..., *position)]
            if np.ptp(element) != 0:
                where = ", ".join(str(variable[dim].values[i]) for dim, i in zip(dims, position, strict=True))
                labels.append(f"{name}[{where}]" if dims else str(name))
                columns.append(element)
    found = compat.mixing(xr.Dataset({"x": ((*DRAWS, "element"), np.stack(columns, axis=-1))}))
    return pd.DataFrame({"quantity": labels, **{name: column["x"].values for name, column in found.items()}})


def judge(diagnostics: pd.DataFrame, divergences: int, attempts: int = 1) -> Convergence:
    # A figure that cannot be computed counts as the worst, never as passed.
    rhat = diagnostics["rhat"].fillna(np.inf)
    bulk, tail = diagnostics["ess_bulk"].fillna(0.0), diagnostics["ess_tail"].fillna(0.0)
    worst = rhat.idxmax() if rhat.max() > RHAT_LIMIT else np.minimum(bulk, tail).idxmin()
    figures = (float(rhat.max()), float(bulk.min()), float(tail.min()))
    return Convergence(*figures, divergences, str(diagnostics["quantity"][worst]), attempts)
