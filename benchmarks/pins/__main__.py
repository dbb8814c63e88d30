"""Compare this checkout's behaviour with the last release's: python benchmarks/pins [PART [NAME...]]

The parts are `densities`, `tables` and `texts`. They start from the runs that are stored with the releases,
whose folder YEARCLASS_RELEASED names. The exit status is 1 if anything differs.
"""

import difflib
import pickle
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from record import NAMES

sys.path.append(str(Path(__file__).parents[1]))
from release import LATEST, environment, unpacked

RECORD = Path(__file__).with_name("record.py")
RELATIVE_TOLERANCE = 1e-6
LINES_SHOWN = 12


def table_differences(before: pd.DataFrame, after: pd.DataFrame) -> Iterator[str]:
    if len(before) != len(after):
        yield f"{len(before)} rows became {len(after)}"
        return
    for column in before:
        if column not in after:
            yield f"the column {column} is gone"
        elif before[column].dtype.kind != "f":
            if before[column].astype(str).tolist() != after[column].astype(str).tolist():
                yield f"the column {column} differs"
        elif not (
            same := np.isclose(after[column], before[column], RELATIVE_TOLERANCE, equal_nan=True)
        ).all():
            row = np.flatnonzero(~same)[0]
            label = " ".join(str(cell) for cell in before.iloc[row] if not isinstance(cell, float))
            change = f"{before[column].iloc[row]:.7g} became {after[column].iloc[row]:.7g}"
            yield f"{(~same).sum()} values of {column} differ; in row {row} ({label}), {change}"


def differences(before: dict[str, Any], after: dict[str, Any]) -> Iterator[str]:
    for key, pinned in before.items():
        if key not in after:
            yield f"{key} is gone"
        elif isinstance(pinned, list):
            lines = [line for line in difflib.unified_diff(pinned, after[key], n=0) if line[:2].strip("+-@")]
            yield from (f"{key}: {line}" for line in lines[:LINES_SHOWN])
        else:
            yield from (f"{key}: {line}" for line in table_differences(pinned, after[key]))


def compare(part: str, names: list[str]) -> bool:
    """Print what differs, and say whether all is the same. The release's records are kept between runs."""
    reference = unpacked(LATEST) / "pins"
    reference.mkdir(exist_ok=True)
    command = [sys.executable, "-W", "ignore", RECORD, part, reference]
    if missing := [name for name in names if not (reference / f"{name}.{part}").exists()]:
        subprocess.run([*command, reference, *missing], env=environment(LATEST), check=True)
    unchanged = True
    with tempfile.TemporaryDirectory() as folder:
        subprocess.run([*command, folder, *names], env=environment(None), check=True)
        for name in names:
            records = (
                pickle.loads(Path(side, f"{name}.{part}").read_bytes()) for side in (reference, folder)
            )
            lines = list(differences(*records))
            print(f"{part}, {name}: {'DIFFERENT' if lines else 'unchanged'}", *lines, sep="\n  ")
            unchanged &= not lines
    return unchanged


if __name__ == "__main__":
    results = [compare(part, sys.argv[2:] or NAMES[part]) for part in sys.argv[1:2] or NAMES]
    sys.exit(0 if all(results) else 1)
