"""Simulation testing: simulate stocks like a fitted one, assess each, and measure coverage and bias."""

from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from yearclass.data.errors import InputError
from yearclass.data.limits import MAX_SEED
from yearclass.data.results import Result
from yearclass.data.spec.management import GROWTH_QUANTITIES
from yearclass.data.statuses import SOUND, UNFINISHED
from yearclass.data.summaries import n_draws
from yearclass.models.diagnostics.calibration import rank_histogram, score
from yearclass.pipelines import steps
from yearclass.pipelines.family import family_of
from yearclass.pipelines.studies import output, refits, simulated
from yearclass.pipelines.studies.executor import Executor
from yearclass.pipelines.studies.jobs import Job, JobOutcome
from yearclass.pipelines.studies.output import RunLike, Study
from yearclass.reports.studies.calibration import calibration_page

__all__ = ["calibrate", "simulate"]

MAX_STOCKS = 10_000
MAX_REPLICATES = 10_000
M_CHANGE_RANGE = (0.1, 10.0)


def simulate(
    run: RunLike, *, stock: int = 1, seed: int | None = None, m_change: float = 1.0
) -> tuple[steps.Inputs, xr.Dataset]:
    """Simulate a stock and its data from one posterior draw of a run.

    Parameters
    ----------
    run : str, Path or Result
        A run with a posterior, or its folder.
    stock : int, default 1
        Which stock to simulate. It is the stock of that number in `calibrate` with the same seed.
    seed : int, optional
        The random seed. By default it is the run's.
    m_change : float, default 1.0
        The true M moves linearly to this multiple of itself over the last third of the years. The inputs keep
        the original M.

    Returns
    -------
    inputs : Inputs
        The specification with the simulated data, for `assess`.
    truth : Dataset
        The simulated stock.

    Examples
    --------
    >>> from yearclass.pipelines import assess, simulate
    >>> run = assess("bigeye", quick=True, changes={"management": {"runs": 50}})
    >>> inputs, truth = simulate(run, stock=3)
    >>> inputs.spec.simulated, truth["abundance"].dims
    (True, ('year',))
    """
    output.check_count("stock", stock, 1, MAX_SEED)
    result = _operating_run(run, m_change)
    spec = refits.with_sampler(result.spec, seed=seed)
    data, truth = simulated.stock(result, spec.sampler.seed, stock, m_change)
    spec = steps.revised(spec, {"simulated": True})
    return steps.Inputs(spec, data.assign_attrs(simulated=1)), truth.assign_attrs(simulated=1)


def calibrate(
    run: RunLike,
    out: str | Path,
    *,
    stocks: int = 100,
    m_change: float = 1.0,
    fit_with: steps.SpecLike | steps.Inputs | None = None,
    bootstrap: int = 200,
    seed: int | None = None,
    quick: bool = False,
    draws: int | None = None,
    chains: int | None = None,
    retries: int | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    lang: str | None = None,
    progress: steps.Progress = steps.silent,
) -> Study:
    """Simulate stocks as `simulate` does, assess each, and report coverage, bias and ranks.

    A study that was stopped, or is asked for more stocks, resumes from the fits saved in `out`.

    Parameters
    ----------
    run : str, Path or Result
        A run with a posterior, or its folder.
    out : str or Path
        The folder for the report, the tables and the saved fits.
    stocks : int, default 100
        The number of simulated stocks.
    m_change : float, default 1.0
        The multiple of the assumed M at which the true M ends, as in `simulate`.
    fit_with : specification or Inputs, optional
        Another specification of the same observations, by which the stocks are assessed.
    bootstrap : int, default 200
        The classical method's bootstrap replicates for each stock, or 0 for its point estimate alone.
    seed : int, optional
        The random seed. By default it is the run's.
    quick : bool, default False
        Whether to approximate the posteriors.
    draws, chains, retries : int, optional
        The sampler's settings for each fit. By default they follow the run.
    workers : int, optional
        The number of local processes. By default there is one for each core.
    scheduler : str, optional
        The address of a Dask scheduler, in place of local processes.
    lang : {"en", "ja"}, optional
        The report's language. By default it is the run's.
    progress : callable, optional
        Called with the name of each stage and the proportion of it that is done.

    Returns
    -------
    Study
        Its `tables` include `coverage`, `ranks`, `stocks` and `fits`. `converged` says whether every fit did.

    Examples
    --------
    >>> from tempfile import TemporaryDirectory
    >>> from yearclass.pipelines import assess, calibrate
    >>> run = assess("bigeye", quick=True, changes={"management": {"runs": 50}})
    >>> with TemporaryDirectory() as folder:
    ...     study = calibrate(run, folder, stocks=1, quick=True, workers=1)
    >>> "coverage_90" in study.tables["coverage"]
    True
    """
    executor, folder = Executor(workers, scheduler, progress), Path(out)
    output.check_count("stocks", stocks, 1, MAX_STOCKS)
    if bootstrap:
        output.check_count("bootstrap", bootstrap, 2, MAX_REPLICATES)
    output.check_language(lang)
    output.check_folder(folder)
    result = _operating_run(run, m_change)
    alternative = None if fit_with is None else _alternative_inputs(result, fit_with)
    spec = refits.refit_spec(result, quick=quick, seed=seed, draws=draws, chains=chains, retries=retries)
    if alternative is not None:
        spec = alternative.spec.model_copy(update={"sampler": spec.sampler})
    has_classical, jobs = any(n_draws(estimate) == 1 for estimate in result.estimates.values()), {}
    for number in range(1, stocks + 1):
        progress("Simulating", number / stocks)
        with np.errstate(all="ignore"):
            data, truth = simulated.stock(result, spec.sampler.seed, number, m_change)
        if alternative is not None:
            grown = [
                name
                for name in GROWTH_QUANTITIES
                if name in data and not data[name].equals(result.data[name])
            ]
            names = [*simulated.observed(spec), *grown]
            data = alternative.data.assign({name: data[name].variable for name in names})
        job = simulated.posterior_job(spec, data, truth, number)
        jobs[number] = [job, simulated.classical_job(job, bootstrap)] if has_classical else [job]
    tables = _tables(
        jobs, executor.run([job for stock_jobs in jobs.values() for job in stock_jobs], folder / output.FITS)
    )
    progress("Writing the report", None)
    page = partial(
        calibration_page, spec, tables, m_change, refits.run_status(result), alternative is not None
    )
    summary = output.publish(page, tables, folder, lang or result.language)
    return Study(tables, not tables["fits"]["status"].isin(UNFINISHED).any(), summary)


def _operating_run(run: RunLike, m_change: float) -> Result:
    if not M_CHANGE_RANGE[0] <= m_change <= M_CHANGE_RANGE[1]:
        remedy = "Give a factor from {:g} to {:g}; 1 leaves M as it is.".format(*M_CHANGE_RANGE)
        raise InputError("the options", "m_change", f"{m_change} is out of range", remedy)
    result = output.opened(run)
    file = "the run" if isinstance(run, Result) else run
    refits.require_posterior(result, file)
    refits.require_unchanged_model(result, file, "Give a run of the model that the specification describes.")
    if m_change != 1 and not family_of(result.spec.model).ASSUMES_M:
        cause = f"the {result.spec.model} model has no natural mortality by year"
        raise InputError("the options", "m_change", cause, "Leave the option out.")
    return result


def _alternative_inputs(template: Result, given: steps.SpecLike | steps.Inputs) -> steps.Inputs:
    inputs = given if isinstance(given, steps.Inputs) else steps.read(given)
    same = inputs.spec.model == template.spec.model and all(
        inputs.data[name]
        .reset_coords(drop=True)
        .isnull()
        .equals(template.data[name].reset_coords(drop=True).isnull())
        for name in simulated.observed(template.spec)
    )
    if not same:
        cause = "its model family, or the years, ages or series of its observations, are not the run's"
        raise InputError(
            inputs.file, "", cause, "Give a copy of the run's specification with other settings."
        )
    return inputs


def _tables(jobs: dict[int, list[Job]], outcomes: dict[str, JobOutcome]) -> dict[str, pd.DataFrame]:
    rows = [
        (number, method, quantity, refits.status(outcomes[job.name]), *values.values, values.attrs["units"])
        for number, stock_jobs in jobs.items()
        for job in stock_jobs
        for method, group in outcomes[job.name].groups.items()
        for quantity, values in group.items()
    ]
    columns = ["stock", "method", "quantity", "status", *simulated.STATISTICS, "unit"]
    stocks = pd.DataFrame(rows, columns=columns).dropna(subset=["median", "truth"])
    scores, ranks = [], []
    for (method, quantity), cases in stocks.groupby(["method", "quantity"], sort=False):
        unconverged = ~cases["status"].isin(SOUND)
        counts = {"stocks": len(cases), "not_converged": unconverged.sum(), "failed": len(jobs) - len(cases)}
        converged_coverage = score(cases[~unconverged])["coverage_90"] if not unconverged.all() else np.nan
        labels = {"method": method, "quantity": quantity}
        scores.append(labels | counts | score(cases) | {"coverage_90_converged": converged_coverage})
        if cases["rank"].notna().all():
            ranks += [labels | row for row in rank_histogram(cases["rank"]).to_dict("records")]
    stocks.loc[stocks["rank"].isna(), ["lower", "q25", "q75", "upper"]] = np.nan
    tables = {"coverage": pd.DataFrame(scores), "ranks": pd.DataFrame(ranks), "stocks": stocks}
    tables["one_step"] = pd.DataFrame(
        {"stock": number, **residuals.attrs}
        for number, stock_jobs in jobs.items()
        if (residuals := outcomes[stock_jobs[0].name].groups.get("one_step")) is not None
    )
    return {name: table for name, table in tables.items() if len(table)} | {
        "fits": refits.fit_table(outcomes)
    }
