"""How the catch and F divide among fleets, for a VPA and a posterior alike.

Whatever the stock, a fleet's share of F at an age is its share of the fish caught at that age.
"""

import numpy as np
import xarray as xr

from yearclass.data.age.fleets import observed_shares, takers
from yearclass.data.results import DRAWS
from yearclass.data.spec.age import AgeSpec
from yearclass.models.age.layout import Groups, catch_groups
from yearclass.models.age.quantities import fbar_ages, fbar_attributes
from yearclass.models.equations import TINY, Array, catch_fraction

BY_FLEET = ("year", "fleet", "age")
UNITS = {"fleet_f": "per year", "fleet_fbar": "per year", "fleet_catch": "t", "fleet_discards": "t"}


def fleet_ages(data: xr.Dataset) -> tuple[np.ndarray, np.ndarray]:
    """The positions of the fleet and the age, for each age that a fleet ever takes."""
    fleet, age = np.nonzero(takers(data).any("year").values)
    return fleet, age


def error_groups(spec: AgeSpec, data: xr.Dataset) -> Groups:
    """Of `fleet_ages`, those whose errors share an SD."""
    ages, names = catch_groups(spec, data), data["fleet"].values
    return Groups.of(
        [f"{names[i]} {ages.labels[ages.member[a]]}" for i, a in zip(*fleet_ages(data), strict=True)]
    )


def unweighed_fleets(spec: AgeSpec, data: xr.Dataset) -> list[str]:
    """Those whose yearly total may err, since no landings give it."""
    return [name for name in data["fleet"].values.tolist() if spec.fleets[name].landings is None]


def fleet_totals(
    spec: AgeSpec, data: xr.Dataset, numbers: Array, f: Array, m: Array, shares: Array
) -> dict[str, Array]:
    """From NumPy arrays or PyTensor variables over (..., year, age), and `shares` over (..., *BY_FLEET)."""
    first, last = (age - int(data["age"][0]) for age in fbar_ages(spec, data))
    own_f, by_weight = shares * f[..., None, :], shares * data["fleet_weight"].values
    # The whole catch has its observed mean weight, so the fleets' weights only divide it.
    tonnes = numbers * catch_fraction(f, m, spec.stock.catch_equation) * data["catch_weight"].values
    caught = by_weight * (tonnes / (by_weight.sum(axis=-2) + TINY))[..., None, :]
    found = {
        "fleet_f": own_f,
        "fleet_fbar": own_f[..., first : last + 1].sum(axis=-1) / (last + 1 - first),
        "fleet_catch": caught.sum(axis=-1),
    }
    discarded = data["fleet_discarded"].values
    return found | ({"fleet_discards": (caught * discarded).sum(axis=-1)} if discarded.any() else {})


def fleet_attributes(spec: AgeSpec, data: xr.Dataset, name: str) -> dict[str, str]:
    """In timeseries.csv, `fleet_catch` is listed as `catch[NAME]`."""
    found = {"units": UNITS[name], "listed_as": name.removeprefix("fleet_")}
    return found | (fbar_attributes(spec, data) if name == "fleet_fbar" else {})


def by_observed_shares(spec: AgeSpec, data: xr.Dataset, estimate: xr.Dataset) -> xr.Dataset:
    """An estimate that was fitted to the fleets' sum, divided as their catches are."""
    years = estimate["year"].values
    own, shares = data.sel(year=years), observed_shares(data).sel(year=years)
    numbers, f, m = (estimate[name].transpose(*DRAWS, "year", "age").values for name in ("numbers", "f", "m"))
    found = {
        name: ((*DRAWS, *BY_FLEET)[: values.ndim], values, fleet_attributes(spec, data, name))
        for name, values in fleet_totals(spec, own, numbers, f, m, shares.values).items()
    }
    return estimate.assign(found).assign_coords(fleet=data["fleet"].values)
