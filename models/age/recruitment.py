"""Recruitment: a stock-recruit curve for each regime, and the process error about it."""

from functools import cached_property

import numpy as np

from yearclass.data.spec.priors import beta, lognormal
from yearclass.models.age.components.releases import Releases
from yearclass.models.age.layout import Groups, geometric_mean, regimes, rough_stock
from yearclass.models.age.part import Coords, ModelPart, Parameter, Parameters
from yearclass.models.age.population import StockRecruitCurve
from yearclass.models.equations import TINY, Array, joined, recruits
from yearclass.models.processes import AR1, with_vague_start


class StockRecruitment(ModelPart):
    """The median recruitment follows the curve, or with "random_walk" is that of the year before."""

    @cached_property
    def _regimes(self) -> Groups:
        return regimes(self.spec, self.data.dataset)

    @property
    def first_predicted(self) -> int:
        """The position of the first year whose recruits are predicted. Earlier ones have no known parents."""
        return {"random_walk": 1, "mean": 0}.get(self.spec.recruitment.curve, int(self.data.ages[0]))

    @property
    def coords(self) -> Coords:
        return {"regime": self._regimes.labels}

    @property
    def parameters(self) -> dict[str, Parameter]:
        curve, parameters = self.spec.recruitment.curve, {"recruitment_sd": Parameter(lognormal(0.5, 0.5))}
        if self.spec.recruitment.ar1:
            parameters["recruitment_rho"] = Parameter(beta(2, 3))
        if curve == "random_walk":
            return parameters
        rough = rough_stock(self.spec, self.data.dataset)
        wild_recruits = Releases(self.spec, self.data).start_of_wild_recruits(rough["recruitment"].values)
        recruitment, ssb = geometric_mean(wild_recruits), geometric_mean(rough["ssb"].values)
        # Each prior is centred on a curve that passes through the typical SSB and recruitment.
        medians = {
            "beverton_holt": {"a": 3 * recruitment / ssb, "b": 2 / ssb},
            "ricker": {"a": np.exp(0.5) * recruitment / ssb, "b": 0.5 / ssb},
            "hockey_stick": {"a": recruitment / ssb, "b": ssb},
            "mean": {"a": recruitment},
        }[curve]
        return parameters | {
            f"recruitment_{name}": Parameter(lognormal(median, 1.5), "regime")
            for name, median in medians.items()
        }

    def log_curve(self, log_recruits: Array, ssb: Array, parameters: Parameters) -> Array:
        """Return each year's expected log recruitment before any error. It is 0 until `first_predicted`."""
        curve, first = self.spec.recruitment.curve, self.first_predicted
        regime = self._regimes.member[first:]
        if curve == "random_walk":
            expected = log_recruits[:-1]
        elif curve == "mean":
            expected = np.log(parameters["recruitment_a"][regime])
        else:
            a, b = parameters["recruitment_a"][regime], parameters["recruitment_b"][regime]
            # Draws from the prior can fish a stock down to less than a float can hold.
            expected = np.log(recruits(curve, ssb[: len(regime)], a, b) + TINY)
        return joined([np.zeros(first), expected])

    def moments(
        self, log_recruits: Array, expected: Array, start: np.ndarray, parameters: Parameters
    ) -> tuple[Array, Array]:
        """Return the mean and SD of each log recruitment, given `expected` and the earlier residuals."""
        first = self.first_predicted
        mean, sd = expected[first:], parameters["recruitment_sd"]
        if "recruitment_rho" in parameters:
            carried, sd = AR1(parameters["recruitment_rho"], sd).moments(log_recruits[first:] - mean)
            mean = mean + carried
        return with_vague_start(start, mean, sd, first)

    def residuals(self, log_recruits: Array, log_curve: Array) -> Array:
        """Return log recruitment less the curve, with NaN where nothing was predicted."""
        first = self.first_predicted
        return joined([np.full(first, np.nan), (log_recruits - log_curve)[first:]])

    def curve_in(self, t: int, last_recruits: np.ndarray, parameters: Parameters) -> StockRecruitCurve:
        """Return the curve of the year at position `t`, for the simulator."""
        curve, regime, zero = self.spec.recruitment.curve, self._regimes.member[t], np.zeros(1)
        if curve == "random_walk":
            return StockRecruitCurve("mean", last_recruits, zero)
        b = zero if curve == "mean" else parameters["recruitment_b"][regime]
        return StockRecruitCurve(curve, parameters["recruitment_a"][regime], b)
