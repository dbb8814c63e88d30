"""The catch-effort family: a state-space model beside Suda's iteration."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import xarray as xr

from yearclass.data.catch_effort import describe, read
from yearclass.data.results import Findings, Result
from yearclass.data.source import reading_notes
from yearclass.data.spec.catch_effort import CatchEffortSpec
from yearclass.data.spec.priors import Prior
from yearclass.models.catch_effort.dynamics import dynamics
from yearclass.models.catch_effort.posterior import derive, predict, simulate
from yearclass.models.catch_effort.priors import default_priors
from yearclass.models.catch_effort.yields import sustainable_catches
from yearclass.models.classical.suda import suda as classical
from yearclass.models.management.pooled import outlook
from yearclass.models.prior_weight import left_to_priors
from yearclass.pipelines.advice import advise
from yearclass.pipelines.family import Refit

if TYPE_CHECKING:
    from yearclass.models.management.outlook import ProjectionSetup
    from yearclass.reports.blocks import Section

__all__ = ["advise", "classical", "default_priors", "derive", "describe", "predict", "read", "simulate"]

SPEC = CatchEffortSpec
MONITORED = ("abundance", "recruitment", "f")
INDEX = "cpue"


def build(spec: CatchEffortSpec, data: xr.Dataset, priors: Mapping[str, Prior]) -> Any:
    from yearclass.models.catch_effort.model import build

    return build(spec, data, priors)


def extend(result: Result, refit: Refit) -> Findings:
    table = sustainable_catches(result.spec, result.data, result.estimates)
    notes = {"reading": reading_notes(result.data), "fit": left_to_priors(result, ["mean_recruitment"])}
    return Findings(tables={"sustainable_catch": table}, notes=notes)


def outlooks(result: Result) -> dict[str, ProjectionSetup | None]:
    return outlook.outlooks(result, dynamics(result.spec, result.data))


def sections(result: Result) -> list[Section]:
    from yearclass.reports.catch_effort import sections

    return sections(result)
