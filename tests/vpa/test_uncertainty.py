"""The bootstrap and the retrospective, on simulated stocks."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from vpa.stocks import inputs, point, said, simulate, survey_index, total_index

from yearclass.models.classical.vpa.bootstrap import refit_all, resampled
from yearclass.models.classical.vpa.methods import build_problem
from yearclass.models.classical.vpa.refitting import VpaRefitter
from yearclass.models.classical.vpa.retrospective import peeled
from yearclass.models.classical.vpa.search import local_optimum
from yearclass.models.classical.vpa.solution import solution
from yearclass.pipelines.vpa import bootstrap, point_estimate, retrospective

TRUTH = simulate(np.linspace(0.4, 0.8, 20), selectivity=(0.2, 0.6, 1, 1), plus_group=True)
TRUE_SSB = TRUTH.numbers[-1, 1:] @ TRUTH.weights[1:] / 1e3


def surveyed(sd, seed=0):
    return inputs(TRUTH, survey=survey_index(TRUTH, sd, seed), vpa={"method": "all_ages", "starts": 1})


def test_the_same_seed_gives_the_same_replicates():
    first, again, other = (bootstrap(*surveyed(0.2), 20, seed)["ssb"] for seed in (1, 1, 2))
    assert first.sizes["draw"] == 20
    assert first.equals(again) and not first.equals(other)


def test_replicates_fitted_together_are_those_that_scipy_fits_one_by_one():
    solved = solution(*surveyed(0.3))
    problem, start = solved.problem, solved.best.x
    observed = resampled(problem, start, 10, np.random.default_rng(1))
    alone = [
        local_optimum(replace(problem, tuning=replace(problem.tuning, observed=y)), start).x for y in observed
    ]
    assert_allclose(refit_all(problem, start, observed)[0], alone, atol=2e-3)


def test_intervals_widen_in_proportion_to_the_noise():
    spread = [np.log(bootstrap(*surveyed(sd), 200, 1)["ssb"].values[0, :, -1]).std() for sd in (0.1, 0.3)]
    assert spread[1] / spread[0] == pytest.approx(3, rel=0.15)


@pytest.mark.validate
def test_bootstrap_intervals_cover_the_truth():
    covered = []
    for seed in range(200):
        draws = bootstrap(*surveyed(0.3, seed), 200, seed)["ssb"].values[0, :, -1]
        covered.append(np.quantile(draws, 0.05) < TRUE_SSB < np.quantile(draws, 0.95))
    print(f"the 90% interval covers the last SSB in {np.mean(covered):.1%}")
    # Three binomial standard errors.
    assert np.mean(covered) == pytest.approx(0.9, abs=0.064)


def test_rho_is_the_mean_relative_error_of_vpas_on_shorter_data():
    spec, data = surveyed(0.3)
    whole = point(point_estimate(spec, data), "ssb")
    ends = [point(point_estimate(spec, data.isel(year=slice(-k))), "ssb")[-1] for k in (1, 2, 3)]
    rho = retrospective(spec, data, 3).tables["retrospective"].set_index("quantity")["mohn_rho"]
    assert rho["ssb"] == pytest.approx(np.mean(ends / whole[-2:-5:-1] - 1), abs=1e-4)


def test_a_drift_in_catchability_is_reported_as_a_bias():
    drifting = survey_index(TRUTH) * np.exp(0.1 * np.arange(20))[:, None]
    findings = retrospective(*inputs(TRUTH, survey=drifting, vpa={"starts": 1}), 5)
    assert "retrospective bias" in said(findings)
    assert not said(retrospective(*surveyed(0.05), 5))


def test_a_peel_keeps_each_series_lead_or_lag():
    survey = survey_index(TRUTH)
    survey[-2:, 1], survey[-4:, 2] = np.nan, np.nan
    problem = build_problem(
        *inputs(TRUTH, catch=TRUTH.catch[:-1], total=total_index(TRUTH)[:-1], survey=survey)
    )
    data = peeled(problem, 2)
    ends = data["year"].where(data["index"] > 0).max("year")
    assert ends.values.tolist() == [2017, 2018, 2016, 2016]
    assert data["catch_at_age"].dropna("year")["year"][-1] == 2017


@pytest.mark.parametrize("method", ["all_ages", "manual_tuned"])
def test_a_refitter_recovers_another_stock_from_the_same_cells(method):
    other = simulate(np.linspace(0.7, 0.3, 20), selectivity=(0.2, 0.6, 1, 1), plus_group=True, seed=5)
    refitter = VpaRefitter(*inputs(TRUTH, survey=survey_index(TRUTH, 0.3), vpa={"method": method}))
    first = refitter.fit(TRUTH.catch, survey_index(TRUTH))
    second = refitter.fit(other.catch, survey_index(other), first.parameters)
    assert first.converged and second.converged
    assert_allclose(first.numbers, TRUTH.numbers, rtol=1e-3)
    assert_allclose(second.f, other.f, rtol=1e-3)
