"""One method's advice: every scenario's projection, the closed loop, and the model's own tables."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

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
from yearclass.models.management.scenario_risks import periods, risk_row, risk_table

# A saved projection counts as reproduced within this relative error, since saved draws are rounded.
_REPRODUCED = 1e-5
# A saved projection is compared with the new one up to this many years after the advice year.
_CHECKED_YEARS = 5


def method_advice(result: Result, replicates: Replicates, rules: Mapping[str, Rule] | None) -> StepResults:
    """Give this method's rows of every table of advice but advice.csv, with its arrays and warnings."""
    setup, method = replicates.setup, replicates.setup.method
    closed_loop = ClosedLoopRisks(result, replicates) if ClosedLoopRisks.applies(replicates) else None
    scenarios = setup.scenarios(replicates, rules)
    outcomes = _run_scenarios(replicates, scenarios, closed_loop, rules)
    projection = pd.concat(outcomes.projection.values(), ignore_index=True)
    findings = StepResults(
        tables={
            "reference_points": tables.reference_table(method, [replicates]),
            "projection": projection,
            "scenario_risks": _in_order(scenarios, risk_table(outcomes.risks)),
        },
        arrays=outcomes.arrays,
    )
    if closed_loop:
        findings.tables["closed_loop"] = table = _closed_loop_table(outcomes.performance)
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
    closed_loop = ClosedLoopRisks(result, replicates) if has_closed_loop and new else None
    outcomes = _run_scenarios(replicates, new, closed_loop, rules)
    by_name = saved | outcomes.projection
    projection = pd.concat([by_name[name] for name in scenarios], ignore_index=True)
    saved_risks = result.tables["scenario_risks"]
    risks = risk_table(
        [*saved_risks[saved_risks["method"] == method].itertuples(index=False), *outcomes.risks]
    )
    notes = [note for note in result.notes.get("advice", []) if note.advice_of == method]
    findings = StepResults(
        tables={"projection": projection, "scenario_risks": _in_order(scenarios, risks)},
        arrays=outcomes.arrays,
        notes={"advice": with_scenario_warnings(notes, setup, projection)},
    )
    if has_closed_loop:
        saved_performance = result.tables["closed_loop"][result.tables["closed_loop"]["truth"] == method]
        findings.tables["closed_loop"] = _closed_loop_table([saved_performance, *outcomes.performance])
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


@dataclass
class _ScenarioOutcomes:
    """What running some scenarios adds to the tables."""

    # Each scenario's rows of projection.csv.
    projection: dict[str, pd.DataFrame] = field(default_factory=dict)
    # The rows of closed_loop.csv for the βs among them, and those of scenario_risks.csv for all.
    performance: list[pd.DataFrame] = field(default_factory=list)
    risks: list[tuple] = field(default_factory=list)
    # The draws of the user's rules, which a saved run could not calculate again.
    arrays: dict[str, xr.Dataset] = field(default_factory=dict)


def _run_scenarios(
    replicates: Replicates,
    scenarios: Mapping[str, Scenario],
    closed_loop: ClosedLoopRisks | None,
    rules: Mapping[str, Rule] | None,
) -> _ScenarioOutcomes:
    """Project each scenario, and put it through the closed loop if there is one."""
    setup, method, betas = replicates.setup, replicates.setup.method, _betas(replicates.setup, scenarios)
    outcomes, rule_draws = _ScenarioOutcomes(), {}
    beta_paths = closed_loop.beta_paths([*betas.values()]) if closed_loop else {}
    for name, scenario in scenarios.items():
        projected = replicates.project(scenario)
        outcomes.projection[name] = tables.scenario_rows(method, name, [replicates], [projected])
        if name in (rules or {}):
            rule_draws[name] = scenario_draws(replicates, projected)
        for period in periods(setup, name) if len(replicates.draws) > 1 else ():
            paths = {"perfect": measures.scored_paths(replicates, projected, period.risk_year)}
            if closed_loop and name in betas:
                paths["shortcut"] = beta_paths[method, "shortcut", betas[name]]
                outcomes.performance.append(
                    measures.performance_table({(method, "perfect", betas[name]): paths["perfect"]})
                )
            elif closed_loop:
                # Where the rates are imposed, no manager has a say, so neither lag nor error matters.
                paths["shortcut"] = (
                    paths["perfect"]
                    if scenario.imposed_rates
                    else closed_loop.scenario_paths(name, rules, period.risk_year)
                )
            outcomes.risks += [risk_row(method, name, period, *item) for item in paths.items()]
    if beta_paths:
        outcomes.performance.append(measures.performance_table(beta_paths))
    if rule_draws:
        joined = projection_draws(replicates, rule_draws).drop_vars(["replicate", *DRAWS])
        outcomes.arrays[f"rule_draws_{method}"] = joined
    return outcomes


def _in_order(scenarios: Mapping[str, Scenario], risks: pd.DataFrame) -> pd.DataFrame:
    """Sort rows of scenario_risks.csv into the order of the scenarios."""
    positions = {name: position for position, name in enumerate(scenarios)}
    return risks.sort_values(
        "scenario", key=lambda names: names.map(positions), kind="stable", ignore_index=True
    )


def _closed_loop_table(parts: list[pd.DataFrame]) -> pd.DataFrame:
    """Join rows of closed_loop.csv, in order of procedure and then of falling β."""
    table = pd.concat(parts, ignore_index=True)
    procedure_order, _ = pd.factorize(table["procedure"])
    return table.iloc[np.lexsort((-table["beta"], procedure_order))].reset_index(drop=True)


def _points_to_arrays(points: ReferencePoints) -> xr.Dataset:
    levels = np.broadcast_arrays(*vars(points).values())
    return xr.Dataset({name: ("used_draw", x.copy()) for name, x in zip(vars(points), levels, strict=True)})
