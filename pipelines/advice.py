"""Reference points, projections and advice for a run of any family, or for a weighted ensemble of runs."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from yearclass.data.errors import InputError
from yearclass.data.notes import Note, NoteCode
from yearclass.data.results import Result, StepResults
from yearclass.data.spec.age import AgeSpec
from yearclass.models.diagnostics.scale import undetermined_scale
from yearclass.models.management import tables
from yearclass.models.management.age.method_bridge import method_bridge
from yearclass.models.management.age.projection import AgeProjectionSetup
from yearclass.models.management.beta_choice import beta_choice_table
from yearclass.models.management.method_advice import (
    method_advice,
    reproduces_saved_advice,
    saved_points,
    with_added_scenarios,
)
from yearclass.models.management.projection import ProjectionSetup, Replicates
from yearclass.models.management.risk_sources import RISK_SOURCE_COLUMNS
from yearclass.models.management.rules import Rule
from yearclass.models.management.scenario_risks import risk_table
from yearclass.pipelines.advice_draws import RecalculatedDraws
from yearclass.pipelines.family import family_of

__all__ = ["advise", "ensemble"]

# The tables that only some runs with advice have.
_OPTIONAL_TABLES = (
    "status",
    "advice_sensitivity",
    "forecast_variance",
    "recruitment_curves",
    "closed_loop",
    "risk_sources",
    "beta_choice",
    "scenario_risks",
    "larval_tradeoff",
    "release_reference_points",
    "frasyr_comparison",
    "growth",
    "method_bridge",
)
# The keys of `management` that list scenarios, and change no other result.
_SCENARIO_KEYS = {
    "betas",
    "catches",
    "f_ratios",
    "predator_ratios",
    "larval_ratios",
    "release_ratios",
    "f_random_walk",
    "schedules",
}


def advise(result: Result, rules: Mapping[str, Rule] | None = None) -> StepResults:
    """Calculate reference points, projections and advice from each method that the run has.

    Most users want `project`, which also changes settings and returns a whole result.

    Parameters
    ----------
    result : Result
        An assessment. Its specification's `management` table gives the settings. It is not changed.
    rules : mapping of str to Rule, optional
        Further scenarios, as harvest control rules by name. See `yearclass.models.management.rules`.

    Returns
    -------
    StepResults
        The tables `reference_points`, `projection`, `advice` and `closed_loop` and those of the model, the
        arrays behind the report's figures, and the warnings under `notes["advice"]`.

    Examples
    --------
    >>> from yearclass.pipelines import assess
    >>> small = {"management": {"runs": 100, "closed_loop": {"replicates": 0}}}
    >>> result = assess("anchovy-production", changes=small, bayes=False)
    >>> findings = advise(result, rules={"half_target_f": lambda now: 0.5})
    >>> findings.tables["projection"]["scenario"].iloc[-1]
    'half_target_f'
    """
    findings = StepResults(tables=tables.empty_tables(), notes={"advice": _notes_on_withholding(result)})
    if withholds_advice(result):
        # A run that used to have advice must not keep its tables.
        del findings.tables["closed_loop"]
        findings.tables |= {
            name: result.tables[name].iloc[:0] for name in _OPTIONAL_TABLES if name in result.tables
        }
        return findings
    findings.tables["risk_sources"] = pd.DataFrame(columns=RISK_SOURCE_COLUMNS)
    findings.tables["scenario_risks"] = risk_table([])
    if "growth" in result.tables:
        # The settings may no longer ask for it.
        findings.tables["growth"] = result.tables["growth"].iloc[:0]
    members, parts = {}, []
    for method, setup in projection_setups(result).items():
        if setup is None:
            findings.notes["advice"].append(Note(NoteCode.NOT_PROJECTED, advice_of=method))
        else:
            members[method] = [setup.replicates(setup.settings.runs)]
            parts.append(method_advice(result, members[method][0], rules))
    findings = _with_methods(result, findings, parts, members)
    vpa, posterior = (members[method][0].setup if method in members else None for method in ("vpa", "bayes"))
    if isinstance(vpa, AgeProjectionSetup) and isinstance(posterior, AgeProjectionSetup):
        findings.tables["method_bridge"] = method_bridge(vpa, posterior, findings.tables)
    return findings


def advise_added_scenarios(
    result: Result, earlier: AgeSpec, rules: Mapping[str, Rule] | None
) -> StepResults | None:
    """Project only the scenarios that a result's specification and `rules` add to its saved advice.

    `earlier` is the specification under which that advice was given. The result is None if more has to be
    calculated: if other settings have changed, or the saved advice cannot be reproduced.
    """
    scenario_keys = {"management": _SCENARIO_KEYS}
    # A run of an earlier release lacks some of the tables.
    if withholds_advice(result) or "scenario_risks" not in result.tables:
        return None
    # A new scenario may be one of frasyr's, and so change the comparison with it.
    if "frasyr_comparison" in result.tables:
        return None
    if result.spec.model_dump(exclude=scenario_keys) != earlier.model_dump(exclude=scenario_keys):
        return None
    schedules = result.spec.management.schedules
    if any(schedules.get(name) != schedule for name, schedule in earlier.management.schedules.items()):
        return None
    members = {}
    for method, setup in projection_setups(result).items():
        if not isinstance(setup, AgeProjectionSetup) or (points := saved_points(result, method)) is None:
            return None
        if len(points.rate) != setup.stock.draws:
            return None
        replicates = replace(setup, saved_points=points).replicates(setup.settings.runs)
        earlier_names = set(replace(setup, settings=earlier.management.of(method)).scenarios(replicates))
        table = result.tables["projection"]
        saved_names = set(table.loc[table["method"] == method, "scenario"])
        only_adds = saved_names == earlier_names <= set(setup.scenarios(replicates))
        if not (only_adds and reproduces_saved_advice(result, replicates)):
            return None
        members[method] = [replicates]
    parts = [with_added_scenarios(result, replicates, rules) for (replicates,) in members.values()]
    return _with_methods(result, StepResults(notes={"advice": []}), parts, members) if parts else None


def _with_methods(
    result: Result,
    findings: StepResults,
    parts: Sequence[StepResults],
    members: Mapping[str, Sequence[Replicates]],
) -> StepResults:
    """Join the methods' tables, arrays and warnings to `findings`, and add the tables that need all."""
    for name in dict.fromkeys(name for part in parts for name in part.tables):
        frames = [part.tables[name] for part in parts if name in part.tables]
        # An empty table, such as a point estimate's risks, would spoil the types of the others' columns.
        findings.tables[name] = pd.concat(
            [frame for frame in frames if len(frame)] or frames[:1], ignore_index=True
        )
    findings.tables["advice"] = tables.advice_table(members, findings.tables["projection"])
    findings.tables["beta_choice"] = beta_choice_table(findings.tables, result.spec.management)
    findings.arrays = {name: arrays for part in parts for name, arrays in part.arrays.items()}
    findings.advice_draws = RecalculatedDraws
    findings.notes["advice"] += [note for part in parts for note in part.notes["advice"]]
    return findings


def projection_setups(result: Result) -> dict[str, ProjectionSetup | None]:
    """Give each method's setup, or None where it cannot be projected. A family without advice has none."""
    return family_of(result.spec.model).projection_setups(result)


def withholds_advice(result: Result) -> bool:
    """Tell whether the specification asks for no advice, or the data do not determine the stock's scale."""
    if not isinstance(result.spec, AgeSpec) or result.spec.management.advice == "always":
        return False
    return not result.spec.management.advice or undetermined_scale(result) is not None


def _notes_on_withholding(result: Result) -> list[Note]:
    """Say why the advice is withheld, or why it would be if the specification did not insist on it."""
    if (factor := undetermined_scale(result)) is not None:
        return [Note(NoteCode.SCALE_NOT_DETERMINED, {"factor": factor, "withheld": withholds_advice(result)})]
    return [Note(NoteCode.ADVICE_WITHHELD)] if withholds_advice(result) else []


def ensemble(
    results: Sequence[Result], weights: Sequence[float], rules: Mapping[str, Rule] | None = None
) -> StepResults:
    """Pool the projections of several age-structured runs, as the method "ensemble".

    Each run contributes its posterior, or failing that its VPA, with its own reference points. Its share of
    the replicates is proportional to its weight. The first run sets the number of replicates and the risk.

    Parameters
    ----------
    results : sequence of Result
        Assessments that agree on their projected years and scenarios.
    weights : sequence of float
        One weight for each run. They need not add up to 1.
    rules : mapping of str to Rule, optional
        Further scenarios, as harvest control rules by name.

    Returns
    -------
    StepResults
        The tables `projection`, `reference_points` and `advice`. If one of the runs withholds its advice,
        there is a warning and no table.

    Examples
    --------
    >>> from yearclass.pipelines import project
    >>> small = {"runs": 200, "draws": 50, "betas": [], "closed_loop": {"replicates": 0}}
    >>> runs = [project("anchovy-run", small | {"anomalies": future}) for future in ("fade", "end")]
    >>> ensemble(runs, [2, 1]).tables["advice"]["method"].tolist()
    ['ensemble']
    """
    shares = np.asarray(weights, dtype=float)
    if shares.shape != (len(results),) or not (np.isfinite(shares) & (shares >= 0)).all() or not shares.any():
        remedy = "Give one for each run, none negative and not all zero."
        raise InputError("the ensemble", "weights", "do not fit the runs", remedy)
    if (withholding := next(filter(withholds_advice, results), None)) is not None:
        return StepResults(notes={"advice": _notes_on_withholding(withholding)})
    setups = [_member_setup(result, position) for position, result in enumerate(results)]
    if len({_years_and_scenarios(setup) for setup in setups}) > 1:
        remedy = "Give them the same last year and the same scenarios, with `yearclass project`."
        raise InputError("the ensemble", "", "the runs differ in their projected years or scenarios", remedy)
    edges = np.rint(np.cumsum([0.0, *shares]) / shares.sum() * setups[0].settings.runs)
    members: list[Replicates] = [
        setups[i].replicates(int(count), stream=i) for i, count in enumerate(np.diff(edges)) if count
    ]
    projection = tables.projection_table("ensemble", members, rules)
    return StepResults(
        tables={
            "reference_points": tables.reference_table("ensemble", members),
            "projection": projection,
            "advice": tables.advice_table({"ensemble": members}, projection),
        }
    )


def _member_setup(result: Result, position: int) -> ProjectionSetup:
    """The setup of a run's posterior, or failing that of its VPA."""
    methods = [method for method in ("bayes", "vpa") if method in result.estimates][:1]
    alone = replace(result, estimates={method: result.estimates[method] for method in methods})
    setup = next(iter(projection_setups(alone).values()), None) if isinstance(result.spec, AgeSpec) else None
    if setup is None:
        cause = "has no age-structured estimate to project"
        raise InputError("the ensemble", f"run {position + 1}", cause, "Leave it out.")
    return setup


def _years_and_scenarios(setup: ProjectionSetup) -> tuple:
    """What the members of an ensemble must agree on."""
    calendar = replace(setup.calendar, current=setup.calendar.recent)
    return calendar, setup.advised, frozenset(setup.scenarios(setup.replicates(1)))
