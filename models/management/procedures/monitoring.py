"""The data that reach a manager: the real series, followed by noisy observations of the truth."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import xarray as xr

from yearclass.data.spec.evaluation import Evaluation
from yearclass.models.age.observations import ExpectedLogValues
from yearclass.models.management.loop import FishedYear
from yearclass.models.management.operating import OperatingModel
from yearclass.models.management.procedures.cycle import ManagementCycle
from yearclass.models.management.procedures.true_stock import Source, TrueStock
from yearclass.models.observation import Likelihood
from yearclass.models.processes import simulate_ar1

# A survey continues at the usual interval between this many of its last values.
_RECENT_VALUES = 6
# It counts as discontinued once it has been missed this many times in a row.
_MAX_MISSED = 3
_MAX_RHO = 0.9
WEIGHTS = ("stock_weight", "catch_weight", "maturity")
# A fit that is posed once for all replicates has one set of weights. It gets the index and the landings that
# the same fish would have given at those, which tells it as much of their numbers as the true weights would.
AT_USUAL_WEIGHTS = {"index": "usual_index", "landings": "usual_landings"}
_SIMULATED = ("catch", "index", "catch_at_age", "landings", *WEIGHTS, *AT_USUAL_WEIGHTS.values())


@dataclass(frozen=True)
class ManagerData:
    """All that a manager has when the quota of `year` is set. It holds nothing else of the truth."""

    year: int
    # What all replicates share, for the years that have any data: the labels and, with ages, the biology.
    shared: xr.Dataset
    # Over (replicate, year, ...): `catch` and `index`, NaN where not known. With ages, also `catch_at_age`,
    # `landings`, the `WEIGHTS`, and the two that `AT_USUAL_WEIGHTS` names.
    values: Mapping[str, np.ndarray]
    # Whether these are the real data alone, and so the same in every replicate.
    real: bool
    # By year since the real data; None where fishing went on as before.
    quotas: Mapping[int, np.ndarray | None]

    @property
    def replicates(self) -> int:
        """The number of replicates."""
        return len(self.values["catch"])

    @property
    def last_quota(self) -> np.ndarray:
        """Last year's quota, or the last catch if there was none."""
        catch, quota = self.values["catch"], self.quotas.get(self.year - 1)
        return catch[:, np.isfinite(catch[0])][:, -1] if quota is None else quota

    def of(self, replicate: int, usual_weights: bool = False) -> xr.Dataset:
        """Give one replicate's data set."""
        values = self.at_usual_weights() if usual_weights else self.values
        variables = {
            name: (self.shared[name].dims, each[replicate].copy(), self.shared[name].attrs)
            for name, each in values.items()
        }
        return self.shared.assign(variables).drop_vars(AT_USUAL_WEIGHTS.values(), errors="ignore")

    def at_usual_weights(self) -> dict[str, np.ndarray]:
        """Give the observations that the same fish would have given at the run's usual weights."""
        return {
            name: self.values[AT_USUAL_WEIGHTS.get(name, name)] for name in self.values if name not in WEIGHTS
        }


class Monitoring(ABC):
    """Simulates the data of a true stock. Each pass through the years needs a new instance."""

    def __init__(
        self, truth: TrueStock, cycle: ManagementCycle, settings: Evaluation, data: xr.Dataset
    ) -> None:
        """`data` runs to the last year of the loop, with NaN for the observations to come."""
        self.truth, self.cycle, self.settings, self.data = truth, cycle, settings, data
        self._years, self._measured = data["year"].values, dict[int, dict[str, np.ndarray]]()
        # By year, the true size that the data reach, against which estimates are scored.
        self.true_size: dict[int, np.ndarray] = {}
        calendar, surveyed = truth.replicates.setup.calendar, np.isfinite(data["index"].values)
        # The setting `lag` changes the lag of every source of data by the same number of years.
        self._advice = calendar.advice + cycle.lag - (calendar.advice - cycle.known)
        self.catch_lag = settings.lags.get("catch", max(self._advice - calendar.last_catch, 1))
        self.index_lags = [
            self._index_lag(name, seen) for name, seen in zip(self.owners, surveyed.T, strict=True)
        ]
        self.surveys = np.array([self._schedule(seen) for seen in surveyed.T], dtype=bool).T.reshape(
            surveyed.shape
        )

    @property
    def owners(self) -> list[str]:
        """The name of the index to which each series belongs."""
        return [str(name) for name in self.data.get("index_name", self.data["series"]).values]

    @abstractmethod
    def measure(self, year: FishedYear) -> dict[str, np.ndarray]:
        """Simulate one year's observations. The first axis of each is the replicate."""

    def observe(self, now: OperatingModel, past: Sequence[FishedYear]) -> ManagerData:
        """Give the data that have reached the manager when this year's quota is set."""
        assessed = self.cycle.assessed_for(now.year)
        caught = self._years <= assessed - self.catch_lag
        surveyed = self.surveys & (self._years[:, None] <= assessed - np.array(self.index_lags, dtype=int))
        new = [year for year in past if caught[t := self._position(year)] or surveyed[t].any()]
        last = max([self.cycle.known, *(year.stock.year for year in new)])
        shared = self.data.sel(year=slice(None, last))
        names = [name for name in _SIMULATED if name in shared]
        values = {name: np.repeat(shared[name].values[None], len(self.truth.rows), axis=0) for name in names}
        for year in new:
            t = self._position(year)
            if t not in self._measured:
                self._measured[t] = self.measure(year)
                self.true_size[year.stock.year] = year.outcome[self.truth.replicates.setup.size_name]
            for name, measured in self._measured[t].items():
                known = surveyed[t] if name.endswith("index") else caught[t]
                values[name][:, t] = np.where(known, measured, values[name][:, t])
        return ManagerData(now.year, shared, values, not new, {year.stock.year: year.quota for year in past})

    def _position(self, year: FishedYear) -> int:
        return int(year.stock.year - self._years[0])

    def _index_lag(self, name: str, seen: np.ndarray) -> int:
        calendar = self.truth.replicates.setup.calendar
        last = self._years[seen].max(initial=calendar.last_catch)
        return self.settings.lags.get(name, max(int(self._advice - last), 1))

    def _schedule(self, seen: np.ndarray) -> np.ndarray:
        """Whether a series is observed in each future year, given the years in which it has been."""
        years = self._years[seen][-_RECENT_VALUES:]
        interval = int(np.median(np.diff(years))) if len(years) > 1 else 1
        if (
            not len(years)
            or self.truth.replicates.setup.calendar.last_catch - years[-1] >= _MAX_MISSED * interval
        ):
            return np.zeros_like(seen)
        return (self._years > years[-1]) & ((self._years - years[-1]) % interval == 0)

    def errors(
        self, source: Source, kind: type[Likelihood], shape: Mapping[str, np.ndarray], like: ExpectedLogValues
    ) -> np.ndarray:
        """Draw log errors over (replicate, year, column). `like` has each replicate's SDs for one year."""
        zeros, log_errors = np.zeros((len(self.truth.years), like.sd.shape[-1])), []
        for i, rng in enumerate(self.truth.generators(source)):
            correlation = None if like.correlation is None else like.correlation[i]
            errors = kind(**{name: values[i] for name, values in shape.items()})
            log_errors.append(
                np.log(ExpectedLogValues(zeros, like.sd[i], correlation, like.block).replicate(rng, errors))
            )
        return np.array(log_errors)

    def inflate_index_errors(self, errors: np.ndarray, residuals: np.ndarray) -> np.ndarray:
        """Make simulated index errors at least as large and as autocorrelated as the real residuals.

        `residuals` are quantile residuals under each replicate's draw, over (replicate, year, series).
        """
        known, real = np.isfinite(residuals), np.nan_to_num(residuals)
        power = (real**2).sum(axis=1) + 1e-300
        size = np.sqrt(power / np.maximum(known.sum(axis=1), 1))
        rho = np.clip((real[:, 1:] * real[:, :-1]).sum(axis=1) / power, 0, _MAX_RHO)
        steps = np.moveaxis(errors, 1, 0) * np.maximum(size, 1) * self.settings.index_error
        return np.moveaxis(simulate_ar1(steps * np.sqrt(1 - rho**2), rho), 0, 1)


def normal_scores(kind: type[Likelihood], shape: Mapping[str, np.ndarray], z: np.ndarray) -> np.ndarray:
    """Turn errors divided by their scale, over (replicate, year, series), into quantile residuals."""
    if kind.name == "normal":
        return z
    return kind(**{name: values[:, None, None] for name, values in shape.items()}).quantile_residual(z)
