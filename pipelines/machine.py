"""Guards against running out of memory, for the draws and for the numerical libraries' buffers."""

import math
import os
import sys
from contextlib import suppress
from pathlib import Path

from yearclass.data.errors import InputError

# A draw is about as large as the data set, and is held twice over while it is derived and saved.
_COPIES = 2


def memory() -> float:
    """Give the most memory, in bytes, that this process could have."""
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
    """Refuse, before sampling starts, more draws than the memory can hold."""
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
    """Make OpenBLAS allocate its buffers now. Under `ulimit -v` it would hang if they did not fit later."""
    if sys.platform == "win32":
        return
    import resource

    if resource.getrlimit(resource.RLIMIT_AS)[0] != resource.RLIM_INFINITY:
        # Arrow's own allocator would claim a gigabyte of the limit for pandas' few strings.
        os.environ.setdefault("ARROW_DEFAULT_MEMORY_POOL", "system")
        import numpy as np
        from scipy.linalg import blas

        square = np.ones((300, 300))
        blas.dgemm(1.0, square @ square, square)
