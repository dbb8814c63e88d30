"""CPU seconds of the anchovy example's VPA: one fit, the search for every optimum, and all its checks."""

import time
from collections.abc import Callable

from yearclass.models.classical.vpa.methods import with_settings
from yearclass.pipelines import read
from yearclass.pipelines.vpa import bootstrap, point_estimate, retrospective, run_vpa


def _least_seconds(call: Callable[[], object], repeats: int = 3) -> float:
    times = []
    for _ in range(repeats):
        started = time.process_time()
        call()
        times.append(time.process_time() - started)
    return min(times)


def measure() -> dict[str, float]:
    anchovy, predation = read("anchovy"), read("anchovy-predation")
    spec, data = anchovy.spec, anchovy.data
    from_ones = with_settings(spec, start=(1.0,), starts=1)
    return {
        "ridge_vpa_one_start_cpu_s": _least_seconds(lambda: point_estimate(from_ones, data), 10),
        "ridge_vpa_20_starts_cpu_s": _least_seconds(lambda: point_estimate(spec, data)),
        "five_peels_cpu_s": _least_seconds(lambda: retrospective(spec, data, 5)),
        "bootstrap_1000_cpu_s": _least_seconds(lambda: bootstrap(spec, data, 1000, 1)),
        "anchovy_with_checks_cpu_s": _least_seconds(lambda: run_vpa(spec, data)),
        "predation_with_checks_cpu_s": _least_seconds(lambda: run_vpa(predation.spec, predation.data), 1),
    }
