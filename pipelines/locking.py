"""Lock files that leave nothing behind, and that work on drives without locks."""

import errno
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from filelock import BaseFileLock, FileLock, SoftFileLock, Timeout

from yearclass.pipelines.filesystem import age_seconds, try_writing

_POLL_SECONDS = 0.02


@contextmanager
def locked(path: Path, *, expiry_seconds: float, wait: bool = True) -> Iterator[None]:
    """Hold the lock file `path` for a block, and then remove it, since it stands among the user's files.

    The system frees the lock if its process dies. On a drive without locks a marker file stands in. The
    marker of a dead process is recognised on the same computer, and from others after `expiry_seconds`.
    Without `wait`, a lock that another process holds raises BlockingIOError.
    """
    # On Windows, filelock may take a folder that denies access for a lock that is held, and wait for ever.
    try_writing(path.parent)
    while (lock := _try_lock(path, expiry_seconds)) is None:
        if not wait:
            raise BlockingIOError(errno.EAGAIN, "another command holds the lock", str(path))
        time.sleep(_POLL_SECONDS)
    try:
        yield
    finally:
        # Removing the file before the release is safe, since filelock rejects a file that is unlinked.
        # Windows refuses it, and there filelock removes the file itself.
        with suppress(OSError):
            path.unlink()
        lock.release()


def _try_lock(path: Path, expiry_seconds: float) -> BaseFileLock | None:
    """Take the lock, or give None if another process holds it."""
    lock: BaseFileLock = FileLock(path, mode=0o666, fallback_to_soft=False)
    try:
        lock.acquire(blocking=False)
    except Timeout:
        return None
    except OSError:
        # Either the drive has no locks, or the lock file is one that only a colleague may open.
        marker = path.with_name(f"{path.name}-marker")
        with suppress(OSError):
            if age_seconds(marker) > expiry_seconds:
                marker.unlink()
        lock = SoftFileLock(marker)
        try:
            lock.acquire(blocking=False)
        except Timeout:
            return None
    return lock
