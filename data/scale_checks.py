"""Warnings that a table is not in the unit declared for it, as a whole or in some of its years."""

import math

import numpy as np
import xarray as xr

from yearclass.data.notes import NoteCode
from yearclass.data.readers.labels import spans
from yearclass.data.readers.units import Kind, stated_unit
from yearclass.data.source import Source, table_name
from yearclass.data.spec.base import Table, Units

# A unit that is wrong by 1,000 leaves a jump of this size even after a tenfold real change.
_JUMP = 100
# Indices vary more from year to year than catches do.
_INDEX_JUMP = 300


def check_scale(source: Source, table: object, values: xr.DataArray, kind: Kind | None, units: Units) -> None:
    """Warn if the `values` that were read from `table` seem not to be in the declared unit.

    A relative index has no `kind` of unit. Numbers that stand in the specification itself are not checked.
    """
    if not isinstance(table, Table):
        return
    if kind:
        _check_heading(source, table, kind, units)
    if "year" in values.dims and (outliers := _years_out_of_scale(values, kind)):
        years, ratio = outliers
        source.note(
            NoteCode.YEAR_OUT_OF_SCALE, {"table": table_name(table), "years": spans(years), "ratio": ratio}
        )


def _check_heading(source: Source, table: Table, kind: Kind, units: Units) -> None:
    if (heading := stated_unit(kind, source.headings(table))) is None:
        return
    setting = f'units.{kind} = "{getattr(units, kind)}"'
    values = {"table": table_name(table), "heading": heading.words, "setting": setting}
    declared_size = {"numbers": units.fish, "weight": units.tonnes_per_fish, "biomass": units.tonnes}[kind]
    ratio = declared_size * (table.scale or 1) / heading.size
    if math.isnan(ratio):
        source.note(NoteCode.UNIT_NOT_UNDERSTOOD, values)
    elif not math.isclose(ratio, 1, rel_tol=0.01):
        source.note(NoteCode.UNIT_CONTRADICTED, values | {"ratio": ratio})


def _years_out_of_scale(values: xr.DataArray, kind: Kind | None) -> tuple[list[int], float] | None:
    """Find the years that a jump separates from most of the others, and the largest such jump."""
    if not values.size:
        return None
    table = values.transpose("year", ...).values.reshape(values.sizes["year"], -1)
    logs = np.log(np.where(table > 0, table, np.nan))
    # The catch of one age may collapse alone, but its weight cannot. So weights are checked age by age.
    for columns in np.hsplit(logs, logs.shape[1]) if kind == "weight" else [logs]:
        is_known = ~np.isnan(columns).all(axis=1)
        if is_known.sum() < 2:
            continue
        steps = np.ma.median(np.ma.masked_invalid(np.diff(columns[is_known], axis=0)), axis=1).filled(0)
        jumps = np.where(np.abs(steps) > math.log(_JUMP if kind else _INDEX_JUMP), steps, 0)
        level = np.cumsum([0, *jumps])
        level -= np.sort(level)[len(level) // 2]
        if (is_outlier := np.abs(level) > math.log(_JUMP) / 2).any():
            years = values["year"].values[is_known][is_outlier].tolist()
            return years, math.exp(level[np.abs(level).argmax()])
    return None
