"""Discards at age, added to the landings to give the catch."""

import xarray as xr

from yearclass.data.notes import NoteCode
from yearclass.data.readers.labels import spans
from yearclass.data.scales import check_scale
from yearclass.data.source import Source
from yearclass.data.spec.age import AgeSpec
from yearclass.data.values import Given, years_of


def with_discards(spec: AgeSpec, source: Source, landed: xr.Dataset) -> xr.Dataset:
    """`catch_at_age` as the total, and the part of it that is `discards_at_age`."""
    if (table := spec.data.discards_at_age) is None:
        return landed
    given, catch = Given(source, "data.discards_at_age", table), landed["catch_at_age"]
    entries = source.entries(table, ["year", "age"])
    entries.refuse_merged()
    given.check_range(written := entries.array())
    check_scale(source, table, written, "numbers", spec.units)
    written = written.reindex(year=catch["year"].values)
    remedy = f"Give landings and discards the same ages; the landings have {spans(catch['age'].values)}."
    given.refuse(
        (written > 0) & ~written["age"].isin(catch["age"].values), "the landings lack this age", remedy
    )
    discards = written.reindex(age=catch["age"].values).transpose(*catch.dims) * spec.units.fish
    if (unknown := discards.isnull().all("age") & catch.notnull().any("age")).any():
        source.note(NoteCode.DISCARDS_MISSING, {"years": years_of(unknown)})
    # A blank among the landings of a year that has some means that all fish of that age were thrown back.
    catch = catch.where(catch.notnull() | ~(discards > 0) | catch.isnull().all("age"), 0.0)
    return landed.assign(catch_at_age=catch + discards.fillna(0), discards_at_age=discards.fillna(0))


def with_discard_weight(spec: AgeSpec, source: Source, landed: xr.DataArray, stock: xr.Dataset) -> xr.Dataset:
    """The `catch_weight` of all fish, from that of the landed ones; and each year's `discards` in tonnes."""
    weight = landed
    if spec.data.discard_weight is not None:
        weight = Given(source, "data.discard_weight", spec.data.discard_weight).over(landed)
        check_scale(source, spec.data.discard_weight, weight, "weight", spec.units)
        weight = (weight * spec.units.tonnes_per_fish).where(weight > 0, landed)
    share = (stock["discards_at_age"] / stock["catch_at_age"].where(stock["catch_at_age"] > 0)).fillna(0)
    mean = (share * weight + (1 - share) * landed).where(share > 0, landed)
    return xr.Dataset({"catch_weight": mean, "discards": (stock["discards_at_age"] * weight).sum("age")})
