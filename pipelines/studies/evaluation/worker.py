"""What a worker does in an evaluation. It imports nothing of the report, so that workers start sooner."""

from functools import lru_cache

import cloudpickle

from yearclass.pipelines.studies.evaluation.bench import Batch, EvaluationSetup
from yearclass.pipelines.studies.jobs import Groups, Job


@lru_cache(maxsize=1)
def _unpacked(bench: bytes) -> EvaluationSetup:
    return cloudpickle.loads(bench)  # type: ignore[no-any-return]


def simulate_batch(job: Job) -> Groups:
    """The jobs share the bench, with the user's functions."""
    return {"paths": _unpacked(job.shared).paths(Batch(**job.options["batch"]))}
