"""Long checks: intervals against a simulated truth, and the production model against JABBA."""

import numpy as np
import pandas as pd
import pytest
from pooled.jabba import jabba_bigeye

from yearclass.models.diagnostics.priors import with_prior_values
from yearclass.pipelines import read, steps
from yearclass.pipelines.studies.refits import with_priors

pytestmark = pytest.mark.validate
STOCKS = 30
SHORT = {"sampler": {"chains": 2, "draws": 400, "tune": 250, "retries": 0}}


@pytest.mark.parametrize("run", ["readme", "example_run1"])
def test_medians_are_within_1_percent_of_jabba(peers, run):
    folder = peers / "jabba_bigeye"
    inputs = read(jabba_bigeye(folder, run))
    result = steps.fit(inputs.spec, inputs.data)
    theirs = pd.read_csv(folder / "posterior_summary.csv").set_index(["run", "quantity"]).loc[run]
    last = result.posterior.isel(year=-1)
    names = {"K": "K", "r": "r", "msy": "MSY", "b_bmsy": "B_Bmsy_last", "f_fmsy": "F_Fmsy_last"}
    ours = {name: last[our_name].quantile([0.025, 0.5, 0.975]).values for our_name, name in names.items()}
    print(run, result.fit.convergence, ours)
    assert result.converged
    for name, (_, median, _) in ours.items():
        assert median == pytest.approx(theirs.loc[name, "median"], rel=0.01), name


def short_fit_ranks(inputs, spec, draws, quantities, rng):
    """Where each simulated stock's truth falls among the draws of a fit to it."""
    for draw in draws:
        data, truth = inputs.family.simulate(spec, inputs.data, draw, rng)
        posterior = steps.fit(spec, data).posterior
        yield (posterior[quantities] < truth[quantities]).isel(year=-1, drop=True).mean().to_pandas()


def assert_covered(example, ranks):
    distance = (pd.DataFrame(ranks) - 0.5).abs()
    print(example, (distance < 0.45).sum().to_dict(), (distance < 0.25).sum().to_dict())
    # With true 90% intervals, fewer than 22 of 30 has a chance of 0.2%.
    assert ((distance < 0.45).sum() >= 22).all()
    # Intervals that are far too wide would hold the truth in their middle half nearly always.
    assert 0.3 < (distance < 0.25).to_numpy().mean() < 0.8


@pytest.mark.parametrize("example", ["bigeye", "yellowfin"])
def test_catch_effort_intervals_cover_the_truth(example):
    inputs = read(example, changes=SHORT)
    posterior, rng = steps.fit(inputs.spec, inputs.data).posterior, np.random.default_rng(1)
    positions = rng.choice(posterior.sizes["draw"], STOCKS, replace=False)
    draws = [posterior.isel(chain=0, draw=position, drop=True) for position in positions]
    quantities = ["mean_recruitment", "natural_mortality", "catchability", "abundance", "recruitment"]
    assert_covered(example, short_fit_ranks(inputs, inputs.spec, draws, quantities, rng))


def test_production_intervals_cover_stocks_drawn_from_the_priors():
    """The data say little of r, so its interval keeps its level only for stocks that its prior describes."""
    inputs, rng = read("anchovy-production", changes=SHORT), np.random.default_rng(1)
    spec = with_priors(inputs.spec, inputs.priors)
    parameters = ["K", "r", "initial_depletion", "process_sd", "catchability", "index_sd"]
    layout = steps.fit(spec, inputs.data).posterior[parameters].isel(chain=0, draw=0, drop=True)
    draws = [with_prior_values(layout, spec.priors, rng) for _ in range(STOCKS)]
    quantities = ["K", "r", "msy", "biomass", "b_bmsy", "f_fmsy"]
    assert_covered("anchovy-production", short_fit_ranks(inputs, spec, draws, quantities, rng))
