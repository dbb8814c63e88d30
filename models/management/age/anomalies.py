"""Gains and losses of survivors or recruits that persist: where each draw stands, and its future."""

from dataclasses import dataclass, replace

import numpy as np

from yearclass.models.age.population import persisting
from yearclass.models.management.age.estimate import Estimate


@dataclass(frozen=True)
class Anomaly:
    """An AR(1) on the log scale, which tends to 0."""

    # The value of the last estimated year, and the mean of the recent ones.
    last: np.ndarray
    recent: np.ndarray
    rho: np.ndarray
    # The SD of its future steps.
    sd: np.ndarray

    @classmethod
    def of(cls, estimate: Estimate, name: str, noisy: bool) -> "Anomaly | None":
        if name not in estimate.draws:
            return None
        # An anomaly of recruitment may begin with the first year class whose parents are known.
        path = np.nan_to_num(estimate.values(name))
        last_years = path[-int((estimate.years >= estimate.calendar.recent[0]).sum()) :]
        sd = estimate.values(f"{name}_sd") * noisy
        return cls(path[-1], last_years.mean(axis=0), estimate.values(f"{name}_rho"), sd)

    def after(self, level: np.ndarray) -> "Anomaly":
        """What is left of it once this much has become a lasting part of M or of the curve."""
        return replace(self, last=self.last - level, recent=self.recent - level)

    def future(self, years: int, replicates: int, rng: np.random.Generator) -> np.ndarray:
        """By year after the last, and replicate."""
        return persisting(self.sd * rng.standard_normal((years, replicates)), self.rho, self.last)
