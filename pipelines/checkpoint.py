"""Keep unfinished chains in the output folder, so that a fit that was stopped can be resumed."""

import logging
import os
import zipfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path

import numpy as np

from yearclass.pipelines import filesystem

FILE = ".yearclass-chains.npz"
_LOG = logging.getLogger("yearclass")


class CheckpointFile:
    """The sampler's `Checkpoint` for one output folder. A failure to read or write it never stops a fit."""

    def __init__(self, folder: Path) -> None:
        self.path = folder / FILE
        # Whether the sampler has asked for the file, and whether it has written it.
        self.used = self.saved = False
        self._warned = False

    def load(self) -> Mapping[str, np.ndarray] | None:
        """Return the saved state, or None if there is none that can be read."""
        self.used = True
        try:
            with self.path.open("rb") as file, np.load(file) as arrays:
                return dict(arrays)
        except FileNotFoundError:
            return None
        except OSError, ValueError, EOFError, zipfile.BadZipFile:
            _LOG.warning("The unfinished chains in %s cannot be read, so sampling starts afresh.", self.path)
            return None

    def save(self, state: Mapping[str, np.ndarray]) -> None:
        """Replace the saved state. The earlier one stays until the new one is whole."""
        partial = self.path.with_name(f"{FILE}.{os.getpid()}.part")
        try:
            self.path.parent.mkdir(parents=True, exist_ok=True)
            with partial.open("wb") as file:
                np.savez(file, allow_pickle=False, **state)
            filesystem.flush(partial)
            filesystem.rename(partial, self.path)
            self.saved = True
        except OSError as error:
            if not self._warned:
                _LOG.warning("The chains cannot be saved, so this fit may not be resumable: %s", error)
            self._warned = True
        finally:
            with suppress(OSError):
                partial.unlink()

    def discard(self) -> None:
        """Remove the saved state, and any part of one that a killed process left."""
        with suppress(OSError):
            for file in self.path.parent.glob(f"{FILE}*"):
                file.unlink()


@contextmanager
def resumable(out: str | Path | None) -> Iterator[CheckpointFile | None]:
    """Give the folder's checkpoint to a block that samples, and remove it once the block has succeeded.

    A block that runs no chains, such as a quick fit, leaves another fit's checkpoint alone.
    """
    if out is None:
        yield None
        return
    checkpoint = CheckpointFile(Path(out))
    try:
        yield checkpoint
    except BaseException:
        if checkpoint.saved:
            _LOG.warning("The draws so far are saved in %s. To resume, give the same command again.", out)
        raise
    if checkpoint.used:
        checkpoint.discard()
