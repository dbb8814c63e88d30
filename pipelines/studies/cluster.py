"""Run jobs on the workers of a Dask cluster."""

import warnings
from collections.abc import Generator, Mapping, Sequence
from dataclasses import replace
from functools import cache
from typing import TYPE_CHECKING

from yearclass.data.errors import InputError
from yearclass.pipelines import steps
from yearclass.pipelines.caches import prepare_caches
from yearclass.pipelines.studies.jobs import Job, JobOutcome, code_version, explain, perform

if TYPE_CHECKING:
    from distributed import Client

_CONNECT_SECONDS = 10


def run_on_cluster(
    jobs: Sequence[Job], address: str, progress: steps.Progress
) -> Generator[tuple[Job, JobOutcome]]:
    """Give each job with its outcome as it ends. The scheduler hands a lost worker's jobs to another."""
    with _connect(address) as client:
        import distributed

        if not client.nthreads():
            progress("The scheduler has no worker yet; waiting for `dask worker`", None)
        _check_workers(client)
        # Shared data are sent once, as a task on which the jobs depend. Unlike scattered data, a task needs
        # no worker yet, and is not lost with one.
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            shared = {
                data: client.submit(bytes, data, pure=False) for data in {job.shared for job in jobs} if data
            }
        futures = {
            client.submit(
                _perform,
                replace(job, shared=b""),
                shared.get(job.shared, b""),
                installed_versions(),
                pure=False,
            ): job
            for job in jobs
        }
        for future in distributed.as_completed(futures, loop=client.loop):
            try:
                outcome = future.result()
            except Exception as error:
                outcome = JobOutcome(error=f"the cluster lost this fit ({explain(error)})")
            yield futures.pop(future), outcome


@cache
def installed_versions() -> dict[str, str]:
    """Give the versions on which a fit depends. Python's bug-fix releases all count as the same."""
    versions = steps.versions()
    return versions | {"python": ".".join(versions["python"].split(".")[:2]), "yearclass": code_version()}


def _connect(address: str) -> Client:
    try:
        import distributed
    except ImportError:
        remedy = 'In the yearclass folder, run: pip install ".[dask]"'
        raise InputError("the options", "scheduler", "Dask is not installed", remedy) from None
    try:
        return distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        remedy = "Start one with `dask scheduler`, and give the address that it prints."
        cause = f"no Dask scheduler answers at '{address}' ({error})"
        raise InputError("the options", "scheduler", cause, remedy) from None


def _check_workers(client: Client) -> None:
    """Refuse a cluster on which some worker's versions differ from ours, before any job is sent."""
    for address, versions in client.run(installed_versions, on_error="return").items():
        if isinstance(versions, Exception):
            fault = f"lacks this version of yearclass ({explain(versions)})"
        else:
            fault = _differences(versions, installed_versions())
        if fault:
            remedy = "Install the same versions there and restart it, or stop that worker."
            raise InputError("the options", "scheduler", f"the worker at {address} {fault}", remedy)


def _differences(worker: Mapping[str, str], expected: Mapping[str, str]) -> str:
    differing = [
        f"{name} {worker.get(name)}, not {v}" for name, v in expected.items() if worker.get(name) != v
    ]
    return f"has {'; '.join(differing)}" if differing else ""


def _perform(job: Job, shared: bytes, expected: Mapping[str, str]) -> JobOutcome:
    # A worker may have joined after the cluster was checked.
    if fault := _differences(installed_versions(), expected):
        return JobOutcome(error=f"the worker {fault}")
    prepare_caches()
    return perform(replace(job, shared=shared), code_version())
