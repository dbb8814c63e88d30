"""Hatchery releases, under the year in which the fish recruit."""

from dataclasses import dataclass

import numpy as np
import xarray as xr

from yearclass.data import limits
from yearclass.data.age.dataset import AgeDataset
from yearclass.data.age.external_vpa import frasyr_table
from yearclass.data.errors import InputError
from yearclass.data.notes import NoteCode
from yearclass.data.readers.entries import LabelledValues
from yearclass.data.readers.frasyr import frasyr_block, frasyr_blocks
from yearclass.data.readers.labels import spans
from yearclass.data.scale_checks import check_scale
from yearclass.data.source import Source, table_name
from yearclass.data.spec.age import AgeSpec
from yearclass.data.spec.base import Table
from yearclass.data.spec.hatchery import Hatchery
from yearclass.data.spec.management import years_of_stock
from yearclass.data.spec.priors import Prior
from yearclass.data.values import interpolated, years_of

# frasyr's headings for each key of `[hatchery]`. "release dat" is that of its earlier versions.
_FRASYR_HEADINGS = {
    "survivors": ("release alive dat", "release dat"),
    "released": ("release all dat",),
    "survival": ("release aliverate dat",),
}


def read_releases(spec: AgeSpec, source: Source, stock: AgeDataset) -> xr.Dataset:
    """Read `releases` and `release_survival`, if the stock has hatchery releases."""
    if (hatchery := spec.hatchery) is None:
        return xr.Dataset()
    tables = _frasyr_tables(source, hatchery.frasyr) if hatchery.frasyr else _tables(hatchery, source)
    numbers_key = "survivors" if "survivors" in tables else "released"
    numbers_table = _YearlyTable(source, stock, tables[numbers_key])
    numbers = numbers_table.read(limits.MAX_VALUE, "Correct it, or declare another unit.")
    if not (numbers > 0).any():
        cause = f"there are no releases in {spans(stock.years)}"
        raise numbers_table.error(cause, "Check the years and the column, or remove [hatchery].")
    if table := hatchery.survivors or hatchery.released:
        check_scale(source, table, numbers, "numbers", spec.units)
    numbers = _without_gaps(numbers_table, numbers, hatchery.gaps)

    survival = xr.ones_like(numbers)
    if "survival" in tables:
        survival = _yearly_survival(_YearlyTable(source, stock, tables["survival"]), numbers)
    elif isinstance(prior := hatchery.survival, Prior):
        survival *= prior.value or prior.frozen().median()
    elif isinstance(hatchery.survival, float):
        survival *= hatchery.survival
    variables = {"releases": numbers * spec.units.fish}
    return xr.Dataset(variables if numbers_key == "survivors" else variables | {"release_survival": survival})


def has_release_blocks(source: Source, table: Table) -> bool:
    """Tell whether a result file of frasyr's has any block of releases."""
    return any(block.heading.startswith("release") for block in frasyr_blocks(source.grid(table)))


def _tables(hatchery: Hatchery, source: Source) -> dict[str, LabelledValues]:
    given = {key: getattr(hatchery, key) for key in _FRASYR_HEADINGS}
    tables = {key: table for key, table in given.items() if isinstance(table, Table)}
    entries = {key: source.entries(table, ["year"], ["age"]) for key, table in tables.items()}
    for key in entries.keys() - {"survival"}:
        entries[key].refuse_merged()
    return entries


def _frasyr_tables(source: Source, table: Table) -> dict[str, LabelledValues]:
    grid, known = source.grid(table), [heading for each in _FRASYR_HEADINGS.values() for heading in each]
    remedy = "Give '# release alive dat', or else both '# release all dat' and '# release aliverate dat'."
    for other in frasyr_blocks(grid):
        if other.heading.startswith("release") and not other.is_headed(*known):
            raise grid.error(other.first_cell, "this block of releases is not known", remedy)
    blocks = {key: block for key, names in _FRASYR_HEADINGS.items() if (block := frasyr_block(grid, *names))}
    if set(blocks) not in ({"survivors"}, {"released", "survival"}):
        listed = " and ".join(f"'# {block.heading}'" for block in blocks.values())
        cause = f"{table_name(table)} has {listed}" if blocks else "there is no block of releases"
        raise grid.error(None, cause, remedy)
    tables = {key: frasyr_table(source, table, block) for key, block in blocks.items()}
    return {key: each if key == "survival" else each.scaled(table.scale or 1) for key, each in tables.items()}


@dataclass(frozen=True)
class _YearlyTable:
    """A table by year. If it has ages, as frasyr's has, the row of the recruits is the one that counts."""

    source: Source
    stock: AgeDataset
    entries: LabelledValues

    def read(self, most: float, remedy: str) -> xr.DataArray:
        """Give its values in the stock's years, with NaN for gaps. Each must be from 0 to `most`."""
        values, first_age = self.entries.array(), int(self.stock.ages[0])
        self.refuse(values < 0, "a value is negative", "Correct it. Write 0 for a year without releases.")
        self.refuse(values > most, f"a value is above {most:g}", remedy)
        is_used = values["year"].isin(self.stock.years)
        if "age" in values.dims:
            if first_age not in values["age"]:
                cause = f"there is no row for the recruits, which are of age {first_age}"
                raise self.error(cause, "Give the releases under that age.")
            is_recruit = values["age"] == first_age
            if (is_older := (values > 0).any("year") & ~is_recruit).any():
                ages = spans(values["age"].values[is_older.values])
                self.source.note(NoteCode.RELEASES_AT_OTHER_AGES, {"ages": ages, "first_age": first_age})
            values, is_used = values.sel(age=first_age, drop=True), is_used & is_recruit
        self.source.usage.mark(self.entries, is_used)
        return values.reindex(year=self.stock.years)

    def refuse(self, bad: xr.DataArray, cause: str, remedy: str) -> None:
        """Raise an error at the first true cell of `bad`, if it has one."""
        if bad.any():
            first = zip(bad.dims, np.argwhere(bad.values)[0], strict=True)
            raise self.entries.error({str(dim): int(bad[dim][i]) for dim, i in first}, cause, remedy)

    def error(self, cause: str, remedy: str) -> InputError:
        """Make an error about the whole table."""
        return self.entries.grid.error(None, cause, remedy)


def _without_gaps(table: _YearlyTable, numbers: xr.DataArray, gaps: str | None) -> xr.DataArray:
    """Fill the years without a value. Those before the first value had no releases."""
    years, note = numbers["year"], table.source.note
    if (is_earlier := years < numbers.dropna("year")["year"][0]).any():
        note(NoteCode.RELEASES_BEGIN_LATER, {"years": years_of(is_earlier)})
        numbers = numbers.where(~is_earlier, 0.0)
    is_gap = numbers.isnull()
    if gaps is None:
        # A survey often runs a year ahead of all other data, and that year takes the last releases.
        is_refused = is_gap & (years <= years_of_stock(table.stock.dataset).last_catch)
        remedy = 'Write 0 if no fish were released, or set hatchery.gaps to "zero" or "interpolate".'
        table.refuse(is_refused, "has no value", remedy)
        if is_gap.any():
            note(NoteCode.RELEASES_FILLED, {"years": years_of(is_gap)})
    return numbers.fillna(0.0) if gaps == "zero" else interpolated(numbers)


def _yearly_survival(table: _YearlyTable, released: xr.DataArray) -> xr.DataArray:
    survival = table.read(1.0, "Write 5% as 0.05, or add `scale = 0.01` beside the file's name.")
    if not (survival * released > 0).any():
        raise table.error("no year with releases has a survival rate above 0", "Check the years and column.")
    if (is_gap := survival.isnull() & (released > 0)).any():
        table.source.note(NoteCode.RELEASE_SURVIVAL_FILLED, {"years": years_of(is_gap)})
    return interpolated(survival)
