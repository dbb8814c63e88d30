"""File operations that also work on Windows and on shared drives."""

import errno
import os
import stat
import sys
import time
from contextlib import suppress
from pathlib import Path, PureWindowsPath

# The pauses between attempts at a rename. Virus scanners and indexers hold a new file for a moment.
RETRY_SECONDS = (0.05, 0.1, 0.2, 0.4, 0.8, 1.5, 2.0)
_IN_USE = (errno.EACCES, errno.EPERM, errno.EBUSY, errno.ETXTBSY, errno.EAGAIN)


def try_writing(folder: Path) -> None:
    """Write and remove a small file in `folder`, or in its nearest existing parent. Raise OSError if refused.

    Permissions show neither a read-only mount, nor a full disk, nor Windows' access control lists.
    """
    existing = next((path for path in (folder, *folder.absolute().parents) if os.path.exists(path)), folder)
    # Where Windows denies access, `tempfile` keeps trying other names, so it is not used here.
    probe = existing / f".yearclass-probe-{os.urandom(4).hex()}"
    try:
        probe.write_bytes(b"probe")
    finally:
        with suppress(OSError):
            probe.unlink()


def can_write(folder: Path) -> bool:
    """Tell whether `folder` can be written to, or can be made if it does not exist."""
    try:
        try_writing(folder)
    except OSError:
        return False
    return True


def make_subfolder(folder: Path) -> None:
    """Make a folder and its missing parents, each open to the same users as the folder that holds it.

    In a shared run folder, a colleague must be able to replace the files in the subfolders that we make.
    On Windows a plain `mkdir` inherits the access control list, which `tempfile.mkdtemp` does not.
    """
    if folder.is_dir():
        return
    make_subfolder(folder.parent)
    folder.mkdir(exist_ok=True)
    inherit_mode(folder)


def inherit_mode(folder: Path) -> None:
    """Open a folder to the same users as the folder that holds it."""
    with suppress(OSError):  # Some shared drives have no modes.
        folder.chmod(stat.S_IMODE(folder.parent.stat().st_mode))


def rename(origin: Path, target: Path) -> None:
    """Rename a file over any other of that name, trying again for some seconds while either is in use."""
    for pause in RETRY_SECONDS:
        try:
            origin.replace(target)
            return
        except OSError as error:
            if error.errno not in _IN_USE:
                raise
        time.sleep(pause)
    origin.replace(target)


def flush(path: Path) -> None:
    """Put a file's content, or a folder's list of names, on the disk, so that it survives a power failure."""
    is_folder = path.is_dir()
    if is_folder and sys.platform == "win32":
        return  # Windows cannot open a folder as a file.
    try:
        descriptor = os.open(path, os.O_RDONLY if is_folder else os.O_RDWR)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
    except OSError as error:
        # Some drives cannot flush. Only an error that means lost data is reported.
        if error.errno in (errno.EIO, errno.ENOSPC, errno.EDQUOT):
            raise


def is_inside(name: object) -> bool:
    """Tell whether a relative name read from a file stays inside its folder, on any operating system."""
    if not isinstance(name, str):
        return False
    path = PureWindowsPath(name)
    return bool(path.parts) and not path.anchor and ".." not in path.parts


def age_seconds(path: Path) -> float:
    """Give the time since a file or folder was last changed."""
    return time.time() - path.stat().st_mtime
