"""A largest β that other random numbers could change is reported as too close to call."""

from pathlib import Path

import numpy as np
import pytest
from pooled.test_pooled_projection import advise, schaefer
from scipy import stats

from yearclass.data.spec.advice import PerformanceGoal
from yearclass.models.management.beta_choice import plausible_range
from yearclass.pipelines import load
from yearclass.pipelines.earlier_advice import completed


# With 1,000 replicates, two standard errors at a goal of 0.5 are 0.032.
@pytest.mark.parametrize(
    ("above_target", "expected"),
    [
        ([0.6, 0.54, 0.46], (0.8, 0.8)),
        ([0.6, 0.5, 0.4], (0.7, 0.8)),
        ([0.6, 0.48, 0.4], (0.7, 0.8)),
        ([0.52, 0.5, 0.48], (np.nan, 0.9)),
        ([0.4, 0.3, 0.2], (np.nan, np.nan)),
    ],
)
def test_the_range_holds_every_beta_within_monte_carlo_error(above_target, expected):
    by_beta = {beta: {"p_above_target": p} for beta, p in zip((0.7, 0.8, 0.9), above_target, strict=True)}
    np.testing.assert_equal(
        plausible_range(by_beta, [PerformanceGoal("p_above_target", 0.5)], 1000), expected
    )


def test_a_goal_that_is_clearly_missed_settles_a_close_call_on_another():
    by_beta = {0.7: {"p_above_target": 0.9, "risk3": 0.0}, 0.8: {"p_above_target": 0.5, "risk3": 0.2}}
    goals = [PerformanceGoal("p_above_target", 0.5), PerformanceGoal("risk3", 0.05)]
    assert plausible_range(by_beta, goals, 1000) == (0.7, 0.7)


@pytest.mark.parametrize(("margin", "too_close"), [(0.0, True), (0.1, False)])
def test_a_beta_whose_true_risk_is_the_accepted_one_is_too_close_to_call(margin, too_close):
    # From Bmsy, next year's biomass under β is (600 - 100 β) exp(0.2 z). It is 520 exp(0.2 z) at β = 0.8.
    stock = schaefer(process_sd=0.2)
    year = int(stock.data["year"][-1]) + 1
    stock.estimates["bayes"] = stock.estimates["bayes"].reindex(
        year=np.arange(year - 5, year + 1), method="ffill"
    )
    risk = stats.norm.cdf(np.log(500 / 520) / 0.2)
    settings = {"runs": 2000, "years": 2, "advice_year": year, "betas": [0.0, 2.0], "risk": risk + margin}
    findings = advise(stock, closed_loop={"replicates": 0}, **settings)
    (row,) = findings.tables["beta_choice"].itertuples()
    assert (row.lower, row.upper, row.too_close_to_call) == (0.0 if too_close else 0.8, 0.8, too_close)
    assert row.largest_beta == findings.tables["advice"]["largest_beta"].item()


def test_a_run_of_an_earlier_release_gets_the_table():
    result = completed(load(Path(__file__).parents[1] / "runs" / "format_2" / "run"))
    perfect = result.tables["beta_choice"].query("procedure == 'perfect'")
    np.testing.assert_array_equal(perfect["largest_beta"], result.tables["advice"]["largest_beta"])
