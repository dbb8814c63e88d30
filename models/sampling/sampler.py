"""Sample a model until its chains have converged, within a budget."""

import logging
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

import pandas as pd
import pymc as pm
import xarray as xr

from yearclass.data.results import DRAWS, Convergence, Fit
from yearclass.data.spec.base import Sampler
from yearclass.models.sampling import nuts
from yearclass.models.sampling.chains import Checkpoint
from yearclass.models.sampling.compiled import CompiledEngine
from yearclass.models.sampling.convergence import error_table, judge, mixing_table, trust
from yearclass.models.sampling.engines import TapeEngine, engine_for
from yearclass.models.sampling.stopping import StoppingRule
from yearclass.models.sampling.uncompiled import without_compiler
from yearclass.models.variables import is_state

__all__ = ["sample"]

Progress = Callable[[str, float | None], None]
# The posterior, the sampler's statistics, the verdict, and the table that the verdict sums up.
Outcome = tuple[xr.Dataset, xr.Dataset, Convergence, pd.DataFrame]


@dataclass(frozen=True)
class _Quantities:
    """The quantities that are kept from a model's draws, and those of them that must converge."""

    model: pm.Model
    derive: Callable[[xr.Dataset], xr.Dataset]
    monitored: Sequence[str] | None

    def posterior(self, draws: xr.Dataset) -> xr.Dataset:
        """Return what `derive` gives, and every free variable besides, since PyMC's own calls need them."""
        derived = self.derive(draws[[name for name in draws if not str(name).endswith("_")]])
        rest = [rv.name for rv in self.model.free_RVs if rv.name not in derived]
        return derived.assign({name: draws[name].assign_attrs(units="1", auxiliary=1) for name in rest})

    def judged(self, posterior: xr.Dataset) -> xr.Dataset:
        """Return the part of the posterior that must converge."""
        if not self.monitored:
            # A cell that no draw defines, such as the residual of recruits spawned before the series,
            # is held constant and so passed over. One that was asked for by name must be a number.
            return posterior.map(lambda draws: draws.where(draws.notnull().any(DRAWS), 0))
        # A parameter that the user has added to the model must converge too.
        free = [rv.name for rv in self.model.free_RVs if not is_state(rv) and not rv.name.endswith("_")]
        names = dict.fromkeys([*self.monitored, *free])
        return posterior[[name for name in names if name in posterior]]


def sample(
    model: pm.Model,
    settings: Sampler,
    *,
    derive: Callable[[xr.Dataset], xr.Dataset] = lambda draws: draws,
    monitored: Sequence[str] | None = None,
    progress: Progress = lambda stage, done: None,
    checkpoint: Checkpoint | None = None,
) -> Fit:
    """Draw from the posterior of a PyMC model with NUTS, in place of `pm.sample`.

    Each chain makes `settings.draws` draws. Chains that have not converged by then are extended in small
    increments, and after a divergence they restart with shorter steps, as far as `settings.retries` allows.
    No error is raised if that is not enough, so check `convergence.converged` on the result. Extended chains
    are thinned to `settings.draws` each, or to 2,000 in all if that is more, before they are judged.

    Parameters
    ----------
    model : pymc.Model
        A model of continuous variables.
    settings : Sampler
        The seed, the numbers of chains and draws, and whether to approximate in place of sampling.
    derive : callable, optional
        Turns a Dataset of the model's variables into the posterior, for example to add units.
    monitored : sequence of str, optional
        The variables of the posterior that must converge besides the parameters. By default all must.
    progress : callable, optional
        Is told the name of each stage, and the share of it that is done or None where that is unknown.
    checkpoint : object, optional
        Has the methods ``save(arrays)``, which is given the chains' state as a dictionary of arrays every
        minute and when sampling is interrupted, and ``load()``, which returns the last one or None.
        If the model and settings are the same, sampling goes on from that state and gives the draws that it
        would have given without a break. A model that must be compiled by PyTensor saves nothing.

    Returns
    -------
    Fit
        ArviZ's groups as `groups`, the verdict as `convergence`, and R-hat and ESS as `diagnostics`.

    Examples
    --------
    The posterior of this rate is a gamma distribution with mean 14 / 4.

    >>> import pymc as pm
    >>> from yearclass.data.spec.base import Sampler
    >>> with pm.Model() as model:
    ...     counts = pm.Poisson("counts", pm.Gamma("rate", 2.0, 1.0), observed=[3, 5, 4])
    >>> fit = sample(model, Sampler(seed=1))
    >>> fit.convergence.converged
    True
    >>> abs(float(fit.posterior["rate"].mean()) - 14 / 4) < 0.1
    True
    """
    started, quantities = time.process_time(), _Quantities(model, derive, monitored)
    progress("Compiling", None)
    engine = engine_for(model, checkpoint)
    cpu = {"compile": time.process_time() - started}
    if settings.quick and isinstance(engine, TapeEngine):
        progress("Approximating", None)
        posterior, statistics, convergence, diagnostics = _approximate(engine, settings, quantities)
    else:
        if settings.quick:
            logging.getLogger("yearclass").warning(
                "A compiled model has no quick posterior. Sampling in full."
            )
        try:
            posterior, statistics, convergence, diagnostics = _until_converged(
                engine, settings, quantities, progress
            )
        except BaseException:
            engine.save()
            raise
    cpu["sample"] = time.process_time() - started - cpu["compile"]
    with without_compiler():
        others = {name: group for name, group in engine.groups(settings.seed).items() if group}
    return Fit({"posterior": posterior, "sample_stats": statistics, **others}, convergence, diagnostics, cpu)


def _approximate(engine: TapeEngine, settings: Sampler, quantities: _Quantities) -> Outcome:
    draws, statistics, trial, doubt = engine.approximate(settings)
    parameters = [rv.name for rv in quantities.model.free_RVs if not is_state(rv)]
    errors = error_table(quantities.judged(quantities.posterior(trial)), parameters)
    return quantities.posterior(draws), statistics, trust(errors, doubt), errors


def _until_converged(
    engine: TapeEngine | CompiledEngine, settings: Sampler, quantities: _Quantities, progress: Progress
) -> Outcome:
    rule, stage = StoppingRule.of(settings, engine.GROWTH), "Sampling, up to the first check of convergence"
    # The share of this stage that the draws before the next check make up.
    share = 1.0
    while True:
        progress(stage, None)
        draws, statistics = engine.draw(settings, partial(_report, progress, stage, share))
        progress("Checking convergence", None)
        posterior, length = quantities.posterior(draws), engine.length
        diagnostics = mixing_table(quantities.judged(posterior))
        saturated = int((statistics["depth"] >= nuts.MAX_DEPTH).sum())
        verdict = judge(diagnostics, int(statistics["diverging"].sum()), engine.attempt, saturated)
        if verdict.divergences and engine.attempt <= settings.retries:
            engine.restart()
            stage, share = f"A chain diverged; sampling with shorter steps (attempt {engine.attempt})", 1.0
        elif verdict.divergences or rule.stops(verdict, length):
            return posterior, statistics, verdict, diagnostics
        else:
            goal, expected = rule.next_length(verdict, length), rule.expected_length(verdict, length)
            engine.extend(goal)
            stage = f"Not yet converged; sampling on, to about {expected:,} draws a chain"
            share = (goal - length) / (expected - length)


def _report(progress: Progress, stage: str, share: float, done: float | None) -> None:
    progress(stage, None if done is None else share * done)
