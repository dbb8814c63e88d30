"""Fishing mortality as a random walk in log F."""

from typing import TYPE_CHECKING

import numpy as np

from yearclass.data.spec.priors import lognormal
from yearclass.models.age.layout import closed_years, f_groups, f_sd_groups
from yearclass.models.age.part import Coords, ModelPart, Parameter, fixed_unless_estimated, shape_parameters
from yearclass.models.age.quantities import AT_AGE
from yearclass.models.equations import Array, joined
from yearclass.models.observation import Likelihood, likelihood
from yearclass.models.processes import RandomWalk

if TYPE_CHECKING:
    from yearclass.models.builder import ModelBuilder

_YEARS_BETWEEN_ANCHORS = 5
_HIGH_F = 0.5


class FishingMortality(ModelPart):
    """Each year, log F takes a step that all ages share, and a step for each group of ages.

    The oldest age's F is a constant multiple of that of the next age. While the fishery is closed F is zero,
    and the walk goes on unseen.
    """

    @property
    def coords(self) -> Coords:
        spec, data = self.spec, self.data
        return {
            "step_year": data.years[1:].tolist(),
            "free_age": f_groups(spec, data.dataset).firsts(data.ages[:-1].tolist()),
            "f_group": f_sd_groups(spec, data.dataset).labels,
        }

    @property
    def parameters(self) -> dict[str, Parameter]:
        stock = self.spec.stock
        return {
            "f_level_sd": Parameter(lognormal(0.25, 0.5)),
            **shape_parameters(self._shared_steps, "f_level"),
            "f_age_sd": Parameter(lognormal(0.15, 0.7), None if stock.f_sd_groups is None else "f_group"),
            "oldest_f_ratio": Parameter(fixed_unless_estimated(stock.oldest_f_ratio, lognormal(1.0, 0.7))),
        }

    @property
    def _shared_steps(self) -> type[Likelihood]:
        return likelihood(self.spec.stock.f_steps, "stock.f_steps")

    def in_model(self, builder: ModelBuilder, rough_f: np.ndarray) -> Array:
        """Add F over (year, age) to the PyMC model. The search for the mode starts from `rough_f`."""
        from yearclass.models.parameters import MortalityTransform

        spec, parameters = self.spec, self.add_parameters(builder)
        group = f_groups(spec, self.data.dataset).member
        start = np.column_stack(
            [np.log(rough_f[:, :-1])[:, group == g].mean(axis=1) for g in np.unique(group)]
        )
        errors = self._shared_steps.with_parameters("f_level", parameters)
        shared_step = builder.independent_states("f_step", "step_year", parameters["f_level_sd"], errors)
        sd = parameters["f_age_sd"]
        if spec.stock.f_sd_groups is not None:
            sd = sd[f_sd_groups(spec, self.data.dataset).member]
        # With the oldest age's F free, the level of F ranges widely. Otherwise the log scale suits the
        # sampler better, since closely fitted catches are more nearly linear in it.
        is_level_free = builder.priors["oldest_f_ratio"].distribution != "fixed"
        log_f = builder.states(
            "log_f",
            start,
            ("year", "free_age"),
            lambda log_f, shared_step, sd: RandomWalk(sd, shared_step).moments(log_f, start),
            {"shared_step": shared_step[:, None], "sd": sd},
            transform=MortalityTransform() if is_level_free else None,
            anchors=self._anchors(start),
        )
        f = np.exp(log_f)[:, group] * ~closed_years(spec, self.data)[:, None]
        return builder.deterministic("f", joined([f, parameters["oldest_f_ratio"] * f[:, -1:]]), AT_AGE)

    def _anchors(self, log_f: np.ndarray) -> np.ndarray:
        """Mark the most fished age every few years, as the level of F is what makes the model nonlinear."""
        anchors, last_catch = (
            np.zeros(log_f.shape, dtype=bool),
            np.flatnonzero(self.data.has_catch_at_age | self.data.has_total_only)[-1],
        )
        anchors[last_catch::-_YEARS_BETWEEN_ANCHORS, log_f.mean(axis=0).argmax()] = True
        if last_catch < len(log_f) - 1:
            # A high last F is poorly known, and the next year's survivors are far from linear in it.
            anchors[last_catch] |= np.exp(log_f[last_catch]) > _HIGH_F
        return anchors
