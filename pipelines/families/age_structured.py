"""The age-structured family: a state-space model beside a VPA."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import xarray as xr

from yearclass.data.age import describe, notes, read
from yearclass.data.results import Findings, Result
from yearclass.data.spec.age import AgeSpec
from yearclass.data.spec.priors import Prior, resolve
from yearclass.models.age.fleets import by_observed_shares
from yearclass.models.age.larvae import at_prior_medians
from yearclass.models.age.posterior import derive, predict
from yearclass.models.age.priors import default_priors
from yearclass.models.age.simulation import simulate
from yearclass.pipelines.family import Refit

if TYPE_CHECKING:
    from yearclass.models.management.outlook import ProjectionSetup
    from yearclass.models.management.rules import Rule
    from yearclass.pipelines.studies.hooks import Hooks
    from yearclass.reports.blocks import Section

__all__ = ["default_priors", "derive", "describe", "predict", "read", "simulate"]

SPEC = AgeSpec
MONITORED = ("ssb", "recruitment", "fbar")
INDEX = "index"


def build(spec: AgeSpec, data: xr.Dataset, priors: Mapping[str, Prior]) -> Any:
    from yearclass.models.age.model import build

    return build(spec, data, priors)


def classical(spec: AgeSpec, data: xr.Dataset) -> Findings:
    from yearclass.pipelines.vpa import run_vpa

    findings = Findings(notes={"data": notes(spec, data)})
    findings.add(run_vpa(spec, data))
    if "vpa" in findings.estimates and "fleet" in data.dims:
        findings.estimates["vpa"] = by_observed_shares(spec, data, findings.estimates["vpa"])
    if "vpa" in findings.estimates and spec.larval_fishery:
        priors = resolve(default_priors(spec, data), spec.priors)
        findings.estimates["vpa"] = at_prior_medians(spec, data, priors, findings.estimates["vpa"])
    return findings


def extend(result: Result, refit: Refit) -> Findings:
    from yearclass.models.age.comparison import compare_with_vpa
    from yearclass.models.diagnostics.cautions import cautions
    from yearclass.models.diagnostics.covariates import covariate_skill
    from yearclass.pipelines.studies.residuals import one_step

    found = Findings(notes={"fit": cautions(result.spec, result.data, result.estimates)})
    found.add(compare_with_vpa(result))
    found.add(one_step(result))
    found.add(covariate_skill(result))
    return found


def outlooks(result: Result) -> dict[str, ProjectionSetup | None]:
    from yearclass.models.management.age.outlook import outlooks

    return outlooks(result)


def advise(result: Result, rules: Mapping[str, Rule] | None = None) -> Findings:
    from yearclass.models.management.age.summary import summary_tables
    from yearclass.pipelines.advice import advise

    found = advise(result, rules)
    advised = replace(result, tables=result.tables | found.tables, arrays=result.arrays | found.arrays)
    found.tables |= summary_tables(advised)
    return found


def studies() -> Hooks:
    from yearclass.pipelines.studies.age_structured import HOOKS

    return HOOKS


def sections(result: Result) -> list[Section]:
    from yearclass.reports.age.order import sections

    return sections(result)
