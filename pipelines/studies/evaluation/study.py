"""Try management procedures on simulated futures, in batches, and report how they did."""

from collections.abc import Iterable, Mapping
from dataclasses import asdict
from functools import partial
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
from yearclass.pipelines.studies.evaluation.design import Design, SettingsLike, design
from yearclass.pipelines.studies.evaluation.worker import simulate_batch
from yearclass.pipelines.studies.executor import Executor
from yearclass.pipelines.studies.jobs import Job, Outcome
from yearclass.pipelines.studies.output import RunLike, Study
from yearclass.reports.evaluation.page import evaluation_page
from yearclass.reports.evaluation.results import EvaluationResult

__all__ = ["evaluate"]

# Replicates in one job. The sizes are fixed, so that no number depends on how many workers there are.
_BATCH = {"vpa": 50, "bayes": 25}
_USUAL_BATCH, _NUTS_BATCH = 1000, 1
# They say which jobs there are, and change the outcome of none.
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
    """Try management procedures in closed loop, all on the same futures, and write a report to `out`.

    `settings` is a TOML file or a dictionary of its keys. `functions` adds procedures: each takes one
    replicate's data and returns its quota. A study that was stopped, or is asked for more, goes on from the
    batches saved in `out`.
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
    trials, first = _Trials(plan, executor, folder), next(iter(plan.shares))
    found = _simulated(plan, trials)
    chosen = choice.chosen_betas(found, first, plan.goals)
    ladders = {
        (first, name, beta): [(first, step, beta) for step in ("perfect", _obeyed(plan), "lag", name)]
        for name, beta in chosen.items()
        if name in ("shortcut", "vpa", "bayes")
    }
    # These refit nothing, and are done sooner than a worker would start.
    rungs = trials.run((case for ladder in ladders.values() for case in ladder), Executor(workers=1))
    tables = {
        "performance": measures.performance_table(found),
        "choice": choice.choice_table(found, first, plan.goals),
        "risk_split": choice.risk_split(
            {case: [rungs[step] for step in own] for case, own in ladders.items()}
        ),
        "cpu": pd.DataFrame(trials.cpu_seconds.items(), columns=["procedure", "cpu_seconds"]),
    }
    progress("Writing the report", None)
    shown = {name: found[first, name, beta] for name, beta in chosen.items()}
    page = partial(evaluation_page, _evaluated(plan, tables, shown, found))
    summary = output.publish(page, tables, folder, lang or result.language)
    return Study(tables, all(own.converged is not False for own in plan.results), summary)


class _Trials:
    """The paths of each case, simulated when they are first asked for."""

    def __init__(self, plan: Design, executor: Executor, folder: Path | None) -> None:
        self._plan, self._executor, self._folder = plan, executor, folder and folder / output.FITS
        self._found: dict[Case, xr.Dataset] = {}
        self.cpu_seconds: dict[str, float] = {}
        try:
            self._evaluation_setup = cloudpickle.dumps(plan.evaluation_setup)
        except Exception as error:
            cause = f"one of them cannot be sent to a worker ({error})"
            raise InputError(
                "the functions", "", cause, "Let it open its files and connections itself."
            ) from None

    def run(self, cases: Iterable[Case], executor: Executor | None = None) -> dict[Case, xr.Dataset]:
        wanted = dict.fromkeys(cases)
        jobs = {case: self._jobs(*case) for case in wanted if case not in self._found}
        outcomes: dict[str, Outcome] = {}
        # What a user's function depends on is not known, so its batches are never taken from an
        # earlier study.
        for theirs in (True, False):
            own = [
                job
                for case, each in jobs.items()
                for job in each
                if (case[1] in self._plan.evaluation_setup.functions) == theirs
            ]
            outcomes |= (executor or self._executor).run(
                own, None if theirs else self._folder, "batches of replicates"
            )
            for job in own:
                if error := outcomes[job.name].error:
                    remedy = "Correct that and give the same command again: finished batches are kept."
                    raise InputError("the evaluation", job.name, error, remedy)
        for case, own in jobs.items():
            parts = [outcomes[job.name].groups["paths"] for job in own]
            cause = next(filter(None, (part.attrs.get("cause") for part in parts)), "")
            self._found[case] = xr.concat(parts, "replicate").assign_attrs(cause=cause)
            spent, name = sum(outcomes[job.name].cpu_seconds for job in own), case[1] or "lag"
            self.cpu_seconds[name] = self.cpu_seconds.get(name, 0.0) + spent
        return {case: self._found[case] for case in wanted}

    def _jobs(self, truth: str, procedure: str, beta: float | None) -> list[Job]:
        evaluation_setup, result, jobs = self._plan.evaluation_setup, self._plan.results[0], list[Job]()
        nuts = procedure == "bayes" and evaluation_setup.settings.sampler == "nuts"
        size = _NUTS_BATCH if nuts else _BATCH.get(procedure, _USUAL_BATCH)
        shared = {
            "settings": evaluation_setup.settings.model_dump(mode="json", exclude=_NOT_IN_KEY),
            "world": evaluation_setup.worlds[truth].model_dump(mode="json"),
            "run": self._plan.key,
        }
        for member, (basis, count) in enumerate(self._plan.shares[truth]):
            for first in range(0, count, size):
                batch = Batch(truth, basis, first, min(size, count - first), procedure, beta)
                name = f"{procedure} {'' if beta is None else beta} on {truth}, {member + 1}.{first + 1}"
                options = shared | {"batch": asdict(batch), "basis": evaluation_setup.sources[basis].key}
                jobs.append(
                    Job(
                        name,
                        simulate_batch,
                        result.spec,
                        xr.Dataset(),
                        options,
                        shared=self._evaluation_setup,
                    )
                )
        return jobs


def _simulated(plan: Design, trials: _Trials) -> dict[Case, xr.Dataset]:
    """Every truth meets every β; but where β is tuned, on the first, the others meet only the result."""
    (first, *others), tune = plan.shares, plan.evaluation_setup.settings.tune
    betas = {name: list(own) for name, own in plan.betas.items()}
    if tune is None:
        return trials.run(
            (truth, name, beta) for truth in plan.shares for name, own in betas.items() for beta in own
        )
    for step in range(tune.steps):
        found = trials.run((first, name, beta) for name, own in betas.items() for beta in sorted(own))  # type: ignore[type-var]
        for name in (name for name in betas if name in BETA_PROCEDURES and step + 1 < tune.steps):
            excess = {
                beta or 0.0: plan.goals[0].excess(measures.mean_scores(found[first, name, beta]))
                for beta in betas[name]
            }
            if (beta := choice.next_beta(excess, tune.tolerance)) is not None:
                betas[name].append(beta)
    chosen = choice.chosen_betas(found, first, plan.goals)
    return found | trials.run((truth, name, beta) for truth in others for name, beta in chosen.items())


def _obeyed(plan: Design) -> str:
    return "lag" if all(basis.cycle.obeyed for basis in plan.evaluation_setup.sources) else OBEYED


def _evaluated(
    plan: Design,
    tables: Mapping[str, pd.DataFrame],
    shown: Mapping[str, xr.Dataset],
    found: Mapping[Case, xr.Dataset],
) -> EvaluationResult:
    evaluation_setup, basis = plan.evaluation_setup, plan.evaluation_setup.sources[0]
    size, unit = next(iter(basis.setup.units.items()))
    return EvaluationResult(
        results=plan.results,
        settings=evaluation_setup.settings,
        tables=tables,
        paths=shown,
        size=size,
        unit=unit,
        worlds=evaluation_setup.worlds,
        methods={
            name: [evaluation_setup.sources[i].setup.method for i, _ in own]
            for name, own in plan.shares.items()
        },
        cycle=basis.cycle.assumptions(),
        failure_factor=ABSURD,
        goals=plan.goals,
        sources=plan.sources,
        causes={case[1]: paths.attrs["cause"] for case, paths in found.items() if paths.attrs.get("cause")},
    )
