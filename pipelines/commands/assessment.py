"""The commands `run`, `examples`, `check` and `report`."""

import json
from pathlib import Path
from typing import Annotated

import typer

from yearclass.pipelines.commands.terminal import (
    NOT_CONVERGED,
    LangOption,
    RunArgument,
    SpecArgument,
    print_summary,
    progress_bar,
)


def run(
    spec: SpecArgument,
    out: Annotated[
        Path | None,
        typer.Option(metavar="RUN", help="Output folder; by default `run` beside SPEC, or `<example>-run`."),
    ] = None,
    seed: Annotated[int | None, typer.Option(help="The same seed gives the same tables.")] = None,
    draws: Annotated[int | None, typer.Option(help="Draws kept from each chain.")] = None,
    chains: Annotated[int | None, typer.Option(help="Number of chains.")] = None,
    lang: LangOption = "en",
    no_bayes: Annotated[bool, typer.Option("--no-bayes", help="Run the classical method alone.")] = False,
    quick: Annotated[bool, typer.Option("--quick", help="An approximate posterior, for exploring.")] = False,
) -> None:
    """Fit the model, compare it with the classical method, project, and write the report."""
    from yearclass.pipelines.api import assess
    from yearclass.pipelines.run_folder import saved_summary

    folder = out or default_folder(spec)
    with progress_bar() as progress:
        result = assess(
            spec,
            out=folder,
            seed=seed,
            draws=draws,
            chains=chains,
            lang=lang or "en",
            bayes=not no_bayes,
            quick=quick or None,
            progress=progress,
        )
    print_summary(saved_summary(folder), folder)
    if result.converged is False:
        raise typer.Exit(NOT_CONVERGED)


def default_folder(spec: str) -> Path:
    """Name the run folder of a specification, for when none is given."""
    from yearclass.data.spec.loading import EXAMPLES, SPEC_FILE, locate

    path = locate(spec)
    if path.parent.parent == EXAMPLES:
        return Path(f"{path.parent.name}-run")
    return path.with_name("run" if path.name == SPEC_FILE else f"{path.stem}-run")


def examples() -> None:
    """List the examples."""
    from yearclass.data.spec.loading import EXAMPLES, SPEC_FILE, example_names, read_toml

    for name in example_names():
        spec = read_toml(EXAMPLES / name / SPEC_FILE)
        typer.echo(f"{name:20} {'[simulated] ' if spec.get('simulated') else ''}{spec['description']}")


def check(spec: SpecArgument) -> None:
    """Read and validate a specification and its data, and print what was understood."""
    from yearclass.data.spec.years import value_at
    from yearclass.pipelines.steps import read

    inputs = read(spec)
    simulated = ", SIMULATED data" if inputs.spec.simulated else ""
    typer.echo(f"{inputs.spec.name} ({inputs.spec.model}{simulated})")
    for note in inputs.notes:
        typer.echo(f"Warning: {note.en}")
    for line in inputs.family.describe(inputs.spec, inputs.data):
        typer.echo(f"  {line}")
    if inputs.relative_years:
        typer.echo("Years that follow the data")
    for path in inputs.relative_years:
        typer.echo(f"  {'.'.join(path)}: {json.dumps(value_at(inputs.spec, path), ensure_ascii=False)}")
    typer.echo("Priors")
    for key, prior in inputs.priors.items():
        typer.echo(f"  {key}: {prior}")
    reminder = " See the warnings at the top." if inputs.notes else ""
    typer.echo(f"The specification and its data are valid.{reminder}")


def report(run: RunArgument, lang: LangOption = None) -> None:
    """Rebuild a run's report and figures from its folder."""
    from yearclass.pipelines.api import report as rebuild

    typer.echo(f"Report: {rebuild(run, lang=lang)}")
