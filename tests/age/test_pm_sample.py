"""`pm.sample` shares neither our tape nor our coordinates, so it checks both on a real stock."""

import numpy as np
import pymc as pm
import pytest

from yearclass.models.sampling.convergence import _elements, judge, mixing_table
from yearclass.models.variables import is_state
from yearclass.pipelines import build_model, read

# Those of docs/python.md.
SETTINGS = {"draws": 12_000, "tune": 1_000, "chains": 4, "target_accept": 0.99, "nuts_sampler": "nutpie"}


@pytest.mark.validate
@pytest.mark.parametrize("seed", [1, 2])
def test_long_chains_on_the_model_as_written_find_our_posterior(anchovy, seed):
    inputs = read("anchovy")
    model = build_model(inputs)
    names = [*inputs.family.MONITORED, *(rv.name for rv in model.free_RVs if not is_state(rv))]
    trace = pm.sample(model=model, var_names=names, random_seed=seed, progressbar=False, **SETTINGS)
    plain, ours = trace["posterior"].to_dataset()[names], anchovy.posterior[names]
    mixing = mixing_table(plain), mixing_table(ours)
    verdict = judge(mixing[0], int(trace["sample_stats"].to_dataset()["diverging"].sum()))

    (_, theirs), (_, our_draws), gaps = _elements(plain), _elements(ours), []
    for share, ess in ((0.05, "ess_tail"), (0.5, "ess_bulk"), (0.95, "ess_tail")):
        below = (theirs < np.quantile(our_draws, share, axis=(1, 2), keepdims=True)).mean(axis=(1, 2))
        error = np.sqrt(share * (1 - share) * sum(1 / table[ess].values for table in mixing))
        gaps.append(np.abs(below - share) / error)
    print(f"{verdict}; {np.size(gaps)} quantiles, at most {np.max(gaps):.1f} Monte Carlo errors apart")
    assert verdict.converged
    # Among 500 normal errors, one is beyond 4.5 in 3 trials of 1,000.
    assert np.max(gaps) < 4.5
