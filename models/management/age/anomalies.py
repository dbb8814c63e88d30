"""Gains and losses of survivors or recruits that persist: where each draw stands, and its future."""

from dataclasses import dataclass, replace

import numpy as np

from yearclass.models.age.anomalies import gain_limit
from yearclass.models.equations import bounded_gain, unbounded_gain
from yearclass.models.management.age.estimate import Estimate
from yearclass.models.processes import simulate_ar1


@dataclass(frozen=True)
class Anomaly:
    """An AR(1) on the log scale, which tends to 0."""

    # The value of the last estimated year, and the mean of the recent ones.
    last: np.ndarray
    recent: np.ndarray
    rho: np.ndarray
    # The SD of its future steps.
    sd: np.ndarray
    # Of survival: the AR(1) lies behind the anomaly, whose gains level off here.
    limit: float | None = None

    @classmethod
    def of(cls, estimate: Estimate, name: str, noisy: bool) -> Anomaly | None:
        if name not in estimate.draws:
            return None
        # An anomaly of recruitment may begin with the first year class whose parents are known.
        path = np.nan_to_num(estimate.values(name))
        last_years = path[-int((estimate.years >= estimate.calendar.recent[0]).sum()) :]
        sd = estimate.values(f"{name}_sd") * noisy
        limit = gain_limit(estimate.data) if name == "survival_anomaly" else None
        return cls(path[-1], last_years.mean(axis=0), estimate.values(f"{name}_rho"), sd, limit)

    def after(self, level: np.ndarray) -> Anomaly:
        """What is left of it once this much has become a lasting part of M or of the curve."""
        return replace(self, last=self.last - level, recent=self.recent - level)

    def faded(self, level: np.ndarray, years: int) -> np.ndarray:
        """Its median, this many years after it stood at `level`."""
        if self.limit is None:
            return self.rho**years * level
        return bounded_gain(self.rho**years * unbounded_gain(level, self.limit), self.limit)

    def future(self, years: int, replicates: int, rng: np.random.Generator) -> np.ndarray:
        """By year after the last, and replicate."""
        steps = self.sd * rng.standard_normal((years, replicates))
        if self.limit is None:
            return simulate_ar1(steps, self.rho, self.last)
        return bounded_gain(simulate_ar1(steps, self.rho, unbounded_gain(self.last, self.limit)), self.limit)
