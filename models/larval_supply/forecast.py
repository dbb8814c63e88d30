"""The supply of the months that the latest eggs feed, and how such forecasts have done.

The eggs of months still to come are those of an earlier year, taken at random for each draw.
"""

import numpy as np
import pandas as pd
import xarray as xr

from yearclass.data.larval_supply import is_monthly
from yearclass.data.results import DRAWS
from yearclass.data.spec.larval_supply import LarvalSpec
from yearclass.data.summaries import statistics
from yearclass.models.diagnostics.forecast import crps
from yearclass.models.larval_supply.curves import larvae
from yearclass.models.quantities import errors_of

_FEWEST_FITTED, _FEWEST_SCORED = 10, 3
_FORECAST = ["year", "month", "months_ahead", "mean", "median", "lower", "upper", "usual", "unit"]


class _Forecaster:
    """Months are counted from January of the year before the first catch; annual data have one a year."""

    def __init__(self, spec: LarvalSpec, data: xr.Dataset, posterior: xr.Dataset) -> None:
        self.spec, self.posterior, self.rng = spec, posterior, np.random.default_rng([spec.sampler.seed, 4])
        eggs = data["surveyed_eggs"].transpose("egg_year", "egg_month", "area")
        self.eggs, self.first_year = eggs.values.reshape(-1, eggs.sizes["area"]), int(eggs["egg_year"][0])
        self.months, self.fitted = eggs["egg_month"].values.tolist(), data["month"].values.tolist()
        self.feeding = spec.data.egg_months if is_monthly(data) else 1

    def label(self, time: int) -> tuple[int, object]:
        return self.first_year + time // len(self.months), self.months[time % len(self.months)]

    def time(self, year: int, month: object) -> int:
        return (year - self.first_year) * len(self.months) + self.months.index(month)

    def draws(self, time: int, ahead: int) -> np.ndarray | None:
        """Of one month's supply, from the eggs up to `ahead` months before it. None if those have gaps."""
        month, latest = self.label(time)[1], time - ahead
        known = self.eggs[max(time - self.feeding + 1, 0) : latest + 1].sum(axis=0)
        earlier = range(latest - len(self.months), -1, -len(self.months))
        coming = np.array([self.eggs[then + 1 : then + 1 + ahead].sum(axis=0) for then in earlier])
        coming = coming[np.isfinite(coming).all(axis=1)] if coming.size else coming
        if month not in self.fitted or not np.isfinite(known).all() or not coming.size:
            return None
        own = self.posterior.sel(month=month).transpose(*DRAWS, ...)
        eggs = known + coming[self.rng.integers(len(coming), size=own["constant"].shape)]
        bend = own["bend"].values if "bend" in own else None
        expected = own["constant"].values + larvae(
            self.spec.supply.curve, eggs, own["slope"].values, bend
        ).sum(axis=-1)
        error = errors_of(self.spec).fitted("index", own).replicate(self.rng, 0.0, own["error_sd"].values)
        supply = expected * np.exp(error) if self.spec.supply.error == "lognormal" else expected + error
        return np.asarray(np.maximum(supply, 0).ravel())


def coming_months(spec: LarvalSpec, data: xr.Dataset, posterior: xr.Dataset) -> pd.DataFrame:
    """Those after the last catch whose eggs are known, wholly or in part. `usual` is their past median."""
    forecaster, rows = _Forecaster(spec, data, posterior), []
    latest = int(np.flatnonzero(np.isfinite(forecaster.eggs).any(axis=1))[-1])
    caught = max(forecaster.time(*cell) for cell in data["supply"].to_series().dropna().index)
    for time in range(caught + 1, latest + forecaster.feeding):
        if (draws := forecaster.draws(time, ahead := max(time - latest, 0))) is not None:
            year, month = forecaster.label(time)
            rows.append(
                [year, month, ahead, *statistics(draws), float(data["supply"].sel(month=month).median()), "t"]
            )
    return pd.DataFrame(rows, columns=_FORECAST)


def training_years(data: xr.Dataset) -> xr.Dataset | None:
    """The data without their last third, if that leaves enough to fit and to score."""
    scored = min(data.sizes["year"] // 3, data.sizes["year"] - _FEWEST_FITTED)
    earlier = data.isel(year=slice(None, data.sizes["year"] - scored))
    return earlier if scored >= _FEWEST_SCORED and (earlier["supply"].count("year") > 1).all() else None


def scores(spec: LarvalSpec, data: xr.Dataset, earlier: xr.Dataset) -> pd.DataFrame:
    """Of the years that the posterior `earlier` has not seen, beside the same month of those that it has."""
    forecaster, last, rows = _Forecaster(spec, data, earlier), int(earlier["year"][-1]), []
    for (year, month), supply in data["supply"].sel(year=slice(last + 1, None)).to_series().dropna().items():
        usual = data["supply"].sel(month=month, year=slice(None, last)).dropna("year").values
        for ahead in range(forecaster.feeding):
            if (draws := forecaster.draws(forecaster.time(year, month), ahead)) is not None:
                lower, upper = statistics(draws)[2:]
                rows.append(
                    [
                        ahead,
                        year,
                        float(crps(draws, supply)),
                        float(crps(usual, supply)),
                        lower <= supply <= upper,
                    ]
                )
    each = pd.DataFrame(rows, columns=["months_ahead", "year", "crps", "crps_usual", "coverage"])
    table = each.drop(columns="year").groupby("months_ahead").mean()
    # A year's months err together, so each year counts once.
    gain = (each["crps_usual"] - each["crps"]).groupby([each["months_ahead"], each["year"]]).mean()
    table = table.assign(gain_standard_error=gain.groupby("months_ahead").sem())
    return table.assign(
        forecasts=each.groupby("months_ahead").size(), first_year=last + 1, unit="t"
    ).reset_index()
