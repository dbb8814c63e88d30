"""Inputs to an assessment that follow from a stock's biology. docs/biology.md has the equations."""

import numpy as np
import pandas as pd
import xarray as xr

from yearclass.data.errors import InputError
from yearclass.models.classical.arguments import BroadcastArguments, Numeric, NumericResult
from yearclass.models.equations import mean_survival

__all__ = ["mean_biomass", "pauly_m"]

# No sea is warmer than this in °C, so a higher value must be in kelvin or Fahrenheit.
_MAX_TEMPERATURE = 40.0


def pauly_m(asymptotic_length: Numeric, growth_rate: Numeric, temperature: Numeric) -> NumericResult:
    """Estimate natural mortality by Pauly's regression, in Quinn and Deriso's natural-log form.

    Parameters
    ----------
    asymptotic_length : array_like
        The von Bertalanffy L-infinity, in cm.
    growth_rate : array_like
        The von Bertalanffy K, per year.
    temperature : array_like
        The mean temperature of the habitat, in °C.

    Returns
    -------
    float, ndarray, Series, DataFrame or DataArray
        M per year, in the form of the arguments.

    Raises
    ------
    InputError
        If a value is not above zero, or the temperature is above 40 °C.

    Examples
    --------
    >>> round(pauly_m(asymptotic_length=17.0, growth_rate=0.67, temperature=21.1), 2)
    1.41
    """
    arguments = BroadcastArguments(
        "pauly_m", asymptotic_length=asymptotic_length, growth_rate=growth_rate, temperature=temperature
    )
    length, k, degrees = arguments["asymptotic_length"], arguments["growth_rate"], arguments["temperature"]
    arguments.require("asymptotic_length", length > 0, "above zero")
    arguments.require("growth_rate", k > 0, "above zero")
    remedy = "Give degrees Celsius. The regression takes their logarithm, so it cannot serve polar water."
    arguments.require(
        "temperature",
        (degrees > 0) & (degrees <= _MAX_TEMPERATURE),
        f"above 0 and at most {_MAX_TEMPERATURE:g}",
        remedy,
    )
    return arguments.labelled(
        np.exp(-0.0152 - 0.279 * np.log(length) + 0.6543 * np.log(k) + 0.4634 * np.log(degrees))
    )


def mean_biomass(numbers: Numeric, f: Numeric, m: Numeric, weight: Numeric) -> NumericResult:
    """Calculate a stock's mean biomass over each year, summed over ages.

    Ages run along the last axis (a DataFrame's columns), or along a DataArray's dimension `age`. Where there
    are no fish, the other arguments may be NaN.

    Parameters
    ----------
    numbers : array_like
        Numbers at age at the start of the year.
    f, m : array_like
        Fishing and natural mortality at age, per year.
    weight : array_like
        Weight at age.

    Returns
    -------
    float, ndarray, Series or DataArray
        The sum over ages of N w (1 - exp(-Z)) / Z, in the unit of numbers times weight.

    Raises
    ------
    InputError
        If a value is negative or missing, or the columns are years and not ages.

    Examples
    --------
    >>> round(float(mean_biomass([900, 400], f=[0.1, 0.3], m=0.4, weight=[0.1, 0.3])), 1)
    157.1
    """
    arguments = BroadcastArguments("mean_biomass", numbers=numbers, f=f, m=m, weight=weight)
    remedy = "Correct the value; write 0 fish for an age that a year does not have."
    absent = arguments["numbers"] == 0
    for name in ("numbers", "f", "m", "weight"):
        arguments.require(name, arguments[name] >= 0, "zero or more", remedy, unless=absent)
    at_age = arguments["numbers"] * mean_survival(arguments["f"] + arguments["m"]) * arguments["weight"]
    return _sum_over_ages(arguments.labelled(np.where(absent, 0.0, at_age)))


def _sum_over_ages(at_age: NumericResult) -> NumericResult:
    if isinstance(at_age, xr.DataArray):
        if "age" not in at_age.dims:
            raise InputError("mean_biomass()", "numbers", "no dimension 'age'", "Rename the ages' dimension.")
        return at_age.sum("age")
    if not isinstance(at_age, pd.DataFrame):
        return np.asarray(at_age).sum(axis=-1) if np.ndim(at_age) else at_age
    # Many VPA programs write ages down the rows, and a sum over years could be mistaken for a result.
    if (pd.to_numeric(at_age.columns.astype(str).str.lstrip("X"), errors="coerce") > 1000).any():
        remedy = "Pass each table transposed (`.T`), with a row for each year and a column for each age."
        raise InputError("mean_biomass()", "numbers", "the columns are years, not ages", remedy)
    return at_age.sum(axis=1)
