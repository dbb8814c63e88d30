"""Tables of numbers by year and age as they are written: that of the whole catch, and each fleet's."""

import numpy as np
import xarray as xr

from yearclass.data.readers.labels import spans
from yearclass.data.scale_checks import check_scale
from yearclass.data.source import Source
from yearclass.data.spec.age import AgeSpec
from yearclass.data.spec.base import Table
from yearclass.data.values import SpecValue


def read_numbers_at_age(spec: AgeSpec, given: SpecValue) -> tuple[xr.DataArray, xr.DataArray]:
    """Read a table of fish, and mark the cells whose age is written as a plus group."""
    assert isinstance(given.value, Table)
    entries = given.source.entries(given.value, ["year", "age"])
    entries.refuse_merged()
    given.check_range(catch := entries.array())
    ages = catch["age"].values
    if absent := sorted(set(range(ages[0], ages[-1])) - set(ages)):
        raise given.error("", f"age {spans(absent)} is not in the table", "Add it, with NA if it is unknown.")
    within = catch.sel(year=slice(*spec.data.years or (None,)))
    check_scale(given.source, given.value, within, "numbers", spec.units)
    return catch * spec.units.fish, entries.plus_cells()


def pool_older_ages(spec: AgeSpec, catch: xr.DataArray, oldest_age: xr.DataArray) -> xr.DataArray:
    """Add the older ages to each year's oldest, if that is a plus group, and leave them blank."""
    if spec.stock.plus_group:
        plus_group = catch.where(catch["age"] >= oldest_age).sum("age", min_count=1)
        catch = catch.where(catch["age"] != oldest_age, plus_group)
    return catch.where(catch["age"] <= oldest_age)


def read_fleet_tables(spec: AgeSpec, source: Source) -> tuple[SpecValue, xr.Dataset, xr.DataArray]:
    """Read the fleets' tables onto common years and ages.

    Returns
    -------
    first_table : SpecValue
        The table that an error about the catches as a whole names.
    tables : xarray.Dataset
        `landed` and `discarded` by fleet, the table of the whole catch as `stated_total`, and a provisional
        sum as `catch_at_age`.
    is_plus : xarray.DataArray
        The cells whose age any table writes as a plus group.
    """
    whole = spec.data.catch_at_age
    tables = {("stated_total", ""): SpecValue(source, "data.catch_at_age", whole)} if whole else {}
    for name, fleet in spec.fleets.items():
        for part, key in (("landed", "catch_at_age"), ("discarded", "discards_at_age")):
            if table := getattr(fleet, key):
                tables[part, name] = SpecValue(source, f"fleets.{name}.{key}", table)
    catches, plus_cells = {}, []
    for label, given in tables.items():
        catches[label], cells = read_numbers_at_age(spec, given)
        plus_cells.append(cells)
    blank = xr.full_like(xr.align(*catches.values(), join="outer")[0], np.nan)
    blank = blank.reindex(age=range(int(blank["age"][0]), int(blank["age"][-1]) + 1))
    is_plus = xr.concat([cells.reindex_like(blank, fill_value=False) for cells in plus_cells], "table")
    is_caught = xr.concat([catch.reindex_like(blank) > 0 for catch in catches.values()], "table").any("table")
    has_older_fish = is_caught.cumsum("age") < is_caught.sum("age")
    for given, cells in zip(tables.values(), is_plus, strict=True):
        cause = "this plus group is younger than the oldest fish of another table"
        remedy = "Give all fleets the same plus group: add up the older ages in the other tables."
        given.refuse(cells & has_older_fish, cause, remedy)

    def by_fleet(part: str) -> xr.DataArray:
        each = [_over_all_ages(catches.get((part, name)), blank) for name in spec.fleets]
        return xr.concat(each, "fleet").assign_coords(fleet=np.array(list(spec.fleets), dtype=str))

    landed, discarded = by_fleet("landed"), by_fleet("discarded")
    stated_total = catches.get(("stated_total", ""), blank).reindex_like(blank)
    fleets_sum = xr.concat([landed, discarded], "fleet").sum("fleet", min_count=1)
    combined = xr.Dataset({"landed": landed, "discarded": discarded, "stated_total": stated_total})
    combined["catch_at_age"] = stated_total.where(
        (stated_total > 0).any("age"), fleets_sum.fillna(stated_total)
    )
    return next(iter(tables.values())), combined.transpose("year", "fleet", "age"), is_plus.any("table")


def _over_all_ages(catch: xr.DataArray | None, blank: xr.DataArray) -> xr.DataArray:
    """Fill in zeros for the ages that a fleet's table lacks, or leaves blank in every year."""
    if catch is None:
        return blank
    catch = catch.reindex_like(blank)
    return catch.where(catch.notnull().any("year") | catch.isnull().all("age"), 0.0)
