"""Sampling from a model's tapes, and the choice between that and compiling the model."""

import hashlib
import logging
import time
from collections.abc import Callable
from contextlib import suppress

import numpy as np
import pymc as pm
import xarray as xr

from yearclass.data.spec.base import Sampler
from yearclass.models.sampling import nuts, search
from yearclass.models.sampling.approximation import HamiltonianTrial, balanced, centred, finite_draws, tested
from yearclass.models.sampling.chains import Chains, Checkpoint
from yearclass.models.sampling.compiled import CompiledEngine
from yearclass.models.sampling.flat_model import FlatModel
from yearclass.models.sampling.geometry import Geometry
from yearclass.models.sampling.groups import data_groups, labelled, saved_variables, variables_with_priors
from yearclass.models.sampling.replicates import replicates
from yearclass.models.sampling.tape.tracing import UnsupportedGraphError
from yearclass.models.sampling.uncompiled import without_compiler

_LOG = logging.getLogger("yearclass")
# A process that is killed loses at most about this much of its sampling.
_SAVE_SECONDS = 60.0


class TapeEngine:
    """Samples without compiling. Raises `UnsupportedGraphError` for a model that tapes cannot hold."""

    # The least and the greatest factor by which chains grow between two checks of convergence.
    GROWTH = (1.2, 1.5)

    def __init__(self, model: pm.Model, checkpoint: Checkpoint | None = None) -> None:
        self.model, self.flat, self._checkpoint = model, FlatModel(model), checkpoint
        self._variables = self.flat.function(saved_variables(model))
        self._log_density = self.flat.recorded([self.flat.logp])
        self._geometry = geometry = Geometry(self.flat)
        point = search.first_point(geometry)
        if geometry.has_states:
            self.coordinates = geometry.curved(search.find_centre(geometry, point))
        else:
            self.coordinates = geometry.fixed_linearisation(point)
        self._chains: Chains | None = None
        self._saved_at = time.monotonic()
        # The last draws that were returned, as points of the model.
        self._points = np.zeros((0, 0, len(point)))

    @property
    def attempt(self) -> int:
        """One more than the number of restarts."""
        return self._chains.attempt if self._chains else 1

    @property
    def length(self) -> int:
        """The length of each chain before any thinning."""
        return self._chains.length if self._chains else 0

    def draw(
        self, settings: Sampler, report: Callable[[float | None], None]
    ) -> tuple[xr.Dataset, xr.Dataset]:
        """Run the chains to their goal, at first `settings.draws`, and return the draws and statistics.

        They stop early at a divergence, if a restart is left. Chains that were extended may be thinned.
        """
        self._chains, warm_up = self._chains or self._resumed(settings), 0
        if self._chains is None:
            warm_up = settings.tune
            self._chains = self._warmed_up(settings, lambda done: report(done / (warm_up + settings.draws)))
        first = self._chains.length - warm_up
        while self._chains.length < self._chains.goal:
            if self._chains.diverged and self.attempt <= settings.retries:
                break
            self._chains = self._chains.advanced()
            if time.monotonic() - self._saved_at > _SAVE_SECONDS:
                self.save()
            report((self._chains.length - first) / (self._chains.goal - first))
        self._points = self.coordinates.points(self._chains.draws())
        draws, lp = self._datasets(self._values_at(self._points))
        return draws, self._chains.statistics().merge(lp)

    def extend(self, goal: int) -> None:
        """Have the next `draw` extend the chains to this length."""
        assert self._chains is not None
        self._chains = self._chains.extended(goal)

    def restart(self) -> None:
        """Discard the draws, and have the next `draw` take shorter steps."""
        assert self._chains is not None
        self._chains = self._chains.restarted()

    def save(self) -> None:
        """Give the chains' state to the checkpoint, if there is one and the warm-up is over."""
        if self._checkpoint and self._chains:
            coordinates = {"centre": self.coordinates.centre, "mixing": self.coordinates.mixing}
            identity = {"fingerprint": self._fingerprint(self._chains.settings)}
            self._checkpoint.save(self._chains.state() | coordinates | identity)
        self._saved_at = time.monotonic()

    def _resumed(self, settings: Sampler) -> Chains | None:
        if not self._checkpoint or (state := self._checkpoint.load()) is None:
            return None
        if np.array_equal(state.get("fingerprint", ()), self._fingerprint(settings)):
            coordinates = self._geometry.rebuilt(state["centre"], state["mixing"])
            chains = Chains.restored(coordinates, self._geometry.levels(coordinates), settings, state)
            # Another version of yearclass may mean other points by the same coordinates.
            if np.allclose(coordinates.gradients(chains.recent[:, -1])[1], chains.recent_gradients[:, -1]):
                _LOG.warning("Resuming the unfinished chains, which have %d draws each.", chains.length)
                self.coordinates = coordinates
                return chains
        _LOG.warning("The unfinished chains belong to other data or settings, so sampling starts afresh.")
        return None

    def _fingerprint(self, settings: Sampler) -> np.ndarray:
        """Return a checksum of the density with its data and priors, the coordinates and the settings."""
        checksum = hashlib.sha256(
            f"{settings.model_dump_json()} {nuts.STATISTICS} {nuts.Flow._fields}".encode()
        )
        for array in self._geometry.structure():
            checksum.update(array.tobytes())
        return np.frombuffer(checksum.digest(), np.uint8)

    def _warmed_up(self, settings: Sampler, report: Callable[[int], None]) -> Chains:
        origins = [self.coordinates.centre] * settings.chains
        if self._geometry.has_states:
            origins, _ = self._centre_on_bulk(settings)
        rng = np.random.default_rng([settings.seed, 5])
        starts = np.array([search.chain_start(self.coordinates, origin, rng) for origin in origins])
        levels = self._geometry.levels(self.coordinates)
        return Chains.warmed_up(self.coordinates, levels, starts, settings, report)

    def approximate(self, settings: Sampler) -> tuple[xr.Dataset, xr.Dataset, xr.Dataset, str]:
        """Return approximate draws, their statistics, a trial of them as two chains, and any doubt."""
        rng = np.random.default_rng([settings.seed, 6])
        origins, trial = self._centre_on_bulk(settings)
        approximation = balanced(self.coordinates, rng)
        correction, pairs = tested(approximation, rng, trial.next_steps)

        def draw(*shape: int) -> np.ndarray:
            points = approximation.draw(rng, *shape)
            return correction(points) if correction else points

        self._points, values, redrawn = finite_draws(draw, self._values_at, settings.chains, settings.draws)
        draws, statistics = self._datasets(values)
        doubt = "" if correction and not redrawn else "untestable"
        if any(origin is not self.coordinates.centre for origin in origins):
            doubt = "several_modes"
        return draws, statistics, self._datasets(self._values_at(pairs))[0], doubt

    def _centre_on_bulk(self, settings: Sampler) -> tuple[list[np.ndarray], HamiltonianTrial]:
        """Move the coordinates from the mode to the bulk, which can lie far from it.

        Returns each chain's origin, which is the new centre unless its search found another mode, and the
        last trial of the move.
        """
        mode, ends = search.origins(self._geometry, self.coordinates, settings.chains, settings.seed)
        self.coordinates, trial = centred(self._geometry, mode, np.random.default_rng([settings.seed, 4]))
        return [self.coordinates.centre if search.is_near(mode, end) else end for end in ends], trial

    def _values_at(self, points: np.ndarray) -> list[np.ndarray]:
        return [*self._variables(points), *self._log_density(points)]

    def _datasets(self, values: list[np.ndarray]) -> tuple[xr.Dataset, xr.Dataset]:
        """Label the saved variables, and `lp`: the model's log density on PyMC's unconstrained scale."""
        names = [variable.name for variable in saved_variables(self.model)]
        variables = dict(zip(names, values[:-1], strict=True))
        return labelled(self.model, variables), labelled(self.model, {"lp": values[-1]})

    def groups(self, seed: int) -> dict[str, xr.Dataset]:
        """Return ArviZ's other groups, for the last draws."""
        model, rng, predicted = self.model, np.random.default_rng([seed, 1]), {}
        for rv in model.observed_RVs:
            with suppress(NotImplementedError):
                predicted[rv.name] = replicates(self.flat, rv, self._points, rng)
        observed, chosen = [rv.name for rv in model.observed_RVs], variables_with_priors(model)
        pointwise = self.flat.recorded([self.flat.terms[name] for name in observed])(self._points)
        priors = self.flat.function([pm.logp(rv, rv, warn_rvs=False) for rv in chosen])(self._points)
        return data_groups(model) | {
            "log_likelihood": labelled(model, dict(zip(observed, pointwise, strict=True))),
            "log_prior": labelled(
                model, {rv.name: values for rv, values in zip(chosen, priors, strict=True)}
            ),
            "posterior_predictive": labelled(model, predicted),
        }


def engine_for(model: pm.Model, checkpoint: Checkpoint | None = None) -> TapeEngine | CompiledEngine:
    """Return the tape's engine if the model allows it, and otherwise warn and compile."""
    try:
        with without_compiler():
            return TapeEngine(model, checkpoint)
    except UnsupportedGraphError as reason:
        _LOG.warning("Compiling with PyTensor, since the model uses %s.", reason)
        return CompiledEngine(model)
