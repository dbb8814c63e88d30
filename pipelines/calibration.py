"""Another import path of `calibrate` and `simulate`, which studies/calibration.py defines."""

from yearclass.pipelines.studies.calibration import calibrate, simulate

__all__ = ["calibrate", "simulate"]
