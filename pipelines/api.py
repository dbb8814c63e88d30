"""The Python calls behind `yearclass run` and `yearclass report`."""

# As strings, annotations let `inspect.signature` work although PyMC is imported late.
from __future__ import annotations

import logging
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd

from yearclass.data.errors import InputError, suggest
from yearclass.data.results import Result
from yearclass.pipelines import folders, machine, run_folder, steps
from yearclass.pipelines.checkpoint import resumable
from yearclass.pipelines.family import family_of
from yearclass.reports.blocks import Section
from yearclass.reports.language import LANGUAGES
from yearclass.reports.page import composing, write_report
from yearclass.reports.run import caveats, closing_sections, run_page
from yearclass.reports.tables import write_tables

if TYPE_CHECKING:
    import pymc as pm

_FIT_RESCUED = (
    "The run stopped after its fit had finished, and the fit was saved in %s. To complete it without "
    "refitting, run `yearclass report` on that folder, or `yearclass project` to change its management."
)


def assess(
    spec: steps.SpecLike | steps.Inputs,
    *,
    out: str | Path | None = None,
    frames: Mapping[str, pd.DataFrame] | None = None,
    changes: Mapping[str, object] | None = None,
    seed: int | None = None,
    draws: int | None = None,
    chains: int | None = None,
    lang: str = "en",
    bayes: bool = True,
    quick: bool | None = None,
    model: pm.Model | None = None,
    progress: steps.Progress = steps.silent,
) -> Result:
    """Fit the model, compare it with the classical method, and project the stock, as `yearclass run` does.

    Parameters
    ----------
    spec : str, Path, mapping or Inputs
        A specification in any form that `read` takes, or what `read` returned.
    out : str or Path, optional
        The run folder to write, with its report. Without it, nothing is written. A fit that was stopped
        while sampling into this folder is resumed, if the data and settings are the same.
    frames : mapping of str to pandas.DataFrame, optional
        Each DataFrame stands in for the data file of that name.
    changes : mapping, optional
        Keys that replace those of the specification, table by table. None removes a key.
    seed, draws, chains : int, optional
        These replace the keys of the specification's `sampler` table.
    lang : {"en", "ja"}
        The language of the report.
    bayes : bool
        If False, run the classical method alone.
    quick : bool, optional
        If True, approximate the posterior instead of sampling it with NUTS.
    model : pymc.Model, optional
        A changed copy of what `build_model` returned, to be sampled in its place.
    progress : callable, optional
        Called with each stage's name and the fraction of it that is done, or None if that is unknown.

    Returns
    -------
    Result
        The estimates, tables and advice. Check its `converged` before using it, since a bad fit raises
        nothing. That is None where the posterior is approximate or absent.

    Raises
    ------
    InputError
        If the input is at fault or `out` cannot be written. If anything fails after the fit has finished,
        the fit is saved beside `out`, and a message says where.

    Examples
    --------
    >>> from yearclass.pipelines import assess
    >>> result = assess("bigeye", bayes=False)
    >>> result.estimates["classical"]["abundance"].dims
    ('chain', 'draw', 'year')
    >>> result.converged is None
    True
    """
    check_language(lang)
    if not isinstance(spec, steps.Inputs):
        spec = steps.read(spec, frames=frames, changes=changes)
    elif frames or changes:
        raise TypeError("pass `frames` and `changes` to `read`: these inputs have been read already")
    options = {"seed": seed, "draws": draws, "chains": chains, "quick": quick}
    sampler = {key: value for key, value in options.items() if value is not None}
    inputs = replace(spec, spec=steps.revised(spec.spec, {"sampler": sampler}, "the options"))
    if bayes:
        machine.check_draws(inputs.spec.sampler, inputs.data.nbytes, inputs.file)
    if out is not None:
        folders.check_writable(Path(out))
    # The saved chains stay until the run is written, since a process that is killed can rescue nothing.
    with resumable(out) as checkpoint:
        result = steps.estimate(inputs, bayes=bayes, model=model, progress=progress, checkpoint=checkpoint)
        result.language = lang
        with _rescuing_fit(result, out):
            steps.analyse(result, inputs.file, progress)
            if out is not None:
                progress("Writing the report", None)
                _write(result, Path(out), timed=True)
    return result


def save(result: Result, out: str | Path) -> Path:
    """Write a result as a run folder, with its report.

    An earlier run in the folder is replaced only once all the new files are ready. Other files there stay.

    Parameters
    ----------
    result : Result
        What `assess`, `load`, `project` or `diagnose` returned.
    out : str or Path
        The run folder, which is made if it does not exist.

    Returns
    -------
    Path
        The report, `report.html` in that folder.

    Raises
    ------
    InputError
        If the folder cannot be written, in which case the message says where the result was saved instead.
        Also if the result was loaded from this folder and another run has since replaced it.

    Examples
    --------
    >>> import tempfile
    >>> from yearclass.pipelines import assess, save
    >>> result = assess("bigeye", bayes=False)
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     save(result, folder).name
    'report.html'
    """
    return _write(result, Path(out), timed=False)


def save_projection(result: Result, out: str | Path, run: str | Path) -> Path:
    """Save new projections of the run in the folder `run`, redrawing only the figures that they change."""
    return _write(result, Path(out), timed=False, earlier=Path(run))


def report(run: str | Path, *, lang: str | None = None) -> Path:
    """Rebuild a run's report and figures from its folder alone, as `yearclass report` does.

    Parameters
    ----------
    run : str or Path
        The run folder.
    lang : {"en", "ja"}, optional
        The language of the report. By default it stays as it was.

    Returns
    -------
    Path
        The report, `report.html` in that folder.

    Examples
    --------
    >>> import tempfile
    >>> from yearclass.pipelines import assess, report
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     _ = assess("bigeye", bayes=False, out=folder)
    ...     '<html lang="ja"' in report(folder, lang="ja").read_text(encoding="utf-8")
    True
    """
    result = run_folder.load(run)
    result.language = lang or result.language
    check_language(result.language)
    folders.check_writable(Path(run))
    return save(result, run)


def sections(result: Result) -> list[Section]:
    """List the sections of a run's report, in order."""
    from yearclass.pipelines.earlier_advice import completed
    from yearclass.reports.diagnostics import sections as diagnostic_sections

    family_sections = family_of(result.spec.model).sections(completed(result))
    return [*family_sections, *diagnostic_sections(result), *closing_sections(result)]


def _write(result: Result, out: Path, timed: bool, earlier: Path | None = None) -> Path:
    # Finishing an analysis adds to the fit, so its file is then written anew.
    same_fit = earlier if steps.is_analysed(result) else None
    if not steps.is_analysed(result):
        steps.analyse(result, out, steps.silent)
    started, earlier_seconds = time.process_time(), result.cpu_seconds.get("total", 0.0)

    def write_files(folder: Path) -> None:
        with composing(result.language, result.spec.wording(result.language).names):
            page = run_page(result, sections(result))
            write_report(page, folder, earlier)
        write_tables(run_folder.all_tables(result), folder, caveats(result))
        if timed:
            result.cpu_seconds["total"] = earlier_seconds + time.process_time() - started
        run_folder.write(result, folder, page.summary, same_fit)

    run_folder.replace(out, result, write_files)
    return out / "report.html"


@contextmanager
def _rescuing_fit(result: Result, out: str | Path | None) -> Iterator[None]:
    """Save a finished fit beside `out`, without a report, if a later step fails or is interrupted."""
    try:
        yield
    except BaseException as error:
        already_saved = isinstance(error, folders.NotWrittenError) and error.saved_in
        if out is not None and result.fit is not None and not already_saved:
            place = folders.save_elsewhere(Path(out), lambda folder: run_folder.write(result, folder, []))
            if place:
                logging.getLogger("yearclass").warning(_FIT_RESCUED, place)
        raise


def check_language(lang: str) -> None:
    """Refuse a language in which no report can be written."""
    if lang not in LANGUAGES:
        raise InputError("the options", "lang", f"unknown language '{lang}'", suggest(lang, LANGUAGES))
