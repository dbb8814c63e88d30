"""Simulated catches and indices of a stock without ages."""

import numpy as np
import xarray as xr

from yearclass.data.results import DRAWS
from yearclass.data.spec.evaluation import Evaluation
from yearclass.models.age.observations import ExpectedLogValues
from yearclass.models.management.loop import FishedYear
from yearclass.models.management.pooled.projection import PooledProjectionSetup
from yearclass.models.management.procedures.cycle import ManagementCycle
from yearclass.models.management.procedures.monitoring import Monitoring, normal_scores
from yearclass.models.management.procedures.pooled import PooledTrueStock
from yearclass.models.observation import likelihood


class PooledMonitoring(Monitoring):
    """Simulates the data of a stock without ages.

    The catch is known exactly, and each series is proportional to the stock's size.
    """

    truth: PooledTrueStock

    def __init__(
        self,
        truth: PooledTrueStock,
        cycle: ManagementCycle,
        settings: Evaluation,
        index: xr.DataArray,
        errors: str,
    ) -> None:
        """`index` is the real index, and `errors` names its likelihood."""
        super().__init__(truth, cycle, settings, _real_data(truth.setup, index))
        estimate, real, kind = truth.setup.estimate, self.data["index"].values, likelihood(errors)
        mean, sd = np.log(self._by_cell(f"{index.name}_fit")), self._by_cell(f"{index.name}_fit_sd")
        log_q = mean - np.log(self._by_cell(truth.setup.dynamics.size))
        self._log_q, usual_sd = (np.nanmean(np.where(real > 0, x, np.nan), axis=1) for x in (log_q, sd))
        shape = {key: self._by_replicate(estimate[f"index_{key}"]) for key in kind.shape_priors}
        drawn = self.errors("index", kind, shape, ExpectedLogValues(0.0, usual_sd[:, None]))
        self._errors = self.inflate_index_errors(
            drawn, normal_scores(kind, shape, (np.log(real) - mean) / sd)
        )

    def _by_replicate(self, draws: xr.DataArray) -> np.ndarray:
        """The values of each replicate's draw, with the replicate as the first axis."""
        values = draws.transpose(*DRAWS, ...).values
        return np.asarray(values.reshape(-1, *values.shape[2:])[self.truth.replicates.draws])

    def _by_cell(self, name: str) -> np.ndarray:
        """An estimate over (replicate, year, series)."""
        draws, cells = self.truth.setup.estimate[name], self.data["index"]
        draws = draws.reindex(year=cells["year"]) if "year" in draws.dims else draws
        return self._by_replicate(draws.broadcast_like(cells).transpose(..., "year", "series"))

    def measure(self, year: FishedYear) -> dict[str, np.ndarray]:
        size = year.outcome[self.truth.setup.dynamics.size]
        error = self._errors[:, year.stock.year - self.cycle.known]
        return {"catch": year.landed, "index": size[:, None] * np.exp(self._log_q + error)}


def _real_data(setup: PooledProjectionSetup, index: xr.DataArray) -> xr.Dataset:
    """The real catches and index, with NaN up to the risk year."""
    dynamics, calendar, first = setup.dynamics, setup.calendar, int(setup.estimate["year"][0])
    fished = list(range(first, calendar.last_catch + 1))
    catch = [np.median(dynamics.catch(state, state[dynamics.rate])) for state in map(setup.state, fished)]
    index = index.reset_coords(drop=True).where(index > 0)
    index = index if "series" in index.dims else index.expand_dims(series=[index.name])
    years = {"year": np.arange(first, calendar.risk + 1)}
    return xr.Dataset(
        {
            "catch": xr.DataArray(catch, {"year": fished}).reindex(years),
            "index": index.transpose("year", "series").reindex(years),
        }
    )
