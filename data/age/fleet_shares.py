"""How the catch at age is divided among the fleets."""

import xarray as xr

from yearclass.data.age.dataset import AgeDataset
from yearclass.data.values import interpolated


def without_fleets(data: xr.Dataset) -> xr.Dataset:
    """Drop the fleets' variables. Their shares say nothing of the stock that their sum does not."""
    return data.drop_dims("fleet", errors="ignore")


def can_catch(data: xr.Dataset) -> xr.DataArray:
    """Tell over (year, fleet, age) whether a fleet can have a share: it fishes, and ever takes that age."""
    stock = AgeDataset(data)
    assert stock.fleet_catch_at_age is not None and stock.fleet_fishing is not None
    takes_age = (stock.fleet_catch_at_age > 0).any("year")
    takes_age = takes_age | ~takes_age.any("fleet")
    is_active = (stock.fleet_fishing > 0) & takes_age
    return is_active.where(is_active.any("fleet"), takes_age).transpose("year", "fleet", "age")


def observed_shares(data: xr.Dataset) -> xr.DataArray:
    """Calculate each fleet's share of the fish caught at each age. Gaps take that of the nearest years."""
    catch = AgeDataset(data).fleet_catch_at_age
    assert catch is not None
    total, mean_catch = catch.sum("fleet", skipna=False), catch.mean("year")
    mean_share = mean_catch / mean_catch.sum("fleet").where(lambda fish: fish > 0)
    shares = interpolated(catch / total.where(total > 0)).fillna(mean_share).fillna(0.0) + 1e-12
    shares = shares * can_catch(data)
    return (shares / shares.sum("fleet")).transpose("year", "fleet", "age")
