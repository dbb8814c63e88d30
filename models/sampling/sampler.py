"""Sample a model, judge convergence, and go on within a budget where it falls short."""

import logging
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from yearclass.data.limits import MAX_DRAWS, MAX_SEED
from yearclass.data.results import DRAWS, ESS_FLOOR, RHAT_LIMIT, Convergence, Fit
from yearclass.data.spec.base import Sampler
from yearclass.models.sampling import compat
from yearclass.models.sampling.engines import CompiledEngine, TapeEngine, engine_for
from yearclass.models.sampling.nuts import MAX_DEPTH
from yearclass.models.sampling.verdict import error_table, judge, mixing_table, trust
from yearclass.models.variables import is_state

__all__ = ["sample"]

Progress = Callable[[str, float | None], None]
Outcome = tuple[xr.Dataset, xr.Dataset, Convergence, pd.DataFrame]

# No attempt keeps more than this many times the draws that were asked for.
_MOST_GROWTH = 8
# Chains that go on start in the posterior's bulk, and need to find only their step again.
_RETUNE = 75


@dataclass(frozen=True)
class _View:
    """What is kept of a model's draws, and what of that is judged."""

    model: Any
    derive: Callable[[xr.Dataset], xr.Dataset]
    monitored: Sequence[str] | None

    def posterior(self, draws: xr.Dataset) -> xr.Dataset:
        """What `derive` gives, and every free variable besides, since PyMC's own calls need them all."""
        derived = self.derive(draws[[name for name in draws if not str(name).endswith("_")]])
        rest = [rv.name for rv in self.model.free_RVs if rv.name not in derived]
        return derived.assign({name: draws[name].assign_attrs(units="1", auxiliary=1) for name in rest})

    def judged(self, posterior: xr.Dataset) -> xr.Dataset:
        if not self.monitored:
            # A cell that no draw defines, such as the residual of recruits spawned before the series,
            # is held constant and so passed over. One that was asked for by name must be a number.
            return posterior.map(lambda draws: draws.where(draws.notnull().any(DRAWS), 0))
        # A parameter that the user has added to the model must converge too.
        free = [rv.name for rv in self.model.free_RVs if not is_state(rv) and not rv.name.endswith("_")]
        names = dict.fromkeys([*self.monitored, *free])
        return posterior[[name for name in names if name in posterior]]


def sample(
    model: Any,
    settings: Sampler,
    *,
    derive: Callable[[xr.Dataset], xr.Dataset] = lambda draws: draws,
    monitored: Sequence[str] | None = None,
    progress: Progress = lambda stage, done: None,
) -> Fit:
    """Draw from `model`, in place of `pm.sample`. Check `convergence.converged` on what it gives.

    `derive` turns the model's variables into the posterior. There the parameters and the variables named in
    `monitored` must converge; without it, every variable. The result's `groups` are those of ArviZ.
    """
    started, view = time.process_time(), _View(model, derive, monitored)
    progress("Compiling", None)
    engine = engine_for(model)
    cpu = {"compile": time.process_time() - started}
    if settings.quick and isinstance(engine, TapeEngine):
        progress("Approximating", None)
        posterior, statistics, convergence, diagnostics = _approximate(engine, settings, view)
    else:
        if settings.quick:
            logging.getLogger("yearclass").warning(
                "A compiled model has no quick posterior. Sampling in full."
            )
        posterior, statistics, convergence, diagnostics = _until_converged(engine, settings, view, progress)
    cpu["sample"] = time.process_time() - started - cpu["compile"]
    with compat.without_compiler():
        others = {name: found for name, found in engine.groups(settings.seed).items() if found}
    return Fit({"posterior": posterior, "sample_stats": statistics, **others}, convergence, diagnostics, cpu)


def _approximate(engine: TapeEngine, settings: Sampler, view: _View) -> Outcome:
    draws, statistics, trial, doubt = engine.approximate(settings)
    parameters = [rv.name for rv in view.model.free_RVs if not is_state(rv)]
    errors = error_table(view.judged(view.posterior(trial)), parameters)
    return view.posterior(draws), statistics, trust(errors, doubt), errors


def _until_converged(
    engine: TapeEngine | CompiledEngine, settings: Sampler, view: _View, progress: Progress
) -> Outcome:
    most_draws, kept = min(_MOST_GROWTH * settings.draws, MAX_DRAWS), 0
    for attempt in range(1, settings.retries + 2):
        stage = "Sampling" if attempt == 1 else f"Not yet converged; sampling on (attempt {attempt})"
        more = {"draws": settings.draws - kept, "tune": min(settings.tune, _RETUNE)} if kept else {}
        draws, statistics = engine.draw(
            settings.model_copy(update=more), partial(progress, stage), bool(kept)
        )
        progress("Checking convergence", None)
        posterior = view.posterior(draws)
        diagnostics = mixing_table(view.judged(posterior))
        saturated = int((statistics["depth"] >= MAX_DEPTH).sum())
        convergence = judge(diagnostics, int(statistics["diverging"].sum()), attempt, saturated)
        if convergence.converged:
            break
        kept, settings = (
            settings.draws,
            _more_careful(settings, convergence, most_draws, attempt == settings.retries),
        )
        if convergence.divergences or settings.draws == kept or not engine.extends:
            kept = 0
    return posterior, statistics, convergence, diagnostics


def _more_careful(settings: Sampler, last: Convergence, most_draws: int, final: bool = True) -> Sampler:
    """Smaller steps against divergences; more draws against slow mixing.

    Both at once cost their product, so a mere R-hat waits for the smaller steps unless no attempt is left.
    """
    changes: dict[str, float] = {"seed": int(np.random.default_rng(settings.seed).integers(MAX_SEED))}
    ess = min(last.ess_bulk_min, last.ess_tail_min)
    if last.divergences:
        changes["target_accept"] = 1 - (1 - settings.target_accept) / 4
    if ess < ESS_FLOOR or (last.rhat_max > RHAT_LIMIT and (final or not last.divergences)):
        growth = 4 if ess < ESS_FLOOR / 2 else 2
        changes |= {"draws": min(growth * settings.draws, most_draws), "tune": int(1.5 * settings.tune)}
    return settings.model_copy(update=changes)
