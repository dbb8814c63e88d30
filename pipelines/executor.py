"""Another import path of `Executor`, which studies/executor.py defines."""

from yearclass.pipelines.studies.executor import Executor

__all__ = ["Executor"]
