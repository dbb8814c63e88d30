"""Write a new assessment folder. Nothing is written unless all is valid, and no file is replaced."""

import os
import tomllib
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path, PurePosixPath
from tempfile import TemporaryDirectory

from yearclass.data import age
from yearclass.data.decoding import read_bytes
from yearclass.data.errors import InputError, suggest
from yearclass.data.relative_years import read_dated
from yearclass.data.source import Source, reading_notes
from yearclass.data.spec.age import AgeSpec
from yearclass.data.spec.loading import EXAMPLES, SPEC_FILE, example_names
from yearclass.pipelines.family import family_of
from yearclass.pipelines.starter.asap import asap_file, convert_asap
from yearclass.pipelines.starter.drafting import draft
from yearclass.pipelines.starter.file_search import find_tables
from yearclass.pipelines.starter.selection import StockTables
from yearclass.pipelines.starter.toml_text import SpecDraft
from yearclass.pipelines.steps import naming

_PLAIN_FOLDERS = ("", "files", "data", "input", "inputs", "data-raw", "raw", "csv")


@dataclass(frozen=True)
class InitResult:
    """What `init` did, for the command to print."""

    # The names of the data files that were copied into the folder.
    copied: list[str]
    # Each key of [data] and each index, with where it is read from.
    understood: list[str] = field(default_factory=list)
    guesses: list[str] = field(default_factory=list)
    unused: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    # What the files cannot settle, by the key that each question is about.
    questions: dict[str, str] = field(default_factory=dict)


def from_example(folder: Path, name: str) -> InitResult:
    """Copy an example into a new folder."""
    if name not in example_names():
        raise InputError("the options", "--example", f"no example '{name}'", suggest(name, example_names()))
    _check_free(folder)
    paths = (path.relative_to(EXAMPLES / name) for path in sorted((EXAMPLES / name).rglob("*")))
    files = {
        path.as_posix(): (EXAMPLES / name / path).read_bytes()
        for path in paths
        if (EXAMPLES / name / path).is_file() and "__pycache__" not in path.parts
    }
    heading = (
        f"# A copy of the example '{name}'. Edit it, then: yearclass check DIR, and yearclass run DIR.\n"
    )
    text = heading.encode() + files.pop(SPEC_FILE)
    return InitResult(_write(folder, files, text))


def from_files(folder: Path, path: Path) -> InitResult:
    """Draft a specification for the data at `path`, and write it with copies of the files that it uses."""
    _check_free(folder)
    if asap := asap_file(path):
        return _from_asap(folder, asap)
    stock = find_tables(path)
    origin, home = stock.source.folder.resolve(), folder.resolve()
    in_place = origin.is_relative_to(home)
    with naming(path):
        document, units = draft(
            stock, _stock_name(stock), PurePosixPath(origin.relative_to(home) if in_place else "")
        )
        understood, remarks = _trial_reading(
            document, path, folder if in_place else stock.source.folder, units.fitted
        )
    files = {} if in_place else {file: read_bytes(origin / file) for file in stock.files}
    copied = _write(folder, files, document.text.encode(errors="replace"))
    warnings = [*document.warnings, *stock.warnings]
    warnings += [
        f"{candidate.place} is left out: {candidate.reason}."
        for candidate in stock.left_out
        if candidate.warns
    ]
    warnings += [
        f"data.{key} is {candidate.reason}." for key, candidate in stock.tables.items() if candidate.warns
    ]
    return InitResult(
        copied,
        understood,
        document.guesses,
        _unused(stock),
        [*dict.fromkeys(warnings + remarks)],
        document.questions,
    )


def _from_asap(folder: Path, path: Path) -> InitResult:
    converted = convert_asap(path)
    document = converted.document
    with TemporaryDirectory() as trial, naming(path):
        _write(Path(trial), converted.files, b"")
        try:
            understood, remarks = _trial_reading(document, path, Path(trial), matches_landings=True)
        except InputError as error:
            place = ", ".join(filter(None, [Path(str(error.file)).stem.replace("_", " "), error.place]))
            raise InputError(path, place, error.cause, error.remedy, error.code) from None
    written = _write(folder, converted.files, document.text.encode(errors="replace"))
    understood = [*converted.understood, *understood]
    return InitResult(
        written, understood, document.guesses, [], [*document.warnings, *remarks], document.questions
    )


def _trial_reading(
    document: SpecDraft, path: Path, folder: Path, matches_landings: bool
) -> tuple[list[str], list[str]]:
    """Read the stock as drafted. Return what was understood, and the warnings.

    With `matches_landings` the catches were made to agree with the landings, so their ratio is no check.
    """
    raw = tomllib.loads(document.text)
    family = family_of(raw["model"])
    with naming(path):
        spec, data, *_ = read_dated(family.SPEC, raw, Source(folder), family.read)
    warnings = [
        note.en for note in (age.notes(spec, data) if isinstance(spec, AgeSpec) else reading_notes(data))
    ]
    lines = family.describe(spec, data.assign_attrs(raised_to_landings=1) if matches_landings else data)
    return [line for line in lines if not line.endswith(tuple(warnings))], warnings


def _unused(stock: StockTables) -> list[str]:
    """List the tables that are left out of the files in use, and then the other files."""
    external = ("# numbers at age", "# fishing mortality at age") if "frasyr" in stock.tables else ()
    within = [
        candidate
        for candidate in stock.left_out
        if candidate.table.file in stock.files and candidate.table.title not in external
    ]
    tables = [
        candidate.place + f" ({candidate.reason})" * bool(candidate.reason and not candidate.warns)
        for candidate in within
    ]
    return list(dict.fromkeys([*tables, *(file for file in stock.beside if file not in stock.files)]))


def _stock_name(stock: StockTables) -> str:
    """Guess the stock's name from its catch file's, or else from its folder's."""
    catch, folder = replace(stock.catch, stock=stock.stock), stock.source.folder.resolve()
    stem = Path(catch.table.file).stem
    start = stem.casefold().replace("_", " ").replace("-", " ").find(catch.stock)
    if catch.stock and catch.stock not in _PLAIN_FOLDERS:
        return stem[start : start + len(catch.stock)] if start >= 0 else catch.stock
    names = (folder.name, folder.parent.name)
    return next((name for name in names if name.lower() not in _PLAIN_FOLDERS), "Stock")


def _check_free(folder: Path) -> None:
    if os.path.lexists(folder / SPEC_FILE):
        remedy = "Choose another folder, or rename that file."
        raise InputError(folder / SPEC_FILE, "", "already exists, and is left as it is", remedy)


def _write(folder: Path, files: dict[str, bytes], specification: bytes) -> list[str]:
    """Write the files, all or none, and return the names of the data files that were new."""
    new = {name: content for name, content in files.items() if not os.path.lexists(folder / name)}
    for name in files.keys() - new.keys():
        if read_bytes(folder / name) != files[name]:
            remedy = "Choose another folder, or rename that file."
            raise InputError(folder / name, "", "a different file already has this name", remedy)
    written: list[Path] = []
    try:
        for name, content in {**new, SPEC_FILE: specification}.items():
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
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
