"""What a user waits for: wall time and peak memory of the commands."""

import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

YEARCLASS = str(Path(sys.executable).with_name("yearclass"))


def _timed(command: list[str], **environment: str) -> tuple[float, float]:
    """Seconds and peak gigabytes."""
    started = time.perf_counter()
    quiet = subprocess.DEVNULL
    process = subprocess.Popen(command, stdout=quiet, stderr=quiet, env=os.environ | environment)
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise RuntimeError(f"{command} ended with status {os.waitstatus_to_exitcode(status)}")
    return time.perf_counter() - started, usage.ru_maxrss / (1e9 if sys.platform == "darwin" else 1e6)


def measure() -> dict[str, float]:
    found = {}
    with tempfile.TemporaryDirectory() as folder:
        run, caches = [YEARCLASS, "run", "anchovy", "--out", f"{folder}/run"], f"{folder}/cache"
        environment = {"NUMBA_CACHE_DIR": caches, "PYTENSOR_FLAGS": f"base_compiledir={caches}"}
        for label in ("first", "repeated"):
            found[f"run anchovy, {label}, s"], found[f"run anchovy, {label}, GB"] = _timed(run, **environment)
        record = json.loads(Path(folder, "run", "run.json").read_text(encoding="utf-8"))
        found["of which building and tracing, CPU s"] = record["cpu_seconds"]["compile"]
        importing = [sys.executable, "-c", "import yearclass.models.sampling.sampler"]
        found["import of the sampler, warm, s"] = _timed(importing, **environment)[0]
        found["import of the sampler, compiling it, s"] = _timed(importing, NUMBA_CACHE_DIR=f"{folder}/new")[
            0
        ]
        found["run anchovy --no-bayes, s"] = _timed([*run, "--no-bayes"])[0]
    for arguments in (["--help"], ["examples"], ["check", "anchovy"]):
        found[f"{' '.join(arguments)}, s"] = _timed([YEARCLASS, *arguments])[0]
    return found
