"""Discards at age, which are added to the landed fish to give the catch."""

import xarray as xr

from yearclass.data.age.dataset import AgeDataset
from yearclass.data.notes import NoteCode
from yearclass.data.readers.labels import spans
from yearclass.data.scale_checks import check_scale
from yearclass.data.source import Source
from yearclass.data.spec.age import AgeSpec
from yearclass.data.values import SpecValue, years_of


def add_discards(landed: xr.DataArray, discarded: xr.DataArray) -> xr.DataArray:
    """Add up landed and discarded fish. The catch of a year without any landings at age stays unknown."""
    # In a year that has landings at age, a blank beside discards means that all such fish were discarded.
    is_all_discarded = landed.isnull() & (discarded > 0) & landed.notnull().any("age")
    return landed.where(~is_all_discarded, 0.0) + discarded.fillna(0.0)


def warn_of_missing_discards(
    source: Source, discarded: xr.DataArray, has_landings: xr.DataArray, fleet: str | None = None
) -> None:
    """Warn of the years that have landings but no figure at all in the table of discards."""
    if (is_missing := discarded.isnull().all("age") & has_landings).any():
        source.note(
            NoteCode.DISCARDS_MISSING, {"years": years_of(is_missing)} | ({"fleet": fleet} if fleet else {})
        )


def with_discards(spec: AgeSpec, source: Source, stock: AgeDataset, total_years: list[int]) -> AgeDataset:
    """Add the stock's discards to `catch_at_age`, and keep them as `discards_at_age` for weighing."""
    if (table := spec.data.discards_at_age) is None:
        return stock
    given, landed = SpecValue(source, "data.discards_at_age", table), stock.catch_at_age
    entries = source.entries(table, ["year", "age"])
    entries.refuse_merged()
    given.check_range(written := entries.array())
    check_scale(source, table, written, "numbers", spec.units)
    written = written.reindex(year=stock.years)
    remedy = f"Give landings and discards the same ages; the landings have {spans(stock.ages)}."
    given.refuse((written > 0) & ~written["age"].isin(stock.ages), "the landings lack this age", remedy)
    discarded = written.reindex(age=stock.ages).transpose(*landed.dims) * spec.units.fish
    warn_of_missing_discards(source, discarded, landed.notnull().any("age") | stock.year.isin(total_years))
    return stock.assign(
        {"catch_at_age": add_discards(landed, discarded), "discards_at_age": discarded.fillna(0)}
    )


def weigh_discards(
    spec: AgeSpec, source: Source, landed_weight: xr.DataArray, stock: AgeDataset
) -> xr.Dataset:
    """Calculate the `catch_weight` of landed and discarded fish together, and the `discards` in tonnes."""
    discarded, weight = stock.dataset["discards_at_age"], landed_weight
    if spec.data.discard_weight is not None:
        weight = SpecValue(source, "data.discard_weight", spec.data.discard_weight).over(landed_weight)
        check_scale(source, spec.data.discard_weight, weight, "weight", spec.units)
        weight = (weight * spec.units.tonnes_per_fish).where(weight > 0, landed_weight)
    share = (discarded / stock.catch_at_age.where(stock.catch_at_age > 0)).fillna(0)
    mean_weight = (share * weight + (1 - share) * landed_weight).where(share > 0, landed_weight)
    return xr.Dataset({"catch_weight": mean_weight, "discards": (discarded * weight).sum("age")})
