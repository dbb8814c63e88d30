"""Tables of fish by year and age as they are written: the whole catch's, and each fleet's."""

import numpy as np
import xarray as xr

from yearclass.data.readers.labels import spans
from yearclass.data.scales import check_scale
from yearclass.data.source import Source
from yearclass.data.spec.age import AgeSpec
from yearclass.data.spec.base import Table
from yearclass.data.values import Given


def counts(spec: AgeSpec, given: Given) -> tuple[xr.DataArray, xr.DataArray]:
    """The fish, and the cells whose age was written as a plus group."""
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


def pooled(spec: AgeSpec, written: xr.DataArray, oldest: xr.DataArray) -> xr.DataArray:
    """With older ages added into each year's oldest, if that is a plus group, and then left blank."""
    if spec.stock.plus_group:
        older = written.where(written["age"] >= oldest).sum("age", min_count=1)
        written = written.where(written["age"] != oldest, older)
    return written.where(written["age"] <= oldest)


def written_fleets(spec: AgeSpec, source: Source) -> tuple[Given, xr.Dataset, xr.DataArray]:
    """The first table; the tables side by side, with a first sum as `catch_at_age`; and the plus groups."""
    whole = spec.data.catch_at_age
    tables = {("stated", ""): Given(source, "data.catch_at_age", whole)} if whole else {}
    for name, fleet in spec.fleets.items():
        for part, key in (("landed", "catch_at_age"), ("discarded", "discards_at_age")):
            if table := getattr(fleet, key):
                tables[part, name] = Given(source, f"fleets.{name}.{key}", table)
    read = {key: counts(spec, given) for key, given in tables.items()}
    like = xr.full_like(xr.align(*(catch for catch, _ in read.values()), join="outer")[0], np.nan)
    like = like.reindex(age=range(int(like["age"][0]), int(like["age"][-1]) + 1))
    plus = xr.concat([own.reindex_like(like, fill_value=False) for _, own in read.values()], "table")
    older = xr.concat([own.reindex_like(like) > 0 for own, _ in read.values()], "table").any("table")
    for given, own in zip(tables.values(), plus, strict=True):
        remedy = "Give all fleets the same plus group: add up the older ages in the other tables."
        early = own & (older.cumsum("age") < older.sum("age"))
        given.refuse(early, "this plus group is younger than the oldest fish of another table", remedy)

    def by_fleet(part: str) -> xr.DataArray:
        each = [_widened(read[part, name][0], like) if (part, name) in read else like for name in spec.fleets]
        return xr.concat(each, "fleet").assign_coords(fleet=np.array(list(spec.fleets), dtype=str))

    stated = read["stated", ""][0].reindex_like(like) if ("stated", "") in read else like
    found = xr.Dataset({"landed": by_fleet("landed"), "discarded": by_fleet("discarded"), "stated": stated})
    summed = xr.concat([found["landed"], found["discarded"]], "fleet").sum("fleet", min_count=1)
    found["catch_at_age"] = stated.where((stated > 0).any("age"), summed.fillna(stated))
    return next(iter(tables.values())), found.transpose("year", "fleet", "age"), plus.any("table")


def _widened(catch: xr.DataArray, like: xr.DataArray) -> xr.DataArray:
    """A fleet takes none of an age that its table lacks, or leaves blank throughout."""
    catch = catch.reindex_like(like)
    return catch.where(catch.notnull().any("year") | catch.isnull().all("age"), 0.0)
