"""The catch at age in weight, and how it relates to the landings."""

import numpy as np
import xarray as xr

from yearclass.data.age.dataset import AgeDataset

# Catch x weight agrees with the landings if it is within this factor of them.
LANDINGS_TOLERANCE = 1.15


def raising_factor(numbers: np.ndarray, weight: np.ndarray | float, total: np.ndarray | float) -> np.ndarray:
    """Calculate the factor that raises numbers at age so that they weigh a given total.

    Parameters
    ----------
    numbers, weight
        The fish and the weight of one fish, with ages on the last axis. NaN counts as no fish.
    total
        The total weight, over the other axes.

    Returns
    -------
    numpy.ndarray
        total / sum(numbers x weight), or 1 where either is missing or not above zero. The last axis has
        length 1, so `numbers * factor` are the raised numbers.
    """
    sum_of_products = np.nansum(numbers * weight, axis=-1)
    is_known = (sum_of_products > 0) & (np.asarray(total) > 0)
    return np.where(is_known, total / np.where(is_known, sum_of_products, 1.0), 1.0)[..., None]


def catch_in_tonnes(data: xr.Dataset) -> xr.DataArray:
    """Sum catch x weight over ages. It is NaN in the years in which the catch of any age is unknown."""
    stock = AgeDataset(data)
    is_complete = (stock.catch_at_age.notnull() | (stock.age > stock.oldest_age)).all("age")
    return (stock.catch_at_age * stock.catch_weight).sum("age").where(is_complete)


def landings_ratio(data: xr.Dataset) -> xr.DataArray:
    """Divide catch x weight by the landings, both without any discards, in the years that have both."""
    stock = AgeDataset(data)
    discards = 0 if stock.discards is None else stock.discards
    ratio = (catch_in_tonnes(data) - discards) / (stock.landings.where(stock.landings > 0) - discards)
    return ratio.where(ratio > 0).dropna("year")


def reported_catch(data: xr.Dataset) -> xr.DataArray:
    """Give each year's reported catch in tonnes.

    It is the landings, unless those are only a part of the catch at age. It is then catch x weight, and in
    a year without ages the landings times their usual ratio to that.
    """
    stock, ratio = AgeDataset(data), landings_ratio(data)
    landings = stock.landings.where(stock.landings > 0)
    sum_of_products = (stock.catch_at_age * stock.catch_weight).sum("age", min_count=1)
    usual_ratio = float(ratio.median()) if ratio.size else 1.0
    if 1 / LANDINGS_TOLERANCE < usual_ratio < LANDINGS_TOLERANCE:
        return landings.fillna(sum_of_products)
    return sum_of_products.fillna(usual_ratio * landings)
