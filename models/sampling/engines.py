"""Two ways to draw from a PyMC model with nutpie's NUTS: from its tapes, or compiled by PyTensor."""

import logging
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np
import pymc as pm
import xarray as xr
from pymc.pytensorf import extract_obs_data

from yearclass.data.results import DRAWS
from yearclass.data.spec.base import Sampler
from yearclass.models.sampling import compat, kernels
from yearclass.models.sampling.geometry import Geometry
from yearclass.models.sampling.graph import FlatModel
from yearclass.models.sampling.replicates import replicates
from yearclass.models.sampling.tracing import UnsupportedGraphError

Report = Callable[[float | None], None]

_TRIAL = {"chains": 2, "tune": 50, "target_accept": 0.8}
_TRIALS = 3


def _nuts(compiled: Any, settings: Sampler, waiting: Callable[[], None]) -> tuple[xr.Dataset, xr.Dataset]:
    import nutpie

    sampler = nutpie.sample(
        compiled,
        draws=settings.draws,
        tune=settings.tune,
        chains=settings.chains,
        seed=settings.seed,
        target_accept=settings.target_accept,
        save_warmup=False,
        progress_bar=False,
        blocking=False,
    )
    while True:
        try:
            trace = sampler.wait(timeout=0.2)
            break
        except TimeoutError:
            waiting()
        except KeyboardInterrupt:
            sampler.cancel()
            raise
    statistics = compat.group(trace, "sample_stats")[list(compat.STATISTICS)]
    return compat.group(trace, "posterior").drop_attrs(), statistics.drop_attrs()


def _visible(model: pm.Model) -> list[Any]:
    """A name that ends in an underscore is a helper, and stays out of the posterior."""
    return [variable for variable in (*model.free_RVs, *model.deterministics) if variable.name[-1] != "_"]


class TapeEngine:
    """Needs no compiling. Raises `UnsupportedGraphError` for a model that tapes cannot hold."""

    def __init__(self, model: pm.Model) -> None:
        self.model, self.flat = model, FlatModel(model)
        self._variables = self.flat.function(_visible(model))
        self._geometry = Geometry(self.flat)
        self.coordinates = self._geometry.about(self._geometry.find_centre()[None])
        self._points: np.ndarray | None = None

    def draw(self, settings: Sampler, report: Report) -> tuple[xr.Dataset, xr.Dataset]:
        if self._points is None:
            self._find_the_bulk(settings)
        else:
            self._centre_on(self._points)
        positions, statistics = self._walk(settings, report)
        self._points = self.coordinates.points(positions)
        values = zip(_visible(self.model), self._variables(self._points), strict=True)
        return self._dataset({variable.name: value for variable, value in values}), statistics

    def _find_the_bulk(self, settings: Sampler) -> None:
        """Short trial chains, thrown away: the mode can lie far from where the posterior's mass is."""
        trial = settings.model_copy(update=_TRIAL | {"draws": max(40, settings.draws // 25)})
        for _ in range(_TRIALS if self.coordinates.n_hyper < len(self.flat.start) else 0):
            positions, _ = self._walk(trial, lambda done: None)
            self._centre_on(self.coordinates.points(positions))

    def _centre_on(self, points: np.ndarray) -> None:
        self.coordinates = self._geometry.about(points.reshape(-1, points.shape[-1]))

    def _walk(self, settings: Sampler, report: Report) -> tuple[np.ndarray, xr.Dataset]:
        counter, total = np.zeros(1), settings.chains * (settings.tune + settings.draws)
        functions = (kernels.density_for_nutpie, kernels.keep_for_nutpie)
        compiled = compat.nutpie_model(*functions, self.coordinates.program, counter, self.coordinates.start)
        draws, statistics = _nuts(compiled, settings, lambda: report(counter[0] / total))
        return draws["u"].values, statistics

    def observations(self, seed: int) -> dict[str, xr.Dataset]:
        """The last draws' observed data, pointwise log likelihood and posterior predictive."""
        assert self._points is not None
        model, rng, predicted = self.model, np.random.default_rng([seed, 1]), {}
        names = [rv.name for rv in model.observed_RVs]
        for rv in model.observed_RVs:
            with suppress(NotImplementedError):
                predicted[rv.name] = replicates(self.flat, rv, self._points, rng)
        data = {rv.name: extract_obs_data(model.rvs_to_values[rv]) for rv in model.observed_RVs}
        pointwise = (
            self.flat.function(model.logp(model.observed_RVs, sum=False))(self._points) if names else []
        )
        return {
            "observed_data": self._dataset(data, ()),
            "log_likelihood": self._dataset(dict(zip(names, pointwise, strict=True))),
            "posterior_predictive": self._dataset(predicted),
        }

    def _dataset(self, values: dict[str, np.ndarray], leading: tuple[str, ...] = DRAWS) -> xr.Dataset:
        variables = {}
        for name, value in values.items():
            own = self.model.named_vars_to_dims.get(name) or [None] * (value.ndim - len(leading))
            own = own[: value.ndim - len(leading)]  # A multivariate density has no dimension for its parts.
            variables[name] = ((*leading, *(dim or f"{name}_dim_{i}" for i, dim in enumerate(own))), value)
        found = xr.Dataset(variables)
        labels = {dim: self.model.coords.get(dim) or range(size) for dim, size in found.sizes.items()}
        return found.assign_coords({dim: np.array(label) for dim, label in labels.items()})


class CompiledEngine:
    """Takes any model that PyMC can differentiate, at the cost of a minute or two of compiling."""

    def __init__(self, model: pm.Model) -> None:
        import nutpie

        self.model = model
        starts = {rv: rv.tag.start for rv in model.free_RVs if hasattr(rv.tag, "start")}
        self._compiled = nutpie.compile_pymc_model(model, initial_points=starts)

    def draw(self, settings: Sampler, report: Report) -> tuple[xr.Dataset, xr.Dataset]:
        self._draws, statistics = _nuts(self._compiled, settings, lambda: report(None))
        return self._draws[[variable.name for variable in _visible(self.model)]], statistics

    def observations(self, seed: int) -> dict[str, xr.Dataset]:
        logging.getLogger("pymc").setLevel(logging.WARNING)
        free = self._draws[[rv.name for rv in self.model.free_RVs]]
        trace = pm.sample_posterior_predictive(free, self.model, random_seed=seed, progressbar=False)
        likelihood = pm.compute_log_likelihood(
            compat.as_trace(free), model=self.model, extend_inferencedata=False, progressbar=False
        )
        groups = {name: compat.group(trace, name) for name in ("observed_data", "posterior_predictive")}
        return {name: found.drop_attrs() for name, found in (groups | {"log_likelihood": likelihood}).items()}


def engine_for(model: pm.Model) -> TapeEngine | CompiledEngine:
    try:
        with compat.without_compiler():
            return TapeEngine(model)
    except UnsupportedGraphError as reason:
        logging.getLogger("yearclass").warning("Compiling with PyTensor, since the model uses %s.", reason)
        return CompiledEngine(model)
