"""From the model's variables to the posterior that users see, and to the table of supply by source."""

from collections.abc import Mapping

import pandas as pd
import xarray as xr

from yearclass.data.larval_supply import is_monthly, seasons
from yearclass.data.spec.larval_supply import ALL, LarvalSpec
from yearclass.data.summaries import STATISTICS, summarise
from yearclass.models.larval_supply.curves import supply_quantities


def derive(spec: LarvalSpec, data: xr.Dataset, draws: xr.Dataset) -> xr.Dataset:
    posterior = draws.assign(supply_quantities(spec, data, draws))
    for name, variable in posterior.items():
        variable.attrs.setdefault("units", "t" if name == "supply_level" else "1")
    return posterior.drop_attrs(deep=False)


def supply_table(spec: LarvalSpec, data: xr.Dataset, estimates: Mapping[str, xr.Dataset]) -> pd.DataFrame:
    """Each source's mean supply and share by month, by season and in all, summed draw by draw."""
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
