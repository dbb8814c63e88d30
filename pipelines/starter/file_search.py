"""Search a path for the files of one stock."""

import re
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from yearclass.data import limits
from yearclass.data.decoding import read_text
from yearclass.data.errors import InputError
from yearclass.data.source import Source
from yearclass.pipelines.starter.candidates import CandidateTable
from yearclass.pipelines.starter.roles import INDEX, LANDINGS, role_of
from yearclass.pipelines.starter.selection import StockTables, is_catch, select_tables
from yearclass.pipelines.starter.table_detection import candidates_in

_NOT_DATA = (
    ".toml .md .htm .html .json .nc .png .jpg .svg .pdf .doc .docx .pptx .zip .r .rmd .rda .rdata .py .bak"
)


def find_tables(path: Path) -> StockTables:
    """Find a stock's tables from a folder, a workbook, a Lowestoft index file or one file of a set."""
    if not path.exists():
        raise InputError(path, "", "no such file or folder", "Name the folder or workbook with the data.")
    source = Source(path if path.is_dir() else path.parent)
    if path.is_dir():
        return _in_folder(path, source)
    if listed := _listed_files(path):
        return _from_list(path, source, listed)
    named = candidates_in(source, path.name)
    roles = {candidate.role for candidate in named if not candidate.read_error}
    if len(named) == 1 and named[0].read_error and not any(map(is_catch, named)):
        raise named[0].read_error
    if (any(map(is_catch, named)) and "stock_weight" in roles) or _is_pooled_stock(named):
        beside = (
            _files(source.folder) if len(list(source.folder.iterdir())) <= limits.MAX_FOLDER_FILES else []
        )
        return select_tables(path, source, named, named, beside)
    files = _files(source.folder)
    others = [candidate for file in files if file != path.name for candidate in candidates_in(source, file)]
    return select_tables(
        path, source, sorted([*named, *others], key=lambda candidate: candidate.table.file), named, files
    )


def _is_pooled_stock(candidates: list[CandidateTable]) -> bool:
    """Whether one file holds a whole stock without ages: catches in weight, and an index."""
    roles, stem = (
        {candidate.role for candidate in candidates},
        Path(candidates[0].table.file).stem if candidates else "",
    )
    return {LANDINGS, INDEX} <= roles and not any(map(is_catch, candidates)) and not role_of(stem)[0]


def _in_folder(path: Path, source: Source) -> StockTables:
    files = _files(path)
    lists = {file: listed for file in files if (listed := _listed_files(path / file))}
    if len(lists) == 1:
        return _from_list(path, source, *lists.values())
    candidates = [
        candidate for file in files if file not in lists for candidate in candidates_in(source, file)
    ]
    has_weights = any(candidate.role in ("stock_weight", "catch_weight") for candidate in candidates)
    if not (has_weights and any(map(is_catch, candidates))) and (inner := _only_subfolder(path)):
        return find_tables(inner)
    return select_tables(path, source, candidates, [], files)


def _from_list(path: Path, source: Source, listed: list[str]) -> StockTables:
    """Select from the files that a Lowestoft index file lists, and the survey file, which it does not."""
    files = _files(source.folder)
    named = [replace(candidate, stock="") for file in listed for candidate in candidates_in(source, file)]
    others = [
        candidate
        for file in files
        if file not in listed and not _listed_files(source.folder / file)
        for candidate in candidates_in(source, file)
    ]
    beside = [
        candidate
        for candidate in others
        if candidate.role == INDEX or (is_catch(candidate) and candidate.lowestoft)
    ]
    beside = [
        candidate.left_out("not in the index file") if is_catch(candidate) else candidate
        for candidate in beside
    ]
    if any(candidate.reason for candidate in beside):
        stocks = {candidate.stock for file in listed for candidate in candidates_in(source, file)} - {""}
        same_stock = [
            candidate
            for candidate in beside
            if candidate.role and any(stock in candidate.stock for stock in stocks)
        ]
        beside = [
            candidate
            if candidate in same_stock or not candidate.role
            else candidate.left_out("perhaps another stock's", warns=True)
            for candidate in beside
        ]
    stock_tables = select_tables(path, source, [*named, *beside], named, files)
    stocks = {candidate.stock for candidate in candidates_in(source, stock_tables.catch.table.file)}
    return replace(stock_tables, stock=stocks.pop())


def _listing(folder: Path) -> list[Path]:
    try:
        entries = sorted(entry for entry in folder.iterdir() if not entry.name.startswith((".", "~$")))
    except OSError as error:
        raise InputError(folder, "", f"cannot be read: {error}", "Check its permissions.") from None
    if len(entries) > limits.MAX_FOLDER_FILES:
        cause = f"the folder has more than the limit of {limits.MAX_FOLDER_FILES} files"
        raise InputError(folder, "", cause, "Put the stock's files in a folder of their own.")
    return entries


def _files(folder: Path) -> list[str]:
    """Return the names of the files in a folder that may hold data."""
    return [
        entry.name
        for entry in _listing(folder)
        if entry.is_file() and entry.suffix.lower() not in _NOT_DATA.split()
    ]


def _only_subfolder(folder: Path) -> Path | None:
    """Return the subfolder that holds catches, if there is one. Several are refused."""
    holding = []
    for inner in (entry for entry in _listing(folder) if entry.is_dir()):
        with suppress(InputError):
            source = Source(inner)
            candidates = (candidate for file in _files(inner) for candidate in candidates_in(source, file))
            holding += [inner] if any(map(is_catch, candidates)) else []
    if len(holding) > 1:
        names = ", ".join(inner.name for inner in holding)
        raise InputError(
            folder, "", f"several folders hold catches: {names}", f"Name one: --from {holding[0]}"
        )
    return holding[0] if holding else None


def _listed_files(path: Path) -> list[str]:
    """Return the files that a Lowestoft index file lists, or none for any other file."""
    try:
        lines = [re.split(r"[\\/]", line.strip())[-1] for line in read_text(path, 10_000).split("\n")[1:40]]
    except InputError:
        return []
    names = {name.casefold() for line in lines for name in (line, *line.split()[:1]) if "." in name}
    if not any(re.match(r"\s*\d\b", line) for line in lines[:2]) or sum(n[-1].isalpha() for n in names) < 2:
        return []
    listed = [file for file in _files(path.parent) if file.casefold() in names]
    return listed if len(listed) > 1 else []
