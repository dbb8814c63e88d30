"""Another import path of `diagnose`, which studies/diagnosis.py defines."""

from yearclass.pipelines.studies.diagnosis import diagnose

__all__ = ["diagnose"]
