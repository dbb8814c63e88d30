"""Predator biomass by year, and the vulnerability of each age to it."""

import numpy as np
import xarray as xr

from yearclass.data.errors import SPECIFICATION, InputError
from yearclass.data.readers.labels import spans
from yearclass.data.scales import check_scale
from yearclass.data.source import Source
from yearclass.data.spec.age import AgeSpec, Predator
from yearclass.data.values import Given


def read_predators(spec: AgeSpec, source: Source, stock: xr.Dataset) -> xr.Dataset:
    years, ages = stock["year"].values, stock["age"].values
    biomass = np.empty((len(years), len(spec.predators)))
    profiles = np.empty((len(spec.predators), len(ages)))
    for i, (name, predator) in enumerate(spec.predators.items()):
        biomass[:, i] = _biomass(name, predator, source, years) * spec.units.tonnes
        check_scale(source, predator.data, source.by_year(predator.data), "biomass", spec.units)
        profiles[i] = _vulnerability(name, predator, len(ages))
    return xr.Dataset(
        {
            "predator_biomass": (("year", "predator"), biomass, {"units": "t"}),
            "vulnerability": (("predator", "age"), profiles, {"units": "1"}),
        },
        coords={"year": years, "age": ages, "predator": np.array(list(spec.predators), dtype=str)},
    )


def _biomass(name: str, predator: Predator, source: Source, years: np.ndarray) -> np.ndarray:
    path, known = source.path(predator.data), source.by_year(predator.data).dropna("year")
    values = known.reindex(year=years).values
    Given(source, f"predators.{name}.data", predator.data).check_range(known)
    if not (values > 0).any():
        cause = f"'{name}' has no biomass in {years[0]}-{years[-1]}"
        raise InputError(path, "", cause, "Give its biomass in the years of the catches.")
    missing = np.isnan(values)
    if missing.any() and predator.gaps is None:
        remedy = f'Fill them, or set predators.{name}.gaps to "interpolate", "mean" or "zero".'
        raise InputError(path, f"years {spans(years[missing])}", f"'{name}' has no biomass", remedy)
    if predator.gaps == "interpolate":
        return np.interp(years, known["year"].values, known.values)
    return np.where(missing, np.nanmean(values) if predator.gaps == "mean" else 0.0, values)


def _vulnerability(name: str, predator: Predator, n_ages: int) -> np.ndarray:
    if isinstance(predator.profile, str):
        falling = predator.ratio ** np.arange(n_ages)
        return {"flat": np.ones(n_ages), "falling": falling, "rising": falling[::-1]}[predator.profile]
    if len(predator.profile) != n_ages or not any(predator.profile):
        remedy = f"Give {n_ages} values, one for each age, not all zero."
        raise InputError(SPECIFICATION, f"predators.{name}.profile", "does not fit the ages", remedy)
    return np.array(predator.profile)
