"""Each example of release 0.1.0, run by that release and by today's code: how far their tables differ."""

import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
from release import FIRST, unpacked, yearclass
from scipy import stats

# These follow from the draws, though no row of theirs says so.
_SAMPLED_TABLES = {"catch_limits", "comparison", "convergence", "loo"}
_SAMPLED_COLUMNS = ["p_overfishing_by_posterior"]
_SDS_IN_INTERVAL = 2 * stats.norm.ppf(0.95)


def measure(*examples: str) -> Iterator[tuple[str, float]]:
    shipped = unpacked(FIRST) / "yearclass" / "data" / "examples"
    for name in examples or sorted(spec.parent.name for spec in shipped.glob("*/assessment.toml")):
        with tempfile.TemporaryDirectory() as folder:
            old, new = Path(folder, "old"), Path(folder, "new")
            ends = [
                yearclass(commit, "run", shipped / name, "--out", out)
                for commit, out in ((FIRST, old), (None, new))
            ]
            label = name + ("" if all(converged for _, converged in ends) else " (NOT CONVERGED)")
            for figure, value in _differences(old / "tables", new / "tables").items():
                yield f"{label}: {figure}", value


def _differences(old: Path, new: Path) -> dict[str, float]:
    lost, unsampled, sampled = 0, [0.0], [0.0]
    for file in old.glob("*.csv"):
        if file.stem in _SAMPLED_TABLES:
            continue
        before, after = _table(file), _table(new / file.name)
        lost += len(before.index.difference(after.index))
        after = after.reindex(before.index)[before.columns]
        drawn = np.array(["bayes" in key for key in before.index.to_frame().values.tolist()], dtype=bool)
        relative = (after - before).abs() / np.maximum(before.abs(), after.abs())
        relative = relative.mask(before.isna() != after.isna(), np.inf)
        unsampled += relative[~drawn].max().tolist()
        if {"median", "lower", "upper"} <= set(before):
            sd = (before["upper"] - before["lower"]) / _SDS_IN_INTERVAL
            sampled += ((after["median"] - before["median"]).abs() / sd)[drawn & (sd > 0)].tolist()
    return {
        "rows lost": lost,
        "unsampled cells, greatest relative change": np.nanmax(unsampled),
        "posterior medians, greatest change in SDs": np.nanmax(sampled),
    }


def _table(file: Path) -> pd.DataFrame:
    """Its numbers, indexed by all else, and by their order where that does not tell rows apart."""
    table = pd.read_csv(file).drop(columns=_SAMPLED_COLUMNS, errors="ignore")
    keys = [name for name in table if name == "year" or not pd.api.types.is_numeric_dtype(table[name])]
    table[keys] = table[keys].fillna("")
    order = table.groupby(keys).cumcount() if keys else table.index
    return table.assign(order=order).set_index([*keys, "order"]).astype(float)
