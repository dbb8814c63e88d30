"""Run many fits, in local processes or on a Dask cluster, and save each as it ends."""

import logging
import multiprocessing
from collections.abc import Container, Generator, Sequence
from concurrent.futures import BrokenExecutor, as_completed
from contextlib import closing
from dataclasses import dataclass, replace
from pathlib import Path

from yearclass.data.errors import InputError
from yearclass.pipelines.steps import Progress, silent
from yearclass.pipelines.studies.cluster import run_on_cluster
from yearclass.pipelines.studies.jobs import Job, JobOutcome, code_version, perform, save, saved

MAX_WORKERS = 61  # This is the most that Windows allows.
_NOT_SAVED = (
    "A finished fit cannot be saved in %s (%s). "
    "The study goes on, but would have to repeat such fits if it were stopped."
)
type FinishedJobs = Generator[tuple[Job, JobOutcome]]


@dataclass(frozen=True)
class Executor:
    """Makes fits in `workers` local processes (by default one a core), or through a Dask `scheduler`."""

    workers: int | None = None
    scheduler: str | None = None
    progress: Progress = silent

    def __post_init__(self) -> None:
        if self.workers is not None and not 1 <= self.workers <= MAX_WORKERS:
            remedy = f"Give a number from 1 to {MAX_WORKERS}."
            raise InputError("the options", "workers", f"{self.workers} workers cannot be used", remedy)
        if self.scheduler is not None and self.workers is not None:
            cause = "a Dask cluster has its own workers"
            raise InputError("the options", "workers", cause, "Give --workers or --scheduler, not both.")
        if self.scheduler is not None and not self.scheduler.strip():
            remedy = "Give the address that `dask scheduler` printed."
            raise InputError("the options", "scheduler", "the address is empty", remedy)

    def run(
        self, jobs: Sequence[Job], folder: Path | None = None, what: str = "fits"
    ) -> dict[str, JobOutcome]:
        """Give every job's outcome by name. Jobs that succeeded earlier are read from `folder` instead."""
        if len({job.name for job in jobs}) < len(jobs):
            raise ValueError("two jobs have the same name")
        paths = {job.name: folder / f"{job.key}.nc" for job in jobs} if folder else {}
        done = {name: outcome for name, path in paths.items() if (outcome := saved(path))}
        waiting = [job for job in jobs if job.name not in done]
        if waiting:
            stage = f"Making {len(waiting)} {what}" + (f" ({len(done)} were saved earlier)" if done else "")
            self.progress(stage, _share_done(jobs, done))
            warned = False
            with closing(self._as_finished(waiting)) as finished:
                for job, outcome in finished:
                    done[job.name] = outcome
                    try:
                        if paths and not outcome.error:
                            save(outcome, paths[job.name])
                    except OSError as error:
                        # The outcome is still in memory, so the study goes on to write its results.
                        if not warned:
                            logging.getLogger("yearclass").warning(
                                _NOT_SAVED, folder, error.strerror or error
                            )
                        warned = True
                    self.progress(stage, _share_done(jobs, done))
        return {job.name: done[job.name] for job in jobs}

    def _as_finished(self, jobs: Sequence[Job]) -> FinishedJobs:
        if self.scheduler is not None:
            return run_on_cluster(jobs, self.scheduler, self.progress)
        if (workers := min(self.workers or _cores(), len(jobs), MAX_WORKERS)) > 1:
            return _run_in_processes(jobs, workers)
        return ((job, perform(job, code_version())) for job in jobs)


def _share_done(jobs: Sequence[Job], done: Container[str]) -> float:
    return sum(job.relative_cost for job in jobs if job.name in done) / sum(job.relative_cost for job in jobs)


def _cores() -> int:
    """Count the cores that this process may use, within any limit of its container."""
    import loky

    return loky.cpu_count()


def _run_in_processes(jobs: Sequence[Job], workers: int) -> FinishedJobs:
    """Use loky's pool, whose workers neither inherit the sampler's threads nor rerun the user's script."""
    import loky

    from yearclass.pipelines.studies import local_worker

    lifeline, our_end = multiprocessing.Pipe(duplex=False)
    shared = list(dict.fromkeys(job.shared for job in jobs))
    pool = loky.ProcessPoolExecutor(workers, initializer=local_worker.start, initargs=(lifeline, shared))
    try:
        futures = {
            pool.submit(_perform, replace(job, shared=b""), shared.index(job.shared), code_version()): job
            for job in jobs
        }
        for future in as_completed(futures):
            try:
                outcome = future.result()
            except BrokenExecutor:
                outcome = JobOutcome(
                    error="a worker process died; if memory ran out, ask for fewer --workers"
                )
            yield futures[future], outcome
    finally:
        pool.shutdown(kill_workers=True)
        our_end.close()
        lifeline.close()


def _perform(job: Job, shared_position: int, version: str) -> JobOutcome:
    from yearclass.pipelines.studies import local_worker

    return perform(replace(job, shared=local_worker.SHARED[shared_position]), version)
