"""New management scenarios from a finished run, without refitting."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from yearclass.data.errors import InputError
from yearclass.data.results import Result
from yearclass.models.management.rules import Rule
from yearclass.pipelines import folders, run_folder, steps
from yearclass.pipelines.family import family_of

__all__ = ["project"]

_ORIGIN = "the management settings"


def project(
    run: Result | str | Path,
    management: Mapping[str, Any] | None = None,
    *,
    rules: Mapping[str, Rule] | None = None,
    out: str | Path | None = None,
) -> Result:
    """A copy of a result, or of a saved run, with its advice made again. Only `out` is written to.

    `management` changes keys of the specification's table of that name; None restores a key's default.
    `rules` adds a scenario for each function; `yearclass.models.management.rules` gives their form.
    """
    result = run if isinstance(run, Result) else run_folder.load(run)
    if "management" not in type(result.spec).model_fields:
        cause = f"the model '{result.spec.model}' makes no projections"
        raise InputError("the run" if isinstance(run, Result) else run, "", cause, "Choose another run.")
    if out is not None:
        folders.check_writable(Path(out))
    spec = steps.revised(result.spec, {"management": management} if management else {}, _ORIGIN)
    parts: dict[str, Any] = {k: dict(getattr(result, k)) for k in ("estimates", "tables", "arrays", "notes")}
    result = replace(result, spec=spec, **parts)
    with steps.naming(_ORIGIN):
        result.add(family_of(spec.model).advise(result, rules))
    if out is not None:
        from yearclass.pipelines.api import save

        save(result, out)
    return result
