"""What the commands share: their arguments, exit statuses and the progress bar."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated

import typer

BAD_INPUT = 2
NOT_CONVERGED = 3

SpecArgument = Annotated[
    str, typer.Argument(metavar="SPEC", help="A TOML file, a folder with assessment.toml, or an example.")
]
RunArgument = Annotated[Path, typer.Argument(metavar="RUN", help="A folder written by `yearclass run`.")]
LangOption = Annotated[str | None, typer.Option(metavar="en|ja", help="The report's language.")]


@contextmanager
def progress_bar() -> Iterator[Callable[[str, float | None], None]]:
    """A bar on standard error; where that is no terminal, a line for each stage."""
    from rich import progress
    from rich.console import Console

    console = Console(stderr=True)
    columns = (
        progress.SpinnerColumn(),
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(),
        progress.TaskProgressColumn(),
        progress.TimeElapsedColumn(),
    )
    with progress.Progress(*columns, console=console, transient=True, disable=not console.is_terminal) as bar:

        def show(stage: str, done: float | None) -> None:
            if not bar.tasks or bar.tasks[0].description != stage:
                for task in bar.task_ids:
                    bar.remove_task(task)
                bar.add_task(stage, total=None)
                if not console.is_terminal:
                    typer.echo(stage, err=True)
            if done is not None:
                bar.update(bar.task_ids[0], total=1.0, completed=done)

        yield show
