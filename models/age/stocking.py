"""The recruits of a stock that hatchery fish join, in the form that `Population.step` takes."""

from dataclasses import dataclass, field

import numpy as np

from yearclass.models.age.population import Factor, StockRecruitCurve


@dataclass(frozen=True)
class _AllRecruits(StockRecruitCurve):
    """One year's recruits by SSB: the wild ones with their process error, and the hatchery's."""

    wild: StockRecruitCurve = field(kw_only=True)
    noise: Factor = field(kw_only=True)
    hatchery: np.ndarray = field(kw_only=True)

    def expected(self, ssb: np.ndarray) -> np.ndarray:
        return self.noise * self.wild.expected(ssb) + self.hatchery


def stocked(
    curve: StockRecruitCurve, noise: Factor, hatchery: np.ndarray | None
) -> tuple[StockRecruitCurve, Factor]:
    """Return a curve and a factor on it that add the hatchery recruits, on which the noise does not act."""
    if hatchery is None:
        return curve, noise
    return _AllRecruits(curve.curve, curve.a, curve.b, wild=curve, noise=noise, hatchery=hatchery), 1.0
