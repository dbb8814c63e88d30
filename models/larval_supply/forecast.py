"""Forecasts of larval supply from the latest egg surveys, and their out-of-sample scores.

For months that have not been surveyed yet, each draw takes the eggs of a randomly chosen earlier year.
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

_MIN_TRAINING_YEARS, _MIN_TEST_YEARS = 10, 3
_FORECAST_COLUMNS = ["year", "month", "months_ahead", "mean", "median", "lower", "upper", "usual", "unit"]


class _Forecaster:
    """Draws of one month's supply. `time` counts months (years, in annual data) from the first eggs."""

    def __init__(self, spec: LarvalSpec, data: xr.Dataset, posterior: xr.Dataset) -> None:
        self.spec, self.posterior, self.rng = spec, posterior, np.random.default_rng([spec.sampler.seed, 4])
        eggs = data["surveyed_eggs"].transpose("egg_year", "egg_month", "area")
        self.eggs, self.first_year = eggs.values.reshape(-1, eggs.sizes["area"]), int(eggs["egg_year"][0])
        self.months, self.fitted = eggs["egg_month"].values.tolist(), data["month"].values.tolist()
        self.egg_months = spec.data.egg_months if is_monthly(data) else 1

    def label(self, time: int) -> tuple[int, object]:
        return self.first_year + time // len(self.months), self.months[time % len(self.months)]

    def time(self, year: int, month: object) -> int:
        return (year - self.first_year) * len(self.months) + self.months.index(month)

    def draws(self, time: int, ahead: int) -> np.ndarray | None:
        """Draw one month's supply from the eggs known `ahead` months before it, or None if they have gaps."""
        month, latest = self.label(time)[1], time - ahead
        known = self.eggs[max(time - self.egg_months + 1, 0) : latest + 1].sum(axis=0)
        earlier = range(latest - len(self.months), -1, -len(self.months))
        unsurveyed = np.array([self.eggs[then + 1 : then + 1 + ahead].sum(axis=0) for then in earlier])
        unsurveyed = unsurveyed[np.isfinite(unsurveyed).all(axis=1)] if unsurveyed.size else unsurveyed
        if month not in self.fitted or not np.isfinite(known).all() or not unsurveyed.size:
            return None
        parameters = self.posterior.sel(month=month).transpose(*DRAWS, ...)
        eggs = known + unsurveyed[self.rng.integers(len(unsurveyed), size=parameters["constant"].shape)]
        bend = parameters["bend"].values if "bend" in parameters else None
        expected = parameters["constant"].values + larvae(
            self.spec.supply.curve, eggs, parameters["slope"].values, bend
        ).sum(axis=-1)
        error = (
            errors_of(self.spec)
            .fitted("index", parameters)
            .replicate(self.rng, 0.0, parameters["error_sd"].values)
        )
        supply = expected * np.exp(error) if self.spec.supply.error == "lognormal" else expected + error
        return np.asarray(np.maximum(supply, 0).ravel())


def coming_months(spec: LarvalSpec, data: xr.Dataset, posterior: xr.Dataset) -> pd.DataFrame:
    """Forecast the months after the last catch whose eggs are at least partly known.

    The column `usual` is the median of that month's past supply.
    """
    forecaster, rows = _Forecaster(spec, data, posterior), []
    latest = int(np.flatnonzero(np.isfinite(forecaster.eggs).any(axis=1))[-1])
    last_catch = max(forecaster.time(*cell) for cell in data["supply"].to_series().dropna().index)
    for time in range(last_catch + 1, latest + forecaster.egg_months):
        if (draws := forecaster.draws(time, ahead := max(time - latest, 0))) is not None:
            year, month = forecaster.label(time)
            rows.append(
                [year, month, ahead, *statistics(draws), float(data["supply"].sel(month=month).median()), "t"]
            )
    return pd.DataFrame(rows, columns=_FORECAST_COLUMNS)


def training_years(data: xr.Dataset) -> xr.Dataset | None:
    """Return the data without their last third, or None if too few years would be left to fit or to score."""
    scored = min(data.sizes["year"] // 3, data.sizes["year"] - _MIN_TRAINING_YEARS)
    earlier = data.isel(year=slice(None, data.sizes["year"] - scored))
    return earlier if scored >= _MIN_TEST_YEARS and (earlier["supply"].count("year") > 1).all() else None


def scores(spec: LarvalSpec, data: xr.Dataset, earlier: xr.Dataset) -> pd.DataFrame:
    """Score forecasts of the years that the posterior `earlier` has not seen, against climatology."""
    forecaster, last, rows = _Forecaster(spec, data, earlier), int(earlier["year"][-1]), []
    for (year, month), supply in data["supply"].sel(year=slice(last + 1, None)).to_series().dropna().items():
        climatology = data["supply"].sel(month=month, year=slice(None, last)).dropna("year").values
        for ahead in range(forecaster.egg_months):
            if (draws := forecaster.draws(forecaster.time(year, month), ahead)) is not None:
                lower, upper = statistics(draws)[2:]
                rows.append(
                    [
                        ahead,
                        year,
                        float(crps(draws, supply)),
                        float(crps(climatology, supply)),
                        lower <= supply <= upper,
                    ]
                )
    cases = pd.DataFrame(rows, columns=["months_ahead", "year", "crps", "crps_usual", "coverage"])
    table = cases.drop(columns="year").groupby("months_ahead").mean()
    # The errors of one year's months are correlated, so each year counts once.
    gain = (cases["crps_usual"] - cases["crps"]).groupby([cases["months_ahead"], cases["year"]]).mean()
    table = table.assign(gain_standard_error=gain.groupby("months_ahead").sem())
    return table.assign(
        forecasts=cases.groupby("months_ahead").size(), first_year=last + 1, unit="t"
    ).reset_index()
