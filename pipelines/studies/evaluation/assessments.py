"""The run's own VPA and Bayesian model, fitted to a replicate's data."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import xarray as xr

from yearclass.data.age.fleets import summed
from yearclass.data.errors import InputError
from yearclass.data.fit_results import VpaTuning
from yearclass.data.results import DRAWS
from yearclass.data.spec.age import AgeSpec
from yearclass.models.age.layout import regimes
from yearclass.models.age.quantities import spawning_biomass
from yearclass.models.classical.vpa import refitting as vpa
from yearclass.models.classical.vpa.catches import CannotRun
from yearclass.models.classical.vpa.methods import with_settings
from yearclass.models.classical.vpa.solution import Solution, solution
from yearclass.models.management.age.projection import AgeProjectionSetup
from yearclass.models.management.procedures.monitoring import Records
from yearclass.models.management.procedures.refit import Assess, Fitted
from yearclass.pipelines import steps
from yearclass.pipelines.studies.refits import priors_for

# The draws over which a quota is averaged.
DRAWS_KEPT = 100
_LAST_YEAR = ("numbers", "f", "m")
_BY_REGIME = ("recruitment_a", "recruitment_b")
_WANTED = (
    *_LAST_YEAR,
    *_BY_REGIME,
    *("ssb", "recruitment", "recruitment_sd", "recruitment_rho"),
    *("survival_anomaly", "survival_anomaly_rho", "recruitment_anomaly", "recruitment_anomaly_rho"),
)
_OBSERVED = {"log_catch": "catch_at_age", "log_index": "index", "log_landings": "landings"}


@dataclass
class Assessor:
    """Posing a fit costs more than making it, so each year's is kept for all batches and stress cases."""

    setup: AgeProjectionSetup
    # By the year of the quota, plausible data that are no replicate's. They fix the shape of each year's fit,
    # and where its search starts.
    template: Callable[[int], xr.Dataset]
    _posed: dict[int, Any] = field(default_factory=dict)

    @cached_property
    def _solved(self) -> Solution:
        """The real VPA, whose method and λ all later ones keep."""
        estimate = self.setup.estimate
        chosen = {"ridge_lambda": VpaTuning.of(estimate.draws).ridge_lambda}
        scanned = estimate.spec.vpa.ridge_lambda == "scan"
        return solution(with_settings(estimate.spec, **chosen) if scanned else estimate.spec, estimate.data)

    def by_vpa(self) -> Assess:
        """Each replicate's search starts from its last solution, and failing that from the real one."""
        starts: dict[int, np.ndarray] = {}

        def assess(records: Records, replicate: int) -> Fitted | None:
            if records.year not in self._posed:
                self._posed[records.year] = vpa.Refitter(
                    self._solved.problem.spec, self.template(records.year)
                )
            catch, index = (records.at_usual_weights()[name][replicate] for name in ("catch_at_age", "index"))
            for start in [*([starts[replicate]] if replicate in starts else []), self._solved.best.x]:
                with suppress(CannotRun, np.linalg.LinAlgError):
                    if (fit := self._posed[records.year].fit(catch, index, start)).converged:
                        starts[replicate] = fit.parameters
                        ssb = spawning_biomass(records.shared, fit.numbers, fit.f, fit.m)
                        last = {name: getattr(fit, name)[-1] for name in _LAST_YEAR}
                        found = last | {"ssb": ssb, "recruitment": fit.numbers[:, 0]}
                        return {name: values[None] for name, values in found.items()}
            return None

        return assess

    @cached_property
    def _spec(self) -> AgeSpec:
        """The years to come belong to the regime that the advice assumes."""
        spec, regime = self.setup.estimate.spec, self.setup.reference.choice.regime
        last, later = int(self.setup.estimate.years[-1]), self.setup.calendar.risk
        spans = {
            name: (
                *((a, min(b, last)) for a, b in own if a <= last),
                *([(last + 1, later)] if name == regime else []),
            )
            for name, own in spec.recruitment.regimes.items()
        }
        recruitment = spec.recruitment.model_copy(update={"regimes": spans})
        priors = priors_for(spec, summed(self.setup.estimate.data))
        return spec.model_copy(update={"recruitment": recruitment, "priors": priors})

    def by_approximation(self, generators: Sequence[np.random.Generator]) -> Assess:
        from yearclass.models.sampling.refitting import Refitter

        def assess(records: Records, replicate: int) -> Fitted | None:
            if records.year not in self._posed:
                template = self.template(records.year)
                model = steps.build_model(steps.Inputs(self._spec, template))
                cells = {
                    key: template[name].values > 0
                    for key, name in _OBSERVED.items()
                    if key in model.named_vars
                }
                wanted = [name for name in _WANTED if name in model.named_vars]
                self._posed[records.year] = Refitter(model, list(cells), wanted), cells
            refitter, cells = self._posed[records.year]
            data = {
                key: np.log(records.at_usual_weights()[_OBSERVED[key]][replicate][own])
                for key, own in cells.items()
            }
            # The fit to the real data serves every replicate, in whichever batch it is.
            rng = np.random.default_rng(self.setup.seed) if records.real else generators[replicate]
            with suppress(np.linalg.LinAlgError, FloatingPointError):
                if (fit := refitter.fit(data, rng, DRAWS_KEPT)).found:
                    return self._fitted(fit.draws, records)
            return None

        return assess

    def by_nuts(self, generators: Sequence[np.random.Generator]) -> Assess:
        """With the run's own sampler settings. A fit that has not converged has failed."""

        def assess(records: Records, replicate: int) -> Fitted | None:
            posterior = self.setup.estimate.draws
            if not records.real:
                seed = int(generators[replicate].integers(2**31))
                sampler = self._spec.sampler.model_copy(update={"seed": seed, "quick": False})
                try:
                    result = steps.fit(
                        self._spec.model_copy(update={"sampler": sampler}), records.of(replicate)
                    )
                except InputError, np.linalg.LinAlgError:
                    return None
                if not result.converged:
                    return None
                posterior = result.posterior
            led = {
                name: posterior[name].transpose(*DRAWS, ...).values for name in _WANTED if name in posterior
            }
            draws = {name: values.reshape(-1, *values.shape[2:]) for name, values in led.items()}
            kept = np.arange(DRAWS_KEPT) * len(draws["ssb"]) // DRAWS_KEPT
            return self._fitted({name: values[kept] for name, values in draws.items()}, records)

        return assess

    def _fitted(self, draws: dict[str, np.ndarray], records: Records) -> Fitted:
        labels, regime = regimes(self._spec, records.shared).labels, self.setup.reference.choice.regime
        picks = dict.fromkeys(_LAST_YEAR, -1) | dict.fromkeys(_BY_REGIME, labels.index(regime))
        return {name: values[:, picks[name]] if name in picks else values for name, values in draws.items()}
