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


@pytest.mark.parametrize(
    ("plus_group", "persistent"),
    [
        pytest.param(True, True, id="default-model"),
        pytest.param(True, False, id="format-1"),
        pytest.param(False, False, id="format-1-without-plus-group", marks=pytest.mark.validate),
    ],
)
def test_history_and_parameters_are_recovered(plus_group, persistent):
    posterior, truth = _fit(1, plus_group=plus_group, persistent=persistent)
    for quantity in ("ssb", "fbar"):
        summary = summarise(posterior[quantity]).to_dataframe()
        assert truth[quantity].between(summary["lower"], summary["upper"]).mean() >= 0.7
        assert (summary["median"] / truth[quantity] - 1).abs().median() < 0.15
    for name, value in (TRUE | (PERSISTENT if persistent else {})).items():
        assert _covers(posterior[name], value), name
    assert _covers(posterior["recruitment_a"], 1e7)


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
