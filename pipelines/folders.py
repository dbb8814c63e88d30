"""Replace the files of an output folder all together or not at all, and never a file of the user's.

Each writer stages its new files in a hidden work folder inside the output folder. Writers take turns to move
their files into place, and readers wait for the moves. Results that cannot be put in place are saved
beside the folder instead.
"""

import logging
import os
import platform
import shutil
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from itertools import count
from pathlib import Path

from yearclass.data.errors import InputError
from yearclass.pipelines import filesystem, journal
from yearclass.pipelines.locking import locked
from yearclass.pipelines.manifest import (
    MANIFEST,
    OUTPUT_FILES,
    checksum,
    read_manifest,
    run_files,
    write_manifest,
)

# Writes a command's files into the empty folder that it is given.
type Writer = Callable[[Path], object]

_WORK_PREFIX = ".yearclass-writing-"
_LOCK = ".yearclass-lock"
_HOST = "host"
_SUBFOLDERS = ("tables", "figures", "fits")
# A turn is one command's exclusive use of an output folder. After these times, a turn or a work folder whose
# process cannot be found is taken to be abandoned.
_TURN_SECONDS, _WORK_SECONDS = 600, 24 * 3600
_OTHER_FOLDER = "Choose another folder with --out."


class NotWrittenError(InputError):
    """The output folder cannot take the results. `saved_in` is where they went instead, if anywhere."""

    saved_in: Path | None = None


def check_writable(folder: Path) -> None:
    """Refuse a folder that cannot take the output, so that no work is done in vain."""
    for path in (folder, *(folder / name for name in _SUBFOLDERS if os.path.lexists(folder / name))):
        try:
            filesystem.try_writing(path)
        except OSError as error:
            cause = f"{Path(error.filename or path / '_').parent} is not a folder that can be written to"
            raise NotWrittenError(folder, "", f"{cause} ({error.strerror})", _OTHER_FOLDER) from error
    with settled(folder):
        if not os.path.exists(folder / MANIFEST) and not run_files(folder):
            for name in OUTPUT_FILES:
                if os.path.exists(folder / name):
                    cause = "a file that yearclass did not write has this name"
                    raise NotWrittenError(folder, name, cause, _OTHER_FOLDER)


def write(folder: Path, writer: Writer, check: Callable[[], None] = lambda: None) -> None:
    """Replace our files in `folder` with those of `writer`, or save them elsewhere and raise an error.

    Unlike `replacing`, this also saves results that cannot even be staged, as when the drive is full or gone.
    """
    try:
        with replacing(folder, check) as staging:
            writer(staging)
    except NotWrittenError as error:
        if error.saved_in is None and (place := save_elsewhere(folder, writer)):
            raise _with_location(error, place) from error
        raise


@contextmanager
def replacing(folder: Path, check: Callable[[], None] = lambda: None) -> Iterator[Path]:
    """Give a staging folder whose files, if the block succeeds, replace our earlier ones in `folder`.

    `check` is called in this writer's turn, and may raise to leave the folder as it is. If the staged files
    cannot be moved into place, they are saved elsewhere and `NotWrittenError` says where.
    """
    check_writable(folder)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with _work_folder(folder) as work:
            staging = work / "new"
            yield staging
            names = _seal(staging)
            for subfolder in filter(Path.is_dir, staging.iterdir()):
                filesystem.inherit_mode(subfolder)
            try:
                set_aside = _commit(folder, work, names, check)
            except OSError as error:
                is_whole = all((staging / name).is_file() for name in names)
                if is_whole and (place := save_elsewhere(folder, lambda to: _copy(staging, names, to))):
                    raise _with_location(_not_written(folder, error), place) from error
                raise
    except OSError as error:
        raise _not_written(folder, error) from error
    if set_aside:
        logging.getLogger("yearclass").warning(
            "Set aside in %s, as no part of the new run: %s", folder, ", ".join(set_aside)
        )


def save_elsewhere(folder: Path, writer: Writer) -> Path | None:
    """Write to a new folder `NAME.rescued-N` and give its path, or None if no place takes the files.

    The places tried are beside `folder`, inside it, and the system's temporary folder.
    """
    folder = Path(os.path.abspath(folder))
    for parent in (folder.parent, folder, None):
        try:
            parent = parent or Path(tempfile.gettempdir())
            place = next(
                p for i in count(1) if not os.path.lexists(p := parent / f"{folder.name}.rescued-{i}")
            )
            place.mkdir(parents=True)
        except OSError:
            continue
        try:
            writer(place)
            _seal(place)
            return place
        except BaseException as error:
            shutil.rmtree(place, ignore_errors=True)
            if not isinstance(error, OSError):
                raise
    return None


@contextmanager
def settled(folder: Path) -> Iterator[None]:
    """Keep writers from changing the folder during a block. A read-only folder is taken as it is."""
    with ExitStack() as stack:
        try:
            if os.path.isdir(folder):
                stack.enter_context(_turn(folder))
        except OSError as error:
            # We could not get a turn, so the journal may belong to a command that is still running. Give it
            # time to finish its moves.
            for pause in filesystem.RETRY_SECONDS:
                if _has_journal(folder):
                    time.sleep(pause)
            if _has_journal(folder):
                cause = f"its last writing was cut short, and cannot be undone: {error}"
                remedy = "Close its files in other programs and make it writable, or copy it whole."
                raise NotWrittenError(folder, "", cause, remedy) from error
        yield


def recover(folder: Path) -> None:
    """Undo a replacement that was cut short, and remove what killed commands left."""
    with settled(folder):
        pass


def _not_written(folder: Path, error: OSError) -> NotWrittenError:
    files = (Path(name) for name in (error.filename, error.filename2) if isinstance(name, str | Path))
    name = next((file.name for file in files if not file.name.startswith(".")), "")
    remedy = "Free some space, close the run's files in other programs, or choose another folder."
    return NotWrittenError(folder, name, f"cannot be written: {error.strerror or error}", remedy)


def _with_location(error: NotWrittenError, place: Path) -> NotWrittenError:
    cause = f"{error.cause}. The new results were saved in {place} instead"
    located = NotWrittenError(
        error.file, error.place, cause, f"Use that folder. For the next time: {error.remedy}"
    )
    located.saved_in = place
    return located


def _copy(origin: Path, names: list[str], target: Path) -> None:
    for name in names:
        (target / name).parent.mkdir(parents=True, exist_ok=True)
        shutil.copyfile(origin / name, target / name)


def _seal(folder: Path) -> list[str]:
    """Write the manifest of a newly written folder and flush its files to the disk. Give their names."""
    names = [*write_manifest(folder), MANIFEST]
    for name in names:
        filesystem.flush(folder / name)
    return names


def _work_folders(folder: Path) -> list[Path]:
    return [path for path in folder.glob(f"{_WORK_PREFIX}*") if os.path.isdir(path)]


def _has_journal(folder: Path) -> bool:
    return any(os.path.exists(work / journal.JOURNAL) for work in _work_folders(folder))


@contextmanager
def _turn(folder: Path) -> Iterator[None]:
    """Hold the folder's lock for a block, after clearing away what killed commands left."""
    with locked(folder / _LOCK, expiry_seconds=_TURN_SECONDS):
        for work in _work_folders(folder):
            # Files are moved only during a turn, so a journal that is found during ours is a dead writer's.
            journal.undo(folder, work)
            # A colleague's work folder may be closed to us. It then stays, and does no harm.
            with suppress(OSError):
                _remove_if_abandoned(work)
        # A refit is saved in a moment, so an old partial file is a killed command's.
        for partial in folder.glob("fits/*.[0-9]*.part"):
            with suppress(OSError):
                if filesystem.age_seconds(partial) > _TURN_SECONDS:
                    partial.unlink()
        yield


def _remove_if_abandoned(work: Path) -> None:
    """Remove a work folder whose writer is dead. Raise OSError if the writer holds its lock."""
    host = work / _HOST
    # Many shared drives do not show one computer's locks to another.
    is_remote = host.exists() and host.read_bytes() != platform.node().encode()
    if is_remote and filesystem.age_seconds(host) < _WORK_SECONDS:
        return
    with locked(work / _LOCK, expiry_seconds=_WORK_SECONDS, wait=False):
        pass
    shutil.rmtree(work)


@contextmanager
def _work_folder(folder: Path) -> Iterator[Path]:
    """Make a hidden work folder, which is locked for as long as its writer lives."""
    work = folder / f"{_WORK_PREFIX}{os.urandom(4).hex()}"
    with ExitStack() as stack:
        with _turn(folder):
            filesystem.make_subfolder(work)
            stack.callback(_discard, work)
            (work / _HOST).write_bytes(platform.node().encode())
            stack.enter_context(locked(work / _LOCK, expiry_seconds=_WORK_SECONDS))
        filesystem.make_subfolder(work / "new")
        yield work


def _discard(work: Path) -> None:
    # If the journal is still there, it could not be undone, and the earlier files are beside it.
    if not os.path.exists(work / journal.JOURNAL):
        shutil.rmtree(work, ignore_errors=True)


def _commit(folder: Path, work: Path, names: list[str], check: Callable[[], None]) -> list[str]:
    """Move the staged files into place in our turn, and describe what was set aside to make room."""
    with _turn(folder):
        check()
        clearing, set_aside = _clearing_moves(folder, work, names)
        try:
            journal.move_all(folder, work, [*clearing, *((f"{work.name}/new/{n}", n) for n in names)])
        finally:
            journal.undo(folder, work)
    return set_aside


def _clearing_moves(folder: Path, work: Path, names: list[str]) -> tuple[list[journal.Move], list[str]]:
    """List the moves that clear the way for the new files `names`, and describe what they set aside."""
    listed = {name: digest for name, digest in read_manifest(folder).items() if (folder / name).is_file()}
    unchanged = [name for name, digest in listed.items() if checksum(folder / name) == digest]
    ours = [*unchanged, MANIFEST]
    moves = [(name, f"{work.name}/old/{name}") for name in ours if (folder / name).exists()]
    # The files of an earlier run that no manifest lists are moved together, so that it can still be opened.
    earlier_run = [
        name
        for name in ([] if "run.json" in unchanged else run_files(folder))
        if name not in unchanged and ("run.json" not in listed or name not in listed)
    ]
    earlier_folder = _unused_name(folder, "earlier-run")
    moves += [(name, f"{earlier_folder}/{name}") for name in earlier_run]
    # One of our files that the user has edited is theirs, but must not pass for a new result.
    edited = [name for name in dict.fromkeys([*listed, *names]) if name not in (*ours, *earlier_run)]
    kept = [(name, _unused_name(folder, name)) for name in edited if os.path.lexists(folder / name)]
    set_aside = [f"{len(earlier_run)} files of the earlier run, in {earlier_folder}"] if earlier_run else []
    return [*moves, *kept], [*set_aside, *(target for _, target in kept)]


def _unused_name(folder: Path, name: str) -> str:
    path = Path(name)
    candidates = (path.with_name(f"{path.stem}.kept-{i}{path.suffix}") for i in count(1))
    return next(c for c in candidates if not os.path.lexists(folder / c)).as_posix()
