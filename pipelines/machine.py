"""Guards against running out of memory, for the draws and for the numerical libraries' buffers."""

import math
import os
import sys
from contextlib import suppress
from pathlib import Path

from yearclass.data.errors import InputError
from yearclass.data.spec.base import Sampler
from yearclass.models.sampling.stopping import longest_length, thinned_length

# A draw is about as large as the data set, and is held twice over while it is derived and saved.
_COPIES = 2
# Before thinning, a chain holds only each draw's states and parameters, which are about this share of it.
_STATES_SHARE = 0.25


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


def check_draws(settings: Sampler, data_bytes: int, file: object) -> None:
    """Refuse, before sampling starts, more draws than the memory can hold once the chains are extended."""
    settings = settings.model_copy(update={"retries": 0}) if settings.quick else settings
    chains, draws, longest = settings.chains, settings.draws, longest_length(settings)
    needed = chains * data_bytes * (_COPIES * thinned_length(settings) + _STATES_SHARE * longest)
    if needed > (available := memory()):
        extended = f", which may be extended to {longest:,}," if longest > draws else ""
        cause = (
            f"{chains} chains of {draws:,} draws of this model{extended} need about {needed / 1e9:,.1f} GB "
            f"of memory, and there is {available / 1e9:,.1f} GB"
        )
        growth = longest_length(settings.model_copy(update={"draws": 1}))
        most = int(available / data_bytes / (_COPIES + _STATES_SHARE * growth) / 2)
        remedy = f"Ask for fewer draws or chains: chains × draws of up to {most:,} should fit."
        if longest > draws:
            remedy += " With `sampler.retries = 0` the chains are never extended, and need less."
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
