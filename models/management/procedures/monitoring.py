"""The data that reach a manager: the real series, followed by noisy observations of the truth."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import xarray as xr

from yearclass.data.results import DRAWS
from yearclass.data.spec.evaluation import Evaluation
from yearclass.models.age.observations import Expected
from yearclass.models.age.population import persisting
from yearclass.models.management.loop import Year
from yearclass.models.management.operating import OperatingModel
from yearclass.models.management.procedures.pooled import PooledTruth
from yearclass.models.management.procedures.practice import Practice
from yearclass.models.management.procedures.truth import Source, Truth
from yearclass.models.observation import Likelihood, likelihood

# A survey goes on as often as its last few values came, unless it had missed this many turns in a row.
_LAST_VALUES, _MISSED = 6, 3
_MOST_RHO = 0.9


@dataclass(frozen=True)
class Records:
    """All that a manager has when the quota of `year` is set. It holds nothing else of the truth."""

    year: int
    # What all replicates share, for the years that have any data: the labels and, with ages, the biology.
    shared: xr.Dataset
    # Over (replicate, year, ...), NaN where not known: `catch` and `index`; with ages, `catch_at_age` and
    # `landings`.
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

    def of(self, replicate: int) -> xr.Dataset:
        own = {
            name: (self.shared[name].dims, values[replicate].copy(), self.shared[name].attrs)
            for name, values in self.values.items()
        }
        return self.shared.assign(own)


class Monitoring(ABC):
    """One serves one procedure's pass through the years."""

    def __init__(self, truth: Truth, practice: Practice, settings: Evaluation, data: xr.Dataset) -> None:
        """`data` runs to the last year of the loop, with NaN for the observations to come."""
        self.truth, self.practice, self.settings, self.data = truth, practice, settings, data
        self._years, self._measured = data["year"].values, dict[int, dict[str, np.ndarray]]()
        # By year, the true size that the data reach, against which estimates are scored.
        self.true_size: dict[int, np.ndarray] = {}
        calendar, surveyed = truth.futures.outlook.calendar, np.isfinite(data["index"].values)
        # The setting `lag` moves every source's alike.
        self._advice = calendar.advice + practice.lag - (calendar.advice - practice.known)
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
    def measure(self, year: Year) -> dict[str, np.ndarray]:
        """One year's observations, each led by the replicates."""

    def observe(self, now: OperatingModel, past: Sequence[Year]) -> Records:
        assessed = self.practice.assessed_for(now.year)
        caught = self._years <= assessed - self.catch_lag
        surveyed = self.surveys & (self._years[:, None] <= assessed - np.array(self.index_lags, dtype=int))
        new = [year for year in past if caught[t := self._position(year)] or surveyed[t].any()]
        last = max([self.practice.known, *(year.stock.year for year in new)])
        shared = self.data.sel(year=slice(None, last))
        names = [name for name in ("catch", "index", "catch_at_age", "landings") if name in shared]
        values = {name: np.repeat(shared[name].values[None], len(self.truth.rows), axis=0) for name in names}
        for year in new:
            t = self._position(year)
            if t not in self._measured:
                self._measured[t] = self.measure(year)
                self.true_size[year.stock.year] = year.outcome[next(iter(self.truth.futures.outlook.shown))]
            for name, measured in self._measured[t].items():
                known = surveyed[t] if name == "index" else caught[t]
                values[name][:, t] = np.where(known, measured, values[name][:, t])
        return Records(now.year, shared, values, not new, {year.stock.year: year.quota for year in past})

    def _position(self, year: Year) -> int:
        return int(year.stock.year - self._years[0])

    def _index_lag(self, name: str, seen: np.ndarray) -> int:
        calendar = self.truth.futures.outlook.calendar
        last = self._years[seen].max(initial=calendar.last_catch)
        return self.settings.lags.get(name, max(int(self._advice - last), 1))

    def _schedule(self, seen: np.ndarray) -> np.ndarray:
        """The years to come in which a series is observed."""
        years = self._years[seen][-_LAST_VALUES:]
        every = int(np.median(np.diff(years))) if len(years) > 1 else 1
        if not len(years) or self.truth.futures.outlook.calendar.last_catch - years[-1] >= _MISSED * every:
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

    def no_better(self, errors: np.ndarray, residuals: np.ndarray) -> np.ndarray:
        """An index's errors, made as large and as persistent as its real ones were, if they were more so.

        `residuals` are each replicate's draw's, as standard normal values over (replicate, year, series).
        """
        known, real = np.isfinite(residuals), np.nan_to_num(residuals)
        power = (real**2).sum(axis=1) + 1e-300
        size = np.sqrt(power / np.maximum(known.sum(axis=1), 1))
        rho = np.clip((real[:, 1:] * real[:, :-1]).sum(axis=1) / power, 0, _MOST_RHO)
        steps = np.moveaxis(errors, 1, 0) * np.maximum(size, 1) * self.settings.index_error
        return np.moveaxis(persisting(steps * np.sqrt(1 - rho**2), rho), 0, 1)


def normal_scores(kind: type[Likelihood], shape: Mapping[str, np.ndarray], z: np.ndarray) -> np.ndarray:
    """Of errors over their scale, by (replicate, year, series)."""
    if kind.name == "normal":
        return z
    return kind(**{name: values[:, None, None] for name, values in shape.items()}).quantile_residual(z)


class PooledMonitoring(Monitoring):
    """The catch is known exactly, and each series is in proportion to the stock's size."""

    def __init__(
        self, truth: PooledTruth, practice: Practice, settings: Evaluation, index: xr.DataArray, errors: str
    ) -> None:
        outlook, name = truth.outlook, str(index.name)
        estimate, dynamics = outlook.estimate, outlook.dynamics
        years = np.arange(int(estimate["year"][0]), truth.years[-1] + 1)

        def by_series(values: xr.DataArray) -> xr.DataArray:
            own = values if "series" in values.dims else values.expand_dims(series=[name])
            return own.reindex(year=years).transpose(..., "year", "series")

        def own(values: xr.DataArray) -> np.ndarray:
            led = values.transpose(*DRAWS, ...).values
            return np.asarray(led.reshape(-1, *led.shape[2:])[truth.futures.draws])

        states = (outlook.state(year) for year in range(years[0], outlook.calendar.last_catch + 1))
        catch = [np.median(dynamics.catch(state, state[dynamics.rate])) for state in states]
        index = by_series(index.reset_coords(drop=True)).where(lambda values: values > 0)
        data = xr.Dataset(
            {
                "index": index,
                "catch": ("year", np.pad(catch, (0, len(years) - len(catch)), constant_values=np.nan)),
            }
        )
        super().__init__(truth, practice, settings, data)
        fit = estimate[f"{name}_fit"]
        mean, sd = (own(by_series(x)) for x in (np.log(fit), estimate[f"{name}_fit_sd"].broadcast_like(fit)))  # type: ignore[arg-type]
        size, seen = (
            np.log(own(estimate[dynamics.size].reindex(year=years)))[..., None],
            index.notnull().values,
        )
        self._log_q, usual_sd = (
            np.where(seen, x, 0).sum(axis=1) / seen.sum(axis=0) for x in (mean - size, sd)
        )
        kind = likelihood(errors)
        shape = {key: own(estimate[f"index_{key}"]) for key in kind.shape_priors}
        drawn = self.errors("index", kind, shape, Expected(0.0, usual_sd[:, None]))
        self._errors = self.no_better(drawn, normal_scores(kind, shape, (np.log(index.values) - mean) / sd))

    def measure(self, year: Year) -> dict[str, np.ndarray]:
        size = year.outcome[next(iter(self.truth.futures.outlook.shown))]
        error = self._errors[:, year.stock.year - self.practice.known]
        return {"catch": year.landed, "index": size[:, None] * np.exp(self._log_q + error)}
