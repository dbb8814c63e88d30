"""Future recruitment: the curve, its equilibrium, and the process error about it."""

from dataclasses import dataclass

import numpy as np

from yearclass.models.age.population import StockRecruitCurve
from yearclass.models.equations import TINY
from yearclass.models.management.arrays import bisect
from yearclass.models.processes import AR1, simulate_ar1

_MANY_REPLICATES = 100


@dataclass(frozen=True)
class Recruitment(StockRecruitCurve):
    """A stock-recruit curve with the process error about it."""

    # Log residuals follow d[t] = rho d[t-1] + e, and `sd` is that of e.
    sd: np.ndarray
    rho: np.ndarray
    # Years from spawning to recruitment: the first age.
    lag: int
    noise: str
    # Whether the curve is the median or the mean of future recruitment.
    curve_is: str
    # The log residuals to resample, oldest first.
    residuals: np.ndarray
    block_years: int = 5
    # The last residual, from which the AR(1) process continues.
    last_residual: np.ndarray | None = None
    # The hatchery fish that recruit each year in the long run, beside the curve's wild ones.
    hatchery: np.ndarray | None = None

    def with_hatchery(self, wild_recruits: np.ndarray) -> np.ndarray:
        """Return all the recruits, given the wild ones."""
        return wild_recruits if self.hatchery is None else wild_recruits + self.hatchery

    @property
    def log_variance(self) -> np.ndarray:
        """The long-run variance of the residuals, if they are log-normal, and otherwise 0."""
        return AR1(self.rho, self.sd).stationary_variance * (self.noise == "lognormal")

    @property
    def _mean_exp_residual(self) -> np.ndarray:
        """The long-run mean of exp(residual)."""
        if self.noise == "none":
            return np.ones(1)
        if self.noise == "lognormal":
            return np.exp(self.log_variance / 2)
        return np.exp(self.residuals).mean(axis=0)

    @property
    def mean_noise(self) -> np.ndarray:
        """The ratio of long-run mean recruitment to the curve."""
        return np.ones(1) if self.curve_is == "mean" else self._mean_exp_residual

    @property
    def slope(self) -> np.ndarray | None:
        """The recruits per tonne at a very low SSB, or None if recruitment does not decline with SSB."""
        if self.curve != "mean":
            return self.a
        return None if self.least_ssb is None else self.a / self.least_ssb

    def equilibrium(self, ssb_per_recruit: np.ndarray) -> np.ndarray:
        """Return the recruitment that replaces itself when the error stays at its mean, or 0 if none does."""
        if self.hatchery is not None:
            return self._equilibrium_with_hatchery(ssb_per_recruit)
        a = self.a * self.mean_noise
        if self.slope is None:
            return a + 0 * ssb_per_recruit
        replacement = np.maximum(self.slope * self.mean_noise * ssb_per_recruit, 1.0)
        if self.curve in ("mean", "hockey_stick"):
            recruits = np.where(replacement > 1, a if self.curve == "mean" else a * self.b, 0.0)
        else:
            surplus = np.log(replacement) if self.curve == "ricker" else replacement - 1
            recruits = a * surplus / (self.b * replacement)
        if self.most_ssb is not None:
            level = self.mean_noise * self.expected(self.most_ssb)
            recruits = np.where(recruits * ssb_per_recruit > self.most_ssb, level, recruits)
        if self.crowded_ssb is not None:
            recruits = recruits * np.sqrt(
                self.crowded_ssb / np.maximum(recruits * ssb_per_recruit, self.crowded_ssb)
            )
        return recruits

    def _equilibrium_with_hatchery(self, ssb_per_recruit: np.ndarray) -> np.ndarray:
        """Solve R = wild recruits at R x SSB per recruit + hatchery recruits, which has exactly one root."""

        def grows(log_recruits: np.ndarray) -> np.ndarray:
            recruits = np.exp(log_recruits)
            return self.with_hatchery(self.mean_noise * self.expected(recruits * ssb_per_recruit)) > recruits

        # No curve rises above this.
        most_wild = self.a * {"mean": 1.0, "hockey_stick": self.b}.get(self.curve, 1 / (self.b + TINY))
        bounds = (np.log(self.with_hatchery(share * self.mean_noise * most_wild)) for share in (0, 1))
        return np.exp(bisect(grows, *bounds))

    def draw_noise(
        self, years: int, replicates: int, last: np.ndarray | None, rng: np.random.Generator
    ) -> np.ndarray:
        """Draw factors on the curve over (year, replicate), after the residual `last` or in the long run."""
        if self.noise in ("resample", "backward"):
            pool = np.broadcast_to(self.residuals, (len(self.residuals), replicates))
            residuals = np.take_along_axis(
                pool, self._resampled_positions(years, replicates, last is None, rng), axis=0
            )
        else:
            steps = _standardised_normal(years, replicates, rng) * (
                self.sd if self.noise == "lognormal" else 0.0
            )
            residuals = simulate_ar1(steps, self.rho, last)
        return np.exp(residuals) * (self.mean_noise / self._mean_exp_residual)

    def _resampled_positions(
        self, years: int, replicates: int, long_run: bool, rng: np.random.Generator
    ) -> np.ndarray:
        """Draw positions among the past residuals.

        Backward resampling cuts them into blocks, newest first, and the k-th stretch of future years
        draws from one of the newest k blocks.
        """
        count, length = len(self.residuals), self.block_years
        if self.noise == "resample":
            return rng.integers(count, size=(years, replicates))
        blocks = max(count // length, 1)
        # Counted back from the newest residual. Years left over join the oldest block.
        edges = np.append(np.arange(blocks) * length, count)
        stretches = []
        for k in range(1, -(-years // length) + 1):
            reach = count if long_run else edges[min(k, blocks)]
            block = np.minimum(rng.integers(reach, size=replicates) // length, blocks - 1)
            stretches.append(
                rng.integers(edges[block], edges[block + 1], size=(min(length, years), replicates))
            )
        return count - 1 - np.concatenate(stretches)[:years]


def _standardised_normal(years: int, replicates: int, rng: np.random.Generator) -> np.ndarray:
    """Draw normal numbers whose yearly mean is exactly 0 and SD 1, which removes most Monte Carlo error."""
    sample = rng.standard_normal((years, replicates))
    if replicates < _MANY_REPLICATES:
        return sample
    return (sample - sample.mean(axis=1, keepdims=True)) / sample.std(axis=1, keepdims=True)
