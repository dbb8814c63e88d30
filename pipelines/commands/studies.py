"""The commands `diagnose`, `compare` and `calibrate`."""

from pathlib import Path
from typing import Annotated

import typer

from yearclass.pipelines.commands.terminal import (
    NOT_CONVERGED,
    LangOption,
    RunArgument,
    print_summary,
    progress_bar,
)

Draws = Annotated[int | None, typer.Option(help="Draws kept from each chain; by default as the run needed.")]
Quick = Annotated[bool, typer.Option("--quick", help="Approximate posteriors, for exploring.")]
Chains = Annotated[int | None, typer.Option(help="Chains of each fit; by default as in the run.")]
Retries = Annotated[int | None, typer.Option(help="Further attempts at a fit that has not converged.")]
Workers = Annotated[int | None, typer.Option(help="Local processes; by default one for each core.")]
Scheduler = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="Fit on this Dask scheduler's workers.")
]


def diagnose(
    run: RunArgument,
    peels: Annotated[int | None, typer.Option(help="Years to peel off; 5 by default.")] = None,
    only: Annotated[
        list[str] | None,
        typer.Option(
            metavar="CHECK",
            help="Only this check; may be repeated. One of retrospective, hindcast, forecast, indices, "
            "index_value, priors, mortality, prior_predictive, posterior_predictive, residuals, bridge; "
            "or cases, influence or profile, which are made only on request.",
        ),
    ] = None,
    m_factor: Annotated[
        list[float] | None,
        typer.Option(help="A multiple of M to try; may be repeated. 0.5 and 1.5 by default."),
    ] = None,
    cases: Annotated[
        Path | None, typer.Option(metavar="FILE", help="A TOML file of named cases, for the check cases.")
    ] = None,
    quick: Quick = False,
    draws: Draws = None,
    chains: Chains = None,
    retries: Retries = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    lang: LangOption = None,
) -> None:
    """Add the retrospective, hindcast, sensitivities and other checks to a run's tables and report."""
    from yearclass.pipelines.studies import diagnosis
    from yearclass.reports.diagnostics import terminal_summary
    from yearclass.reports.language import speaking
    from yearclass.reports.run import caveats
    from yearclass.reports.terminal import MOST_LINES

    with progress_bar() as progress:
        result = diagnosis.diagnose(
            run,
            only=only,
            peels=peels,
            m_factors=m_factor or diagnosis.M_FACTORS,
            cases=cases,
            quick=quick,
            draws=draws,
            chains=chains,
            retries=retries,
            workers=workers,
            scheduler=scheduler,
            lang=lang,
            progress=progress,
        )
    with speaking(result.language):
        opening = [result.spec.name, *caveats(result)]
        verdicts = terminal_summary(result, MOST_LINES - len(opening))
    finish([*opening, *verdicts], run, diagnosis.all_converged(result))


def compare(
    runs: Annotated[list[Path], typer.Argument(metavar="RUN...", help="Two or more run folders.")],
    out: Annotated[Path, typer.Option(help="Output folder.")] = Path("comparison"),
    weights: Annotated[
        str | None,
        typer.Option(
            metavar="W,W,...|equal|stacking", help="Also pool the runs with these weights, and project."
        ),
    ] = None,
    lang: LangOption = None,
) -> None:
    """Set runs side by side: trajectories, advice, cross-validation and an ensemble."""
    from yearclass.pipelines.studies import comparison

    with progress_bar() as progress:
        study = comparison.compare(runs, out, weights=weights, lang=lang, progress=progress)
    finish(study.summary, out, study.converged)


def calibrate(
    run: RunArgument,
    out: Annotated[Path, typer.Option(help="Output folder.")] = Path("calibration"),
    stocks: Annotated[int, typer.Option(help="Number of simulated stocks.")] = 100,
    m_change: Annotated[
        float, typer.Option(help="The true M ends at this multiple of the assumed one; 1 is no change.")
    ] = 1.0,
    fit_with: Annotated[
        str | None,
        typer.Option(metavar="SPEC", help="Assess the stocks by this specification, not the run's."),
    ] = None,
    bootstrap: Annotated[int, typer.Option(help="Replicates of the VPA for each stock; 0 for none.")] = 200,
    seed: Annotated[int | None, typer.Option(help="The same seed gives the same stocks.")] = None,
    quick: Quick = False,
    draws: Draws = None,
    chains: Chains = None,
    retries: Retries = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    lang: LangOption = None,
) -> None:
    """Simulate stocks like a run's, assess each, and see how often the intervals hold the truth."""
    from yearclass.pipelines.studies import calibration

    with progress_bar() as progress:
        study = calibration.calibrate(
            run,
            out,
            stocks=stocks,
            m_change=m_change,
            fit_with=fit_with,
            bootstrap=bootstrap,
            seed=seed,
            quick=quick,
            draws=draws,
            chains=chains,
            retries=retries,
            workers=workers,
            scheduler=scheduler,
            lang=lang,
            progress=progress,
        )
    finish(study.summary, out, study.converged)


def finish(summary: list[str], folder: Path, converged: bool) -> None:
    """Print a study's summary and its report's path, and exit with status 3 if a fit did not converge."""
    print_summary(summary, folder)
    if not converged:
        raise typer.Exit(NOT_CONVERGED)
