"""The command `init`, which starts an assessment from an example or from the user's files."""

from pathlib import Path
from typing import Annotated

import typer

from yearclass.data.errors import InputError


def init(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="The folder for the new assessment.")],
    example: Annotated[
        str | None, typer.Option(metavar="NAME", help="Start from a copy of an example.")
    ] = None,
    origin: Annotated[
        Path | None,
        typer.Option(
            "--from", metavar="PATH", help="Start from your data: a folder, a workbook, or one file of a set."
        ),
    ] = None,
) -> None:
    """Write a commented DIR/assessment.toml that runs as it is. No file is ever replaced."""
    from yearclass.data.spec.loading import SPEC_FILE
    from yearclass.pipelines.starter.start import from_example, from_files

    if example is not None and origin is None:
        started = from_example(folder, example)
    elif origin is not None and example is None:
        started = from_files(folder, origin)
    else:
        remedy = "Add --from PATH for your own data, or --example NAME (see `yearclass examples`)."
        raise InputError("the options", "", "give one of --example and --from", remedy)
    for title, lines in (("Understood", started.understood), ("Guessed: check these", started.guesses)):
        if lines:
            typer.echo("\n  ".join([title, *lines]))
    if started.unused:
        typer.echo(f"Not used: {', '.join(started.unused)}")
        typer.echo(
            "  A table is known by its name: an index needs a word such as `survey`, `index` or `cpue`.\n"
            f"  To use one of these, add it to {SPEC_FILE} (docs/data-files.md), or rename it and start anew."
        )
    for warning in started.warnings:
        typer.echo(f"Warning: {warning}")
    if started.questions:
        typer.echo(f"Open questions, which also stand at the top of {SPEC_FILE}")
    for key, question in started.questions.items():
        typer.echo(f"  Warning: {key}: {question}")
    if started.copied:
        typer.echo(f"Copied to {folder}, where they are read from now on: {', '.join(started.copied)}")
    typer.echo(f"Wrote {folder / SPEC_FILE}. Next: yearclass check {folder}, then yearclass run {folder}")
