"""Fits to simulated stocks recover the truth."""

import numpy as np
import pytest
from stocks import PERSISTENT, TRUE, simulated_stock

from yearclass.data.summaries import summarise
from yearclass.pipelines import read
from yearclass.pipelines.steps import fit


def _fit(seed, changes=None, **stock):
    spec, frames, truth = simulated_stock(seed, **stock)
    inputs = read(spec, frames=frames, changes=changes)
    result = fit(inputs.spec, inputs.data)
    assert result.converged, result.fit.convergence
    return result.posterior, truth


def _covers(draws, truth):
    """Whether the 99.8% interval holds the truth: a test that looks at many must seldom fail by chance."""
    lower, upper = draws.quantile([0.001, 0.999], ("chain", "draw")).values
    return np.all((lower < truth) & (truth < upper))


@pytest.mark.parametrize("plus_group", [True, pytest.param(False, marks=pytest.mark.validate)])
def test_history_and_parameters_are_recovered(plus_group):
    posterior, truth = _fit(1, plus_group=plus_group)
    for quantity in ("ssb", "fbar"):
        summary = summarise(posterior[quantity]).to_dataframe()
        assert truth[quantity].between(summary["lower"], summary["upper"]).mean() >= 0.7
        assert (summary["median"] / truth[quantity] - 1).abs().median() < 0.15
    for name, value in TRUE.items():
        assert _covers(posterior[name], value), name
    assert _covers(posterior["recruitment_a"], 1e7)


def test_the_default_model_recovers_a_stock_with_persistent_anomalies():
    """An anomaly in survival leaves the stock's scale less certain, so errors are judged by the intervals."""
    posterior, truth = _fit(1, persistent=True)
    for quantity in ("ssb", "fbar"):
        summary = summarise(posterior[quantity]).to_dataframe()
        assert truth[quantity].between(summary["lower"], summary["upper"]).mean() >= 0.7
        assert _covers(posterior[quantity], truth[quantity].to_numpy())
        # Wide intervals alone must not pass: the medians have to beat the true series' own mean.
        errors = np.log(summary["median"] / truth[quantity])
        assert (errors**2).mean() < np.log(truth[quantity]).var()
    for name, value in (TRUE | PERSISTENT).items():
        assert _covers(posterior[name], value), name


@pytest.mark.validate
def test_predation_is_recovered():
    posterior, _ = _fit(1, alpha=0.3)
    assert _covers(posterior["predation_alpha"], 0.3)
    assert posterior["predation_alpha"].quantile(0.05) > 0.15


@pytest.mark.validate
def test_without_predation_alpha_lies_near_zero():
    # All of M, 0.6, could go to the predator: the prior is flat from 0 to about 0.5.
    posterior, _ = _fit(1, alpha=0.0, m1=0.6)
    assert posterior["predation_alpha"].quantile(0.95) < 0.1
