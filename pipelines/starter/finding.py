"""The files of one stock, among those at a path."""

import re
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from yearclass.data import limits
from yearclass.data.decoding import read_text
from yearclass.data.errors import InputError
from yearclass.data.source import Source
from yearclass.data.spec.base import Table
from yearclass.pipelines.starter.contents import Part, parts_of
from yearclass.pipelines.starter.roles import CATCH, INDEX, UNUSED

_NOT_DATA = (
    ".toml .md .htm .html .json .nc .png .jpg .svg .pdf .doc .docx .pptx .zip .r .rmd .rda .rdata .py .bak"
)
_NAMING = "Name the file, sheet or column for what it holds, such as {}; docs/data-files.md lists the names."


@dataclass(frozen=True)
class Found:
    source: Source
    # By key of [data].
    tables: dict[str, Part]
    indices: list[Part]
    # The sheets, tables and files beside them that are not used.
    unused: list[str]

    @property
    def files(self) -> list[str]:
        return list(dict.fromkeys(part.table.file for part in [*self.tables.values(), *self.indices]))


def find(path: Path) -> Found:
    """`path` is a folder, a workbook, a Lowestoft index file, or any one file of a set."""
    if not path.exists():
        raise InputError(path, "", "no such file or folder", "Name the folder or workbook with the data.")
    source = Source(path if path.is_dir() else path.parent)
    named = [] if path.is_dir() else _named_parts(source, path)
    if {CATCH, "stock_weight"} <= {part.role for part in named}:
        return _chosen(path, source, named, named, [])
    files = _files(source.folder)
    parts = [part for file in files for part in parts_of(source, file)]
    if path.is_dir() and not _has_catch(parts) and (inner := _only_subfolder(path)):
        return find(inner)
    return _chosen(path, source, parts, named, files)


def _has_catch(parts: list[Part]) -> bool:
    return any(part.role == CATCH for part in parts)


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
            holding += [inner] if any(_has_catch(parts_of(source, file)) for file in _files(inner)) else []
    if len(holding) > 1:
        names = ", ".join(inner.name for inner in holding)
        raise InputError(
            folder, "", f"several folders hold catches: {names}", f"Name one: --from {holding[0]}"
        )
    return holding[0] if holding else None


def _named_parts(source: Source, path: Path) -> list[Part]:
    """The tables of the file, or of the files that a Lowestoft index file lists."""
    listed = []
    with suppress(InputError):
        lines = [re.split(r"[\\/]", line.strip())[-1].casefold() for line in read_text(path).split("\n")[:40]]
        listed = [file for file in _files(source.folder) if file.casefold() in lines[1:]]
    if len(listed) > 1:
        return [part for file in listed for part in parts_of(source, file)]
    source.open(Table(file=path.name))
    return parts_of(source, path.name)


def _chosen(path: Path, source: Source, parts: list[Part], named: list[Part], files: list[str]) -> Found:
    catches = [part for part in parts if part.role == CATCH]
    if not catches:
        hint = _NAMING.format("caa.csv, cn.dat, catch_at_age or 漁獲尾数")
        hint += " Tables on one sheet go one below another, each under a title."
        raise InputError(path, "", "found no table of catch at age", hint)
    meant = [part for part in catches if part in named] or [
        part for part in catches if part.stock in {other.stock for other in named}
    ]
    catch = _only(path, meant or catches, None)
    other_stocks = {part.stock for part in catches} - {catch.stock}
    idle = [part for part in parts if part.role in (None, UNUSED)]
    parts = [part for part in parts if part.role not in (None, UNUSED) and part.stock not in other_stocks]
    tables = {CATCH: catch}
    for role in dict.fromkeys(str(part.role) for part in parts if part.role not in (CATCH, INDEX)):
        tables[role] = _only(path, [part for part in parts if part.role == role], catch)
    if "stock_weight" not in tables and "catch_weight" not in tables:
        hint = _NAMING.format("waa.csv, sw.dat, weight or 体重")
        raise InputError(path, "", f"found catches in {catch.table.file}, but no weights at age", hint)
    indices = [part for part in parts if part.role == INDEX]
    used = {part.table.file for part in [*tables.values(), *indices]}
    unused = [f"'{part.name}' in {part.table.file}" for part in idle if part.table.file in used]
    return Found(source, tables, indices, [*unused, *(file for file in files if file not in used)])


def _only(path: Path, parts: list[Part], catch: Part | None) -> Part:
    """The likeliest of the tables with one role: the most clearly named, and the nearest to the catches."""

    def distance(part: Part) -> tuple[int, ...]:
        if catch is None:
            return (part.doubt,)
        suffixes = {Path(one.table.file).suffix.lower() for one in (part, catch)}
        return (part.stock != catch.stock, part.table.file != catch.table.file, part.doubt, len(suffixes))

    best = [part for part in parts if distance(part) == min(map(distance, parts))]
    if len(best) == 1:
        return best[0]
    names = [
        " ".join(filter(None, [p.table.file, p.table.sheet, p.table.column, p.table.title])) for p in best
    ]
    remedy = "Rename or move the ones that are not meant."
    if catch is None and len({part.table.file for part in best}) > 1:
        folder = path if path.is_dir() else path.parent
        remedy = f"Name the catch file of the stock that is meant: --from {folder / best[0].table.file}"
    raise InputError(path, "", f"several tables could be {best[0].role}: {', '.join(names)}", remedy)
