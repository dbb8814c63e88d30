"""The validated data set of an age-structured assessment, in fish and tonnes.

Over (year, age): catch_at_age (NaN where not observed), catch_log_sd (known error, 0 where none is
given), stock_weight, catch_weight, maturity, natural_mortality, f_before_spawning, m_before_spawning.
Over year: oldest_age (catches above it are NaN, and biology repeats that age's), landings.
Over (year, series): index, index_log_sd. A series is one index, or one age of an index at age; its
coordinates are index_name, follows, first_age, last_age and timing.
Over (year, predator): predator_biomass. Over (predator, age): vulnerability.
"""

import numpy as np
import xarray as xr

from yearclass.data.predators import read_predators
from yearclass.data.source import Source
from yearclass.data.spec.age import AgeSpec
from yearclass.data.spec.age_inputs import AtAge
from yearclass.data.spec.base import Table


def read(spec: AgeSpec, source: Source) -> xr.Dataset:
    given, units = spec.data, spec.units
    assert given.catch_at_age
    catch = source.at_age(given.catch_at_age) * units.fish
    if given.years:
        catch = catch.sel(year=slice(*given.years))

    def fill(value: AtAge) -> xr.DataArray:
        if isinstance(value, Table):
            return source.at_age(value).reindex_like(catch).broadcast_like(catch)
        return xr.zeros_like(catch) + np.asarray(value)

    data = xr.Dataset({"catch_at_age": catch, "catch_log_sd": fill(0.0)})
    for name in ("maturity", "natural_mortality", "f_before_spawning", "m_before_spawning"):
        data[name] = fill(getattr(given, name))
    data["stock_weight"] = fill(given.stock_weight) * units.tonnes_per_fish
    data["catch_weight"] = fill(given.catch_weight or given.stock_weight) * units.tonnes_per_fish
    data["oldest_age"] = ("year", np.full(data.sizes["year"], int(data.age[-1])))
    data["landings"] = source.by_year(given.landings) * units.tonnes if given.landings else data.year * np.nan
    youngest, oldest = int(data.age[0]), int(data.age[-1])
    columns = []
    for index in spec.indices.values():
        values = source.by_year(index.data) * (units.tonnes if index.absolute else 1)
        columns.append(values.sel(year=slice(*index.years or (None,))).reindex(year=data.year).values)
    indices = spec.indices.values()
    data = data.assign_coords(
        series=np.array(list(spec.indices), dtype=str),
        index_name=("series", np.array(list(spec.indices), dtype=str)),
        follows=("series", np.array([index.follows for index in indices], dtype=str)),
        first_age=("series", [youngest for _ in indices]),
        last_age=("series", [youngest if index.follows == "recruitment" else oldest for index in indices]),
        timing=("series", [index.timing for index in indices]),
    )
    data["index"] = (("year", "series"), np.array(columns).reshape(len(columns), data.sizes["year"]).T)
    data["index_log_sd"] = xr.zeros_like(data["index"])
    return data.merge(read_predators(spec, source, data))


def describe(spec: AgeSpec, data: xr.Dataset) -> list[str]:
    """What was understood, a line for each fact."""
    return [f"Years {int(data.year[0])}-{int(data.year[-1])}, ages {int(data.age[0])}-{int(data.age[-1])}"]
