"""Another import path of `compare`, which studies/comparison.py defines."""

from yearclass.pipelines.studies.comparison import compare

__all__ = ["compare"]
