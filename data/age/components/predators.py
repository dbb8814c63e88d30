"""Predator biomass by year, and the vulnerability of each age to it."""

import numpy as np
import xarray as xr

from yearclass.data.age.dataset import AgeDataset
from yearclass.data.errors import SPECIFICATION, InputError
from yearclass.data.notes import NoteCode
from yearclass.data.readers.labels import spans
from yearclass.data.scale_checks import check_scale
from yearclass.data.source import Source
from yearclass.data.spec.age import AgeSpec, Predator
from yearclass.data.values import SpecValue


def read_predators(spec: AgeSpec, source: Source, stock: AgeDataset) -> xr.Dataset:
    """Read `predator_biomass` and `vulnerability`, which are empty if there are no predators."""
    biomass = np.empty((len(stock.years), len(spec.predators)))
    vulnerability = np.empty((len(spec.predators), len(stock.ages)))
    for i, (name, predator) in enumerate(spec.predators.items()):
        biomass[:, i] = _read_biomass(name, predator, source, stock) * spec.units.tonnes
        check_scale(source, predator.data, source.by_year(predator.data), "biomass", spec.units)
        vulnerability[i] = _vulnerability(name, predator, len(stock.ages))
    return xr.Dataset(
        {
            "predator_biomass": (("year", "predator"), biomass),
            "vulnerability": (("predator", "age"), vulnerability),
        },
        coords={"year": stock.years, "age": stock.ages, "predator": np.array(list(spec.predators), str)},
    )


def _read_biomass(name: str, predator: Predator, source: Source, stock: AgeDataset) -> np.ndarray:
    path, years = source.path(predator.data), stock.years
    written = source.by_year(predator.data).dropna("year")
    source.mark_used(predator.data, written["year"].isin(years))
    biomass = written.reindex(year=years).values
    SpecValue(source, f"predators.{name}.data", predator.data).check_range(written)
    if not (biomass > 0).any():
        cause = f"'{name}' has no biomass in {years[0]}-{years[-1]}"
        raise InputError(path, "", cause, "Give its biomass in the years of the catches.")
    is_gap = np.isnan(biomass)
    if predator.gaps in ("mean", "zero"):
        return np.where(is_gap, np.nanmean(biomass) if predator.gaps == "mean" else 0.0, biomass)
    if is_gap.any() and predator.gaps is None:
        # Landings often reach further than the other series. Those years are filled as the biology is.
        is_extension = stock.has_total_only | (years < years[stock.has_catch_at_age][0])
        if (is_refused := is_gap & ~is_extension).any():
            remedy = f'Fill them, or set predators.{name}.gaps to "interpolate", "mean" or "zero".'
            raise InputError(path, f"years {spans(years[is_refused])}", f"'{name}' has no biomass", remedy)
        values = {"quantity": "predator_biomass", "years": spans(years[is_gap]), "zero_ages": ""}
        source.note(NoteCode.BIOLOGY_FILLED, values)
    return np.interp(years, written["year"].values, written.values)


def _vulnerability(name: str, predator: Predator, n_ages: int) -> np.ndarray:
    if isinstance(predator.profile, str):
        falling = predator.ratio ** np.arange(n_ages)
        return {"flat": np.ones(n_ages), "falling": falling, "rising": falling[::-1]}[predator.profile]
    if len(predator.profile) != n_ages or not any(predator.profile):
        remedy = f"Give {n_ages} values, one for each age, not all zero."
        raise InputError(SPECIFICATION, f"predators.{name}.profile", "does not fit the ages", remedy)
    return np.array(predator.profile)
