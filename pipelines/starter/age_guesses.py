"""Guesses about the ages of a stock and its surveys: the oldest age, plus groups, and the ages of Fbar."""

import numpy as np
import xarray as xr

from yearclass.pipelines.starter.toml_text import Guess

# Below this share of the catch in weight, it hardly matters whether the oldest age is a plus group.
_NEGLIGIBLE_SHARE = 0.01


def fbar_ages(data: xr.Dataset) -> Guess:
    """Guess the ages that make up the middle of the catch in weight, short of the plus group."""
    shares = _catch_shares(data)
    bounds = data["age"].values[np.searchsorted(np.cumsum(shares), [0.25, 0.85])]
    last = min(int(bounds[1]), int(data["oldest_age"].min()) - 1)
    first = max(min(int(bounds[0]), last - 1), int(data["age"][0]))
    return Guess([first, last], "the ages that bear most of the catch")


def oldest_age_caught(data: xr.Dataset) -> Guess | None:
    """Guess the oldest age of a table that is padded with zeros beyond its plus group."""
    catch = data["catch_at_age"].dropna("year", how="all")
    share_of_years = (catch > 0).mean("year")
    caught = data["age"].values[share_of_years.values > 0.1]
    if len(caught) < 2 or caught[-1] == data["age"][-1] or np.ptp(data["oldest_age"].values):
        return None
    oldest = int(caught[-1])
    if not share_of_years.sel(age=slice(oldest + 1, None)).any():
        return Guess(oldest, "no older fish is caught in any year")
    if not _accumulates(catch.sel(age=slice(None, oldest))):
        return None
    reason = "its catches look like a plus group's, and older ages are zero in nearly all years"
    return Guess(oldest, reason, f"Is age {oldest} the plus group? It is taken so: {reason}.")


def stock_plus_group(data: xr.Dataset, is_marked: bool) -> Guess:
    """Guess that the oldest age is a plus group, and ask where its catches do not look like one."""
    oldest = int(data["age"][-1])
    if is_marked:
        return Guess(True, "it is written as one")
    question = ""
    if not _accumulates(data["catch_at_age"]) and _catch_shares(data)[-1] > _NEGLIGIBLE_SHARE:
        question = (
            f"Does age {oldest} include all older fish? It is taken as a plus group, but is not written as "
            "one, and its catches do not show older fish adding up."
        )
    return Guess(True, f"age {oldest} includes all older fish", question)


def survey_plus_group(values: xr.DataArray, is_marked: bool) -> Guess:
    """Guess whether the last age of a survey that stops short of the stock's ages is a plus group."""
    last = int(values["age"][-1])
    if is_marked or not _accumulates(values, least_excess=0.5):
        return Guess(is_marked, f"true if age {last} includes all older fish")
    reason = f"age {last} holds more fish than its cohorts' decline would leave"
    question = f"Does the survey's age {last} include all older fish? It is taken as a plus group: {reason}."
    return Guess(True, reason, question)


def _accumulates(numbers: xr.DataArray, least_excess: float = 0.0) -> bool:
    """Whether the last age holds the excess of fish that a plus group would.

    Where cohorts decline at the rate Z, a plus group is 1 / (1 - exp(-Z)) times a single age. This asks for
    half of that excess on the log scale, and at least `least_excess`. Z comes from the two steps in age
    before the last, so too few ages, or cohorts that are not yet declining, give no evidence. Nor does an
    age that is often zero, since the years with a value then overstate it.
    """
    years = np.arange(int(numbers["year"][0]), int(numbers["year"][-1]) + 1)
    logs = np.log(numbers.where(numbers > 0).reindex(year=years).transpose("year", "age").values)
    steps = np.ma.masked_invalid(logs[1:, 1:] - logs[:-1, :-1])[:, -3:]
    if steps.shape[1] < 3 or (steps.count(axis=0) < 5).any() or (numbers.isel(age=-1) == 0).mean() > 0.2:
        return False
    *earlier, last = np.ma.median(steps, axis=0)
    if (mortality := -float(np.mean(earlier))) <= 0:
        return False
    return bool(last + mortality > max(-np.log(-np.expm1(-mortality)) / 2, least_excess))


def _catch_shares(data: xr.Dataset) -> np.ndarray:
    """Return each age's share of the catch in weight, averaged over the years."""
    tonnes = data["catch_at_age"] * data["catch_weight"]
    shares = (tonnes / tonnes.sum("age").where(tonnes.sum("age") > 0)).fillna(0).sum("year").values
    return shares / (shares.sum() or 1)
