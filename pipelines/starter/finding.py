"""The files of one stock, among those at a path."""

import re
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from yearclass.data import limits
from yearclass.data.decoding import read_text
from yearclass.data.errors import InputError
from yearclass.data.source import Source
from yearclass.pipelines.starter.choosing import Found, chosen, is_catch
from yearclass.pipelines.starter.contents import parts_of
from yearclass.pipelines.starter.parts import Part
from yearclass.pipelines.starter.roles import INDEX, LANDINGS, role_of

_NOT_DATA = (
    ".toml .md .htm .html .json .nc .png .jpg .svg .pdf .doc .docx .pptx .zip .r .rmd .rda .rdata .py .bak"
)


def find(path: Path) -> Found:
    """`path` is a folder, a workbook, a Lowestoft index file, or any one file of a set."""
    if not path.exists():
        raise InputError(path, "", "no such file or folder", "Name the folder or workbook with the data.")
    source = Source(path if path.is_dir() else path.parent)
    if path.is_dir():
        return _in_folder(path, source)
    if listed := _listed(path):
        return _from_list(path, source, listed)
    named = parts_of(source, path.name)
    roles = {part.role for part in named if not part.fault}
    if len(named) == 1 and named[0].fault and not any(map(is_catch, named)):
        raise named[0].fault
    if (any(map(is_catch, named)) and "stock_weight" in roles) or _is_pooled_stock(named):
        beside = (
            _files(source.folder) if len(list(source.folder.iterdir())) <= limits.MAX_FOLDER_FILES else []
        )
        return chosen(path, source, named, named, beside)
    files = _files(source.folder)
    others = [part for file in files if file != path.name for part in parts_of(source, file)]
    return chosen(path, source, sorted([*named, *others], key=lambda part: part.table.file), named, files)


def _is_pooled_stock(parts: list[Part]) -> bool:
    """Catches and an index, in a file whose name does not make it one table of a set."""
    roles, stem = {part.role for part in parts}, Path(parts[0].table.file).stem if parts else ""
    return {LANDINGS, INDEX} <= roles and not any(map(is_catch, parts)) and not role_of(stem)[0]


def _in_folder(path: Path, source: Source) -> Found:
    files = _files(path)
    lists = {file: listed for file in files if (listed := _listed(path / file))}
    if len(lists) == 1:
        return _from_list(path, source, *lists.values())
    parts = [part for file in files if file not in lists for part in parts_of(source, file)]
    weighed = any(part.role in ("stock_weight", "catch_weight") for part in parts)
    if not (weighed and any(map(is_catch, parts))) and (inner := _only_subfolder(path)):
        return find(inner)
    return chosen(path, source, parts, [], files)


def _from_list(path: Path, source: Source, listed: list[str]) -> Found:
    """The survey file is not in a Lowestoft index file's list, but is looked for beside it."""
    files = _files(source.folder)
    named = [replace(part, stock="") for file in listed for part in parts_of(source, file)]
    others = [
        part
        for file in files
        if file not in listed and not _listed(source.folder / file)
        for part in parts_of(source, file)
    ]
    beside = [part for part in others if part.role == INDEX or (is_catch(part) and part.lowestoft)]
    beside = [part.left_out("not in the index file") if is_catch(part) else part for part in beside]
    if any(part.why for part in beside):
        stocks = {part.stock for file in listed for part in parts_of(source, file)} - {""}
        own = [part for part in beside if part.role and any(stock in part.stock for stock in stocks)]
        beside = [
            p if p in own or not p.role else p.left_out("perhaps another stock's", warns=True) for p in beside
        ]
    found = chosen(path, source, [*named, *beside], named, files)
    stocks = {part.stock for part in parts_of(source, found.catch.table.file)}
    return replace(found, stock=stocks.pop())


def _listing(folder: Path) -> list[Path]:
    try:
        entries = sorted(p for p in folder.iterdir() if not p.name.startswith((".", "~$")))
    except OSError as error:
        raise InputError(folder, "", f"cannot be read: {error}", "Check its permissions.") from None
    if len(entries) > limits.MAX_FOLDER_FILES:
        cause = f"the folder has more than the limit of {limits.MAX_FOLDER_FILES} files"
        raise InputError(folder, "", cause, "Put the stock's files in a folder of their own.")
    return entries


def _files(folder: Path) -> list[str]:
    return [p.name for p in _listing(folder) if p.is_file() and p.suffix.lower() not in _NOT_DATA.split()]


def _only_subfolder(folder: Path) -> Path | None:
    holding = []
    for inner in (p for p in _listing(folder) if p.is_dir()):
        with suppress(InputError):
            source = Source(inner)
            parts = (part for file in _files(inner) for part in parts_of(source, file))
            holding += [inner] if any(map(is_catch, parts)) else []
    if len(holding) > 1:
        names = ", ".join(inner.name for inner in holding)
        raise InputError(
            folder, "", f"several folders hold catches: {names}", f"Name one: --from {holding[0]}"
        )
    return holding[0] if holding else None


def _listed(path: Path) -> list[str]:
    """The files that a Lowestoft index file lists; none for any other file."""
    try:
        lines = [re.split(r"[\\/]", line.strip())[-1] for line in read_text(path, 10_000).split("\n")[1:40]]
    except InputError:
        return []
    names = {name.casefold() for line in lines for name in (line, *line.split()[:1]) if "." in name}
    if not any(re.match(r"\s*\d\b", line) for line in lines[:2]) or sum(n[-1].isalpha() for n in names) < 2:
        return []
    listed = [file for file in _files(path.parent) if file.casefold() in names]
    return listed if len(listed) > 1 else []
