"""The catch of a larval fishery, under the year in which its year class recruits."""

import numpy as np
import xarray as xr

from yearclass.data.age.dataset import AgeDataset
from yearclass.data.notes import NoteCode
from yearclass.data.readers.labels import spans
from yearclass.data.scale_checks import check_scale
from yearclass.data.source import Source
from yearclass.data.spec.age import AgeSpec
from yearclass.data.values import SpecValue, interpolated, years_of


def read_larval_catch(spec: AgeSpec, source: Source, stock: AgeDataset) -> xr.Dataset:
    """Read `larval_catch`, if the stock has a larval fishery."""
    if (fishery := spec.larval_fishery) is None:
        return xr.Dataset()
    catch_years = stock.years - (int(stock.ages[0]) if fishery.lag is None else fishery.lag)
    given = SpecValue(source, "larval_fishery.catch", fishery.catch)
    source.entries(fishery.catch, ["year"]).refuse_merged()
    catch = given.over(xr.DataArray(np.zeros(len(catch_years)), {"year": catch_years}))
    check_scale(source, fishery.catch, catch, "biomass", spec.units)
    if not (catch > 0).any():
        raise given.error("", f"there is no catch in {spans(catch_years)}", "Check the years and the column.")
    if catch.isnull().any():
        source.note(NoteCode.LARVAL_CATCH_FILLED, {"years": years_of(catch.isnull())})
    return xr.Dataset(
        {"larval_catch": interpolated(catch).assign_coords(year=stock.years) * spec.units.tonnes}
    )
