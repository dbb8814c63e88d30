"""Assessments from Python: `assess`, `load`, `project` and the rest."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from yearclass.data.errors import InputError
    from yearclass.data.results import Result
    from yearclass.pipelines.api import assess, report, save
    from yearclass.pipelines.composition import age_composition
    from yearclass.pipelines.index_rule import type2_catch
    from yearclass.pipelines.projection import project
    from yearclass.pipelines.report_figures import figures
    from yearclass.pipelines.run_folder import load
    from yearclass.pipelines.standardisation import standardise
    from yearclass.pipelines.steps import build_model, read
    from yearclass.pipelines.studies.calibration import calibrate, simulate
    from yearclass.pipelines.studies.comparison import compare
    from yearclass.pipelines.studies.diagnosis import diagnose
    from yearclass.pipelines.studies.evaluation.study import evaluate
    from yearclass.pipelines.studies.truncation import peel
    from yearclass.pipelines.updating.yearly_update import update

__all__ = [
    "InputError",
    "Result",
    "age_composition",
    "assess",
    "build_model",
    "calibrate",
    "compare",
    "diagnose",
    "evaluate",
    "figures",
    "load",
    "peel",
    "project",
    "read",
    "report",
    "save",
    "simulate",
    "standardise",
    "type2_catch",
    "update",
]

# Each name is imported from its module on first use, so that `yearclass --help` does not wait for xarray.
_MODULES = {
    "data.errors": ["InputError"],
    "data.results": ["Result"],
    "pipelines.api": ["assess", "report", "save"],
    "pipelines.studies.calibration": ["calibrate", "simulate"],
    "pipelines.studies.comparison": ["compare"],
    "pipelines.studies.diagnosis": ["diagnose"],
    "pipelines.studies.evaluation.study": ["evaluate"],
    "pipelines.studies.truncation": ["peel"],
    "pipelines.composition": ["age_composition"],
    "pipelines.index_rule": ["type2_catch"],
    "pipelines.projection": ["project"],
    "pipelines.report_figures": ["figures"],
    "pipelines.run_folder": ["load"],
    "pipelines.standardisation": ["standardise"],
    "pipelines.steps": ["build_model", "read"],
    "pipelines.updating.yearly_update": ["update"],
}


def __getattr__(name: str) -> Any:
    for module, names in _MODULES.items():
        if name in names:
            import_module("yearclass.pipelines.caches").prepare_caches()
            return getattr(import_module(f"yearclass.{module}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
