"""The surplus production family: a state-space model beside the observation-error fit."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import xarray as xr

from yearclass.data.results import Findings, Result
from yearclass.data.source import reading_notes
from yearclass.data.spec.priors import Prior, resolve
from yearclass.data.spec.surplus_production import SurplusSpec
from yearclass.data.surplus_production import describe, last_catch, read
from yearclass.models.management.pooled import outlook
from yearclass.models.surplus_production.dynamics import DYNAMICS
from yearclass.models.surplus_production.notes import cautions
from yearclass.models.surplus_production.posterior import derive, predict, production_curve, simulate
from yearclass.models.surplus_production.priors import default_priors
from yearclass.pipelines.advice import advise
from yearclass.pipelines.family import Refit

if TYPE_CHECKING:
    from yearclass.models.management.outlook import ProjectionSetup
    from yearclass.reports.blocks import Section

__all__ = ["advise", "default_priors", "derive", "describe", "predict", "read", "simulate"]

SPEC = SurplusSpec
MONITORED = ("biomass", "exploitation_rate", "b_bmsy", "f_fmsy", "msy")
INDEX = "index"


def build(spec: SurplusSpec, data: xr.Dataset, priors: Mapping[str, Prior]) -> Any:
    from yearclass.models.surplus_production.model import build

    return build(spec, data, priors)


def classical(spec: SurplusSpec, data: xr.Dataset) -> Findings:
    from yearclass.models.classical.surplus_production import maximum_likelihood

    return maximum_likelihood(spec, data, resolve(default_priors(spec, data), spec.priors))


def extend(result: Result, refit: Refit) -> Findings:
    arrays = {f"curve_{method}": production_curve(found) for method, found in result.estimates.items()}
    return Findings(arrays=arrays, notes={"reading": reading_notes(result.data), "fit": cautions(result)})


def outlooks(result: Result) -> dict[str, ProjectionSetup | None]:
    return outlook.outlooks(result, DYNAMICS, last_catch(result.data))


def sections(result: Result) -> list[Section]:
    from yearclass.reports.surplus_production import sections

    return sections(result)
