"""A small model of each family, and ways to look at it without compiling."""

import numpy as np
import pymc as pm
import pytensor
import pytest
from scipy import stats
from stocks import simulated_stock

from yearclass.models.sampling.uncompiled import UNCOMPILED
from yearclass.pipelines import read

BRIEF = {"sampler": {"chains": 2, "draws": 150, "tune": 100, "retries": 0}}
# A prior whose middle is far from the data, so that the model must bring a start of its own.
VAGUE = {"catchability[seine_cpue]": {"distribution": "uniform", "lower": 0, "upper": 10}}
EXAMPLES = {
    "surplus": (
        "anchovy-production",
        {"data": {"years": [2008, 2021], "catch_log_sd": 0.1}, "priors": VAGUE},
    ),
    "effort": ("yellowfin", {}),
    "eggs": ("anchovy-forecast", {"data": {"years": [1978, 1987]}, "forecast": {"scored_years": 0}}),
    "larvae": ("shirasu", {"data": {"months": [4, 5]}, "supply": {"seasons": None}}),
}
# The index as the model observes it, and a parameter that the data inform.
OBSERVED = {
    "age": ("log_index", "recruitment_sd"),
    "surplus": ("index", "process_sd"),
    "effort": ("cpue", "cpue_sd"),
    "eggs": ("log_eggs", "production_sd"),
    "larvae": ("supply", "relative_sd"),
}


@pytest.fixture(autouse=True, scope="module")
def uncompiled():
    with pytensor.config.change_flags(mode=UNCOMPILED, cxx=""):
        yield


def small(family, **changes):
    if family == "age":
        spec, frames, _ = simulated_stock(1, years=8, ages=3)
        return read(spec, frames=frames, changes=BRIEF | changes)
    example, own = EXAMPLES[family]
    return read(example, changes=BRIEF | own | changes)


def evaluated(model, outputs, draw):
    compute = pytensor.function(model.free_RVs, outputs, on_unused_input="ignore")
    return compute(*(np.asarray(draw[rv.name]) for rv in model.free_RVs))


def prior_draws(model, n):
    trace = pm.sample_prior_predictive(n, model=model, random_seed=1)
    return trace["prior"].to_dataset().merge(trace["prior_predictive"].to_dataset()).isel(chain=0)


def assert_follows(values, distribution="norm"):
    assert stats.kstest(np.ravel(values), distribution).pvalue > 0.001


def errors_of_index(case, values, draws):
    """Values of the observed cells, in SDs from what each draw expects."""
    name = case.inputs.family.INDEX
    seen = case.inputs.data[name].values > 0
    median, sd = (draws[f"{name}_{part}"].values[..., seen] for part in ("fit", "fit_sd"))
    return ((values if case.index.startswith("log_") else np.log(values)) - np.log(median)) / sd
