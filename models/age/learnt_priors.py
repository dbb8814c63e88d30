"""Default priors that were learnt from many real stocks. `benchmarks/skill/priors.py` makes their table."""

import tomllib
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache
from importlib import resources

import numpy as np

from yearclass.data.age.dataset import AgeDataset
from yearclass.data.spec.age import AgeSpec
from yearclass.data.spec.priors import Prior, beta, lognormal, split_key
from yearclass.models.age.dynamics import spawning_biomass

# Life history is measured by the logarithm of the adults' M over this value, which is typical of cod.
_TYPICAL_M = 0.2
# Beyond this range of M, its effect on a prior is not extrapolated.
_M_RANGE = (0.1, 1.2)
# The least M at which a plus group is taken to decline, so that its sum is finite.
_MIN_M = 0.01


@dataclass(frozen=True)
class LearntPrior:
    """The distribution of a parameter among stocks, which is normal on the scale of its `link`."""

    # Either "log" or "logit".
    link: str
    mean: float
    # The change in the mean for each unit of `life_history`.
    slope: float
    sd: float

    def for_stock(self, life_history: float, unit: float = 1.0) -> Prior:
        """Return the prior of a stock, for a parameter that is `unit` times the one that was learnt."""
        mean = self.mean + self.slope * life_history
        if self.link == "log":
            return lognormal(unit * float(np.exp(mean)), self.sd)
        # The logit of this beta distribution has about that mean and SD.
        share = 1 / (1 + float(np.exp(-mean)))
        size = 1 / (self.sd**2 * share * (1 - share))
        return beta(round(size * share + 0.5, 2), round(size * (1 - share) + 0.5, 2))


@cache
def learnt_table() -> dict[str, LearntPrior]:
    """Read the learnt distributions, by the names of their parameters."""
    text = resources.files(__package__).joinpath("learnt_priors.toml").read_text(encoding="utf-8")
    return {name: LearntPrior(**values) for name, values in tomllib.loads(text).items()}


def life_history(data: AgeDataset) -> float:
    """Return the logarithm of the adults' natural mortality, relative to a typical one."""
    m = np.average(data.natural_mortality.values, weights=data.maturity.values + 1e-9)
    return float(np.log(np.clip(m, *_M_RANGE) / _TYPICAL_M))


def unit_of(name: str, spec: AgeSpec, data: AgeDataset) -> float | None:
    """Return the factor that turns a learnt value into this stock's, or None if the value does not apply.

    The slope of the Beverton-Holt curve is learnt as the spawners that one unfished spawner produces at a low
    stock size. That number, α, has no unit, and gives the steepness as α / (4 + α).
    """
    if name != "recruitment_a":
        return 1.0
    if spec.recruitment.curve != "beverton_holt":
        return None
    m = data.natural_mortality.values
    numbers = np.exp(m - m.cumsum(axis=1))
    if spec.stock.plus_group:
        numbers[:, -1] /= -np.expm1(-np.maximum(m[:, -1], _MIN_M))
    return 1 / float(spawning_biomass(data, numbers, 0 * m, m).mean())


def with_learnt_priors(spec: AgeSpec, data: AgeDataset, priors: Mapping[str, Prior]) -> dict[str, Prior]:
    """Replace each default prior for which there is a learnt one."""
    table, trait, learnt = learnt_table(), life_history(data), dict(priors)
    for key in priors:
        name = split_key(key)[0]
        if name in table and (unit := unit_of(name, spec, data)) is not None:
            learnt[key] = table[name].for_stock(trait, unit)
    return learnt
