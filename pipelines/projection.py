"""New management scenarios from a finished run, without refitting."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from yearclass.data.errors import InputError
from yearclass.data.outdated import after_changes
from yearclass.data.results import Result
from yearclass.data.spec.age import AgeSpec
from yearclass.models.management.rules import Rule
from yearclass.pipelines import folders, run_folder, steps
from yearclass.pipelines.advice import advise_added_scenarios
from yearclass.pipelines.family import family_of

__all__ = ["project"]

_ORIGIN = "the management settings"


def project(
    run: Result | str | Path,
    management: Mapping[str, object] | None = None,
    *,
    rules: Mapping[str, Rule] | None = None,
    out: str | Path | None = None,
) -> Result:
    """Recalculate a finished run's advice under other management settings, without refitting.

    If the settings only add scenarios to an age-structured run, only those are projected.

    Parameters
    ----------
    run : Result, str or Path
        An assessment, or its run folder. It is not changed, unless it is also `out`.
    management : mapping, optional
        Keys of the specification's table `management` to change. A value of None restores a key's default.
    rules : mapping of str to Rule, optional
        Further scenarios, as harvest control rules by name. See `yearclass.models.management.rules`.
    out : str or Path, optional
        A run folder to write, with its report. By default nothing is written.

    Returns
    -------
    Result
        A copy of the run with the new specification, tables of advice and warnings.

    Examples
    --------
    >>> from yearclass.pipelines import assess
    >>> small = {"management": {"runs": 100, "closed_loop": {"replicates": 0}}}
    >>> result = assess("anchovy-production", changes=small, bayes=False)
    >>> projected = project(result, {"f_ratios": [0.5]})
    >>> "f_0.5" in set(projected.tables["projection"]["scenario"])
    True
    """
    result = run if isinstance(run, Result) else run_folder.load(run)
    if "management" not in type(result.spec).model_fields:
        cause = f"the model '{result.spec.model}' makes no projections"
        raise InputError("the run" if isinstance(run, Result) else run, "", cause, "Choose another run.")
    if out is not None:
        folders.check_writable(Path(out))
    spec = steps.revised(result.spec, {"management": management} if management else {}, _ORIGIN, result.data)
    parts: dict[str, Any] = {k: dict(getattr(result, k)) for k in ("estimates", "tables", "arrays", "notes")}
    # The scenarios of earlier rules are not kept, so neither are their draws.
    parts["arrays"] = {name: x for name, x in result.arrays.items() if not name.startswith("rule_draws_")}
    earlier_notes = parts["notes"].pop("specification", [])
    if notes := after_changes(earlier_notes, result.spec, spec, result.data):
        parts["notes"]["specification"] = notes
    earlier, result = result.spec, replace(result, spec=spec, **parts)
    with steps.naming(_ORIGIN):
        may_add_scenarios = isinstance(earlier, AgeSpec) and (spec != earlier or rules)
        added = advise_added_scenarios(result, earlier, rules) if may_add_scenarios else None
        result.add(added or family_of(spec.model).advise(result, rules))
    if out is not None:
        from yearclass.pipelines.api import save, save_projection

        # A result that was passed in may have been changed since it was loaded, so it keeps no figure.
        if isinstance(run, Result):
            save(result, out)
        else:
            save_projection(result, out, run)
    return result
