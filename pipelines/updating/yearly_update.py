"""The Python call behind `yearclass update`."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

import pandas as pd

from yearclass.data.errors import SPECIFICATION, InputError
from yearclass.data.results import Result
from yearclass.data.revisions import Revisions, same_values
from yearclass.data.source import Source
from yearclass.data.spec.changes import SpecChanges
from yearclass.data.spec.loading import locate
from yearclass.pipelines import api, run_folder, steps
from yearclass.pipelines.earlier_advice import completed
from yearclass.pipelines.studies import refits
from yearclass.pipelines.updating.bridge import AdviceBridge
from yearclass.pipelines.updating.history import history_table
from yearclass.pipelines.updating.same_stock import check_catches, check_model_and_years


def update(
    old_run: Result | str | Path,
    spec: steps.SpecLike | steps.Inputs,
    *,
    out: str | Path | None = None,
    frames: Mapping[str, pd.DataFrame] | None = None,
    changes: Mapping[str, object] | None = None,
    lang: str | None = None,
    bayes: bool = True,
    quick: bool | None = None,
    progress: steps.Progress = steps.silent,
) -> Result:
    """Assess a stock again, and explain the change in its advice, as `yearclass update` does.

    Besides the new run, this makes at most two fits, both under the previous settings: one to the previous
    years' data as they have been revised, and one to all the data.

    Parameters
    ----------
    old_run : Result, str or Path
        The previous assessment of the stock, or its run folder. It is not changed.
    spec : str, Path, mapping or Inputs
        The new specification, in any form that `assess` takes.
    out : str or Path, optional
        The run folder to write, with its report. Without it, nothing is written.
    frames : mapping of str to pandas.DataFrame, optional
        Each DataFrame stands in for the data file of that name.
    changes : mapping, optional
        Keys that replace those of the specification, table by table. None removes a key.
    lang : {"en", "ja"}, optional
        The language of the report. By default it is that of the previous one.
    bayes : bool
        If False, run the classical method alone.
    quick : bool, optional
        If True, approximate each posterior instead of sampling it with NUTS.
    progress : callable, optional
        Called with each stage's name and the fraction of it that is done, or None if that is unknown.

    Returns
    -------
    Result
        The new run, as `assess` gives it, with the further tables `advice_bridge`, `advice_bridge_fits`,
        `revised_values`, `changed_settings` and `assessment_history`. Check the column `status` of
        `advice_bridge_fits`, since a step that fails or does not converge raises nothing.

    Raises
    ------
    InputError
        If the input is at fault, the previous run is of another stock, or `out` is its folder.

    Examples
    --------
    >>> from yearclass.pipelines import assess, peel, read, update
    >>> small = {"management": {"runs": 100, "closed_loop": {"replicates": 0}}}
    >>> inputs = read("anchovy-production", changes=small)
    >>> last_year = assess(peel(inputs, 1), bayes=False)
    >>> update(last_year, inputs, bayes=False).tables["advice_bridge"]["step"].tolist()
    ['previous', 'revised_data', 'new_data', 'settings']
    """
    previous = completed(old_run if isinstance(old_run, Result) else run_folder.load(old_run))
    origin = "the previous run" if isinstance(old_run, Result) else old_run
    if out is not None and str(Path(out).resolve()) in previous.opened_from:
        raise InputError(out, "", "the new run would replace the previous one", "Choose another folder.")
    if not steps.is_analysed(previous):
        raise InputError(origin, "", "this run was not completed", "Run `yearclass report` on it first.")
    if bayes:
        refits.require_unchanged_model(previous, origin, "Give a run of the specification's own model.")
    if not isinstance(spec, steps.Inputs):
        inputs = steps.read(spec, frames=frames, changes=changes)
    elif frames or changes:
        raise TypeError("pass `frames` and `changes` to `read`: these inputs have been read already")
    else:
        inputs = spec
    check_model_and_years(previous, inputs, origin)

    years = (each.spec.data_years(each.data) for each in (previous, inputs))
    settings = SpecChanges(previous.spec, inputs.spec, *years)
    extended: steps.Inputs | InputError
    try:
        extended = _under_previous_settings(settings, inputs, frames or {}, is_as_read=spec is not inputs)
    except InputError as error:
        extended = error
    data = inputs.data if isinstance(extended, InputError) else extended.data
    check_catches(previous, inputs, data, origin)
    if isinstance(extended, InputError):
        data = data.drop_vars(settings.changed_variables(), errors="ignore")
    observed = (inputs.family.INDEX, *inputs.family.OBSERVED)
    revisions = Revisions(previous.data, data, refits.last_year(previous.spec, previous.data), observed)

    # The new run is saved first, so that it is not lost if the bridge is interrupted.
    language = lang or previous.language
    result = api.assess(inputs, out=out, lang=language, bayes=bayes, quick=quick, progress=progress)
    bridge = AdviceBridge(previous, result, progress)
    bridge.build(steps.Inputs(previous.spec, revisions.applied()), extended)
    result.tables |= bridge.tables() | {
        "revised_values": revisions.table(),
        "changed_settings": replace(settings, new=result.spec).table(),
        "assessment_history": history_table(bridge),
    }
    if out is not None:
        progress("Adding the bridge to the report", None)
        api.save_projection(result, out, out)
    return result


def _under_previous_settings(
    settings: SpecChanges, inputs: steps.Inputs, frames: Mapping[str, pd.DataFrame], is_as_read: bool
) -> steps.Inputs:
    """The new data as the previous settings read them, with those settings.

    Unless the inputs are known to be as they were read from the files and `frames`, that is checked.
    """
    if (reading_spec := settings.for_reading()) is None:
        return steps.Inputs(settings.carried_forward, inputs.data)
    folder = Path() if inputs.file == SPECIFICATION else locate(inputs.file).parent
    if not (is_as_read or same_values(inputs.family.read(inputs.spec, Source(folder)), inputs.data)):
        cause = "these inputs differ from their files, which the previous settings would have to read"
        raise InputError(inputs.file, "", cause, "Give `update` the specification and its `frames`.")
    return steps.Inputs(settings.carried_forward, inputs.family.read(reading_spec, Source(folder, frames)))
