"""Which estimates are determined by their priors rather than by the data."""

from collections.abc import Iterable

import numpy as np

from yearclass.data.notes import Note, NoteCode
from yearclass.data.results import QUANTILES, Result

# The data say little about a parameter whose posterior interval is wider than this fraction of its prior's.
_MAX_WIDTH_RATIO = 0.75


def left_to_priors(result: Result, parameters: Iterable[str]) -> list[Note]:
    """Warn of those positive `parameters` whose 90% interval is nearly as wide as their prior's."""
    names = [name for name in parameters if result.fit and _nearly_as_wide_as_prior(result, name)]
    return [Note(NoteCode.PRIORS_DOMINATE, {"parameters": names})] if names else []


def _nearly_as_wide_as_prior(result: Result, name: str) -> bool:
    prior = result.priors[name]
    if prior.distribution == "fixed":
        return False
    intervals = (np.quantile(result.posterior[name].values, QUANTILES), prior.frozen().ppf(QUANTILES))
    with np.errstate(divide="ignore"):
        posterior_width, prior_width = (np.ptp(np.log(interval)) for interval in intervals)
    return bool(posterior_width > _MAX_WIDTH_RATIO * prior_width)
