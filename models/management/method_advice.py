"""One method's advice: every scenario's projection, the closed loop, and the model's own tables."""

from collections.abc import Mapping

import pandas as pd

from yearclass.data.results import Findings, Result
from yearclass.models.management import measures, tables
from yearclass.models.management.age.findings import age_findings
from yearclass.models.management.age.projection import AgeProjectionSetup
from yearclass.models.management.closed_loop import ClosedLoopRisks
from yearclass.models.management.pooled.projection import PooledProjectionSetup
from yearclass.models.management.projection import ProjectionSetup, Replicates
from yearclass.models.management.rules import Rule, scenario_name


def method_advice(result: Result, replicates: Replicates, rules: Mapping[str, Rule] | None) -> Findings:
    """Give this method's rows of every table of advice but advice.csv, with its arrays and warnings."""
    setup, method = replicates.setup, replicates.setup.method
    closed_loop = ClosedLoopRisks(result, replicates) if ClosedLoopRisks.applies(replicates) else None
    betas = {scenario_name("beta", beta): beta for beta in setup.settings.every_beta}
    rows, performance = [], []
    for name, scenario in setup.scenarios(replicates, rules).items():
        projected = replicates.project(scenario)
        rows.append(tables.scenario_rows(method, name, [replicates], [projected]))
        if closed_loop and name in betas:
            paths = measures.scored_paths(replicates, projected)
            performance.append(measures.performance_table({(method, "perfect", betas[name]): paths}))
    projection = pd.concat(rows, ignore_index=True)
    findings = Findings(
        tables={"reference_points": tables.reference_table(method, [replicates]), "projection": projection}
    )
    if closed_loop:
        table = pd.concat([*performance, closed_loop.performance([*betas.values()])], ignore_index=True)
        findings.tables["closed_loop"] = table
        findings.arrays |= closed_loop.summary(table, closed_loop.risk_without_cap()).to_arrays(method)
    findings.add(_model_findings(setup, projection))
    return findings


def _model_findings(setup: ProjectionSetup, projection: pd.DataFrame) -> Findings:
    if isinstance(setup, AgeProjectionSetup):
        return age_findings(setup, projection)
    assert isinstance(setup, PooledProjectionSetup)
    return setup.findings(projection)
