"""Sampling for a model that a tape cannot hold: PyTensor compiles it, and nutpie's NUTS draws from it."""

import logging
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np
import pymc as pm
import pytensor
import xarray as xr

from yearclass.data.errors import StartError
from yearclass.data.spec.base import Sampler
from yearclass.models.sampling import nuts
from yearclass.models.sampling.groups import data_groups, saved_variables, variables_with_priors
from yearclass.models.sampling.uncompiled import UNCOMPILED, without_compiler
from yearclass.models.sampling.waiting import wait_for_trace
from yearclass.models.variables import given_starts

_STATISTICS = [name for name in nuts.STATISTICS if name != "halvings"]


class CompiledEngine:
    """Takes any model that PyMC can differentiate, at the cost of a minute or two of compiling.

    nutpie cannot go on from where it stopped, so longer chains are sampled afresh, and count as a restart.
    """

    # The least and the greatest factor by which chains grow between two checks of convergence.
    GROWTH = (2.0, 4.0)

    def __init__(self, model: pm.Model) -> None:
        import nutpie

        self.model, starts = model, given_starts(model)
        self.attempt, self._goal, self._divergent_attempts = 1, 0, 0
        with without_compiler():
            _check_start(model, starts)
            self._compiled = nutpie.compile_pymc_model(model, initial_points=starts)

    @property
    def length(self) -> int:
        """The length of each chain."""
        return int(self._draws.sizes["draw"])

    def draw(
        self, settings: Sampler, report: Callable[[float | None], None]
    ) -> tuple[xr.Dataset, xr.Dataset]:
        """Run the chains, and return their draws and statistics."""
        import nutpie

        draws = max(self._goal, settings.draws)
        running = nutpie.sample(
            self._compiled,
            draws=draws,
            tune=round(settings.tune * np.sqrt(draws / settings.draws)),
            chains=settings.chains,
            seed=int(np.random.default_rng([settings.seed, self.attempt]).integers(2**31)),
            target_accept=1 - (1 - settings.target_accept) / 4**self._divergent_attempts,
            maxdepth=nuts.MAX_DEPTH,
            save_warmup=False,
            progress_bar=False,
            blocking=False,
        )
        trace = wait_for_trace(running, lambda: report(None))
        names = [variable.name for variable in saved_variables(self.model)]
        self._draws = trace["posterior"].to_dataset()[names].drop_attrs()
        statistics = trace["sample_stats"].to_dataset()[_STATISTICS].drop_attrs()
        return self._draws, statistics.assign(lp=statistics["logp"])

    def extend(self, goal: int) -> None:
        """Have the next `draw` make chains of this length."""
        self.attempt, self._goal = self.attempt + 1, goal

    def restart(self) -> None:
        """Have the next `draw` take shorter steps."""
        self.attempt, self._divergent_attempts = self.attempt + 1, self._divergent_attempts + 1

    def save(self) -> None:
        """Do nothing, since nutpie's chains cannot be resumed."""

    def groups(self, seed: int) -> dict[str, xr.Dataset]:
        """Return ArviZ's other groups, for the last draws."""
        logging.getLogger("pymc").setLevel(logging.WARNING)
        model, groups = self.model, data_groups(self.model)
        free = self._draws[[rv.name for rv in model.free_RVs]]

        def options() -> dict[str, Any]:  # They are made afresh, since PyMC writes to them.
            return {"model": model, "progressbar": False, "compile_kwargs": {"mode": UNCOMPILED}}

        if model.observed_RVs:
            with suppress(NotImplementedError):
                trace = pm.sample_posterior_predictive(free, random_seed=seed, **options())
                groups["posterior_predictive"] = trace["posterior_predictive"].to_dataset()
        for name, compute, variables in (
            ("log_likelihood", pm.compute_log_likelihood, model.observed_RVs),
            ("log_prior", pm.stats.compute_log_prior, variables_with_priors(model)),
        ):
            if names := [rv.name for rv in variables]:
                groups[name] = compute(
                    xr.DataTree.from_dict({"posterior": free}),
                    var_names=names,
                    extend_inferencedata=False,
                    **options(),
                )
        return {name: group.drop_attrs() for name, group in groups.items()}


def _check_start(model: pm.Model, starts: dict[Any, np.ndarray]) -> None:
    """Refuse a model that cannot start. nutpie would fail only after compiling, and not name the cause."""
    parts, free = [*model.basic_RVs, *model.potentials], model.continuous_value_vars
    terms = [term.sum() for term in model.logp(parts, sum=False)]
    with np.errstate(all="ignore"):
        outputs = [*terms, *pytensor.grad(sum(terms), free, disconnected_inputs="ignore")]
        evaluate = model.compile_fn(
            outputs, inputs=model.value_vars, mode=UNCOMPILED, on_unused_input="ignore"
        )
        scattered = pm.initial_point.make_initial_point_fn(
            model=model, overrides=starts, jitter_rvs=set(model.free_RVs)
        )
        for seed in range(10):
            finite = [np.isfinite(values).all() for values in evaluate(scattered(seed))]
            if all(finite):
                return
    if names := [part.name for part, is_finite in zip(parts, finite, strict=False) if not is_finite]:
        raise StartError.naming("log density", names)
    names = [
        model.values_to_rvs[v].name
        for v, is_finite in zip(free, finite[len(parts) :], strict=True)
        if not is_finite
    ]
    raise StartError.naming("gradient in the direction", names)
