"""The tables that a specification refers to, as labelled arrays."""

import io
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import pandas as pd
import xarray as xr

from yearclass.data.decoding import read_text
from yearclass.data.errors import InputError, suggest
from yearclass.data.spec.base import Table


@dataclass(frozen=True)
class Source:
    """Files beside a specification. A DataFrame in `frames` stands in for the file of that name."""

    folder: Path
    frames: Mapping[str, pd.DataFrame] = field(default_factory=dict)

    def path(self, table: Table) -> Path:
        return self.folder / table.file

    def long(self, table: Table, labels: Sequence[str]) -> xr.DataArray:
        """The table's value column over its label columns, such as ("year", "area"). Gaps are NaN."""
        frame = self.frames.get(table.file)
        if frame is None:
            frame = pd.read_csv(io.StringIO(read_text(self.path(table))))
        others = [name for name in frame.columns if name not in labels]
        column = table.column or others[0]
        for name in (*labels, column):
            if name not in frame.columns:
                raise InputError(self.path(table), "header", f"no column '{name}'", suggest(name, others))
        return frame.set_index(list(labels))[column].astype(float).to_xarray()

    def by_year(self, table: Table) -> xr.DataArray:
        return self.long(table, ["year"])

    def at_age(self, table: Table) -> xr.DataArray:
        """Values over year and age, or over whichever of the two the table has."""
        header = read_text(self.path(table)).partition("\n")[0].split(",")
        return self.long(table, [name for name in ("year", "age") if name in header])
