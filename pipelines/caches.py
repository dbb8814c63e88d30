"""Give the numerical libraries writable, undamaged caches. This must happen before they are imported."""

import atexit
import os
import pickletools
import shutil
import sys
import tempfile
from contextlib import suppress
from functools import cache
from pathlib import Path

from yearclass.pipelines.filesystem import can_write

_MODELS = Path(__file__).parents[1] / "models"
# The packages in which numba compiles kernels.
_COMPILED = (_MODELS / "sampling", _MODELS / "classical" / "vpa")


@cache
def prepare_caches() -> None:
    """Redirect unwritable caches, and delete damaged kernels so that numba compiles them again.

    ArviZ and PyTensor fail on import where the home folder is read-only. So does numba where the package is
    read-only as well, and on Windows it hangs instead.
    """
    home = Path(os.path.expanduser("~"))
    caches = Path(os.environ.get("XDG_CACHE_HOME") or home / ".cache")
    if not can_write(caches):
        caches = _temporary_folder()
        os.environ["XDG_CACHE_HOME"] = str(caches)
        print(
            "The cache folder cannot be written to, so a temporary one is used. "
            "To start faster, set XDG_CACHE_HOME to a folder of your own.",
            file=sys.stderr,
        )
    if not can_write(home / ".config" / "matplotlib"):
        os.environ.setdefault("MPLCONFIGDIR", str(caches / "matplotlib"))
    flags = os.environ.get("PYTENSOR_FLAGS", "")
    if "compiledir" not in flags and not can_write(home / ".pytensor"):
        compile_folder = f"base_compiledir={(caches / 'pytensor').as_posix()}"
        os.environ["PYTENSOR_FLAGS"] = f"{flags},{compile_folder}".lstrip(",")
    if not _repair_numba_cache(os.environ.get("NUMBA_CACHE_DIR")):
        fallback = caches / "yearclass" / "numba"
        os.environ["NUMBA_CACHE_DIR"] = str(
            fallback if _repair_numba_cache(fallback) else _temporary_folder()
        )
        if "numba" in sys.modules:
            sys.modules["numba"].config.reload_config()


def _temporary_folder() -> Path:
    folder = Path(tempfile.mkdtemp(prefix="yearclass-"))
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return folder


def _repair_numba_cache(root: str | Path | None) -> bool:
    """Delete our damaged kernels under `root`, or else beside the source. Tell if that cache is usable."""
    packages = [file.parent for package in _COMPILED for file in package.rglob("__init__.py")]
    try:
        if root:
            folders = [Path(root), *(path for p in packages for path in Path(root).glob(f"{p.name}_*"))]
        else:
            folders = [package / "__pycache__" for package in packages]
        if not all(map(can_write, folders)):
            return False
        for file in (file for folder in folders for file in folder.glob("*.nb[ic]")):
            if not _is_whole(file):
                file.unlink(missing_ok=True)
    except OSError:
        return False
    return True


def _is_whole(file: Path) -> bool:
    """Tell whether a file of numba's cache is one or more complete pickles, without running any of them."""
    with suppress(OSError, ValueError), file.open("rb") as stream:
        while True:
            for _ in pickletools.genops(stream):
                pass
            if not stream.peek(1):
                return True
    return False
