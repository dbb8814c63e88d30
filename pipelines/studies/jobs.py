"""One fit of a study: its inputs, its random seed, and its outcome as a netCDF file."""

import hashlib
import json
import os
import re
import threading
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cache
from importlib import metadata
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from yearclass.data.errors import InputError
from yearclass.data.notes import Note
from yearclass.pipelines import filesystem, netcdf

type Groups = dict[str, xr.Dataset]
_ROOT = Path(__file__).parents[2]
_LIBRARIES = ("pymc", "pytensor", "nutpie", "numpy", "scipy")
# PyTensor's settings and the CPU clock belong to the process, and a Dask worker may have many threads.
_ONE_AT_A_TIME = threading.Lock()


@dataclass(frozen=True)
class Job:
    """One fit that a worker can make. `work` must be a module-level function that depends only on the job."""

    name: str
    work: Callable[[Job], Groups]
    spec: Any
    data: xr.Dataset
    # The options must be values that JSON can hold.
    options: Mapping[str, Any] = field(default_factory=dict)
    draws: xr.Dataset = field(default_factory=xr.Dataset)
    # Data that many jobs have in common are sent to the workers only once. The options hold their digest.
    shared: bytes = field(default=b"", repr=False)
    # Roughly its time over that of a sampled fit, from which a study's progress is calculated.
    relative_cost: float = 1.0

    @property
    def seed(self) -> int:
        """The random seed, which depends only on the study's seed and the job's name."""
        digest = hashlib.sha256(f"{self.spec.sampler.seed} {self.name}".encode()).digest()
        return int.from_bytes(digest[:4], "big")

    @property
    def key(self) -> str:
        """A file name that changes with anything that could change the outcome."""
        spec = self.spec.model_dump(mode="json", exclude_defaults=True, exclude={"management"})
        work = f"{self.work.__module__}.{self.work.__qualname__}"
        settings = [code_version(), _library_versions(), work, self.name, spec, dict(self.options)]
        digest = hashlib.sha256(json.dumps(settings, sort_keys=True).encode())
        for arrays in (self.data, self.draws):
            for name in sorted(map(str, arrays.variables)):
                values = arrays[name].values
                digest.update(repr((name, arrays[name].dims, values.shape)).encode())
                is_text = values.dtype.kind in "OUST"
                digest.update(repr(values.tolist()).encode() if is_text else _canonical(values))
        label = re.sub("[^a-z0-9]+", "-", self.name.lower()).strip("-")[:40]
        return f"{label}-{digest.hexdigest()[:16]}"


@dataclass(frozen=True)
class JobOutcome:
    """A job's results, or the error that stopped it."""

    groups: Groups = field(default_factory=dict)
    error: str = ""
    cpu_seconds: float = 0.0


@cache
def code_version(root: Path = _ROOT) -> str:
    """Give the release number with a digest of the source, which may change within a release."""
    digest = hashlib.sha256()
    for folder in ("data", "models", "pipelines"):
        for file in sorted((root / folder).rglob("*.py"), key=Path.as_posix):
            # As text, so that a worker whose checkout has other line ends counts as the same.
            digest.update(file.read_text(encoding="utf-8").encode())
    return f"{metadata.version('yearclass')}+{digest.hexdigest()[:12]}"


@cache
def _library_versions() -> list[str]:
    return [metadata.version(name) for name in _LIBRARIES]


def _canonical(values: np.ndarray) -> bytes:
    """Give the same bytes for the same numbers, whatever their type or the bits of their NaN."""
    values = values.astype(float)
    return np.where(np.isnan(values), np.nan, values).tobytes()


def explain(error: Exception) -> str:
    """Describe in one line why a job failed."""
    if isinstance(note := getattr(error, "note", None), Note):
        return note.en
    return error.cause if isinstance(error, InputError) else f"{type(error).__name__}: {error}"


def perform(job: Job, expected_version: str) -> JobOutcome:
    """Do a job. One that fails must not end the others, so its error is its outcome."""
    if code_version() != expected_version:
        return JobOutcome(error=f"the worker has yearclass {code_version()}, not {expected_version}")
    with _ONE_AT_A_TIME:
        started = time.process_time()
        try:
            return JobOutcome(job.work(job), cpu_seconds=time.process_time() - started)
        except Exception as error:
            return JobOutcome(error=explain(error), cpu_seconds=time.process_time() - started)


def save(outcome: JobOutcome, path: Path) -> None:
    """Write an outcome so that its file appears whole or not at all. A refusal raises OSError."""
    root = xr.Dataset(attrs={"cpu_seconds": outcome.cpu_seconds})
    groups = {netcdf.escape(name): group for name, group in outcome.groups.items()}
    partial = path.with_suffix(f".{os.getpid()}.part")
    path.parent.parent.mkdir(parents=True, exist_ok=True)
    filesystem.make_subfolder(path.parent)
    try:
        netcdf.write_groups({"/": root, **groups}, partial)
        filesystem.flush(partial)
        filesystem.rename(partial, path)
    finally:
        partial.unlink(missing_ok=True)


def saved(path: Path) -> JobOutcome | None:
    """Read an outcome, or give None if its file is missing or damaged, so that the job is done again."""
    try:
        groups = {netcdf.unescape(name): group for name, group in netcdf.read_groups(path).items()}
        cpu_seconds = float(groups.pop("/").attrs["cpu_seconds"])
    except OSError, ValueError, KeyError, RuntimeError:
        return None
    return JobOutcome(groups, cpu_seconds=cpu_seconds)
