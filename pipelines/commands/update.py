"""The command `update`, which assesses a stock again and explains the change in advice."""

from pathlib import Path
from typing import Annotated

import typer

from yearclass.data.statuses import UNFINISHED
from yearclass.pipelines.commands.assessment import default_folder
from yearclass.pipelines.commands.terminal import (
    NOT_CONVERGED,
    LangOption,
    SpecArgument,
    print_summary,
    progress_bar,
)


def update(
    old_run: Annotated[Path, typer.Argument(metavar="OLD_RUN", help="The previous run of the same stock.")],
    spec: SpecArgument,
    out: Annotated[
        Path | None,
        typer.Option(metavar="RUN", help="Output folder; by default `run`, or `run-YEAR` if that exists."),
    ] = None,
    lang: LangOption = None,
    no_bayes: Annotated[bool, typer.Option("--no-bayes", help="Run the classical method alone.")] = False,
    quick: Annotated[bool, typer.Option("--quick", help="Approximate posteriors, for exploring.")] = False,
) -> None:
    """Run SPEC, and explain the change in advice since OLD_RUN by revised data, new data and settings."""
    from yearclass.pipelines.run_folder import saved_summary
    from yearclass.pipelines.updating import yearly_update

    folder = out or _unused_folder(spec)
    with progress_bar() as progress:
        result = yearly_update.update(
            old_run, spec, out=folder, lang=lang, bayes=not no_bayes, quick=quick or None, progress=progress
        )
    print_summary(saved_summary(folder), folder)
    fits = result.tables["advice_bridge_fits"]
    if result.converged is False or fits["status"].isin(UNFINISHED).any():
        raise typer.Exit(NOT_CONVERGED)


def _unused_folder(spec: str) -> Path:
    """Give the folder that `run` would write. If it exists, add the last catch year to the name."""
    from yearclass.pipelines.steps import read

    folder = default_folder(spec)
    if not folder.exists():
        return folder
    inputs = read(spec)
    return folder.with_name(f"{folder.name}-{inputs.spec.data_years(inputs.data).last_catch}")
