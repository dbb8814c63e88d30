"""The steps of a run: read, fit, compare, advise."""

# As strings, annotations let `inspect.signature` work although PyMC is imported late.
from __future__ import annotations

import platform
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import partial
from importlib import metadata
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr

from yearclass.data.errors import SPECIFICATION, InputError
from yearclass.data.notes import Note, NoteCode
from yearclass.data.relative_years import read_dated, with_years_resolved
from yearclass.data.results import Result
from yearclass.data.source import Source
from yearclass.data.spec.base import KeyPath, Spec
from yearclass.data.spec.loading import locate, read_toml, validate
from yearclass.data.spec.priors import Prior, resolve, split_key
from yearclass.data.summaries import parameter_table, timeseries_table
from yearclass.pipelines.checkpoint import CheckpointFile
from yearclass.pipelines.family import DEFAULT_FAMILY, Family, family_of
from yearclass.pipelines.machine import check_draws

if TYPE_CHECKING:
    import pymc as pm

type SpecLike = str | Path | Mapping[str, object]
# A callback that is told the name of the stage, and the fraction of it that is done if that is known.
type Progress = Callable[[str, float | None], None]

_CHANGED_MODEL = Note(NoteCode.CHANGED_MODEL)


def silent(stage: str, done: float | None) -> None:
    """Report no progress."""


@dataclass(frozen=True)
class Inputs:
    """A validated specification with its data. `file` is the path that error messages name."""

    spec: Any
    data: xr.Dataset
    file: str = SPECIFICATION
    # The warnings about the specification: its open questions, and settings that the data have outgrown.
    notes: Sequence[Note] = ()
    # The keys whose years follow the data, as they were written. `spec` has numbers in their place.
    relative_years: Mapping[KeyPath, object] = field(default_factory=dict)

    @property
    def family(self) -> Family:
        """The family of the specification's model."""
        return family_of(self.spec.model)

    @property
    def priors(self) -> dict[str, Prior]:
        """Every parameter's prior: the specification's if it gives one, and otherwise the default."""
        return resolve(self.family.default_priors(self.spec, self.data), self.spec.priors)


@contextmanager
def naming(file: object) -> Iterator[None]:
    """Put the specification's path into errors raised by code that does not know it."""
    try:
        yield
    except InputError as error:
        if error.file != SPECIFICATION:
            raise
        raise error.in_file(file) from None


def merged(base: Mapping[str, Any], changes: Mapping[str, object]) -> dict[str, object]:
    """Apply `changes` to `base`, table by table. None removes a key, and a prior is replaced whole."""
    result = dict(base)
    for key, value in changes.items():
        if value is None:
            result.pop(key, None)
        elif isinstance(value, Mapping) and "distribution" not in value:
            result[key] = merged(result[key] if isinstance(result.get(key), Mapping) else {}, value)
        else:
            result[key] = value
    return result


def revised[SpecT: Spec](
    spec: SpecT, changes: Mapping[str, object], file: object = SPECIFICATION, data: xr.Dataset | None = None
) -> SpecT:
    """Change some keys of a specification, and validate it again. Relative years need the `data`."""
    if data is not None:
        with naming(file):
            changes = with_years_resolved(type(spec), changes, spec.data_years(data))
    return validate(type(spec), merged(spec.model_dump(mode="json", exclude_unset=True), changes), file)


def read(
    spec: SpecLike,
    *,
    frames: Mapping[str, pd.DataFrame] | None = None,
    changes: Mapping[str, object] | None = None,
) -> Inputs:
    """Read and validate a specification and its data, without fitting anything.

    Parameters
    ----------
    spec : str, Path or mapping
        A TOML file, a folder that holds `assessment.toml`, an example's name, or a dictionary of the
        specification's keys. A dictionary's file names are relative to the current folder.
    frames : mapping of str to pandas.DataFrame, optional
        Each DataFrame stands in for the data file of that name.
    changes : mapping, optional
        Keys that replace those of the specification, table by table. None removes a key.

    Returns
    -------
    Inputs
        The validated `spec`, the `data` as an xarray Dataset in fish and tonnes, and the `priors`.
        `assess` and `build_model` take it.

    Raises
    ------
    InputError
        If the specification or the data are at fault.

    Examples
    --------
    >>> from yearclass.pipelines import read
    >>> inputs = read("anchovy", changes={"sampler": {"seed": 7}})
    >>> inputs.spec.sampler.seed, inputs.data["catch_at_age"].dims
    (7, ('year', 'age'))
    """
    if isinstance(spec, Mapping):
        file, folder, raw = SPECIFICATION, Path(), spec
    else:
        path = locate(spec)
        file, folder, raw = str(path), path.parent, read_toml(path)
    raw = merged(raw, changes or {})
    family = family_of(raw.get("model", DEFAULT_FAMILY), file)
    with naming(file):
        valid, data, relative_years, notes = read_dated(
            family.SPEC, raw, Source(folder, frames or {}), family.read
        )
        resolve(family.default_priors(valid, data), valid.priors)
    return Inputs(valid, data, file, notes, relative_years)


def build_model(inputs: Inputs) -> pm.Model:
    """Build the PyMC model, to inspect it, or to change it and pass it to `assess` as `model`.

    Its states are written as the equations read, so the defaults of `pm.sample` may not converge on it.

    Parameters
    ----------
    inputs : Inputs
        What `read` returned.

    Returns
    -------
    pymc.Model
        A new model, whose named variables and dimensions are those of the posterior.

    Examples
    --------
    >>> from yearclass.pipelines import build_model, read
    >>> model = build_model(read("bigeye"))
    >>> tuple(model.named_vars_to_dims["abundance"])
    ('year',)
    """
    with naming(inputs.file):
        return inputs.family.build(inputs.spec, inputs.data, inputs.priors)


def fit(
    spec: Spec, data: xr.Dataset, *, model: pm.Model | None = None, progress: Progress = silent
) -> Result:
    """Sample the posterior alone, with no classical method and no advice. `model` replaces the built one."""
    result = sample_posterior(spec, data, model=model, progress=progress)
    _add_predictive_draws(result)
    return result


def sample_posterior(
    spec: Spec,
    data: xr.Dataset,
    *,
    model: pm.Model | None,
    progress: Progress,
    checkpoint: CheckpointFile | None = None,
) -> Result:
    """Run the sampler and nothing after it, so that the caller can save the draws if a later step fails."""
    check_draws(spec.sampler, data.nbytes, SPECIFICATION)
    from yearclass.models.sampling.sampler import sample

    inputs = Inputs(spec, data)
    family, priors = inputs.family, inputs.priors
    progress("Building the model", None)
    specified = build_model(inputs)
    added = [] if model is None else [rv.name for rv in model.free_RVs if rv.name not in specified.named_vars]
    sampled = sample(
        specified if model is None else model,
        spec.sampler,
        derive=partial(family.derive, spec, data),
        monitored=list(dict.fromkeys([*_estimated_parameters(priors), *family.MONITORED, *added])),
        progress=progress,
        checkpoint=checkpoint,
    )
    for name in {split_key(key)[0] for key in priors} & set(sampled.posterior):
        sampled.posterior[name].attrs["parameter"] = 1
    return Result(
        spec=spec,
        data=data,
        priors=priors,
        fit=sampled,
        estimates={"bayes": sampled.posterior},
        cpu_seconds=dict(sampled.cpu_seconds),
        notes={} if model is None else {"model": [_CHANGED_MODEL]},
    )


def _estimated_parameters(priors: Mapping[str, Prior]) -> list[str]:
    return [split_key(key)[0] for key, prior in priors.items() if prior.distribution != "fixed"]


def _add_predictive_draws(result: Result) -> None:
    """Add ArviZ's groups `predictions` and `prior` to the result's fit, if it has one."""
    if result.fit is None:
        return
    from yearclass.models.diagnostics.priors import prior_draws

    spec, posterior, groups = result.spec, result.posterior, result.fit.groups
    rng = np.random.default_rng([spec.sampler.seed, 2])
    groups["predictions"] = family_of(spec.model).predict(spec, result.data, posterior, rng)
    # A changed model's priors may not be the specification's. States are left out: they take seconds to draw.
    if "model" not in result.notes and (estimated := _estimated_parameters(result.priors)):
        parameters = posterior[[name for name in posterior.data_vars if name in estimated]]
        groups["prior"] = prior_draws(parameters, result.priors, rng)


def run(
    inputs: Inputs, *, bayes: bool = True, model: pm.Model | None = None, progress: Progress = silent
) -> Result:
    """Make a whole assessment in memory."""
    result = estimate(inputs, bayes=bayes, model=model, progress=progress)
    analyse(result, inputs.file, progress)
    return result


def estimate(
    inputs: Inputs,
    *,
    bayes: bool,
    model: pm.Model | None,
    progress: Progress,
    checkpoint: CheckpointFile | None = None,
) -> Result:
    """Estimate the stock by the classical method and, with `bayes`, by the posterior."""
    started = time.process_time()
    spec, data = inputs.spec, inputs.data
    with naming(inputs.file):
        # The classical method is quick, so it goes first, and data that it refuses cost no sampling.
        progress("Classical method", None)
        classical = inputs.family.classical(spec, data)
        if bayes:
            result = sample_posterior(spec, data, model=model, progress=progress, checkpoint=checkpoint)
        else:
            unsampled = {"compile": 0.0, "sample": 0.0}
            result = Result(spec=spec, data=data, priors=inputs.priors, cpu_seconds=unsampled)
    result.add(classical)
    if inputs.notes:
        result.notes["specification"] = list(inputs.notes)
    result.versions = versions()
    result.cpu_seconds["total"] = time.process_time() - started
    return result


def analyse(result: Result, file: object, progress: Progress) -> None:
    """Add predictions, the family's further analyses, advice and summaries to what `estimate` gave."""
    started, family = time.process_time(), family_of(result.spec.model)
    with naming(file):
        _add_predictive_draws(result)
        result.add(family.extend(result, partial(fit, progress=progress)))
        progress("Reference points and projections", None)
        result.add(family.advise(result))
    result.tables["timeseries"] = timeseries_table(result.estimates)
    result.tables["parameters"] = parameter_table(result.estimates)
    result.cpu_seconds["total"] = result.cpu_seconds.get("total", 0.0) + time.process_time() - started


def is_analysed(result: Result) -> bool:
    """Tell whether `analyse` has run to its end. It has not in a fit that was saved after a failure."""
    return "timeseries" in result.tables


def versions() -> dict[str, str]:
    """Give the versions of Python, yearclass and the numerical libraries."""
    packages = ("yearclass", "pymc", "pytensor", "nutpie", "arviz", "numpy", "scipy", "xarray")
    return {"python": platform.python_version()} | {name: metadata.version(name) for name in packages}
