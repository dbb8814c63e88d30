"""The catch at age in weight, and how it relates to the landings."""

import numpy as np


def raising_factor(numbers: np.ndarray, weight: np.ndarray, total: np.ndarray | float) -> np.ndarray:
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
