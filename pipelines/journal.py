"""Move a set of files all together or not at all.

A writer's work folder lies inside the output folder. It holds the new files in `new/`, and receives the
earlier ones in `old/`. The journal lists the moves before any is made, so that they can be undone after an
error, a killed process or a power failure.
"""

import json
import os
from contextlib import suppress
from pathlib import Path

from yearclass.pipelines import filesystem
from yearclass.pipelines.manifest import MANIFEST, checksum, read_manifest

JOURNAL = "journal.json"
# A move's origin and target, both relative to the output folder.
type Move = tuple[str, str]


def move_all(folder: Path, work: Path, moves: list[Move]) -> None:
    """Make the moves in order. If this raises, `undo` reverses those that were made."""
    draft = work / "moves"
    draft.write_text(json.dumps(moves), encoding="utf-8")
    filesystem.flush(draft)
    filesystem.rename(draft, work / JOURNAL)
    filesystem.flush(work)
    for origin, target in moves:
        filesystem.make_subfolder((folder / target).parent)
        filesystem.rename(folder / origin, folder / target)
    for parent in {(folder / target).parent for _, target in moves}:
        filesystem.flush(parent)
    # The journal is renamed, not removed, because `rename` tries again while a virus scanner holds it.
    filesystem.rename(work / JOURNAL, draft)
    filesystem.flush(work)


def undo(folder: Path, work: Path) -> None:
    """Reverse the moves of an unfinished journal in `work`, if there is one."""
    if not os.path.exists(work / JOURNAL):
        return
    for origin, target in reversed(_listed_moves(work) or _inferred_moves(folder, work)):
        if os.path.lexists(folder / target) and not os.path.lexists(folder / origin):
            filesystem.make_subfolder((folder / origin).parent)
            filesystem.rename(folder / target, folder / origin)
    filesystem.rename(work / JOURNAL, work / "moves")


def _listed_moves(work: Path) -> list[Move]:
    """Read the journal. A damaged one lists nothing."""
    with suppress(ValueError, TypeError):
        moves = [(origin, target) for origin, target in json.loads((work / JOURNAL).read_bytes())]
        return [move for move in moves if all(map(filesystem.is_inside, move))]
    return []


def _inferred_moves(folder: Path, work: Path) -> list[Move]:
    """Work out the moves from where the files are, since a drive that does not flush can lose the journal."""
    old, new = work / "old", work / "new"
    displaced = [path.relative_to(old).as_posix() for path in old.rglob("*") if path.is_file()]
    # The manifest is moved last, so the new one is in the output folder only if all the moves were made.
    completed = MANIFEST in displaced and (folder / MANIFEST).exists()
    staged = read_manifest(folder if completed else new)
    arrived = [
        name
        for name, digest in staged.items()
        if not (new / name).exists() and (folder / name).is_file() and checksum(folder / name) == digest
    ]
    return [
        *((name, f"{work.name}/old/{name}") for name in displaced),
        *((f"{work.name}/new/{name}", name) for name in dict.fromkeys([*displaced, *arrived])),
    ]
