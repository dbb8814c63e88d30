"""A lock that the system frees when its process dies, and whose file is gone once it is released.

filelock leaves its file behind in some versions and on some systems, and these stand among the user's.
"""

import errno
import os
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

_PAUSE_SECONDS = 0.02
# Windows refuses to open a file in the instant in which another process deletes it.
_OPENINGS = 25 if sys.platform == "win32" else 1

if sys.platform == "win32":
    import msvcrt

    def _take(descriptor: int) -> None:
        msvcrt.locking(descriptor, msvcrt.LK_NBLCK, 1)

    def _release(descriptor: int, path: Path) -> None:
        with suppress(OSError):
            msvcrt.locking(descriptor, msvcrt.LK_UNLCK, 1)
        os.close(descriptor)
        with suppress(OSError):  # Refused while another has it open, who then removes it.
            path.unlink()

else:
    import fcntl

    def _take(descriptor: int) -> None:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)

    def _release(descriptor: int, path: Path) -> None:
        with suppress(OSError):
            path.unlink()
        os.close(descriptor)


@contextmanager
def holding(path: Path) -> Iterator[None]:
    """Wait for the lock, and hold it for the block."""
    while (descriptor := _acquired(path)) is None:
        time.sleep(_PAUSE_SECONDS)
    try:
        yield
    finally:
        _release(descriptor, path)


def is_held(path: Path) -> bool:
    if (descriptor := _acquired(path)) is not None:
        _release(descriptor, path)
    return descriptor is None


def _acquired(path: Path) -> int | None:
    descriptor = _opened(path)
    try:
        _take(descriptor)
    except OSError as error:
        # Any other error is a file system without locks, on which one writer must still be able to work.
        if error.errno in (errno.EAGAIN, errno.EACCES, errno.EDEADLK):
            os.close(descriptor)
            return None
    # The last holder may have removed the file between our opening and our locking it.
    with suppress(FileNotFoundError):
        if os.path.samestat(os.fstat(descriptor), path.stat()):
            return descriptor
    os.close(descriptor)
    return None


def _opened(path: Path) -> int:
    for _ in range(_OPENINGS - 1):
        with suppress(PermissionError):
            return os.open(path, os.O_RDWR | os.O_CREAT, 0o666)
        time.sleep(_PAUSE_SECONDS)
    try:
        return os.open(path, os.O_RDWR | os.O_CREAT, 0o666)
    except PermissionError:
        if not path.exists():
            raise
        # In a shared folder the file may be another user's.
        return os.open(path, os.O_RDONLY)
