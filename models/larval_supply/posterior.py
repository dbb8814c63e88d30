"""The labelled posterior of the larval-supply model, and the table of supply by source."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
import xarray as xr

from yearclass.data.larval_supply import is_monthly, seasons
from yearclass.data.spec.larval_supply import ALL, LarvalSpec
from yearclass.data.summaries import STATISTICS, summarise
from yearclass.models.larval_supply.curves import bends
from yearclass.models.larval_supply.quantities import CURVE_PARTS, add_quantities, coordinates, dims
from yearclass.models.quantities import Values, as_draw, labelled


def derive(spec: LarvalSpec, data: xr.Dataset, draws: xr.Dataset) -> xr.Dataset:
    """Label the sampled variables with their units, and mark those that are reported as parameters."""
    units = {
        **{"supply_level": "t", "bend": "per egg", "slope": "t per egg", "constant": "t"},
        "error_sd": "1" if spec.supply.error == "lognormal" else "t",
        **dict.fromkeys(
            ("supply_fit", "expected_supply", "monthly_supply", "annual_supply", "mean_supply"), "t"
        ),
    }
    posterior = labelled(draws, units)
    for name in {*CURVE_PARTS, "mean_supply", "supply_share"} & set(posterior):
        posterior[name].attrs["parameter"] = 1
    return posterior


def point_estimate(spec: LarvalSpec, data: xr.Dataset, curves: Values) -> xr.Dataset:
    """Return a posterior of one draw, from each month's slope, bend, constant and error_sd."""
    given = {
        name: np.asarray(curves[name]) for name in CURVE_PARTS if name != "bend" or bends(spec.supply.curve)
    }
    return derive(spec, data, as_draw(add_quantities(spec, data, given), dims, coordinates(data)))


def supply_table(spec: LarvalSpec, data: xr.Dataset, estimates: Mapping[str, xr.Dataset]) -> pd.DataFrame:
    """Tabulate each source's mean supply and share by month, by season and in total, summed draw by draw."""
    fitted = data["month"].values.tolist()
    months = {str(month): [month] for month in fitted} if is_monthly(data) else {}
    frames = []
    for method, estimate in estimates.items():
        for period, members in (months | seasons(spec, data) | {ALL: fitted}).items():
            supply = estimate["monthly_supply"].sel(month=members).sum("month")
            for quantity, draws, unit in (
                ("supply", supply, "t"),
                ("share", supply / supply.sum("source"), "1"),
            ):
                frame = summarise(draws).to_dataframe().reset_index()
                frames.append(frame.assign(method=method, period=period, quantity=quantity, unit=unit))
    return pd.concat(frames, ignore_index=True)[
        ["method", "period", "source", "quantity", *STATISTICS, "unit"]
    ]
