"""Run every benchmark, or those named, each in a process of its own: python benchmarks/run.py [NAME...]

A benchmark is a module here whose `measure()` gives figures under names that state their unit.
Some have parts, which `NAME:PART,PART` chooses. Run them on an idle machine.
"""

import os
import subprocess
import sys
from importlib import import_module, metadata
from pathlib import Path

HERE = Path(__file__).parent


def main(names: list[str]) -> None:
    known = sorted(path.stem for path in HERE.glob("*.py") if path.stem not in ("run", "release"))
    if not {name.partition(":")[0] for name in names} <= set(known):
        sys.exit(f"Choose from: {', '.join(known)}")
    print(
        f"Python {sys.version.split()[0]}, PyMC {metadata.version('pymc')}, {os.cpu_count()} cores",
        flush=True,
    )
    for name in names or known:
        print(f"\n{name}", flush=True)
        environment = os.environ | {"OPENBLAS_NUM_THREADS": "1"}
        subprocess.run(
            [sys.executable, "-c", f"import run; run.show({name!r})"], cwd=HERE, env=environment, check=True
        )


def show(name: str) -> None:
    module, _, parts = name.partition(":")
    figures = import_module(module).measure(*filter(None, parts.split(",")))
    for label, value in figures.items() if isinstance(figures, dict) else figures:
        print(f"  {label:72}{value:12.4g}", flush=True)


if __name__ == "__main__":
    main(sys.argv[1:])
