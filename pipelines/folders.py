"""Replace the files of an output folder all together or not at all, and never a file of the user's.

New files are staged inside the folder. A journal then lists the moves before any is made, so that a
replacement cut short, even by a power failure, is undone when the folder is next opened. Writers stage
side by side, and take turns to move; readers wait for the moves.
"""

import hashlib
import json
import logging
import os
import shutil
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from itertools import count
from pathlib import Path

from yearclass.data.errors import InputError
from yearclass.pipelines import locks

# The files that we wrote, with their checksums. Anything else in the folder is the user's.
MANIFEST = ".manifest.json"
_WORK = ".yearclass-writing-"
_LOCK = ".yearclass-lock"
_SAVING_SECONDS = 600
_JOURNAL = "journal.json"
_FIGURE_MARK = b"<dc:title>yearclass</dc:title>"
_OUTPUTS = (
    "report.html",
    "run.json",
    "posterior.nc",
    "inputs.nc",
    "results.nc",
    "results.json",
    "tables.xlsx",
)


def check_writable(folder: Path) -> None:
    """Refuse, before any work is done, a folder that cannot take the output."""
    remedy = "Choose another folder with --out."
    existing = next(path for path in (folder, *folder.absolute().parents) if path.exists())
    if not existing.is_dir() or not os.access(existing, os.W_OK):
        raise InputError(folder, "", f"{existing} is not a folder that can be written to", remedy)
    with settled(folder):
        if not (folder / MANIFEST).exists() and not _run_files(folder):
            for name in _OUTPUTS:
                if (folder / name).exists():
                    cause = "a file that yearclass did not write has this name"
                    raise InputError(folder, name, cause, remedy)


@contextmanager
def replacing(folder: Path, check: Callable[[], None] = lambda: None) -> Iterator[Path]:
    """Give a staging folder whose files, if the block succeeds, replace our earlier ones in `folder`.

    `check` is called when it is this writer's turn, and may raise to leave the folder as it is.
    """
    check_writable(folder)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with _workplace(folder) as work:
            yield work / "new"
            with _turn(folder):
                check()
                try:
                    aside = _commit(folder, work)
                finally:
                    _undo(folder, work)
    except OSError as error:
        remedy = "Free some space, close the run's files in other programs, or choose another folder."
        raise InputError(folder, "", f"cannot be written: {error.strerror or error}", remedy) from error
    if aside:
        logging.getLogger("yearclass").warning(
            "Set aside in %s, as no part of the new run: %s", folder, aside
        )


@contextmanager
def settled(folder: Path) -> Iterator[None]:
    """A block in which no writer changes the folder. One that is read-only is taken as it is."""
    with ExitStack() as stack:
        try:
            stack.enter_context(_turn(folder))
        except OSError as error:
            if any(folder.glob(f"{_WORK}*/{_JOURNAL}")):
                cause = f"its last writing was cut short, and cannot be undone: {error}"
                raise InputError(folder, "", cause, "Make the folder writable, or copy it whole.") from error
        yield


def recover(folder: Path) -> None:
    """Undo a replacement that was cut short, and remove what killed commands left."""
    with settled(folder):
        pass


@contextmanager
def _turn(folder: Path) -> Iterator[None]:
    with locks.holding(folder / _LOCK):
        for work in filter(Path.is_dir, folder.glob(f"{_WORK}*")):
            # Moves are made only in a turn, so a journal that is found in ours is a dead writer's.
            _undo(folder, work)
            with suppress(OSError):
                if not locks.is_held(work / _LOCK):
                    shutil.rmtree(work)
        # A refit is saved in a moment, so a part of one that is older than that is a killed command's.
        for part in folder.glob("fits/*.[0-9]*.part"):
            with suppress(OSError):
                if time.time() - part.stat().st_mtime > _SAVING_SECONDS:
                    part.unlink()
        yield


@contextmanager
def _workplace(folder: Path) -> Iterator[Path]:
    """A hidden folder, locked for as long as its writer lives."""
    with ExitStack() as stack:
        with _turn(folder):
            work = Path(tempfile.mkdtemp(prefix=_WORK, dir=folder))
            stack.callback(_discard, work)
            stack.enter_context(locks.holding(work / _LOCK))
        (work / "new").mkdir()
        yield work


def _discard(work: Path) -> None:
    # A journal that is still there could not be undone, and the earlier files are beside it.
    if not (work / _JOURNAL).exists():
        shutil.rmtree(work, ignore_errors=True)


def _commit(folder: Path, work: Path) -> str:
    """Gives the names of what was set aside."""
    staged = work / "new"
    new = {p.relative_to(staged).as_posix(): _checksum(p) for p in sorted(staged.rglob("*")) if p.is_file()}
    (staged / MANIFEST).write_text(json.dumps(new, indent=1), encoding="utf-8")
    listed = _listed(folder)
    ours = [name for name, checksum in listed.items() if _checksum(folder / name) == checksum]
    moves = [(name, f"{work.name}/old/{name}") for name in (*ours, MANIFEST) if (folder / name).exists()]
    # An earlier run that no manifest vouches for stays together, so that it can still be opened.
    earlier = _free_name(folder, "earlier-run")
    unlisted = [] if "run.json" in ours else _run_files(folder)
    unlisted = [
        name for name in unlisted if name not in ours and ("run.json" not in listed or name not in listed)
    ]
    moves += [(name, f"{earlier}/{name}") for name in unlisted]
    # One of our files that the user has edited is theirs, but must not pass for a new result.
    theirs = [name for name in {**listed, **new} if name not in (*ours, *unlisted)]
    kept = [(name, _free_name(folder, name)) for name in theirs if os.path.lexists(folder / name)]
    _move(folder, work, [*moves, *kept, *((f"{work.name}/new/{name}", name) for name in (*new, MANIFEST))])
    whole = [f"{len(unlisted)} files of the earlier run, in {earlier}"] if unlisted else []
    return ", ".join([*whole, *(target for _, target in kept)])


def _move(folder: Path, work: Path, moves: list[tuple[str, str]]) -> None:
    (work / "moves").write_text(json.dumps(moves), encoding="utf-8")
    (work / "moves").replace(work / _JOURNAL)
    for origin, target in moves:
        (folder / target).parent.mkdir(parents=True, exist_ok=True)
        (folder / origin).replace(folder / target)
    (work / _JOURNAL).unlink()


def _undo(folder: Path, work: Path) -> None:
    if not (work / _JOURNAL).exists():
        return
    for origin, target in reversed(json.loads((work / _JOURNAL).read_text(encoding="utf-8"))):
        moved = os.path.lexists(folder / target) and not os.path.lexists(folder / origin)
        if moved and _is_inside(origin) and _is_inside(target):
            (folder / target).replace(folder / origin)
    (work / _JOURNAL).unlink()


def _listed(folder: Path) -> dict[str, str]:
    """The files of the manifest that are still there, with the checksums that they had."""
    with suppress(OSError, ValueError, AttributeError):
        listed = json.loads((folder / MANIFEST).read_text(encoding="utf-8"))
        return {name: own for name, own in listed.items() if _is_inside(name) and (folder / name).is_file()}
    return {}


def _run_files(folder: Path) -> list[str]:
    """The files of a run, known by their content: it may have been copied without its hidden manifest."""
    try:
        if "yearclass" not in json.loads((folder / "run.json").read_text(encoding="utf-8"))["versions"]:
            return []
    except (OSError, ValueError, KeyError, TypeError):
        return []
    try:
        tables = list(json.loads((folder / "results.json").read_text(encoding="utf-8")))
    except (OSError, ValueError, TypeError):
        tables = [path.stem for path in folder.glob("tables/*.csv")]
    figures = [p for p in folder.glob("figures/*.svg") if p.is_file() and _FIGURE_MARK in p.read_bytes()]
    names = [*_OUTPUTS, "tables/WARNING.txt", *(f"tables/{name}.csv" for name in tables)]
    names += [f"figures/{path.name}" for path in figures]
    return [name for name in names if _is_inside(name) and (folder / name).is_file()]


def _is_inside(name: str) -> bool:
    return not Path(name).is_absolute() and ".." not in Path(name).parts


def _free_name(folder: Path, name: str) -> str:
    path = Path(name)
    candidates = (path.with_name(f"{path.stem}.kept-{i}{path.suffix}") for i in count(1))
    return next(c for c in candidates if not os.path.lexists(folder / c)).as_posix()


def _checksum(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
