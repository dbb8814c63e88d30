"""The total catch in weight: the years that have one, its values, and a warning of catches left unused."""

import numpy as np
import xarray as xr

from yearclass.data.age.dataset import AgeDataset
from yearclass.data.notes import NoteCode
from yearclass.data.readers.labels import spans
from yearclass.data.scale_checks import check_scale
from yearclass.data.source import Source, table_name
from yearclass.data.spec.age import AgeSpec
from yearclass.data.spec.age_inputs import AgeDataSettings, Fleet
from yearclass.data.spec.base import Span
from yearclass.data.values import SpecValue


def years_with_total(spec: AgeSpec, source: Source) -> list[int]:
    """Find the years to which the totals extend the assessment, if `errors.total_catch` is set.

    These have the stock's landings, or those of every fleet that fished.
    """
    if not spec.errors.total_catch:
        return []
    years: set[int] = set()
    if spec.data.landings:
        landings = source.by_year(spec.data.landings)
        years.update(landings["year"].values[landings.values > 0].tolist())
    by_fleet: dict[str, dict[int, float]] = {
        name: source.by_year(fleet.landings).to_series().dropna().to_dict() if fleet.landings else {}
        for name, fleet in spec.fleets.items()
    }
    for year in {year for tonnes in by_fleet.values() for year in tonnes if tonnes[year] > 0}:
        if all(year in by_fleet[name] or not _is_within(year, spec.fleets[name].years) for name in by_fleet):
            years.add(year)
    return sorted(year for year in years if _is_within(year, spec.data.years))


def with_landings(spec: AgeSpec, source: Source, stock: AgeDataset) -> AgeDataset:
    """Add `landings`, from the stock's table or else from the sum of the fleets'."""
    landings = stock.dataset.get("landings", xr.full_like(stock.oldest_age, np.nan, float))
    if spec.data.landings is not None:
        written = SpecValue(source, "data.landings", spec.data.landings).over(landings, is_used=False)
        check_scale(source, spec.data.landings, written, "biomass", spec.units)
        # The model fits the whole catch, of which the discards are a share that changes from year to year.
        discards = 0 if stock.discards is None else stock.discards.where(written > 0, 0)
        landings = (written * spec.units.tonnes + discards).fillna(landings)
    stock = stock.assign({"landings": landings})
    # Where there are landings, a row of zeros at age means that the ages are not known.
    is_total_only = stock.year.copy(data=stock.has_total_only)
    return stock.assign({"catch_at_age": stock.catch_at_age.where(~is_total_only)})


def account_for_catches(spec: AgeSpec, source: Source, stock: AgeDataset) -> None:
    """Mark the catches that are used, and warn of years that are left out although `data.years` has them."""
    has_ages = stock.catch_at_age.notnull().any("age")
    is_fitted = has_ages | stock.has_total_only
    is_age_used = (stock.age <= stock.oldest_age) | spec.stock.plus_group
    fisheries: list[AgeDataSettings | Fleet] = [spec.data, *spec.fleets.values()]
    for settings in fisheries:
        for table, is_used in (
            (settings.catch_at_age, has_ages & is_age_used),
            (settings.discards_at_age, is_fitted & is_age_used),
            (settings.landings, is_fitted),
        ):
            if table is None:
                continue
            source.mark_used(table, is_used)
            unused = source.usage.unused_years(source.latest(table))
            if years := [year for year in unused if _is_within(year, spec.data.years)]:
                is_switched_off = table is settings.landings and not spec.errors.total_catch
                source.note(
                    NoteCode.CATCHES_NOT_USED,
                    {"table": table_name(table), "years": spans(years), "needs_total_catch": is_switched_off},
                )


def _is_within(year: int, span: Span | None) -> bool:
    return span is None or span[0] <= year <= span[1]
