"""The data that reach a manager: the real series, followed by noisy observations of the truth."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import xarray as xr

from yearclass.data.spec.evaluation import Evaluation
from yearclass.models.age.observations import Expected
from yearclass.models.management.loop import FishedYear
from yearclass.models.management.operating import OperatingModel
from yearclass.models.management.procedures.cycle import ManagementCycle
from yearclass.models.management.procedures.true_stock import Source, TrueStock
from yearclass.models.observation import Likelihood
from yearclass.models.processes import simulate_ar1

# A survey goes on as often as its last few values came, unless it had missed this many turns in a row.
_LAST_VALUES, _MISSED = 6, 3
_MOST_RHO = 0.9
WEIGHTS = ("stock_weight", "catch_weight", "maturity")
# A fit that is posed once for all replicates has one set of weights. It gets the index and the landings that
# the same fish would have given at those, which tells it as much of their numbers as the true weights would.
AT_USUAL_WEIGHTS = {"index": "usual_index", "landings": "usual_landings"}
_OWN = ("catch", "index", "catch_at_age", "landings", *WEIGHTS, *AT_USUAL_WEIGHTS.values())


@dataclass(frozen=True)
class Records:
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
        return len(self.values["catch"])

    @property
    def last_quota(self) -> np.ndarray:
        """Before the first quota, the last catch."""
        catch, quota = self.values["catch"], self.quotas.get(self.year - 1)
        return catch[:, np.isfinite(catch[0])][:, -1] if quota is None else quota

    def of(self, replicate: int, usual_weights: bool = False) -> xr.Dataset:
        """One replicate's data set."""
        values = self.at_usual_weights() if usual_weights else self.values
        own = {
            name: (self.shared[name].dims, each[replicate].copy(), self.shared[name].attrs)
            for name, each in values.items()
        }
        return self.shared.assign(own).drop_vars(AT_USUAL_WEIGHTS.values(), errors="ignore")

    def at_usual_weights(self) -> dict[str, np.ndarray]:
        return {
            name: self.values[AT_USUAL_WEIGHTS.get(name, name)] for name in self.values if name not in WEIGHTS
        }


class Monitoring(ABC):
    """One serves one procedure's pass through the years."""

    def __init__(
        self, truth: TrueStock, cycle: ManagementCycle, settings: Evaluation, data: xr.Dataset
    ) -> None:
        """`data` runs to the last year of the loop, with NaN for the observations to come."""
        self.truth, self.cycle, self.settings, self.data = truth, cycle, settings, data
        self._years, self._measured = data["year"].values, dict[int, dict[str, np.ndarray]]()
        # By year, the true size that the data reach, against which estimates are scored.
        self.true_size: dict[int, np.ndarray] = {}
        calendar, surveyed = truth.replicates.setup.calendar, np.isfinite(data["index"].values)
        # The setting `lag` moves every source's alike.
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
        """Each series' index."""
        return [str(name) for name in self.data.get("index_name", self.data["series"]).values]

    @abstractmethod
    def measure(self, year: FishedYear) -> dict[str, np.ndarray]:
        """One year's observations, each led by the replicates."""

    def observe(self, now: OperatingModel, past: Sequence[FishedYear]) -> Records:
        assessed = self.cycle.assessed_for(now.year)
        caught = self._years <= assessed - self.catch_lag
        surveyed = self.surveys & (self._years[:, None] <= assessed - np.array(self.index_lags, dtype=int))
        new = [year for year in past if caught[t := self._position(year)] or surveyed[t].any()]
        last = max([self.cycle.known, *(year.stock.year for year in new)])
        shared = self.data.sel(year=slice(None, last))
        names = [name for name in _OWN if name in shared]
        values = {name: np.repeat(shared[name].values[None], len(self.truth.rows), axis=0) for name in names}
        for year in new:
            t = self._position(year)
            if t not in self._measured:
                self._measured[t] = self.measure(year)
                self.true_size[year.stock.year] = year.outcome[next(iter(self.truth.replicates.setup.units))]
            for name, measured in self._measured[t].items():
                known = surveyed[t] if name.endswith("index") else caught[t]
                values[name][:, t] = np.where(known, measured, values[name][:, t])
        return Records(now.year, shared, values, not new, {year.stock.year: year.quota for year in past})

    def _position(self, year: FishedYear) -> int:
        return int(year.stock.year - self._years[0])

    def _index_lag(self, name: str, seen: np.ndarray) -> int:
        calendar = self.truth.replicates.setup.calendar
        last = self._years[seen].max(initial=calendar.last_catch)
        return self.settings.lags.get(name, max(int(self._advice - last), 1))

    def _schedule(self, seen: np.ndarray) -> np.ndarray:
        """The years to come in which a series is observed."""
        years = self._years[seen][-_LAST_VALUES:]
        every = int(np.median(np.diff(years))) if len(years) > 1 else 1
        if not len(years) or self.truth.replicates.setup.calendar.last_catch - years[-1] >= _MISSED * every:
            return np.zeros_like(seen)
        return (self._years > years[-1]) & ((self._years - years[-1]) % every == 0)

    def errors(
        self, source: Source, kind: type[Likelihood], shape: Mapping[str, np.ndarray], like: Expected
    ) -> np.ndarray:
        """Log errors over (replicate, year, column). `like` has each replicate's SDs for one year."""
        zeros, found = np.zeros((len(self.truth.years), like.sd.shape[-1])), []
        for i, rng in enumerate(self.truth.generators(source)):
            correlation = None if like.correlation is None else like.correlation[i]
            errors = kind(**{name: values[i] for name, values in shape.items()})
            found.append(np.log(Expected(zeros, like.sd[i], correlation, like.block).replicate(rng, errors)))
        return np.array(found)

    def inflate_index_errors(self, errors: np.ndarray, residuals: np.ndarray) -> np.ndarray:
        """An index's errors, made as large and as persistent as its real ones were, if they were more so.

        `residuals` are each replicate's draw's, as standard normal values over (replicate, year, series).
        """
        known, real = np.isfinite(residuals), np.nan_to_num(residuals)
        power = (real**2).sum(axis=1) + 1e-300
        size = np.sqrt(power / np.maximum(known.sum(axis=1), 1))
        rho = np.clip((real[:, 1:] * real[:, :-1]).sum(axis=1) / power, 0, _MOST_RHO)
        steps = np.moveaxis(errors, 1, 0) * np.maximum(size, 1) * self.settings.index_error
        return np.moveaxis(simulate_ar1(steps * np.sqrt(1 - rho**2), rho), 0, 1)


def normal_scores(kind: type[Likelihood], shape: Mapping[str, np.ndarray], z: np.ndarray) -> np.ndarray:
    """Of errors over their scale, by (replicate, year, series)."""
    if kind.name == "normal":
        return z
    return kind(**{name: values[:, None, None] for name, values in shape.items()}).quantile_residual(z)
