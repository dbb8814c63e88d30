from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from typer.testing import CliRunner

from yearclass.pipelines import InputError, assess, calibrate, read, simulate, steps
from yearclass.pipelines.cli import app
from yearclass.pipelines.studies import simulated
from yearclass.pipelines.vpa import point_estimate


def test_a_stopped_study_resumes_and_simulate_gives_its_stocks(tuna_folder, tmp_path, monkeypatch):
    fit, fitted = steps.fit, []

    def counted(spec, data):
        if len(fitted) == 1 and not resumed:
            raise KeyboardInterrupt
        fitted.append(data["cpue"].values)
        return fit(spec, data)

    monkeypatch.setattr(steps, "fit", counted)
    resumed = False
    with pytest.raises(KeyboardInterrupt):
        calibrate(tuna_folder, tmp_path, stocks=2, workers=1)
    resumed = True
    done = CliRunner().invoke(
        app, ["calibrate", str(tuna_folder), "--out", str(tmp_path), "--stocks", "2", "--workers", "1"]
    )
    assert done.exit_code == 3 and "SIMULATED" in done.output and "NOT CONVERGED" in done.output
    assert len(fitted) == 2
    stocks = pd.read_csv(tmp_path / "tables/stocks.csv").query(
        "method == 'bayes' and quantity == 'abundance'"
    )
    for number, (seen, true) in enumerate(zip(fitted, stocks["truth"], strict=True), 1):
        inputs, truth = simulate(tuna_folder, stock=number)
        assert inputs.spec.simulated
        np.testing.assert_array_equal(inputs.data["cpue"], seen)
        assert float(truth["abundance"][-1]) == pytest.approx(true)
    assert "Simulated data" in (tmp_path / "figures/ranks.svg").read_text(encoding="utf-8")


def test_the_wrong_m_is_hidden_from_the_inputs(anchovy):
    inputs, truth = simulate(anchovy, m_change=1.5)
    ratio = (truth["m"] / anchovy.data["natural_mortality"]).mean("age").values
    assert ratio[:30] == pytest.approx(1) and ratio[29:] == pytest.approx(np.linspace(1, 1.5, 15))
    xr.testing.assert_equal(inputs.data["natural_mortality"], anchovy.data["natural_mortality"])
    xr.testing.assert_equal(inputs.data["index"].isnull(), anchovy.data["index"].isnull())


@pytest.fixture
def independent(anchovy):
    """Anchovy's posterior without compensation, or the errors that persist or that ages share."""
    linked = ("survival_anomaly", "compensation", "recruitment_anomaly", "landings_sd", "catch_correlation")
    posterior = anchovy.posterior.drop_vars([name for name in anchovy.posterior if name.startswith(linked)])
    return replace(anchovy, fit=replace(anchovy.fit, groups={"posterior": posterior}))


def test_without_errors_a_vpa_recovers_the_simulated_stock(anchovy, independent):
    draw = independent.posterior.isel(chain=0, draw=0, drop=True)
    draw = draw.assign({name: draw[name] * 0 for name in ("catch_sd", "survival_sd", "index_sd")})
    data, truth = steps.Inputs(anchovy.spec, anchovy.data).family.simulate(
        anchovy.spec, anchovy.data, draw, np.random.default_rng(1)
    )
    spec = steps.revised(anchovy.spec, {"vpa": {"ridge_lambda": 0.0}})
    np.testing.assert_allclose(point_estimate(spec, data)["ssb"][0, 0], truth["ssb"], rtol=0.01)


def test_simulated_errors_have_the_size_that_the_draw_gives(independent):
    z = {"catch": [], "survival": [], "recruitment": []}
    for stock in range(1, 7):
        inputs, truth = simulate(independent, stock=stock)
        n, f, m = (truth[name].values for name in ("numbers", "f", "m"))
        pope = n * (1 - np.exp(-f)) * np.exp(-m / 2)
        z["catch"].append(
            np.log(inputs.data["catch_at_age"].values / pope) / truth["catch_sd"].values[[0, 1, 1, 1]]
        )
        z["survival"].append(
            (np.log(n[1:, 1:] / n[:-1, :-1]) + (f + m)[:-1, :-1]) / float(truth["survival_sd"])
        )
        by_year = truth.sel(
            regime=xr.where((truth["year"] > 1987) & (truth["year"] < 2010), "high", "normal")
        )
        curve = by_year["recruitment_a"] * by_year["ssb"] / (1 + by_year["recruitment_b"] * by_year["ssb"])
        z["recruitment"].append(
            (np.log(by_year["recruitment"] / curve) / by_year["recruitment_sd"]).values[1:]
        )
    for values in map(np.array, z.values()):
        assert [values.mean(), values.std()] == pytest.approx([0, 1], abs=3.5 / np.sqrt(values.size))


def test_the_vpa_and_its_bootstrap_are_scored_on_the_same_stock(anchovy):
    inputs, truth = simulate(anchovy)
    job = simulated.classical_job(simulated.posterior_job(inputs.spec, inputs.data, truth, 1), 20)
    groups = job.work(job)
    true = float(truth["ssb"][-1])
    assert [float(groups[m]["ssb"].sel(statistic="truth")) for m in ("vpa", "vpa_bootstrap")] == [true, true]
    assert (
        groups["vpa"]["ssb"].sel(statistic="rank").isnull() and groups["vpa_bootstrap"]["ssb"].notnull().all()
    )


def test_the_same_stocks_are_assessed_by_another_specification(tmp_path, monkeypatch):
    stored, fit, given = Path(__file__).parents[1] / "runs" / "format_1", steps.fit, []
    monkeypatch.setattr(steps, "fit", lambda *inputs, **more: given.append(inputs) or fit(*inputs, **more))
    changes = {"data": {"natural_mortality": 0.6}, "vpa": {"method": "none"}}
    study = calibrate(
        stored / "run", tmp_path, stocks=1, fit_with=read(stored / "stock", changes=changes), workers=1
    )
    ((_, data),), (inputs, truth) = given, simulate(stored / "run")
    assert (data["natural_mortality"] == 0.6).all() and (inputs.data["natural_mortality"] == 0.4).all()
    xr.testing.assert_equal(data["catch_at_age"], inputs.data["catch_at_age"])
    assert study.tables["stocks"]["truth"].iloc[0] == pytest.approx(float(truth["ssb"][-1]))
    assert len(study.tables["one_step"]) == 1 and "another specification" in " ".join(study.summary)


@pytest.mark.parametrize(
    "options",
    [
        {"stocks": 0},
        {"bootstrap": 1},
        {"bootstrap": -1},
        {"m_change": np.nan},
        {"m_change": 2},
        {"seed": -1},
        {"fit_with": "yellowfin"},
        {"fit_with": "anchovy"},
    ],
)
def test_bad_options_are_refused(tuna_folder, tmp_path, options):
    with pytest.raises(InputError):
        calibrate(tuna_folder, tmp_path / "out", **options)
    assert not (tmp_path / "out").exists()


def test_a_run_without_a_posterior_cannot_be_simulated():
    with pytest.raises(InputError, match="no posterior"):
        simulate(assess("bigeye", bayes=False))


@pytest.mark.validate
@pytest.mark.parametrize("example", ["anchovy-forecast", "anchovy-production", "shirasu-annual"])
def test_the_other_families_are_diagnosed_and_calibrated(example, tmp_path):
    from yearclass.pipelines import diagnose

    run = assess(example, changes={"sampler": {"chains": 2, "draws": 100, "tune": 100, "retries": 0}})
    tables = diagnose(run, peels=2, workers=1).tables
    assert not tables["refits"]["error"].any()
    assert {"priors", "posterior_predictive"} <= set(tables["verdicts"].query("method == 'bayes'")["check"])
    study = calibrate(run, tmp_path, stocks=1, workers=1)
    assert not study.tables["fits"]["error"].any() and "bayes" in set(study.tables["coverage"]["method"])
