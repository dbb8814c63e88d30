"""Read the cases that a user has named, each of which changes the run's specification or data."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import xarray as xr

from yearclass.data.age.vpa_settings import check_vpa
from yearclass.data.errors import SPECIFICATION, InputError, suggest
from yearclass.data.relative_years import read_dated
from yearclass.data.results import Result
from yearclass.data.source import Source
from yearclass.data.spec.age import AgeSpec
from yearclass.data.spec.base import KeyPath
from yearclass.data.spec.loading import read_toml
from yearclass.data.spec.management import check_management
from yearclass.data.spec.priors import resolve
from yearclass.pipelines import steps
from yearclass.pipelines.family import family_of
from yearclass.pipelines.studies import refits
from yearclass.pipelines.studies.variant import Variant

type CasesLike = str | Path | Mapping[str, Mapping[str, Any]]
# The name of the run itself among its cases.
BASE = "base"
# A change in these tables needs no data file, except for the keys in `_READING_KEYS`.
_MODEL_TABLES = ("management", "sampler", "priors", "recruitment", "mortality", "errors", "vpa")
_READING_KEYS = (("errors", "total_catch"), ("errors", "catch_scaling"), ("vpa", "external"))
# Nor does a change in these keys of the stock or of an index.
_MODEL_KEYS = ("survival_anomaly", "f_groups", "f_sd_groups", "f_steps", "power", "drift", "correlation")


def read_cases(result: Result, cases: CasesLike) -> dict[str, Variant]:
    """Return each case of a TOML file or a mapping as a variant of the run, having validated them all."""
    tables: Mapping[str, object]
    if isinstance(cases, Mapping):
        file, folder, tables = "the cases", Path(), cases
    else:
        file, folder, tables = str(cases), Path(cases).parent, read_toml(Path(cases))
    example = 'Give each case a table under its name, such as ["Low M"] with the line m_factor = 0.8.'
    if not tables:
        raise InputError(file, "", "there is no case", example)
    named = {}
    for name, changes in tables.items():
        if not isinstance(changes, Mapping) or not changes:
            raise InputError(file, name, "is not a table of changes", example)
        if not name.strip() or name == BASE:
            raise InputError(file, name, f"a case needs a name other than '{BASE}'", "Rename it.")
        try:
            named[name] = _variant(result, changes, folder)
        except InputError as error:
            if error.file != SPECIFICATION:
                raise
            place = ".".join(filter(None, [f'"{name}"', error.place]))
            raise InputError(file, place, error.cause, error.remedy) from None
    return named


def _variant(result: Result, case: Mapping[str, Any], folder: Path) -> Variant:
    changes = dict(case)
    m_factor, without = changes.pop("m_factor", None), _texts("without", changes.pop("without", []))
    for key in _texts("remove", changes.pop("remove", [])):
        _mark_removed(changes, key, result.spec.model_dump(mode="json", exclude_unset=True))
    for key in {"model", "format"} & set(changes):
        remedy = "Run that specification, and use `yearclass compare`."
        raise InputError(SPECIFICATION, key, "a case cannot change this key", remedy)
    variant = _changed(result, changes, folder)
    family = family_of(result.spec.model)
    if m_factor is not None:
        if not family.ASSUMES_M:
            raise InputError(SPECIFICATION, "m_factor", "M is not given in this model", "Change its prior.")
        if type(m_factor) not in (int, float) or not 0 < m_factor < math.inf:
            remedy = "Give a multiple of M above zero, such as 0.5."
            raise InputError(SPECIFICATION, "m_factor", f"{m_factor!r} cannot be used", remedy)
        variant = variant.with_m(m_factor)
    for index in without:
        if index not in (known := variant.index_names):
            raise InputError(SPECIFICATION, "without", f"no index is named '{index}'", suggest(index, known))
        variant = variant.without_index(index)
    return variant


def _texts(key: str, value: object) -> list[str]:
    texts = [value] if isinstance(value, str) else value
    if not isinstance(texts, list | tuple) or not all(isinstance(text, str) for text in texts):
        raise InputError(SPECIFICATION, key, "is not a list of names", f'Write it as {key} = ["name"].')
    return list(texts)


def _mark_removed(changes: dict[str, Any], key: str, current: Mapping[str, Any]) -> None:
    """Set a dotted key of `changes` to None, which TOML cannot write."""
    parts = key.split(".")
    for depth, part in enumerate(parts, 1):
        if not isinstance(current, Mapping) or part not in current:
            remedy = "Name a key that the run's specification gives, such as management.ssb_target."
            raise InputError(SPECIFICATION, "remove", f"the run has no key '{key}'", remedy)
        current = current[part]
        if depth == len(parts):
            changes[part] = None
        else:
            changes[part] = dict(changes[part]) if isinstance(changes.get(part), Mapping) else {}
            changes = changes[part]


def _changed(result: Result, changes: Mapping[str, Any], folder: Path) -> Variant:
    """Apply changes of the specification, and read the data again if they bear on the reading."""
    family = family_of(result.spec.model)
    variant = Variant(steps.revised(result.spec, changes, data=result.data), result.data)
    if key := next((path for path in _key_paths(changes) if _bears_on_reading(path)), None):
        _require_same_files(result, ".".join(key), folder)
        raw = steps.merged(result.spec.model_dump(mode="json", exclude_unset=True), changes)
        dated = read_dated(family.SPEC, raw, Source(folder), family.read)
        variant = Variant(dated.spec, dated.data)
    elif isinstance(variant.spec, AgeSpec):
        check_vpa(variant.spec, variant.data)
        check_management(variant.spec, variant.data)
    # A prior of the run is dropped if the case removes its parameter. A prior that the case itself gives must
    # name a parameter that exists.
    given = {key: prior for key, prior in variant.spec.priors.items() if key in (changes.get("priors") or {})}
    priors = refits.priors_for(variant.spec, variant.data) | given
    resolve(family.default_priors(variant.spec, variant.data), priors)
    return replace(variant, spec=refits.with_priors(variant.spec, priors))


def _key_paths(changes: Mapping[str, Any]) -> Iterator[KeyPath]:
    for key, value in changes.items():
        inner = list(_key_paths(value)) if isinstance(value, Mapping) else []
        yield from ((key, *path) for path in inner or [()])


def _bears_on_reading(path: KeyPath) -> bool:
    if path[0] in _MODEL_TABLES:
        return path[:2] in _READING_KEYS
    return not (path[0] in ("stock", "indices") and path[-1] in _MODEL_KEYS)


def _require_same_files(result: Result, key: str, folder: Path) -> None:
    """Refuse a folder whose files do not give the run's data, since the case would then differ in more."""
    remedy = "Put the cases file in the folder of the run's specification, with the data as they were."
    try:
        data = family_of(result.spec.model).read(result.spec, Source(folder))
    except InputError as error:
        cause = f"this change needs the run's data files ({Path(error.file).name}: {error.cause})"
        raise InputError(SPECIFICATION, key, cause, remedy) from None
    for name in set(map(str, data)) & set(result.data):
        try:
            xr.testing.assert_allclose(*(each[name].reset_coords(drop=True) for each in (data, result.data)))
        except AssertionError:
            cause = f"this change needs the run's data files, and those here give another {name}"
            raise InputError(SPECIFICATION, key, cause, remedy) from None
