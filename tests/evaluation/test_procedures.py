"""What the procedures are given, and what they make of it."""

from dataclasses import replace

import numpy as np
import pytest
import xarray as xr
from advice.stocks import KG, simulated, with_posterior

from yearclass.data.spec.evaluation import PROCEDURES
from yearclass.models.management.loop import Procedure, manage
from yearclass.models.management.procedures.refit import RefitProcedure
from yearclass.models.management.procedures.shortcut import ShortcutProcedure
from yearclass.models.management.rules import japanese_rule
from yearclass.pipelines import assess, project, read
from yearclass.pipelines.studies.evaluation.batches import Batch
from yearclass.pipelines.studies.evaluation.design import design


def evaluation_setup_of(result, functions=None, **settings):
    return design(result, {"procedures": ["lag"], **settings}, {}, functions or {}).evaluation_setup


def run(evaluation_setup, procedure, count=3, beta=0.8, truth=None):
    return evaluation_setup.paths(
        Batch(next(iter(evaluation_setup.worlds)), 0, 0, count, procedure, beta), truth
    )


def true_stock_of(evaluation_setup, count):
    return evaluation_setup.truth(next(iter(evaluation_setup.worlds)), 0, np.arange(count))


def watched(evaluation_setup, count):
    """Each year of a stock that is managed with perfect knowledge, and the records before the last."""
    truth = true_stock_of(evaluation_setup, count)
    scenario = evaluation_setup.sources[0].cycle.scenario(truth, 0.8, Procedure())
    years = list(manage(truth.replicates.stock, truth.replicates.plan, scenario))
    return years, evaluation_setup.monitoring(truth, 0).observe(years[-1].stock, years[:-1])


def with_other_recruits(truth, since):
    """The same truth, but that from this year on a third as many fish are born."""
    noise = {
        year: replace(errors, recruitment=errors.recruitment / (3 if year >= since else 1))
        for year, errors in truth.start.noise.items()
    }
    return replace(truth, replicates=replace(truth.replicates, stock=replace(truth.start, noise=noise)))


@pytest.fixture(scope="module")
def fitted():
    changes = {
        "sampler": {"quick": True},
        "vpa": {"bootstrap": 0, "peels": 0, "jackknife": False, "m_factors": []},
    }
    management = {"runs": 50, "years": 4, "betas": [0.8]}
    return assess(read("anchovy", changes=changes | {"management": management}))


@pytest.fixture(scope="module")
def evaluation_setup(fitted):
    def mine(data):
        return 1e-6 * float(data["catch_at_age"][-1].sum()) + float(data["index"][-1, 0])

    return evaluation_setup_of(fitted, {"mine": mine}, procedures=list(PROCEDURES), index="age0_cpue")


@pytest.mark.parametrize("procedure", [*PROCEDURES[1:], "mine"])
def test_no_procedure_sees_past_its_lag(evaluation_setup, procedure):
    truth = true_stock_of(evaluation_setup, 2)
    usual, other = (
        run(evaluation_setup, procedure, 2, truth=stock)
        for stock in (truth, with_other_recruits(truth, 2023))
    )
    assert (other["size"].sel(year=2024) < 0.9 * usual["size"].sel(year=2024)).all()
    # The poor year class is in the data of 2023, which set the quota of 2025 and no earlier one.
    xr.testing.assert_equal(usual["quota"].sel(year=[2023, 2024]), other["quota"].sel(year=[2023, 2024]))
    assert (usual["quota"].sel(year=2025) != other["quota"].sel(year=2025)).any()


@pytest.mark.parametrize("procedure", ["vpa", "bayes", "type2", "one_over_two", "mine"])
def test_a_procedure_that_reads_data_sees_nothing_else_of_the_truth(evaluation_setup, procedure, monkeypatch):
    """Two unlike truths that are made to give the same observations must get the same quotas."""
    usual = true_stock_of(evaluation_setup, 2)
    unlike = with_other_recruits(evaluation_setup.truth("bayes", 0, np.array([0, 1])), 2022)
    points = replace(usual.replicates.points, ssb_limit=9 * usual.replicates.points.ssb_limit)
    plan = replace(usual.replicates.plan, rule_points=points)
    unlike = replace(unlike, replicates=replace(unlike.replicates, points=points, plan=plan))
    first, kind, kept = (
        run(evaluation_setup, procedure, 2, truth=usual),
        type(evaluation_setup.monitoring(usual, 0)),
        {},
    )
    measure = kind.measure
    monkeypatch.setattr(
        kind, "measure", lambda self, year: kept.setdefault(year.stock.year, measure(self, year))
    )
    xr.testing.assert_equal(run(evaluation_setup, procedure, 2, truth=usual), first)
    second = run(evaluation_setup, procedure, 2, truth=unlike)
    assert (second["size"][1:] < first["size"][1:]).all()
    xr.testing.assert_equal(first["quota"], second["quota"])


def test_the_first_quota_is_the_runs_advice(evaluation_setup, fitted):
    advice = project(fitted, {"runs": 4000, "rule_points": "median", "closed_loop": {"replicates": 0}}).advice
    for method, within in (("vpa", 0.005), ("bayes", 0.1)):
        assert run(evaluation_setup, method, 2)["quota"][0].values == pytest.approx(
            advice[method].mean, rel=within
        )


def test_a_replicate_is_the_same_in_any_batch(evaluation_setup):
    for procedure in ("shortcut", "vpa", "bayes"):
        alone = evaluation_setup.paths(Batch("bayes", 0, 2, 1, procedure, 0.8))
        xr.testing.assert_allclose(alone, run(evaluation_setup, procedure, 3).isel(replicate=[2]), rtol=1e-5)


def test_each_source_has_its_own_lag_and_assessments_may_skip_years(official):
    seen = {}

    def mine(data):
        known = (data["catch"], data["index"].sel(series="eggs"), data["index"].sel(series="age0_cpue"))
        seen[data.attrs["advice_year"]] = [int(series.dropna("year")["year"][-1]) for series in known]
        return 1000.0 + len(seen)

    paths = run(
        evaluation_setup_of(official, {"mine": mine}, lags={"eggs": 1, "catch": 3}, interval=3), "mine", 1
    )
    assert seen == {2023: [2021, 2022, 2021], **{y: [y - 3, y - 1, y - 2] for y in (2026, 2029, 2032)}}
    assert list(paths["quota"].values[:5, 0]) == [1001, 1001, 1001, 1002, 1002]


def test_observations_have_the_draws_errors(surveyed):
    years, records = watched(evaluation_setup_of(surveyed), 200)
    numbers = np.array([year.stock.population.numbers for year in years[:-2]]).transpose(2, 0, 1)
    index = np.log(records.values["index"][:, -numbers.shape[1] :, 0] / (numbers @ KG))
    assert (index.mean(), index.std()) == pytest.approx((0, 0.3), abs=0.02)
    caught = records.values["catch_at_age"][:, -numbers.shape[1] :, 2]
    f = np.array([np.broadcast_to(year.outcome["rate"], 200) for year in years[:-2]]).T
    errors = np.log(caught / (numbers[..., 2] * f / (f + 0.3) * (1 - np.exp(-f - 0.3))))
    assert (errors.mean(), errors.std()) == pytest.approx((0, 0.1), abs=0.01)
    assert (records.values["index"][:, :30] == surveyed.data["index"].values).all()


def test_an_index_is_never_better_than_its_real_residuals(surveyed):
    draws = surveyed.estimates["bayes"]
    # Residuals of 0.6, twice the model's SD, that change sign once in 30 years.
    draws["index_fit"] = 0 * draws["index_fit"] + surveyed.data["index"].values * np.exp(
        np.repeat([[0.6], [-0.6]], 15, 0)
    )
    years, records = watched(evaluation_setup_of(surveyed), 200)
    biomass = np.array([KG @ year.stock.population.numbers for year in years[:-2]]).T
    errors = np.log(records.values["index"][:, -biomass.shape[1] :, 0] / biomass)
    assert errors.std() == pytest.approx(0.6, rel=0.1)
    assert np.corrcoef(errors[:, 1:].ravel(), errors[:, :-1].ravel())[0, 1] == pytest.approx(0.9, abs=0.03)


@pytest.mark.parametrize("lags", [{}, {"survey": 1}])
def test_an_assessment_that_finds_the_truth_gives_the_quotas_of_the_lag(surveyed, lags):
    evaluation_setup = evaluation_setup_of(surveyed, lags=lags)
    truth, cycle = true_stock_of(evaluation_setup, 3), evaluation_setup.sources[0].cycle
    monitoring, history = evaluation_setup.monitoring(truth, 0), {2020: truth.last_year}

    def observe(now, past):
        history.update({year.stock.year: year for year in past})
        return monitoring.observe(now, past)

    def oracle(records, i):
        last = int(records.shared["year"][-1])
        stock, rate = history[last].stock, history[last].outcome["rate"]
        annual_rates, fish = stock.annual_rates(rate), stock.population
        state = {"numbers": fish.numbers, "f": annual_rates.f, "m": annual_rates.biology.m}
        state |= {"ssb": np.array([*fish.past_ssb, fish.ssb(annual_rates)]), "recruitment": fish.numbers[:1]}
        return {name: np.broadcast_to(x, (len(x), 3))[None, :, i] for name, x in state.items()}

    manager = RefitProcedure(
        cycle, 1.0, evaluation_setup.projection_setups["bayes"], oracle, japanese_rule(0.8)
    )
    paths = truth.simulate(cycle.scenario(truth, 0.8, Procedure(observe, advise=manager.advise)))
    shortcut = run(evaluation_setup_of(surveyed, lag=lags.get("survey", 2)), "lag")
    assert paths["quota"].values == pytest.approx(shortcut["quota"].values, rel=1e-3)


def test_a_failed_or_absurd_fit_takes_the_fallback_and_is_counted(official, monkeypatch):
    evaluation_setup = evaluation_setup_of(official, fallback=0.5, risk_year=2026)
    assessor = evaluation_setup._assessor(0, "vpa")
    sound = assessor.by_vpa()

    def faulty(records, i):
        fit = sound(records, i)
        if records.year == 2025 and i < 2:
            return [None, {**fit, "numbers": 1e4 * fit["numbers"]}][i]
        return fit

    monkeypatch.setattr(assessor, "by_vpa", lambda: faulty)
    paths = run(evaluation_setup, "vpa")
    assert paths["failed"].values.tolist() == [[0, 0, 0], [0, 0, 0], [1, 1, 0], [0, 0, 0]]
    assert paths["quota"].values[2, :2] == pytest.approx(0.5 * paths["quota"].values[1, :2])


def test_escapement_leaves_its_ssb_where_the_future_is_foreseen(surveyed):
    foreseen = project(surveyed, {"noise": "none", "closed_loop": {"replicates": 0}})
    paths = run(
        evaluation_setup_of(foreseen, error_sd=0, escapement={"ssb": 2500, "f_ratio": 9}, max_f=10),
        "escapement",
    )
    assert paths["size"].values[-3:] == pytest.approx(2500, rel=1e-6)


def test_stress_cases_change_the_truth_and_not_what_managers_assume(surveyed):
    def scenario_for(procedure, **world):
        return run(evaluation_setup_of(surveyed, truths=["case"], truth={"case": world}), procedure)

    usual = scenario_for("lag")
    for world in ({"recruitment": 0.5}, {"m_change": 2.0}, {"reported": 0.5}):
        paths = scenario_for("lag", **world)
        assert paths["quota"].values[:2] == pytest.approx(usual["quota"].values[:2])
        assert (paths["size"][-1] < usual["size"][-1]).all()
    hidden = scenario_for("lag", reported=0.8)
    assert hidden["catch"].values[0] == pytest.approx(hidden["quota"].values[0] / 0.8)
    years, _ = watched(evaluation_setup_of(surveyed, truths=["rising_m"]), 2)
    m = [float(year.stock.annual_rates(np.zeros(1)).biology.m[0, 0]) for year in years]
    assert m == pytest.approx(np.linspace(0.3, 0.39, 12))


def test_the_regime_changes_to_its_own_curve(fitted):
    def size(regime):
        settings = {"truths": ["case"], "truth": {"case": {"regime": regime} if regime else {}}}
        return run(evaluation_setup_of(fitted, **settings), "perfect", 50)["size"]

    xr.testing.assert_allclose(size("normal"), size(None))
    assert size("high")[-1].median() > 1.2 * size(None)[-1].median()


@pytest.mark.validate
def test_nuts_gives_nearly_the_approximations_quotas(fitted):
    quotas = [
        run(evaluation_setup_of(fitted, sampler=name, risk_year=2024), "bayes", 1)
        for name in ("nuts", "approximate")
    ]
    assert not quotas[0]["failed"].any()
    assert quotas[0]["quota"].values == pytest.approx(quotas[1]["quota"].values, rel=0.15)


def test_managers_see_the_weights_change():
    """Weights rose and fell by half in the past, and so do in the futures. Nothing else is uncertain."""
    weights = KG * (1 + 0.5 * np.sin(np.arange(30) / 5))[:, None]
    result = with_posterior(simulated(format=2, weights=weights), np.ones(20), sd=0.0)
    truth = true_stock_of(evaluation_setup := evaluation_setup_of(result), 20)
    scenario = evaluation_setup.sources[0].cycle.scenario(
        truth, 0.5, ShortcutProcedure(truth, evaluation_setup.sources[0].cycle, False).procedure
    )
    years = list(manage(truth.replicates.stock, truth.replicates.plan, scenario))
    true = [year.stock.annual_rates(np.zeros(1)).biology.stock_weight for year in years]
    assert true[-1][0].std() > 0.1 * true[-1][0].mean()
    assert years[-1].perceived.annual_rates(np.zeros(1)).biology.stock_weight == pytest.approx(
        np.mean(true[-5:-2], axis=0)
    )


def test_the_data_have_the_true_weights_and_the_fits_the_usual_ones(evaluation_setup):
    years, records = watched(evaluation_setup, 3)
    year, own, usual = years[1], records.of(2).isel(year=-1), records.of(2, usual_weights=True).isel(year=-1)
    annual_rates = year.stock.annual_rates(year.outcome["rate"])
    numbers = year.stock.population.recruited(annual_rates).numbers[:, 2]
    ssb = [float(numbers @ (data["stock_weight"] * data["maturity"]).values) for data in (own, usual)]
    assert ssb[0] == pytest.approx(year.outcome["ssb"][2]) != ssb[1]
    power = evaluation_setup.projection_setups["bayes"].estimate.values("index_power")[0, 2]
    assert (own["index"] / usual["index"]).values == pytest.approx([(ssb[0] / ssb[1]) ** power, 1])
    for data in (own, usual):
        share = float(data["landings"] / (data["catch_at_age"] * data["catch_weight"]).sum())
        assert share == pytest.approx(1, abs=0.02)


def test_a_survey_after_the_last_catch_sets_each_replicates_own_recruits(official):
    evaluation_setup = evaluation_setup_of(official, lags={"age0_cpue": 1})
    _, records = watched(evaluation_setup, 6)
    assess_by_vpa = evaluation_setup._assessor(0, "vpa").by_vpa()
    before = assess_by_vpa(records, 0)["numbers"][0]
    records.values["usual_index"][0, -1, 1] *= 1000
    after = assess_by_vpa(records, 0)["numbers"][0]
    assert after[0] > 1.5 * before[0]
    assert after[1:] == pytest.approx(before[1:], rel=0.01)
