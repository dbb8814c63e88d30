"""What the computer can give: memory for the draws, and somewhere to keep caches."""

import atexit
import math
import os
import shutil
import sys
import tempfile
from contextlib import suppress
from functools import cache
from pathlib import Path

from yearclass.data.errors import InputError

# A draw is about as large as the data set, and is held twice over while it is derived and saved.
_COPIES = 2


def memory() -> float:
    """The most bytes that this process could have."""
    if sys.platform == "win32":
        import ctypes

        kilobytes = ctypes.c_ulonglong()
        known = ctypes.windll.kernel32.GetPhysicallyInstalledSystemMemory(ctypes.byref(kilobytes))
        return kilobytes.value * 1024 if known else math.inf
    import resource

    bounds = [os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")]
    bounds.append(resource.getrlimit(resource.RLIMIT_AS)[0])
    for container_limit in ("memory.max", "memory/memory.limit_in_bytes"):
        with suppress(OSError, ValueError):
            bounds.append(int(Path("/sys/fs/cgroup", container_limit).read_text()))
    return min((bound for bound in bounds if bound > 0), default=math.inf)


def check_draws(chains: int, draws: int, data_bytes: int, file: object) -> None:
    """Refuse, before any is made, draws that could not be held."""
    needed, available = _COPIES * chains * draws * data_bytes, memory()
    if needed > available:
        cause = (
            f"{chains} chains of {draws:,} draws of this model need about {needed / 1e9:,.1f} GB of memory, "
            f"and there is {available / 1e9:,.1f} GB"
        )
        most = int(available / needed * chains * draws / 2)
        remedy = f"Ask for fewer draws or chains: chains × draws of up to {most:,} should fit."
        raise InputError(file, "sampler.draws", cause, remedy)


def reserve_blas() -> None:
    """Under `ulimit -v`, OpenBLAS tries for ever for a buffer that does not fit, so its own go first."""
    if sys.platform == "win32":
        return
    import resource

    if resource.getrlimit(resource.RLIMIT_AS)[0] != resource.RLIM_INFINITY:
        # Arrow's own allocator would claim a gigabyte of the limit for pandas' few texts.
        os.environ.setdefault("ARROW_DEFAULT_MEMORY_POOL", "system")
        import numpy as np
        from scipy.linalg import blas

        square = np.ones((300, 300))
        blas.dgemm(1.0, square @ square, square)


@cache
def find_room_for_caches() -> None:
    """ArviZ and PyTensor fail on import where the home folder is read-only. Call this before them."""
    home = Path(os.path.expanduser("~"))
    caches = Path(os.environ.get("XDG_CACHE_HOME") or home / ".cache")
    if not _can_write(caches):
        caches = Path(tempfile.mkdtemp(prefix="yearclass-"))
        atexit.register(shutil.rmtree, caches, ignore_errors=True)
        os.environ["XDG_CACHE_HOME"] = str(caches)
        print(
            "The cache folder cannot be written to, so a temporary one is used. "
            "To start faster, set XDG_CACHE_HOME to a folder of your own.",
            file=sys.stderr,
        )
    if not _can_write(home / ".config" / "matplotlib"):
        os.environ.setdefault("MPLCONFIGDIR", str(caches / "matplotlib"))
    flags = os.environ.get("PYTENSOR_FLAGS", "")
    if "compiledir" not in flags and not _can_write(home / ".pytensor"):
        os.environ["PYTENSOR_FLAGS"] = f"{flags},base_compiledir={(caches / 'pytensor').as_posix()}".lstrip(
            ","
        )


def _can_write(folder: Path) -> bool:
    """Whether the folder can be written to, or made. Permissions do not show a read-only mount."""
    existing = next(path for path in (folder, *folder.absolute().parents) if os.path.exists(path))
    # Windows' tempfile keeps trying other names where it is denied, so one name is tried here.
    probe = existing / f".yearclass-probe-{os.urandom(8).hex()}"
    try:
        probe.touch(exist_ok=False)
        probe.unlink()
    except OSError:
        return False
    return True
