"""CPU time of the monthly larval example: its chosen model, and all eight by maximum likelihood."""

import time

from yearclass.pipelines import read, steps


def measure() -> dict[str, float]:
    inputs, started = read("shirasu"), time.process_time()
    inputs.family.classical(inputs.spec, inputs.data)
    found = {"maximum_likelihood": time.process_time() - started}
    found |= steps.fit(inputs.spec, inputs.data).cpu_seconds
    return {f"{stage}_cpu_seconds": seconds for stage, seconds in found.items()}
