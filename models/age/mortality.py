"""Natural mortality: as given, with an estimated mean, or partly caused by predators."""

from typing import TYPE_CHECKING

import numpy as np

from yearclass.data.spec.priors import beta, lognormal
from yearclass.models.age.effects import Effects
from yearclass.models.age.part import Coords, ModelPart, Parameter
from yearclass.models.age.predation import TONNES_PER_MILLION
from yearclass.models.age.quantities import AT_AGE
from yearclass.models.equations import Array, joined

if TYPE_CHECKING:
    from yearclass.models.builder import ModelBuilder


class NaturalMortality(ModelPart):
    """M by year and age. With predators, M = M1 + sum(alpha x vulnerability x predator biomass)."""

    @property
    def coords(self) -> Coords:
        return {"predator": list(self.spec.predators)}

    @property
    def parameters(self) -> dict[str, Parameter]:
        parameters = {}
        if self.spec.mortality.mean == "estimated":
            parameters["m_multiplier"] = Parameter(lognormal(1.0, 0.2))
        if count := len(self.spec.predators):
            # These priors make every division of mean M among the predators and M1 equally likely.
            parameters["predation_share"] = Parameter([beta(1, count - i) for i in range(count)], "predator")
        return parameters

    def in_model(self, builder: ModelBuilder, effects: Effects) -> Array:
        """Add M, with the components' effects on it, to the PyMC model."""
        parameters = self.add_parameters(builder)
        multiplier = parameters.get("m_multiplier", 1.0)
        if self.spec.predators:
            m = self._with_predation(builder, multiplier, parameters["predation_share"])
        else:
            m = multiplier * self.data.natural_mortality.values
        return builder.deterministic("m", np.exp(effects.log_m) * m, AT_AGE)

    def _with_predation(self, builder: ModelBuilder, multiplier: Array, shares: Array) -> Array:
        """Each predator in turn takes a share of what is left of mean M, so that M1 stays positive."""
        given = self.data.natural_mortality.values
        exposure = (self.data.predator_biomass * self.data.vulnerability).transpose(*AT_AGE, "predator")
        exposure_values = exposure.values / TONNES_PER_MILLION
        remainder, alphas = multiplier, []
        for i in range(len(self.spec.predators)):
            alphas.append(remainder * shares[i : i + 1] * given.mean() / exposure_values[..., i].mean())
            remainder = remainder * (1 - shares[i])
        alpha = builder.deterministic("predation_alpha", 1.0 * joined(alphas), "predator")
        m1 = remainder * (given if self.spec.mortality.residual == "by_age" else given.mean())
        return m1 + (alpha * exposure_values).sum(axis=-1)
