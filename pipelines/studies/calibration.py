"""Simulate stocks like a fitted one, assess each, and see how often the intervals hold the truth."""

from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from yearclass.data.errors import InputError
from yearclass.data.limits import MAX_SEED
from yearclass.data.results import Result
from yearclass.data.statuses import SOUND, UNFINISHED
from yearclass.data.summaries import n_draws
from yearclass.models.diagnostics.calibration import rank_histogram, score
from yearclass.pipelines import steps
from yearclass.pipelines.family import family_of
from yearclass.pipelines.studies import output, refits, simulated
from yearclass.pipelines.studies.executor import Executor
from yearclass.pipelines.studies.jobs import Job, Outcome
from yearclass.pipelines.studies.output import RunLike, Study
from yearclass.reports.studies.calibration import calibration_page

__all__ = ["calibrate", "simulate"]

MAX_STOCKS = 10_000
MAX_REPLICATES = 10_000
M_CHANGE_RANGE = (0.1, 10.0)


def simulate(
    run: RunLike, *, stock: int = 1, seed: int | None = None, m_change: float = 1.0
) -> tuple[steps.Inputs, xr.Dataset]:
    """A simulated stock like a run's: inputs that `assess` takes, and the truth.

    Its parameters are one posterior draw. It is the stock of that number in `calibrate` with the same
    seed, which is the run's own by default. With `m_change`, the true M moves steadily over the last
    third of the years to that multiple of itself, and the inputs know nothing of it.
    """
    output.check_count("stock", stock, 1, MAX_SEED)
    result = _template(run, m_change)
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
    """Simulate `stocks` stocks as `simulate` does, assess each, and write coverage, bias and ranks to `out`.

    `bootstrap` is the number of replicates of the classical method, or 0 for its point estimate alone.
    `fit_with` assesses the same stocks by another specification of the same observations.
    With `quick` the posteriors are approximate.
    A study that was stopped, or is asked for more stocks, goes on from the fits saved in `out`.
    """
    executor, folder = Executor(workers, scheduler, progress), Path(out)
    output.check_count("stocks", stocks, 1, MAX_STOCKS)
    if bootstrap:
        output.check_count("bootstrap", bootstrap, 2, MAX_REPLICATES)
    output.check_language(lang)
    output.check_folder(folder)
    result = _template(run, m_change)
    other = None if fit_with is None else _other(result, fit_with)
    spec = refits.for_refits(result, quick=quick, seed=seed, draws=draws, chains=chains, retries=retries)
    if other is not None:
        spec = other.spec.model_copy(update={"sampler": spec.sampler})
    classical, jobs = any(n_draws(estimate) == 1 for estimate in result.estimates.values()), {}
    for number in range(1, stocks + 1):
        progress("Simulating", number / stocks)
        with np.errstate(all="ignore"):
            data, truth = simulated.stock(result, spec.sampler.seed, number, m_change)
        if other is not None:
            data = other.data.assign({name: data[name].variable for name in simulated.observed(spec)})
        job = simulated.posterior_job(spec, data, truth, number)
        jobs[number] = [job, simulated.classical_job(job, bootstrap)] if classical else [job]
    tables = _tables(jobs, executor.run([job for own in jobs.values() for job in own], folder / output.FITS))
    progress("Writing the report", None)
    page = partial(calibration_page, spec, tables, m_change, refits.own_status(result), other is not None)
    summary = output.publish(page, tables, folder, lang or result.language)
    return Study(tables, not tables["fits"]["status"].isin(UNFINISHED).any(), summary)


def _template(run: RunLike, m_change: float) -> Result:
    if not M_CHANGE_RANGE[0] <= m_change <= M_CHANGE_RANGE[1]:
        remedy = "Give a factor from {:g} to {:g}; 1 leaves M as it is.".format(*M_CHANGE_RANGE)
        raise InputError("the options", "m_change", f"{m_change} is out of range", remedy)
    result = output.opened(run)
    file = "the run" if isinstance(run, Result) else run
    refits.need_posterior(result, file)
    refits.need_stock_model(result, file, "Give a run of the model that the specification describes.")
    if m_change != 1 and not family_of(result.spec.model).ASSUMES_M:
        cause = f"the {result.spec.model} model has no natural mortality by year"
        raise InputError("the options", "m_change", cause, "Leave the option out.")
    return result


def _other(template: Result, given: steps.SpecLike | steps.Inputs) -> steps.Inputs:
    other = given if isinstance(given, steps.Inputs) else steps.read(given)
    same = other.spec.model == template.spec.model and all(
        other.data[name]
        .reset_coords(drop=True)
        .isnull()
        .equals(template.data[name].reset_coords(drop=True).isnull())
        for name in simulated.observed(template.spec)
    )
    if not same:
        cause = "its model family, or the years, ages or series of its observations, are not the run's"
        raise InputError(other.file, "", cause, "Give a copy of the run's specification with other settings.")
    return other


def _tables(jobs: dict[int, list[Job]], outcomes: dict[str, Outcome]) -> dict[str, pd.DataFrame]:
    rows = [
        (number, method, quantity, refits.status(outcomes[job.name]), *values.values, values.attrs["units"])
        for number, own in jobs.items()
        for job in own
        for method, group in outcomes[job.name].groups.items()
        for quantity, values in group.items()
    ]
    columns = ["stock", "method", "quantity", "status", *simulated.STATISTICS, "unit"]
    stocks = pd.DataFrame(rows, columns=columns).dropna(subset=["median", "truth"])
    scores, ranks = [], []
    for (method, quantity), own in stocks.groupby(["method", "quantity"], sort=False):
        unconverged = ~own["status"].isin(SOUND)
        counts = {"stocks": len(own), "not_converged": unconverged.sum(), "failed": len(jobs) - len(own)}
        sound = score(own[~unconverged])["coverage_90"] if not unconverged.all() else np.nan
        labels = {"method": method, "quantity": quantity}
        scores.append(labels | counts | score(own) | {"coverage_90_converged": sound})
        if own["rank"].notna().all():
            ranks += [labels | row for row in rank_histogram(own["rank"]).to_dict("records")]
    stocks.loc[stocks["rank"].isna(), ["lower", "q25", "q75", "upper"]] = np.nan
    tables = {"coverage": pd.DataFrame(scores), "ranks": pd.DataFrame(ranks), "stocks": stocks}
    tables["one_step"] = pd.DataFrame(
        {"stock": number, **found.attrs}
        for number, own in jobs.items()
        if (found := outcomes[own[0].name].groups.get("one_step")) is not None
    )
    return {name: table for name, table in tables.items() if len(table)} | {
        "fits": refits.fit_table(outcomes)
    }
