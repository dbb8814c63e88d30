"""Which estimates owe more to their priors than to the data."""

from collections.abc import Iterable

import numpy as np

from yearclass.data.results import QUANTILES, Note, Result

# A posterior this wide, as a share of its prior's width, has learnt little.
_LITTLE_LEARNT = 0.75


def left_to_priors(result: Result, parameters: Iterable[str]) -> list[Note]:
    """A note on those of the positive `parameters` whose 90% interval is nearly as wide as their prior's."""
    names = ", ".join(name for name in parameters if result.fit and _as_wide(result, name))
    en = f"The data say little about {names}, so the stock's size and reference points rest on the priors."
    ja = f"{names} についてデータの情報が乏しく、資源の大きさと管理基準値は事前分布に依存している。"
    return [Note(en, ja)] if names else []


def _as_wide(result: Result, name: str) -> bool:
    prior = result.priors[name]
    if prior.distribution == "fixed":
        return False
    intervals = (np.quantile(result.posterior[name].values, QUANTILES), prior.frozen().ppf(QUANTILES))
    with np.errstate(divide="ignore"):
        after, before = (np.ptp(np.log(interval)) for interval in intervals)
    return bool(after > _LITTLE_LEARNT * before)
