"""What a fishery before recruitment costs the stock, given one larva's weight and its chance to recruit.

The stock's data cannot tell those two: larval catches may follow the larvae or the market, and each gives
another answer. So they keep their priors, and the recruits that are estimated are those that were left.
"""

import numpy as np
import xarray as xr

from yearclass.data.results import DRAWS
from yearclass.data.spec.age import AgeSpec
from yearclass.models.age.population import Curve, Population, yearly_fates

UNITS = {"recruits_forgone": "fish", "larval_exploitation": "1", "ssb_forgone": "t", "catch_forgone": "t"}


def larval_quantities(spec: AgeSpec, data: xr.Dataset, estimate: xr.Dataset) -> xr.Dataset:
    """By year, what there would have been beside the estimated stock, under the same F and M.

    `estimate` has `larval_weight` and `larval_survival`. The offspring of the forgone fish are not counted.
    """
    data = data.sel(year=estimate["year"].values)
    weight, survival = (estimate[name].values.ravel() for name in ("larval_weight", "larval_survival"))
    recruits = data["larval_catch"].values[:, None] * survival / (weight * spec.units.tonnes_per_fish)
    f, m = (estimate[name].transpose("year", "age", *DRAWS).values for name in ("f", "m"))
    fates = yearly_fates(spec, data, *(np.nan_to_num(x.reshape(*x.shape[:2], -1)) for x in (f, m)))
    numbers = np.zeros((data.sizes["age"], len(weight)))
    numbers[0] = recruits[0]
    fish, ssb, catch = Population(numbers, ()), [], []
    for fate, following in zip(fates, [*recruits[1:], recruits[-1]], strict=True):
        ssb.append(fish.ssb(fate))
        catch.append(fish.catch(fate))
        fish = fish.step(fate, Curve("mean", following, np.zeros(1)), 1.0)
    like = estimate["recruitment"].transpose(*DRAWS, "year")
    found = {"recruits_forgone": recruits, "ssb_forgone": np.array(ssb), "catch_forgone": np.array(catch)}
    forgone = xr.Dataset({name: like.copy(data=x.T.reshape(like.shape)) for name, x in found.items()})
    forgone["larval_exploitation"] = forgone["recruits_forgone"] / (forgone["recruits_forgone"] + like)
    return forgone.assign({name: forgone[name].assign_attrs(units=unit) for name, unit in UNITS.items()})


def at_prior_medians(spec: AgeSpec, data: xr.Dataset, priors: dict, estimate: xr.Dataset) -> xr.Dataset:
    """A point estimate with what the larval fishery costs it."""
    for name, unit in (("larval_weight", spec.units.weight), ("larval_survival", "1")):
        median = priors[name].value or priors[name].frozen().median()
        estimate = estimate.assign({name: (DRAWS, np.full((1, 1), median), {"units": unit})})
    return estimate.assign(larval_quantities(spec, data, estimate))
