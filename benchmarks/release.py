"""CPU time and file size beside those of release 0.1.0, taken from git and run on the same packages."""

import io
import os
import subprocess
import sys
import tarfile
import tempfile
from collections.abc import Iterator
from pathlib import Path

COMMIT = "996245a"
ROOT = Path(__file__).parents[1]
# Kept between runs, with numba's cache in it.
OLD = ROOT / "build" / COMMIT
FORMAT_1 = OLD / "yearclass" / "data" / "examples" / "anchovy"
PARTS = ("run", "anchovy", "peels", "cod")
_NOT_CONVERGED = 3

Figures = Iterator[tuple[str, float]]


def _python(old: bool, code: str, *arguments: object) -> tuple[float, bool]:
    """CPU seconds, and whether every fit converged."""
    command = [sys.executable, "-c", code, *map(str, arguments)]
    environment = os.environ | ({"PYTHONPATH": str(OLD)} if old else {})
    process = subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL, env=environment)
    _, status, usage = os.wait4(process.pid, 0)
    if os.waitstatus_to_exitcode(status) not in (0, _NOT_CONVERGED):
        raise RuntimeError(f"{command} ended with status {os.waitstatus_to_exitcode(status)}")
    return usage.ru_utime + usage.ru_stime, not status


def yearclass(old: bool, *arguments: object) -> tuple[float, bool]:
    return _python(old, "from yearclass.pipelines.cli import main; main()", *arguments)


def prepare() -> None:
    """Unpack the release, and have both versions compile their kernels, which is not timed."""
    if not FORMAT_1.is_dir():
        command = ["git", "archive", "--prefix=yearclass/", COMMIT, "data", "models", "pipelines", "reports"]
        archive = subprocess.run(command, cwd=ROOT, capture_output=True, check=True).stdout
        with tarfile.open(fileobj=io.BytesIO(archive)) as files:
            files.extractall(OLD, filter="data")
    for old in (True, False):
        code = (
            f"from yearclass.models.sampling import kernels; assert ({COMMIT!r} in kernels.__file__) is {old}"
        )
        _python(
            old, f"{code}; kernels.replay(kernels.pack([kernels.np.zeros(0)] * 5), kernels.np.zeros((0, 0)))"
        )


def _compared(label: str, new: tuple[float, bool], old: tuple[float, bool]) -> Figures:
    for version, (seconds, converged) in (("0.1.0", old), ("now", new)):
        yield f"{label}: {version}, CPU s{'' if converged else ' (NOT CONVERGED)'}", seconds
    yield f"{label}: ratio", new[0] / old[0]


def measure(*parts: str) -> Figures:
    prepare()
    parts = parts or PARTS
    with tempfile.TemporaryDirectory() as name:
        old, new, other = (Path(name, folder) for folder in ("old", "new", "other"))
        if set(parts) - {"cod"}:
            before = yearclass(True, "run", FORMAT_1, "--out", old)
        if {"run", "peels"} & set(parts):
            yield from _compared("run, format 1", yearclass(False, "run", FORMAT_1, "--out", new), before)
        if "run" in parts:
            quick = yearclass(False, "run", FORMAT_1, "--quick", "--out", other)
            yield from _compared("run --quick, format 1", quick, before)
            sizes = [(folder / "posterior.nc").stat().st_size / 1e6 for folder in (old, new)]
            yield from zip(("posterior.nc: 0.1.0, MB", "posterior.nc: now, MB"), sizes, strict=True)
            yield "posterior.nc: ratio", sizes[1] / sizes[0]
        if "anchovy" in parts:
            yield from _compared(
                "anchovy, format 2", yearclass(False, "run", "anchovy", "--out", other), before
            )
        if "peels" in parts:
            options = ("--only", "retrospective", "--workers", 1)
            times = [yearclass(folder is old, "diagnose", folder, *options) for folder in (new, old)]
            yield from _compared("five peels, format 1", *times)
        if "cod" in parts and (peers := os.environ.get("YEARCLASS_PEERS")):
            yield from _compared(
                "Gulf of Maine cod, format 2", *(_cod(v, Path(name), peers) for v in (False, True))
            )


def _cod(old: bool, folder: Path, peers: str) -> tuple[float, bool]:
    """As each version's `init` drafts it."""
    stock = folder / f"cod-{old}"
    yearclass(old, "init", stock, "--from", Path(peers, "mgwg", "GOMcod", "inputs"))
    return yearclass(old, "run", stock)
