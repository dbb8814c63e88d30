"""Convergence with default settings, and coverage on simulated stocks."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats

from yearclass.models.egg_biomass.forecast import HORIZON, bayesian_forecast
from yearclass.models.egg_biomass.posterior import PARAMETERS, simulate
from yearclass.pipelines import read, steps

pytestmark = pytest.mark.validate
STOCKS = 30


@pytest.mark.parametrize("name", ["anchovy-forecast", "anchovy-forecast-2021"])
def test_the_examples_converge(name):
    inputs = read(name)
    assert steps.fit(inputs.spec, inputs.data).converged


def ranks(example, seed):
    """Where the truth falls among the draws, for a stock drawn from the priors that it is fitted with."""
    rng, last = np.random.default_rng(seed), int(example.data["year"][-1])
    spec = example.spec.model_copy(update={"priors": example.priors, "simulated": True})
    draw = xr.Dataset({name: prior.frozen().rvs(random_state=rng) for name, prior in spec.priors.items()})
    longer = example.data.reindex(
        year=range(int(example.data["year"][0]), last + HORIZON + 1), fill_value=1.0
    )
    data, truth = simulate(spec, longer, draw, rng)
    fit = steps.fit(spec, data.sel(year=slice(last)))
    forecast, truth = bayesian_forecast(spec, fit.posterior), truth.assign(landings=data["landings"])
    below_truth = {name: fit.posterior[name] < truth[name] for name in PARAMETERS}
    for name in ("biomass", "production", "exploitation_rate"):
        below_truth[name] = (fit.posterior[name] < truth[name]).sel(year=last)
    for name in ("biomass", "production", "landings"):
        for ahead in (1, 2):
            below_truth[f"{name} + {ahead}"] = (forecast[name] < truth[name]).sel(year=last + ahead)
    return {name: float(below.mean()) for name, below in below_truth.items()} | {"converged": fit.converged}


def test_intervals_cover_the_truth_and_the_future():
    example = read("anchovy-forecast")
    all_ranks = pd.DataFrame([ranks(example, seed) for seed in range(STOCKS)])
    converged = all_ranks.pop("converged")
    inside = pd.DataFrame({level: ((all_ranks - 0.5).abs() <= level / 2).sum() for level in (0.5, 0.9)})
    print(f"{converged.sum()} of {STOCKS} converged\n{inside}\n{inside.mean() / STOCKS}")
    assert converged.mean() >= 0.9
    for level, counts in inside.items():
        # A right model fails any of these counts with a chance of at most 5%.
        low, high = stats.binom.interval(1 - 0.05 / inside.size, STOCKS, level)
        assert counts.between(low, high).all(), inside
