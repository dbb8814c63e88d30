"""Write a new assessment folder. Nothing is written unless all is valid, and no file is replaced."""

import os
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path, PurePosixPath

from yearclass.data import age
from yearclass.data.decoding import read_bytes
from yearclass.data.errors import InputError, suggest
from yearclass.data.source import Source
from yearclass.data.spec.loading import EXAMPLES, SPEC_FILE, example_names
from yearclass.pipelines.starter.drafting import checked, draft
from yearclass.pipelines.starter.finding import Found, find
from yearclass.pipelines.starter.roles import CATCH
from yearclass.pipelines.steps import naming

_PLAIN_FOLDERS = ("", "data", "input", "inputs", "data-raw", "raw", "csv")


@dataclass(frozen=True)
class Started:
    copied: list[str]
    # Each key of [data] and each index, with where it is read from.
    understood: list[str] = field(default_factory=list)
    guesses: list[str] = field(default_factory=list)
    unused: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


def from_example(folder: Path, name: str) -> Started:
    if name not in example_names():
        raise InputError("the options", "--example", f"no example '{name}'", suggest(name, example_names()))
    _check_free(folder)
    files = {path.name: path.read_bytes() for path in sorted((EXAMPLES / name).iterdir()) if path.is_file()}
    heading = (
        f"# A copy of the example '{name}'. Edit it, then: yearclass check DIR, and yearclass run DIR.\n"
    )
    text = heading.encode() + files.pop(SPEC_FILE)
    return Started(_write(folder, files, text))


def from_files(folder: Path, path: Path) -> Started:
    _check_free(folder)
    found = find(path)
    origin, home = found.source.folder.resolve(), folder.resolve()
    in_place = origin.is_relative_to(home)
    with naming(path):
        document = draft(found, _name(found), PurePosixPath(origin.relative_to(home) if in_place else ""))
        spec, data = checked(document, Source(folder if in_place else found.source.folder))
    files = {} if in_place else {file: read_bytes(origin / file) for file in found.files}
    copied = _write(folder, files, document.text.encode(errors="replace"))
    facts = age.describe(spec, data)
    warnings = [*document.warnings, *(note.en for note in age.notes(spec, data))]
    understood = [line for line in facts if not line.startswith("Warning: ")]
    return Started(copied, understood, document.guesses, found.unused, warnings)


def _name(found: Found) -> str:
    catch, folder = found.tables[CATCH], found.source.folder.resolve()
    stem = Path(catch.table.file).stem
    start = stem.casefold().replace("_", " ").replace("-", " ").find(catch.stock)
    if catch.stock and catch.stock not in _PLAIN_FOLDERS:
        return stem[start : start + len(catch.stock)] if start >= 0 else catch.stock
    return next((p.name for p in (folder, folder.parent) if p.name.lower() not in _PLAIN_FOLDERS), "Stock")


def _check_free(folder: Path) -> None:
    if os.path.lexists(folder / SPEC_FILE):
        remedy = "Choose another folder, or rename that file."
        raise InputError(folder / SPEC_FILE, "", "already exists, and is left as it is", remedy)


def _write(folder: Path, files: dict[str, bytes], specification: bytes) -> list[str]:
    """Gives the names of the data files that were copied."""
    new = {name: content for name, content in files.items() if not os.path.lexists(folder / name)}
    for name in files.keys() - new.keys():
        if read_bytes(folder / name) != files[name]:
            remedy = "Choose another folder, or rename that file."
            raise InputError(folder / name, "", "a different file already has this name", remedy)
    written: list[Path] = []
    try:
        folder.mkdir(parents=True, exist_ok=True)
        for name, content in {**new, SPEC_FILE: specification}.items():
            with (folder / name).open("xb") as file:
                written.append(folder / name)
                file.write(content)
    except BaseException as error:
        for path in written:
            with suppress(OSError):
                path.unlink()
        if isinstance(error, OSError):
            raise InputError(folder, "", f"cannot be written: {error}", "Choose another folder.") from None
        raise
    return list(new)
