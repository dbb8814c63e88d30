"""One method's advice: every scenario's projection, the closed loop, and the model's own tables."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd
import xarray as xr

from yearclass.data.advice_results import ClosedLoopSummary
from yearclass.data.results import DRAWS, Result, StepResults
from yearclass.models.management import measures, tables
from yearclass.models.management.age.findings import age_findings
from yearclass.models.management.age.notes import with_scenario_warnings
from yearclass.models.management.age.projection import AgeProjectionSetup
from yearclass.models.management.closed_loop import ClosedLoopRisks
from yearclass.models.management.draws import projection_draws, scenario_draws
from yearclass.models.management.loop import Scenario
from yearclass.models.management.operating import ReferencePoints
from yearclass.models.management.pooled.projection import PooledProjectionSetup
from yearclass.models.management.projection import ProjectionSetup, Replicates
from yearclass.models.management.risk_sources import risk_sources_table
from yearclass.models.management.rules import Rule, scenario_name

# A saved projection counts as reproduced within this relative error, since saved draws are rounded.
_REPRODUCED = 1e-5
# A saved projection is compared with the new one up to this many years after the advice year.
_CHECKED_YEARS = 5


def method_advice(result: Result, replicates: Replicates, rules: Mapping[str, Rule] | None) -> StepResults:
    """Give this method's rows of every table of advice but advice.csv, with its arrays and warnings."""
    setup, method = replicates.setup, replicates.setup.method
    closed_loop = ClosedLoopRisks(result, replicates) if ClosedLoopRisks.applies(replicates) else None
    scenarios = setup.scenarios(replicates, rules)
    rows, performance, arrays = _run_scenarios(replicates, scenarios, closed_loop, rules)
    projection = pd.concat(rows, ignore_index=True)
    findings = StepResults(
        tables={"reference_points": tables.reference_table(method, [replicates]), "projection": projection},
        arrays=arrays,
    )
    if closed_loop:
        findings.tables["closed_loop"] = table = _closed_loop_table(performance)
        findings.arrays |= closed_loop.summary(table, closed_loop.risk_without_cap()).to_arrays(method)
    if len(replicates.draws) > 1:
        findings.tables["risk_sources"] = risk_sources_table(replicates, findings.tables.get("closed_loop"))
    if isinstance(setup, AgeProjectionSetup):
        findings.add(age_findings(setup, projection))
        findings.arrays[f"points_{method}"] = _points_to_arrays(setup.points)
    else:
        assert isinstance(setup, PooledProjectionSetup)
        findings.add(setup.findings(projection))
    return findings


def saved_points(result: Result, method: str) -> ReferencePoints | None:
    """Give the draws of the reference points that `method_advice` left in a result, if it did."""
    arrays = result.arrays.get(f"points_{method}")
    return None if arrays is None else ReferencePoints(**{str(key): x.values for key, x in arrays.items()})


def reproduces_saved_advice(result: Result, replicates: Replicates) -> bool:
    """Say whether the advised scenario begins with the mean SSB and catch that the result's table has."""
    setup, table = replicates.setup, result.tables["projection"]
    plan = replace(
        replicates.plan, last_year=min(setup.calendar.advice + _CHECKED_YEARS, setup.calendar.last)
    )
    saved = table[(table["method"] == setup.method) & (table["scenario"] == setup.advised)]
    saved, paths = (
        saved[saved["year"] <= plan.last_year],
        replace(replicates, plan=plan).paths(setup.advised_scenario),
    )
    for name in (setup.size_name, "catch"):
        means, saved_means = paths[name].mean(axis=1), saved.loc[saved["quantity"] == name, "mean"]
        if len(means) != len(saved_means) or not np.allclose(means, saved_means, rtol=_REPRODUCED, atol=0):
            return False
    return True


def with_added_scenarios(
    result: Result, replicates: Replicates, rules: Mapping[str, Rule] | None
) -> StepResults:
    """Give the parts of a method's advice that depend on its scenarios, projecting only the new ones.

    The rows of the others are taken from `result`.
    """
    setup, method = replicates.setup, replicates.setup.method
    assert isinstance(setup, AgeProjectionSetup)
    scenarios, table = setup.scenarios(replicates, rules), result.tables["projection"]
    saved = dict(iter(table[table["method"] == method].groupby("scenario", sort=False)))
    new = {name: scenario for name, scenario in scenarios.items() if name not in saved}
    has_closed_loop = ClosedLoopRisks.applies(replicates)
    closed_loop = ClosedLoopRisks(result, replicates) if has_closed_loop and _betas(setup, new) else None
    rows, performance, arrays = _run_scenarios(replicates, new, closed_loop, rules)
    by_name = saved | dict(zip(new, rows, strict=True))
    projection = pd.concat([by_name[name] for name in scenarios], ignore_index=True)
    notes = [note for note in result.notes.get("advice", []) if note.advice_of == method]
    findings = StepResults(
        tables={"projection": projection},
        arrays=arrays,
        notes={"advice": with_scenario_warnings(notes, setup, projection)},
    )
    if has_closed_loop:
        saved_performance = result.tables["closed_loop"][result.tables["closed_loop"]["truth"] == method]
        findings.tables["closed_loop"] = _closed_loop_table([saved_performance, *performance])
    if closed_loop:
        risk_without_cap = ClosedLoopSummary.of(result, method).risk_without_cap
        findings.arrays |= closed_loop.summary(findings.tables["closed_loop"], risk_without_cap).to_arrays(
            method
        )
    return findings


def _betas(setup: ProjectionSetup, scenarios: Mapping[str, Scenario]) -> dict[str, float]:
    """The β of each of these scenarios that is the Japanese rule."""
    every = {scenario_name("beta", beta): beta for beta in setup.settings.every_beta}
    return {name: beta for name, beta in every.items() if name in scenarios}


def _run_scenarios(
    replicates: Replicates,
    scenarios: Mapping[str, Scenario],
    closed_loop: ClosedLoopRisks | None,
    rules: Mapping[str, Rule] | None,
) -> tuple[list[pd.DataFrame], list[pd.DataFrame], dict[str, xr.Dataset]]:
    """Each scenario's rows of projection.csv, and the rows of closed_loop.csv for the βs among them.

    The arrays that follow hold the draws of the user's `rules`, which a saved run could not calculate again.
    """
    method, betas = replicates.setup.method, _betas(replicates.setup, scenarios)
    rows, performance, rule_draws = [], [], {}
    for name, scenario in scenarios.items():
        projected = replicates.project(scenario)
        rows.append(tables.scenario_rows(method, name, [replicates], [projected]))
        if name in (rules or {}):
            rule_draws[name] = scenario_draws(replicates, projected)
        if closed_loop and name in betas:
            paths = measures.scored_paths(replicates, projected)
            performance.append(measures.performance_table({(method, "perfect", betas[name]): paths}))
    if closed_loop:
        performance.append(closed_loop.performance([*betas.values()]))
    if not rule_draws:
        return rows, performance, {}
    joined = projection_draws(replicates, rule_draws).drop_vars(["replicate", *DRAWS])
    return rows, performance, {f"rule_draws_{method}": joined}


def _closed_loop_table(parts: list[pd.DataFrame]) -> pd.DataFrame:
    """Join rows of closed_loop.csv, in order of procedure and then of falling β."""
    table = pd.concat(parts, ignore_index=True)
    procedure_order, _ = pd.factorize(table["procedure"])
    return table.iloc[np.lexsort((-table["beta"], procedure_order))].reset_index(drop=True)


def _points_to_arrays(points: ReferencePoints) -> xr.Dataset:
    levels = np.broadcast_arrays(*vars(points).values())
    return xr.Dataset({name: ("used_draw", x.copy()) for name, x in zip(vars(points), levels, strict=True)})
