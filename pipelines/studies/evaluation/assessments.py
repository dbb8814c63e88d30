"""The run's own VPA and Bayesian model, fitted to a replicate's data."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import xarray as xr

from yearclass.data.age.dataset import AgeDataset
from yearclass.data.age.fleet_shares import without_fleets
from yearclass.data.errors import InputError
from yearclass.data.fit_results import VpaTuning
from yearclass.data.results import DRAWS
from yearclass.data.spec.age import AgeSpec
from yearclass.models.age.dynamics import spawning_biomass
from yearclass.models.age.layout import regimes
from yearclass.models.age.structure import AgeModel
from yearclass.models.classical.vpa import refitting as vpa
from yearclass.models.classical.vpa.catches import CannotRun
from yearclass.models.classical.vpa.methods import with_settings
from yearclass.models.classical.vpa.solution import VpaSolution, solution
from yearclass.models.management.age.projection import AgeProjectionSetup
from yearclass.models.management.procedures.monitoring import ManagerData
from yearclass.models.management.procedures.refit import Assess, Fitted
from yearclass.pipelines import steps
from yearclass.pipelines.studies.refits import priors_for

# The number of draws over which a quota is averaged.
DRAWS_KEPT = 100
# Short chains make this many draws, each of which is kept twice.
SHORT_DRAWS = 50
# What a manager keeps of a refit: the last year alone, the regime of the advice alone, or every value.
_LAST_YEAR = ("numbers", "f", "m")
_BY_REGIME = ("recruitment_a", "recruitment_b")
_WHOLE = ("ssb", "recruitment", "recruitment_sd", "recruitment_rho")


@dataclass
class AssessmentRefitter:
    """Refits the assessment. Preparing a year's fit is the costly part, so all batches share it."""

    setup: AgeProjectionSetup
    # By the year of the quota, plausible data that are no replicate's. They fix the shape of each year's fit,
    # and where its search starts.
    template: Callable[[int], xr.Dataset]
    _prepared: dict[int, Any] = field(default_factory=dict)

    @cached_property
    def _solved(self) -> VpaSolution:
        """The real VPA, whose method and λ all later ones keep."""
        estimate = self.setup.estimate
        chosen = {"ridge_lambda": VpaTuning.of(estimate.draws).ridge_lambda}
        scanned = estimate.spec.vpa.ridge_lambda == "scan"
        return solution(with_settings(estimate.spec, **chosen) if scanned else estimate.spec, estimate.data)

    def by_vpa(self) -> Assess:
        """Refit the VPA. A replicate's search starts from its last solution, or else from the real one."""
        starts: dict[int, np.ndarray] = {}

        def assess(records: ManagerData, replicate: int) -> Fitted | None:
            if records.year not in self._prepared:
                self._prepared[records.year] = vpa.VpaRefitter(
                    self._solved.problem.spec, self.template(records.year)
                )
            catch, index = (records.at_usual_weights()[name][replicate] for name in ("catch_at_age", "index"))
            for start in [*([starts[replicate]] if replicate in starts else []), self._solved.best.x]:
                with suppress(CannotRun, np.linalg.LinAlgError):
                    if (fit := self._prepared[records.year].fit(catch, index, start)).converged:
                        starts[replicate] = fit.parameters
                        ssb = spawning_biomass(AgeDataset(records.shared), fit.numbers, fit.f, fit.m)
                        last = {name: getattr(fit, name)[-1] for name in _LAST_YEAR}
                        fitted = last | {"ssb": ssb, "recruitment": fit.numbers[:, 0]}
                        return {name: values[None] for name, values in fitted.items()}
            return None

        return assess

    @cached_property
    def _spec(self) -> AgeSpec:
        """The run's specification, with the years to come in the regime that the advice assumes."""
        spec, regime = self.setup.estimate.spec, self.setup.reference.choice.regime
        last, later = int(self.setup.estimate.years[-1]), self.setup.calendar.risk
        spans = {
            name: (
                *((a, min(b, last)) for a, b in regime_spans if a <= last),
                *([(last + 1, later)] if name == regime else []),
            )
            for name, regime_spans in spec.recruitment.regimes.items()
        }
        recruitment = spec.recruitment.model_copy(update={"regimes": spans})
        priors = priors_for(spec, without_fleets(self.setup.estimate.data))
        return spec.model_copy(update={"recruitment": recruitment, "priors": priors})

    @cached_property
    def _kept_names(self) -> list[str]:
        """The variables that a manager needs of a Bayesian fit, where the model has them."""
        components = AgeModel(self._spec, AgeDataset(self.setup.estimate.data)).components
        return [
            *_LAST_YEAR,
            *_BY_REGIME,
            *_WHOLE,
            *(name for part in components for name in part.refit_names),
        ]

    def by_approximation(self, generators: Sequence[np.random.Generator]) -> Assess:
        """Refit the Bayesian model by short chains, whose convergence is not checked."""
        from yearclass.models.sampling.refitting import Refitter

        def assess(records: ManagerData, replicate: int) -> Fitted | None:
            tables = records.at_usual_weights()
            if records.year not in self._prepared:
                template = self.template(records.year)
                model = steps.build_model(steps.Inputs(self._spec, template))
                parts = AgeModel(self._spec, AgeDataset(template))
                changing = [source for source in parts.data_sources if source.variable in tables]
                kept = [name for name in self._kept_names if name in model.named_vars]
                refitter = Refitter(model, [source.name for source in changing], kept)
                self._prepared[records.year] = refitter, changing
            refitter, changing = self._prepared[records.year]
            data = {source.name: source.observed(tables[source.variable][replicate]) for source in changing}
            # The fit to the real data serves every replicate, in whichever batch it is.
            rng = np.random.default_rng(self.setup.seed) if records.real else generators[replicate]
            with suppress(np.linalg.LinAlgError, FloatingPointError):
                if (fit := refitter.fit(data, rng, SHORT_DRAWS)).usable:
                    return self._fitted(_evenly_spaced(fit.draws), records)
            return None

        return assess

    def by_nuts(self, generators: Sequence[np.random.Generator]) -> Assess:
        """Refit the Bayesian model with the run's sampler. A fit that has not converged has failed."""

        def assess(records: ManagerData, replicate: int) -> Fitted | None:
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
            by_chain = {
                name: posterior[name].transpose(*DRAWS, ...).values
                for name in self._kept_names
                if name in posterior
            }
            draws = {name: values.reshape(-1, *values.shape[2:]) for name, values in by_chain.items()}
            return self._fitted(_evenly_spaced(draws), records)

        return assess

    def _fitted(self, draws: dict[str, np.ndarray], records: ManagerData) -> Fitted:
        labels, regime = regimes(self._spec, records.shared).labels, self.setup.reference.choice.regime
        positions = dict.fromkeys(_LAST_YEAR, -1) | dict.fromkeys(_BY_REGIME, labels.index(regime))
        return {
            name: values[:, positions[name]] if name in positions else values
            for name, values in draws.items()
        }


def _evenly_spaced(draws: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    """Thin or repeat the draws to `DRAWS_KEPT`."""
    kept = np.arange(DRAWS_KEPT) * len(draws["ssb"]) // DRAWS_KEPT
    return {name: values[kept] for name, values in draws.items()}
