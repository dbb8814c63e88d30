"""Refuse a previous run that is not an earlier assessment of the same stock."""

import numpy as np
import xarray as xr

from yearclass.data.errors import InputError
from yearclass.data.results import Result
from yearclass.pipelines.steps import Inputs

_REMEDY = "Give an earlier run of this stock, or start afresh with `yearclass run`."
# The variables that can identify a stock, of which the first that it has is used.
_CATCHES = ("catch_at_age", "catch", "landings", "supply")
# A revision changes some catches, or all by a similar factor. Those of another stock follow another course,
# so that most of their log ratios are further than this from the median one.
_MAX_SCATTER = np.log(1.2)
# Under another name, the catches must also have the same level: their median log ratio is within this.
_MAX_SHIFT_IF_RENAMED = np.log(1.1)


def check_model_and_years(previous: Result, inputs: Inputs, folder: object) -> None:
    """Refuse a run of another model family, or one with later data than the new specification has."""
    if previous.spec.model != inputs.spec.model:
        cause = (
            f"it is a run of the model '{previous.spec.model}', and {inputs.file} has '{inputs.spec.model}'"
        )
        raise InputError(folder, "model", cause, _REMEDY)
    before, after = (each.spec.data_years(each.data).last_catch for each in (previous, inputs))
    if before > after:
        cause = f"its catches run to {before}, but those of {inputs.file} end in {after}"
        raise InputError(folder, "years", cause, _REMEDY)


def check_catches(previous: Result, inputs: Inputs, data: xr.Dataset, folder: object) -> None:
    """Refuse a run whose ages or catches are not those of `data`, which were read for `inputs`."""
    name = next(name for name in _CATCHES if name in data)
    before, after = previous.data[name], data[name]
    stocks = f"the stock '{previous.spec.name}' is not that of {inputs.file}"
    if "age" in before.dims and not np.array_equal(before["age"], after["age"]):
        old, new = ("{}-{}".format(*catch["age"].values[[0, -1]]) for catch in (before, after))
        raise InputError(folder, "ages", f"{stocks}: it has the ages {old}, not {new}", _REMEDY)
    log_ratios = np.log((after.where(after > 0) / before.where(before > 0)).values)
    log_ratios = log_ratios[np.isfinite(log_ratios)]
    if not len(log_ratios):
        raise InputError(folder, "years", f"{stocks}: they have no year of catches in common", _REMEDY)
    shift = np.median(log_ratios)
    is_renamed = previous.spec.name != inputs.spec.name
    if np.median(abs(log_ratios - shift)) > _MAX_SCATTER or (
        is_renamed and abs(shift) > _MAX_SHIFT_IF_RENAMED
    ):
        cause = f"{stocks}: most catches of the same years differ, by more than a revision would explain"
        raise InputError(folder, name, cause, _REMEDY)
