"""The rule by which chains stop, on simulated chains whose true ESS is known."""

import numpy as np
import pytest
import xarray as xr
from scipy import signal

from yearclass.data.results import ESS_FLOOR, Convergence
from yearclass.data.spec.base import Sampler
from yearclass.models.sampling.convergence import judge, mixing_table
from yearclass.models.sampling.engines import TapeEngine
from yearclass.models.sampling.stopping import StoppingRule

RULE = StoppingRule.of(Sampler(draws=250), TapeEngine.GROWTH)


def _verdict(rhat, ess):
    return Convergence(rhat, ess, ess, 0, "x")


def test_only_the_first_check_and_the_last_pass_without_a_margin():
    for narrow in (_verdict(1.0099, 900), _verdict(1.0, 410)):
        assert RULE.stops(narrow, 250) and RULE.stops(narrow, RULE.longest) and not RULE.stops(narrow, 300)
    assert RULE.stops(_verdict(1.008, 520), 300)
    assert not RULE.stops(_verdict(1.011, 900), 250)


@pytest.mark.parametrize(("rhat", "ess"), [(1.0, 499), (1.02, 100), (np.inf, 0)])
def test_increments_are_small_and_end_at_the_budget(rhat, ess):
    lengths = [300]
    while not RULE.stops(_verdict(rhat, ess), lengths[-1]):
        lengths.append(RULE.next_length(_verdict(rhat, ess), lengths[-1]))
    growth = np.divide(lengths[1:], lengths[:-1])
    assert lengths[-1] == 4000 and growth.min() > 1 and growth.max() < 1.53


def test_without_retries_chains_are_not_extended():
    assert StoppingRule.of(Sampler(draws=50, retries=0), TapeEngine.GROWTH).stops(_verdict(2.0, 5), 50)


def test_all_checks_together_pass_too_few_draws_less_often_than_one_check_can():
    """AR(1) chains reach a true ESS of 400 at 900 draws. One check just short of that passes quite often."""
    rho, enough, rng = 0.8, 900, np.random.default_rng(1)
    assert 4 * enough * (1 - rho) / (1 + rho) == pytest.approx(ESS_FLOOR)

    def verdict(chains, length):
        return judge(mixing_table(xr.Dataset({"x": (("chain", "draw"), chains[:, :length])})), 0)

    once = repeatedly = 0
    for _ in range(100):
        chains, length = signal.lfilter([1], [1, -rho], rng.standard_normal((4, enough + 50)))[:, 50:], 250
        once += verdict(chains, enough - 1).converged
        while length < enough and not RULE.stops(last := verdict(chains, length), length):
            length = RULE.next_length(last, length)
        repeatedly += length < enough
    print(once, repeatedly)
    assert once > 15 and repeatedly < once / 3
