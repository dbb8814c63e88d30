"""Try management procedures on simulated futures, in batches, and report how they did."""

from collections.abc import Iterable, Mapping
from dataclasses import asdict
from functools import partial
from itertools import chain
from pathlib import Path

import cloudpickle
import pandas as pd
import xarray as xr

from yearclass.data.errors import InputError
from yearclass.data.spec.evaluation import BETA_PROCEDURES
from yearclass.models.management import measures
from yearclass.models.management.measures import Case
from yearclass.models.management.procedures import choice
from yearclass.models.management.procedures.managers import Function
from yearclass.models.management.procedures.refit import ABSURD
from yearclass.pipelines import steps
from yearclass.pipelines.studies import output
from yearclass.pipelines.studies.evaluation.batches import OBEYED, Batch
from yearclass.pipelines.studies.evaluation.design import EvaluationDesign, SettingsLike, design
from yearclass.pipelines.studies.evaluation.worker import simulate_batch
from yearclass.pipelines.studies.executor import Executor
from yearclass.pipelines.studies.jobs import Job, JobOutcome
from yearclass.pipelines.studies.output import RunLike, Study
from yearclass.reports.evaluation.page import evaluation_page
from yearclass.reports.evaluation.results import EvaluationResult

__all__ = ["evaluate"]

# Replicates in one job. The sizes are fixed, so that no number depends on how many workers there are.
_BATCH_SIZES = {"vpa": 50, "bayes": 25}
_DEFAULT_BATCH_SIZE, _NUTS_BATCH_SIZE = 1000, 1
# These settings decide which jobs there are, but change the outcome of none.
_NOT_IN_KEY = {"replicates", "truths", "procedures", "betas", "tune", "truth", "functions"}


def evaluate(
    run: RunLike,
    out: str | Path | None = None,
    *,
    settings: SettingsLike = None,
    functions: Mapping[str, Function] | None = None,
    replicates: int | None = None,
    seed: int | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    lang: str | None = None,
    progress: steps.Progress = steps.silent,
) -> Study:
    """Test management procedures in closed loop, all on the same simulated futures.

    A study that was stopped, or is asked for more replicates, continues from the batches saved in `out`.

    Parameters
    ----------
    run : Result, str or Path
        An assessment with advice, or its run folder.
    out : str or Path, optional
        A folder for the report, the tables and the finished batches. By default nothing is written.
    settings : str, Path or mapping, optional
        A TOML file with the evaluation's settings, or a dictionary of its keys.
    functions : mapping of str to callable, optional
        Further procedures by name. Each takes one replicate's data as an `xarray.Dataset`, and returns its
        quota.
    replicates, seed : int, optional
        These replace the settings' keys of the same names.
    workers : int, optional
        The number of local processes. No result depends on it.
    scheduler : str, optional
        The address of a Dask scheduler, to use in place of local processes.
    lang : {"en", "ja"}, optional
        The report's language. By default it is the run's.
    progress : callable, optional
        Called with a message and the share of the work that is done, or None if that is not known.

    Returns
    -------
    Study
        Its `tables` are `performance`, `choice`, `risk_split` and `cpu`, and its `summary` gives the
        recommendation.

    Examples
    --------
    >>> from yearclass.pipelines import assess
    >>> small = {"vpa": {"bootstrap": 0, "peels": 0}, "management": {"runs": 100, "betas": []}}
    >>> result = assess("anchovy", changes=small, bayes=False)
    >>> study = evaluate(result, settings={"procedures": ["lag", "shortcut"]}, replicates=20, workers=1)
    >>> study.tables["choice"]["procedure"].tolist()
    ['lag', 'shortcut']
    """
    executor, folder = Executor(workers, scheduler, progress), None if out is None else Path(out)
    output.check_language(lang)
    if folder is not None:
        output.check_folder(folder)
    result = output.opened(run)
    progress("Reference points", None)
    options = {
        key: value for key, value in {"replicates": replicates, "seed": seed}.items() if value is not None
    }
    plan = design(result, settings, options, functions or {})
    simulations, first = _Simulations(plan, executor, folder), next(iter(plan.shares))
    paths_by_case = _simulate_cases(plan, simulations)
    betas = choice.chosen_betas(paths_by_case, first, plan.goals)
    tables = {
        "performance": measures.performance_table(paths_by_case),
        "choice": choice.choice_table(paths_by_case, first, plan.goals),
        "risk_split": _risk_split(plan, simulations, betas),
        "cpu": pd.DataFrame(simulations.cpu_seconds.items(), columns=["procedure", "cpu_seconds"]),
    }
    progress("Writing the report", None)
    chosen = {name: paths_by_case[first, name, beta] for name, beta in betas.items()}
    page = partial(evaluation_page, _report_input(plan, tables, chosen, paths_by_case))
    summary = output.publish(page, tables, folder, lang or result.language)
    return Study(tables, all(each.converged is not False for each in plan.results), summary)


class _Simulations:
    """The paths of each case, which are simulated when they are first asked for."""

    def __init__(self, plan: EvaluationDesign, executor: Executor, folder: Path | None) -> None:
        self._plan, self._executor, self._folder = plan, executor, folder and folder / output.FITS
        self._paths: dict[Case, xr.Dataset] = {}
        self.cpu_seconds: dict[str, float] = {}
        try:
            self._pickled_setup = cloudpickle.dumps(plan.evaluation_setup)
        except Exception as error:
            cause = f"one of them cannot be sent to a worker ({error})"
            raise InputError(
                "the functions", "", cause, "Let it open its files and connections itself."
            ) from None

    def run(self, cases: Iterable[Case], executor: Executor | None = None) -> dict[Case, xr.Dataset]:
        """Give the paths of these cases."""
        wanted, functions = dict.fromkeys(cases), self._plan.evaluation_setup.functions
        jobs_by_case = {case: self._jobs(*case) for case in wanted if case not in self._paths}
        outcomes: dict[str, JobOutcome] = {}
        # What a user's function depends on is unknown, so its batches are never taken from an earlier study.
        for is_users, folder in ((True, None), (False, self._folder)):
            jobs = [
                job
                for (_, procedure, _), case_jobs in jobs_by_case.items()
                for job in case_jobs
                if (procedure in functions) == is_users
            ]
            outcomes |= (executor or self._executor).run(jobs, folder, "batches of replicates")
            for job in jobs:
                if error := outcomes[job.name].error:
                    remedy = "Correct that and give the same command again: finished batches are kept."
                    raise InputError("the evaluation", job.name, error, remedy)
        for case, jobs in jobs_by_case.items():
            batches = [outcomes[job.name].groups["paths"] for job in jobs]
            cause = next(filter(None, (batch.attrs.get("cause") for batch in batches)), "")
            self._paths[case] = xr.concat(batches, "replicate").assign_attrs(cause=cause)
            spent, name = sum(outcomes[job.name].cpu_seconds for job in jobs), case[1] or "lag"
            self.cpu_seconds[name] = self.cpu_seconds.get(name, 0.0) + spent
        return {case: self._paths[case] for case in wanted}

    def _jobs(self, truth: str, procedure: str, beta: float | None) -> list[Job]:
        evaluation_setup, result, jobs = self._plan.evaluation_setup, self._plan.results[0], list[Job]()
        nuts = procedure == "bayes" and evaluation_setup.settings.sampler == "nuts"
        size = _NUTS_BATCH_SIZE if nuts else _BATCH_SIZES.get(procedure, _DEFAULT_BATCH_SIZE)
        shared = {
            "settings": evaluation_setup.settings.model_dump(mode="json", exclude=_NOT_IN_KEY),
            "world": evaluation_setup.worlds[truth].model_dump(mode="json"),
            "run": self._plan.key,
        }
        for member, (source, count) in enumerate(self._plan.shares[truth]):
            for first in range(0, count, size):
                batch = Batch(truth, source, first, min(size, count - first), procedure, beta)
                name = f"{procedure} {'' if beta is None else beta} on {truth}, {member + 1}.{first + 1}"
                options = shared | {"batch": asdict(batch), "source": evaluation_setup.sources[source].key}
                jobs.append(
                    Job(
                        name,
                        simulate_batch,
                        result.spec,
                        xr.Dataset(),
                        options,
                        shared=self._pickled_setup,
                    )
                )
        return jobs


def _simulate_cases(plan: EvaluationDesign, simulations: _Simulations) -> dict[Case, xr.Dataset]:
    """Simulate every truth at every β. If β is tuned on the first truth, the others meet only the result."""
    (first, *others), tune = plan.shares, plan.evaluation_setup.settings.tune
    betas = {name: list(start) for name, start in plan.betas.items()}
    if tune is None:
        return simulations.run(
            (truth, name, beta) for truth in plan.shares for name in betas for beta in betas[name]
        )
    for step in range(tune.steps):
        tried = simulations.run((first, name, beta) for name in betas for beta in sorted(betas[name]))  # type: ignore[type-var]
        for name in (name for name in betas if name in BETA_PROCEDURES and step + 1 < tune.steps):
            excess = {
                beta or 0.0: plan.goals[0].excess(measures.mean_scores(tried[first, name, beta]))
                for beta in betas[name]
            }
            if (beta := choice.next_beta(excess, tune.tolerance)) is not None:
                betas[name].append(beta)
    chosen = choice.chosen_betas(tried, first, plan.goals)
    return tried | simulations.run((truth, name, beta) for truth in others for name, beta in chosen.items())


def _risk_split(
    plan: EvaluationDesign, simulations: _Simulations, betas: Mapping[str, float | None]
) -> pd.DataFrame:
    """Split the risk of each procedure that has an assessment, at its chosen β, into its sources."""
    truth = next(iter(plan.shares))
    lag_alone = "lag" if all(source.cycle.obeyed for source in plan.evaluation_setup.sources) else OBEYED
    steps_by_case = {
        (truth, name, beta): [(truth, step, beta) for step in ("perfect", lag_alone, "lag", name)]
        for name, beta in betas.items()
        if name in ("shortcut", "vpa", "bayes")
    }
    # The new cases refit nothing, and are done sooner than a worker would start.
    paths = simulations.run(chain.from_iterable(steps_by_case.values()), Executor(workers=1))
    return choice.risk_split({case: [paths[step] for step in steps_by_case[case]] for case in steps_by_case})


def _report_input(
    plan: EvaluationDesign,
    tables: Mapping[str, pd.DataFrame],
    chosen: Mapping[str, xr.Dataset],
    paths_by_case: Mapping[Case, xr.Dataset],
) -> EvaluationResult:
    evaluation_setup, source = plan.evaluation_setup, plan.evaluation_setup.sources[0]
    size, unit = next(iter(source.setup.units.items()))
    return EvaluationResult(
        results=plan.results,
        settings=evaluation_setup.settings,
        tables=tables,
        paths=chosen,
        size=size,
        unit=unit,
        worlds=evaluation_setup.worlds,
        methods={
            name: [evaluation_setup.sources[i].setup.method for i, _ in members]
            for name, members in plan.shares.items()
        },
        cycle=source.cycle.assumptions(),
        failure_factor=ABSURD,
        goals=plan.goals,
        sources=plan.lags,
        too_often_failed=choice.too_often_failed(chosen),
        causes={
            case[1]: paths.attrs["cause"] for case, paths in paths_by_case.items() if paths.attrs.get("cause")
        },
    )
