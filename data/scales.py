"""Warnings that a table is not in the unit declared for it, as a whole or in some of its years."""

import math

import numpy as np
import xarray as xr

from yearclass.data.notes import NoteCode
from yearclass.data.readers.labels import spans
from yearclass.data.readers.units import Kind, stated
from yearclass.data.source import Source
from yearclass.data.spec.base import Table, Units

# A slip of 1,000 leaves more than this after a tenfold real change. Indices jump about more than catches.
_JUMP, _INDEX_JUMP = 100, 300


def size_of(kind: Kind, units: Units) -> float:
    return {"numbers": units.fish, "weight": units.tonnes_per_fish, "biomass": units.tonnes}[kind]


def check_scale(source: Source, table: object, values: xr.DataArray, kind: Kind | None, units: Units) -> None:
    """`table` has been read, and gave `values`. An index has no `kind`. Numbers in the specification pass."""
    if not isinstance(table, Table):
        return
    name = ", ".join(filter(None, [table.file, table.sheet, table.title, table.fleet, table.column]))
    if kind:
        _check_heading(source, table, name, kind, units)
    if "year" in values.dims and (found := _odd_years(values, kind)):
        source.note(NoteCode.YEAR_OUT_OF_SCALE, {"table": name, "years": spans(found[0]), "ratio": found[1]})


def _check_heading(source: Source, table: Table, name: str, kind: Kind, units: Units) -> None:
    if (found := stated(kind, source.headings(table))) is None:
        return
    declared = f'units.{kind} = "{getattr(units, kind)}"'
    if math.isnan(found.size):
        source.note(
            NoteCode.UNIT_NOT_UNDERSTOOD, {"table": name, "heading": found.words, "setting": declared}
        )
    elif not math.isclose(ratio := size_of(kind, units) * (table.scale or 1) / found.size, 1, rel_tol=0.01):
        source.note(
            NoteCode.UNIT_CONTRADICTED,
            {"table": name, "heading": found.words, "setting": declared, "ratio": ratio},
        )


def _odd_years(values: xr.DataArray, kind: Kind | None) -> tuple[list[int], float] | None:
    """The years that a jump parts from most of the others, and the largest such jump."""
    if not values.size:
        return None
    table = values.transpose("year", ...).values.reshape(values.sizes["year"], -1)
    logs = np.log(np.where(table > 0, table, np.nan))
    # One age's catch may fall to nothing where the others do not, but no weight can.
    for part in np.hsplit(logs, logs.shape[1]) if kind == "weight" else [logs]:
        known = ~np.isnan(part).all(axis=1)
        steps = (
            np.ma.median(np.ma.masked_invalid(np.diff(part[known], axis=0)), axis=1).filled(0)
            if known.sum() > 1
            else np.zeros(0)
        )
        jumps = np.where(np.abs(steps) > math.log(_JUMP if kind else _INDEX_JUMP), steps, 0)
        level = np.cumsum([0, *jumps])
        level -= np.sort(level)[len(level) // 2]
        if (odd := np.abs(level) > math.log(_JUMP) / 2).any():
            return values["year"].values[known][odd].tolist(), math.exp(level[np.abs(level).argmax()])
    return None
