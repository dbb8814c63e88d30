"""The Python calls behind `yearclass run` and `yearclass report`."""

import time
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from yearclass.data.errors import InputError, suggest
from yearclass.data.results import Result
from yearclass.pipelines import folders, machine, run_folder, steps
from yearclass.pipelines.family import family_of
from yearclass.reports.blocks import Section
from yearclass.reports.language import LANGUAGES
from yearclass.reports.page import composing, write_report
from yearclass.reports.run import closing_sections, run_page


def assess(
    spec: steps.SpecLike | steps.Inputs,
    *,
    out: str | Path | None = None,
    frames: Mapping[str, pd.DataFrame] | None = None,
    changes: Mapping[str, Any] | None = None,
    seed: int | None = None,
    draws: int | None = None,
    chains: int | None = None,
    lang: str = "en",
    bayes: bool = True,
    quick: bool | None = None,
    model: Any = None,
    progress: steps.Progress = steps.silent,
) -> Result:
    """Fit, compare and project; with `out`, also write the run folder and its report.

    `spec`, `frames` and `changes` are as for `read`, whose result may be passed instead. `model` is a
    changed copy of what `build_model` gives. Check `converged` on the result before using it.
    With `quick` the posterior is approximate, and `converged` is None.
    """
    _check_language(lang)
    if not isinstance(spec, steps.Inputs):
        spec = steps.read(spec, frames=frames, changes=changes)
    elif frames or changes:
        raise TypeError("pass `frames` and `changes` to `read`: these inputs have been read already")
    given = {"seed": seed, "draws": draws, "chains": chains, "quick": quick}
    sampler = {key: value for key, value in given.items() if value is not None}
    inputs = steps.Inputs(steps.revised(spec.spec, {"sampler": sampler}, "the options"), spec.data, spec.file)
    if bayes:
        machine.check_draws(
            inputs.spec.sampler.chains, inputs.spec.sampler.draws, inputs.data.nbytes, inputs.file
        )
    if out is not None:
        folders.check_writable(Path(out))
    result = steps.run(inputs, bayes=bayes, model=model, progress=progress)
    result.language = lang
    if out is not None:
        progress("Writing the report", None)
        _write(result, Path(out), timed=True)
    return result


def save(result: Result, out: str | Path) -> Path:
    """Write a run folder, replacing an earlier run there only once all is written. Gives the report."""
    return _write(result, Path(out), timed=False)


def report(run: str | Path, *, lang: str | None = None) -> Path:
    """Rebuild a run's report and figures from its folder alone."""
    result = run_folder.load(run)
    result.language = lang or result.language
    _check_language(result.language)
    return save(result, run)


def sections(result: Result) -> list[Section]:
    from yearclass.pipelines.earlier_advice import completed
    from yearclass.reports.diagnostics import sections as diagnostic_sections

    own = family_of(result.spec.model).sections(completed(result))
    return [*own, *diagnostic_sections(result), *closing_sections(result)]


def _write(result: Result, out: Path, timed: bool) -> Path:
    started = time.process_time()
    with run_folder.replacing(out, result) as staging:
        with composing(result.language, result.spec.wording(result.language).names):
            page = run_page(result, sections(result))
            write_report(page, staging)
        if timed:
            result.cpu_seconds["total"] += time.process_time() - started
        run_folder.write(result, staging, page.summary)
    return out / "report.html"


def _check_language(lang: str) -> None:
    if lang not in LANGUAGES:
        raise InputError("the options", "lang", f"unknown language '{lang}'", suggest(lang, LANGUAGES))
