"""How the catch and F divide among fleets, for a VPA and a posterior alike.

A fleet's share of F at an age is its share of the fish that are caught at that age.
"""

import xarray as xr

from yearclass.data.age.dataset import AgeDataset
from yearclass.data.age.fleet_shares import observed_shares
from yearclass.data.results import DRAWS
from yearclass.data.spec.age import AgeSpec
from yearclass.models.age.quantities import AT_AGE, fbar, fbar_attributes
from yearclass.models.equations import TINY, Array, catch_fraction

BY_FLEET = ("year", "fleet", "age")
UNITS = {"fleet_f": "per year", "fleet_fbar": "per year", "fleet_catch": "t", "fleet_discards": "t"}


def fleet_totals(
    spec: AgeSpec, data: AgeDataset, numbers: Array, f: Array, m: Array, shares: Array
) -> dict[str, Array]:
    """Return each fleet's F and catch, from arrays over (..., year, age) and shares over (..., *BY_FLEET)."""
    assert data.fleet_weight is not None
    assert data.fleet_discarded is not None
    fleet_f, by_weight = shares * f[..., None, :], shares * data.fleet_weight.values
    # The whole catch has its observed mean weight, so the fleets' weights serve only to divide it.
    tonnes = numbers * catch_fraction(f, m, spec.stock.catch_equation) * data.catch_weight.values
    caught = by_weight * (tonnes / (by_weight.sum(axis=-2) + TINY))[..., None, :]
    totals = {"fleet_f": fleet_f, "fleet_fbar": fbar(spec, data, fleet_f), "fleet_catch": caught.sum(axis=-1)}
    if (discarded := data.fleet_discarded.values).any():
        totals["fleet_discards"] = (caught * discarded).sum(axis=-1)
    return totals


def fleet_attributes(spec: AgeSpec, dataset: xr.Dataset, name: str) -> dict[str, str]:
    """Return a quantity's attributes. In timeseries.csv, `fleet_catch` is listed as `catch[NAME]`."""
    attributes = {"units": UNITS[name], "listed_as": name.removeprefix("fleet_")}
    return attributes | (fbar_attributes(spec, dataset) if name == "fleet_fbar" else {})


def by_observed_shares(spec: AgeSpec, dataset: xr.Dataset, estimate: xr.Dataset) -> xr.Dataset:
    """Divide an estimate that was fitted to the fleets' sum, as their catches are divided."""
    years = estimate["year"].values
    data, shares = AgeDataset(dataset.sel(year=years)), observed_shares(dataset).sel(year=years)
    numbers, f, m = (estimate[name].transpose(*DRAWS, *AT_AGE).values for name in ("numbers", "f", "m"))
    by_fleet = {
        name: ((*DRAWS, *BY_FLEET)[: values.ndim], values, fleet_attributes(spec, dataset, name))
        for name, values in fleet_totals(spec, data, numbers, f, m, shares.values).items()
    }
    return estimate.assign(by_fleet).assign_coords(fleet=dataset["fleet"].values)
