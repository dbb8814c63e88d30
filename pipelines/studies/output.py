"""The result of a study, the checks of its options, and the writing of its folder."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path

import pandas as pd
import xarray as xr

from yearclass.data.errors import InputError, suggest
from yearclass.data.results import Result
from yearclass.pipelines import folders, run_folder
from yearclass.reports.language import LANGUAGES
from yearclass.reports.page import Page, composing, write_report
from yearclass.reports.tables import write_tables

# The subfolder in which a study saves its finished fits.
FITS = "fits"
RunLike = str | Path | Result


@dataclass
class Study:
    """The result of `compare`, `calibrate` or `evaluate`: its tables, and the summary that is printed."""

    tables: dict[str, pd.DataFrame]
    # Whether every fit behind the tables converged.
    converged: bool
    summary: list[str] = field(default_factory=list)
    # The draws of the ensemble, where `compare` made one.
    ensemble: xr.Dataset | None = None


def opened(run: RunLike) -> Result:
    """Return the run, loading it if a folder is given."""
    return run if isinstance(run, Result) else run_folder.load(run)


def check_language(lang: str | None) -> None:
    """Refuse a language in which reports cannot be written."""
    if lang is not None and lang not in LANGUAGES:
        raise InputError("the options", "lang", f"unknown language '{lang}'", suggest(lang, LANGUAGES))


def check_count(option: str, value: int, least: int, most: int) -> None:
    """Refuse an option's value unless it is from `least` to `most`."""
    if not least <= value <= most:
        remedy = f"Give a number from {least} to {most}."
        raise InputError("the options", option, f"{value} is out of range", remedy)


def check_folder(out: Path) -> None:
    """Refuse an output folder that cannot be written to, or that holds a run."""
    folders.check_writable(out)
    if (out / "run.json").exists():
        cause = "this folder holds a run, which the study's report would replace"
        raise InputError(out, "", cause, "Choose another folder with --out.")


def publish(
    page_of: Callable[[], Page], tables: Mapping[str, pd.DataFrame], out: Path | None, lang: str
) -> list[str]:
    """Write the report and the tables, if there is a folder for them, and return the summary."""
    with composing(lang):
        page = page_of()

        def write(folder: Path) -> None:
            write_report(page, folder)
            write_tables(tables, folder, page.alerts)

        if out is not None:
            folders.write(out, write)
    return page.summary
