"""The tables and the specification that are being made of an ASAP3 file."""

from dataclasses import dataclass, field
from pathlib import Path, PurePosixPath

import numpy as np
import pandas as pd

from yearclass.data.readers.asap import AsapFile
from yearclass.data.readers.labels import spans
from yearclass.data.spec.base import Table
from yearclass.pipelines.starter.toml_text import SpecDraft


@dataclass(frozen=True)
class AsapDraft:
    """An ASAP3 file, and what has been made of it so far."""

    path: Path
    asap: AsapFile
    document: SpecDraft = field(default_factory=lambda: SpecDraft(PurePosixPath("")))
    # The CSV files by name.
    files: dict[str, bytes] = field(default_factory=dict)
    # Lines that tell the user how the file was understood.
    understood: list[str] = field(default_factory=list)

    def add_table(self, name: str, values: np.ndarray) -> Table:
        """Add a CSV file by year, or by year and age. Negative values, ASAP's gaps, become blanks."""
        columns = ["value"] if values.ndim == 1 else range(1, values.shape[1] + 1)
        years = pd.Index(self.asap.years, name="year")
        frame = pd.DataFrame(np.where(values >= 0, values, np.nan), years, columns)
        self.files[f"{name}.csv"] = frame.to_csv(float_format="%.10g", lineterminator="\n").encode()
        return Table(file=f"{name}.csv")

    def years(self, mask: np.ndarray) -> str:
        """Write the years in which a mask is true, as in 1990-1993, 1997."""
        return spans(self.asap.years[mask])

    def within(self, ages: tuple[int, int]) -> np.ndarray:
        """Tell for each age whether it lies in a range of ASAP's ages, which are counted from 1."""
        columns = np.arange(1, self.asap.maturity.shape[1] + 1)
        return (columns >= ages[0]) & (columns <= ages[1])
