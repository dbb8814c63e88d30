"""What a worker does in an evaluation. It imports nothing of the report, so that workers start sooner."""

from functools import lru_cache

import cloudpickle

from yearclass.pipelines.studies.evaluation.batches import Batch, EvaluationSetup
from yearclass.pipelines.studies.jobs import Groups, Job


@lru_cache(maxsize=1)
def _unpacked(evaluation_setup: bytes) -> EvaluationSetup:
    return cloudpickle.loads(evaluation_setup)  # type: ignore[no-any-return]


def simulate_batch(job: Job) -> Groups:
    """Simulate one batch. All jobs share the pickled setup, which includes the user's functions."""
    return {"paths": _unpacked(job.shared).paths(Batch(**job.options["batch"]))}
