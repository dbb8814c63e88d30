"""Take a released commit from git, so that a benchmark can run it beside this checkout."""

import io
import os
import subprocess
import sys
import tarfile
from pathlib import Path

FIRST, LATEST = "996245a", "9d371d3"
ROOT = Path(__file__).parents[1]
_NOT_CONVERGED = 3


def unpacked(commit: str) -> Path:
    """The folder that holds the commit's package. It is kept between runs, with numba's cache in it."""
    folder = ROOT / "build" / commit
    if not (folder / "yearclass").is_dir():
        command = ["git", "archive", "--prefix=yearclass/", commit, "data", "models", "pipelines", "reports"]
        archive = subprocess.run(command, cwd=ROOT, capture_output=True, check=True).stdout
        with tarfile.open(fileobj=io.BytesIO(archive)) as files:
            files.extractall(folder, filter="data")
    return folder


def environment(commit: str | None) -> dict[str, str]:
    """The environment in which Python imports that commit, or this checkout for None."""
    path = {"PYTHONPATH": str(unpacked(commit))} if commit else {}
    return os.environ | {"OPENBLAS_NUM_THREADS": "1"} | path


def yearclass(commit: str | None, *arguments: object) -> tuple[float, bool]:
    """Run the command line, and give its CPU seconds and whether every fit converged."""
    command = [sys.executable, "-c", "from yearclass.pipelines.cli import main; main()", *map(str, arguments)]
    quiet = subprocess.DEVNULL
    process = subprocess.Popen(command, stdout=quiet, stderr=quiet, env=environment(commit))
    _, status, usage = os.wait4(process.pid, 0)
    if os.waitstatus_to_exitcode(status) not in (0, _NOT_CONVERGED):
        raise RuntimeError(f"{command} ended with status {os.waitstatus_to_exitcode(status)}")
    return usage.ru_utime + usage.ru_stime, not status
