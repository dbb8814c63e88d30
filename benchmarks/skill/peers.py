"""The real stocks, as `init` drafts them, and SAM's results for them."""

from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import pandas as pd

from yearclass.models.diagnostics.forecast import normal_crps
from yearclass.pipelines import read
from yearclass.pipelines.starter.start import from_files
from yearclass.pipelines.steps import Inputs

# The stocks of the ICES Methods Working Group, for which SAM has blind predictions.
MGWG = ("CCGOMyt", "GBhaddock", "GOMcod", "GOMhaddock", "SNEMAwinter")
FOLDERS = {name: f"mgwg/{name}" for name in MGWG} | {
    "NScod": "sam_nscod",
    "NSherring": "sam_nsher_correlated",
    "NEAhaddock": "sam_nea_haddock",
}


def inputs(peers: Path, stock: str, changes: dict[str, Any]) -> Inputs:
    with TemporaryDirectory() as folder:
        from_files(Path(folder), peers / FOLDERS[stock] / "inputs")
        return read(folder, changes=changes)


def sam_ssb(peers: Path, stock: str) -> pd.Series:
    if stock in MGWG:
        table = pd.read_csv(peers / FOLDERS[stock] / "sam_summary.csv", index_col=0)
        return table.rename(columns=str.strip)["SSB"]
    table = pd.read_csv(peers / FOLDERS[stock] / "summary.csv").query("quantity == 'SSB'")
    # Of several runs, the first.
    return table.drop_duplicates("year").set_index("year")["estimate"]


def sam_blind(peers: Path, stock: str) -> pd.DataFrame:
    """SAM's score for each hidden value. Its fleet 2 is the first survey."""
    rows = pd.read_csv(peers / FOLDERS[stock] / "sam_blind_predictions.csv").dropna()
    mean, sd, observed = (rows[name].to_numpy() for name in ("pred", "predSd", "logObs"))
    return rows[["year", "age"]].assign(
        survey=rows["fleet"] - 2,
        sam_observed=observed,
        sam_crps=normal_crps(mean, sd, observed),
        sam_covered=np.abs(observed - mean) <= 1.644854 * sd,
    )
