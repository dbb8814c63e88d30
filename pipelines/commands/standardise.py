"""The command `standardise`."""

from pathlib import Path
from typing import Annotated

import typer

from yearclass.pipelines.commands.studies import Quick, finish
from yearclass.pipelines.commands.terminal import LangOption, progress_bar


def standardise(
    hauls: Annotated[
        Path,
        typer.Argument(metavar="HAULS", help="A table with a row for each haul, or a TOML file of settings."),
    ],
    formula: Annotated[
        str | None, typer.Option(help='The model, as in "catch ~ year + area + offset(log(hours))".')
    ] = None,
    family: Annotated[
        str | None,
        typer.Option(
            help="delta_lognormal (the default), delta_gamma, lognormal, gamma or negative_binomial."
        ),
    ] = None,
    grid: Annotated[
        Path | None, typer.Option(metavar="FILE", help="The cells or areas over which to average.")
    ] = None,
    weights: Annotated[str | None, typer.Option(metavar="COLUMN", help="The grid's column of sizes.")] = None,
    compare: Annotated[
        list[str] | None,
        typer.Option(metavar="FORMULA|FAMILY", help="A candidate model to compare; may be repeated."),
    ] = None,
    sheet: Annotated[str | None, typer.Option(help="The sheet of hauls, in a workbook.")] = None,
    out: Annotated[Path, typer.Option(help="Output folder.")] = Path("standardised"),
    seed: Annotated[int | None, typer.Option(help="The sampler's seed; 1 by default.")] = None,
    draws: Annotated[int | None, typer.Option(help="Draws kept from each chain; 1,000 by default.")] = None,
    quick: Quick = False,
    simulated: Annotated[bool, typer.Option("--simulated", help="Mark every output as simulated.")] = False,
    lang: LangOption = None,
) -> None:
    """Standardise the catch rates of hauls or logbooks into a yearly index."""
    from yearclass.pipelines import standardisation

    with progress_bar() as progress:
        result = standardisation.standardise(
            hauls,
            formula,
            family=family,
            grid=grid,
            weights=weights,
            candidates=compare,
            sheet=sheet,
            out=out,
            seed=seed,
            draws=draws,
            quick=quick,
            simulated=simulated,
            lang=lang,
            progress=progress,
        )
    finish(result.summary, out, result.converged or result.approximate)
