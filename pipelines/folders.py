"""Replace the files of an output folder all together or not at all, and never a file of the user's.

New files are staged inside the folder. A journal then lists the moves before any is made, so that a
replacement cut short, even by a power failure, is undone when the folder is next opened.
"""

import hashlib
import json
import os
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from itertools import count
from pathlib import Path

from yearclass.data.errors import InputError

# The files that we wrote, with their checksums. Anything else in the folder is the user's.
MANIFEST = ".manifest.json"
_WORK = ".yearclass-writing-"
_JOURNAL = "journal.json"
_OUTPUTS = ("report.html", "run.json", "posterior.nc", "inputs.nc", "results.nc", "results.json")


def check_writable(folder: Path) -> None:
    """Refuse, before any work is done, a folder that cannot take the output."""
    remedy = "Choose another folder with --out."
    existing = next(path for path in (folder, *folder.absolute().parents) if path.exists())
    if not existing.is_dir() or not os.access(existing, os.W_OK):
        raise InputError(folder, "", f"{existing} is not a folder that can be written to", remedy)
    recover(folder)
    if not (folder / MANIFEST).exists() and not _is_run(folder):
        for name in _OUTPUTS:
            if (folder / name).exists():
                raise InputError(folder, name, "a file that yearclass did not write has this name", remedy)


@contextmanager
def replacing(folder: Path) -> Iterator[Path]:
    """Give a staging folder whose files, if the block succeeds, replace our earlier ones in `folder`."""
    check_writable(folder)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        work = Path(tempfile.mkdtemp(prefix=_WORK, dir=folder))
        try:
            (work / "new").mkdir()
            yield work / "new"
            _commit(folder, work)
        finally:
            _undo(folder, work)
            shutil.rmtree(work)
    except OSError as error:
        remedy = "Free some space, close the run's files in other programs, or choose another folder."
        raise InputError(folder, "", f"cannot be written: {error}", remedy) from error


def recover(folder: Path) -> None:
    """Undo a replacement that was cut short."""
    for journal in folder.glob(f"{_WORK}*/{_JOURNAL}"):
        _undo(folder, journal.parent)
        shutil.rmtree(journal.parent)


def _commit(folder: Path, work: Path) -> None:
    staged = work / "new"
    new = {p.relative_to(staged).as_posix(): _checksum(p) for p in sorted(staged.rglob("*")) if p.is_file()}
    (staged / MANIFEST).write_text(json.dumps(new, indent=1), encoding="utf-8")
    ours = [*_unchanged_files(folder), MANIFEST]
    moves = [(name, f"{work.name}/old/{name}") for name in ours if (folder / name).exists()]
    in_the_way = [name for name in new if name not in ours and os.path.lexists(folder / name)]
    moves += [(name, _free_name(folder, name)) for name in in_the_way]
    moves += [(f"{work.name}/new/{name}", name) for name in (*new, MANIFEST)]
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


def _unchanged_files(folder: Path) -> list[str]:
    """Our earlier files. One that the user has edited since is theirs."""
    with suppress(OSError, ValueError, AttributeError):
        listed = json.loads((folder / MANIFEST).read_text(encoding="utf-8"))
        present = [name for name in listed if _is_inside(name) and (folder / name).is_file()]
        return [name for name in present if _checksum(folder / name) == listed.get(name)]
    return []


def _is_run(folder: Path) -> bool:
    """Whether this is a run that was copied without its hidden manifest."""
    with suppress(OSError, ValueError, KeyError, TypeError):
        return "yearclass" in json.loads((folder / "run.json").read_text(encoding="utf-8"))["versions"]
    return False


def _is_inside(name: str) -> bool:
    return not Path(name).is_absolute() and ".." not in Path(name).parts


def _free_name(folder: Path, name: str) -> str:
    path = Path(name)
    candidates = (path.with_name(f"{path.stem}.kept-{i}{path.suffix}") for i in count(1))
    return next(c for c in candidates if not os.path.lexists(folder / c)).as_posix()


def _checksum(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
