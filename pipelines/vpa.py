"""The VPA side of an age-structured run."""

import xarray as xr

from yearclass.data.results import Findings
from yearclass.data.spec.age import AgeSpec
from yearclass.models.classical.vpa.catches import CannotRun
from yearclass.models.classical.vpa.estimates import full_estimate
from yearclass.models.classical.vpa.methods import pose, with_settings
from yearclass.models.classical.vpa.search import solve


def point_estimate(spec: AgeSpec, data: xr.Dataset) -> xr.Dataset:
    problem = pose(spec, data)
    return full_estimate(problem, solve(problem)[0].x[None])


def run_vpa(spec: AgeSpec, data: xr.Dataset) -> Findings:
    try:
        untuned = point_estimate(with_settings(spec, method="untuned"), data)
        return Findings(estimates={"vpa": point_estimate(spec, data), "vpa_untuned": untuned})
    except CannotRun as refusal:
        return Findings(notes={"vpa": [refusal.note]})
