"""Which indices help to forecast, in a simulated stock with one good index and one of noise."""

import numpy as np
from environment.worlds import YEARS, series, world

from yearclass.pipelines import diagnose, read, steps


def test_an_index_of_recruits_helps_and_noise_does_not():
    rng = np.random.default_rng(6)
    spec, frames, truth = world(rng, rng.normal(0, 0.8, YEARS))
    # With the youngest fish hardly sampled, only the index tells of a year class before it is fished.
    frames["catch.csv"][1] *= rng.lognormal(0, 1, YEARS)
    frames["recruits.csv"] = series(truth["numbers"][:, 0] * rng.lognormal(0, 0.1, YEARS))
    frames["noise.csv"] = series(rng.lognormal(0, 0.8, YEARS))
    spec["indices"] = {
        name: {"data": f"{name}.csv", "follows": "recruitment"} for name in ("recruits", "noise")
    }
    inputs = read(spec | {"sampler": {"quick": True}}, frames=frames)
    found = diagnose(steps.fit(inputs.spec, inputs.data), only="index_value")
    assert found.tables["index_value"].set_index("index")["helps"].to_dict() == {
        "recruits": True,
        "noise": False,
    }
