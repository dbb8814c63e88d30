"""Run many fits, in local processes or on a Dask cluster, saving each as it ends."""

import multiprocessing
import os
import sys
from collections.abc import Generator, Iterator, Sequence
from concurrent.futures import BrokenExecutor, ProcessPoolExecutor, as_completed
from contextlib import closing, contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from types import ModuleType

from yearclass.data.errors import InputError
from yearclass.pipelines.steps import Progress, silent
from yearclass.pipelines.studies import local_worker
from yearclass.pipelines.studies.jobs import Job, Outcome, code_version, explain, perform, save, saved

MAX_WORKERS = 61  # The most that Windows allows.
_CONNECT_SECONDS = 10
Finished = Generator[tuple[Job, Outcome], None, None]


@dataclass(frozen=True)
class Executor:
    """Where fits are made: by `workers` processes (one a core by default), or through `scheduler`."""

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

    def run(self, jobs: Sequence[Job], folder: Path | None = None, what: str = "fits") -> dict[str, Outcome]:
        """Every job's outcome by name. Those saved in `folder` are not done again; failed ones are."""
        if len({job.name for job in jobs}) < len(jobs):
            raise ValueError("two jobs have the same name")
        paths = {job.name: folder / f"{job.key}.nc" for job in jobs} if folder else {}
        done = {name: outcome for name, path in paths.items() if (outcome := saved(path))}
        waiting = [job for job in jobs if job.name not in done]
        if waiting:
            stage = f"Making {len(waiting)} {what}" + (f" ({len(done)} were saved earlier)" if done else "")
            self.progress(stage, len(done) / len(jobs))
            with closing(self._finished(waiting)) as finished:
                for job, outcome in finished:
                    if paths and not outcome.error:
                        save(outcome, paths[job.name])
                    done[job.name] = outcome
                    self.progress(stage, len(done) / len(jobs))
        return {job.name: done[job.name] for job in jobs}

    def _finished(self, jobs: Sequence[Job]) -> Finished:
        if self.scheduler is not None:
            return _on_cluster(jobs, self.scheduler, self.progress)
        workers = min(self.workers or _cores(), len(jobs), MAX_WORKERS)
        return (
            _in_processes(jobs, workers) if workers > 1 else ((j, perform(j, code_version())) for j in jobs)
        )


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _in_processes(jobs: Sequence[Job], workers: int) -> Finished:
    # Forking would copy the locks of the sampler's threads.
    context = multiprocessing.get_context("spawn")
    lifeline, held = context.Pipe(duplex=False)
    shared = list(dict.fromkeys(job.shared for job in jobs))
    pool = ProcessPoolExecutor(workers, context, initializer=local_worker.start, initargs=(lifeline, shared))
    try:
        with _main_hidden():
            futures = {
                pool.submit(
                    _perform_locally, replace(job, shared=b""), shared.index(job.shared), code_version()
                ): job
                for job in jobs
            }
        for future in as_completed(futures):
            try:
                outcome = future.result()
            except BrokenExecutor:
                outcome = Outcome(error="a worker process died; if memory ran out, ask for fewer --workers")
            yield futures[future], outcome
        pool.shutdown()
    finally:
        held.close()
        pool.shutdown(cancel_futures=True)
        lifeline.close()


def _perform_locally(job: Job, position: int, version: str) -> Outcome:
    return perform(replace(job, shared=local_worker.SHARED[position]), version)


@contextmanager
def _main_hidden() -> Iterator[None]:
    """A new process would otherwise run the user's script again. The workers need nothing of it."""
    main = sys.modules["__main__"]
    sys.modules["__main__"] = ModuleType("__main__")
    try:
        yield
    finally:
        sys.modules["__main__"] = main


def _on_cluster(jobs: Sequence[Job], address: str, progress: Progress) -> Finished:
    try:
        import distributed
    except ImportError:
        remedy = 'In the yearclass folder, run: pip install ".[dask]"'
        raise InputError("the options", "scheduler", "Dask is not installed", remedy) from None
    try:
        client = distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        remedy = "Start one with `dask scheduler`, and give the address that it prints."
        cause = f"no Dask scheduler answers at '{address}' ({error})"
        raise InputError("the options", "scheduler", cause, remedy) from None
    with client:
        if not client.nthreads():
            progress("The scheduler has no worker yet; waiting for `dask worker`", None)
        # The scheduler itself hands a lost worker's jobs to another.
        futures = {client.submit(perform, job, code_version(), pure=False): job for job in jobs}
        for future in distributed.as_completed(futures, loop=client.loop):
            try:
                outcome = future.result()
            except Exception as error:
                outcome = Outcome(error=f"the cluster lost this fit ({explain(error)})")
            yield futures.pop(future), outcome
