"""Two ways to draw from a PyMC model: from its tapes, or compiled by PyTensor."""

import logging
from contextlib import suppress
from typing import Any

import numpy as np
import pymc as pm
import pytensor
import xarray as xr
from pymc.backends.arviz import find_constants, find_observations
from pytensor.graph.traversal import ancestors

from yearclass.data.results import DRAWS
from yearclass.data.spec.base import Sampler
from yearclass.models.sampling import compat, nuts, search
from yearclass.models.sampling.approximation import Trial, balanced, centred, tested
from yearclass.models.sampling.geometry import Geometry
from yearclass.models.sampling.graph import FlatModel
from yearclass.models.sampling.nuts import Report
from yearclass.models.sampling.replicates import replicates
from yearclass.models.sampling.tracing import UnsupportedGraphError
from yearclass.models.variables import given_starts, is_state

# Searches that end this many posterior SDs apart have found different modes.
_APART = 3.0


def _saved(model: pm.Model) -> list[Any]:
    """A deterministic whose name ends in an underscore is a helper, and stays out of the posterior."""
    return [*model.free_RVs, *(each for each in model.deterministics if not each.name.endswith("_"))]


def _with_priors(model: pm.Model) -> list[Any]:
    """The variables whose densities are priors that someone chose.

    Those of states and of other random effects are the model itself. A check of sensitivity that scaled them
    would find every model at odds with its priors.
    """
    free = set(model.free_RVs)
    effects = {rv for rv in free if is_state(rv) or (rv.ndim and free & set(ancestors(rv.owner.inputs)))}
    return [rv for rv in model.free_RVs if rv not in effects]


def _dataset(model: pm.Model, values: dict[str, np.ndarray], leading: tuple[str, ...] = DRAWS) -> xr.Dataset:
    variables = {}
    for name, value in values.items():
        # A multivariate density has no dimension for its parts.
        count = np.ndim(value) - len(leading)
        own = (model.named_vars_to_dims.get(name) or [None] * count)[:count]
        variables[name] = ((*leading, *(dim or f"{name}_dim_{i}" for i, dim in enumerate(own))), value)
    found = xr.Dataset(variables)
    labels = {dim: model.coords.get(dim) or range(size) for dim, size in found.sizes.items()}
    return found.assign_coords({dim: np.array(label) for dim, label in labels.items()})


def _data_groups(model: pm.Model) -> dict[str, xr.Dataset]:
    found = {"observed_data": find_observations(model), "constant_data": find_constants(model)}
    return {name: _dataset(model, values, ()) for name, values in found.items()}


class TapeEngine:
    """Needs no compiling. Raises `UnsupportedGraphError` for a model that tapes cannot hold."""

    extends = True

    def __init__(self, model: pm.Model) -> None:
        self.model, self.flat = model, FlatModel(model)
        self._variables = self.flat.function(_saved(model))
        self._geometry = geometry = Geometry(self.flat)
        point = search.first_point(geometry)
        self.coordinates = geometry.about(
            (search.find_centre(geometry, point) if geometry.has_states else point)[None]
        )
        self._points = np.zeros((0, 0, len(point)))
        self._statistics = xr.Dataset()

    def draw(self, settings: Sampler, report: Report, extend: bool = False) -> tuple[xr.Dataset, xr.Dataset]:
        """Chains by NUTS. Later ones go on from where the last ended, and with `extend` are added to them."""
        if self._points.size:
            self._origins = list(self._points[:, -1])
            self.coordinates = self._geometry.about(self._points.reshape(-1, self.coordinates.size))
        elif self._geometry.has_states:
            self._find_the_bulk(settings)
        else:
            self._origins = [self.coordinates.centre] * settings.chains
        positions, statistics = self._walk(settings, report)
        points = self.coordinates.points(positions)
        if extend:
            points = np.concatenate([self._points, points], axis=1)
            statistics = xr.concat([self._statistics, statistics], "draw")
            statistics["draw"] = np.arange(points.shape[1])
        self._points, self._statistics = points, statistics
        return self._draws(points), statistics.merge(self._lp())

    def approximate(self, settings: Sampler) -> tuple[xr.Dataset, xr.Dataset, xr.Dataset, str]:
        """Normal draws and their statistics; a trial of them, as two chains; and any doubt about it."""
        rng = np.random.default_rng([settings.seed, 6])
        trial = self._find_the_bulk(settings)
        approximation = balanced(self.coordinates, rng)
        correction, pairs = tested(approximation, rng, trial.next_steps)
        points = approximation.draw(rng, settings.chains, settings.draws)
        self._points = correction(points) if correction else points
        statistics = self._lp()
        doubt = "" if correction and np.isfinite(statistics["lp"]).all() else "untestable"
        if any(origin is not self.coordinates.centre for origin in self._origins):
            doubt = "several_modes"
        return self._draws(self._points), statistics, self._draws(pairs), doubt

    def _find_the_bulk(self, settings: Sampler) -> Trial:
        """The mode can lie far from where the posterior's mass is. An origin at that mode moves with it."""
        best, ends = search.origins(self._geometry, self.coordinates, settings.chains, settings.seed)
        mode = self._geometry.curved(best)
        self.coordinates, trial = centred(self._geometry, mode, np.random.default_rng([settings.seed, 4]))
        apart = [np.abs(mode.hyper_position(end)).max(initial=0) > _APART for end in ends]
        self._origins = [
            end if far else self.coordinates.centre for end, far in zip(ends, apart, strict=True)
        ]
        return trial

    def _walk(self, settings: Sampler, report: Report) -> tuple[np.ndarray, xr.Dataset]:
        rng, scatter = np.random.default_rng([settings.seed, 5]), not self._points.size
        starts = [search.chain_start(self.coordinates, origin, rng, scatter) for origin in self._origins]
        return nuts.walk(self.coordinates, np.array(starts), settings, report)

    def _draws(self, points: np.ndarray) -> xr.Dataset:
        names = [variable.name for variable in _saved(self.model)]
        return _dataset(self.model, dict(zip(names, self._variables(points), strict=True)))

    def _lp(self) -> xr.Dataset:
        """The model's own log density, on PyMC's unconstrained scale."""
        return _dataset(self.model, {"lp": self.flat.recorded([self.flat.logp])(self._points)[0]})

    def groups(self, seed: int) -> dict[str, xr.Dataset]:
        """ArviZ's other groups, for the last draws."""
        model, rng, predicted = self.model, np.random.default_rng([seed, 1]), {}
        for rv in model.observed_RVs:
            with suppress(NotImplementedError):
                predicted[rv.name] = replicates(self.flat, rv, self._points, rng)
        observed, chosen = [rv.name for rv in model.observed_RVs], _with_priors(model)
        pointwise = self.flat.recorded([self.flat.terms[name] for name in observed])(self._points)
        priors = self.flat.function([pm.logp(rv, rv, warn_rvs=False) for rv in chosen])(self._points)
        return _data_groups(model) | {
            "log_likelihood": _dataset(model, dict(zip(observed, pointwise, strict=True))),
            "log_prior": _dataset(
                model, {rv.name: values for rv, values in zip(chosen, priors, strict=True)}
            ),
            "posterior_predictive": _dataset(model, predicted),
        }


class CompiledEngine:
    """Takes any model that PyMC can differentiate, at the cost of a minute or two of compiling."""

    extends = False

    def __init__(self, model: pm.Model) -> None:
        import nutpie

        self.model, starts = model, given_starts(model)
        with compat.without_compiler():
            _check_start(model, starts)
            self._compiled = nutpie.compile_pymc_model(model, initial_points=starts)

    def draw(self, settings: Sampler, report: Report, extend: bool = False) -> tuple[xr.Dataset, xr.Dataset]:
        draws, statistics = nuts.run([(self._compiled, settings)], lambda: report(None))
        self._draws = draws[[variable.name for variable in _saved(self.model)]]
        return self._draws, statistics.assign(lp=statistics["logp"])

    def groups(self, seed: int) -> dict[str, xr.Dataset]:
        logging.getLogger("pymc").setLevel(logging.WARNING)
        model, found = self.model, _data_groups(self.model)
        free = self._draws[[rv.name for rv in model.free_RVs]]

        def options() -> dict[str, Any]:  # Made afresh, since PyMC writes to it.
            return {"model": model, "progressbar": False, "compile_kwargs": {"mode": compat.UNCOMPILED}}

        if model.observed_RVs:
            with suppress(NotImplementedError):
                trace = pm.sample_posterior_predictive(free, random_seed=seed, **options())
                found["posterior_predictive"] = compat.group(trace, "posterior_predictive")
        for name, compute, variables in (
            ("log_likelihood", pm.compute_log_likelihood, model.observed_RVs),
            ("log_prior", pm.stats.compute_log_prior, _with_priors(model)),
        ):
            if names := [rv.name for rv in variables]:
                found[name] = compute(
                    compat.as_trace(free), var_names=names, extend_inferencedata=False, **options()
                )
        return {name: group.drop_attrs() for name, group in found.items()}


def _check_start(model: pm.Model, starts: dict[Any, np.ndarray]) -> None:
    """nutpie would fail only after compiling, and without naming the cause."""
    parts, free = [*model.basic_RVs, *model.potentials], model.continuous_value_vars
    terms = [term.sum() for term in model.logp(parts, sum=False)]
    with np.errstate(all="ignore"):
        outputs = [*terms, *pytensor.grad(sum(terms), free, disconnected_inputs="ignore")]
        evaluate = model.compile_fn(
            outputs, inputs=model.value_vars, mode=compat.UNCOMPILED, on_unused_input="ignore"
        )
        scattered = pm.initial_point.make_initial_point_fn(
            model=model, overrides=starts, jitter_rvs=set(model.free_RVs)
        )
        for seed in range(10):
            finite = [np.isfinite(values).all() for values in evaluate(scattered(seed))]
            if all(finite):
                return
    if names := [part.name for part, sound in zip(parts, finite, strict=False) if not sound]:
        raise search.StartError.naming("log density", names)
    names = [
        model.values_to_rvs[v].name for v, sound in zip(free, finite[len(parts) :], strict=True) if not sound
    ]
    raise search.StartError.naming("gradient in the direction", names)


def engine_for(model: pm.Model) -> TapeEngine | CompiledEngine:
    # PyMC 5's `sample_posterior_predictive` lists each observed variable again, which breaks `logp`.
    list.__setitem__(model.observed_RVs, slice(None), list(dict.fromkeys(model.observed_RVs)))
    try:
        with compat.without_compiler():
            return TapeEngine(model)
    except UnsupportedGraphError as reason:
        logging.getLogger("yearclass").warning("Compiling with PyTensor, since the model uses %s.", reason)
        return CompiledEngine(model)
