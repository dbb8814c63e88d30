"""The commands `evaluate` and `type2`."""

from pathlib import Path
from typing import Annotated

import typer

from yearclass.pipelines.commands.studies import Scheduler, Workers, finish
from yearclass.pipelines.commands.terminal import LangOption, RunArgument, progress_bar

SettingsOption = Annotated[
    Path | None, typer.Option(metavar="FILE", help="A TOML file; see docs/evaluation.md.")
]


def evaluate(
    run: RunArgument,
    out: Annotated[Path, typer.Option(help="Output folder.")] = Path("evaluation"),
    settings: SettingsOption = None,
    replicates: Annotated[int | None, typer.Option(help="Simulated futures; 200 by default.")] = None,
    seed: Annotated[int | None, typer.Option(help="Of the futures; by default the projection's.")] = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    lang: LangOption = None,
) -> None:
    """Try management procedures in closed loop: simulate data, assess, set a quota and fish, yearly."""
    from yearclass.pipelines.studies.evaluation import study

    with progress_bar() as progress:
        evaluation = study.evaluate(
            run,
            out,
            settings=settings,
            replicates=replicates,
            seed=seed,
            workers=workers,
            scheduler=scheduler,
            lang=lang,
            progress=progress,
        )
    finish(evaluation.summary, out, evaluation.converged)


def type2(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A table by year, as CSV or Excel.")],
    index: Annotated[str, typer.Option(metavar="COLUMN", help="The abundance index.")] = "index",
    catch: Annotated[str, typer.Option(metavar="COLUMN", help="The catches.")] = "catch",
    sheet: Annotated[str | None, typer.Option(help="The workbook's sheet.")] = None,
    settings: SettingsOption = None,
    lang: LangOption = None,
) -> None:
    """Give the catch of Japan's type-2 rule, from an index and catches alone."""
    from yearclass.pipelines.index_rule import describe_file

    typer.echo(describe_file(file, index, catch, sheet, settings, lang))
