"""What a draft specification takes from frasyr's result file beyond the VPA: releases and later results."""

import re

import xarray as xr

from yearclass.data import age
from yearclass.data.age.components.releases import has_release_blocks
from yearclass.data.age.dataset import AgeDataset
from yearclass.data.age.frasyr_results import frasyr_result_headings
from yearclass.data.errors import InputError
from yearclass.data.source import Source
from yearclass.data.spec.age import AgeSpec
from yearclass.data.spec.base import Table
from yearclass.data.spec.frasyr import FrasyrResults
from yearclass.data.spec.hatchery import Hatchery
from yearclass.pipelines.starter.roles import whole_words, words
from yearclass.pipelines.starter.selection import StockTables
from yearclass.pipelines.starter.toml_text import Guess, SpecDraft

_NAMES = whole_words("releases?|released|hatchery|stocking|放流|種苗")


def draft_hatchery(document: SpecDraft, stock: StockTables, spec: AgeSpec) -> None:
    """Write `[hatchery]` if the catch file has frasyr's blocks of releases, and warn of other releases."""
    table = Table(file=stock.catch.table.file, sheet=stock.catch.table.sheet)
    if stock.catch.table.title and has_release_blocks(stock.source, table):
        _write_hatchery(document, table, spec, stock.source)
        stock.left_out[:] = [
            candidate
            for candidate in stock.left_out
            if candidate.table.file != table.file
            or not words(candidate.table.title or "").startswith("release")
        ]
    tables = [candidate.place for candidate in stock.left_out if candidate.table.file in stock.files]
    for place in dict.fromkeys([*tables, *(file for file in stock.beside if file not in stock.files)]):
        if re.search(_NAMES, words(place)):
            document.warn(
                f"{place} may hold hatchery releases, and is not used. If it does, add [hatchery] as "
                "docs/hatchery.md shows, or the stock-recruit curve will count those fish as wild."
            )


def draft_frasyr_results(document: SpecDraft, stock: StockTables, spec: AgeSpec, raw: xr.Dataset) -> None:
    """Write `[frasyr]` if frasyr's result file has a stock-recruit fit, reference points or projections."""
    table = Table(file=stock.catch.table.file, sheet=stock.catch.table.sheet)
    if "frasyr" not in stock.tables or not (
        headings := frasyr_result_headings(spec, stock.source, table, AgeDataset(raw))
    ):
        return
    if error := _reading_error(spec, stock.source, frasyr=FrasyrResults(results=(table,))):
        document.warn(f"The later results in {table.file} are not compared with ours: {_explained(error)}")
        return
    document.table("frasyr")
    document.comment("These results are only shown beside ours. docs/from-frasyr.md has the choices.")
    document.add({"results": table})
    stock.left_out[:] = [
        candidate
        for candidate in stock.left_out
        if candidate.table.file != table.file
        or words(candidate.table.title or "") not in map(words, headings)
    ]


def _write_hatchery(document: SpecDraft, table: Table, spec: AgeSpec, source: Source) -> None:
    settings: dict[str, object] = {"frasyr": table}
    if _reading_error(spec, source, hatchery=Hatchery(frasyr=table)):
        if error := _reading_error(spec, source, hatchery=Hatchery(frasyr=table, gaps="zero")):
            document.warn(f"The releases in {table.file} are left out: {_explained(error)}")
            return
        question = "Were no fish released in the years without a value? If some were, add them to the file."
        settings["gaps"] = Guess("zero", 'some years have no value; or "interpolate"', question)
    document.table("hatchery")
    document.comment(
        "The stock-recruit curve is fitted to the wild recruits. docs/hatchery.md has the choices."
    )
    document.add(settings)


def _explained(error: InputError) -> str:
    return f"{', '.join(filter(None, [error.place, error.cause]))}. {error.remedy}"


def _reading_error(spec: AgeSpec, source: Source, **tables: object) -> InputError | None:
    try:
        age.read(spec.model_copy(update=tables), source)
    except InputError as error:
        return error
    return None
