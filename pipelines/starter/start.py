"""Write a new assessment folder. Nothing is written unless all is valid, and no file is replaced."""

import os
import tomllib
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path, PurePosixPath
from tempfile import TemporaryDirectory

from yearclass.data.decoding import read_bytes
from yearclass.data.errors import InputError, suggest
from yearclass.data.source import Source, reading_notes
from yearclass.data.spec.loading import EXAMPLES, SPEC_FILE, example_names, validate
from yearclass.pipelines.family import family_of
from yearclass.pipelines.starter.asap import Converted, asap_file
from yearclass.pipelines.starter.choosing import Found
from yearclass.pipelines.starter.drafting import draft
from yearclass.pipelines.starter.finding import find
from yearclass.pipelines.starter.toml_text import Document
from yearclass.pipelines.steps import naming

_LANDINGS_CHECK = "Catch × weight / landings"
_PLAIN_FOLDERS = ("", "files", "data", "input", "inputs", "data-raw", "raw", "csv")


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
    if asap := asap_file(path):
        return _from_asap(folder, asap)
    found = find(path)
    origin, home = found.source.folder.resolve(), folder.resolve()
    in_place = origin.is_relative_to(home)
    with naming(path):
        document, units = draft(
            found, _name(found), PurePosixPath(origin.relative_to(home) if in_place else "")
        )
        understood, remarks = _tried(document, path, folder if in_place else found.source.folder)
    files = {} if in_place else {file: read_bytes(origin / file) for file in found.files}
    copied = _write(folder, files, document.text.encode(errors="replace"))
    warnings = [*document.warnings, *found.warnings, *units.warnings]
    warnings += [f"{part.place} is left out: {part.why}." for part in found.left_out if part.warns]
    warnings += [f"data.{key} is {part.why}." for key, part in found.tables.items() if part.warns]
    # A unit that was fitted to the landings agrees with them whether it is right or not.
    understood = [line for line in understood if not (units.fitted and line.startswith(_LANDINGS_CHECK))]
    return Started(copied, understood, document.guesses, _unused(found), [*dict.fromkeys(warnings + remarks)])


def _from_asap(folder: Path, path: Path) -> Started:
    converted = Converted(path)
    document = converted.document
    with TemporaryDirectory() as trial, naming(path):
        _write(Path(trial), converted.files, b"")
        try:
            understood, remarks = _tried(document, path, Path(trial))
        except InputError as error:
            place = ", ".join(filter(None, [Path(str(error.file)).stem.replace("_", " "), error.place]))
            raise InputError(path, place, error.cause, error.remedy) from None
    written = _write(folder, converted.files, document.text.encode(errors="replace"))
    # The numbers were scaled to the landings, so these cannot confirm them.
    understood = [*converted.said, *(line for line in understood if not line.startswith(_LANDINGS_CHECK))]
    return Started(written, understood, document.guesses, warnings=[*document.warnings, *remarks])


def _tried(document: Document, path: Path, folder: Path) -> tuple[list[str], list[str]]:
    """What is understood of the stock when it is read as drafted, and the warnings."""
    raw = tomllib.loads(document.text)
    family = family_of(raw["model"])
    spec = validate(family.SPEC, raw, path)
    data = family.read(spec, Source(folder))
    facts, noted = family.describe(spec, data), [note.en for note in reading_notes(data)]
    remarks = [line for line in facts if line.startswith("Warning: ") or line in noted]
    return [line for line in facts if line not in remarks], [own.removeprefix("Warning: ") for own in remarks]


def _unused(found: Found) -> list[str]:
    """The tables that are left out of the files in use, and then the other files."""
    external = ("# numbers at age", "# fishing mortality at age") if "frasyr" in found.tables else ()
    within = [
        part for part in found.left_out if part.table.file in found.files and part.table.title not in external
    ]
    tables = [part.place + f" ({part.why})" * bool(part.why and not part.warns) for part in within]
    return list(dict.fromkeys([*tables, *(file for file in found.beside if file not in found.files)]))


def _name(found: Found) -> str:
    catch, folder = replace(found.catch, stock=found.stock), found.source.folder.resolve()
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
