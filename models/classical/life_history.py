"""Inputs to an assessment that follow from a stock's biology. docs/biology.md has the equations."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from yearclass.data.errors import InputError
from yearclass.models.classical.arguments import Arguments
from yearclass.models.equations import mean_survival

__all__ = ["mean_biomass", "pauly_m"]

# Warmer than any sea, so a higher value is in kelvin or Fahrenheit.
_WARMEST = 40.0


def pauly_m(asymptotic_length: Any, growth_rate: Any, temperature: Any) -> Any:
    """Natural mortality per year by Pauly's regression, in Quinn and Deriso's natural-log form.

    The first two are von Bertalanffy's L-infinity in cm and K per year; the mean temperature is in °C.
    """
    given = Arguments(
        "pauly_m", asymptotic_length=asymptotic_length, growth_rate=growth_rate, temperature=temperature
    )
    length, k, degrees = given["asymptotic_length"], given["growth_rate"], given["temperature"]
    given.require("asymptotic_length", length > 0, "above zero")
    given.require("growth_rate", k > 0, "above zero")
    remedy = "Give degrees Celsius. The regression takes their logarithm, so it cannot serve polar water."
    given.require(
        "temperature", (degrees > 0) & (degrees <= _WARMEST), f"above 0 and at most {_WARMEST:g}", remedy
    )
    return given.labelled(
        np.exp(-0.0152 - 0.279 * np.log(length) + 0.6543 * np.log(k) + 0.4634 * np.log(degrees))
    )


def mean_biomass(numbers: Any, f: Any, m: Any, weight: Any) -> Any:
    """A stock's mean biomass over each year, summed over ages, in the unit of numbers times weight.

    `numbers` are at the start of the year. Ages run along the last axis (a DataFrame's columns), or along
    a DataArray's dimension `age`. Where there are no fish, the other arguments may be NaN.
    """
    given = Arguments("mean_biomass", numbers=numbers, f=f, m=m, weight=weight)
    remedy = "Correct the value; write 0 fish for an age that a year does not have."
    absent = given["numbers"] == 0
    for name in ("numbers", "f", "m", "weight"):
        given.require(name, given[name] >= 0, "zero or more", remedy, unless=absent)
    at_age = given["numbers"] * mean_survival(given["f"] + given["m"]) * given["weight"]
    return _sum_over_ages(given.labelled(np.where(absent, 0.0, at_age)))


def _sum_over_ages(at_age: Any) -> Any:
    if isinstance(at_age, xr.DataArray):
        if "age" not in at_age.dims:
            raise InputError("mean_biomass()", "numbers", "no dimension 'age'", "Rename the ages' dimension.")
        return at_age.sum("age")
    if not isinstance(at_age, pd.DataFrame):
        return np.asarray(at_age).sum(axis=-1) if np.ndim(at_age) else at_age
    # Many VPA programs write ages down the rows, and a sum over years would pass for a result.
    if (pd.to_numeric(at_age.columns.astype(str).str.lstrip("X"), errors="coerce") > 1000).any():
        remedy = "Pass each table transposed (`.T`), with a row for each year and a column for each age."
        raise InputError("mean_biomass()", "numbers", "the columns are years, not ages", remedy)
    return at_age.sum(axis=1)
