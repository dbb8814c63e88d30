"""The steps of a run: read, fit, compare, advise."""

import platform
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from importlib import metadata
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from yearclass.data.errors import SPECIFICATION, InputError
from yearclass.data.notes import Note, NoteCode
from yearclass.data.results import Result
from yearclass.data.source import Source
from yearclass.data.spec.loading import locate, read_toml, validate
from yearclass.data.spec.priors import Prior, resolve, split_key
from yearclass.data.summaries import parameter_table, timeseries_table
from yearclass.pipelines.family import DEFAULT_FAMILY, Family, family_of
from yearclass.pipelines.machine import check_draws

SpecLike = str | Path | Mapping[str, Any]
# Told the name of the stage, and the share of it that is done where that is known.
Progress = Callable[[str, float | None], None]

_CHANGED_MODEL = Note(NoteCode.CHANGED_MODEL)


def silent(stage: str, done: float | None) -> None:
    """Report no progress."""


@dataclass(frozen=True)
class Inputs:
    """A validated specification with its data."""

    spec: Any
    data: xr.Dataset
    file: str = SPECIFICATION

    @property
    def family(self) -> Family:
        return family_of(self.spec.model)

    @property
    def priors(self) -> dict[str, Prior]:
        return resolve(self.family.default_priors(self.spec, self.data), self.spec.priors)


@contextmanager
def naming(file: object) -> Iterator[None]:
    """Put the specification's path into errors raised by code that does not know it."""
    try:
        yield
    except InputError as error:
        if error.file != SPECIFICATION:
            raise
        raise InputError(file, error.place, error.cause, error.remedy) from None


def merged(base: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """`base` with `changes`, table by table. None removes a key, and a prior is replaced whole."""
    result = dict(base)
    for key, value in changes.items():
        if value is None:
            result.pop(key, None)
        elif isinstance(value, Mapping) and "distribution" not in value:
            result[key] = merged(result[key] if isinstance(result.get(key), Mapping) else {}, value)
        else:
            result[key] = value
    return result


def revised(spec: Any, changes: Mapping[str, Any], file: object = SPECIFICATION) -> Any:
    """A validated specification with some keys changed."""
    return validate(type(spec), merged(spec.model_dump(mode="json", exclude_unset=True), changes), file)


def read(
    spec: SpecLike,
    *,
    frames: Mapping[str, pd.DataFrame] | None = None,
    changes: Mapping[str, Any] | None = None,
) -> Inputs:
    """Read and validate a specification (file, folder, example or dictionary) and its data.

    A DataFrame in `frames` stands in for the file of that name; `changes` replaces keys.
    """
    if isinstance(spec, Mapping):
        file, folder, raw = SPECIFICATION, Path(), spec
    else:
        path = locate(spec)
        file, folder, raw = str(path), path.parent, read_toml(path)
    raw = merged(raw, changes or {})
    family = family_of(raw.get("model", DEFAULT_FAMILY), file)
    with naming(file):
        valid = validate(family.SPEC, raw, file)
        data = family.read(valid, Source(folder, frames or {}))
        resolve(family.default_priors(valid, data), valid.priors)
    return Inputs(valid, data, file)


def build_model(inputs: Inputs) -> Any:
    """The `pm.Model`, to inspect, or to change and hand to `assess(..., model=)`.

    Its states are written as the equations read, on which the defaults of `pm.sample` may not converge.
    """
    with naming(inputs.file):
        return inputs.family.build(inputs.spec, inputs.data, inputs.priors)


def fit(spec: Any, data: xr.Dataset, *, model: Any = None, progress: Progress = silent) -> Result:
    """The posterior alone, with no classical method and no advice."""
    check_draws(spec.sampler.chains, spec.sampler.draws, data.nbytes, SPECIFICATION)
    from yearclass.models.diagnostics.priors import prior_draws
    from yearclass.models.sampling.sampler import sample

    inputs = Inputs(spec, data)
    family, priors = inputs.family, inputs.priors
    estimated = [split_key(key)[0] for key, prior in priors.items() if prior.distribution != "fixed"]
    progress("Building the model", None)
    own = build_model(inputs)
    added = [] if model is None else [rv.name for rv in model.free_RVs if rv.name not in own.named_vars]
    sampled = sample(
        own if model is None else model,
        spec.sampler,
        derive=partial(family.derive, spec, data),
        monitored=list(dict.fromkeys([*estimated, *family.MONITORED, *added])),
        progress=progress,
    )
    for name in {split_key(key)[0] for key in priors} & set(sampled.posterior):
        sampled.posterior[name].attrs["parameter"] = 1
    rng = np.random.default_rng([spec.sampler.seed, 2])
    sampled.groups["predictions"] = family.predict(spec, data, sampled.posterior, rng)
    # A changed model may have other priors than its specification. States would take seconds to simulate.
    if model is None and estimated:
        parameters = sampled.posterior[[name for name in sampled.posterior.data_vars if name in estimated]]
        sampled.groups["prior"] = prior_draws(parameters, priors, rng)
    return Result(
        spec=spec,
        data=data,
        priors=priors,
        fit=sampled,
        estimates={"bayes": sampled.posterior},
        cpu_seconds=dict(sampled.cpu_seconds),
        notes={} if model is None else {"model": [_CHANGED_MODEL]},
    )


def run(inputs: Inputs, *, bayes: bool = True, model: Any = None, progress: Progress = silent) -> Result:
    started = time.process_time()
    family, spec, data = inputs.family, inputs.spec, inputs.data
    with naming(inputs.file):
        # The classical side goes first: it is quick, so what it refuses is refused before any sampling.
        progress("Classical method", None)
        classical = family.classical(spec, data)
        if bayes:
            result = fit(spec, data, model=model, progress=progress)
        else:
            unsampled = {"compile": 0.0, "sample": 0.0}
            result = Result(spec=spec, data=data, priors=inputs.priors, cpu_seconds=unsampled)
        result.add(classical)
        result.add(family.extend(result, partial(fit, progress=progress)))
        progress("Reference points and projections", None)
        result.add(family.advise(result))
    result.tables["timeseries"] = timeseries_table(result.estimates)
    result.tables["parameters"] = parameter_table(result.estimates)
    result.versions = versions()
    result.cpu_seconds["total"] = time.process_time() - started
    return result


def versions() -> dict[str, str]:
    packages = ("yearclass", "pymc", "pytensor", "nutpie", "arviz", "numpy", "scipy", "xarray")
    return {"python": platform.python_version()} | {name: metadata.version(name) for name in packages}
